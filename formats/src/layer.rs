//! What a format provides: one file as a table.

use std::fmt::Debug;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use terrane_adts::Rect;
use terrane_adts::column::geometry_type;

use crate::{Error, Result};

/// The most rows in a batch.
pub(crate) const BATCH_ROWS: usize = 8192;
/// A batch ends with the row that takes it past this size.
pub(crate) const BATCH_BYTES: usize = 8 << 20;
/// The most that one row or value may take.
pub(crate) const MAX_ROW_BYTES: usize = 256 << 20;
/// The most columns in a text file.
pub(crate) const MAX_COLUMNS: usize = 20_000;

/// Fails for a row or value of more than [`MAX_ROW_BYTES`].
#[inline]
pub(crate) fn check_size(bytes: usize) -> Result<()> {
    if bytes > MAX_ROW_BYTES { Err(too_large()) } else { Ok(()) }
}

pub(crate) fn too_large() -> Error {
    Error::new(format!("the row or value exceeds the limit of {} MB", MAX_ROW_BYTES >> 20))
}

/// The name of a geometry column that the file does not name.
pub(crate) const GEOMETRY_NAME: &str = "geom";

/// One file as a table. Opening it settles the columns, so that no later row can contradict them.
pub(crate) trait Layer: Debug + Send + Sync {
    /// The columns, with unique names. One that holds no value may have the type `Null`.
    fn columns(&self) -> &[Column];

    /// A guess that was made, or a fault that was passed over as other readers do.
    fn warning(&self) -> Option<String> {
        None
    }

    /// The exact number of rows in each piece that can be read on its own.
    fn split_rows(&self) -> Vec<u64>;

    /// A box around all shapes that a geometry column has in a split, if the file gives one.
    fn split_bounds(&self, _split: usize, _column: usize) -> Option<Rect> {
        None
    }

    /// Reads columns of a split, each given by its position and the type that the caller needs.
    /// A layer may return its own type instead, and the caller then casts it.
    fn read(&self, split: usize, wanted: &[(usize, DataType)]) -> Result<Box<dyn ChunkReader>>;
}

/// The rows of a split.
pub(crate) trait ChunkReader: Send {
    /// The next rows, or `None` at the end. It is not called again after that or an error.
    fn next_chunk(&mut self) -> Result<Option<Chunk>>;
}

/// A split that is read at once.
impl ChunkReader for Option<Chunk> {
    fn next_chunk(&mut self) -> Result<Option<Chunk>> {
        Ok(self.take())
    }
}

/// Counts the rows of a chunk as `read_row` appends them. That gives each one's size, and then `None`.
pub(crate) fn fill_chunk(mut read_row: impl FnMut() -> Result<Option<usize>>) -> Result<usize> {
    let (mut rows, mut bytes) = (0, 0);
    while rows < BATCH_ROWS
        && bytes < BATCH_BYTES
        && let Some(size) = read_row()?
    {
        (rows, bytes) = (rows + 1, bytes + size);
    }
    Ok(rows)
}

/// Consecutive rows of the wanted columns.
pub(crate) struct Chunk {
    pub(crate) arrays: Vec<ArrayRef>,
    pub(crate) rows: usize,
}

#[derive(Debug, Clone)]
pub(crate) struct Column {
    pub(crate) name: String,
    pub(crate) data_type: DataType,
    /// For geometry whose values all have one SRID.
    pub(crate) srid: Option<i32>,
}

impl Column {
    pub(crate) fn new(name: impl Into<String>, data_type: DataType) -> Self {
        Self { name: name.into(), data_type, srid: None }
    }

    pub(crate) fn geometry(name: impl Into<String>, srid: Option<i32>) -> Self {
        Self { name: name.into(), data_type: geometry_type(), srid }
    }
}
