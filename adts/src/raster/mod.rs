//! Rasters: bands of cells on a grid.

mod grid;

pub use grid::{Affine, Grid};
