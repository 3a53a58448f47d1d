//! `DECLUSTER BY`, and fitting a spatial table's tiles to its rows.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::physical_plan::execution_plan::reset_plan_states;
use datafusion::physical_plan::{ExecutionPlan, StatisticsArgs, StatisticsContext};
use futures::TryStreamExt;
use terrane_adts::index::{Grid, Weighted};
use terrane_dataserver::bad_query;
use terrane_engine::operators::{PerPartition, Sample, sampled_positions};
use terrane_engine::{OrFail, column_type_name};
use terrane_storage::catalog::{Column, Declustering, Snapshot, Table, TableDefinition, Tiling};
use uuid::Uuid;

use crate::changes::{edit_table, stored_table};
use crate::execution::Execution;
use crate::loading::choose_mirrors;
use crate::servers::server_ids;
use crate::sql::{DeclusterBy, find_column, table_name};

/// A table is tiled afresh by a load that has at least this many rows, and this many times the
/// table's, as long as the table is small enough to be rewritten without anyone noticing.
const LEAST_LOAD_ROWS: u64 = 32;
const LEAST_GROWTH: u64 = 4;
const MOST_REWRITTEN_ROWS: u64 = 100_000;

pub(super) fn declustering(
    execution: &Execution,
    clause: &DeclusterBy,
    columns: &[Column],
) -> Result<Declustering> {
    let servers = server_ids(&execution.snapshot);
    if servers.is_empty() && !matches!(clause, DeclusterBy::RoundRobin) {
        return Err(bad_query(
            "there is no data server to hold the table: start one with `terrane dataserver`",
        ));
    }
    let column = |name, by: &str, fits: fn(&Column) -> bool| {
        let names: Vec<&str> = columns.iter().map(|column| column.name.as_str()).collect();
        match find_column(&names, name)? {
            Some(position) if fits(&columns[position]) => Ok(position),
            Some(position) => Err(bad_query(format!(
                "cannot DECLUSTER BY {by} ({name}), which is {}",
                column_type_name(&columns[position])
            ))),
            None => Err(bad_query(format!(
                "cannot DECLUSTER BY {by} ({name}): the table has no such column"
            ))),
        }
    };
    Ok(match clause {
        DeclusterBy::RoundRobin => Declustering::RoundRobin,
        DeclusterBy::Replication => Declustering::Replication { servers },
        DeclusterBy::Hash(name) => Declustering::Hash {
            column: column(name, "HASH", |c| Declustering::can_hash(&c.data_type))?,
            servers,
        },
        DeclusterBy::Spatial(name, along) => {
            let column = column(name, "SPATIAL", Column::is_spatial)?;
            let Some(along) = along else {
                let tiling = Tiling { grid: Arc::new(Grid::balancing(Vec::new(), 1)), servers };
                return Ok(Declustering::Spatial { column, tiling, family: Uuid::new_v4() });
            };
            match &stored_table(&execution.snapshot, &table_name(along)?)?.definition.declustering {
                Declustering::Spatial { tiling, family, .. } => {
                    Declustering::Spatial { column, tiling: tiling.clone(), family: *family }
                }
                _ => {
                    return Err(bad_query(format!(
                        "cannot decluster ALONG {along}, which is not declustered BY SPATIAL"
                    )));
                }
            }
        }
    })
}

/// Applies `WITH (...)` to a table's definition.
pub(crate) fn apply_options(
    execution: &Execution,
    table: &mut TableDefinition,
    options: &[(String, String)],
) -> Result<()> {
    let tiles = &mut table.tiles;
    for (option, value) in options {
        match (option.as_str(), value.parse::<usize>()) {
            ("compression", _) => tiles.compression = value.parse().or_fail()?,
            ("tiles", _) if value.eq_ignore_ascii_case("declustered") => {
                tiles.is_declustered = true
            }
            ("tiles", _) if value.eq_ignore_ascii_case("local") => tiles.is_declustered = false,
            ("tiles", _) => {
                return Err(bad_query(format!(
                    "tiles must be 'declustered' or 'local', not '{value}'"
                )));
            }
            ("copies", Ok(copies @ 1..)) => table.copies = copies,
            ("copies", _) => {
                return Err(bad_query(format!("copies must be 1 or more, not {value}")));
            }
            _ => {
                return Err(bad_query(format!(
                    "{option} is not an option of a table: there are copies, compression and tiles"
                )));
            }
        }
    }
    let servers = match table.declustering.servers() {
        Some(own) => own.to_vec(),
        None => server_ids(&execution.snapshot),
    };
    match (table.copies, servers.len()) {
        (2.., ..=1) => execution.warn(format!(
            "there is one server, so the table has one copy and not {}",
            table.copies
        )),
        (copies @ 2.., count) if copies > count => {
            execution.warn(format!(
                "there are {count} servers, so the table has {count} copies and not {copies}"
            ));
        }
        _ => {}
    }
    table.mirrors = choose_mirrors(table, &servers, &execution.snapshot);
    Ok(())
}

