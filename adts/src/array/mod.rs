//! Arrays: cells along any number of named dimensions.

mod dimension;

pub use dimension::{Axis, CalendarTime, Coordinates, Dimension};
