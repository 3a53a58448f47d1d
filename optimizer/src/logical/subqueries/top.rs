//! `ORDER BY` and `LIMIT` for each outer row.
//!
//! Ordered by the distance to the outer row, that is a k-nearest join. Otherwise all pairs that meet
//! the conditions are ranked by a window.

use datafusion::common::{JoinType, Result};
use datafusion::functions_window::expr_fn::row_number;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{
    Expr, ExprFunctionExt, Limit, LogicalPlan, LogicalPlanBuilder, SortExpr, ident, lit,
};
use terrane_engine::functions::DISTANCE;
use terrane_engine::operators::Ranks;

use super::unsupported;
use crate::logical::columns::{all_columns, is_on};
use crate::logical::k_nearest::{constant_count, marker};
use crate::logical::nearest::nearness;

/// The rows that a subquery keeps.
pub(super) struct Top {
    pub(super) skip: usize,
    pub(super) count: usize,
    pub(super) order: Vec<SortExpr>,
}

impl Top {
    /// `None` unless the bounds are constants.
    pub(super) fn of(limit: &Limit) -> Option<Self> {
        let skip = limit.skip.as_deref().map_or(Some(0), constant_count)?;
        Some(Self { skip, count: constant_count(limit.fetch.as_deref()?)?, order: Vec::new() })
    }

    /// Whether a k-nearest join can find them, judged while outer references are still marked.
    pub(super) fn is_by_distance(&self, conditions: &[Expr]) -> bool {
        let is_inner = |expr: &Expr| expr.any_column_refs() && !expr.contains_outer();
        let is_outer = |expr: &Expr| expr.contains_outer() && !expr.any_column_refs();
        let Some([a, b]) = self.measured() else { return false };
        // The search ends at a limit on the distance that it goes by. Any other spatial condition
        // is better served by a spatial join, as a search might go through all rows for one match.
        let is_unbounded = |condition: &Expr| {
            nearness(condition).is_some_and(|(call, limit)| {
                call.name() == "st_envelopesintersect"
                    || !(call.args.contains(a) && call.args.contains(b))
                    || limit.is_some_and(Expr::any_column_refs)
            })
        };
        (self.skip > 0 || self.count == 0 || !conditions.iter().any(is_unbounded))
            && ((is_inner(a) && is_outer(b)) || (is_inner(b) && is_outer(a)))
            && self.order.iter().all(|key| !key.expr.is_volatile())
            && self.order[1..].iter().all(|key| is_inner(&key.expr) || !key.expr.any_column_refs())
    }

    /// The two shapes, if the first key puts the nearest first.
    fn measured(&self) -> Option<&[Expr; 2]> {
        match self.order.first().filter(|key| key.asc && !key.nulls_first)?.expr {
            Expr::ScalarFunction(ref call) if call.name() == DISTANCE => call.args.first_chunk(),
            _ => None,
        }
    }

    /// The left join of `outer` to its nearest `rows`, given that [`Self::is_by_distance`] held.
    pub(super) fn nearest(
        &self,
        [outer, rows]: [LogicalPlan; 2],
        conditions: Vec<Expr>,
    ) -> Result<LogicalPlan> {
        let Some([a, b]) = self.measured().cloned() else { return unsupported() };
        let shapes = if is_on(&rows, &a) { [a, b] } else { [b, a] };
        let ties = self.order[1..].iter().filter(|key| !is_on(&outer, &key.expr));
        let ranks = Ranks { skip: self.skip, count: self.count, takes_unmeasured: true };
        let conditions =
            conditions.into_iter().chain([marker(shapes, ranks, ties.cloned().collect())?]);
        LogicalPlanBuilder::from(outer).join_on(rows, JoinType::Left, conditions)?.build()
    }

    /// The left join of `outer` to its first `rows` in any order.
    pub(super) fn ranked(
        &self,
        [outer, rows]: [LogicalPlan; 2],
        conditions: Vec<Expr>,
        name: &str,
    ) -> Result<LogicalPlan> {
        // The row that stands in for missing partners has the first rank, and must stay.
        if self.skip > 0 || self.count == 0 {
            return unsupported();
        }
        let columns: Vec<Expr> = all_columns(&outer).chain(all_columns(&rows)).collect();
        let (number, rank) = (format!("{name} row"), format!("{name} rank"));

        let pairs = LogicalPlanBuilder::from(numbered(outer, &number)?).join_on(
            rows,
            JoinType::Left,
            [conjunction(conditions).unwrap_or(lit(true))],
        )?;
        // DataFusion fails to see that rows are sorted by several computed keys, unless they are columns.
        let (mut outputs, mut order) = (Vec::from_iter(all_columns(pairs.plan())), Vec::new());
        for (position, key) in self.order.iter().enumerate() {
            let column = format!("{name} key {position}");
            outputs.push(key.expr.clone().alias(&column));
            order.push(key.with_expr(ident(column)));
        }
        pairs
            .project(outputs)?
            .window([rank_within(&number, order)?.alias(&rank)])?
            .filter(ident(rank).lt_eq(lit(self.count as u64)))?
            .project(columns)?
            .build()
    }
}

/// The rows with a further column that tells them apart, unless they have it.
pub(super) fn numbered(rows: LogicalPlan, number: &str) -> Result<LogicalPlan> {
    if rows.schema().has_column_with_unqualified_name(number) {
        return Ok(rows);
    }
    LogicalPlanBuilder::from(rows).window([row_number().alias(number)])?.build()
}

/// The pairs that `pass`, and one pair for each numbered row that has none that does.
pub(super) fn passing_or_one(pairs: LogicalPlan, number: &str, pass: Expr) -> Result<LogicalPlan> {
    let (pass, rank) = (pass.is_true(), format!("{number} rank"));
    LogicalPlanBuilder::from(pairs)
        .window([rank_within(number, vec![pass.clone().sort(false, false)])?.alias(&rank)])?
        .filter(pass.or(ident(rank).eq(lit(1_u64))))?
        .build()
}

fn rank_within(number: &str, order: Vec<SortExpr>) -> Result<Expr> {
    let rank = row_number().partition_by(vec![ident(number)]);
    if order.is_empty() { rank.build() } else { rank.order_by(order).build() }
}
