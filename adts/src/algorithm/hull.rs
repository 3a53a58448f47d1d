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
            let mut octagon = Octagon::default();
            for_each_vertex(self, |vertex| octagon.include(vertex.coord()));
            (octagon.core(), octagon)
        });
        for_each_vertex(self, |vertex| {
            if !inner.as_ref().is_some_and(|(core, octagon)| octagon.hides(core, vertex.coord())) {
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

/// The directions in which the corners of an [`Octagon`] are extreme, counter-clockwise from east.
const EAST: [f64; 8] = [1.0, 1.0, 0.0, -1.0, -1.0, -1.0, 0.0, 1.0];
const NORTH: [f64; 8] = [0.0, 1.0, 1.0, 1.0, 0.0, -1.0, -1.0, -1.0];

/// Eight of some points, which lie within their hull and nearly fill it. The first is repeated at
/// the end, and all are NaN until there is a point. Its loops have no branches, so they vectorise.
#[derive(Debug, Clone)]
pub struct Octagon {
    xs: [f64; 9],
    ys: [f64; 9],
}

impl Default for Octagon {
    fn default() -> Self {
        Self { xs: [f64::NAN; 9], ys: [f64::NAN; 9] }
    }
}

impl Octagon {
    /// Drops most of the points that are no corners of their hull, and gives a box within that.
    pub fn thin(points: &mut Vec<Coord>) -> Rect {
        let mut octagon = Self::default();
        points.iter().for_each(|&point| octagon.include(point));
        let core = octagon.core();
        points.retain(|&point| !octagon.hides(&core, point));
        core
    }

    /// As `surrounds`, but quicker for the points in its `core`.
    #[inline]
    fn hides(&self, core: &Rect, point @ Coord { x, y }: Coord) -> bool {
        (core.xmin < x) & (x < core.xmax) & (core.ymin < y) & (y < core.ymax)
            || self.surrounds(point)
    }

    /// Takes in one more point.
    #[inline]
    fn include(&mut self, Coord { x, y }: Coord) {
        for i in 0..8 {
            let stays = (self.xs[i] - x) * EAST[i] + (self.ys[i] - y) * NORTH[i] >= 0.0;
            self.xs[i] = if stays { self.xs[i] } else { x };
            self.ys[i] = if stays { self.ys[i] } else { y };
        }
        (self.xs[8], self.ys[8]) = (self.xs[0], self.ys[0]);
    }

    /// Whether a point is inside beyond any doubt of rounding, and so no corner of the hull.
    #[inline]
    fn surrounds(&self, Coord { x, y }: Coord) -> bool {
        let (mut is_left_of_all, mut has_edge) = (true, false);
        for i in 0..8 {
            let (dx, dy) = (self.xs[i + 1] - self.xs[i], self.ys[i + 1] - self.ys[i]);
            let (left, right) = (dx * (y - self.ys[i]), dy * (x - self.xs[i]));
            let is_left = left - right > (left.abs() + right.abs()) * 1e-14 + f64::MIN_POSITIVE;
            is_left_of_all &= is_left | ((dx == 0.0) & (dy == 0.0));
            has_edge |= is_left;
        }
        is_left_of_all & has_edge
    }

    /// A box with a point beyond each of its corners, so that what is strictly inside is surrounded.
    fn core(&self) -> Rect {
        let ([_, ne_x, _, nw_x, _, sw_x, _, se_x, _], [_, ne_y, _, nw_y, _, sw_y, _, se_y, _]) =
            (self.xs, self.ys);
        Rect::new(nw_x.max(sw_x), sw_y.max(se_y), ne_x.min(se_x), nw_y.min(ne_y))
    }
}
