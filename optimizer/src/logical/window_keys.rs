//! Computing a window's `PARTITION BY` keys ahead of it.
//!
//! DataFusion's window needs to see that its input is in the order of the keys, which it can for
//! any column but not for every expression (see `physical::sanity`).

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{Column, Result};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Window};
use datafusion::optimizer::AnalyzerRule;

use super::expressions::rewrite_expressions;

#[derive(Debug)]
pub(crate) struct WindowKeys;

impl AnalyzerRule for WindowKeys {
    fn name(&self) -> &str {
        "window_keys"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        Ok(plan.transform_up_with_subqueries(compute_keys_first)?.data)
    }
}

fn compute_keys_first(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if !matches!(plan, LogicalPlan::Window(_)) {
        return Ok(Transformed::no(plan));
    }
    let (output, name) = (plan.schema().columns(), |index| format!("__window_key_{index}"));
    let mut keys: Vec<Expr> = Vec::new();
    let rewritten = rewrite_expressions(plan, |mut expr, _| {
        let Expr::WindowFunction(call) = &mut expr else { return Ok(Transformed::no(expr)) };
        for key in &mut call.params.partition_by {
            if !matches!(key, Expr::Column(_) | Expr::Literal(..)) {
                let index = keys.iter().position(|known| known == key).unwrap_or(keys.len());
                if index == keys.len() {
                    keys.push(key.clone());
                }
                *key = Column::new_unqualified(name(index)).into();
            }
        }
        Ok(Transformed::new_transformed(expr, !keys.is_empty()))
    })?;
    let (LogicalPlan::Window(window), true) = (&rewritten.data, rewritten.transformed) else {
        return Ok(rewritten);
    };
    let columns = window.input.schema().columns().into_iter().map(Expr::from);
    let keys = keys.into_iter().enumerate().map(|(index, key)| key.alias(name(index)));
    let input = LogicalPlanBuilder::from(window.input.clone()).project(columns.chain(keys))?;
    let window = Window::try_new(window.window_expr.clone(), input.build()?.into())?;
    let restored = LogicalPlanBuilder::from(LogicalPlan::Window(window));
    restored.project(output.into_iter().map(Expr::from))?.build().map(Transformed::yes)
}
