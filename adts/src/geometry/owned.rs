//! Geometry as a tree on the heap.

use super::{Dims, GeometryRef, Kind};
use crate::{Coord, Error, Rect, Result};

/// A position. `z` and `m` are zero unless the geometry's [`Dims`] has them.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[allow(missing_docs)]
pub struct Vertex {
    pub x: f64,
    pub y: f64,
    pub z: f64,
    pub m: f64,
}

impl Vertex {
    /// A position on the plane.
    #[inline]
    pub const fn xy(x: f64, y: f64) -> Self {
        Self { x, y, z: 0.0, m: 0.0 }
    }

    /// The position without height and measure.
    #[inline]
    pub fn coord(&self) -> Coord {
        Coord { x: self.x, y: self.y }
    }

    /// The position at this share of the way to another.
    #[inline]
    pub(crate) fn toward(self, other: Self, share: f64) -> Self {
        let mix = |from: f64, to: f64| from + (to - from) * share;
        let (x, y) = (mix(self.x, other.x), mix(self.y, other.y));
        Self { x, y, z: mix(self.z, other.z), m: mix(self.m, other.m) }
    }
}

impl From<Coord> for Vertex {
    #[inline]
    fn from(coord: Coord) -> Self {
        Self::xy(coord.x, coord.y)
    }
}

/// The structure and vertices of a geometry.
#[derive(Debug, Clone, PartialEq)]
pub enum Body {
    /// `None` is `POINT EMPTY`.
    Point(Option<Vertex>),
    /// The vertices in order.
    LineString(Vec<Vertex>),
    /// The shell, then the holes. Each ring repeats its first vertex at the end.
    Polygon(Vec<Vec<Vertex>>),
    /// One of the four collection types, and members that it can hold.
    Collection(Kind, Vec<Body>),
}

impl Body {
    /// The empty value of a type.
    pub fn empty(kind: Kind) -> Self {
        match kind {
            Kind::Point => Self::Point(None),
            Kind::LineString => Self::LineString(Vec::new()),
            Kind::Polygon => Self::Polygon(Vec::new()),
            _ => Self::Collection(kind, Vec::new()),
        }
    }

    /// A polygon of the rings that are not empty. Fails if that would leave holes without a shell.
    pub fn polygon(mut rings: Vec<Vec<Vertex>>) -> Result<Self> {
        let lacks_shell = rings.first().is_some_and(Vec::is_empty);
        rings.retain(|ring| !ring.is_empty());
        if lacks_shell && !rings.is_empty() {
            return Err(Error::invalid("a polygon has holes, but its outer ring is empty"));
        }
        Ok(Self::Polygon(rings))
    }

    /// A box as a polygon, clockwise from the south-west corner as in PostGIS.
    pub fn rectangle(Rect { xmin, ymin, xmax, ymax }: Rect) -> Self {
        let corners = [(xmin, ymin), (xmin, ymax), (xmax, ymax), (xmax, ymin), (xmin, ymin)];
        Self::Polygon(vec![corners.map(|(x, y)| Vertex::xy(x, y)).to_vec()])
    }

    /// The OGC type.
    pub fn kind(&self) -> Kind {
        match self {
            Self::Point(_) => Kind::Point,
            Self::LineString(_) => Kind::LineString,
            Self::Polygon(_) => Kind::Polygon,
            Self::Collection(kind, _) => *kind,
        }
    }
}

/// A geometry that owns its vertices.
#[derive(Debug, Clone, PartialEq)]
pub struct Geometry {
    /// The structure and vertices.
    pub body: Body,
    /// Which ordinates the vertices have.
    pub dims: Dims,
    /// The coordinate system, or 0 when unknown.
    pub srid: i32,
}

impl Geometry {
    /// A two-dimensional geometry.
    pub fn planar(body: Body, srid: i32) -> Self {
        Self { body, dims: Dims::XY, srid }
    }

    /// Lends the geometry in the form that algorithms take.
    pub fn view<T>(&self, work: impl FnOnce(GeometryRef<'_>) -> T) -> T {
        work(GeometryRef::new(&self.to_wkb(), self.srid))
    }
}
