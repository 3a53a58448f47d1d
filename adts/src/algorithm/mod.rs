//! Planar algorithms that measure a geometry or make a new one, with PostGIS's semantics.
//!
//! Most are methods of [`GeometryRef`](crate::geometry::GeometryRef). They are written here, and
//! not taken from `geo`, because they read WKB in place, keep Z, and work across dimensions in
//! double precision, none of which `geo` does.

mod accessors;
mod buffer;
mod collect;
mod derive;
mod hull;
mod measure;
mod overlay;
mod plane;
mod validity;

pub use buffer::BufferStyle;
pub use collect::{Collector, make_line, make_polygon};
pub use hull::Octagon;
pub use overlay::{Overlay, union_all};
pub use validity::{Fault, Invalidity};
