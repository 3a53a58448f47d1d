//! Spatial values as Arrow columns.
//!
//! The Arrow *data type* says what a value is, and the SRID travels in the data, because field
//! metadata is lost by too many SQL operators to carry either.

mod circle;
mod constraint;
mod geography;
mod geometry;
mod gridded;
mod point;
mod size;
mod spatial;

pub use circle::{CircleColumn, circle_array, circle_type, is_circle};
pub use constraint::GeometryConstraint;
pub use geography::{
    GeographyColumn, geography_from_geometry, geography_type, is_geography, retyped, spherical_type,
};
pub use geometry::{
    GeometryBuilder, GeometryColumn, geometry_array, geometry_from_wkb, geometry_type, is_geometry,
};
pub use gridded::{Gridded, holds_cubes, is_ndarray, is_raster};
pub use point::{Points, packed_points, point_array, point_wkb};
pub use size::{compact, logical_bytes, slices};
pub use spatial::{SpatialColumn, is_spatial, mentioned_srids, spatial_parts};
