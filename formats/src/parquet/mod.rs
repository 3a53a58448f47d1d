//! Parquet, with geometry as GeoParquet, Parquet's own logical types or GeoArrow describe it.
//!
//! The `geoparquet` crate is not used: it copies WKB into GeoArrow arrays, where a view will do.

mod bounds;
mod file;
pub(crate) mod geoarrow;
mod groups;
mod metadata;
mod native;
mod nesting;
mod types;
mod write;

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{DataType, Schema};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader,
    ParquetRecordBatchReaderBuilder,
};
use terrane_adts::Rect;
use terrane_adts::column::{GeometryColumn, geometry_array, geometry_from_wkb};

use crate::layer::{BATCH_BYTES, BATCH_ROWS, Chunk, ChunkReader, Column, Layer, check_size};
use crate::source::Source;
use crate::{Error, ReadOptions, Result, names};
use bounds::Bounds;
use file::guarded;
use metadata::{Encoding, GeometryInfo};
pub(crate) use write::ParquetWriter;

#[derive(Debug)]
struct ParquetFile {
    source: Source,
    metadata: ArrowReaderMetadata,
    columns: Vec<Column>,
    geometry: Vec<Option<GeometryInfo>>,
    /// For each column, where to find the boxes of its row groups.
    bounds: Vec<Vec<Bounds>>,
}

pub(crate) fn open(source: Source, options: &ReadOptions) -> Result<Box<dyn Layer>> {
    let stored = file::read_metadata(&source.window()?)?;
    let geo = metadata::geo(&stored)?;
    let geometry = metadata::geometry_columns(&stored, &geo, options.srid)?;
    let bounds = Bounds::of_columns(&stored, &geo, &geometry);
    let fields = stored.schema().fields().iter().map(|field| types::with_views(field));
    let viewed = Schema::new(fields.collect::<Vec<_>>());
    let viewed = ArrowReaderOptions::new().with_schema(Arc::new(viewed));
    let metadata = guarded(|| ArrowReaderMetadata::try_new(stored.metadata().clone(), viewed))?;
    let columns =
        metadata.schema().fields().iter().zip(&geometry).map(|(field, info)| match info {
            Some(info) => Column::geometry(field.name(), Some(info.srid)),
            None => Column::new(field.name(), types::without_metadata(field).data_type().clone()),
        });
    let mut columns: Vec<_> = columns.collect();
    names::make_unique(&mut columns);
    Ok(Box::new(ParquetFile { source, metadata, columns, geometry, bounds }))
}

impl Layer for ParquetFile {
    fn columns(&self) -> &[Column] {
        &self.columns
    }

    fn split_rows(&self) -> Vec<u64> {
        self.metadata.metadata().row_groups().iter().map(|group| group.num_rows() as u64).collect()
    }

    fn split_bounds(&self, split: usize, column: usize) -> Option<Rect> {
        let group = self.metadata.metadata().row_group(split);
        self.bounds[column].iter().find_map(|bounds| bounds.in_group(group))
    }

    fn read(&self, split: usize, wanted: &[(usize, DataType)]) -> Result<Box<dyn ChunkReader>> {
        let mut roots: Vec<usize> = wanted.iter().map(|(position, _)| *position).collect();
        roots.sort_unstable();
        let mask = ProjectionMask::roots(self.metadata.parquet_schema(), roots.iter().copied());
        let groups = self.metadata.metadata().row_groups();
        let leaves = groups[split].columns().iter().enumerate();
        let chunks = leaves.filter(|(leaf, _)| mask.leaf_included(*leaf)).map(|(_, chunk)| chunk);
        let bytes: f64 = chunks.clone().map(|chunk| chunk.uncompressed_size() as f64).sum();
        let ranges =
            chunks.map(|chunk| chunk.byte_range()).map(|(start, length)| start..start + length);
        let batch_rows = BATCH_BYTES as f64 * groups[split].num_rows() as f64 / bytes.max(1.0);
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(
            self.source.window()?.expecting(ranges),
            self.metadata.clone(),
        )
        .with_row_groups(vec![split])
        .with_projection(mask)
        .with_batch_size((batch_rows as usize).clamp(1, BATCH_ROWS));
        let outputs = wanted.iter().map(|(position, _)| Output {
            slot: roots.partition_point(|root| root < position),
            name: self.columns[*position].name.clone(),
            geometry: self.geometry[*position],
        });
        Ok(Box::new(Reader {
            batches: guarded(|| builder.build())?,
            outputs: outputs.collect(),
            row: groups[..split].iter().map(|group| group.num_rows() as u64).sum(),
        }))
    }
}

struct Reader {
    batches: ParquetRecordBatchReader,
    outputs: Vec<Output>,
    row: u64,
}

struct Output {
    /// The position in a decoded batch, which is in file order.
    slot: usize,
    name: String,
    geometry: Option<GeometryInfo>,
}

impl ChunkReader for Reader {
    fn next_chunk(&mut self) -> Result<Option<Chunk>> {
        let Some(batch) = guarded(|| self.batches.next().transpose())? else { return Ok(None) };
        let arrays = self.outputs.iter().map(|output| match output.geometry {
            None => Ok(batch.column(output.slot).clone()),
            Some(info) => to_geometry(batch.column(output.slot), info).map_err(|(row, error)| {
                error.in_column(&output.name).at_row(self.row + row as u64)
            }),
        });
        let arrays = arrays.collect::<Result<_>>()?;
        self.row += batch.num_rows() as u64;
        Ok(Some(Chunk { arrays, rows: batch.num_rows() }))
    }
}

/// A failure comes with the position of its row.
fn to_geometry(
    array: &ArrayRef,
    info: GeometryInfo,
) -> std::result::Result<ArrayRef, (usize, Error)> {
    let wkb = match (info.encoding, array.as_binary_view_opt()) {
        (Encoding::Native(kind), _) => return native::to_geometry(array, kind, info.srid),
        (Encoding::Wkb, Some(wkb)) => wkb,
        (Encoding::Wkb, None) => return Err((0, Error::new("WKB must be stored as binary"))),
    };
    let mut sizes = wkb.views().iter().map(|view| *view as u32 as usize).enumerate();
    sizes.try_for_each(|(row, size)| check_size(size).map_err(|error| (row, error)))?;
    let geometry = geometry_from_wkb(wkb, info.srid).map_err(|(row, error)| (row, error.into()))?;
    // Extended WKB may bring an SRID of its own.
    let column = GeometryColumn::new(&geometry).map_err(|error| (0, error.into()))?;
    let srids = geometry.as_struct().column(1).as_primitive::<arrow::datatypes::Int32Type>();
    if srids.values().iter().fold(true, |same, srid| same & (*srid == info.srid)) {
        return Ok(geometry);
    }
    let mut srids = column.iter().enumerate().filter_map(|(row, shape)| Some((row, shape?.srid())));
    match srids.find(|(_, srid)| *srid != info.srid).filter(|_| !info.is_forced) {
        Some((row, srid)) => {
            let cause = format!("the value has SRID {srid}, but its column {}", info.srid);
            Err((row, Error::new(cause).advise("choose one with srid =>")))
        }
        None => geometry_array(column.to_wkb(), vec![info.srid; wkb.len()].into())
            .map_err(|error| (0, error.into())),
    }
}
