//! Reads a data file through the cache, verifying what it reads.

use std::io::ErrorKind;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use bytes::{Buf, Bytes};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::errors::ParquetError;
use parquet::file::metadata::ParquetMetaDataReader;
use parquet::file::reader::{ChunkReader, Length};

use terrane_adts::column::packed_points;

use super::block_writer::{BLOCK_ROWS, stored_schema};
use super::layout::{Extent, LAYOUT_KEY, Layout, VERSION_KEY, reinterpret};

use super::spatial_index::SpatialIndex;
use crate::cache::Part;
use crate::catalog::StoredFile;
use crate::error::check_version;
use crate::{DiskFile, Error, Result, Store};

#[derive(Debug)]
struct Footer {
    parquet: ArrowReaderMetadata,
    layout: Layout,
    types: Vec<DataType>,
    /// The first row of each block, and last the number of rows.
    row_starts: Vec<usize>,
}

#[derive(Debug)]
pub(super) struct BlockReader {
    file: LazyFile,
    footer: Arc<Footer>,
}

impl BlockReader {
    pub(super) fn open(
        store: &Arc<Store>,
        stored: StoredFile,
        types: impl FnOnce() -> Vec<DataType>,
    ) -> Result<Self> {
        let file = LazyFile { store: store.clone(), stored, handle: OnceLock::new() };
        let footer = store.cache.get_or_load((stored.id.unique, Part::Footer), || {
            let footer = file.read_footer(types())?;
            let bytes = footer.parquet.metadata().memory_size();
            Ok((footer, bytes))
        })?;
        Ok(Self { file, footer })
    }

    pub(super) fn block_count(&self) -> usize {
        self.footer.row_starts.len() - 1
    }

    pub(super) fn rows(&self) -> usize {
        self.footer.row_starts[self.block_count()]
    }

    pub(super) fn block_rows(&self, block: usize) -> Range<usize> {
        self.footer.row_starts[block]..self.footer.row_starts[block + 1]
    }

    pub(super) fn column(&self, block: usize, column: usize) -> Result<ArrayRef> {
        let key = (self.file.stored.id.unique, Part::Block { block, column });
        let array = self.file.store.cache.get_or_load(key, || {
            let extent = self.footer.layout.blocks[block][column];
            let piece = Piece { offset: extent.0, bytes: self.file.read(extent)? };
            // Parquet's decoders panic at some malformed pages.
            let decoded = catch_unwind(AssertUnwindSafe(|| self.decode(piece, block, column)));
            let decoded = decoded.map_err(|_| self.corrupt("a block cannot be decoded"))?;
            let array = decoded.map_err(|error| self.corrupt(error))?;
            if array.len() != self.block_rows(block).len() {
                return Err(self.corrupt("a block lacks rows"));
            }
            let bytes = array.get_array_memory_size();
            Ok(packed_points(&array).unwrap_or((array, bytes)))
        })?;
        Ok(ArrayRef::clone(&array))
    }

    /// The error for something in the file that has the right checksum, but makes no sense.
    pub(super) fn corrupt(&self, cause: impl std::fmt::Display) -> Error {
        self.file.corrupt(cause)
    }

    fn decode(
        &self,
        piece: Piece,
        block: usize,
        column: usize,
    ) -> parquet::errors::Result<ArrayRef> {
        let parquet = &self.footer.parquet;
        let mut batches =
            ParquetRecordBatchReaderBuilder::new_with_metadata(piece, parquet.clone())
                .with_row_groups(vec![block])
                .with_projection(ProjectionMask::roots(parquet.parquet_schema(), [column]))
                .with_batch_size(self.block_rows(block).len())
                .build()?;
        let batch =
            batches.next().ok_or_else(|| ParquetError::EOF("a block is empty".into()))??;
        Ok(reinterpret(batch.column(0), &self.footer.types[column])?)
    }

    pub(super) fn spatial_index(&self, column: usize) -> Result<Arc<SpatialIndex>> {
        let key = (self.file.stored.id.unique, Part::SpatialIndex { column });
        self.file.store.cache.get_or_load(key, || {
            let damaged = || self.file.corrupt("an R-tree is missing or malformed");
            let extent = self.footer.layout.spatial_indexes.get(&column).ok_or_else(damaged)?;
            let index = SpatialIndex::from_bytes(&self.file.read(*extent)?, self.rows());
            Ok((index.ok_or_else(damaged)?, extent.1))
        })
    }
}

