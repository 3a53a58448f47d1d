//! Turning Terrane's syntax into plain function calls, which DataFusion can plan.

use std::ops::ControlFlow;

use datafusion::common::{DataFusionError, Result};
use datafusion::execution::SessionState;
use datafusion::sql::sqlparser::ast::{
    AccessExpr, BinaryOperator, CastKind, DataType, Expr, Ident, ObjectName, TypedString, Visit,
    VisitMut, visit_expressions_mut,
};
use terrane_adts::column::GeometryConstraint;
use terrane_dataserver::bad_query;
use terrane_engine::OrFail;
use terrane_engine::functions::GEOGRAPHY;

use super::ast::{call, identifier, is_text, string, take};
use super::by_type::{name_by_text, with_shapes};
use super::calls::{method, resolve};
use super::limits::check_tree;
use super::literals::{
    cast, prepare_cast, prepare_operation, prepare_range_or_list, read_as_bytes,
};
use super::pg_catalog::PgCatalog;
use super::row_in::RowsAsExists;

/// Rewrites every expression in `tree`, innermost first.
pub(super) fn rewrite(tree: &mut (impl Visit + VisitMut), state: &SessionState) -> Result<()> {
    check_tree(tree)?;
    VisitMut::visit(tree, &mut PgCatalog).break_value().map_or(Ok(()), Err)?;
    VisitMut::visit(tree, &mut RowsAsExists).break_value().map_or(Ok(()), Err)?;
    let outcome = visit_expressions_mut(tree, |expr| match rewrite_expression(expr, state) {
        Ok(()) => ControlFlow::Continue(()),
        Err(error) => ControlFlow::<DataFusionError>::Break(error),
    });
    outcome.break_value().map_or(Ok(()), Err)
}

fn rewrite_expression(expr: &mut Expr, state: &SessionState) -> Result<()> {
    match expr {
        Expr::Cast { kind, expr: value, data_type, .. } => {
            prepare_cast(value, data_type)?;
            let may_fail = !matches!(kind, CastKind::TryCast | CastKind::SafeCast);
            if let Some(cast) = spatial_cast(data_type, may_fail, || take(value))? {
                *expr = cast;
            }
        }
        Expr::TypedString(TypedString { data_type: DataType::Bytea, value, .. }) => {
            let mut bytes = Expr::Value(value.clone());
            read_as_bytes(&mut bytes)?;
            *expr = cast(bytes, DataType::Bytea);
        }
        Expr::TypedString(TypedString { data_type, value, .. }) => {
            if let Some(cast) = spatial_cast(data_type, true, || Expr::Value(value.clone()))? {
                *expr = cast;
            }
        }
        Expr::CompoundFieldAccess { root, access_chain } => {
            let is_call =
                |access: &AccessExpr| matches!(access, AccessExpr::Dot(Expr::Function(_)));
            if !matches!(**root, Expr::Identifier(_) | Expr::CompoundIdentifier(_)) {
                access_chain.iter_mut().for_each(name_field);
            }
            if access_chain.iter().any(is_call) {
                *expr = method_chain(take(root), std::mem::take(access_chain), state)?;
            }
        }
        Expr::Function(function) if function.name.0.len() > 1 => {
            let mut path: Vec<Ident> =
                function.name.0.drain(..).filter_map(|part| part.as_ident().cloned()).collect();
            function.name = ObjectName::from(Vec::from_iter(path.pop()));
            let receiver = match &path[..] {
                [schema] if ["public", "pg_catalog"].contains(&identifier(schema).as_str()) => {
                    return resolve(expr, state);
                }
                [column] => Expr::Identifier(column.clone()),
                _ => Expr::CompoundIdentifier(path),
            };
            *expr = method(receiver, function.clone(), state)?;
        }
        Expr::Exists { .. } | Expr::InSubquery { .. } => name_by_text(expr),
        Expr::AnyOp { right, .. } | Expr::AllOp { right, .. }
            if matches!(**right, Expr::Subquery(_)) =>
        {
            name_by_text(expr);
        }
        Expr::Function(_) => resolve(expr, state)?,
        Expr::Case { conditions, else_result, .. }
            if conditions.iter().any(|case| is_text(&case.condition) || is_text(&case.result))
                || else_result.as_deref().is_some_and(is_text) =>
        {
            with_shapes(expr);
        }
        Expr::InList { expr: value, list, .. } if is_text(value) || list.iter().any(is_text) => {
            with_shapes(expr);
        }
        Expr::IsDistinctFrom(a, b) | Expr::IsNotDistinctFrom(a, b) if is_text(a) || is_text(b) => {
            with_shapes(expr);
        }
        Expr::BinaryOp { op: BinaryOperator::LtDashGt, .. } => bind_distance_tighter(expr),
        Expr::Between { .. } | Expr::InList { .. } => prepare_range_or_list(expr),
        Expr::BinaryOp { .. } => prepare_operation(expr),
        _ => {}
    }
    Ok(())
}

