//! Following and carrying columns through operators.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Expr, Filter, LogicalPlan, Projection};

pub(super) fn all_columns(plan: &LogicalPlan) -> impl Iterator<Item = Expr> + use<> {
    plan.schema().columns().into_iter().map(Expr::Column)
}

/// Whether `expr` can be computed from the rows of `side` alone.
pub(super) fn is_on(side: &LogicalPlan, expr: &Expr) -> bool {
    !expr.is_volatile() && expr.column_refs().iter().all(|column| side.schema().has_column(column))
}

pub(super) fn has_subquery(expr: &Expr) -> bool {
    let is_subquery = |part: &Expr| {
        use Expr::*;
        matches!(part, Exists(_) | InSubquery(_) | ScalarSubquery(_) | SetComparison(_))
    };
    expr.exists(|part| Ok(is_subquery(part))).unwrap_or(true)
}

/// `expr` in terms of the input of a projection or an alias.
pub(super) fn inline(expr: Expr, plan: &LogicalPlan) -> Result<Expr> {
    let inlined = expr.transform_up(|expr| {
        let Expr::Column(column) = &expr else { return Ok(Transformed::no(expr)) };
        let Some(position) = plan.schema().maybe_index_of_column(column) else {
            return Ok(Transformed::no(expr));
        };
        Ok(Transformed::yes(match plan {
            LogicalPlan::Projection(Projection { expr, .. }) => {
                expr[position].clone().unalias_nested().data
            }
            _ => Expr::from(plan.inputs()[0].schema().qualified_field(position)),
        }))
    });
    Ok(inlined?.data)
}

/// The columns of `plan` at these positions, under the names in `names`.
pub(super) fn named_as(
    plan: LogicalPlan,
    positions: impl IntoIterator<Item = usize>,
    names: &DFSchema,
) -> Result<LogicalPlan> {
    let outputs =
        positions.into_iter().zip(names.columns()).map(|(position, name)| {
            match Expr::from(plan.schema().qualified_field(position)) {
                Expr::Column(same) if same == name => same.into(),
                other => other.alias_qualified(name.relation, name.name),
            }
        });
    Ok(LogicalPlan::Projection(Projection::try_new(outputs.collect(), Arc::new(plan))?))
}

pub(super) fn filtered(plan: LogicalPlan, conditions: Vec<Expr>) -> Result<LogicalPlan> {
    match conjunction(conditions) {
        Some(all) => Filter::try_new(all, Arc::new(plan)).map(LogicalPlan::Filter),
        None => Ok(plan),
    }
}

pub(super) fn any_shape(shape: Expr) -> Expr {
    terrane_engine::aggregates::any_shape().call(vec![shape])
}
