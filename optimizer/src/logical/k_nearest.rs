//! The join that gives each row its k nearest partners, as the logical rules see it.
//!
//! It is a left join with a marker among its conditions. The rules do just the right things to a
//! left join: a condition of its own may move to the right input, and so comes before the choice of
//! the k, while a filter or limit above it may move only to the left. So it must stay a left join,
//! and an inner one is a filter on top.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, Result, ScalarValue, internal_err};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ExprSchemable, Join, LogicalPlan, ScalarFunctionArgs, ScalarUDF,
    ScalarUDFImpl, Signature, SortExpr, Volatility, lit,
};
use datafusion::optimizer::eliminate_outer_join::EliminateOuterJoin;
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use terrane_engine::functions::DISTANCE;
use terrane_engine::operators::Ranks;
use terrane_engine::scalar_function;

use super::calls;
use crate::physical::is_key_type;

/// The marker's arguments are the distance from shape to target, the fields of [`Ranks`], and for
/// each key that breaks ties its value, whether it descends, and whether its NULLs come first.
pub(crate) const K_NEAREST_MARKER: &str = "k_nearest";

#[derive(Debug, PartialEq, Eq, Hash)]
struct Marker(Signature);

impl ScalarUDFImpl for Marker {
    fn name(&self) -> &str {
        K_NEAREST_MARKER
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Boolean)
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> Result<ColumnarValue> {
        internal_err!("a k-nearest join was not planned as one")
    }
}

/// The condition for a left join whose right input has the `shape` and the keys in `ties`.
pub(super) fn marker(
    [shape, target]: [Expr; 2],
    ranks: Ranks,
    ties: Vec<SortExpr>,
) -> Result<Expr> {
    let mut arguments = vec![
        scalar_function(DISTANCE)?.call(vec![shape, target]),
        lit(ranks.skip as u64),
        lit(ranks.count as u64),
        lit(ranks.takes_unmeasured),
    ];
    for key in ties {
        arguments.extend([key.expr, lit(!key.asc), lit(key.nulls_first)]);
    }
    Ok(ScalarUDF::from(Marker(Signature::variadic_any(Volatility::Immutable))).call(arguments))
}

pub(super) fn is_k_nearest(join: &Join) -> bool {
    join.filter.as_ref().is_some_and(|filter| calls(filter, |name| name == K_NEAREST_MARKER))
}

/// The value of an expression that reads no row.
pub(super) fn constant(expr: &Expr) -> Option<ScalarValue> {
    let simplifier = ExprSimplifier::new(SimplifyContext::default());
    let coerced = simplifier.coerce(expr.clone(), &DFSchema::empty()).ok()?;
    simplifier.simplify(coerced).ok()?.unalias().as_literal().cloned()
}

/// The value of a constant whole number that is not negative.
pub(super) fn constant_count(expr: &Expr) -> Option<usize> {
    let number = constant(expr).filter(|value| value.data_type().is_integer())?;
    match number.cast_to(&DataType::Int64).ok()? {
        ScalarValue::Int64(count) => count?.try_into().ok(),
        _ => None,
    }
}

/// Turns the keys that the nearest join cannot match back into conditions.
pub(super) fn with_plain_keys(plan: LogicalPlan) -> Result<LogicalPlan> {
    let rewritten = plan.transform_up_with_subqueries(|plan| match plan {
        LogicalPlan::Join(mut join) if is_k_nearest(&join) => {
            let is_plain = |key: &Expr| key.get_type(&join.schema).is_ok_and(|t| is_key_type(&t));
            let others = join.on.extract_if(.., |(key, _)| !is_plain(key));
            join.filter = conjunction(others.map(|(a, b)| a.eq(b)).chain(join.filter.take()));
            Ok(Transformed::yes(LogicalPlan::Join(join)))
        }
        other => Ok(Transformed::no(other)),
    });
    Ok(rewritten?.data)
}

/// DataFusion's rule that makes outer joins inner, for all joins but these.
#[derive(Debug)]
pub(crate) struct EliminateOtherOuterJoins;

impl OptimizerRule for EliminateOtherOuterJoins {
    fn name(&self) -> &str {
        "eliminate_outer_join"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::TopDown)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::Filter(filter) = &plan else { return Ok(Transformed::no(plan)) };
        let mut below: &Arc<LogicalPlan> = &filter.input;
        while let LogicalPlan::Projection(projection) = &**below {
            below = &projection.input;
        }
        match &**below {
            LogicalPlan::Join(join) if is_k_nearest(join) => Ok(Transformed::no(plan)),
            _ => EliminateOuterJoin::new().rewrite(plan, config),
        }
    }
}
