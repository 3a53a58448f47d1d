//! `system.tables`, `.fragments` and `.indexes`.

use arrow::array::RecordBatch;
use datafusion::common::Result;
use terrane_adts::Rect;
use terrane_storage::catalog::{Declustering, TableDefinition};

use super::Columns;
use crate::execution::Execution;

fn declustering(table: &TableDefinition) -> String {
    match table.declustering {
        Declustering::RoundRobin => "ROUND ROBIN".to_owned(),
        Declustering::Blocks { spreading, ordering } => format!("BLOCKS ({spreading}, {ordering})"),
        Declustering::Replication { .. } => "REPLICATION".to_owned(),
        Declustering::Hash { column, .. } => format!("HASH ({})", table.columns[column].name),
        Declustering::Spatial { column, .. } => format!("SPATIAL ({})", table.columns[column].name),
    }
}

fn copies(table: &TableDefinition) -> usize {
    match &table.declustering {
        Declustering::Replication { servers } => servers.len(),
        _ => 1 + table.mirrors.values().map(Vec::len).min().unwrap_or(0),
    }
}

pub(super) fn rows(execution: &Execution) -> Result<RecordBatch> {
    Columns::of(execution.snapshot.tables())
        .text("name", |row| row.0.clone())
        .count("rows", |row| row.1.rows())
        .text("declustering", |row| declustering(&row.1.definition))
        .count("columns", |row| row.1.definition.columns.len() as u64)
        .count("fragments", |row| row.1.fragments.len() as u64)
        .count("bytes", |row| row.1.fragments.iter().map(|fragment| fragment.bytes()).sum())
        .count("copies", |row| copies(&row.1.definition) as u64)
        .finish()
}

/// A row for each copy. Those that are no replicas have each of a table's rows once.
pub(super) fn fragments(execution: &Execution) -> Result<RecordBatch> {
    let rows = execution.snapshot.tables().flat_map(|(name, table)| {
        table.fragments.iter().zip(1..).flat_map(move |(fragment, number)| {
            let bounds = fragment.shapes.values().next().map(|shapes| shapes.bounds());
            let bounds = bounds.filter(|bounds: &Rect| !bounds.is_empty());
            table
                .definition
                .holders(fragment.server)
                .map(move |at| (name, fragment, number, bounds, at))
        })
    });
    Columns::of(rows)
        .text("table_name", |row| row.0.clone())
        .count("fragment", |row| row.2)
        .count("server", |row| row.4.into())
        .count("rows", |row| row.1.live_rows())
        .flag("replica", |row| row.1.is_replica || row.4 != row.1.server)
        .count("bytes", |row| row.1.bytes())
        .number("xmin", |row| Some(row.3?.xmin))
        .number("ymin", |row| Some(row.3?.ymin))
        .number("xmax", |row| Some(row.3?.xmax))
        .number("ymax", |row| Some(row.3?.ymax))
        .text("file", |row| row.1.data.id.name())
        .count("deleted", |row| row.1.deleted.len())
        .finish()
}

pub(super) fn indexes(execution: &Execution) -> Result<RecordBatch> {
    let rows = execution.snapshot.tables().flat_map(|(name, table)| {
        table
            .definition
            .indexes
            .iter()
            .map(move |index| (name, index, &table.definition.columns[index.column]))
    });
    Columns::of(rows)
        .text("name", |row| row.1.name.clone())
        .text("table_name", |row| row.0.clone())
        .text("column_name", |row| row.2.name.clone())
        .text("method", |row| match row.1.region_bands {
            Some(_) => "regions".into(),
            None if row.2.is_spatial() => "rtree".into(),
            None => "btree".into(),
        })
        .finish()
}
