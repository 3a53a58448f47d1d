//! Geography: shapes in degrees of longitude and latitude, measured in metres.
//!
//! As in PostGIS, an edge is the shorter arc of a great circle, and a ring encloses the smaller
//! of its two sides, whichever way it winds. Topology and the nearest points of two shapes are
//! found on the sphere, and lengths are then taken on the spheroid, by `geographiclib-rs`.
//! `geo` measures only between points, hence the code here.
//!
//! Indexes see a geography as a box in degrees: see `boxes`.

mod arc;
mod boxes;
mod cast;
mod cuboid;
mod distance;
mod edges;
mod measure;
mod planar;
mod predicate;
mod segmentize;
mod spheroid;
mod value;
mod vector;

pub(crate) use boxes::bounds;
pub use boxes::{Gaps, bounds_of_cast};
pub(crate) use boxes::{reach, reach_in_pieces};
pub(crate) use cast::in_range;
pub use cast::srid_of_cast;
pub use spheroid::Spheroid;
pub use value::Geography;
pub(crate) use value::Prepared;

/// Shapes this near, in radians, touch: a hundredth of a millimetre. A point can seldom be exactly
/// on an arc.
const TOUCH: f64 = 1.57e-12;
