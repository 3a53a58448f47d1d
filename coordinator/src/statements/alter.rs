//! `ALTER TABLE` and `ALTER INDEX`. They change only the catalog, unless a new column has a default.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::sql::sqlparser::ast::{
    AlterColumnOperation, AlterTable, AlterTableOperation, ColumnDef, Ident, ObjectName,
    RenameTableNameKind,
};
use futures::TryStreamExt;
use terrane_dataserver::bad_query;
use terrane_storage::catalog::{Column, TableDefinition};

use super::definitions::{check_columns, check_name, table_with_index};
use super::load::target_columns;
use super::{Effect, run};
use crate::changes::stored_table;
use crate::execution::Execution;
use crate::sql::{Relations, declared_column, find_column, identifier, quoted, table_name};

const USAGE: &str = "ALTER TABLE can ADD, DROP and RENAME a column, SET or DROP its DEFAULT or \
    NOT NULL, SET (copies = n), and RENAME TO. For anything else, use CREATE OR REPLACE TABLE t AS SELECT ... FROM t";

pub(super) async fn table(execution: &mut Execution, alter: AlterTable) -> Result<Effect> {
    use AlterTableOperation::*;
    let mut name = table_name(&alter.name)?;
    if alter.if_exists && !execution.snapshot.relations.contains_key(&name) {
        execution.warn(format!("table {name} does not exist, so nothing is altered"));
        return Ok(Effect::done("ALTER TABLE"));
    }
    for operation in alter.operations {
        match operation {
            AddColumn { if_not_exists, column_def, column_position: None, .. } => {
                add_column(execution, &name, &column_def, if_not_exists).await?;
            }
            DropColumn { column_names, if_exists, .. } => {
                for column in &column_names {
                    drop_column(execution, &name, column, if_exists)?;
                    execution.advance();
                }
            }
            RenameColumn { old_column_name, new_column_name } => {
                edit_column(execution, &name, &old_column_name, |column| {
                    column.name = identifier(&new_column_name);
                })?;
            }
            AlterColumn { column_name, op } => {
                alter_column(execution, &name, &column_name, op).await?
            }
            RenameTable {
                table_name: RenameTableNameKind::To(to) | RenameTableNameKind::As(to),
            } => {
                name = rename(execution, &name, &to)?;
            }
            _ => return Err(bad_query(USAGE)),
        }
        execution.advance();
    }
    Ok(Effect::done("ALTER TABLE"))
}

fn definition(execution: &Execution, name: &str) -> Result<Arc<TableDefinition>> {
    Ok(stored_table(&execution.snapshot, name)?.definition.clone())
}

fn position(table: &TableDefinition, column: &Ident) -> Result<Option<usize>> {
    find_column(&Vec::from_iter(table.columns.iter().map(|it| it.name.as_str())), column)
}

fn set_columns(execution: &Execution, name: &str, columns: Vec<Column>) -> Result<()> {
    check_columns(&columns)?;
    let is_constrained = |column: &Column| !column.nullable || column.default.is_some();
    if definition(execution, name)?.is_swath() && columns.iter().any(is_constrained) {
        return Err(bad_query(format!(
            "{name} is a swath table, whose loads would heed neither DEFAULT nor NOT NULL"
        )));
    }
    execution.change_table(name, |table| Arc::make_mut(&mut table.definition).columns = columns)
}

fn edit_column(
    execution: &Execution,
    name: &str,
    column: &Ident,
    edit: impl FnOnce(&mut Column),
) -> Result<()> {
    let table = definition(execution, name)?;
    let mut columns = table.columns.clone();
    edit(&mut columns[target_columns(name, &table, std::slice::from_ref(column))?[0]]);
    set_columns(execution, name, columns)
}

