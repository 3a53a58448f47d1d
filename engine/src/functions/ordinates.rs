//! The ordinates of a point, and the least and greatest of any shape.

use terrane_adts::geometry::{GeometryRef, Kind, Vertex};
use terrane_adts::topology::Operand;
use terrane_adts::{Error, Rect, Result};

use super::points;
use crate::declare::sql_functions;

sql_functions! {
    /// A point's longitude or easting, or NULL when it is empty.
    #[example("ST_X(ST_Point(1, 2))" => "1")]
    #[whole_columns(points::ordinate(|at| at.x))]
    fn ST_X(point: GeometryRef) -> Result<Option<f64>> {
        point.as_point().map_or_else(|| vertex(point, "ST_X").map(|_| None), |at| Ok(Some(at.x)))
    }

    /// A point's latitude or northing, or NULL when it is empty.
    #[example("ST_Y(ST_Point(1, 2))" => "2")]
    #[whole_columns(points::ordinate(|at| at.y))]
    fn ST_Y(point: GeometryRef) -> Result<Option<f64>> {
        point.as_point().map_or_else(|| vertex(point, "ST_Y").map(|_| None), |at| Ok(Some(at.y)))
    }

    /// A point's height, or NULL when it has none.
    #[example("ST_Z('POINT(1 2 3)')" => "3")]
    fn ST_Z(point: GeometryRef) -> Result<Option<f64>> {
        Ok(vertex(point, "ST_Z")?.filter(|_| point.dims().z).map(|at| at.z))
    }

    /// A point's measure, or NULL when it has none.
    #[example("ST_M('POINT(1 2 3 4)')" => "4")]
    fn ST_M(point: GeometryRef) -> Result<Option<f64>> {
        Ok(vertex(point, "ST_M")?.filter(|_| point.dims().m).map(|at| at.m))
    }

    /// The least x, or NULL when empty.
    #[example("ST_XMin(circle(ST_Point(1, 2), 3))" => "-2")]
    fn ST_XMin(shape: Operand) -> Option<f64> { Some(bounds(shape)?.xmin) }

    /// The greatest x, or NULL when empty.
    #[example("ST_XMax('LINESTRING(1 2,3 4)')" => "3")]
    fn ST_XMax(shape: Operand) -> Option<f64> { Some(bounds(shape)?.xmax) }

    /// The least y, or NULL when empty.
    #[example("ST_YMin('LINESTRING(1 2,3 4)')" => "2")]
    fn ST_YMin(shape: Operand) -> Option<f64> { Some(bounds(shape)?.ymin) }

    /// The greatest y, or NULL when empty.
    #[example("ST_YMax('LINESTRING(1 2,3 4)')" => "4")]
    fn ST_YMax(shape: Operand) -> Option<f64> { Some(bounds(shape)?.ymax) }

    /// The least height: 0 without Z, and NULL when empty.
    #[example("ST_ZMin('LINESTRING(1 2 7,3 4 5)')" => "5")]
    fn ST_ZMin(shape: GeometryRef) -> Option<f64> { Some(shape.range(|vertex| vertex.z)?.0) }

    /// The greatest height: 0 without Z, and NULL when empty.
    #[example("ST_ZMax('LINESTRING(1 2 7,3 4 5)')" => "7")]
    fn ST_ZMax(shape: GeometryRef) -> Option<f64> { Some(shape.range(|vertex| vertex.z)?.1) }
}

fn vertex(point: GeometryRef<'_>, function: &str) -> Result<Option<Vertex>> {
    match point.kind() {
        Kind::Point => Ok(point.vertices().next()),
        other => Err(Error::invalid(format!("{function} needs a Point, not a {}", other.name()))),
    }
}

#[inline]
fn bounds(shape: Operand<'_>) -> Option<Rect> {
    Some(shape.bounds()).filter(|bounds| !bounds.is_empty())
}
