//! N-dimensional cells: what a raster's band and an array have in common.

mod cells;
mod chunked;

pub use cells::{Cell, CellType, Cells};
pub use chunked::{Chunked, Packing};
