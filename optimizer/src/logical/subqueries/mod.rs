//! Turning a scalar or lateral subquery that depends on its outer row into a join.
//!
//! ```sql
//! SELECT c.name, (SELECT count(*) FROM places p WHERE ST_Contains(c.geom, p.geom)) FROM countries c
//! ```
//!
//! DataFusion does this only for aggregates under equalities. Here the outer rows are numbered,
//! left-joined to the inner ones, and grouped by their number again.

mod correlated;
mod joining;
mod lists;
mod top;

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, JoinType, Result, plan_err};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{
    Expr, Filter, Join, LogicalPlan, LogicalPlanBuilder, Projection, Subquery,
};
use datafusion::optimizer::AnalyzerRule;

use self::correlated::{Correlated, refers_only_to};
use super::columns::{all_columns, filtered, has_subquery, is_on};

#[derive(Debug)]
pub(crate) struct SubqueriesToJoins;

impl AnalyzerRule for SubqueriesToJoins {
    fn name(&self) -> &str {
        "subqueries_to_joins"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let mut count = 0;
        let mut new_name = || {
            count += 1;
            format!("subquery {count}")
        };
        let rewritten = plan.transform_down_up_with_subqueries(filter_before_lateral, |plan| {
            use LogicalPlan::*;
            let rewritten = match &plan {
                Join(join) => lateral(join, &new_name())?,
                Projection(_) | Filter(_) | Aggregate(_) | Sort(_) | Window(_) => {
                    scalars(&plan, &mut new_name)?
                }
                _ => None,
            };
            Ok(rewritten.map_or(Transformed::no(plan), Transformed::yes))
        });
        Ok(rewritten?.data)
    }
}

/// Refuses a rewritten query in which a subquery still depends on an outer row.
pub(crate) fn check_subqueries_are_joined(plan: &LogicalPlan) -> Result<()> {
    plan.apply_with_subqueries(|plan| match plan.contains_outer_reference() {
        true => unsupported(),
        false => Ok(TreeNodeRecursion::Continue),
    })?;
    Ok(())
}

fn unsupported<T>() -> Result<T> {
    plan_err!(
        "this subquery cannot use columns of the outer query yet: that works with WHERE, aggregates \
         without GROUP BY, and ORDER BY with a constant LIMIT, so write anything else as a join"
    )
}

/// Rewrites the scalar subqueries in the expressions of an operator with one input.
fn scalars(
    plan: &LogicalPlan,
    new_name: &mut impl FnMut() -> String,
) -> Result<Option<LogicalPlan>> {
    let (mut expressions, mut input) = (plan.expressions(), plan.inputs()[0].clone());
    if !expressions.iter().any(has_subquery) {
        return Ok(None);
    }
    if let LogicalPlan::Filter(filter) = plan {
        // The optimizer cannot move a condition below the numbering of rows.
        let (late, early): (Vec<_>, Vec<_>) = split_conjunction_owned(filter.predicate.clone())
            .into_iter()
            .partition(|condition| has_subquery(condition) || condition.contains_outer());
        (expressions, input) = (Vec::from_iter(conjunction(late)), filtered(input, early)?);
    }
    let (names, mut is_changed) = (NamePreserver::new(plan), false);
    let is_sort = matches!(plan, LogicalPlan::Sort(_));
    let is_plain_place = matches!(plan, LogicalPlan::Projection(_) | LogicalPlan::Filter(_));
    for expr in &mut expressions {
        let name = names.save(expr);
        let replaced = std::mem::take(expr).transform_up(|expr| {
            let Expr::ScalarSubquery(subquery) = &expr else { return Ok(Transformed::no(expr)) };
            if is_sort {
                input = with_outer_columns(input.clone(), subquery)?;
            }
            let correlated = Correlated::of(subquery, &input)?
                .filter(|found| found.values.len() == 1)
                .filter(|found| !(is_plain_place && found.is_aggregate_by_keys()));
            let Some(correlated) = correlated else { return Ok(Transformed::no(expr)) };
            let value;
            (input, value) = correlated.scalar(input.clone(), &new_name())?;
            Ok(Transformed::yes(value))
        })?;
        is_changed |= replaced.transformed;
        *expr = if is_sort { replaced.data } else { name.restore(replaced.data) };
    }
    if !is_changed {
        return Ok(None);
    }
    let rewritten = LogicalPlanBuilder::from(plan.with_new_exprs(expressions, vec![input])?);
    rewritten.project(all_columns(plan))?.build().map(Some)
}

/// `ORDER BY` may use columns that are not selected.
fn with_outer_columns(input: LogicalPlan, subquery: &Subquery) -> Result<LogicalPlan> {
    let LogicalPlan::Projection(selected) = &input else { return Ok(input) };
    let is_missing = |column: &Column| {
        !input.schema().has_column(column) && selected.input.schema().has_column(column)
    };
    let missing = subquery.outer_ref_columns.iter().filter_map(|reference| match reference {
        Expr::OuterReferenceColumn(_, column) if is_missing(column) => Some(column.clone().into()),
        _ => None,
    });
    let outputs = selected.expr.iter().cloned().chain(missing).collect();
    Projection::try_new(outputs, selected.input.clone()).map(LogicalPlan::Projection)
}

fn lateral_subquery(join: &Join) -> Option<&Subquery> {
    let right = match &*join.right {
        LogicalPlan::SubqueryAlias(alias) => &alias.input,
        right => right,
    };
    let is_possible = matches!(join.join_type, JoinType::Inner | JoinType::Left);
    match right {
        LogicalPlan::Subquery(subquery) if is_possible => Some(subquery),
        _ => None,
    }
}

fn lateral(join: &Join, name: &str) -> Result<Option<LogicalPlan>> {
    let Some(subquery) = lateral_subquery(join) else { return Ok(None) };
    if refers_only_to(&join.left, subquery)
        && let Some(plan) = lists::unnest_in_place(join, &subquery.subquery, name)?
    {
        return Ok(Some(plan));
    }
    let correlated = Correlated::of(subquery, &join.left)?;
    correlated
        .filter(|found| !found.is_aggregate_by_keys())
        .map(|c| c.lateral(join, name))
        .transpose()
}

/// Applies the conditions on the outer rows of a lateral join before those are numbered.
fn filter_before_lateral(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Filter(Filter { predicate, input, .. }) = &plan else {
        return Ok(Transformed::no(plan));
    };
    let join = match &**input {
        LogicalPlan::Join(join) if lateral_subquery(join).is_some() => join,
        _ => return Ok(Transformed::no(plan)),
    };
    let (early, late): (Vec<_>, Vec<_>) = split_conjunction_owned(predicate.clone())
        .into_iter()
        .partition(|c| is_on(&join.left, c) && !has_subquery(c) && !c.contains_outer());
    let left = filtered(LogicalPlan::clone(&join.left), early)?;
    let join = LogicalPlan::Join(Join { left: Arc::new(left), ..join.clone() });
    filtered(join, late).map(Transformed::yes)
}
