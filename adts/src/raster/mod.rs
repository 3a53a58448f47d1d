//! Rasters: bands of cells on a grid.

mod combine;
mod cover;
mod formula;
mod grid;
mod target_grid;
mod value;
mod warp;

pub use cover::{Cover, Rule, Span, crop_window};
pub use formula::Formula;
pub use grid::{Affine, Grid};
pub use value::{Clipping, Raster};
pub use warp::Resampling;
pub(crate) use warp::Warp;
