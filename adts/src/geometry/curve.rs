//! The types beyond the OGC's seven, which are read as the nearest of those: arcs as fine lines,
//! and surfaces of triangles or other faces as multipolygons.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::{Body, Kind, Vertex, check_vertex_count};
use crate::algorithm::{circumcenter, orientation, position_order};
use crate::{Coord, Error, Result};

/// The most that one segment of an arc turns: 32 to a quarter circle, as in `ST_CurveToLine`.
const STEP: f64 = FRAC_PI_2 / 32.0;

/// A type that is converted on the way in, numbered as in WKB.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Extended {
    CircularString = 8,
    CompoundCurve,
    CurvePolygon,
    MultiCurve,
    MultiSurface,
    PolyhedralSurface = 15,
    Tin,
    Triangle,
}

impl Extended {
    pub(crate) const ALL: [(Self, &'static str); 8] = [
        (Self::CircularString, "CircularString"),
        (Self::CompoundCurve, "CompoundCurve"),
        (Self::CurvePolygon, "CurvePolygon"),
        (Self::MultiCurve, "MultiCurve"),
        (Self::MultiSurface, "MultiSurface"),
        (Self::PolyhedralSurface, "PolyhedralSurface"),
        (Self::Tin, "TIN"),
        (Self::Triangle, "Triangle"),
    ];

    pub(super) fn from_code(code: u32) -> Option<Self> {
        Self::ALL.into_iter().map(|(it, _)| it).find(|it| *it as u32 == code)
    }

    /// The type that it becomes.
    pub(crate) fn kind(self) -> Kind {
        match self {
            Self::CircularString | Self::CompoundCurve => Kind::LineString,
            Self::CurvePolygon | Self::Triangle => Kind::Polygon,
            Self::MultiCurve => Kind::MultiLineString,
            Self::MultiSurface | Self::PolyhedralSurface | Self::Tin => Kind::MultiPolygon,
        }
    }

    /// What its members become, if they each have a type of their own.
    pub(crate) fn member_kind(self) -> Option<Kind> {
        match self {
            Self::CircularString | Self::Triangle => None,
            Self::CompoundCurve | Self::CurvePolygon | Self::MultiCurve => Some(Kind::LineString),
            Self::MultiSurface | Self::PolyhedralSurface | Self::Tin => Some(Kind::Polygon),
        }
    }

    /// Puts converted members together.
    pub(crate) fn assemble(self, members: Vec<Body>) -> Result<Body> {
        if let Some(odd) = members.iter().find(|it| Some(it.kind()) != self.member_kind()) {
            return Err(Error::invalid(format!("a {self:?} cannot hold a {}", odd.kind().name())));
        }
        if self.kind().is_collection() {
            return Ok(Body::Collection(self.kind(), members));
        }
        let paths = members.into_iter().filter_map(|member| match member {
            Body::LineString(path) => Some(path),
            _ => None,
        });
        if self == Self::CurvePolygon {
            return Body::polygon(paths.collect());
        }
        let mut line: Vec<Vertex> = Vec::new();
        for path in paths.filter(|path| !path.is_empty()) {
            if line.pop().is_some_and(|end| end.coord() != path[0].coord()) {
                return Err(Error::invalid(
                    "each part of a CompoundCurve must start where the last ends",
                ));
            }
            line.extend(path);
        }
        Ok(Body::LineString(line))
    }
}

/// The line along the arcs through each three of `points`. `total` counts the value's vertices.
pub(crate) fn stroke(points: &[Vertex], total: &mut usize) -> Result<Body> {
    if points.len() == 1 || !points.is_empty() && points.len().is_multiple_of(2) {
        return Err(Error::invalid("a CircularString needs an odd number of points, from 3"));
    }
    let mut line = Vec::from_iter(points.first().copied());
    for arc in points.windows(3).step_by(2) {
        // An arc that two polygons share gets the same vertices in both.
        let is_backwards = position_order(arc[0].coord(), arc[2].coord()).is_gt();
        let mut inner = match is_backwards {
            true => inner_vertices([arc[2], arc[1], arc[0]]),
            false => inner_vertices([arc[0], arc[1], arc[2]]),
        };
        if is_backwards {
            inner.reverse();
        }
        *total += inner.len() - 1;
        check_vertex_count(*total)?;
        line.extend(inner.into_iter().chain([arc[2]]));
    }
    Ok(Body::LineString(line))
}

/// The vertices between the ends of an arc, the given middle one among them.
fn inner_vertices(arc: [Vertex; 3]) -> Vec<Vertex> {
    let [a, b, c] = arc.map(|vertex| vertex.coord());
    let (center, turn) = match a == c {
        true => ((a + b) / 2.0, 1.0),
        false => (circumcenter(a, b, c), f64::from(orientation(a, b, c))),
    };
    let radius = (a.x - center.x).hypot(a.y - center.y);
    if turn == 0.0 || !radius.is_normal() {
        return vec![arc[1]];
    }
    let mut vertices = Vec::new();
    for (from, to, other) in [(arc[0], arc[1], c), (arc[1], arc[2], a)] {
        // A chord spans twice the angle that it is seen at, which is precise even for a flat arc.
        let (u, v) = (from.coord() - other, to.coord() - other);
        let seen = (u.x * v.y - u.y * v.x).abs().atan2(u.x * v.x + u.y * v.y);
        let sweep = if a == c { PI } else { (2.0 * seen).min(TAU) };
        let (steps, Coord { x, y }) = ((sweep / STEP - 1e-9).ceil(), from.coord() - center);
        vertices.extend((1..steps as usize).map(|step| {
            let share = step as f64 / steps;
            let (sin, cos) = (turn * sweep * share).sin_cos();
            let (x, y) = (center.x + (x * cos - y * sin), center.y + (x * sin + y * cos));
            Vertex { x, y, ..from.toward(to, share) }
        }));
        vertices.push(to);
    }
    vertices.pop();
    vertices
}
