//! The joins that compute a correlated subquery for all outer rows at once.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, JoinType, Result};
use datafusion::functions_aggregate::expr_fn::{count, first_value};
use datafusion::logical_expr::expr_rewriter::strip_outer_reference;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{
    Expr, ExprSchemable, Join, LogicalPlan, LogicalPlanBuilder, ident, lit, when,
};
use terrane_adts::column::is_geometry;
use terrane_engine::aggregates::CLOSEST;
use terrane_engine::functions::{DISTANCE, IS_ONLY_ROW};
use terrane_engine::scalar_function;

use super::correlated::{Correlated, Reduction};
use super::filtered;
use super::top::{numbered, passing_or_one};
use crate::logical::columns::{all_columns, any_shape};

/// The outer rows with further columns, and the subquery's values in terms of those.
struct Extended {
    plan: LogicalPlan,
    values: Vec<Expr>,
    /// Whether the subquery has a row, unless it always has.
    is_found: Option<Expr>,
}

impl Correlated {
    /// The outer rows, and the value over them.
    pub(super) fn scalar(self, outer: LogicalPlan, name: &str) -> Result<(LogicalPlan, Expr)> {
        let Extended { plan, mut values, is_found } = self.one_row_each(outer, name)?;
        Ok((plan, only_if(is_found, values.swap_remove(0))?))
    }

    /// What replaces a lateral join.
    pub(super) fn lateral(mut self, join: &Join, name: &str) -> Result<LogicalPlan> {
        let (outer, names) = (LogicalPlan::clone(&join.left), join.right.schema().columns());
        let condition = |values: &[Expr]| {
            join_condition(join).map(|all| substitute(all, &names, values)).transpose()
        };
        let (plan, values, is_found) = if self.may_give_many_rows() && self.top.is_none() {
            let found = self.rename_rows(name)?;
            self.conditions.extend(condition(&self.values)?);
            (self.joined(outer, join.join_type, name)?, self.values, Some(found))
        } else if self.may_give_many_rows() {
            // The join's own condition comes after the limit.
            let (found, number) = (self.rename_rows(name)?, format!("{name} row"));
            let after = condition(&self.values)?.filter(|condition| *condition != lit(true));
            let needs_numbers = after.is_some() && join.join_type == JoinType::Left;
            let is_found = after.into_iter().fold(found, Expr::and);
            let outer = if needs_numbers { numbered(outer, &number)? } else { outer };
            let pairs = self.joined(outer, JoinType::Left, name)?;
            let plan = match join.join_type {
                JoinType::Inner => filtered(pairs, vec![is_found.clone()])?,
                _ if needs_numbers => passing_or_one(pairs, &number, is_found.clone())?,
                _ => pairs,
            };
            (plan, self.values, Some(is_found))
        } else {
            let Extended { plan, values, is_found } = self.one_row_each(outer, name)?;
            let is_found = conjunction(is_found.into_iter().chain(condition(&values)?));
            match join.join_type {
                JoinType::Inner => (filtered(plan, Vec::from_iter(is_found))?, values, None),
                _ => (plan, values, is_found),
            }
        };
        let is_found = is_found.filter(|_| join.join_type == JoinType::Left);
        let mut outputs: Vec<Expr> = all_columns(&join.left).collect();
        for (value, name) in values.into_iter().zip(names.clone()) {
            outputs
                .push(only_if(is_found.clone(), value)?.alias_qualified(name.relation, name.name));
        }
        LogicalPlanBuilder::from(plan).project(outputs)?.build()
    }

    fn may_give_many_rows(&self) -> bool {
        matches!(self.reduction, Reduction::None)
            && !self.lacks_from()
            && self.top.as_ref().is_none_or(|top| top.count > 1)
    }

    fn lacks_from(&self) -> bool {
        self.top.is_none()
            && matches!(&self.rows, LogicalPlan::EmptyRelation(none) if none.produce_one_row)
    }

    /// Gives the inner columns names that no outer one has, after which outer references can be
    /// plain columns. Returns a new column that is true in every inner row.
    fn rename_rows(&mut self, name: &str) -> Result<Expr> {
        let columns = self.rows.schema().columns();
        let names = columns.iter().enumerate().map(|(i, c)| format!("{name}.{i} {}", c.name));
        let (names, found): (Vec<_>, _) = (names.collect(), format!("{name} found"));
        let renamed: Vec<Expr> = names.iter().map(ident).collect();
        for expr in self.over_rows() {
            *expr = strip_outer_reference(substitute(std::mem::take(expr), &columns, &renamed)?);
        }
        let outputs = all_columns(&self.rows).zip(names).map(|(column, name)| column.alias(name));
        let outputs = outputs.chain([lit(true).alias(&found)]);
        self.rows = LogicalPlanBuilder::from(self.rows.clone()).project(outputs)?.build()?;
        Ok(ident(found))
    }

