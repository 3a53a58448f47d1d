//! Arrays: cells along any number of named dimensions.

mod dimension;
mod mapping;
mod value;

pub use dimension::{Axis, CalendarTime, Coordinates, Dimension};
pub use value::NdArray;
