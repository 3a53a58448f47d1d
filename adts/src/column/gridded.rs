//! `RASTER` as `Struct<raster: BinaryView, srid: Int32, footprint: BinaryView>`, and `NDARRAY` as
//! `Struct<ndarray: BinaryView, srid: Int32>`.
//!
//! The footprint is a polygon's WKB, so that indexes and joins treat a raster as they do a shape.

use std::collections::HashMap;
use std::fmt::Display;
use std::sync::{Arc, LazyLock};

use arrow_array::builder::BinaryViewBuilder;
use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{Array, ArrayRef, Int32Array, StructArray};
use arrow_schema::{DataType, Field, Fields};

use super::{GeometryBuilder, GeometryColumn, geometry_array};
use crate::array::NdArray;
use crate::cube::Cube;
use crate::raster::Raster;
use crate::{Error, Result};

fn fields(columns: &[(&str, DataType)]) -> Fields {
    columns.iter().map(|(name, of)| Field::new(*name, of.clone(), true)).collect()
}

static RASTER: LazyLock<Fields> = LazyLock::new(|| {
    fields(&[
        ("raster", DataType::BinaryView),
        ("srid", DataType::Int32),
        ("footprint", DataType::BinaryView),
    ])
});
static NDARRAY: LazyLock<Fields> =
    LazyLock::new(|| fields(&[("ndarray", DataType::BinaryView), ("srid", DataType::Int32)]));

/// A value that is made of cubes: a raster or an array.
pub trait Gridded: Display + Sized + Send + Sync + 'static {
    /// Its Arrow type.
    fn data_type() -> DataType;
    /// A column of these rows.
    fn to_column(rows: &[Option<&Self>]) -> Result<ArrayRef>;
    /// The value that these bytes of a column stand for.
    fn decode(bytes: &[u8]) -> Result<Self>;
    /// Its cubes.
    fn cubes(&self) -> &[Arc<Cube>];
    /// The same with other cubes of the same shapes.
    fn with_cubes(&self, cubes: Vec<Arc<Cube>>) -> Result<Self>;

    /// The rows of a column. Those that a join has repeated are decoded once, and share a value.
    fn from_column(array: &dyn Array) -> Result<Vec<Option<Arc<Self>>>> {
        if array.data_type().is_null() {
            return Ok(vec![None; array.len()]);
        }
        if *array.data_type() != Self::data_type() {
            return Err(Error::invalid(format!(
                "expected a raster or array, not {}",
                array.data_type()
            )));
        }
        let mut decoded = HashMap::new();
        let rows =
            array.as_struct().column(0).as_binary_view().iter().enumerate().map(|(row, bytes)| {
                let bytes = bytes.filter(|_| array.is_valid(row))?;
                let value = decoded
                    .entry(bytes.as_ptr_range())
                    .or_insert_with(|| Self::decode(bytes).map(Arc::new));
                Some(value.clone())
            });
        rows.map(Option::transpose).collect()
    }
}

/// Whether this is the Arrow type of `RASTER`.
pub fn is_raster(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Struct(fields) if *fields == *RASTER)
}

/// Whether this is the Arrow type of `NDARRAY`.
pub fn is_ndarray(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Struct(fields) if *fields == *NDARRAY)
}

/// Whether values of this type are rasters or arrays, or hold any.
pub fn holds_cubes(data_type: &DataType) -> bool {
    use DataType::*;
    match data_type {
        _ if is_raster(data_type) || is_ndarray(data_type) => true,
        Struct(fields) => fields.iter().any(|field| holds_cubes(field.data_type())),
        List(item) | LargeList(item) | FixedSizeList(item, _) | Map(item, _) => {
            holds_cubes(item.data_type())
        }
        _ => false,
    }
}

/// The footprints of a raster column, as a geometry column.
pub(super) fn footprints(array: &dyn Array) -> Result<ArrayRef> {
    let parts = array.as_struct();
    let (views, buffers, own_nulls) = parts.column(2).as_binary_view().clone().into_parts();
    let nulls = arrow_buffer::NullBuffer::union(parts.nulls(), own_nulls.as_ref());
    let wkb = arrow_array::BinaryViewArray::try_new(views, buffers, nulls)
        .map_err(|e| Error::invalid(e.to_string()))?;
    geometry_array(wkb, parts.column(1).as_primitive::<Int32Type>().values().clone())
}

fn assemble<T>(
    fields: &Fields,
    rows: &[Option<&T>],
    parts: impl Fn(&T) -> (Result<Vec<u8>>, i32),
    footprints: Option<ArrayRef>,
) -> Result<ArrayRef> {
    let (mut values, mut srids) = (BinaryViewBuilder::with_capacity(rows.len()), Vec::new());
    for row in rows {
        let (bytes, srid) = row.map(&parts).unzip();
        match bytes.transpose()? {
            Some(bytes) => values
                .try_append_value(bytes)
                .map_err(|_| Error::invalid("a value is over 4 GB"))?,
            None => values.append_null(),
        }
        srids.push(srid);
    }
    let values = values.finish();
    let nulls = values.nulls().cloned();
    let columns: [ArrayRef; 2] = [Arc::new(values), Arc::new(Int32Array::from(srids))];
    Ok(Arc::new(StructArray::new(
        fields.clone(),
        columns.into_iter().chain(footprints).collect(),
        nulls,
    )))
}

impl Gridded for Raster {
    fn data_type() -> DataType {
        DataType::Struct(RASTER.clone())
    }

    fn to_column(rows: &[Option<&Self>]) -> Result<ArrayRef> {
        let mut footprints = GeometryBuilder::with_capacity(rows.len());
        for row in rows {
            match row {
                Some(raster) => footprints.push(&raster.grid().footprint()),
                None => footprints.push_null(),
            }
        }
        let footprints = Arc::new(GeometryColumn::new(&footprints.finish())?.to_wkb());
        assemble(&RASTER, rows, |raster| (raster.to_bytes(), raster.grid().srid), Some(footprints))
    }

    fn decode(bytes: &[u8]) -> Result<Self> {
        Self::from_bytes(bytes)
    }

    fn cubes(&self) -> &[Arc<Cube>] {
        self.bands()
    }

    fn with_cubes(&self, cubes: Vec<Arc<Cube>>) -> Result<Self> {
        Self::new(*self.grid(), cubes)
    }
}

impl Gridded for NdArray {
    fn data_type() -> DataType {
        DataType::Struct(NDARRAY.clone())
    }

    fn to_column(rows: &[Option<&Self>]) -> Result<ArrayRef> {
        assemble(&NDARRAY, rows, |array| (array.to_bytes(), array.srid()), None)
    }

    fn decode(bytes: &[u8]) -> Result<Self> {
        Self::from_bytes(bytes)
    }

    fn cubes(&self) -> &[Arc<Cube>] {
        std::slice::from_ref(self.cells())
    }

    fn with_cubes(&self, mut cubes: Vec<Arc<Cube>>) -> Result<Self> {
        let cells = cubes.pop().ok_or_else(|| Error::invalid("an array has no cells"))?;
        Self::new(self.dimensions().to_vec(), self.srid(), cells)
    }
}
