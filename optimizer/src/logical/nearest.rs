//! Finding `closest` over a join, which needs only each target's nearest rows. So do
//! `min(ST_Distance(a, b))` and the first row by distance.
//!
//! ```sql
//! SELECT p.id, closest(r.geom, p.geom) FROM places p, rivers r GROUP BY p.id
//! ```
//!
//! The aggregate stays as it is, and still breaks ties and merges groups. The join beneath gains a
//! marker among its conditions, and becomes a nearest join when operators are chosen.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{JoinType, Result, internal_err};
use datafusion::logical_expr::expr::{AggregateFunction, ScalarFunction};
use datafusion::logical_expr::utils::{conjunction, split_conjunction};
use datafusion::logical_expr::{
    Aggregate, BinaryExpr, Expr, ExprSchemable, Join, LogicalPlan, Operator, Volatility, create_udf,
};
use terrane_engine::aggregates::{ANY_SHAPE, CLOSEST};
use terrane_engine::functions::{DISTANCE, DWITHIN, predicate_named};

use super::columns::{inline, is_on};
use super::cross_products::is_single_row;
use super::k_nearest::{is_k_nearest, with_plain_keys};
use crate::physical::is_key_type;

/// The marker's arguments are the shape, the target, and the group keys on the shape's side.
pub(crate) const NEAREST_MARKER: &str = "among_nearest";

pub(crate) fn mark_nearest_joins(plan: LogicalPlan) -> Result<LogicalPlan> {
    let marked = plan.transform_up_with_subqueries(|plan| {
        let LogicalPlan::Aggregate(aggregate) = &plan else { return Ok(Transformed::no(plan)) };
        let Some(marker) = Call::find(aggregate)?.and_then(|call| call.marker()) else {
            return Ok(Transformed::no(plan));
        };
        let mut aggregate = aggregate.clone();
        aggregate.input = with_condition(&aggregate.input, marker)?;
        Ok(Transformed::yes(LogicalPlan::Aggregate(aggregate)))
    });
    with_plain_keys(marked?.data)
}

/// An aggregation over a join, in terms of the join's own columns.
struct Call<'a> {
    join: &'a Join,
    groups: Vec<Expr>,
    aggregates: Vec<AggregateFunction>,
}

impl<'a> Call<'a> {
    fn find(aggregate: &'a Aggregate) -> Result<Option<Self>> {
        let mut aggregates: Vec<Expr> =
            aggregate.aggr_expr.iter().map(|e| e.clone().unalias_nested().data).collect();
        let (mut groups, mut input) = (aggregate.group_expr.clone(), &*aggregate.input);
        while let LogicalPlan::Projection(_) | LogicalPlan::SubqueryAlias(_) = input {
            for expr in groups.iter_mut().chain(&mut aggregates) {
                *expr = inline(expr.clone(), input)?;
            }
            input = input.inputs()[0];
        }
        let LogicalPlan::Join(join) = input else { return Ok(None) };
        let aggregates = aggregates.into_iter().map(|aggregate| match aggregate {
            Expr::AggregateFunction(call) => Some(call),
            _ => None,
        });
        Ok(aggregates.collect::<Option<_>>().map(|aggregates| Self { join, groups, aggregates }))
    }

    fn marker(&self) -> Option<Expr> {
        let Join { on, schema, .. } = self.join;
        let is_key = |expr: &Expr| expr.get_type(schema).is_ok_and(|key| is_key_type(&key));
        if is_spatial_join(self.join)
            || is_k_nearest(self.join)
            || !on.iter().all(|(key, _)| is_key(key))
        {
            return None;
        }
        let arguments = match self.aggregates.iter().find(|call| call.func.name() == CLOSEST) {
            Some(closest) => self.arguments(measured(closest)?)?,
            None => self.arguments_for_distance()?,
        };
        let types = arguments.iter().map(|e| e.get_type(schema).ok()).collect::<Option<_>>()?;
        let never_run = Arc::new(|_: &_| internal_err!("a nearest join was not planned as one"));
        let marker =
            create_udf(NEAREST_MARKER, types, DataType::Boolean, Volatility::Immutable, never_run);
        Some(marker.call(arguments))
    }

    /// A distance does not say which of its shapes is the target, so the groups must.
    fn arguments_for_distance(&self) -> Option<Vec<Expr>> {
        let Join { left, right, on, .. } = self.join;
        let [a, b] = self.aggregates.iter().find_map(measured)?;
        let is_one_sided =
            [left, right].iter().any(|side| self.groups.iter().all(|g| is_on(side, g)));
        let is_already_cheap = is_single_row(left)
            || is_single_row(right)
            || (self.groups.is_empty() && !on.is_empty());
        if is_already_cheap || !is_one_sided {
            return None;
        }
        let [on_left, on_right] = if is_on(left, a) { [a, b] } else { [b, a] };
        match self.groups.iter().all(|group| is_on(left, group)) {
            true => self.arguments([on_right, on_left]),
            false => self.arguments([on_left, on_right]),
        }
    }

