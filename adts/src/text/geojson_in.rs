//! Parsing GeoJSON geometry objects in one pass, with no allocation per position.
//!
//! `coordinates` may come before `type`, so they are read by their nesting and checked afterwards.
//! Rings are taken as they are, as in PostGIS: `ST_IsValid` finds those that are not closed.

use std::borrow::Cow;

use serde::Deserialize;
use serde::de::{self, Deserializer, IgnoredAny, SeqAccess, Visitor};

use super::check_size;
use super::scanner::{malformed, shorten};
use crate::Result;
use crate::geometry::{Body, Dims, Geometry, Kind, Vertex};

/// The coordinate system of GeoJSON that names none.
pub(super) const WGS84: i32 = 4326;

type Parsed<T> = std::result::Result<T, String>;

impl Geometry {
    /// Parses a GeoJSON geometry object. The SRID is 4326 unless the object has a `crs`.
    pub fn from_geojson(text: &str) -> Result<Self> {
        // A position is an array that starts with a number.
        let is_position =
            |rest: &&str| rest.trim_start().starts_with(|c| matches!(c, '-' | '0'..='9'));
        check_size("GeoJSON", text, || text.split('[').filter(is_position).count())?;
        parse(text).map_err(|cause| malformed("GeoJSON", text, cause))
    }
}

fn parse(text: &str) -> Parsed<Geometry> {
    // serde would read an array as the object's fields in order.
    if !text.trim_start().starts_with('{') {
        return Err("expected a geometry object".into());
    }
    // serde_json's limit of 128 levels, two per collection, keeps within `MAX_NESTING`.
    let object: Object<'_> = serde_json::from_str(text).map_err(|error| error.to_string())?;
    let srid = object.crs.as_ref().map_or(Ok(WGS84), |crs| srid_of(&crs.properties.name))?;
    let mut dims = Dims::XY;
    let body = object.into_body(&mut dims)?;
    Ok(Geometry { body, dims, srid })
}

/// Reads `EPSG:3857`, `urn:ogc:def:crs:EPSG::3857`, `urn:ogc:def:crs:OGC:1.3:CRS84` and the like.
fn srid_of(crs: &str) -> Parsed<i32> {
    let name = crs.to_ascii_uppercase();
    let code = name.rsplit([':', '/']).next().unwrap_or_default();
    match code.parse() {
        Ok(srid @ 0..) if name.contains("EPSG") => Ok(srid),
        _ if code == "CRS84" => Ok(WGS84),
        _ => Err(format!("the crs '{}' has no EPSG code", shorten(crs, 60))),
    }
}

#[derive(Deserialize)]
#[serde(expecting = "a geometry object")]
struct Object<'a> {
    #[serde(rename = "type", borrow)]
    kind: Cow<'a, str>,
    coordinates: Option<Nested>,
    #[serde(borrow)]
    geometries: Option<Vec<Object<'a>>>,
    crs: Option<Crs>,
}

#[derive(Deserialize)]
struct Crs {
    properties: CrsProperties,
}

#[derive(Deserialize)]
struct CrsProperties {
    name: String,
}

impl Object<'_> {
    fn into_body(self, dims: &mut Dims) -> Parsed<Body> {
        let kind = Kind::from_name(&self.kind)
            .ok_or_else(|| format!("'{}' is not a geometry type", shorten(&self.kind, 30)))?;
        if kind == Kind::GeometryCollection {
            let members = self.geometries.ok_or("a GeometryCollection needs \"geometries\"")?;
            let members = members.into_iter().map(|member| member.into_body(dims));
            return Ok(Body::Collection(kind, members.collect::<Parsed<_>>()?));
        }
        let name = kind.name();
        let nested = self.coordinates.ok_or_else(|| format!("a {name} needs \"coordinates\""))?;
        dims.z |= nested.has_z();
        nested.into_body(kind, kind)
    }
}

/// A value within `coordinates`.
enum Nested {
    Number(f64),
    Position { vertex: Vertex, has_z: bool },
    Positions { vertices: Vec<Vertex>, has_z: bool },
    List(Vec<Nested>),
}

