//! Preparing a finished plan for a memory limit.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::execution::memory_pool::{MemoryLimit, MemoryPool};
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::windows::WindowAggExec;
use datafusion::physical_plan::{ExecutionPlan, StatisticsArgs, StatisticsContext};
use terrane_adts::column::is_geometry;
use terrane_engine::operators::{HoldWindow, PerPartition, SpillingJoinExec, SpillingSortExec};

type Plan = Arc<dyn ExecutionPlan>;

/// Estimates are rough, so rows count as many from this share of the pool.
const MARGIN: usize = 32;
/// Stand in for the size of a row, and of a source, where there is no estimate.
const GUESSED_ROW_BYTES: usize = 100;
const GUESSED_BYTES: usize = 256 << 20;

/// Whether a plan reads enough for its rows to matter to the pool.
fn is_large(plan: &Plan, pool: &dyn MemoryPool) -> Result<bool> {
    let MemoryLimit::Finite(limit) = pool.memory_limit() else { return Ok(false) };
    plan.exists(|operator| {
        if !operator.children().is_empty() {
            return Ok(false);
        }
        let known = StatisticsContext::new().compute(operator.as_ref(), &StatisticsArgs::new())?;
        let by_rows = known.num_rows.get_value().map(|rows| rows.saturating_mul(GUESSED_ROW_BYTES));
        let bytes = by_rows.max(known.total_byte_size.get_value().copied());
        Ok(bytes.unwrap_or(GUESSED_BYTES) > limit / MARGIN)
    })
}

/// Whether a plan may hold much of the pool.
pub fn is_hungry(plan: &Plan, pool: &dyn MemoryPool) -> Result<bool> {
    let holds_rows = |operator: &Plan| {
        Ok(["Join", "Sort", "Aggregate", "Composite"].iter().any(|it| operator.name().contains(it)))
    };
    Ok(plan.exists(holds_rows)? && is_large(plan, pool)?)
}

/// Lets DataFusion's hash joins spill, and its sorts do so safely, where they may have to, and charges
/// its windows to the pool. It comes after placement, which knows none of these operators.
pub fn with_spilling(plan: Plan, pool: &dyn MemoryPool) -> Result<Plan> {
    let has_shapes = |it: &Plan| it.schema().fields().iter().any(|it| is_geometry(it.data_type()));
    let repeats_rows = |it: &Plan| Ok(it.name().contains("Join") || it.name() == "UnnestExec");
    let wrapped = plan.transform_up(|operator| {
        Ok(
            if let Some(join) = operator.downcast_ref::<HashJoinExec>()
                && SpillingJoinExec::suits(join)
                && is_large(join.left(), pool)?
            {
                Transformed::yes(Arc::new(SpillingJoinExec::new(operator)) as Plan)
            } else if operator.downcast_ref::<SortExec>().is_some_and(SpillingSortExec::suits)
                && (has_shapes(&operator) && operator.exists(repeats_rows)?
                    || is_large(&operator, pool)?)
            {
                Transformed::yes(Arc::new(SpillingSortExec::new(operator)) as Plan)
            } else if operator.is::<WindowAggExec>() {
                operator.map_children(|rows| {
                    Ok(Transformed::yes(Arc::new(PerPartition::new(rows, HoldWindow)) as Plan))
                })?
            } else {
                Transformed::no(operator)
            },
        )
    });
    Ok(wrapped?.data)
}
