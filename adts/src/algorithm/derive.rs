//! Geometries made by picking from, boxing or relabelling another.

use std::collections::HashMap;

use super::plane::position_key;
use crate::geometry::{Body, Dims, Geometry, GeometryRef, Kind, Primitive, Vertex};
use crate::{Rect, Result};

impl GeometryRef<'_> {
    /// A new geometry in the dimensions and coordinate system of this one.
    pub fn with_body(self, body: Body) -> Geometry {
        Geometry { body, dims: self.dims(), srid: self.srid() }
    }

    /// The bounding box: a polygon, or a line or point where it has no width or height.
    pub fn envelope(self) -> Geometry {
        let envelope = self.bounds().to_geometry(self.srid());
        envelope.unwrap_or_else(|| self.with_body(Body::empty(self.kind())))
    }

    /// The bounding box grown by `margin` on each side. As in PostGIS, the western corners take the
    /// least Z and M, and the eastern corners the greatest.
    pub fn expand(self, margin: Vertex) -> Geometry {
        let bounds = self.bounds();
        if bounds.is_empty() {
            return self.with_body(Body::empty(self.kind()));
        }
        let grown = |present: bool, ordinate: fn(Vertex) -> f64| {
            let range = present.then(|| self.range(ordinate)).flatten();
            range
                .map_or((0.0, 0.0), |(low, high)| (low - ordinate(margin), high + ordinate(margin)))
        };
        let (z, m) = (grown(self.dims().z, |v| v.z), grown(self.dims().m, |v| v.m));
        let west = |y| Vertex { x: bounds.xmin - margin.x, y, z: z.0, m: m.0 };
        let east = |y| Vertex { x: bounds.xmax + margin.x, y, z: z.1, m: m.1 };
        let (south, north) = (bounds.ymin - margin.y, bounds.ymax + margin.y);
        let ring = vec![west(south), west(north), east(north), east(south), west(south)];
        self.with_body(Body::Polygon(vec![ring]))
    }

    /// The same geometry in other dimensions. A new Z or M is that of `fill`.
    pub fn force_dims(self, dims: Dims, fill: Vertex) -> Result<Geometry> {
        let had = self.dims();
        let pick = |wanted: bool, had: bool, old: f64, new: f64| match (wanted, had) {
            (false, _) => 0.0,
            (true, true) => old,
            (true, false) => new,
        };
        let mut body = self.to_geometry()?.body;
        body.for_each_vertex(&mut |vertex| {
            vertex.z = pick(dims.z, had.z, vertex.z, fill.z);
            vertex.m = pick(dims.m, had.m, vertex.m, fill.m);
        });
        Ok(Geometry { body, dims, srid: self.srid() })
    }

    /// A point, line or polygon as a collection of one. Collections stay as they are.
    pub fn to_multi(self) -> Result<Geometry> {
        if self.kind().is_collection() {
            return self.to_geometry();
        }
        Ok(self.extract(self.kind()))
    }

    /// The points, lines or polygons that are not empty, as the matching multi type.
    pub fn extract(self, kind: Kind) -> Geometry {
        let parts = self.primitives().filter(|part| part.kind() == kind).map(Primitive::to_body);
        self.with_body(Body::Collection(kind.collection(), parts.collect()))
    }

    /// The simplest type that holds the parts: points, lines and polygons are each gathered.
    pub fn homogenize(self) -> Geometry {
        let groups = Kind::ALL[..3].iter().filter_map(|kind| {
            let parts = self.primitives().filter(|part| part.kind() == *kind);
            Body::narrowest(parts.map(Primitive::to_body).collect())
        });
        self.with_body(Body::narrowest(groups.collect()).unwrap_or(Body::empty(self.kind())))
    }

    /// Every vertex, as a multipoint.
    pub fn to_points(self) -> Geometry {
        let points = self.vertices().map(|vertex| Body::Point(Some(vertex)));
        self.with_body(Body::Collection(Kind::MultiPoint, points.collect()))
    }

    /// The rings of polygons, and the points where an odd number of lines end.
    pub fn boundary(self) -> Geometry {
        let rings = self.polygons().flat_map(|rings| rings.iter());
        let mut rings: Vec<_> = rings.map(|ring| Primitive::Line(ring).to_body()).collect();
        let ends = self.odd_line_ends();
        self.with_body(match self.kind() {
            Kind::Point | Kind::MultiPoint => Body::empty(self.kind()),
            Kind::LineString | Kind::MultiLineString => Body::Collection(Kind::MultiPoint, ends),
            Kind::Polygon if rings.len() == 1 => rings.remove(0),
            Kind::Polygon | Kind::MultiPolygon => Body::Collection(Kind::MultiLineString, rings),
            Kind::GeometryCollection => {
                let groups = [ends, rings].into_iter().filter_map(Body::narrowest).collect();
                Body::narrowest(groups).unwrap_or(Body::empty(Kind::GeometryCollection))
            }
        })
    }

    fn odd_line_ends(self) -> Vec<Body> {
        let ends =
            self.lines().flat_map(|line| [line.vertices().next(), line.vertices().next_back()]);
        let mut is_odd = HashMap::new();
        for end in ends.clone().flatten() {
            *is_odd.entry(position_key(end.coord())).or_insert(false) ^= true;
        }
        let odd =
            ends.flatten().filter(|end| is_odd.remove(&position_key(end.coord())) == Some(true));
        odd.map(|end| Body::Point(Some(end))).collect()
    }
}

