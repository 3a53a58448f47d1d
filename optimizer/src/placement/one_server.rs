//! A query whose rows all lie on one server runs there whole, with no exchange but the last.

use datafusion::common::Result;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::physical_plan::joins::HashJoinExec;
use terrane_engine::operators::TableScanExec;

use super::placed::{Placed, Plan, reading, union_of};
use super::{PER_PARTITION, windows};

/// The other operators that are known to reach a server unchanged.
const ACROSS_PARTITIONS: [&str; 11] = [
    "CoalescePartitionsExec",
    "CrossJoinExec",
    "GlobalLimitExec",
    "HashJoinExec",
    "NearestJoinExec",
    "NestedLoopJoinExec",
    "RepartitionExec",
    "SortPreservingMergeExec",
    "SpatialJoinExec",
    "TableScanExec",
    "UnionExec",
];

/// Unlike other placed plans, the result must not run on further servers: an aggregate in it
/// would give a row on each.
pub(super) fn on_one_server(plan: &Plan) -> Result<Option<Placed>> {
    let is_foreign = |operator: &Plan| {
        let name = operator.name();
        Ok(!(PER_PARTITION.contains(&name) || ACROSS_PARTITIONS.contains(&name))
            || !windows::survives_encoding(operator)
            || operator.downcast_ref::<HashJoinExec>().is_some_and(|join| join.null_aware))
    };
    if plan.exists(is_foreign)? {
        return Ok(None);
    }
    let mut holders = Vec::new();
    plan.apply(|operator| {
        if let Some(scan) = operator.downcast_ref::<TableScanExec>() {
            let needed = scan.reading(|fragment| !fragment.is_replica);
            holders.extend(needed.fragments().iter().map(|fragment| fragment.server));
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    let servers = union_of(holders);
    if servers.len() != 1 {
        return Ok(None);
    }
    Ok(Some(Placed { plan: reading(plan.clone(), |fragment| !fragment.is_replica)?, servers }))
}
