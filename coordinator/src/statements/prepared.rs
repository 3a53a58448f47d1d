//! Statements with parameters: what they take and give, and running them with values.

use std::ops::ControlFlow;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::{Result, ScalarValue, internal_err};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::sql::sqlparser::ast::{self, Expr, Insert, Query, SetExpr, visit_expressions};
use futures::{StreamExt, TryStreamExt, stream};
use terrane_dataserver::bad_query;

use super::change::Change;
use super::ingest::{self, Source, select_from_source, source_column};
use super::retry::Attempt;
use super::{Effect, insert, run_parsed, transactions};
use crate::execution::Execution;
use crate::sql::{
    Copy, Relations, Statement, as_parameter, bind_parameters, declared_srids,
    infer_parameter_types, parameter_name, parse_with_parameters, visit_parameters_in,
};

/// What a statement takes and gives.
pub(crate) struct Description {
    pub(crate) parameters: Schema,
    /// With the SRID that each is declared to have. `None` if the statement gives no rows, or
    /// cannot be planned without its values.
    pub(crate) columns: Option<(SchemaRef, Vec<Option<i32>>)>,
}

/// Plans a statement, which changes nothing.
pub(crate) async fn describe(
    execution: &mut Execution,
    sql: &str,
    declared: Vec<DataType>,
) -> Result<Description> {
    let (mut statement, count) = parse_with_parameters(sql)?;
    let mut types = vec![DataType::Null; count];
    if count > 0 {
        infer_types(execution, &statement, &mut types)?;
    }
    types
        .iter_mut()
        .zip(declared)
        .filter(|(_, it)| !it.is_null())
        .for_each(|(slot, declared)| *slot = declared);
    types.iter_mut().filter(|t| t.is_null()).for_each(|unknown| *unknown = DataType::Utf8View);
    let nulls = types.iter().map(ScalarValue::try_new_null).collect::<Result<_>>()?;
    bind_parameters(&mut statement, nulls, &mut execution.state)?;
    let columns = match columns(execution, statement).await {
        // Other values may do, and if none does, running the statement says why.
        Err(_) if count > 0 => None,
        columns => columns?,
    };
    let fields = types.into_iter().enumerate().map(|(i, t)| Field::new(parameter_name(i), t, true));
    Ok(Description { parameters: Schema::new(fields.collect::<Vec<_>>()), columns })
}

fn infer_types(execution: &Execution, statement: &Statement, types: &mut [DataType]) -> Result<()> {
    if let Statement::Standard(standard) = statement
        && let Some(change) = Change::of(execution, standard)?
    {
        for (column, value) in change.assignments.iter().flatten() {
            if let Some(position) = as_parameter(value) {
                types[position] = change.table.definition.columns[*column].data_type.clone();
            }
        }
        return change.plan(execution).map_or(Ok(()), |plan| infer_parameter_types(&plan, types));
    }
    let query = match statement {
        Statement::CreateTable(create) => create.query.as_ref(),
        Statement::Copy(Copy::To { query, .. }) | Statement::Describe(query) => Some(query),
        Statement::Standard(standard) => match &**standard {
            ast::Statement::Query(query) => Some(query),
            ast::Statement::Insert(insert) => {
                let (_, table, targets) = insert::destination(execution, insert)?;
                for row in values(insert) {
                    for (value, &target) in row.iter().zip(&targets) {
                        if let Some(position) = as_parameter(value) {
                            types[position] = table.definition.columns[target].data_type.clone();
                        }
                    }
                }
                insert.source.as_ref()
            }
            _ => None,
        },
        _ => None,
    };
    match query.map(|query| Relations::new(execution).plan_query(query.clone())) {
        Some(Ok(plan)) => infer_parameter_types(&plan, types),
        _ => Ok(()),
    }
}

fn values(insert: &Insert) -> Vec<&Vec<Expr>> {
    match insert.source.as_ref().map(|query| &*query.body) {
        Some(SetExpr::Values(values)) => values.rows.iter().map(|row| &row.content).collect(),
        _ => Vec::new(),
    }
}

