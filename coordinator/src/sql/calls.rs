//! Deciding which function a call or a method means.

use datafusion::common::Result;
use datafusion::execution::SessionState;
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArgumentClause,
    FunctionArgumentList, FunctionArguments, Ident, ObjectName, OrderByExpr, OrderByOptions, Value,
};
use terrane_dataserver::{bad_query, near_name};
use terrane_engine::aggregates::{RASTER_UNION, name_beside_scalar};

use super::ast::{call, is_text};
use super::by_type::{as_group_hull, or_function, with_shapes};
use super::literals::read_as_bytes;
use super::named_arguments::place_named_arguments;
use super::set_functions::{as_list, as_rows};

/// `x.f(a)` is `f(x, a)`, else `ST_f(x, a)`.
pub(super) fn method(receiver: Expr, function: Function, state: &SessionState) -> Result<Expr> {
    let mut call = Expr::Function(function);
    as_list(&mut call);
    let Expr::Function(mut function) = call else { return Ok(call) };
    let name = function.name.to_string().to_lowercase();
    // The function of this name is the aggregate, but Paradise's method is of one raster.
    let name = if name == "average" { "st_mean".to_owned() } else { name };
    let spatial = format!("st_{name}");
    let exists = |name: &&String| {
        state.scalar_functions().contains_key(*name)
            || state.aggregate_functions().contains_key(*name)
            || state.window_functions().contains_key(*name)
    };
    let found = [&name, &spatial].into_iter().find(exists);
    let (Some(found), FunctionArguments::List(list)) = (found, &mut function.args) else {
        let known = state.scalar_functions().keys().chain(state.aggregate_functions().keys());
        let hint = near_name(&name, known.map(|known| known.trim_start_matches("st_")));
        return Err(bad_query(format!(
            "{name} is no method: there is no function {name} or ST_{name}{hint}"
        )));
    };
    list.args.insert(0, FunctionArg::Unnamed(receiver.into()));
    rename(&mut function, found);
    let mut call = Expr::Function(function);
    resolve(&mut call, state)?;
    if *found == name && state.scalar_functions().contains_key(&spatial) {
        or_function(&mut call, &spatial);
    }
    Ok(call)
}

/// Gives a call the name that the planner knows its function by.
pub(super) fn resolve(call: &mut Expr, state: &SessionState) -> Result<()> {
    let Expr::Function(function) = call else { return Ok(()) };
    let name = function.name.to_string().to_lowercase();
    place_named_arguments(&name, function)?;
    let is_window = function.over.is_some();
    let FunctionArguments::List(list) = &mut function.args else { return Ok(()) };
    let has_method = is_raster_union(&list.args);
    let mut arguments = list.args.iter_mut().filter_map(|argument| match argument {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(argument)) => Some(argument),
        _ => None,
    });
    match name.as_str() {
        "first" | "last" => rename(function, &format!("{name}_value")),
        "list" if is_window => rename(function, "array_agg"),
        "arg_min" | "argmin" | "min_by" => first_by(function, true)?,
        "arg_max" | "argmax" | "max_by" => first_by(function, false)?,
        "st_geomfromwkb" | "st_geomfromewkb" => arguments.try_for_each(read_as_bytes)?,
        "coalesce" | "nullif" | "ifnull" | "nvl" if arguments.any(|value| is_text(value)) => {
            with_shapes(call);
        }
        "st_union" if has_method => {
            // PostGIS's band comes between the raster and the method.
            if let [raster, band, ..] = &list.args[..]
                && let (Some(raster), Some(band)) =
                    (unnamed(raster), unnamed(band).filter(|band| !is_text(band)))
            {
                let band = super::ast::call("st_band", [raster.clone(), band.clone()]);
                list.args.splice(..2, [FunctionArg::Unnamed(band.into())]);
            }
            rename(function, RASTER_UNION);
        }
        "st_convexhull" => as_group_hull(call),
        "st_mapalgebra" => gather_rasters(list),
        // `ST_Union` and its like are aggregates when given one argument that is not a list.
        _ if name.starts_with("st_")
            && arguments.count() == 1
            && state.aggregate_functions().contains_key(&name_beside_scalar(&name)) =>
        {
            rename(function, &name_beside_scalar(&name));
            or_function(call, &name);
        }
        _ => as_rows(call),
    }
    Ok(())
}

fn unnamed(argument: &FunctionArg) -> Option<&Expr> {
    if let FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) = argument { Some(expr) } else { None }
}

/// Whether the last argument is a word such as 'mean', or the second a band: no geometry is so written.
fn is_raster_union(arguments: &[FunctionArg]) -> bool {
    let [_, .., method] = arguments else { return false };
    let Some(Expr::Value(method)) = unnamed(method) else { return false };
    match &method.value {
        Value::Number(..) => arguments.len() == 2,
        Value::SingleQuotedString(word) => word.len() < 12 && word.chars().all(char::is_alphabetic),
        _ => false,
    }
}

/// Puts more than three rasters into a list, since a function has a fixed number of arguments.
fn gather_rasters(list: &mut FunctionArgumentList) {
    let computed =
        list.args.iter().map_while(unnamed).take_while(|it| !matches!(it, Expr::Value(_)));
    let rasters: Vec<Expr> = computed.take(list.args.len().saturating_sub(1)).cloned().collect();
    if rasters.len() > 3 {
        list.args
            .splice(..rasters.len(), [FunctionArg::Unnamed(call("make_array", rasters).into())]);
    }
}

fn rename(function: &mut Function, name: &str) {
    function.name = ObjectName::from(vec![Ident::new(name)]);
}

/// `arg_min(value, key)` is the first value in the order of the keys, among rows that have both.
fn first_by(function: &mut Function, is_ascending: bool) -> Result<()> {
    use FunctionArg::Unnamed;
    let name = &function.name;
    let usage = bad_query(format!("{name} takes a value and a key, and is no window function"));
    let (FunctionArguments::List(list), None) = (&mut function.args, &function.over) else {
        return Err(usage);
    };
    let [Unnamed(FunctionArgExpr::Expr(value)), Unnamed(FunctionArgExpr::Expr(key))] =
        &list.args[..]
    else {
        return Err(usage);
    };
    let conditions = [value, key].map(|needed| Expr::IsNotNull(Box::new(needed.clone())));
    let conditions = conditions.into_iter().map(Box::new).chain(function.filter.take());
    function.filter = conditions
        .reduce(|left, right| Box::new(Expr::BinaryOp { left, op: BinaryOperator::And, right }));
    let options = OrderByOptions { asc: Some(is_ascending), nulls_first: None };
    let mut order = vec![OrderByExpr { expr: key.clone(), options, with_fill: None }];
    for clause in list.clauses.drain(..) {
        let FunctionArgumentClause::OrderBy(ties) = clause else { return Err(usage) };
        order.extend(ties);
    }
    list.clauses.push(FunctionArgumentClause::OrderBy(order));
    list.args.truncate(1);
    rename(function, "first_value");
    Ok(())
}