    /// The marker's arguments, if the aggregates need only the shapes nearest to each target.
    fn arguments(&self, [shape, target]: [&Expr; 2]) -> Option<Vec<Expr>> {
        let Join { left, right, join_type, .. } = self.join;
        let (shapes, targets) = match join_type {
            JoinType::Inner | JoinType::Left if is_on(right, shape) => (right, left),
            JoinType::Inner | JoinType::Right => (left, right),
            _ => return None,
        };
        let is_unchanged_by_dropping_far_rows = |call: &AggregateFunction| match measured(call) {
            Some(pair) => {
                pair == [shape, target] || (pair == [target, shape] && call.func.name() != CLOSEST)
            }
            None => {
                let order = call.params.order_by.iter().map(|key| &key.expr);
                ["min", "max", "any_value", "first_value", "last_value", ANY_SHAPE]
                    .contains(&call.func.name())
                    && call.params.args.iter().chain(order).all(|value| is_on(targets, value))
            }
        };
        // Shapes that pass an aggregate's filter and those that fail it are searched apart.
        let filters = self.aggregates.iter().filter_map(|call| call.params.filter.as_deref());
        let mut shape_groups = Vec::new();
        for group in self.groups.iter().chain(filters.flat_map(split_conjunction)) {
            if !is_on(targets, group) && !shape_groups.contains(&group) {
                shape_groups.push(group);
            }
        }
        let is_nearest_join = shape.any_column_refs()
            && target.any_column_refs()
            && is_on(shapes, shape)
            && is_on(targets, target)
            && shape_groups.iter().all(|g| is_on(shapes, g) && !matches!(g, Expr::GroupingSet(_)))
            && self.aggregates.iter().all(is_unchanged_by_dropping_far_rows);
        let arguments = [shape, target].into_iter().chain(shape_groups);
        is_nearest_join.then(|| arguments.map(|argument| argument.clone().unalias()).collect())
    }
}

/// The two shapes, if an aggregate looks only at the rows in which they are nearest.
fn measured(call: &AggregateFunction) -> Option<[&Expr; 2]> {
    let distance = match (call.func.name(), &call.params.args[..], &call.params.order_by[..]) {
        (CLOSEST, [shape, target, ..], _) => return Some([shape, target]),
        ("min", [distance], _) => distance,
        // A second key would also rank the rows that have no distance, of which only one is kept.
        ("first_value", _, [key])
            if key.asc && !key.nulls_first && call.params.null_treatment.is_none() =>
        {
            &key.expr
        }
        _ => return None,
    };
    match distance {
        Expr::ScalarFunction(call) if call.name() == DISTANCE => {
            call.args.first_chunk().map(|[a, b]| [a, b])
        }
        _ => None,
    }
}

/// Such a join already looks only at nearby rows, while a search for the nearest row that meets
/// its condition might go through them all.
fn is_spatial_join(join: &Join) -> bool {
    join.filter.iter().flat_map(split_conjunction).any(|condition| nearness(condition).is_some())
}

/// If a condition holds only for shapes that are near each other: the call on them, and any limit
/// on their distance.
pub(super) fn nearness(condition: &Expr) -> Option<(&ScalarFunction, Option<&Expr>)> {
    match condition {
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Lt | Operator::LtEq, right }) => {
            match &**left {
                Expr::ScalarFunction(call) if call.name() == DISTANCE => Some((call, Some(right))),
                _ => None,
            }
        }
        Expr::ScalarFunction(call) if call.name() == DWITHIN => Some((call, call.args.get(2))),
        Expr::ScalarFunction(call) => predicate_named(call.name()).map(|_| (call, None)),
        _ => None,
    }
}

/// Adds a condition to the first join below `plan`.
fn with_condition(plan: &LogicalPlan, condition: Expr) -> Result<Arc<LogicalPlan>> {
    Ok(Arc::new(match plan.clone() {
        LogicalPlan::Join(mut join) => {
            join.filter = conjunction(join.filter.into_iter().chain([condition]));
            LogicalPlan::Join(join)
        }
        above => {
            let mark = |input| {
                Ok(Transformed::yes(Arc::unwrap_or_clone(with_condition(
                    &input,
                    condition.clone(),
                )?)))
            };
            above.map_children(mark)?.data
        }
    }))
}
