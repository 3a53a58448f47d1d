//! Making integer overflow an error, where DataFusion wraps around.
//!
//! Its operators have a checked mode, but a plan loses that on its way to a server.

use arrow::datatypes::DataType;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::logical_expr::{
    Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, Operator, cast, lit,
};
use datafusion::optimizer::AnalyzerRule;
use terrane_engine::functions::{checked_operator, widen_integer};

use super::expressions::rewrite_expressions;

/// Runs after type coercion, so both operands have one type.
#[derive(Debug)]
pub(crate) struct Overflow;

impl AnalyzerRule for Overflow {
    fn name(&self) -> &str {
        "overflow"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let rewritten = plan.transform_up_with_subqueries(|plan| {
            rewrite_expressions(plan, check_arithmetic)?.transform_data(widen_sums)
        });
        Ok(rewritten?.data)
    }
}

fn check_arithmetic(expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let integer_type = |expr| typed_like(expr).get_type(schema).ok().filter(DataType::is_integer);
    if let Expr::BinaryExpr(binary) = &expr
        && let Some(checked) = checked_operator(binary.op)
        && let Some(right) = integer_type(&binary.right)
        && integer_type(&binary.left) == Some(right)
    {
        return Ok(Transformed::yes(
            checked.call(vec![*binary.left.clone(), *binary.right.clone()]),
        ));
    }
    if let Expr::Negative(value) = &expr
        && let Some(integer) = integer_type(value)
        && let Some(subtract) = checked_operator(Operator::Minus)
    {
        let zero = lit(ScalarValue::new_zero(&integer)?);
        return Ok(Transformed::yes(subtract.call(vec![zero, *value.clone()])));
    }
    Ok(Transformed::no(expr))
}

/// A checked operation has the type of its right operand. DataFusion would name every call below
/// it to find that out, which makes a long sum take minutes.
fn typed_like(expr: &Expr) -> &Expr {
    use Operator::{Minus, Multiply, Plus};
    let mut checked = [Plus, Minus, Multiply].into_iter().filter_map(checked_operator);
    match expr {
        Expr::ScalarFunction(call) if checked.any(|it| it.name() == call.name()) => {
            call.args.last().map_or(expr, typed_like)
        }
        _ => expr,
    }
}

/// Sums 64-bit integers in 128 bits and casts the total back, so that the order of the rows has no
/// say in whether it fits.
fn widen_sums(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if !matches!(plan, LogicalPlan::Aggregate(_) | LogicalPlan::Window(_)) {
        return Ok(Transformed::no(plan));
    }
    let narrow = plan.schema().clone();
    let widened = rewrite_expressions(plan, |mut expr, schema| {
        let arguments = match &mut expr {
            Expr::AggregateFunction(call) if call.func.name() == "sum" => &mut call.params.args,
            Expr::WindowFunction(call) if call.fun.name() == "sum" && !call.params.distinct => {
                &mut call.params.args
            }
            _ => return Ok(Transformed::no(expr)),
        };
        match &mut arguments[..] {
            [value] if is_wide_integer(value, schema) => {
                *value = widen_integer().call(vec![std::mem::take(value)]);
                Ok(Transformed::yes(expr))
            }
            _ => Ok(Transformed::no(expr)),
        }
    })?;
    if !widened.transformed {
        return Ok(widened);
    }
    let wide = widened.data.recompute_schema()?;
    let columns = narrow.iter().zip(wide.schema().fields()).map(|((table, field), wide)| {
        let column = Expr::Column((table, field).into());
        if field.data_type() == wide.data_type() {
            return column;
        }
        cast(column, field.data_type().clone()).alias_qualified(table.cloned(), field.name())
    });
    let columns: Vec<Expr> = columns.collect();
    LogicalPlanBuilder::from(wide).project(columns)?.build().map(Transformed::yes)
}

/// Narrower integers would need billions of rows to overflow 64 bits.
fn is_wide_integer(value: &Expr, schema: &DFSchema) -> bool {
    use DataType::*;
    let is_narrow = |expr: &Expr| {
        matches!(
            expr.get_type(schema),
            Ok(Boolean | Int8 | Int16 | Int32 | UInt8 | UInt16 | UInt32)
        )
    };
    matches!(value.get_type(schema), Ok(Int64 | UInt64))
        && !matches!(value, Expr::Cast(widened) if is_narrow(&widened.expr))
}
