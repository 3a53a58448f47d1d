//! Deciding where each operator runs, and putting an exchange wherever rows must move.
//!
//! DataFusion plans as if for one machine with several partitions. That plan is read here as a
//! plan for many: an operator that works on each partition by itself runs on every server that has
//! data, a repartitioning by hash becomes a shuffle among servers, and whatever needs all rows in
//! one partition runs on the coordinator. So does any operator that is not known here, which is
//! slow but never wrong.

mod copied_rows;
mod joins;
mod nearest;
mod one_server;
mod placed;
mod spatial;
mod swaths;
mod windows;
mod writes;

use std::sync::Arc;

use datafusion::common::tree_node::TreeNode;
use datafusion::common::{Result, internal_err};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::recursive_query::RecursiveQueryExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::work_table::WorkTableExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties, Partitioning};
use terrane_engine::operators::{
    BlockScanExec, MaterializeExec, PerPartition, Route, Routing, SpatialJoinExec, TableScanExec,
    Write,
};
use terrane_storage::catalog::ServerId;

use self::one_server::on_one_server;
use self::placed::{Placed, Plan, rebuilt, union_of, with_inputs};
pub use self::spatial::JoinStrategy;

/// Operators whose partitions are independent, given that rows with equal keys share one.
const PER_PARTITION: [&str; 18] = [
    "AggregateExec",
    "BoundedWindowAggExec",
    "BufferExec",
    "CollectIdsExec",
    "CompositeExec",
    "ConformExec",
    "CooperativeExec",
    "FilterExec",
    "LocalLimitExec",
    "OpaqueExec",
    "ProjectionExec",
    "ReadingsExec",
    "SampleExec",
    "SortExec",
    "SortExec(TopK)",
    "UnnestExec",
    "WindowAggExec",
    "YieldExec",
];

const NO_SERVER: &str =
    "there is no data server to store the rows: start one with `terrane dataserver`";

/// The cluster that a plan is placed on.
#[derive(Debug)]
pub struct Placement {
    /// The data servers that take work, beside those that have its rows.
    pub servers: Vec<ServerId>,
    /// The partitions in which each server writes a load.
    pub partitions: usize,
    /// How spatial joins are to run.
    pub strategy: JoinStrategy,
}

impl Placement {
    /// The plan with its exchanges. Its top runs on the coordinator.
    pub fn place(&self, plan: &Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
        if let Some(alone) = on_one_server(plan)? {
            // A sorted result is one partition, and one stream keeps its order.
            return alone.single_on_coordinator();
        }
        let placed = self.operator(plan)?;
        if plan.output_ordering().is_some() {
            placed.gathered()
        } else {
            placed.single_on_coordinator()
        }
    }

    fn operator(&self, plan: &Plan) -> Result<Placed> {
        if let Some(scan) = plan.downcast_ref::<TableScanExec>() {
            if plan.output_partitioning().partition_count() < 2 {
                return internal_err!(
                    "a plan for one partition does not show where rows must meet"
                );
            }
            return Ok(self.scan(scan));
        }
        if let Some(placed) = self.swath_operator(plan)? {
            return Ok(placed);
        }
        if let Some(join) = plan.downcast_ref::<SpatialJoinExec>() {
            return self.spatial_join(join);
        }
        if let Some(join) = joins::Join::of(plan) {
            return self.join(plan, join);
        }
        if plan.is::<RecursiveQueryExec>() {
            let terms = plan.children();
            let terms = vec![self.operator(terms[0])?.gathered()?, self.recursive_term(terms[1])?];
            return rebuilt(plan, terms).map(Placed::on_coordinator);
        }
        if let Some(write) = plan.downcast_ref::<PerPartition<Write>>() {
            let rows = plan.children()[0];
            return self.write(
                plan,
                write.step(),
                on_one_server(rows)?.map_or_else(|| self.operator(rows), Ok)?,
            );
        }
        let inputs = plan
            .children()
            .into_iter()
            .map(|input| self.operator(input))
            .collect::<Result<Vec<_>>>()?;
        match &inputs[..] {
            _ if inputs.iter().all(Placed::is_on_coordinator) => Self::on_coordinator(plan, inputs),
            [input] => Self::over_servers(plan, input.clone()),
            _ if plan.is::<UnionExec>() => Self::union(plan, inputs),
            _ => Self::on_coordinator(plan, inputs),
        }
    }

