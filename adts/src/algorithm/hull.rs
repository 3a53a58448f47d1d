//! The convex hull.
//!
//! Of a large input, only the vertices outside the octagon of its extremes are kept and sorted
//! (Akl and Toussaint's filter), so most cost two reads and a few comparisons.

use super::plane::{check_coord, orientation};
use crate::geometry::{Body, Dims, Geometry, GeometryRef, Primitive, Vertex};
use crate::{Coord, Rect, Result};

/// Below this size of WKB, filtering costs more than it saves.
const FILTER_FROM_BYTES: usize = 1024;

impl GeometryRef<'_> {
    /// The smallest convex shape around the vertices: a polygon, clockwise from its lowest vertex,
    /// or a line or point where it has no area.
    pub fn convex_hull(self) -> Result<Geometry> {
        let mut candidates = Vec::new();
        let inner = (self.wkb().len() >= FILTER_FROM_BYTES).then(|| {
            let mut extremes = Extremes::default();
            for_each_vertex(self, |vertex| extremes.add(vertex.coord()));
            extremes.octagon()
        });
        for_each_vertex(self, |vertex| {
            if !inner.as_ref().is_some_and(|inner| inner.surrounds(vertex.coord())) {
                // Adding zero turns -0 into 0, so that the two sort as one.
                candidates.push(Vertex { x: vertex.x + 0.0, y: vertex.y + 0.0, m: 0.0, ..vertex });
            }
        });
        candidates.iter().try_for_each(|vertex| check_coord(vertex.coord()))?;
        candidates.sort_unstable_by(|a, b| a.y.total_cmp(&b.y).then(a.x.total_cmp(&b.x)));
        candidates.dedup_by_key(|vertex| vertex.coord());
        let mut ring = clockwise_chain(candidates.iter());
        ring.pop();
        ring.extend(clockwise_chain(candidates.iter().rev()));
        let body = match ring[..] {
            [] => return Ok(self.with_body(Body::empty(self.kind()))),
            [only] => Body::Point(Some(only)),
            [start, end, _] => Body::LineString(vec![start, end]),
            _ => Body::Polygon(vec![ring]),
        };
        Ok(Geometry { body, dims: Dims { m: false, ..self.dims() }, srid: self.srid() })
    }
}

/// Drops from finite `points` most of those that are no corner of their hull, and none that is.
pub fn thin_for_hull(points: &mut Vec<Coord>) {
    let mut extremes = Extremes::default();
    points.iter().for_each(|&point| extremes.add(point));
    let inner = extremes.octagon();
    points.retain(|&point| !inner.surrounds(point));
}

#[inline]
fn for_each_vertex(shape: GeometryRef<'_>, mut visit: impl FnMut(Vertex)) {
    for part in shape.primitives() {
        match part {
            Primitive::Point(coords) | Primitive::Line(coords) => {
                coords.vertices().for_each(&mut visit);
            }
            Primitive::Polygon(rings) => {
                rings.iter().for_each(|ring| ring.vertices().for_each(&mut visit));
            }
        }
    }
}

/// One side of the hull of sorted vertices.
fn clockwise_chain<'a>(sorted: impl Iterator<Item = &'a Vertex>) -> Vec<Vertex> {
    let mut chain: Vec<Vertex> = Vec::new();
    for next in sorted {
        while let [.., a, b] = chain[..]
            && orientation(a.coord(), b.coord(), next.coord()) >= 0
        {
            chain.pop();
        }
        chain.push(*next);
    }
    chain
}

struct Octagon {
    /// Counter-clockwise and closed, with no repeats.
    corners: Vec<Coord>,
    /// A box with a vertex beyond each of its corners.
    core: Rect,
}

/// The point that lies farthest in each of eight directions, and how far.
struct Extremes([f64; 8], [Coord; 8]);

impl Default for Extremes {
    fn default() -> Self {
        Self([f64::NEG_INFINITY; 8], [Coord::zero(); 8])
    }
}

impl Extremes {
    #[inline]
    fn add(&mut self, point @ Coord { x, y }: Coord) {
        let Self(best, extremes) = self;
        let reach = [x, x + y, y, y - x, -x, -x - y, -y, x - y];
        if (0..8).fold(false, |any, i| any | (reach[i] > best[i])) {
            for i in 0..8 {
                if reach[i] > best[i] {
                    (best[i], extremes[i]) = (reach[i], point);
                }
            }
        }
    }

    fn octagon(self) -> Octagon {
        let [_, ne, _, nw, _, sw, _, se] = self.1;
        let core = Rect::new(nw.x.max(sw.x), sw.y.max(se.y), ne.x.min(se.x), nw.y.min(ne.y));
        let mut corners = self.1.to_vec();
        corners.push(self.1[0]);
        corners.dedup();
        Octagon { corners, core }
    }
}

impl Octagon {
    /// Whether `point` is strictly inside, and so not a corner of the hull.
    #[inline]
    fn surrounds(&self, point: Coord) -> bool {
        let Rect { xmin, ymin, xmax, ymax } = self.core;
        (xmin < point.x) & (point.x < xmax) & (ymin < point.y) & (point.y < ymax)
            || self.corners.len() > 3
                && self.corners.windows(2).all(|edge| orientation(edge[0], edge[1], point) > 0)
    }
}