    /// With a limit, the join is a left one whatever `join_type` says.
    fn joined(&self, outer: LogicalPlan, join_type: JoinType, name: &str) -> Result<LogicalPlan> {
        if let Some(top) = &self.top {
            let (inputs, conditions) = ([outer, self.rows.clone()], self.conditions.clone());
            return match self.is_nearest {
                true => top.nearest(inputs, conditions),
                false => top.ranked(inputs, conditions, name),
            };
        }
        let condition = conjunction(self.conditions.clone()).unwrap_or(lit(true));
        LogicalPlanBuilder::from(outer).join_on(self.rows.clone(), join_type, [condition])?.build()
    }

    fn one_row_each(mut self, outer: LogicalPlan, name: &str) -> Result<Extended> {
        if self.lacks_from() && !matches!(self.reduction, Reduction::Aggregates(_)) {
            let values = self.values.into_iter().map(strip_outer_reference).collect();
            let is_found = conjunction(self.conditions).map(strip_outer_reference);
            return Ok(Extended { plan: outer, values, is_found });
        }
        let (found, number) = (self.rename_rows(name)?, format!("{name} row"));
        if matches!(self.reduction, Reduction::None) && !self.may_give_many_rows() {
            let plan = self.joined(outer, JoinType::Left, name)?;
            return Ok(Extended { plan, values: self.values, is_found: Some(found) });
        }
        let outer_columns = outer.schema().columns();
        let joined = self.joined(numbered(outer, &number)?, JoinType::Left, name)?;
        let any = |column: &Column| match Expr::from(column.clone()) {
            shape if shape.get_type(joined.schema()).is_ok_and(|t| is_geometry(&t)) => {
                any_shape(shape)
            }
            other => first_value(other, Vec::new()),
        };

        let mut aggregates = Vec::new();
        let mut add = |aggregate: Expr| {
            let name = format!("{name} value {}", aggregates.len());
            aggregates.push(aggregate.alias(&name));
            ident(name)
        };
        let restored = outer_columns
            .iter()
            .map(|c| add(any(c)).alias_qualified(c.relation.clone(), &c.name))
            .collect::<Vec<_>>();
        let is_used = |c: &Column| self.values.iter().any(|v| v.column_refs().contains(c));
        let mut inner: Vec<Column> =
            self.rows.schema().columns().into_iter().filter(is_used).collect();
        let (results, is_found): (Vec<Expr>, _) = match &self.reduction {
            Reduction::Aggregates(calls) => {
                inner = calls.iter().map(|(_, column)| column.clone()).collect();
                let calls = calls.iter().map(|(call, _)| self.over_found(call.clone(), &found));
                (calls.map(add).collect(), None)
            }
            Reduction::First(order) => {
                let mut first = |value: Expr| add(first_value(value, order.clone()));
                (inner.iter().map(|c| first(c.clone().into())).collect(), Some(first(found)))
            }
            Reduction::None => {
                let is_found = scalar_function(IS_ONLY_ROW)?.call(vec![add(count(found))]);
                (inner.iter().map(|column| add(any(column))).collect(), Some(is_found))
            }
        };
        let own = (restored.len()..aggregates.len()).map(|i| ident(format!("{name} value {i}")));
        let plan = LogicalPlanBuilder::from(joined)
            .aggregate([ident(number)], aggregates)?
            .project(restored.into_iter().chain(own))?
            .build()?;
        let values = self.values.into_iter().map(|value| substitute(value, &inner, &results));
        let values = values.map(|value| value.map(strip_outer_reference)).collect::<Result<_>>()?;
        Ok(Extended { plan, values, is_found })
    }

    /// Keeps an aggregate from seeing the NULLs that stand in for a missing partner.
    fn over_found(&self, mut aggregate: Expr, found: &Expr) -> Expr {
        let Expr::AggregateFunction(call) = &mut aggregate else { return aggregate };
        let is_inner =
            |expr: &Expr| matches!(expr, Expr::Column(c) if self.rows.schema().has_column(c));
        // These skip them anyway, and make a simpler nearest join without a filter.
        let skips_them = match (call.func.name(), &call.params.args[..]) {
            (CLOSEST, [shape, ..]) => is_inner(shape),
            ("min", [Expr::ScalarFunction(inner)]) => {
                inner.name() == DISTANCE && inner.args.iter().any(is_inner)
            }
            _ => false,
        };
        if !skips_them {
            let own = call.params.filter.take().map(|own| *own);
            call.params.filter = conjunction([found.clone()].into_iter().chain(own)).map(Box::new);
        }
        aggregate
    }
}

pub(super) fn join_condition(join: &Join) -> Option<Expr> {
    let keys = join.on.iter().map(|(left, right)| left.clone().eq(right.clone()));
    conjunction(keys.chain(join.filter.clone()))
}

fn only_if(condition: Option<Expr>, value: Expr) -> Result<Expr> {
    match condition {
        Some(condition) => when(condition, value).end(),
        None => Ok(value),
    }
}

pub(super) fn substitute(expr: Expr, columns: &[Column], replacements: &[Expr]) -> Result<Expr> {
    let substituted = expr.transform_up(|expr| {
        let position = columns.iter().position(|column| expr.try_as_col() == Some(column));
        Ok(position.map_or(Transformed::no(expr), |at| Transformed::yes(replacements[at].clone())))
    });
    Ok(substituted?.data)
}
