//! DataFusion's last check of a plan, without its false alarm.
//!
//! It takes the range of a function's result to have no type. Asked whether rows are in the order
//! of `abs(f(x))` or `-f(x)`, it fails on that range and says no, even just after sorting by it.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::physical_expr::LexRequirement;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::sanity_checker::check_plan_sanity;
use datafusion::physical_plan::execution_plan::InvariantLevel;
use datafusion::physical_plan::{ChildSatisfactionOptions, ExecutionPlan, ExecutionPlanProperties};

#[derive(Debug)]
pub(crate) struct Sanity;

impl PhysicalOptimizerRule for Sanity {
    fn name(&self) -> &str {
        "sanity"
    }

    fn schema_check(&self) -> bool {
        true
    }

    fn optimize(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        config: &ConfigOptions,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        plan.apply(|operator| {
            if let Err(alarm) = check_plan_sanity(operator, &config.optimizer) {
                if !has_its_input_as_written(operator.as_ref())? {
                    return Err(alarm);
                }
                operator.check_invariants(InvariantLevel::Executable)?;
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
        Ok(plan)
    }
}

/// Whether the operator needs an order, and each input is spread and sorted as it needs.
fn has_its_input_as_written(operator: &dyn ExecutionPlan) -> Result<bool> {
    let (orders, spreads) =
        (operator.required_input_ordering(), operator.input_distribution_requirements());
    let mut is_met = orders.iter().any(Option::is_some);
    for (index, (input, order)) in operator.children().into_iter().zip(orders).enumerate() {
        let options = ChildSatisfactionOptions::new().with_allow_subset(true);
        is_met &= spreads.child_satisfaction(index, input.as_ref(), options)?.is_satisfied();
        is_met &= order.is_none_or(|order| is_sorted_by(input, order.into_single()));
    }
    Ok(is_met)
}

fn is_sorted_by(input: &Arc<dyn ExecutionPlan>, keys: LexRequirement) -> bool {
    let known = input.equivalence_properties();
    let Some(keys) = known.normalize_sort_requirements(keys) else { return true };
    known.normalized_oeq_class().iter().any(|order| {
        order.len() >= keys.len()
            && order.iter().zip(keys.iter()).all(|(sorted, key)| {
                sorted.expr.eq(&key.expr) && key.options.is_none_or(|way| way == sorted.options)
            })
    })
}
