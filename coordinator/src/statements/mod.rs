//! Running each kind of statement.

mod alter;
mod change;
mod copy;
mod decluster;
mod definitions;
mod explain;
mod functions;
mod header;
mod ingest;
mod insert;
mod load;
pub(crate) mod named;
mod prepared;
mod regions;
mod retry;
mod settings;
mod staging;
mod swaths;
mod transactions;
mod values;

use arrow::array::RecordBatch;
use datafusion::common::{Result, internal_err};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::sql::sqlparser::ast::{self, AlterIndexOperation, Query, Set};
use futures::FutureExt;
use futures::future::BoxFuture;
use terrane_dataserver::bad_query;

use self::change::Change;
use crate::execution::Execution;
use crate::sql::{self, Copy, Relations, Statement, output_columns, parse};
use crate::transaction::Mode;
use crate::{Status, maintenance, system};

pub(crate) use decluster::{apply_options, fitted_grid};
pub(crate) use ingest::{IfExists, Ingest};
pub(crate) use named::Prepared;
pub(crate) use prepared::{Description, describe};
pub(crate) use settings::{POSTGRES_SETTINGS, assign};
pub(crate) use swaths::place_blocks;

/// What a user asks for.
pub(crate) enum Request {
    Sql {
        sql: String,
        parameters: Option<SendableRecordBatchStream>,
    },
    Ingest(Ingest),
    /// The rows of a `COPY TO STDOUT`, which PostgreSQL's protocol then writes.
    CopyToClient(String),
}

impl Request {
    /// How `system.queries` shows it.
    pub(crate) fn text(&self) -> std::borrow::Cow<'_, str> {
        match self {
            Self::Sql { sql, .. } | Self::CopyToClient(sql) => sql.into(),
            Self::Ingest(ingest) => format!("(a client's load of {})", ingest.table).into(),
        }
    }
}

pub(crate) enum Effect {
    Rows(SendableRecordBatchStream),
    Done(Status),
}

impl Effect {
    fn done(command: &str) -> Self {
        Self::Done(Status { command: command.to_owned(), rows: None })
    }

    fn wrote(command: &str, rows: u64) -> Self {
        Self::Done(Status { command: command.to_owned(), rows: Some(rows) })
    }

    fn batch(batch: RecordBatch) -> Self {
        Self::Rows(Box::pin(RecordBatchStreamAdapter::new(
            batch.schema(),
            futures::stream::iter([Ok(batch)]),
        )))
    }
}

pub(crate) async fn answer(execution: &mut Execution, request: Request) -> Result<Effect> {
    let effect = match request {
        Request::Sql { sql, parameters } => {
            return prepared::run(execution, &sql, parameters).await;
        }
        Request::Ingest(ingest) => {
            execution.session.block.lock().check()?;
            ingest::ingest(execution, ingest).await?
        }
        Request::CopyToClient(sql) => {
            execution.session.block.lock().check()?;
            let Statement::Copy(Copy::To { query: select, .. }) = parse(&sql)? else {
                return internal_err!("COPY was misread");
            };
            query(execution, select).await?
        }
    };
    execution.finish().await.map(|()| effect)
}

/// Runs SQL as a part of another statement.
fn run<'a>(execution: &'a mut Execution, sql: &'a str) -> BoxFuture<'a, Result<Effect>> {
    async move { run_parsed(execution, parse(sql)?).await }.boxed()
}

fn run_within(execution: &mut Execution, statement: Statement) -> BoxFuture<'_, Result<Effect>> {
    run_parsed(execution, statement).boxed()
}

async fn run_parsed(execution: &mut Execution, statement: Statement) -> Result<Effect> {
    match statement {
        Statement::Empty => Ok(Effect::done("")),
        Statement::Maintenance(job) => {
            maintenance::run(execution, job).boxed().await.map(Effect::done)
        }
        Statement::Cancel(id) => cancel(execution, id),
        Statement::CreateTable(create) => definitions::create_table(execution, create).await,
        Statement::Copy(Copy::From { table, columns, path: Some(path), options }) => {
            copy::from_file(execution, &table, &columns, path, &options).await
        }
        Statement::Copy(Copy::To { query, path: Some(path), options }) => {
            copy::to_file(execution, query, &path, &options).await
        }
        Statement::Copy(_) => Err(bad_query(
            "STDIN and STDOUT are only for PostgreSQL's clients: here COPY takes a path in quotes",
        )),
        Statement::Describe(query) => {
            system::describe(&output_columns(&Relations::new(execution).plan_query(query)?))
                .map(Effect::batch)
        }
        Statement::Standard(statement) => run_standard(execution, *statement).await,
    }
}

