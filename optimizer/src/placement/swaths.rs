//! Where blocks are read, worked on and written, and where a composite's tiles are merged.

use std::sync::Arc;

use datafusion::common::{Result, plan_err};
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use terrane_engine::operators::{
    BlockScanExec, MergeTiles, PerPartition, Route, Routing, WriteBlocks,
};

use super::placed::{Placed, Plan, uncollected};
use super::{NO_SERVER, Placement};

impl Placement {
    /// `None` for any other operator.
    pub(super) fn swath_operator(&self, plan: &Plan) -> Result<Option<Placed>> {
        let lanes = plan.output_partitioning().partition_count();
        if let Some(scan) = plan.downcast_ref::<BlockScanExec>() {
            let stored = Placed { plan: plan.clone(), servers: scan.servers() };
            return Ok(Some(match stored.servers.len() {
                0 => Placed::on_coordinator(Arc::new(
                    EmptyExec::new(scan.schema()).with_partitions(lanes),
                )),
                2.. if scan.is_by_region() => {
                    Placed { servers: stored.servers.clone(), plan: to_owners(stored, lanes) }
                }
                _ => stored,
            }));
        }
        if let Some(write) = plan.downcast_ref::<PerPartition<WriteBlocks>>() {
            let servers = write.step().servers.clone();
            if servers.is_empty() {
                return plan_err!("{NO_SERVER}");
            }
            let blocks = to_owners(self.operator(plan.children()[0])?, 1);
            return Placed { plan: blocks, servers }.under(plan).map(Some);
        }
        if !plan.is::<PerPartition<MergeTiles>>() {
            return Ok(None);
        }
        let states = self.operator(uncollected(plan.children()[0]))?;
        if states.is_on_coordinator() {
            return Placed::on_coordinator(states.single_on_coordinator()?).under(plan).map(Some);
        }
        let (tile, servers) = (first_column(&states.plan), states.servers.clone());
        let merged =
            Placed { plan: states.shuffled(vec![tile], self.partitions), servers }.under(plan)?;
        Ok(Some(Placed::on_coordinator(merged.single_on_coordinator()?)))
    }
}

fn first_column(plan: &Plan) -> PhysicalExprRef {
    Arc::new(Column::new(plan.schema().field(0).name(), 0))
}

fn to_owners(blocks: Placed, lanes: usize) -> Plan {
    let keys = vec![first_column(&blocks.plan)];
    blocks.sent(Routing { keys, ..Routing::new(Route::Chosen, lanes) })
}