/// A file that is opened only if the cache lacks something of it.
#[derive(Debug)]
struct LazyFile {
    store: Arc<Store>,
    stored: StoredFile,
    handle: OnceLock<Box<dyn DiskFile>>,
}

impl LazyFile {
    fn read(&self, Extent(offset, length, checksum): Extent) -> Result<Bytes> {
        let name = self.stored.id.name();
        let failure = |error: std::io::Error| match error.kind() {
            ErrorKind::NotFound => self.corrupt("it is missing"),
            ErrorKind::UnexpectedEof => self.corrupt("it is cut short"),
            _ => self.store.io_error(&name, error),
        };
        let handle = match self.handle.get() {
            Some(handle) => handle,
            None => {
                let opened = self.store.disk.open(&name).map_err(failure)?;
                self.handle.get_or_init(|| opened)
            }
        };
        if offset.saturating_add(length as u64) > self.stored.bytes {
            return Err(self.corrupt("its footer points beyond its end"));
        }
        let mut bytes = vec![0; length];
        handle.read_at(offset, &mut bytes).map_err(failure)?;
        if crc32fast::hash(&bytes) != checksum {
            return Err(self.corrupt(format!("the checksum at byte {offset} does not match")));
        }
        Ok(bytes.into())
    }

    fn read_footer(&self, types: Vec<DataType>) -> Result<Footer> {
        let StoredFile { bytes, footer_offset, footer_checksum, id, .. } = self.stored;
        let tail =
            self.read(Extent(footer_offset, (bytes - footer_offset) as usize, footer_checksum))?;
        let metadata = ParquetMetaDataReader::new().parse_and_finish(&tail);
        let metadata = Arc::new(metadata.map_err(|error| self.corrupt(error))?);
        let entry = |key: &str| {
            let mut entries = metadata.file_metadata().key_value_metadata().into_iter().flatten();
            let value = entries.find(|entry| entry.key == key).and_then(|e| e.value.as_deref());
            value.ok_or_else(|| self.corrupt(format!("its footer lacks {key}")))
        };
        let version = entry(VERSION_KEY)?.parse().map_err(|error| self.corrupt(error))?;
        check_version(&self.store.disk.describe(&id.name()), version)?;
        let layout: Layout =
            serde_json::from_str(entry(LAYOUT_KEY)?).map_err(|e| self.corrupt(e))?;

        let is_block = |rows: i64| (1..=BLOCK_ROWS as i64).contains(&rows);
        if layout.blocks.len() != metadata.num_row_groups()
            || layout.blocks.iter().any(|columns| columns.len() != types.len())
            || !metadata.row_groups().iter().all(|block| is_block(block.num_rows()))
        {
            return Err(self.corrupt("its footer does not describe its blocks"));
        }
        let mut row_starts = vec![0];
        for block in metadata.row_groups() {
            row_starts.push(row_starts[row_starts.len() - 1] + block.num_rows() as usize);
        }
        let options = ArrowReaderOptions::new().with_schema(stored_schema(&types));
        let parquet =
            ArrowReaderMetadata::try_new(metadata, options).map_err(|e| self.corrupt(e))?;
        Ok(Footer { parquet, layout, types, row_starts })
    }

    fn corrupt(&self, cause: impl std::fmt::Display) -> Error {
        Error::corrupt(&self.store.disk.describe(&self.stored.id.name()), cause)
    }
}

/// Verified bytes from the middle of a file, for the Parquet decoder to read as if from the file.
struct Piece {
    offset: u64,
    bytes: Bytes,
}

impl Length for Piece {
    fn len(&self) -> u64 {
        self.offset + self.bytes.len() as u64
    }
}

impl ChunkReader for Piece {
    type T = bytes::buf::Reader<Bytes>;

    fn get_read(&self, start: u64) -> parquet::errors::Result<Self::T> {
        Ok(self.get_bytes(start, self.len().saturating_sub(start) as usize)?.reader())
    }

    fn get_bytes(&self, start: u64, length: usize) -> parquet::errors::Result<Bytes> {
        self.bytes.get_bytes(start.wrapping_sub(self.offset), length)
    }
}
