//! The tables that describe the database: `system`, `information_schema` and `pg_catalog`.

mod blocks;
mod functions;
mod postgres;
mod queries;
mod servers;
mod tables;

use std::sync::Arc;

use arrow::array::{
    ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch, StringViewArray,
};
use datafusion::catalog::{MemTable, TableProvider};
use datafusion::common::Result;
use terrane_dataserver::bad_query;
use terrane_engine::column_type_name;
use terrane_storage::catalog::{Column, Relation};

use crate::execution::Execution;
use crate::sql::{Relations, output_columns};

const CATALOG: &str = "terrane";

type Builder = fn(&Execution) -> Result<RecordBatch>;

const TABLES: &[(&str, &str, Builder)] = &[
    ("information_schema", "columns", columns),
    ("information_schema", "schemata", schemata),
    ("information_schema", "tables", relations),
    ("information_schema", "views", views),
    ("system", "blocks", blocks::rows),
    ("system", "fragments", tables::fragments),
    ("system", "functions", functions::rows),
    ("system", "indexes", tables::indexes),
    ("system", "queries", queries::rows),
    ("system", "servers", |execution| servers::rows(&execution.snapshot, &[])),
    ("system", "tables", tables::rows),
];

fn in_memory(rows: RecordBatch) -> Result<Arc<dyn TableProvider>> {
    Ok(Arc::new(MemTable::try_new(rows.schema(), vec![vec![rows]])?))
}

/// One of those that PostgreSQL finds without a schema's name.
pub(crate) fn postgres_table(
    execution: &Execution,
    name: &str,
) -> Result<Option<Arc<dyn TableProvider>>> {
    let found = postgres::TABLES.iter().find(|(known, _)| *known == name);
    found.map(|(_, build)| in_memory(build(execution)?)).transpose()
}

/// `None` if `schema` is not one of the three.
pub(crate) fn table(
    execution: &Execution,
    schema: &str,
    name: &str,
) -> Result<Option<Arc<dyn TableProvider>>> {
    let of_postgres = postgres::TABLES.iter().map(|&(name, build)| ("pg_catalog", name, build));
    let in_schema: Vec<_> =
        TABLES.iter().copied().chain(of_postgres).filter(|(known, ..)| *known == schema).collect();
    match in_schema.iter().find(|(_, known, _)| *known == name) {
        Some(("system", "servers", _)) => {
            Ok(Some(Arc::new(servers::ServersTable::new(execution)?)))
        }
        Some((.., build)) => in_memory(build(execution)?).map(Some),
        None if in_schema.is_empty() => Ok(None),
        None => {
            let known: Vec<&str> = in_schema.iter().map(|(_, name, _)| *name).collect();
            Err(bad_query(format!(
                "table {schema}.{name} does not exist: {schema} has {}",
                known.join(", ")
            )))
        }
    }
}

/// Builds a batch from rows, a column at a time.
struct Columns<T> {
    rows: Vec<T>,
    built: Vec<(&'static str, ArrayRef, bool)>,
}

impl<T> Columns<T> {
    fn of(rows: impl IntoIterator<Item = T>) -> Self {
        Self { rows: rows.into_iter().collect(), built: Vec::new() }
    }

    fn text(self, name: &'static str, value: impl Fn(&T) -> String) -> Self {
        self.optional_text(name, |row| Some(value(row)))
    }

    fn optional_text(self, name: &'static str, value: impl Fn(&T) -> Option<String>) -> Self {
        let values: StringViewArray = self.rows.iter().map(value).collect();
        self.with(name, Arc::new(values))
    }

    fn count(self, name: &'static str, value: impl Fn(&T) -> u64) -> Self {
        self.optional_count(name, |row| Some(value(row)))
    }

    fn number(self, name: &'static str, value: impl Fn(&T) -> Option<f64>) -> Self {
        let values: Float64Array = self.rows.iter().map(value).collect();
        self.with(name, Arc::new(values))
    }

