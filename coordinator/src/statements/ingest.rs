//! Loading rows that a client streams: `CREATE TABLE AS` or `INSERT`, of a relation that reads them.

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::catalog::streaming::StreamingTable;
use datafusion::catalog::{TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::common::{Result, internal_datafusion_err, internal_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::PartitionStream;
use datafusion::sql::sqlparser::ast::{
    self, Expr, Ident, ObjectName, Query, SelectItem, SetExpr, TableObject, Value,
};
use futures::{StreamExt, TryStreamExt};
use parking_lot::Mutex;
use terrane_adts::column::GeometryConstraint;
use terrane_dataserver::bad_query;

use super::{Effect, definitions, insert};
use crate::changes::stored_table;
use crate::execution::Execution;
use crate::sql::{Statement, call, parameter_name, parse, parse_query};

/// The table function that reads the rows. Its columns are called `$1`, `$2`...
const SOURCE: &str = "incoming_rows";

pub(crate) struct Ingest {
    pub(crate) table: String,
    pub(crate) may_create: bool,
    pub(crate) if_exists: IfExists,
    pub(crate) rows: SendableRecordBatchStream,
    /// The coordinate system that each column declares.
    pub(crate) srids: Vec<Option<i32>>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum IfExists {
    Fail,
    Append,
    Replace,
}

pub(super) async fn ingest(execution: &mut Execution, ingest: Ingest) -> Result<Effect> {
    let Ingest { table, may_create, if_exists, rows, srids } = ingest;
    let schema = rows.schema();
    if table.is_empty() || schema.fields().is_empty() {
        return Err(bad_query("a load needs the name of a table, and at least one column"));
    }
    let names: Vec<&String> = schema.fields().iter().map(|field| field.name()).collect();
    if let Some(repeated) = (0..names.len()).find(|&i| names[..i].contains(&names[i])) {
        return Err(bad_query(format!("the rows have two columns named {}", names[repeated])));
    }
    if !may_create {
        stored_table(&execution.snapshot, &table)?;
    }
    if if_exists == IfExists::Append && execution.snapshot.relations.contains_key(&table) {
        return append(execution, &table, rows).await;
    }

    Source::register(execution, rows);
    let columns = srids.iter().enumerate().map(|(position, srid)| match srid {
        None => source_column(position),
        Some(srid) => {
            let type_name = GeometryConstraint::with_srid(*srid).to_string();
            call(
                "geometry",
                [source_column(position), Expr::value(Value::SingleQuotedString(type_name))],
            )
        }
    });
    let Statement::CreateTable(mut create) = parse("CREATE TABLE t AS SELECT 1")? else {
        return internal_err!("CREATE TABLE was misread");
    };
    create.name = exact_name(&table);
    create.or_replace = if_exists == IfExists::Replace;
    create.query = Some(select_from_source(columns.zip(names.into_iter().cloned()))?);
    definitions::create_table(execution, create).await
}

/// Adds rows to a table, matching columns by name. Those that the rows lack get their defaults.
pub(super) async fn append(
    execution: &mut Execution,
    table: &str,
    rows: SendableRecordBatchStream,
) -> Result<Effect> {
    let Statement::Standard(statement) = parse("INSERT INTO t SELECT 1")? else {
        return internal_err!("INSERT was misread");
    };
    let ast::Statement::Insert(mut insert) = *statement else {
        return internal_err!("INSERT was misread");
    };
    let (stored, schema) = (&stored_table(&execution.snapshot, table)?.definition, rows.schema());
    let targets = schema.fields().iter().map(|field| {
        match stored.columns.iter().any(|column| column.name == *field.name()) {
            true => exact_name(field.name()),
            false => ObjectName::from(vec![Ident::new(field.name())]),
        }
    });
    insert.table = TableObject::TableName(exact_name(table));
    insert.columns = targets.collect();
    let columns = (0..insert.columns.len()).map(|i| (source_column(i), parameter_name(i)));
    insert.source = Some(select_from_source(columns)?);
    Source::register(execution, rows);
    insert::insert(execution, insert).await
}

fn exact_name(name: &str) -> ObjectName {
    ObjectName::from(vec![Ident::with_quote('"', name)])
}

pub(super) fn source_column(position: usize) -> Expr {
    Expr::Identifier(Ident::with_quote('"', parameter_name(position)))
}

/// The query for these named expressions over the registered [`Source`].
pub(super) fn select_from_source(
    columns: impl Iterator<Item = (Expr, String)>,
) -> Result<Box<Query>> {
    let mut query = parse_query(&format!("SELECT 1 FROM {SOURCE}()"))?;
    if let SetExpr::Select(select) = &mut *query.body {
        let item =
            |(expr, name)| SelectItem::ExprWithAlias { expr, alias: Ident::with_quote('"', name) };
        select.projection = columns.map(item).collect();
    }
    Ok(query)
}

/// Rows that can be read once.
#[derive(Clone)]
pub(super) struct Source {
    schema: SchemaRef,
    rows: Arc<Mutex<Option<SendableRecordBatchStream>>>,
}

impl Source {
    /// Lets the statement's queries read `rows`.
    pub(super) fn register(execution: &mut Execution, rows: SendableRecordBatchStream) -> Self {
        let given = rows.schema();
        let fields = given.fields().iter().enumerate();
        let fields = fields.map(|(i, field)| field.as_ref().clone().with_name(parameter_name(i)));
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let source = Self { schema, rows: Arc::new(Mutex::new(Some(rows))) };
        execution.state.register_udtf(SOURCE, Arc::new(source.clone()));
        source
    }

    pub(super) fn take(&self) -> Result<SendableRecordBatchStream> {
        self.rows.lock().take().ok_or_else(|| internal_datafusion_err!("a stream was read twice"))
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Source").finish_non_exhaustive()
    }
}

impl TableFunctionImpl for Source {
    fn call_with_args(&self, _: TableFunctionArgs) -> Result<Arc<dyn TableProvider>> {
        Ok(Arc::new(StreamingTable::try_new(self.schema.clone(), vec![Arc::new(self.clone())])?))
    }
}

impl PartitionStream for Source {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let schema = self.schema.clone();
        let rows = futures::stream::iter([self.take()])
            .try_flatten()
            .map(move |batch| Ok(RecordBatch::try_new(schema.clone(), batch?.columns().to_vec())?));
        Box::pin(RecordBatchStreamAdapter::new(self.schema.clone(), rows))
    }
}
