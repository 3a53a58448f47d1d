//! Which side is held by a join that pairs every row with every other.
//!
//! ```sql
//! SELECT ST_Distance(p.geom, c.geom) FROM places p, countries c WHERE c.name = 'Canada'
//! ```
//!
//! Such a join gives a batch for each held row, and a shape that a whole batch repeats is indexed
//! once. DataFusion holds the side of fewer bytes, here the points. A few large shapes do far better.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{JoinType, Result};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::joins::{CrossJoinExec, NestedLoopJoinExec};
use datafusion::physical_plan::{ExecutionPlan, StatisticsArgs, StatisticsContext};
use terrane_adts::column::is_geometry;

type Plan = Arc<dyn ExecutionPlan>;

/// These joins do not spill, so a side of more than this is not taken on.
const MOST_BYTES: usize = 16 << 20;

#[derive(Debug)]
pub(crate) struct PairOrder;

fn is_better_held(streamed: &Plan, held: &Plan) -> Result<bool> {
    if !streamed.schema().fields().iter().any(|field| is_geometry(field.data_type())) {
        return Ok(false);
    }
    let estimate =
        |side: &Plan| StatisticsContext::new().compute(side.as_ref(), &StatisticsArgs::new());
    let (streamed, held) = (estimate(streamed)?, estimate(held)?);
    let rows = streamed.num_rows.get_value().zip(held.num_rows.get_value());
    Ok(rows.is_some_and(|(streamed, held)| streamed < held)
        && streamed.total_byte_size.get_value().is_some_and(|bytes| *bytes <= MOST_BYTES))
}

impl PhysicalOptimizerRule for PairOrder {
    fn name(&self) -> &str {
        "pair_order"
    }

    fn schema_check(&self) -> bool {
        true
    }

    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        let ordered = plan.transform_up(|plan| {
            if let Some(join) = plan.downcast_ref::<CrossJoinExec>()
                && is_better_held(join.right(), join.left())?
            {
                join.swap_inputs().map(Transformed::yes)
            } else if let Some(join) = plan.downcast_ref::<NestedLoopJoinExec>()
                && *join.join_type() == JoinType::Inner
                && is_better_held(join.right(), join.left())?
            {
                join.swap_inputs().map(Transformed::yes)
            } else {
                Ok(Transformed::no(plan))
            }
        });
        Ok(ordered?.data)
    }
}