async fn columns(
    execution: &mut Execution,
    mut statement: Statement,
) -> Result<Option<(SchemaRef, Vec<Option<i32>>)>> {
    if let Statement::Standard(standard) = &statement
        && let ast::Statement::Execute { name: Some(name), parameters, .. } = &**standard
    {
        statement = super::named::bound(execution, name, parameters.clone())?;
    }
    match &mut statement {
        Statement::Describe(_) => {}
        Statement::Standard(standard) => match &mut **standard {
            change if Change::of(execution, change)?.is_some() => return Ok(None),
            ast::Statement::Query(query) => {
                let plan = Relations::new(execution).plan_query(query.clone())?;
                let schema = terrane_optimizer::planned_schema(&execution.state, &plan)?;
                return Ok(Some((schema, declared_srids(&plan))));
            }
            ast::Statement::Explain { analyze, options, .. } => {
                (*analyze, *options) = (false, None)
            }
            ast::Statement::ShowTables { .. } | ast::Statement::ShowVariable { .. } => {}
            _ => return Ok(None),
        },
        _ => return Ok(None),
    }
    // The statements that are left only look at the catalog.
    Ok(match run_parsed(execution, statement).await? {
        Effect::Rows(rows) => Some((rows.schema(), Vec::new())),
        Effect::Done(_) => None,
    })
}

/// Runs a statement with a column of `parameters` for each that it takes.
pub(super) async fn run(
    execution: &mut Execution,
    sql: &str,
    parameters: Option<SendableRecordBatchStream>,
) -> Result<Effect> {
    let (statement, count) = parse_with_parameters(sql)?;
    let given = parameters.as_ref().map_or(0, |rows| rows.schema().fields().len());
    if given != count {
        let plural = if count == 1 { "" } else { "s" };
        return Err(bad_query(format!(
            "the statement takes {count} parameter{plural}, but got {given}"
        )));
    }
    if let Statement::Standard(standard) = &statement
        && let Some(outcome) = transactions::control(execution, standard).await
    {
        return outcome;
    }
    execution.session.block.lock().check()?;
    let Some(mut parameters) = parameters.filter(|_| count > 0) else {
        return run_whole(execution, sql, statement, Vec::new()).await;
    };

    let (mut first, mut rows) = (Vec::new(), 0);
    while rows < 2
        && let Some(batch) = parameters.try_next().await?
    {
        rows += batch.num_rows();
        first.extend(Some(batch).filter(|batch| batch.num_rows() > 0));
    }
    if rows == 1 {
        return run_whole(execution, sql, statement, row_values(&first[0], 0)?).await;
    }
    let schema = parameters.schema();
    let rest = stream::iter((rows > 0).then_some(parameters)).flatten();
    let all =
        Box::pin(RecordBatchStreamAdapter::new(schema, stream::iter(first).map(Ok).chain(rest)));
    let refusal = || {
        bad_query("only INSERT, UPDATE and DELETE can run with several rows of parameters, or none")
    };
    let Statement::Standard(standard) = statement else { return Err(refusal()) };
    let effect = match *standard {
        ast::Statement::Insert(insert) => insert_many(execution, insert, all).await?,
        update @ ast::Statement::Update(_) => change_many(execution, "UPDATE", update, all).await?,
        delete @ ast::Statement::Delete(_) => change_many(execution, "DELETE", delete, all).await?,
        _ => return Err(refusal()),
    };
    execution.finish().await.map(|()| effect)
}

/// Runs a statement that needs nothing more from its client, and so can be run again.
async fn run_whole(
    execution: &mut Execution,
    sql: &str,
    mut statement: Statement,
    values: Vec<ScalarValue>,
) -> Result<Effect> {
    let mut attempt = Attempt::first(execution);
    loop {
        if !values.is_empty() {
            bind_parameters(&mut statement, values.clone(), &mut execution.state)?;
        }
        let error = match run_parsed(execution, statement).await {
            Ok(effect) => match execution.finish().await {
                Ok(()) => return Ok(effect),
                Err(error) => error,
            },
            Err(error) => error,
        };
        attempt = attempt.after(&error, execution).await.ok_or(error)?;
        statement = parse_with_parameters(sql)?.0;
    }
}

