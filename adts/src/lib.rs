//! Terrane's spatial values and their algorithms. Nothing here does I/O or knows SQL.
//!
//! Programs use it to read the values in a result. The hidden modules serve Terrane's other crates.

pub mod array;
pub mod column;
pub mod crs;
pub mod cube;
pub mod geometry;
pub mod raster;

#[doc(hidden)]
pub mod algorithm;
#[doc(hidden)]
pub mod composite;
#[doc(hidden)]
pub mod geography;
#[doc(hidden)]
pub mod index;
#[doc(hidden)]
pub mod swath;
#[doc(hidden)]
pub mod topology;

mod circle;
mod error;
mod rect;
mod text;

pub use circle::Circle;
pub use error::{Error, Result, common_srid};
pub use geo::Coord;
pub use rect::Rect;
