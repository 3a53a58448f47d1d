//! `CREATE` and `DROP`, of tables, views and indexes.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::sqlparser::ast::{
    CreateIndex, CreateView, Expr, FunctionArg, FunctionArgExpr, FunctionArguments, ObjectName,
    ObjectType,
};
use terrane_adts::column::is_raster;
use terrane_dataserver::bad_query;
use terrane_engine::operators::ConformExec;
use terrane_engine::{OrFail, column_type_name};
use terrane_storage::catalog::{Column, Index, Relation, Snapshot, Table, TableDefinition, View};
use terrane_storage::check_storable;

use super::Effect;
use super::decluster::{apply_options, declustering};
use super::load::{append, conformer, target_columns};
use super::regions::indexed_bands;
use crate::changes::{edit_table, stored_table};
use crate::execution::Execution;
use crate::loading::Load;
use crate::sql::{CreateTable, Relations, declared_column, identifier, output_columns, table_name};

/// Whether the name is free, or held by something that `OR REPLACE` may replace.
pub(super) fn check_name(
    snapshot: &Snapshot,
    name: &str,
    or_replace: bool,
    is_view: bool,
) -> Result<()> {
    match snapshot.relations.get(name) {
        None => Ok(()),
        Some(existing) if or_replace && is_view == matches!(existing, Relation::View(_)) => Ok(()),
        Some(Relation::Table(_)) => Err(bad_query(format!("table {name} already exists"))),
        Some(Relation::View(_)) => Err(bad_query(format!("view {name} already exists"))),
    }
}

pub(super) fn check_columns(columns: &[Column]) -> Result<()> {
    if columns.is_empty() {
        return Err(bad_query("a table needs at least one column"));
    }
    for (position, column) in columns.iter().enumerate() {
        if columns[..position].iter().any(|earlier| earlier.name == column.name) {
            return Err(bad_query(format!("column {} is declared twice", column.name)));
        }
        check_storable(&column.data_type).or_fail()?;
    }
    Ok(())
}

fn definition(
    execution: &Execution,
    create: &CreateTable,
    query: Option<&LogicalPlan>,
) -> Result<TableDefinition> {
    let relations = Relations::new(execution);
    let declared = create.columns.iter().map(|column| declared_column(column, &relations));
    let columns = match query {
        Some(query) if create.columns.is_empty() => output_columns(query),
        _ => declared.collect::<Result<_>>()?,
    };
    check_columns(&columns)?;
    let declustering = declustering(execution, &create.decluster_by, &columns)?;
    let mut definition = TableDefinition::new(columns, declustering);
    apply_options(execution, &mut definition, &create.options).map(|()| definition)
}

pub(super) async fn create_table(execution: &Execution, mut create: CreateTable) -> Result<Effect> {
    const COMMAND: &str = "CREATE TABLE";
    let name = table_name(&create.name)?;
    if create.if_not_exists && execution.snapshot.relations.contains_key(&name) {
        execution.warn(format!("{name} already exists, and is left as it is"));
        return Ok(Effect::done(COMMAND));
    }
    check_name(&execution.snapshot, &name, create.or_replace, false)?;
    let query = create.query.take().map(|query| Relations::new(execution).plan_query(query));
    let query = query.transpose()?;
    let definition = Arc::new(match create.is_swath {
        true => super::swaths::definition(execution, &create.options)?,
        false => definition(execution, &create, query.as_ref())?,
    });
    let empty = Table { definition: definition.clone(), fragments: Vec::new() };
    let Some(query) = query else {
        execution
            .change(|next| Ok(next.relations.insert(name, Relation::Table(Arc::new(empty)))))?;
        return Ok(Effect::done(COMMAND));
    };
    let rows = execution.plan(query).await?.physical;
    let all = Vec::from_iter(0..definition.columns.len());
    let conformer = conformer(execution, &definition, &rows.schema(), &all)?;
    let rows = Arc::new(ConformExec::new(rows, conformer));
    Ok(Effect::wrote(COMMAND, append(execution, &name, &empty, rows).await?))
}

pub(super) fn create_view(execution: &Execution, create: CreateView) -> Result<Effect> {
    if create.materialized || create.temporary {
        return Err(bad_query(
            "a view is neither materialized nor temporary: use CREATE TABLE AS, or DROP it later",
        ));
    }
    let name = table_name(&create.name)?;
    let column_names = create.columns.iter().map(|column| identifier(&column.name)).collect();
    let view = View { sql: create.query.to_string(), column_names };
    let plan = Relations::new(execution).plan_view(&name, &view)?;
    execution.state.optimize(&plan)?;
    execution.change(|next| {
        if !(create.if_not_exists && next.relations.contains_key(&name)) {
            check_name(next, &name, create.or_replace, true)?;
            next.relations.insert(name, Relation::View(Arc::new(view)));
        }
        Ok(Effect::done("CREATE VIEW"))
    })
}

/// The table that has an index of this name.
pub(super) fn table_with_index(snapshot: &Snapshot, index: &str) -> Option<String> {
    let mut tables = snapshot.tables();
    let (name, _) =
        tables.find(|(_, table)| table.definition.indexes.iter().any(|i| i.name == index))?;
    Some(name.clone())
}