/// Runs an `UPDATE` or a `DELETE` for each row of parameters in turn.
async fn change_many(
    execution: &mut Execution,
    command: &str,
    change: ast::Statement,
    mut parameters: SendableRecordBatchStream,
) -> Result<Effect> {
    let mut count = 0;
    while let Some(batch) = parameters.try_next().await? {
        for row in 0..batch.num_rows() {
            let mut statement = Statement::Standard(Box::new(change.clone()));
            bind_parameters(&mut statement, row_values(&batch, row)?, &mut execution.state)?;
            if let Effect::Done(status) = run_parsed(execution, statement).await? {
                count += status.rows.unwrap_or(0);
            }
            execution.advance();
        }
    }
    Ok(Effect::wrote(command, count))
}

fn as_insert(statement: Statement) -> Option<Insert> {
    let Statement::Standard(standard) = statement else { return None };
    let ast::Statement::Insert(insert) = *standard else { return None };
    Some(insert)
}

fn row_values(batch: &RecordBatch, row: usize) -> Result<Vec<ScalarValue>> {
    let value = |column: &ArrayRef| Ok(ScalarValue::try_from_array(column, row)?.compacted());
    batch.columns().iter().map(value).collect()
}

/// Inserts what each row of parameters gives, all from one snapshot and in one commit.
async fn insert_many(
    execution: &mut Execution,
    mut insert: Insert,
    parameters: SendableRecordBatchStream,
) -> Result<Effect> {
    let (name, table, _) = insert::destination(execution, &insert)?;
    let source = Source::register(execution, parameters);
    if let Some(query) = as_projection(execution, &insert) {
        insert.source = Some(query);
        return insert::insert(execution, insert).await;
    }

    let each_row = source.take()?.map_ok(|batch| {
        stream::iter((0..batch.num_rows()).map(move |row| row_values(&batch, row)))
    });
    let parent = execution.sibling();
    let rows = each_row.try_flatten().and_then(move |values| {
        let mut execution = parent.sibling();
        execution.snapshot = parent.snapshot.clone();
        let mut statement = Statement::Standard(Box::new(ast::Statement::Insert(insert.clone())));
        async move {
            bind_parameters(&mut statement, values, &mut execution.state)?;
            let Some(insert) = as_insert(statement) else {
                return internal_err!("INSERT was lost");
            };
            execution.start(insert::new_rows(&execution, insert).await?)
        }
    });
    let rows = RecordBatchStreamAdapter::new(table.definition.schema(), rows.try_flatten());
    ingest::append(execution, &name, Box::pin(rows)).await
}

/// `VALUES ($1, f($2))` as `SELECT "$1", f("$2")` over all rows of parameters, which is planned
/// once rather than for each, if that means the same.
fn as_projection(execution: &Execution, insert: &Insert) -> Option<Box<Query>> {
    let [row] = values(insert)[..] else { return None };
    let has_subquery = visit_expressions(row, |expr| match expr {
        Expr::Subquery(_) | Expr::InSubquery { .. } | Expr::Exists { .. } => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    });
    let whole = insert.source.as_ref()?;
    if has_subquery.is_break() || whole.with.is_some() || whole.limit_clause.is_some() {
        return None;
    }
    let mut row = row.clone();
    visit_parameters_in(&mut row, |expr, position| *expr = source_column(position));
    let query =
        select_from_source(row.into_iter().zip((1..).map(|n| format!("column{n}")))).ok()?;
    // `DEFAULT` fails here, and an aggregate adds an operator.
    let LogicalPlan::Projection(top) = Relations::new(execution).plan_query(query.clone()).ok()?
    else {
        return None;
    };
    matches!(Arc::as_ref(&top.input), LogicalPlan::TableScan(_)).then_some(query)
}
