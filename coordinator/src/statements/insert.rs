//! `INSERT`.

use std::sync::Arc;

use datafusion::common::{DataFusionError, Result};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::sql::sqlparser::ast::{Insert, SetExpr, TableObject, Values};
use terrane_adts::column::{is_circle, is_geometry};
use terrane_dataserver::bad_query;
use terrane_engine::operators::ConformExec;
use terrane_storage::catalog::{Table, TableDefinition};

use super::Effect;
use super::load::{append, conformer, target_columns};
use super::values::{default_of, is_default, keep_exact, keep_selected_exact, literal_rows};
use crate::changes::stored_table;
use crate::execution::Execution;
use crate::sql::{Relations, call, table_name};

pub(super) async fn insert(execution: &Execution, insert: Insert) -> Result<Effect> {
    let (name, table, _) = destination(execution, &insert)?;
    let rows = new_rows(execution, insert).await?;
    Ok(Effect::wrote("INSERT", append(execution, &name, &table, rows).await?))
}

fn usage() -> DataFusionError {
    bad_query("INSERT takes a table, its columns, and VALUES or a query, and nothing more")
}

/// The table with its name, and the positions of the columns to fill.
pub(super) fn destination(
    execution: &Execution,
    insert: &Insert,
) -> Result<(String, Arc<Table>, Vec<usize>)> {
    let is_plain = insert.on.is_none() && insert.or.is_none() && insert.returning.is_none();
    let is_plain = is_plain && !(insert.overwrite || insert.replace_into || insert.ignore);
    let (TableObject::TableName(name), true) = (&insert.table, is_plain) else {
        return Err(usage());
    };
    let name = table_name(name)?;
    let table = stored_table(&execution.snapshot, &name)?;
    if table.definition.is_swath() {
        return Err(bad_query(format!("{name} is a swath table: COPY Level 1b files into it")));
    }
    let listed: Vec<_> =
        insert.columns.iter().filter_map(|column| column.0.last()?.as_ident().cloned()).collect();
    let targets = target_columns(&name, &table.definition, &listed)?;
    Ok((name, table.clone(), targets))
}

/// The operators that make the rows, in the table's schema.
pub(super) async fn new_rows(
    execution: &Execution,
    insert: Insert,
) -> Result<Arc<dyn ExecutionPlan>> {
    let (_, table, mut targets) = destination(execution, &insert)?;
    let mut query = insert.source.ok_or_else(usage)?;
    let rows = match literal_rows(&query, &table.definition, &targets)? {
        Some(rows) => rows,
        None => {
            match &mut *query.body {
                SetExpr::Values(values) => type_values(values, &table.definition, &targets)?,
                SetExpr::Select(select) => {
                    keep_selected_exact(select, &table.definition, &targets)?
                }
                _ => {}
            }
            let query = Relations::new(execution).plan_query(query)?;
            execution.plan(query).await?.physical
        }
    };
    if insert.columns.is_empty() {
        // As in PostgreSQL, the columns that are left over get their defaults.
        targets.truncate(rows.schema().fields().len());
    }
    let conformer = conformer(execution, &table.definition, &rows.schema(), &targets)?;
    Ok(Arc::new(ConformExec::new(rows, conformer)))
}

/// Fills in `DEFAULT`, and casts to the spatial types, so that a column can mix text and shapes.
fn type_values(values: &mut Values, table: &TableDefinition, targets: &[usize]) -> Result<()> {
    for row in &mut values.rows {
        for (value, column) in
            row.content.iter_mut().zip(targets.iter().map(|&t| &table.columns[t]))
        {
            if is_default(value) {
                *value = default_of(column)?;
            }
            if is_geometry(&column.data_type) {
                *value = call("geometry", [value.clone()]);
            } else if is_circle(&column.data_type) {
                *value = call("circle", [value.clone()]);
            } else {
                keep_exact(value, &column.data_type)?;
            }
        }
    }
    Ok(())
}
