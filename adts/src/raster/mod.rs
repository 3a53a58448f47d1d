//! Rasters: bands of cells on a grid.

mod cover;
mod formula;
mod grid;

pub use cover::{Cover, Rule, Span, crop_window};
pub use formula::Formula;
pub use grid::{Affine, Grid};