async fn add_column(
    execution: &mut Execution,
    name: &str,
    declared: &ColumnDef,
    if_not_exists: bool,
) -> Result<()> {
    let table = stored_table(&execution.snapshot, name)?.clone();
    let column = declared_column(declared, &Relations::new(execution))?;
    let taken = format!("table {name} already has a column {}", column.name);
    match position(&table.definition, &declared.name)? {
        Some(_) if if_not_exists => {
            execution.warn(taken);
            return Ok(());
        }
        Some(_) => return Err(bad_query(taken)),
        None if table.rows() > 0 && !column.nullable && column.default.is_none() => {
            return Err(bad_query(format!(
                "{name} has rows, so a NOT NULL column needs a DEFAULT"
            )));
        }
        None => {}
    }
    let fill = format!("UPDATE {} SET {} = DEFAULT", quoted(name), quoted(&column.name));
    let has_default = column.default.is_some();
    set_columns(execution, name, [table.definition.columns.clone(), vec![column]].concat())?;
    if has_default && table.rows() > 0 {
        execution.advance();
        run(execution, &fill).await?;
    }
    Ok(())
}

fn drop_column(execution: &Execution, name: &str, column: &Ident, if_exists: bool) -> Result<()> {
    let table = definition(execution, name)?;
    match position(&table, column)? {
        None if if_exists => Ok(()),
        None => Err(bad_query(format!("table {name} has no column {column}"))),
        Some(_) if table.columns.len() == 1 => {
            Err(bad_query(format!("{column} is the only column of {name}: use DROP TABLE")))
        }
        found if found == table.declustering.column() => {
            Err(bad_query(format!("cannot drop {column}, which {name} is declustered by")))
        }
        Some(position) => execution.change_table(name, |table| table.drop_column(position)),
    }
}

async fn alter_column(
    execution: &mut Execution,
    name: &str,
    column: &Ident,
    operation: AlterColumnOperation,
) -> Result<()> {
    match operation {
        AlterColumnOperation::DropDefault => {
            edit_column(execution, name, column, |it| it.default = None)
        }
        AlterColumnOperation::DropNotNull => {
            edit_column(execution, name, column, |it| it.nullable = true)
        }
        AlterColumnOperation::SetDefault { value } => {
            Relations::new(execution).plan_constant(value.clone())?;
            edit_column(execution, name, column, |it| it.default = Some(value.to_string()))
        }
        AlterColumnOperation::SetNotNull => {
            edit_column(execution, name, column, |it| it.nullable = false)?;
            let nulls = format!("SELECT 1 FROM {} WHERE {column} IS NULL LIMIT 1", quoted(name));
            if let Effect::Rows(mut rows) = run(execution, &nulls).await? {
                while let Some(batch) = rows.try_next().await? {
                    if batch.num_rows() > 0 {
                        return Err(bad_query(format!("column {column} of {name} has a NULL")));
                    }
                }
            }
            Ok(())
        }
        _ => Err(bad_query(USAGE)),
    }
}

/// Renames a table or a view, and gives the new name.
fn rename(execution: &Execution, name: &str, to: &ObjectName) -> Result<String> {
    let to = table_name(to)?;
    execution.change(|draft| {
        check_name(draft, &to, false, false)?;
        let relation = draft.relations.remove(name);
        let relation = relation.ok_or_else(|| bad_query(format!("table {name} does not exist")))?;
        draft.relations.insert(to.clone(), relation);
        Ok(to)
    })
}

pub(super) fn rename_index(
    execution: &Execution,
    name: &ObjectName,
    to: &ObjectName,
) -> Result<Effect> {
    let (name, to) = (table_name(name)?, table_name(to)?);
    if table_with_index(&execution.snapshot, &to).is_some() {
        return Err(bad_query(format!("index {to} already exists")));
    }
    let table = table_with_index(&execution.snapshot, &name);
    let table = table.ok_or_else(|| bad_query(format!("index {name} does not exist")))?;
    execution.change_table(&table, |table| table.rename_index(&name, &to))?;
    Ok(Effect::done("ALTER INDEX"))
}
