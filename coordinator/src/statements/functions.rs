//! `CREATE FUNCTION` and `DROP FUNCTION`.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::sql::sqlparser::ast::{
    ArgMode, ColumnDef, CreateFunction, CreateFunctionBody, DropFunction, Expr,
    FunctionCalledOnNull, FunctionReturnType, Ident, OperateFunctionArg, SelectItem, SetExpr,
};
use terrane_dataserver::bad_query;
use terrane_storage::catalog::Function;

use super::Effect;
use crate::execution::Execution;
use crate::sql::{Relations, declared_column, identifier, option_value, parse_query, table_name};

const USAGE: &str = "write CREATE FUNCTION f(x DOUBLE) RETURNS DOUBLE RETURN expression";

pub(super) fn create(execution: &Execution, create: CreateFunction) -> Result<Effect> {
    let name = table_name(&create.name)?;
    let built_in = execution.coordinator.planner.get();
    if built_in.scalar_functions().contains_key(&name)
        || built_in.aggregate_functions().contains_key(&name)
        || built_in.window_functions().contains_key(&name)
        || built_in.higher_order_functions().contains_key(&name)
    {
        return Err(bad_query(format!("{name} is a built-in function: choose another name")));
    }
    let is_sql = create.language.as_ref().is_none_or(|it| it.value.eq_ignore_ascii_case("sql"));
    let (Some(FunctionReturnType::DataType(data_type)), Some(body), true) =
        (create.return_type, create.function_body, is_sql && !create.temporary)
    else {
        return Err(bad_query(format!("a function is stored SQL that gives one value: {USAGE}")));
    };
    let result = ColumnDef { name: Ident::new("result"), data_type, options: Vec::new() };
    let parameters = parameters(create.args.unwrap_or_default())?;
    let mut sql = expression(body)?.to_string();
    if create.called_on_null.is_some_and(|it| it != FunctionCalledOnNull::CalledOnNullInput) {
        for (name, _) in &parameters {
            sql = format!("CASE WHEN {} IS NOT NULL THEN {sql} END", Ident::with_quote('"', name));
        }
    }
    let mut relations = Relations::new(execution);
    let function = Function {
        parameters,
        result_type: result.data_type.to_string(),
        result: declared_column(&result, &relations)?,
        sql,
    };
    execution.state.optimize(&relations.plan_function(&name, &function)?)?;
    execution.change(|next| {
        if !create.or_replace && next.functions.contains_key(&name) {
            return Err(bad_query(format!("function {name} already exists")));
        }
        next.functions.insert(name, Arc::new(function));
        Ok(Effect::done("CREATE FUNCTION"))
    })
}

/// One without a name is called `$1`, `$2`...
fn parameters(declared: Vec<OperateFunctionArg>) -> Result<Vec<(String, String)>> {
    let mut parameters: Vec<(String, String)> = Vec::new();
    for OperateFunctionArg { mode, name, data_type, default_expr } in declared {
        let name = name.as_ref().map_or(format!("${}", parameters.len() + 1), identifier);
        if default_expr.is_some() || mode.is_some_and(|mode| mode != ArgMode::In) {
            return Err(bad_query(format!("parameter {name} may have only a name and a type")));
        } else if parameters.iter().any(|(earlier, _)| *earlier == name) {
            return Err(bad_query(format!("parameter {name} is declared twice")));
        }
        parameters.push((name, data_type.to_string()));
    }
    Ok(parameters)
}

/// What follows `RETURN`, or the older `AS 'SELECT ...'`.
fn expression(body: CreateFunctionBody) -> Result<Expr> {
    let query = match body {
        CreateFunctionBody::Return(expression) => return Ok(expression),
        CreateFunctionBody::AsBeforeOptions { body, link_symbol: None } => {
            parse_query(&option_value(&body)?)?
        }
        _ => return Err(bad_query(USAGE)),
    };
    if let SetExpr::Select(select) = &*query.body
        && let [SelectItem::UnnamedExpr(only)] = &select.projection[..]
        && query.to_string() == format!("SELECT {only}")
    {
        return Ok(only.clone());
    }
    Ok(Expr::Subquery(query))
}

pub(super) fn drop(execution: &Execution, drop: &DropFunction) -> Result<Effect> {
    execution.change(|next| {
        for function in &drop.func_desc {
            let name = table_name(&function.name)?;
            if next.functions.remove(&name).is_none() && !drop.if_exists {
                return Err(bad_query(format!("function {name} does not exist")));
            }
        }
        Ok(Effect::done("DROP FUNCTION"))
    })
}
