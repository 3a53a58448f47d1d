//! Query 1: the script's statements, with the generated files streamed through the client.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow::array::{ArrayRef, Date32Array, Int32Array, RecordBatch};
use arrow::datatypes::{DataType, Date32Type, Field, Schema, SchemaRef};
use futures::stream;
use indicatif::ProgressBar;
use terrane_adts::column::Gridded;
use terrane_adts::cube::{Block, Cells, Cube};
use terrane_adts::raster::Raster;
use terrane_client::{Error, ErrorKind, IngestMode, Rows};
use terrane_formats::{Dataset, FileAccess, ReadOptions};
use tokio::sync::mpsc;

use crate::cluster::Cluster;
use crate::data::{Data, Rasters, Scene, Table};
use crate::queries::LOAD;
use crate::{progress, work};

const RASTER_TABLE: &str = "raster";

/// Each table's name, and the rows that it should have.
pub(crate) fn tables(data: &Data) -> Vec<(&'static str, usize)> {
    let vectors = Table::ALL.map(|table| (table.name(), data.features(table).len()));
    vectors.into_iter().chain([(RASTER_TABLE, data.rasters.scenes.len())]).collect()
}

/// Gives the number of rows stored.
pub(crate) async fn run(cluster: &Cluster, data: &Data, declusters_tiles: bool) -> Result<usize> {
    let options = if declusters_tiles { "WITH (tiles = 'declustered')" } else { "" };
    let script = LOAD.sql().replace(":RASTER_OPTIONS", options);
    let bar = progress::bar("Loading", Table::ALL.len() + data.rasters.scenes.len());
    let mut stored = 0;
    for statement in script.split(';').map(str::trim).filter(|text| !text.is_empty()) {
        let copied =
            statement.strip_prefix("COPY ").and_then(|rest| rest.strip_suffix(" FROM STDIN"));
        let Some(name) = copied else {
            cluster.rows(statement).await?;
            continue;
        };
        bar.set_message(name.to_owned());
        let rows = match Table::ALL.into_iter().find(|table| table.name() == name) {
            Some(table) => vector_rows(data, table, &bar)?,
            None => raster_rows(data.rasters.clone(), bar.clone()),
        };
        let ingest = cluster.client.ingest(name, IngestMode::Append, rows);
        stored += ingest.await.with_context(|| statement.to_owned())? as usize;
    }
    Ok(stored)
}

/// Each table must have each of its rows once, however many servers hold a copy.
pub(crate) async fn check(cluster: &Cluster, data: &Data) -> Result<()> {
    for (name, rows) in tables(data) {
        let key = if name == RASTER_TABLE { "(date, channel)" } else { "id" };
        let sql = format!("SELECT count(*), count(DISTINCT {key}) FROM {name}");
        let counts = work::integers(cluster, &sql).await?;
        ensure!(counts == [rows as i64; 2], "{name} has {counts:?} rows and keys, not {rows}");
    }
    Ok(())
}

fn vector_rows(data: &Data, table: Table, bar: &ProgressBar) -> Result<Rows> {
    let path = data.file(table);
    let file = Dataset::open(&path.to_string_lossy(), &ReadOptions::default(), &FileAccess::Any)?;
    let columns: Vec<_> = (0..file.schema().fields().len()).collect();
    let splits = (0..file.split_count()).map(|split| file.read(split, &columns));
    let splits = splits.collect::<Result<Vec<_>, _>>()?;
    bar.inc(1);
    Ok(read_ahead(file.schema(), splits.into_iter().flatten().map(|rows| Ok(rows?.batch))))
}

fn raster_rows(rasters: Rasters, bar: ProgressBar) -> Rows {
    let columns =
        [("date", DataType::Date32), ("channel", DataType::Int32), ("data", Raster::data_type())];
    let schema =
        Arc::new(Schema::new(columns.map(|(name, of)| Field::new(name, of, true)).to_vec()));
    let batches = bar.wrap_iter(rasters.scenes.clone().into_iter()).map({
        let schema = schema.clone();
        move |scene| Ok(RecordBatch::try_new(schema.clone(), raster_row(&rasters, scene)?)?)
    });
    read_ahead(schema, batches)
}

fn raster_row(rasters: &Rasters, scene: Scene) -> Result<Vec<ArrayRef>> {
    let cells = Block::new(Cells::U16(rasters.read(scene, 0..rasters.height)?), None);
    let band = Cube::inline(vec![rasters.height, rasters.width], cells, None)?;
    Ok(vec![
        Arc::new(Date32Array::from(vec![Date32Type::from_naive_date(scene.date)])),
        Arc::new(Int32Array::from(vec![scene.channel])),
        Raster::to_column(&[Some(&Raster::new(rasters.grid(), vec![band])?)])?,
    ])
}

/// Reads on a thread of its own, so that the connection is kept busy.
fn read_ahead(
    schema: SchemaRef,
    mut batches: impl Iterator<Item = Result<RecordBatch>> + Send + 'static,
) -> Rows {
    let (sender, mut receiver) = mpsc::channel(2);
    tokio::task::spawn_blocking(move || {
        let unreadable = |error| Error::new(ErrorKind::BadQuery, format!("{error:#}"));
        batches.all(|batch| sender.blocking_send(batch.map_err(unreadable)).is_ok())
    });
    Rows::new(schema, stream::poll_fn(move |context| receiver.poll_recv(context)))
}
