//! Writes a data file, block by block.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, new_null_array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::arrow::{ArrowSchemaConverter, ArrowWriter};
use parquet::basic::{Compression, LogicalType};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};

use super::layout::{Extent, LAYOUT_KEY, Layout, VERSION_KEY, reinterpret, stored_type};
use crate::catalog::{FileId, StoredFile};
use crate::{DiskFile, Error, FORMAT_VERSION, LoadId, Result, Store};

/// The most rows in a block, which is the unit of reading and caching.
pub(super) const BLOCK_ROWS: usize = 8192;

/// Fails unless values of this type can be kept in a table.
pub fn check_storable(data_type: &DataType) -> Result<()> {
    fn has_parquet_form(data_type: &DataType) -> bool {
        match data_type {
            DataType::Struct(fields) => {
                !fields.is_empty() && fields.iter().all(|f| has_parquet_form(f.data_type()))
            }
            DataType::List(item)
            | DataType::LargeList(item)
            | DataType::FixedSizeList(item, _)
            | DataType::Map(item, _) => has_parquet_form(item.data_type()),
            DataType::Interval(_) | DataType::RunEndEncoded(..) => false,
            other => !other.is_nested(),
        }
    }
    let refusal = || Error::Invalid(format!("a table cannot hold values of type {data_type}"));
    if !has_parquet_form(&stored_type(data_type)) {
        return Err(refusal());
    }
    let (mut encoder, schema) = encoder([data_type]).map_err(|_| refusal())?;
    let trial = RecordBatch::try_new(schema, vec![new_null_array(&stored_type(data_type), 1)]);
    encoder.write(&trial.map_err(|_| refusal())?).map_err(|_| refusal())
}

/// Columns are named by position, so that renaming one touches no file.
pub(super) fn stored_schema<'a>(types: impl IntoIterator<Item = &'a DataType>) -> SchemaRef {
    let field = |(i, data_type)| Field::new(format!("c{i}"), stored_type(data_type), true);
    Arc::new(Schema::new(types.into_iter().enumerate().map(field).collect::<Vec<_>>()))
}

fn encoder<'a>(
    types: impl IntoIterator<Item = &'a DataType>,
) -> parquet::errors::Result<(ArrowWriter<Vec<u8>>, SchemaRef)> {
    let schema = stored_schema(types);
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::LZ4_RAW)
        .set_statistics_enabled(EnabledStatistics::None)
        .set_offset_index_disabled(true)
        .set_write_batch_size(BLOCK_ROWS)
        .set_dictionary_enabled(false);
    // Numbers and shapes seldom repeat, and LZ4 catches those that do.
    for leaf in ArrowSchemaConverter::new().convert(&schema)?.columns() {
        if leaf.logical_type_ref() == Some(&LogicalType::String) {
            properties = properties.set_column_dictionary_enabled(leaf.path().clone(), true);
        }
    }
    let options = ArrowWriterOptions::new()
        .with_properties(properties.build())
        .with_skip_arrow_metadata(true);
    Ok((ArrowWriter::try_new_with_options(Vec::new(), schema.clone(), options)?, schema))
}

pub(super) struct BlockWriter<'a> {
    store: &'a Store,
    id: FileId,
    file: Box<dyn DiskFile>,
    encoder: ArrowWriter<Vec<u8>>,
    schema: SchemaRef,
    layout: Layout,
    /// How much is in the file. The encoder's buffer holds what comes next.
    written: u64,
    checksum: crc32fast::Hasher,
}

impl<'a> BlockWriter<'a> {
    pub(super) fn create<'t>(
        store: &'a Store,
        load: LoadId,
        types: impl IntoIterator<Item = &'t DataType>,
    ) -> Result<Self> {
        let id = FileId::new(load);
        let (encoder, schema) = encoder(types).map_err(Error::unstorable)?;
        let name = id.name();
        let file = store.disk.open_or_create(&name).map_err(|e| store.io_error(&name, e))?;
        let (layout, checksum) = Default::default();
        Ok(Self { store, id, file, encoder, schema, layout, written: 0, checksum })
    }

    /// Appends one block, of between 1 and [`BLOCK_ROWS`] rows.
    pub(super) fn write_block(&mut self, columns: &[ArrayRef]) -> Result<()> {
        let mut encode = || -> parquet::errors::Result<()> {
            let typed = columns.iter().zip(self.schema.fields());
            let stored = typed.map(|(column, field)| reinterpret(column, field.data_type()));
            let stored = stored.collect::<std::result::Result<_, _>>()?;
            self.encoder.write(&RecordBatch::try_new(self.schema.clone(), stored)?)?;
            self.encoder.flush()?;
            Ok(self.encoder.sync()?)
        };
        encode().map_err(Error::unstorable)?;

        // The leaves of a nested column lie side by side, so one extent covers them.
        let mut ranges = vec![(u64::MAX, 0); columns.len()];
        for block in &self.encoder.flushed_row_groups()[self.layout.blocks.len()..] {
            for (leaf, chunk) in block.columns().iter().enumerate() {
                let (start, length) = chunk.byte_range();
                let range = &mut ranges[block.schema_descr().get_column_root_idx(leaf)];
                *range = (range.0.min(start), range.1.max(start + length));
            }
        }
        let extents = ranges.into_iter().map(|(start, end)| {
            let pending = (start - self.written) as usize..(end - self.written) as usize;
            Extent(start, pending.len(), crc32fast::hash(&self.encoder.inner()[pending]))
        });
        self.layout.blocks.push(extents.collect());
        self.drain().map(drop)
    }

    pub(super) fn write_spatial_index(&mut self, column: usize, bytes: &[u8]) -> Result<()> {
        let extent =
            Extent(self.encoder.bytes_written() as u64, bytes.len(), crc32fast::hash(bytes));
        self.layout.spatial_indexes.insert(column, extent);
        self.encoder
            .write_all(bytes)
            .and_then(|()| self.encoder.sync())
            .map_err(Error::unstorable)?;
        self.drain().map(drop)
    }

    /// Writes the footer, and makes the file and its name durable.
    pub(super) fn finish(mut self) -> Result<StoredFile> {
        let layout = serde_json::to_string(&self.layout).map_err(Error::unstorable)?;
        for (key, value) in [(VERSION_KEY, FORMAT_VERSION.to_string()), (LAYOUT_KEY, layout)] {
            self.encoder.append_key_value_metadata(KeyValue::new(key.to_owned(), value));
        }
        self.encoder.finish().map_err(Error::unstorable)?;
        let footer_offset = self.written;
        let footer_checksum = crc32fast::hash(&self.drain()?);
        let synced = self.file.sync().and_then(|()| self.store.disk.sync());
        synced.map_err(|error| self.store.io_error(&self.id.name(), error))?;
        let checksum = self.checksum.finalize();
        Ok(StoredFile {
            id: self.id,
            bytes: self.written,
            checksum,
            footer_offset,
            footer_checksum,
        })
    }

    /// Moves the encoder's buffer to the file, and returns it.
    fn drain(&mut self) -> Result<Vec<u8>> {
        let bytes = std::mem::take(self.encoder.inner_mut());
        let written = self.file.write_at(self.written, &bytes);
        written.map_err(|error| self.store.io_error(&self.id.name(), error))?;
        self.written += bytes.len() as u64;
        self.checksum.update(&bytes);
        Ok(bytes)
    }
}
