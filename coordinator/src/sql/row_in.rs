//! `(a, b) IN (subquery)` as a condition of `WHERE`, which DataFusion takes only for one column.

use std::ops::ControlFlow;

use datafusion::common::{DataFusionError, Result, internal_err};
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, Query, Select, SetExpr, TableAlias, TableAliasColumnDef, TableFactor,
    VisitorMut,
};

use super::ast::{alias, quoted};
use super::parse::select_all;

/// Rewrites it as `EXISTS` wherever NULL and false come to the same: under `AND` and `OR`.
pub(super) struct RowsAsExists;

impl VisitorMut for RowsAsExists {
    type Break = DataFusionError;

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<DataFusionError> {
        let outcome = select.selection.iter_mut().try_for_each(as_exists);
        outcome.map_or_else(ControlFlow::Break, ControlFlow::Continue)
    }
}

fn as_exists(condition: &mut Expr) -> Result<()> {
    let mut waiting = vec![condition];
    while let Some(part) = waiting.pop() {
        if let Expr::InSubquery { expr, subquery, negated } = part
            && let Expr::Tuple(values) = &**expr
        {
            *part = exists(values, subquery, *negated)?;
            continue;
        }
        match part {
            Expr::Nested(inner) => waiting.push(inner),
            Expr::BinaryOp { left, op: BinaryOperator::And | BinaryOperator::Or, right } => {
                waiting.extend([&mut **left, &mut **right]);
            }
            _ => {}
        }
    }
    Ok(())
}

fn exists(values: &[Expr], rows: &Query, negated: bool) -> Result<Expr> {
    let names = Vec::from_iter((1..=values.len()).map(|n| quoted(format!("$item{n}"))));
    let binary =
        |left, op, right| Expr::BinaryOp { left: Box::new(left), op, right: Box::new(right) };
    let equalities = values.iter().zip(&names).map(|(value, name)| {
        binary(
            Expr::Nested(Box::new(value.clone())),
            BinaryOperator::Eq,
            Expr::Identifier(name.clone()),
        )
    });
    let equal = equalities.reduce(|all, next| binary(all, BinaryOperator::And, next));
    let columns = names.into_iter().map(|name| TableAliasColumnDef { name, data_type: None });
    let mut subquery = select_all(TableFactor::Derived {
        lateral: false,
        subquery: Box::new(rows.clone()),
        alias: Some(TableAlias { columns: columns.collect(), ..alias("$rows") }),
        sample: None,
    })?;
    let SetExpr::Select(select) = &mut *subquery.body else {
        return internal_err!("SELECT was misread");
    };
    // A row that may be equal, but for a NULL, keeps `NOT IN` from being true.
    select.selection = equal.map(|it| {
        if negated { Expr::IsNotFalse(Box::new(Expr::Nested(Box::new(it)))) } else { it }
    });
    Ok(Expr::Exists { subquery, negated })
}
