//! Between Terrane's geometry and `geo`'s, whose algorithms give the independent answers.

use geo::{Coord, Geometry, LineString, MultiLineString, MultiPolygon, Point, Polygon};
use terrane_adts::geometry::{self, Body, Coords, GeometryRef, Kind, Primitive, Vertex};

use crate::constants::SRID;

/// A point, a multi-line or a multi-polygon. `None` if the shape is empty.
pub(crate) fn to_geo(shape: GeometryRef<'_>) -> Option<Geometry> {
    let path = |coords: Coords<'_>| coords.iter().collect::<LineString>();
    let polygon = |part: Primitive<'_>| {
        let mut rings = part.sequences().map(path);
        Some(Polygon::new(rings.next()?, rings.collect()))
    };
    Some(match shape.primitives().next()? {
        Primitive::Point(coords) => Point(coords.get(0)?).into(),
        Primitive::Line(_) => MultiLineString(shape.sequences().map(path).collect()).into(),
        Primitive::Polygon(_) => {
            MultiPolygon(shape.primitives().filter_map(polygon).collect()).into()
        }
    })
}

/// The way back. A single part is not wrapped in a collection.
pub(super) fn from_geo(shape: &Geometry) -> geometry::Geometry {
    let path = |path: &LineString| path.coords().copied().map(Vertex::from).collect::<Vec<_>>();
    let polygon = |polygon: &Polygon| {
        Body::Polygon(
            [polygon.exterior()].into_iter().chain(polygon.interiors()).map(path).collect(),
        )
    };
    let (kind, mut parts) = match shape {
        Geometry::Point(point) => (Kind::MultiPoint, vec![Body::Point(Some(point.0.into()))]),
        Geometry::MultiLineString(lines) => {
            (Kind::MultiLineString, lines.iter().map(path).map(Body::LineString).collect())
        }
        Geometry::MultiPolygon(all) => (Kind::MultiPolygon, all.iter().map(polygon).collect()),
        _ => (Kind::GeometryCollection, Vec::new()),
    };
    let body = if parts.len() == 1 { parts.remove(0) } else { Body::Collection(kind, parts) };
    geometry::Geometry::planar(body, SRID)
}

/// The nearest position that has a longitude and a latitude.
pub(super) fn onto_globe(Coord { x, y }: Coord) -> Coord {
    Coord { x: x.clamp(-180.0, 180.0), y: y.clamp(-90.0, 90.0) }
}
