//! Rasters and arrays in files. Opening one reads only its header; cells are read by the chunk.

mod array_file;
mod cf;
mod export;
pub(crate) mod geotiff;
mod layer;
mod netcdf;
mod zarr;

use std::sync::Arc;

use terrane_adts::array::Dimension;
use terrane_adts::cube::{Chunked, Packing};
use terrane_adts::raster::Grid;

pub(crate) use self::export::RasterWriter;
pub use self::layer::reopen;
pub(crate) use self::layer::{is_zarr, open_arrays, open_raster};

/// A raster file.
#[derive(Debug, Clone)]
pub struct RasterFile {
    /// Where its cells are.
    pub grid: Grid,
    /// How each band's stored numbers become values.
    pub bands: Vec<Packing>,
    /// The stored numbers, by band, row and column.
    pub cells: Arc<dyn Chunked>,
    /// A guess that was made, or a fault that was passed over.
    pub warning: Option<String>,
}

/// One variable of an array file.
#[derive(Debug, Clone)]
pub struct ArrayFile {
    /// Its dimensions, slowest first.
    pub dimensions: Vec<Dimension>,
    /// The coordinate system of its X and Y dimensions, or 0 when unknown.
    pub srid: i32,
    /// How its stored numbers become values.
    pub packing: Packing,
    /// The stored numbers.
    pub cells: Arc<dyn Chunked>,
    /// A guess that was made, or a fault that was passed over.
    pub warning: Option<String>,
}