/// The other tables that were declustered along with this one.
fn relatives<'a>(
    snapshot: &'a Snapshot,
    table: &'a TableDefinition,
) -> impl Iterator<Item = (&'a String, &'a Arc<Table>)> {
    let family = |table: &TableDefinition| match table.declustering {
        Declustering::Spatial { family, .. } => Some(family),
        _ => None,
    };
    snapshot.tables().filter(move |(_, other)| {
        other.definition.id != table.id && family(&other.definition) == family(table)
    })
}

/// The spatial column, if a load of `rows` may be the one to cut the table's tiles. A relative's
/// rows hold the tiles as they are.
pub(super) fn may_retile(
    snapshot: &Snapshot,
    table: &Table,
    rows: &Arc<dyn ExecutionPlan>,
) -> Result<Option<usize>> {
    let Declustering::Spatial { column, tiling, .. } = &table.definition.declustering else {
        return Ok(None);
    };
    let estimate =
        StatisticsContext::new().compute(rows.as_ref(), &StatisticsArgs::new())?.num_rows;
    let is_surely_small = estimate.is_exact() == Some(true)
        && estimate.get_value().is_some_and(|&n| !is_sizeable(n as u64, table));
    let is_free =
        relatives(snapshot, &table.definition).all(|(_, other)| other.fragments.is_empty());
    Ok((tiling.servers.len() > 1
        && table.rows() <= MOST_REWRITTEN_ROWS
        && is_free
        && !is_surely_small)
        .then_some(*column))
}

fn is_sizeable(rows: u64, table: &Table) -> bool {
    rows >= LEAST_LOAD_ROWS.max(table.rows() * LEAST_GROWTH)
}

/// Reads `rows` for a sample, and gives tiles that fit them, and about how many they are.
pub(crate) async fn fitted_grid(
    execution: &Execution,
    rows: &Arc<dyn ExecutionPlan>,
    column: usize,
    buckets: usize,
) -> Result<(Arc<Grid>, u64)> {
    let mut batches = execution
        .start(Arc::new(PerPartition::new(reset_plan_states(rows.clone())?, Sample { column })))?;
    let mut sample: Vec<Weighted> = Vec::new();
    while let Some(batch) = batches.try_next().await? {
        sample.extend(sampled_positions(&batch));
    }
    let count = sample.iter().map(|(_, rows)| rows).sum::<f64>().round() as u64;
    Ok((Arc::new(Grid::balancing(sample, buckets)), count))
}

/// The table's definition with tiles that fit `rows`, if those are sizeable.
pub(super) async fn retiled(
    execution: &Execution,
    table: &Table,
    column: usize,
    rows: &Arc<dyn ExecutionPlan>,
) -> Result<Option<TableDefinition>> {
    let mut definition = TableDefinition::clone(&table.definition);
    let Declustering::Spatial { tiling, .. } = &mut definition.declustering else {
        return Ok(None);
    };
    let count;
    (tiling.grid, count) = fitted_grid(execution, rows, column, tiling.servers.len()).await?;
    Ok(is_sizeable(count, table).then_some(definition))
}

/// Gives a table's tiles to its relatives that are still empty, so that they stay co-located.
pub(super) fn share_tiles(next: &mut Snapshot, table: &TableDefinition) -> Result<()> {
    let Declustering::Spatial { tiling: new, .. } = &table.declustering else { return Ok(()) };
    let empty = relatives(next, table).filter(|(_, other)| other.fragments.is_empty());
    let empty =
        empty.filter(|(_, other)| other.definition.declustering.servers() == Some(&new.servers));
    for name in Vec::from_iter(empty.map(|(name, _)| name.clone())) {
        edit_table(next, &name, |other| {
            if let Declustering::Spatial { tiling, .. } =
                &mut Arc::make_mut(&mut other.definition).declustering
            {
                *tiling = new.clone();
            }
        })?;
    }
    Ok(())
}
