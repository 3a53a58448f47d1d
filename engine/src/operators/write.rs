//! Writing rows into new fragments.

use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch, StringArray};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use terrane_adts::column::{compact, holds_cubes, logical_bytes};
use terrane_adts::cube::{Destination, Reader, Storer};
use terrane_storage::LoadId;
use terrane_storage::catalog::{FileId, Fragment, Pack, ServerId, TableDefinition, TileOptions};

use super::Step;
use crate::tiles::stored;
use crate::{LocalServer, OrFail, TileAccess, build_region_index};

/// A fragment is sorted in memory, so it ends at this many rows or bytes, or when the pool is spent.
const FRAGMENT_ROWS: usize = 1 << 20;
const FRAGMENT_BYTES: usize = 96 << 20;
/// What sorting and indexing take for each row, beside the row itself.
const SORT_BYTES_PER_ROW: usize = 64;

/// Writes its input, which has the table's schema, as fragments on the server where it runs.
/// It gives their descriptions, and none is part of the table until those are committed.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Write {
    /// The table.
    pub table: Arc<TableDefinition>,
    /// The statement that the files belong to.
    pub load: LoadId,
    /// Which of a row's places this writes.
    pub target: WriteTarget,
    /// Whether rows that come with ids keep them, as those that are moved or copied do.
    pub keeps_ids: bool,
    /// The servers that share declustered tiles, and rows that may go to any.
    pub servers: Vec<ServerId>,
    /// The packs that the table has already, in which a grown array's old tiles can stay.
    pub own_packs: Vec<Pack>,
}

/// Where a [`Write`] puts rows.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum WriteTarget {
    /// Each on its home server.
    Home,
    /// Each on the other servers that the declustering gives it, if there are any.
    Replicas,
    /// All on this one.
    Server(ServerId),
}

/// The rows of a fragment to be.
struct Pending {
    batches: Vec<RecordBatch>,
    rows: usize,
    bytes: usize,
    memory: MemoryReservation,
    /// For a table with rasters or arrays.
    tiles: Option<(Arc<Reader>, Storer)>,
}

impl Pending {
    /// Adds rows, and says whether the fragment is full.
    fn add(&mut self, batch: &RecordBatch) -> Result<bool> {
        let columns = batch.columns().iter().map(|column| match &self.tiles {
            Some((reader, storer)) => Ok(compact(&stored(column, reader, storer)?)),
            None => Ok(compact(column)),
        });
        let columns = columns.collect::<Result<Vec<_>>>()?;
        self.bytes += columns.iter().map(|column| logical_bytes(column)).sum::<usize>();
        self.rows += batch.num_rows();
        self.batches.push(RecordBatch::try_new(batch.schema(), columns)?);
        Ok(self.rows >= FRAGMENT_ROWS
            || self.bytes >= FRAGMENT_BYTES
            || self.memory.try_resize(self.bytes + self.rows * SORT_BYTES_PER_ROW).is_err())
    }

    fn flush(&mut self, server: &LocalServer, write: &Write) -> Result<Option<Fragment>> {
        let batches = std::mem::take(&mut self.batches);
        let to_index = write.table.indexes.iter().filter(|index| index.region_bands.is_some());
        let to_index = Vec::from_iter(to_index.map(|index| {
            (index, Vec::from_iter(batches.iter().map(|batch| batch.column(index.column).clone())))
        }));
        let written = (self.rows > 0).then(|| {
            server.store.write_fragment(
                server.id,
                write.load,
                &write.table,
                batches,
                write.keeps_ids,
            )
        });
        (self.rows, self.bytes) = (0, 0);
        self.memory.free();
        let packs =
            self.tiles.iter().map(|(_, storer)| storer.finish()).next().transpose().or_fail()?;
        let packs = (packs.into_iter().flatten())
            .map(|(pack, bytes)| Pack { server: pack.server, id: FileId::of_pack(&pack), bytes })
            .collect();
        let Some(mut fragment) = written.transpose().or_fail()? else { return Ok(None) };
        fragment.packs = packs;
        if let Some((reader, _)) = &self.tiles {
            for (index, column) in to_index {
                build_region_index(
                    &mut fragment,
                    index,
                    column.into_iter().map(Ok),
                    reader,
                    write.load,
                )?;
            }
        }
        Ok(Some(fragment))
    }
}

impl Write {
    async fn write(
        &self,
        mut input: SendableRecordBatchStream,
        context: &TaskContext,
    ) -> Result<Vec<Fragment>> {
        let server = LocalServer::of(context)?;
        let _running = server.writes.clone();
        let memory =
            MemoryConsumer::new("load").with_can_spill(true).register(context.memory_pool());
        let has_tiles = self.table.columns.iter().any(|column| holds_cubes(&column.data_type));
        let reader = has_tiles
            .then(|| TileAccess::reader(context.session_config().options()))
            .transpose()?;
        let mut pending = Pending {
            batches: Vec::new(),
            rows: 0,
            bytes: 0,
            memory,
            tiles: reader
                .map(|reader| (reader.clone(), Storer::new(reader.clone(), self.destination()))),
        };
        let mut fragments = Vec::new();
        while let Some(batch) = input.try_next().await? {
            if batch.num_rows() > 0 && pending.add(&batch)? {
                fragments.extend(pending.flush(&server, self)?);
            }
        }
        fragments.extend(pending.flush(&server, self)?);
        Ok(fragments)
    }

    fn destination(&self) -> Destination {
        let TileOptions { compression, is_declustered } = self.table.tiles;
        Destination {
            load: self.load.into(),
            compression,
            servers: if is_declustered { self.servers.clone() } else { Vec::new() },
            own_packs: self
                .own_packs
                .iter()
                .map(|pack| (pack.id.as_pack(pack.server), pack.bytes))
                .collect(),
        }
    }
}

impl Step for Write {
    const NAME: &'static str = "WriteExec";

    fn schema(&self, _: SchemaRef) -> SchemaRef {
        fragment_schema()
    }

    fn run(
        self,
        input: SendableRecordBatchStream,
        context: Arc<TaskContext>,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        let written =
            stream::once(async move { fragment_rows(&self.write(input, &context).await?) });
        written.boxed()
    }
}

pub(super) fn fragment_schema() -> SchemaRef {
    Arc::new(Schema::new(vec![Field::new("fragment", DataType::Utf8, false)]))
}

pub(super) fn fragment_rows(fragments: &[Fragment]) -> Result<RecordBatch> {
    let rows = fragments.iter().map(|fragment| serde_json::to_string(fragment).or_fail());
    let rows = StringArray::from(rows.collect::<Result<Vec<_>>>()?);
    Ok(RecordBatch::try_new(fragment_schema(), vec![Arc::new(rows)])?)
}

/// The fragments that a batch of [`Write`]'s output describes.
pub fn written_fragments(batch: &RecordBatch) -> Result<Vec<Fragment>> {
    let rows = batch.column(0).as_string::<i32>().iter().flatten();
    rows.map(|json| serde_json::from_str(json).or_fail()).collect()
}
