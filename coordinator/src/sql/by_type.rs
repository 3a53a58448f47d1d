//! Choices that depend on types, which the syntax tree does not know.
//!
//! DataFusion shows its planners the columns in scope only at a binary operator. So an expression
//! that needs them is wrapped in an operator that no SQL can spell, which planning takes off again.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawBinaryExpr};
use datafusion::logical_expr::{Expr, ExprSchemable};
use datafusion::sql::sqlparser::ast::{self, BinaryOperator};
use terrane_adts::column::{is_geography, is_geometry, is_raster, is_spatial};
use terrane_engine::aggregates::{group_hull, name_beside_scalar, raster_union};
use terrane_engine::scalar_function;

use super::ast::{string, take};

const OR_FUNCTION: &str = "or function";
const WITH_SHAPES: &str = "with shapes";
const GROUP_HULL: &str = "group hull";
const NAMED: &str = "named";
const BESIDE_DECIMAL: &str = "beside decimal";

fn wrap(expr: &mut ast::Expr, operator: &str, detail: ast::Expr) {
    let op = BinaryOperator::Custom(operator.to_owned());
    *expr = ast::Expr::BinaryOp { left: Box::new(take(expr)), op, right: Box::new(detail) };
}

/// The call goes to Terrane's scalar function `name` instead, if its arguments are meant for that.
pub(super) fn or_function(call: &mut ast::Expr, name: &str) {
    wrap(call, OR_FUNCTION, string(name));
}

/// The hull of the aggregate `ST_Collect` becomes one aggregate.
pub(super) fn as_group_hull(call: &mut ast::Expr) {
    wrap(call, GROUP_HULL, string(""));
}

/// Text among the operands or branches is read as geometry, if another of them is one.
pub(super) fn with_shapes(expr: &mut ast::Expr) {
    wrap(expr, WITH_SHAPES, string(""));
}

/// The operator's literal operand becomes `exact`, if the other is a decimal. For `IN` and
/// `BETWEEN`, `exact` is an `IN` list with NULL for each bound that stays as it is.
pub(super) fn beside_decimal(operation: &mut ast::Expr, exact: ast::Expr) {
    wrap(operation, BESIDE_DECIMAL, exact);
}

/// Names an expression after its text. DataFusion leaves out subqueries and casts, and confuses two
/// that differ only in those.
pub(super) fn name_by_text(expr: &mut ast::Expr) {
    const LONGEST: usize = 80;
    let mut name = expr.to_string();
    if let Some((cut, _)) = name.char_indices().nth(LONGEST) {
        let hash = BuildHasherDefault::<DefaultHasher>::default().hash_one(&name);
        name.replace_range(cut.., &format!("... {hash:x}"));
    }
    wrap(expr, NAMED, string(name));
}

#[derive(Debug)]
pub(crate) struct ByType;

impl ExprPlanner for ByType {
    fn plan_binary_op(
        &self,
        mut raw: RawBinaryExpr,
        schema: &DFSchema,
    ) -> Result<PlannerResult<RawBinaryExpr>> {
        let name = raw.right.as_literal().and_then(|name| name.try_as_str()?).unwrap_or_default();
        Ok(PlannerResult::Planned(match &raw.op {
            BinaryOperator::Custom(op) if op == OR_FUNCTION => {
                choose_function(raw.left, name, schema)?
            }
            BinaryOperator::Custom(op) if op == GROUP_HULL => fuse_hull(raw.left),
            BinaryOperator::Custom(op) if op == NAMED => raw.left.alias(name),
            BinaryOperator::Custom(op) if op == WITH_SHAPES => {
                read_alternatives_as_shapes(&mut raw.left, schema)?;
                raw.left
            }
            BinaryOperator::Custom(op) if op == BESIDE_DECIMAL => {
                use_exact_literals(&mut raw.left, raw.right, schema);
                raw.left
            }
            BinaryOperator::Eq | BinaryOperator::NotEq => {
                read_as_shapes(vec![&mut raw.left, &mut raw.right], schema)?;
                return Ok(PlannerResult::Original(raw));
            }
            _ => return Ok(PlannerResult::Original(raw)),
        }))
    }
}