impl Rect {
    /// A polygon, or a line or point where there is no width or height. `None` when empty.
    pub fn to_geometry(self, srid: i32) -> Option<Geometry> {
        let (low, high) = (Vertex::xy(self.xmin, self.ymin), Vertex::xy(self.xmax, self.ymax));
        let body = match (low.x == high.x, low.y == high.y) {
            _ if self.is_empty() => return None,
            (true, true) => Body::Point(Some(low)),
            (false, false) => Body::rectangle(self),
            _ => Body::LineString(vec![low, high]),
        };
        Some(Geometry::planar(body, srid))
    }
}

impl Primitive<'_> {
    fn kind(self) -> Kind {
        match self {
            Self::Point(_) => Kind::Point,
            Self::Line(_) => Kind::LineString,
            Self::Polygon(_) => Kind::Polygon,
        }
    }

    /// Copies the part to the heap.
    pub(crate) fn to_body(self) -> Body {
        match self {
            Self::Point(point) => Body::Point(point.vertices().next()),
            Self::Line(line) => Body::LineString(line.vertices().collect()),
            Self::Polygon(rings) => {
                Body::Polygon(rings.iter().map(|ring| ring.vertices().collect()).collect())
            }
        }
    }
}

impl Body {
    /// The only part itself, or else the narrowest collection of the parts, if there are any.
    pub(crate) fn narrowest(mut parts: Vec<Self>) -> Option<Self> {
        let first = parts.first()?.kind();
        if parts.len() == 1 {
            return parts.pop();
        }
        let is_uniform = parts.iter().all(|part| part.kind() == first);
        let kind = if is_uniform { first.collection() } else { Kind::GeometryCollection };
        Some(Self::Collection(kind, parts))
    }

    pub(super) fn for_each_point(&mut self, change: &mut impl FnMut(&mut Vertex)) {
        match self {
            Self::Point(point) => point.iter_mut().for_each(change),
            Self::Collection(_, members) => {
                members.iter_mut().for_each(|member| member.for_each_point(change));
            }
            _ => {}
        }
    }

    pub(super) fn for_each_vertex(&mut self, change: &mut impl FnMut(&mut Vertex)) {
        match self {
            Self::Point(point) => point.iter_mut().for_each(change),
            Self::LineString(line) => line.iter_mut().for_each(change),
            Self::Polygon(rings) => rings.iter_mut().flatten().for_each(change),
            Self::Collection(_, members) => {
                members.iter_mut().for_each(|member| member.for_each_vertex(change));
            }
        }
    }
}