    fn on_coordinator(plan: &Plan, inputs: Vec<Placed>) -> Result<Placed> {
        rebuilt(plan, inputs.into_iter().map(Placed::gathered).collect::<Result<_>>()?)
            .map(Placed::on_coordinator)
    }

    /// A scan runs only where there are fragments that its filters leave possible.
    fn scan(&self, scan: &TableScanExec) -> Placed {
        let scan = scan.reading(|fragment| !fragment.is_replica);
        match union_of(scan.fragments().iter().map(|fragment| fragment.server)) {
            nowhere if nowhere.is_empty() => Placed::on_coordinator(Arc::new(
                EmptyExec::new(scan.schema())
                    .with_partitions(scan.properties().partitioning.partition_count()),
            )),
            servers => Placed { plan: Arc::new(scan), servers },
        }
    }

    /// An operator whose one input is on the data servers.
    fn over_servers(plan: &Plan, input: Placed) -> Result<Placed> {
        if let Some(repartition) =
            plan.downcast_ref::<RepartitionExec>().filter(|_| plan.output_ordering().is_none())
        {
            match repartition.partitioning() {
                Partitioning::Hash(keys, lanes) => {
                    let servers = input.servers.clone();
                    return Ok(Placed { plan: input.shuffled(keys.clone(), *lanes), servers });
                }
                Partitioning::RoundRobinBatch(_) => return input.under(plan),
                _ => {}
            }
        }
        // Each server merges, and applies any limit, before its rows travel.
        if plan.is::<SortPreservingMergeExec>() {
            let merged = input.under(plan)?.sent(Routing::new(Route::Merge, 1));
            return with_inputs(plan, vec![merged]).map(Placed::on_coordinator);
        }
        if plan.is::<CoalescePartitionsExec>() {
            let input = if plan.fetch().is_some() { input.under(plan)? } else { input };
            return rebuilt(plan, vec![input.single_on_coordinator()?]).map(Placed::on_coordinator);
        }
        if PER_PARTITION.contains(&plan.name()) && windows::survives_encoding(plan) {
            input.under(plan)
        } else {
            Self::on_coordinator(plan, vec![input])
        }
    }

    fn union(plan: &Plan, inputs: Vec<Placed>) -> Result<Placed> {
        if plan.output_ordering().is_some() && inputs.iter().any(Placed::is_on_coordinator) {
            return Self::on_coordinator(plan, inputs);
        }
        let servers = union_of(inputs.iter().flat_map(Placed::data_servers));
        let inputs = inputs.into_iter().map(|input| {
            let lanes = input.plan.output_partitioning().partition_count();
            input.on_data_servers(lanes)
        });
        Ok(Placed { plan: rebuilt(plan, inputs.collect())?, servers })
    }

    /// The part of a recursive query that runs in every round stays on the coordinator, and what
    /// it needs from the servers is fetched once.
    fn recursive_term(&self, plan: &Plan) -> Result<Plan> {
        if plan.exists(|operator| Ok(operator.is::<WorkTableExec>()))? {
            return rebuilt(
                plan,
                plan.children()
                    .into_iter()
                    .map(|input| self.recursive_term(input))
                    .collect::<Result<_>>()?,
            );
        }
        match plan.exists(|operator| {
            Ok(operator.is::<TableScanExec>() || operator.is::<BlockScanExec>())
        })? {
            true => Ok(Arc::new(MaterializeExec::new(self.operator(plan)?.gathered()?))),
            false => Ok(plan.clone()),
        }
    }
}