    fn optional_count(self, name: &'static str, value: impl Fn(&T) -> Option<u64>) -> Self {
        let values: Int64Array = self.rows.iter().map(|row| Some(value(row)? as i64)).collect();
        self.with(name, Arc::new(values))
    }

    fn flag(self, name: &'static str, value: impl Fn(&T) -> bool) -> Self {
        let values: BooleanArray = self.rows.iter().map(|row| Some(value(row))).collect();
        self.with(name, Arc::new(values))
    }

    fn with(mut self, name: &'static str, values: ArrayRef) -> Self {
        self.built.push((name, values, true));
        self
    }

    fn finish(self) -> Result<RecordBatch> {
        Ok(RecordBatch::try_from_iter_with_nullable(self.built)?)
    }
}

fn yes_or_no(answer: bool) -> String {
    if answer { "YES" } else { "NO" }.to_owned()
}

/// The answer to `DESCRIBE`.
pub(crate) fn describe(columns: &[Column]) -> Result<RecordBatch> {
    Columns::of(columns)
        .text("column_name", |c| c.name.clone())
        .text("data_type", |c| column_type_name(c))
        .finish()
}

fn schemata(_: &Execution) -> Result<RecordBatch> {
    Columns::of(["public", "information_schema", "system"])
        .text("catalog_name", |_| CATALOG.into())
        .text("schema_name", |name| (*name).into())
        .finish()
}

fn relations(execution: &Execution) -> Result<RecordBatch> {
    let own = execution.snapshot.relations.iter().map(|(name, relation)| {
        (
            "public",
            name.as_str(),
            if matches!(relation, Relation::Table(_)) { "BASE TABLE" } else { "VIEW" },
        )
    });
    Columns::of(own.chain(TABLES.iter().map(|&(schema, name, _)| (schema, name, "SYSTEM VIEW"))))
        .text("table_catalog", |_| CATALOG.into())
        .text("table_schema", |row| row.0.into())
        .text("table_name", |row| row.1.into())
        .text("table_type", |row| row.2.into())
        .finish()
}

fn columns(execution: &Execution) -> Result<RecordBatch> {
    column_rows(all_columns(execution))
}

/// Each with its table's name and its position.
fn all_columns(execution: &Execution) -> impl Iterator<Item = (&String, Column, u64)> {
    execution.snapshot.relations.iter().flat_map(|(name, relation)| {
        let columns = match relation {
            Relation::Table(table) => table.definition.columns.clone(),
            // A view whose table is gone has no columns to list.
            Relation::View(view) => {
                let plan = Relations::for_listing(execution).plan_view(name, view);
                plan.map(|plan| output_columns(&plan)).unwrap_or_default()
            }
        };
        columns.into_iter().zip(1..).map(move |(column, position)| (name, column, position))
    })
}

fn column_rows<'a>(
    rows: impl IntoIterator<Item = (&'a String, Column, u64)>,
) -> Result<RecordBatch> {
    Columns::of(rows)
        .text("table_catalog", |_| CATALOG.into())
        .text("table_schema", |_| "public".into())
        .text("table_name", |row| row.0.clone())
        .text("column_name", |row| row.1.name.clone())
        .count("ordinal_position", |row| row.2)
        .optional_text("column_default", |row| row.1.default.clone())
        .text("is_nullable", |row| yes_or_no(row.1.nullable))
        .text("data_type", |row| column_type_name(&row.1))
        .finish()
}

/// A table with the right columns and no rows, where filling it would need itself.
pub(crate) fn columns_without_rows() -> Result<Arc<dyn TableProvider>> {
    in_memory(column_rows([])?)
}

fn views(execution: &Execution) -> Result<RecordBatch> {
    let views = execution.snapshot.relations.iter().filter_map(|(name, relation)| match relation {
        Relation::View(view) => Some((name, view)),
        Relation::Table(_) => None,
    });
    Columns::of(views)
        .text("table_catalog", |_| CATALOG.into())
        .text("table_schema", |_| "public".into())
        .text("table_name", |row| row.0.clone())
        .text("view_definition", |row| row.1.sql.clone())
        .finish()
}