fn spatial_cast(
    sql_type: &DataType,
    may_fail: bool,
    value: impl FnOnce() -> Expr,
) -> Result<Option<Expr>> {
    if !matches!(sql_type, DataType::Custom(..) | DataType::GeometricType(_)) {
        return Ok(None);
    }
    let name = sql_type.to_string();
    let cast = match GeometryConstraint::parse(&name).or_fail()? {
        Some(any) if any == GeometryConstraint::default() => call("geometry", [value()]),
        Some(_) => call("geometry", [value(), string(&name)]),
        None if name.eq_ignore_ascii_case(GEOGRAPHY) => call(GEOGRAPHY, [value()]),
        None if GeometryConstraint::parse_geography(&name).or_fail()?.is_some() => {
            call(GEOGRAPHY, [value(), string(&name)])
        }
        // The functions that take a spheroid read it from text.
        None if name.eq_ignore_ascii_case("spheroid") => value(),
        None if ["circle", "raster", "ndarray"].contains(&&*name.to_lowercase()) => {
            call(&name.to_lowercase(), [value()])
        }
        None => return Ok(None),
    };
    if may_fail {
        Ok(Some(cast))
    } else {
        Err(bad_query(format!("TRY_CAST to {name} is not supported: use CAST")))
    }
}

/// DataFusion takes the field of a computed struct only by a text, as in `f(x)['mean']`.
fn name_field(access: &mut AccessExpr) {
    if let AccessExpr::Dot(Expr::Identifier(field)) = access {
        *access = AccessExpr::Dot(string(identifier(field)));
    }
}

/// `root.a.f(x).g()[1]` as `g(f(root.a, x))[1]`.
fn method_chain(mut receiver: Expr, chain: Vec<AccessExpr>, state: &SessionState) -> Result<Expr> {
    for access in chain {
        receiver = match (receiver, access) {
            (receiver, AccessExpr::Dot(Expr::Function(function))) => {
                method(receiver, function, state)?
            }
            (Expr::Identifier(first), AccessExpr::Dot(Expr::Identifier(next))) => {
                Expr::CompoundIdentifier(vec![first, next])
            }
            (Expr::CompoundIdentifier(mut path), AccessExpr::Dot(Expr::Identifier(next))) => {
                path.push(next);
                Expr::CompoundIdentifier(path)
            }
            (root, mut access) => {
                name_field(&mut access);
                Expr::CompoundFieldAccess { root: Box::new(root), access_chain: vec![access] }
            }
        };
    }
    Ok(receiver)
}

/// The parser ranks `<->` with the comparisons, so it reads `5 > a <-> b` as `(5 > a) <-> b`.
fn bind_distance_tighter(expr: &mut Expr) {
    use BinaryOperator::{Eq, Gt, GtEq, Lt, LtDashGt, LtEq, NotEq};
    if let Expr::BinaryOp { left, right: b, .. } = expr
        && let Expr::BinaryOp { op: Eq | NotEq | Lt | LtEq | Gt | GtEq, right: a, .. } = &mut **left
    {
        **a = Expr::BinaryOp { left: Box::new(take(a)), op: LtDashGt, right: Box::new(take(b)) };
        *expr = take(left);
    }
}