impl Nested {
    fn has_z(&self) -> bool {
        match self {
            Self::Number(_) => false,
            Self::Position { has_z, .. } | Self::Positions { has_z, .. } => *has_z,
            Self::List(items) => items.iter().any(Self::has_z),
        }
    }

    /// `whole` is the type of the object, for the message.
    fn into_body(self, kind: Kind, whole: Kind) -> Parsed<Body> {
        let misfit = || format!("the coordinates are not those of a {}", whole.name());
        let collect = |items: Vec<Self>, member: Kind| {
            let members = items.into_iter().map(|item| item.into_body(member, whole));
            Ok(Body::Collection(kind, members.collect::<Parsed<_>>()?))
        };
        match (kind, self) {
            (_, Self::List(items)) if items.is_empty() => Ok(Body::empty(kind)),
            (Kind::Point, Self::Position { vertex, .. }) => Ok(Body::Point(Some(vertex))),
            (Kind::LineString, Self::Positions { vertices, .. }) => Ok(Body::LineString(vertices)),
            (Kind::MultiPoint, Self::Positions { vertices, .. }) => {
                let points = vertices.into_iter().map(|vertex| Body::Point(Some(vertex)));
                Ok(Body::Collection(kind, points.collect()))
            }
            (Kind::Polygon, Self::List(items)) => {
                let mut rings = Vec::with_capacity(items.len());
                for item in items {
                    let Body::LineString(ring) = item.into_body(Kind::LineString, whole)? else {
                        return Err(misfit());
                    };
                    rings.push(ring);
                }
                Body::polygon(rings).map_err(|error| error.to_string())
            }
            (Kind::MultiLineString, Self::List(items)) => collect(items, Kind::LineString),
            (Kind::MultiPolygon, Self::List(items)) => collect(items, Kind::Polygon),
            _ => Err(misfit()),
        }
    }
}

impl<'de> Deserialize<'de> for Nested {
    fn deserialize<D: Deserializer<'de>>(input: D) -> std::result::Result<Self, D::Error> {
        input.deserialize_any(NestedVisitor)
    }
}

struct NestedVisitor;

impl<'de> Visitor<'de> for NestedVisitor {
    type Value = Nested;

    fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("a number or an array of coordinates")
    }

    fn visit_f64<E>(self, number: f64) -> std::result::Result<Nested, E> {
        Ok(Nested::Number(number))
    }

    fn visit_i64<E>(self, number: i64) -> std::result::Result<Nested, E> {
        Ok(Nested::Number(number as f64))
    }

    fn visit_u64<E>(self, number: u64) -> std::result::Result<Nested, E> {
        Ok(Nested::Number(number as f64))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> std::result::Result<Nested, A::Error> {
        Ok(match items.next_element()? {
            None => Nested::List(Vec::new()),
            Some(Nested::Number(x)) => {
                let too_short = || de::Error::custom("a position needs at least 2 numbers");
                let y = items.next_element()?.ok_or_else(too_short)?;
                let z: Option<f64> = items.next_element()?;
                while z.is_some() && items.next_element::<IgnoredAny>()?.is_some() {}
                let vertex = Vertex { x, y, z: z.unwrap_or(0.0), m: 0.0 };
                Nested::Position { vertex, has_z: z.is_some() }
            }
            Some(Nested::Position { vertex, mut has_z }) => {
                let mut vertices = Vec::with_capacity(8);
                vertices.push(vertex);
                while let Some(item) = items.next_element()? {
                    let Nested::Position { vertex, has_z: this_has_z } = item else {
                        return Err(de::Error::custom("expected a position"));
                    };
                    vertices.push(vertex);
                    has_z |= this_has_z;
                }
                Nested::Positions { vertices, has_z }
            }
            Some(first) => {
                let mut list = vec![first];
                while let Some(item) = items.next_element()? {
                    list.push(item);
                }
                Nested::List(list)
            }
        })
    }
}
