//! Keeping constant shapes and rasters out of a plan while it is rewritten.
//!
//! ```sql
//! SELECT count(*) FROM cities WHERE ST_Intersects(geom, ST_Buffer($1, 0.1))
//! ```
//!
//! Each time DataFusion asks for an expression's type it prints the literals in it, byte by byte,
//! which for a country's outline adds up to most of a second. So constant calls are worked out here,
//! before its own rule sees them, and a variable with a short name stands for each spatial result.
//! The physical planner makes literals of variables.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field};
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, ScalarValue, internal_datafusion_err};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::var_provider::VarProvider;
use datafusion::logical_expr::{Expr, LogicalPlan, lit};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use parking_lot::Mutex;
use terrane_adts::column::{is_ndarray, is_spatial};

const PREFIX: &str = "@constant_";

/// The constants of one query, and the rule that puts them here.
#[derive(Debug, Default)]
pub(crate) struct HeldConstants(Mutex<Held>);

#[derive(Debug, Default)]
struct Held {
    values: Vec<ScalarValue>,
    /// Equal values share a variable, as `GROUP BY` needs equal expressions to stay equal.
    numbers: HashMap<ScalarValue, usize>,
}

fn holds_shapes(of: &DataType) -> bool {
    match of {
        _ if is_spatial(of) || is_ndarray(of) => true,
        DataType::Struct(fields) => fields.iter().any(|field| holds_shapes(field.data_type())),
        DataType::List(item) => holds_shapes(item.data_type()),
        _ => false,
    }
}

/// NULL stays in sight, since rules simplify what is around it.
fn is_worth_holding(value: &ScalarValue) -> bool {
    matches!(value, ScalarValue::Struct(_) | ScalarValue::List(_))
        && !value.is_null()
        && holds_shapes(&value.data_type())
}

fn may_give_a_shape(expr: &Expr) -> bool {
    use Expr::*;
    let varies = |part: &Expr| {
        let reads_rows = matches!(
            part,
            Column(_) | OuterReferenceColumn(..) | AggregateFunction(_) | WindowFunction(_)
        );
        let is_subquery =
            matches!(part, ScalarSubquery(_) | Exists(_) | InSubquery(_) | SetComparison(_));
        Ok(reads_rows || is_subquery || part.is_volatile_node())
    };
    match expr {
        Literal(value, _) => is_worth_holding(value),
        Cast(cast) if !holds_shapes(cast.field.data_type()) => false,
        ScalarFunction(_) | Case(_) | Cast(_) => !expr.exists(varies).unwrap_or(true),
        _ => false,
    }
}

/// Rewrites those of a node's expressions that have a wanted part, keeping the names of its columns.
fn rewrite_where(
    node: LogicalPlan,
    is_wanted: impl Fn(&Expr) -> bool,
    rewrite: impl Fn(Expr) -> Result<Transformed<Expr>>,
) -> Result<Transformed<LogicalPlan>> {
    let names = NamePreserver::new(&node);
    let rewrite = |expr: Expr| {
        if !expr.exists(|part| Ok(is_wanted(part)))? {
            return Ok(Transformed::no(expr));
        }
        let name = names.save(&expr);
        Ok(rewrite(expr)?.update_data(|expr| name.restore(expr)))
    };
    node.map_expressions(|expr| match expr {
        Expr::GroupingSet(_) => expr.map_children(rewrite),
        _ => rewrite(expr),
    })
}

impl HeldConstants {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.lock().values.is_empty()
    }

    /// The same plan with its literals.
    pub(crate) fn released(&self, plan: LogicalPlan) -> Result<LogicalPlan> {
        let is_held = |part: &Expr| matches!(part, Expr::ScalarVariable(..));
        let release = |node| rewrite_where(node, is_held, |expr| self.release(expr));
        Ok(plan.transform_up_with_subqueries(release)?.data)
    }

    fn release(&self, expr: Expr) -> Result<Transformed<Expr>> {
        expr.transform_up(|part| match part {
            Expr::ScalarVariable(_, names) => Ok(Transformed::yes(lit(self.get_value(names)?))),
            _ => Ok(Transformed::no(part)),
        })
    }

    fn hold(&self, value: ScalarValue) -> Expr {
        let Held { values, numbers } = &mut *self.0.lock();
        let field = Arc::new(Field::new("", value.data_type(), false));
        let number = numbers.entry(value).or_insert_with_key(|value| {
            values.push(value.clone());
            values.len() - 1
        });
        Expr::ScalarVariable(field, vec![format!("{PREFIX}{number}")])
    }

    fn fold(&self, expr: Expr, config: &dyn OptimizerConfig) -> Result<Transformed<Expr>> {
        let context = SimplifyContext::builder()
            .with_config_options(config.options())
            .with_query_execution_start_time(config.query_execution_start_time());
        let simplifier = ExprSimplifier::new(context.build());
        expr.transform_down(|part| {
            if !may_give_a_shape(&part) {
                return Ok(Transformed::no(part));
            }
            Ok(match simplifier.simplify(self.release(part.clone())?.data) {
                Ok(Expr::Literal(value, _)) if is_worth_holding(&value) => {
                    Transformed::yes(self.hold(value))
                }
                Ok(value @ Expr::Literal(..)) => Transformed::yes(value),
                // A call that fails is an error only if a row comes to it.
                _ => Transformed::new(part, false, TreeNodeRecursion::Jump),
            })
        })
    }
}

impl OptimizerRule for HeldConstants {
    fn name(&self) -> &str {
        "hold_constants"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(
        &self,
        node: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        rewrite_where(node, may_give_a_shape, |expr| self.fold(expr, config))
    }
}

impl VarProvider for HeldConstants {
    fn get_value(&self, names: Vec<String>) -> Result<ScalarValue> {
        let number =
            names.first().and_then(|name| name.strip_prefix(PREFIX)?.parse::<usize>().ok());
        let value = number.and_then(|number| self.0.lock().values.get(number).cloned());
        value.ok_or_else(|| internal_datafusion_err!("there is no constant {names:?}"))
    }

    fn get_type(&self, names: &[String]) -> Option<DataType> {
        Some(self.get_value(names.to_vec()).ok()?.data_type())
    }
}