pub(super) async fn create_index(execution: &Execution, create: CreateIndex) -> Result<Effect> {
    let done = Effect::done("CREATE INDEX");
    let name = table_name(&create.table_name)?;
    let table = stored_table(&execution.snapshot, &name)?;
    let column = indexed_column(&name, &table.definition, &create)?;
    let is_of_regions =
        create.using.as_ref().is_some_and(|m| m.to_string().eq_ignore_ascii_case("regions"));
    let region_bands = is_of_regions.then(|| indexed_bands(&create.with)).transpose()?;
    let index_name = match &create.name {
        Some(given) => table_name(given)?,
        None => {
            let stem =
                format!("{name}_{}_idx", table.definition.columns[column].name.to_lowercase());
            let mut names =
                std::iter::once(stem.clone()).chain((1..).map(|n| format!("{stem}{n}")));
            names.find(|name| table_with_index(&execution.snapshot, name).is_none()).unwrap_or(stem)
        }
    };
    match table_with_index(&execution.snapshot, &index_name) {
        Some(_) if create.if_not_exists => return Ok(done),
        Some(_) => return Err(bad_query(format!("index {index_name} already exists"))),
        None => {}
    }

    let index = Index { name: index_name, column, region_bands };
    let (mut lacking, is_spatial) =
        (Table::clone(table), table.definition.columns[column].is_spatial());
    lacking
        .fragments
        .retain(|f| is_of_regions || !is_spatial && !f.key_indexes.contains_key(&column));
    let (servers, load) = (&execution.coordinator.servers, execution.transaction.will_write()?);
    let indexed = servers.index(&lacking, &index, &execution.reader, load).await?;
    let indexed = Vec::from_iter(indexed.into_iter().map(Arc::new));
    Load::new(execution, &table.definition).beside(Some(table)).mirror(&indexed).await?;
    let mut indexed: HashMap<_, _> = indexed.into_iter().map(|f| (f.data.id, f)).collect();
    // A fragment that others add meanwhile goes without, and is read whole until it is vacuumed.
    execution.change_table(&name, |table| {
        Arc::make_mut(&mut table.definition).indexes.push(index);
        for fragment in &mut table.fragments {
            *fragment = indexed.remove(&fragment.data.id).unwrap_or_else(|| fragment.clone());
        }
    })?;
    Ok(done)
}

/// PostGIS indexes a raster as `ST_ConvexHull(column)`, which has the column's own box.
fn without_footprint(key: &Expr) -> &Expr {
    if let Expr::Function(call) = key
        && call.name.to_string().eq_ignore_ascii_case("st_convexhull")
        && let FunctionArguments::List(list) = &call.args
        && let [FunctionArg::Unnamed(FunctionArgExpr::Expr(column))] = &list.args[..]
    {
        return column;
    }
    key
}

fn indexed_column(name: &str, table: &TableDefinition, create: &CreateIndex) -> Result<usize> {
    if table.is_swath() {
        return Err(bad_query(format!(
            "{name} is a swath table, whose one index is of its blocks"
        )));
    }
    if create.unique || create.predicate.is_some() {
        return Err(bad_query("UNIQUE and partial indexes are not supported"));
    }
    let keys: Vec<&Expr> =
        create.columns.iter().map(|key| without_footprint(&key.column.expr)).collect();
    let [Expr::Identifier(column)] = keys[..] else {
        return Err(bad_query("an index takes exactly one column, by name"));
    };
    let position = target_columns(name, table, std::slice::from_ref(column))?[0];
    let column = &table.columns[position];
    let method = create.using.as_ref().map(|method| method.to_string().to_lowercase());
    match (method.as_deref(), column.is_spatial()) {
        (None | Some("gist" | "rtree" | "spgist"), true) => Ok(position),
        (Some("regions"), _) if is_raster(&column.data_type) => Ok(position),
        (None | Some("btree" | "hash"), false) if !column.data_type.is_nested() => Ok(position),
        (method, _) => Err(bad_query(format!(
            "{} cannot index column {}, which is {}",
            method.unwrap_or("btree"),
            column.name,
            column_type_name(column)
        ))),
    }
}

pub(super) fn drop(
    execution: &Execution,
    kind: ObjectType,
    if_exists: bool,
    names: &[ObjectName],
) -> Result<Effect> {
    if !matches!(kind, ObjectType::Table | ObjectType::View | ObjectType::Index) {
        return Err(bad_query(format!("DROP {kind} is not supported")));
    }
    execution.change(|next| {
        for name in names {
            let name = table_name(name)?;
            let existed = match (kind, next.relations.get(&name)) {
                (ObjectType::Index, _) => drop_index(next, &name)?,
                (ObjectType::Table, Some(Relation::View(_))) => {
                    return Err(bad_query(format!("{name} is a view: use DROP VIEW")));
                }
                (ObjectType::View, Some(Relation::Table(_))) => {
                    return Err(bad_query(format!("{name} is a table: use DROP TABLE")));
                }
                _ => next.relations.remove(&name).is_some(),
            };
            if !existed && !if_exists {
                return Err(bad_query(format!(
                    "{} {name} does not exist",
                    kind.to_string().to_lowercase()
                )));
            }
        }
        Ok(())
    })?;
    Ok(Effect::done(&format!("DROP {kind}")))
}

fn drop_index(next: &mut Snapshot, index: &str) -> Result<bool> {
    let Some(name) = table_with_index(next, index) else { return Ok(false) };
    edit_table(next, &name, |table| table.drop_indexes(|other| other.name == index))?;
    Ok(true)
}