async fn run_standard(execution: &mut Execution, statement: ast::Statement) -> Result<Effect> {
    use ast::Statement::*;
    if let Some(change) = Change::of(execution, &statement)? {
        return change.run(execution).await;
    }
    match statement {
        Query(select) => query(execution, select).await,
        Insert(insert) => insert::insert(execution, insert).await,
        CreateView(create) => definitions::create_view(execution, create),
        CreateIndex(create) => definitions::create_index(execution, create).await,
        CreateFunction(create) => functions::create(execution, create),
        DropFunction(drop) => functions::drop(execution, &drop),
        Drop { object_type, if_exists, names, .. } => definitions::drop(execution, object_type, if_exists, &names),
        Explain { analyze, verbose, statement, options, .. } => {
            let has = |wanted: &str| options.iter().flatten().any(|option| option.name.value.eq_ignore_ascii_case(wanted));
            let analyze = analyze || has("analyze");
            let plan = match (Change::of(execution, &statement)?, *statement) {
                (Some(change), _) if !analyze => change.plan(execution)?,
                (None, Query(select)) => Relations::new(execution).plan_query(select)?,
                _ => return Err(bad_query("EXPLAIN ANALYZE takes a query, and EXPLAIN also an UPDATE or a DELETE")),
            };
            explain::explain(execution, plan, analyze, verbose || has("verbose")).await
        }
        ShowTables { .. } => {
            run(execution, "SELECT table_name AS name FROM information_schema.tables WHERE table_schema = 'public'").await
        }
        Set(self::Set::SingleAssignment { scope: Some(ast::ContextModifier::Local), .. }) => Err(bad_query("SET LOCAL is not supported: a setting lasts for its session")),
        Reset(ast::ResetStatement { reset }) => settings::reset(execution, &reset),
        Set(self::Set::SingleAssignment { variable, values, .. }) => settings::set(execution, &variable, &values),
        Set(self::Set::SetTimeZone { value, .. }) => settings::set(execution, &vec![ast::Ident::new("timezone")].into(), &[value]),
        Set(self::Set::SetNames { charset_name, .. }) => assign(&execution.session, "client_encoding", &charset_name.value).map(|()| Effect::done("SET")),
        Set(self::Set::SetTransaction { modes, snapshot: None, .. }) => match transactions::mode(&modes)? {
            Mode::ReadOnly => Err(bad_query("SET cannot make a transaction READ ONLY: say that with its BEGIN")),
            _ => Ok(Effect::done("SET")),
        },
        ShowVariable { variable } => settings::show(execution, &variable),
        Prepare { name, data_types, statement } => named::prepare(execution, &name, data_types, *statement),
        Execute { name: Some(name), parameters, .. } => {
            let statement = named::bound(execution, &name, parameters)?;
            run_within(execution, statement).await
        }
        Deallocate { name, .. } => named::deallocate(execution, &name),
        Discard { object_type: ast::DiscardObject::ALL } => {
            execution.session.prepared.lock().clear();
            settings::reset(execution, &ast::Reset::ALL).map(|_| Effect::done("DISCARD ALL"))
        }
        Truncate(truncate) => change::truncate(execution, &truncate),
        AlterTable(table) => alter::table(execution, table).await,
        AlterIndex { name, operation: AlterIndexOperation::RenameIndex { index_name } } => alter::rename_index(execution, &name, &index_name),
        other => Err(bad_query(format!("this statement is not supported: {} ...", first_words(&other, 3)))),
    }
}

fn first_words(statement: &ast::Statement, count: usize) -> String {
    statement.to_string().split(' ').take(count).collect::<Vec<_>>().join(" ")
}

async fn query(execution: &Execution, query: Box<Query>) -> Result<Effect> {
    let plan = Relations::new(execution).plan_query(query)?;
    *execution.declared_srids.lock() = sql::declared_srids(&plan);
    execution.start(execution.plan_for_reader(plan).await?.physical).map(Effect::Rows)
}

fn cancel(execution: &Execution, id: u64) -> Result<Effect> {
    match execution.coordinator.queries.list().into_iter().find(|query| query.id == id) {
        Some(query) if query.stop("the statement was cancelled".into()) => {
            Ok(Effect::done("CANCEL"))
        }
        Some(_) => {
            Err(bad_query(format!("query {id} is committing, and can no longer be cancelled")))
        }
        None => Err(bad_query(format!("query {id} is not running: see system.queries"))),
    }
}
