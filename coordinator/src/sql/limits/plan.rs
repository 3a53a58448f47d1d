//! The limits on a logical plan.

use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::logical_expr::LogicalPlan;

use super::{OPERATORS, TYPE_NESTING};

/// Stops at the first excess: a view that is used twice is held once, so the whole may be vast.
pub(in crate::sql) fn check_plan(plan: &LogicalPlan) -> Result<()> {
    let mut operators = 0;
    plan.apply_with_subqueries(|operator| {
        operators += 1;
        OPERATORS.check(operators)?;
        if let LogicalPlan::Projection(_) | LogicalPlan::Values(_) = operator {
            for field in operator.schema().fields() {
                TYPE_NESTING.check(nesting(field.data_type()))?;
            }
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(())
}

fn nesting(of: &DataType) -> usize {
    use DataType::*;
    match of {
        List(item) | LargeList(item) | FixedSizeList(item, _) | Map(item, _) => {
            1 + nesting(item.data_type())
        }
        Struct(fields) => 1 + fields.iter().map(|it| nesting(it.data_type())).max().unwrap_or(0),
        _ => 0,
    }
}
