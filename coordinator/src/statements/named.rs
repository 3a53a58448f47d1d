//! `PREPARE`, `EXECUTE` and `DEALLOCATE`. A statement is planned anew each time, with its values.

use datafusion::common::Result;
use datafusion::sql::sqlparser::ast::{self, DataType, Expr, Ident, ObjectName};
use terrane_dataserver::bad_query;

use super::Effect;
use crate::execution::Execution;
use crate::session::Session;
use crate::sql::{
    Relations, Statement, bind_parameters, cast, identifier, table_name, visit_parameters_in,
};

const MOST: usize = 10_000;

#[derive(Debug, Clone)]
pub(crate) struct Prepared {
    pub(crate) statement: ast::Statement,
    /// One for each parameter, where it is declared.
    types: Vec<Option<DataType>>,
}

pub(super) fn prepare(
    execution: &Execution,
    name: &Ident,
    declared: Vec<DataType>,
    mut statement: ast::Statement,
) -> Result<Effect> {
    use ast::Statement::{Delete, Insert, Query, Update};
    if !matches!(statement, Query(_) | Insert(_) | Update(_) | Delete(_)) {
        return Err(bad_query("PREPARE takes a query, an INSERT, an UPDATE or a DELETE"));
    }
    let mut types = Vec::from_iter(declared.into_iter().map(Some));
    visit_parameters_in(&mut statement, |_, position| {
        types.resize(types.len().max(position + 1), None)
    });
    let mut all = execution.session.prepared.lock();
    if all.contains_key(&identifier(name)) {
        return Err(bad_query(format!("prepared statement {name} already exists")));
    } else if all.len() == MOST {
        return Err(bad_query(format!(
            "a session has at most {MOST} prepared statements: DEALLOCATE some"
        )));
    }
    all.insert(identifier(name), Prepared { statement, types });
    Ok(Effect::done("PREPARE"))
}

pub(crate) fn find(session: &Session, name: &ObjectName) -> Result<Prepared> {
    let found = session.prepared.lock().get(&table_name(name)?).cloned();
    found.ok_or_else(|| bad_query(format!("prepared statement {name} does not exist")))
}

/// The statement that an `EXECUTE` stands for.
pub(super) fn bound(
    execution: &mut Execution,
    name: &ObjectName,
    arguments: Vec<Expr>,
) -> Result<Statement> {
    let Prepared { statement, types } = find(&execution.session, name)?;
    if arguments.len() != types.len() {
        return Err(bad_query(format!(
            "{name} takes {} parameters, but got {}",
            types.len(),
            arguments.len()
        )));
    }
    let value = |(argument, declared): (Expr, Option<DataType>)| {
        let argument = declared.into_iter().fold(argument, cast);
        match Relations::new(execution).plan_constant(argument.clone())? {
            datafusion::logical_expr::Expr::Literal(value, _) => Ok(value),
            _ => Err(bad_query(format!("{argument} is not a valid constant"))),
        }
    };
    let values = arguments.into_iter().zip(types).map(value).collect::<Result<_>>()?;
    let mut statement = Statement::Standard(Box::new(statement));
    bind_parameters(&mut statement, values, &mut execution.state).map(|()| statement)
}

pub(super) fn deallocate(execution: &Execution, name: &Ident) -> Result<Effect> {
    let mut all = execution.session.prepared.lock();
    if name.quote_style.is_none() && identifier(name) == "all" {
        all.clear();
        return Ok(Effect::done("DEALLOCATE ALL"));
    }
    let removed = all.remove(&identifier(name)).map(|_| Effect::done("DEALLOCATE"));
    removed.ok_or_else(|| bad_query(format!("prepared statement {name} does not exist")))
}
