//! A lateral subquery that only unnests lists of the outer row, as in `FROM t, unnest(t.list)`.

use datafusion::common::tree_node::TreeNode;
use datafusion::common::{Column, JoinType, NullHandling, Result, UnnestOptions};
use datafusion::logical_expr::expr_rewriter::strip_outer_reference;
use datafusion::logical_expr::{Expr, Join, LogicalPlan, LogicalPlanBuilder, ident, lit};

use super::joining::{join_condition, substitute};
use crate::logical::columns::{all_columns, filtered};

/// What replaces the join, if `subquery` has that form.
pub(super) fn unnest_in_place(
    join: &Join,
    subquery: &LogicalPlan,
    name: &str,
) -> Result<Option<LogicalPlan>> {
    let keeps_all = join.join_type == JoinType::Left;
    let condition = join_condition(join).filter(|condition| *condition != lit(true));
    if !subquery.exists(|plan| Ok(matches!(plan, LogicalPlan::Unnest(_))))?
        || (keeps_all && condition.is_some())
    {
        return Ok(None);
    }
    let mut graft = Graft { plan: LogicalPlan::clone(&join.left), name, lists: 0, keeps_all };
    let Some(values) = graft.values_of(subquery)? else { return Ok(None) };
    // A row that stands for an empty list must be all NULL, which a computed value need not be.
    if keeps_all && (graft.lists > 1 || !values.iter().all(|value| is_item(value, name))) {
        return Ok(None);
    }
    let values = values.into_iter().zip(join.right.schema().columns());
    let values = values.map(|(value, column)| value.alias_qualified(column.relation, column.name));
    let outputs = all_columns(&join.left).chain(values);
    let plan = LogicalPlanBuilder::from(graft.plan).project(outputs)?.build()?;
    filtered(plan, Vec::from_iter(condition)).map(Some)
}

/// Whether a value is a list's item, or a field of that.
fn is_item(value: &Expr, name: &str) -> bool {
    match value {
        Expr::Column(column) => column.name.starts_with(name),
        Expr::ScalarFunction(call) => call.name() == "get_field" && is_item(&call.args[0], name),
        _ => false,
    }
}

/// The subquery's operators, built again on top of the outer rows.
struct Graft<'a> {
    plan: LogicalPlan,
    name: &'a str,
    lists: usize,
    keeps_all: bool,
}

impl Graft<'_> {
    /// The columns of `inner`, in terms of those of `self.plan`.
    fn values_of(&mut self, inner: &LogicalPlan) -> Result<Option<Vec<Expr>>> {
        if matches!(inner, LogicalPlan::EmptyRelation(none) if none.produce_one_row) {
            return Ok(Some(Vec::new()));
        }
        let [input] = inner.inputs()[..] else { return Ok(None) };
        let Some(mut values) = self.values_of(input)? else { return Ok(None) };
        match inner {
            LogicalPlan::SubqueryAlias(_) => {}
            LogicalPlan::Projection(projection) => {
                let columns = input.schema().columns();
                let inlined = projection.expr.iter().map(|expr| {
                    substitute(expr.clone().unalias_nested().data, &columns, &values)
                        .map(strip_outer_reference)
                });
                values = inlined.collect::<Result<_>>()?;
            }
            LogicalPlan::Unnest(unnest) => match &unnest.list_type_columns[..] {
                [(at, list)] if list.depth == 1 && unnest.struct_type_columns.is_empty() => {
                    values[*at] = self.unnest(values[*at].clone())?;
                }
                _ => return Ok(None),
            },
            _ => return Ok(None),
        }
        Ok(Some(values))
    }

    fn unnest(&mut self, list: Expr) -> Result<Expr> {
        self.lists += 1;
        let item = format!("{} item {}", self.name, self.lists);
        let empty =
            if self.keeps_all { NullHandling::PreserveAndExpandEmpty } else { NullHandling::Drop };
        self.plan = LogicalPlanBuilder::from(self.plan.clone())
            .project(all_columns(&self.plan).chain([list.alias(&item)]))?
            .unnest_column_with_options(
                Column::new_unqualified(&item),
                UnnestOptions::new().with_null_handling(empty),
            )?
            .build()?;
        Ok(ident(item))
    }
}
