//! The functions and spellings with which PostgreSQL's clients query its catalog.

use std::ops::ControlFlow;

use datafusion::common::{DataFusionError, Result};
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, DataType, Expr, FunctionArg, FunctionArgExpr, FunctionArguments, Ident, Query,
    SetExpr, TableFactor, Value, VisitorMut, visit_expressions_mut,
};
use terrane_dataserver::bad_query;

use super::ast::{identifier, is_text, name_parts, string, take};
use super::literals::cast;
use super::parse::{parse_expression, parse_query};
use crate::postgres::Type;

/// The catalogs of what Terrane lacks, which psql's `\d` searches with functions that it lacks too.
const EMPTY: [&str; 5] =
    ["pg_collation", "pg_inherits", "pg_policy", "pg_publication", "pg_statistic_ext"];

pub(super) struct PgCatalog;

impl VisitorMut for PgCatalog {
    type Break = DataFusionError;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Self::Break> {
        without_rows(query).map_or_else(ControlFlow::Break, ControlFlow::Continue)
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Self::Break> {
        match translated(expr) {
            Ok(Some(plain)) => *expr = plain,
            Ok(None) => {}
            Err(error) => return ControlFlow::Break(error),
        }
        ControlFlow::Continue(())
    }
}

/// Replaces a query that only an empty catalog could give rows to.
fn without_rows(query: &mut Query) -> Result<()> {
    fn empty_columns(body: &SetExpr) -> Option<usize> {
        let is_empty = |table: &TableFactor| matches!(table, TableFactor::Table { name, .. } if matches!(&name_parts(name)[..], [schema, table] if schema == "pg_catalog" && EMPTY.contains(&table.as_str())));
        match body {
            SetExpr::Select(select) if select.from.iter().any(|from| is_empty(&from.relation)) => {
                let counts = select
                    .projection
                    .iter()
                    .any(|item| item.to_string().to_lowercase().contains("count("));
                (!counts).then_some(select.projection.len())
            }
            SetExpr::SetOperation { left, right, .. } => {
                empty_columns(left).and(empty_columns(right))
            }
            _ => None,
        }
    }
    if let Some(count) = empty_columns(&query.body) {
        *query =
            *parse_query(&format!("SELECT {} WHERE false", vec!["NULL::text"; count].join(", ")))?;
    }
    Ok(())
}

fn translated(expr: &mut Expr) -> Result<Option<Expr>> {
    let is_catalogs = |parts: &[String]| parts.len() == 2 && parts[0] == "pg_catalog";
    Ok(match expr {
        Expr::Collate { expr, collation } if name_parts(collation) == ["pg_catalog", "default"] => {
            Some(take(expr))
        }
        Expr::BinaryOp { op: op @ BinaryOperator::PGCustomBinaryOperator(_), .. } => {
            if op.to_string() == "OPERATOR(pg_catalog.~)" {
                *op = BinaryOperator::PGRegexMatch;
            }
            None
        }
        Expr::Cast { expr: value, data_type, .. } => {
            let DataType::Custom(name, _) = data_type else { return Ok(None) };
            let parts = name_parts(name);
            match parts[usize::from(is_catalogs(&parts))].as_str() {
                "regtype" => Some(look_up((**value).clone(), is_text(value))?),
                "oid" => Some(cast(take(value), DataType::BigInt(None))),
                "text" | "name" => Some(cast(take(value), DataType::Text)),
                _ => None,
            }
        }
        Expr::Function(function) => {
            let parts = name_parts(&function.name);
            let mut arguments = match &mut function.args {
                FunctionArguments::List(list) => list.args.iter_mut(),
                _ => Default::default(),
            };
            let first = match arguments.next() {
                Some(FunctionArg::Unnamed(FunctionArgExpr::Expr(first))) => Some(first),
                _ => None,
            };
            let [name] = &parts[usize::from(is_catalogs(&parts))..] else { return Ok(None) };
            match (name.as_str(), first) {
                ("version", None) => Some(string(concat!(
                    "Terrane ",
                    env!("CARGO_PKG_VERSION"),
                    ", for clients of PostgreSQL 16.0"
                ))),
                ("current_schema", None) => Some(string("public")),
                (
                    "current_database" | "current_catalog" | "current_user" | "session_user",
                    None,
                )
                | ("pg_get_userbyid", Some(_)) => Some(string("terrane")),
                ("pg_table_is_visible", Some(_)) => Some(Expr::value(Value::Boolean(true))),
                ("find_srid", Some(schema)) => {
                    let rest = arguments.filter_map(|argument| match argument {
                        FunctionArg::Unnamed(FunctionArgExpr::Expr(value)) => Some(take(value)),
                        _ => None,
                    });
                    Some(find_srid([take(schema)].into_iter().chain(rest).collect())?)
                }
                ("pg_get_expr", Some(text)) => Some(take(text)),
                ("to_regtype", Some(name)) => Some(look_up(take(name), true)?),
                ("format_type", Some(Expr::CompoundIdentifier(path)))
                    if path.last().is_some_and(|it| identifier(it) == "atttypid") =>
                {
                    path.pop();
                    Some(Expr::CompoundIdentifier(
                        path.drain(..).chain([Ident::new("type_name")]).collect(),
                    ))
                }
                _ => None,
            }
        }
        _ => None,
    })
}

/// The odd names keep the subquery's columns apart from any that the arguments use.
fn find_srid(mut arguments: Vec<Expr>) -> Result<Expr> {
    if arguments.len() != 3 {
        return Err(bad_query("Find_SRID takes the names of a schema, a table and a column"));
    }
    let mut search = parse_expression(
        r#"(SELECT max("$srid") FROM (
              SELECT f_table_schema AS "$schema", f_table_name AS "$table",
                     f_geometry_column AS "$column", srid AS "$srid" FROM pg_catalog.geometry_columns) AS "$all"
            WHERE "$schema" = coalesce(nullif(NULL, ''), 'public') AND "$table" = NULL AND "$column" = NULL)"#,
    )?;
    let _ = visit_expressions_mut(&mut search, |part| {
        if matches!(part, Expr::Value(literal) if literal.value == Value::Null) {
            *part = Expr::Nested(Box::new(arguments.remove(0)));
        }
        ControlFlow::<()>::Continue(())
    });
    Ok(search)
}

/// A type's number for its name, or its name for its number.
fn look_up(value: Expr, is_name: bool) -> Result<Expr> {
    let branches = String::from_iter(Type::named().map(|(name, oid, _)| match is_name {
        true => format!("WHEN '{name}' THEN {oid} "),
        false => format!("WHEN {oid} THEN '{name}' "),
    }));
    let mut case = parse_expression(&format!("CASE NULL {branches}END"))?;
    if let Expr::Case { operand, .. } = &mut case {
        *operand = Some(Box::new(value));
    }
    Ok(case)
}
