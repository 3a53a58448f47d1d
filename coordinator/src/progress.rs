//! How far a statement has got: the share of its input that it has read.

use std::sync::Arc;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::physical_plan::memory::LazyMemoryExec;
use datafusion::physical_plan::{ExecutionPlan, StatisticsArgs};
use terrane_engine::operators::{BlockScanExec, FileScanExec, TableScanExec};

type Plan = Arc<dyn ExecutionPlan>;

#[derive(Default)]
pub(crate) enum Progress {
    #[default]
    Unknown,
    /// Each scan, with what it had read before: a load may sample its input first.
    Scans(Vec<(Plan, usize)>),
    Files {
        done: usize,
        all: usize,
    },
}

impl Progress {
    /// Scans of a cluster's tables run elsewhere, and report only when they end. A series tells no length.
    pub(crate) fn of(plan: &Plan, is_embedded: bool) -> Self {
        let (mut scans, mut is_seen) = (Vec::new(), true);
        let _ = plan.apply(|operator| {
            let is_table = operator.is::<TableScanExec>() || operator.is::<BlockScanExec>();
            is_seen &= (is_embedded || !is_table) && !operator.is::<LazyMemoryExec>();
            if is_table || operator.is::<FileScanExec>() {
                scans.push((operator.clone(), rows_read(operator)));
            }
            Ok(TreeNodeRecursion::Continue)
        });
        if is_seen { Self::Scans(scans) } else { Self::Unknown }
    }

    /// From 0 to 1. A lone row, such as a raster, says nothing of the work that it brings.
    pub(crate) fn share(&self) -> Option<f64> {
        let (done, all) = match self {
            Self::Unknown => return None,
            Self::Files { done, all } => (*done, *all),
            Self::Scans(scans) => scans.iter().fold((0, 0), |(done, all), (scan, before)| {
                (done + rows_read(scan).saturating_sub(*before).min(rows(scan)), all + rows(scan))
            }),
        };
        (all > 1).then(|| done as f64 / all as f64)
    }
}

fn rows(scan: &Plan) -> usize {
    match scan.downcast_ref::<BlockScanExec>() {
        Some(swath) => swath.readings() as usize,
        None => {
            let statistics = scan.statistics_from_inputs(&[], &StatisticsArgs::new());
            statistics.ok().and_then(|it| it.num_rows.get_value().copied()).unwrap_or(0)
        }
    }
}

fn rows_read(scan: &Plan) -> usize {
    let metrics = scan.metrics().unwrap_or_default();
    match (scan.downcast_ref::<BlockScanExec>(), metrics.sum_by_name("blocks_read")) {
        (Some(swath), Some(blocks)) => {
            blocks.as_usize() * rows(scan).div_ceil(swath.block_count().max(1))
        }
        _ => metrics.output_rows().unwrap_or(0),
    }
}
