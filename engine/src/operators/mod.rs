//! Terrane's physical operators.

mod codec;
mod collect_ids;
mod composite;
mod exchange;
mod file_scan;
mod file_windows;
mod join;
mod per_partition;
mod sample;
mod scan;
mod spatial_test;
mod spill;
mod swath;
mod unnest;
mod write;

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::{TreeNodeIterator, TreeNodeRecursion};
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExprRef};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::{ExecutionPlan, Partitioning, PlanProperties};

pub use codec::Codec;
pub use collect_ids::{CollectIds, collected_ids};
pub use composite::{Accumulate, Assemble, CompositeExec, MergeTiles};
pub use exchange::*;
pub use file_scan::FileScanExec;
pub use join::{Consumer, JoinSpec, Ranks, Search, Side, SpatialJoinExec};
pub use per_partition::{ConformExec, Opaque, PerPartition, Step, Yield};
pub use sample::{Sample, sampled_positions};
pub use scan::{NearestRows, TableScanExec, source_scan, uncast};
pub(crate) use spatial_test::literal;
pub use spatial_test::{SpatialTest, Test};
pub use spill::{HoldWindow, SpillingJoinExec, SpillingSortExec};
pub use swath::{
    BlockScanExec, Readings, ReadingsExec, WriteBlocks, block_row, block_schema, reading_column,
    swath_scan,
};
pub use unnest::Unnest;
pub use write::{Write, WriteTarget, written_fragments};

/// The properties of an operator whose output has no order and no known distribution.
fn unordered(schema: SchemaRef, partitions: usize) -> Arc<PlanProperties> {
    Arc::new(PlanProperties::new(
        EquivalenceProperties::new(schema),
        Partitioning::UnknownPartitioning(partitions),
        EmissionType::Incremental,
        Boundedness::Bounded,
    ))
}

/// Visits an operator's expressions until told to stop.
fn visit_all<'a>(
    expressions: impl IntoIterator<Item = &'a PhysicalExprRef>,
    visit: &mut dyn FnMut(&PhysicalExprRef) -> Result<TreeNodeRecursion>,
) -> Result<TreeNodeRecursion> {
    expressions.into_iter().apply_until_stop(visit)
}

/// The children of an operator that has exactly `N`.
fn exactly<const N: usize>(
    children: Vec<Arc<dyn ExecutionPlan>>,
) -> Result<[Arc<dyn ExecutionPlan>; N]> {
    children.try_into().map_err(|_| internal_datafusion_err!("an operator needs {N} inputs"))
}

type Visitor<'a> = dyn FnMut(&PhysicalExprRef) -> Result<TreeNodeRecursion> + 'a;
