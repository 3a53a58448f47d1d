//! What a raster or array file offers: cells, a chunk at a time.

use std::fmt::Debug;

use serde::{Deserialize, Serialize};

use super::{CellType, Cells};
use crate::Result;

/// An N-dimensional array in an outside file, cut into chunks on a regular grid.
pub trait Chunked: Debug + Send + Sync {
    /// The length of each dimension, slowest first.
    fn shape(&self) -> &[usize];
    /// The lengths of a whole chunk, each at least 1.
    fn chunk_shape(&self) -> &[usize];
    /// The type of the stored numbers.
    fn cell_type(&self) -> CellType;
    /// The chunk whose first cell is at `origin`, in row-major order and cut off at the array's
    /// edges. Many threads call this at once. An error names the file.
    fn read_chunk(&self, origin: &[usize]) -> Result<Cells>;
}

/// How stored numbers become values.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Packing {
    /// Multiplies the stored number.
    pub scale: f64,
    /// Is added after that.
    pub offset: f64,
    /// Stored numbers that mean no value. The first is the declared nodata.
    pub missing: Vec<f64>,
    /// The least and greatest stored numbers that mean a value.
    pub valid_range: Option<(f64, f64)>,
}

impl Default for Packing {
    fn default() -> Self {
        Self { scale: 1.0, offset: 0.0, missing: Vec::new(), valid_range: None }
    }
}