fn use_exact_literals(expr: &mut Expr, exact: Expr, schema: &DFSchema) {
    let is_decimal = |expr: &Expr| expr.get_type(schema).is_ok_and(|t| t.is_decimal());
    let (literals, exact): (Vec<&mut Expr>, _) = match (expr, exact) {
        (Expr::BinaryExpr(pair), exact) => {
            match (is_decimal(&pair.left), is_decimal(&pair.right)) {
                (true, _) => (vec![&mut pair.right], vec![exact]),
                (_, true) => (vec![&mut pair.left], vec![exact]),
                _ => return,
            }
        }
        (Expr::InList(test), Expr::InList(exact)) if is_decimal(&test.expr) => {
            (test.list.iter_mut().collect(), exact.list)
        }
        (Expr::Between(test), Expr::InList(exact)) if is_decimal(&test.expr) => {
            (vec![&mut test.low, &mut test.high], exact.list)
        }
        _ => return,
    };
    for (literal, exact) in literals.into_iter().zip(exact) {
        if exact.as_literal().is_none() {
            *literal = exact;
        }
    }
}

fn fuse_hull(hull: Expr) -> Expr {
    if let Expr::ScalarFunction(call) = &hull
        && let [Expr::AggregateFunction(collect)] = &call.args[..]
        && collect.func.name() == name_beside_scalar("st_collect")
        && !collect.params.distinct
        && collect.params.order_by.is_empty()
    {
        let fused = AggregateFunction { func: group_hull(), params: collect.params.clone() };
        return Expr::AggregateFunction(fused);
    }
    hull
}

fn choose_function(first: Expr, other: &str, schema: &DFSchema) -> Result<Expr> {
    if let Expr::AggregateFunction(mut call) = first.clone().unalias()
        && other == "st_union"
        && call.params.args.iter().all(|given| given.get_type(schema).is_ok_and(|t| is_raster(&t)))
    {
        call.func = raster_union();
        return Ok(Expr::AggregateFunction(call));
    }
    let (arguments, is_for_other_types) = match first.clone().unalias() {
        Expr::ScalarFunction(call) => {
            let is_foreign = scalar_function(call.name()).is_err();
            (call.args, is_foreign)
        }
        Expr::AggregateFunction(call)
            if !call.params.distinct
                && call.params.filter.is_none()
                && call.params.order_by.is_empty() =>
        {
            (call.params.args, false)
        }
        _ => return Ok(first),
    };
    let receiver = arguments.first().and_then(|receiver| receiver.get_type(schema).ok());
    let second = scalar_function(other)?.call(arguments);
    // Some text functions claim to take anything, and would fail only when they ran.
    let is_second = is_for_other_types && receiver.as_ref().is_some_and(is_spatial)
        || first.get_type(schema).is_err() && second.get_type(schema).is_ok();
    Ok(if is_second { second } else { first })
}

fn read_alternatives_as_shapes(expr: &mut Expr, schema: &DFSchema) -> Result<()> {
    match expr {
        Expr::Alias(alias) => read_alternatives_as_shapes(&mut alias.expr, schema),
        Expr::ScalarFunction(call) => read_as_shapes(call.args.iter_mut().collect(), schema),
        Expr::BinaryExpr(test) => read_as_shapes(vec![&mut test.left, &mut test.right], schema),
        Expr::InList(test) => {
            read_as_shapes(std::iter::once(&mut *test.expr).chain(&mut test.list).collect(), schema)
        }
        Expr::Case(case) => {
            let (mut tests, mut results): (Vec<_>, Vec<_>) = case
                .when_then_expr
                .iter_mut()
                .map(|(when, then)| (&mut **when, &mut **then))
                .unzip();
            tests.extend(case.expr.as_deref_mut());
            results.extend(case.else_expr.as_deref_mut());
            read_as_shapes(tests, schema)?;
            read_as_shapes(results, schema)
        }
        _ => Ok(()),
    }
}

fn read_as_shapes(values: Vec<&mut Expr>, schema: &DFSchema) -> Result<()> {
    let (texts, others): (Vec<_>, Vec<_>) = values
        .into_iter()
        .partition(|value| value.as_literal().is_some_and(|text| text.data_type().is_string()));
    if !texts.is_empty()
        && let Some(shape) =
            others.iter().filter_map(|it| it.get_type(schema).ok()).find(is_geometry)
    {
        let cast = scalar_function(if is_geography(&shape) { "geography" } else { "geometry" })?;
        for text in texts {
            *text = cast.call(vec![std::mem::take(text)]);
        }
    }
    Ok(())
}
