//! Taking apart a subquery that depends on an outer row.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, Result};
use datafusion::logical_expr::utils::split_conjunction_owned;
use datafusion::logical_expr::{BinaryExpr, Expr, LogicalPlan, Operator, SortExpr, Subquery};

use super::top::Top;
use super::{filtered, unsupported};
use crate::logical::columns::{all_columns, has_subquery, inline};
use crate::logical::mentions_spatial_test;

/// `SELECT values FROM rows WHERE conditions` and its `top`, of which only `rows` is free of the outer row.
pub(super) struct Correlated {
    pub(super) values: Vec<Expr>,
    pub(super) reduction: Reduction,
    /// The rows that reach the reduction, if not all do.
    pub(super) top: Option<Top>,
    /// Whether those are the nearest to the outer row.
    pub(super) is_nearest: bool,
    pub(super) conditions: Vec<Expr>,
    pub(super) rows: LogicalPlan,
}

/// What becomes of the rows that meet the conditions.
pub(super) enum Reduction {
    None,
    /// `ORDER BY ... LIMIT 1`.
    First(Vec<SortExpr>),
    /// Each with the column that the values know it as.
    Aggregates(Vec<(Expr, Column)>),
}

impl Correlated {
    /// `None` if the subquery has another form, or does not depend on `outer` and that alone.
    pub(super) fn of(subquery: &Subquery, outer: &LogicalPlan) -> Result<Option<Self>> {
        if !refers_only_to(outer, subquery) {
            return Ok(None);
        }
        let mut parts = Self {
            values: all_columns(&subquery.subquery).collect(),
            reduction: Reduction::None,
            top: None,
            is_nearest: false,
            conditions: Vec::new(),
            rows: LogicalPlan::clone(&subquery.subquery),
        };
        while is_correlated(&parts.rows)? {
            if !parts.absorb_top()? {
                return if groups_by_place(&subquery.subquery)? { unsupported() } else { Ok(None) };
            }
        }
        parts.is_nearest =
            parts.top.as_ref().is_some_and(|top| top.is_by_distance(&parts.conditions));
        if matches!(parts.reduction, Reduction::None)
            && !parts.is_nearest
            && let Some(first) = parts.top.take_if(|top| (top.skip, top.count) == (0, 1))
        {
            parts.reduction = Reduction::First(first.order);
        }
        let is_nested = parts.values.iter().any(has_subquery)
            || parts.over_rows().any(|expr| has_subquery(expr));
        Ok((!is_nested).then_some(parts))
    }

    /// Moves the top operator of `rows` into the other fields, if they can express it.
    fn absorb_top(&mut self) -> Result<bool> {
        let top = self.rows.clone();
        let [input] = top.inputs()[..] else { return Ok(false) };
        self.rows = input.clone();
        let is_unfiltered = self.conditions.is_empty();
        match (&top, &self.reduction) {
            (LogicalPlan::Projection(_) | LogicalPlan::SubqueryAlias(_), _) => {
                for expr in self.over_rows() {
                    *expr = inline(std::mem::take(expr), &top)?;
                }
            }
            (LogicalPlan::Filter(filter), _) => {
                let is_last = !is_correlated(input)?;
                let (own, correlated) = split_conjunction_owned(filter.predicate.clone())
                    .into_iter()
                    .partition(|condition| is_last && !condition.contains_outer());
                self.rows = filtered(input.clone(), own)?;
                self.conditions.extend(correlated);
            }
            (LogicalPlan::Limit(limit), _) if is_unfiltered && self.top.is_none() => {
                self.top = Top::of(limit);
                return Ok(self.top.is_some());
            }
            (LogicalPlan::Sort(sort), _) if sort.fetch.is_none() => {
                if let Some(top) = &mut self.top {
                    top.order.extend(sort.expr.iter().cloned());
                }
            }
            (LogicalPlan::Aggregate(all), Reduction::None)
                if is_unfiltered && all.group_expr.is_empty() =>
            {
                if self.top.take().is_some_and(|top| top.skip > 0 || top.count == 0) {
                    return Ok(false);
                }
                let calls = all.aggr_expr.iter().map(|call| call.clone().unalias_nested().data);
                self.reduction = Reduction::Aggregates(calls.zip(all.schema.columns()).collect());
                // An aggregate of outer columns alone belongs to the outer query.
                return Ok(all
                    .aggr_expr
                    .iter()
                    .all(|a| a.any_column_refs() || !a.contains_outer()));
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// The expressions that read the columns of `rows`.
    pub(super) fn over_rows(&mut self) -> impl Iterator<Item = &mut Expr> {
        let values = self.values.iter_mut();
        let own: Vec<&mut Expr> = match &mut self.reduction {
            Reduction::None => values.collect(),
            Reduction::First(order) => {
                values.chain(order.iter_mut().map(|k| &mut k.expr)).collect()
            }
            Reduction::Aggregates(calls) => calls.iter_mut().map(|(call, _)| call).collect(),
        };
        let order = self.top.iter_mut().flat_map(|top| &mut top.order).map(|key| &mut key.expr);
        own.into_iter().chain(order).chain(&mut self.conditions)
    }

    /// Whether DataFusion can do better, by aggregating before it joins.
    pub(super) fn is_aggregate_by_keys(&self) -> bool {
        let Reduction::Aggregates(calls) = &self.reduction else { return false };
        let is_key = |condition: &Expr| match condition {
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq, right }) => {
                [(left, right), (right, left)].iter().any(|(inner, outer)| {
                    matches!(***inner, Expr::Column(_)) && !outer.any_column_refs()
                })
            }
            _ => false,
        };
        self.top.is_none()
            && self.conditions.iter().all(is_key)
            && !calls.iter().map(|(call, _)| call).chain(&self.values).any(Expr::contains_outer)
    }
}

/// Whether the subquery depends on `outer`, and on that alone.
pub(super) fn refers_only_to(outer: &LogicalPlan, subquery: &Subquery) -> bool {
    let is_known = |reference: &Expr| matches!(reference, Expr::OuterReferenceColumn(_, column) if outer.schema().has_column(column));
    let references = &subquery.outer_ref_columns;
    !references.is_empty() && references.iter().all(is_known)
}

/// Whether it aggregates over a spatial condition on the outer row, of which DataFusion would make
/// a broken plan.
fn groups_by_place(plan: &LogicalPlan) -> Result<bool> {
    let is_spatial =
        |condition: &Expr| condition.contains_outer() && mentions_spatial_test(condition);
    plan.exists(|plan| {
        Ok(matches!(plan, LogicalPlan::Aggregate(_) | LogicalPlan::Distinct(_))
            && plan.exists(|below| Ok(below.expressions().iter().any(is_spatial)))?)
    })
}

fn is_correlated(plan: &LogicalPlan) -> Result<bool> {
    let search = plan.apply(|plan| {
        Ok(match plan {
            // What is inside a lateral subquery refers to its own neighbours.
            LogicalPlan::Subquery(_) => TreeNodeRecursion::Jump,
            _ if plan.contains_outer_reference() => TreeNodeRecursion::Stop,
            _ => TreeNodeRecursion::Continue,
        })
    });
    Ok(search? == TreeNodeRecursion::Stop)
}
