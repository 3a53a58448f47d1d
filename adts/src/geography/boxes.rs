//! Geographies as boxes in degrees, so that the planar R-trees and tiles serve them unchanged.
//!
//! Whatever reaches the antimeridian or a pole gets a **band**: a box of all longitudes. Two shapes
//! that share a point therefore have boxes that meet on the plane. Only what lies within a join's
//! distance of the antimeridian is widened so, and a band is thin, so its spare candidates are of
//! the order of the join's own.

use std::f64::consts::FRAC_PI_2;

use super::edges::Edges;
use super::spheroid::LEAST_RADIUS;
use super::vector::Vector;
use super::{Spheroid, TOUCH};
use crate::Rect;
use crate::geometry::{Geometry, GeometryRef, Primitive};

const WORLD: Rect = Rect::new(-180.0, -90.0, 180.0, 90.0);

fn band(bounds: Rect) -> Rect {
    Rect::new(-180.0, bounds.ymin.max(-90.0), 180.0, bounds.ymax.min(90.0))
}

#[inline]
fn is_off_the_edges(bounds: &Rect) -> bool {
    bounds.xmin > -180.0 && bounds.xmax < 180.0 && bounds.ymin > -90.0 && bounds.ymax < 90.0
}

/// A box that holds a geography, and all that touches it. Most points are their own box.
#[inline]
pub(crate) fn bounds(shape: GeometryRef<'_>) -> Rect {
    match shape.as_point().map(Rect::at) {
        Some(point) if is_off_the_edges(&point) => point,
        Some(point) => band(point),
        None => {
            let all = shape.primitives().fold(Rect::EMPTY, |all, it| all.union(&of_part(it)));
            reach(&all, 0.0)
        }
    }
}

fn of_part(part: Primitive<'_>) -> Rect {
    let (mut vertices, mut step, mut wraps) = (Rect::EMPTY, 0.0_f64, false);
    let is_polygon = matches!(part, Primitive::Polygon(_));
    for run in part.sequences() {
        let mut last = run.get(if is_polygon { run.len().saturating_sub(1) } else { 0 });
        for point in run.iter() {
            let width = last.replace(point).map_or(0.0, |last| (point.x - last.x).abs());
            wraps |= width >= 180.0;
            step = step.max(width.min(360.0 - width));
            vertices = vertices.union(&Rect::at(point));
        }
    }
    let mut bounds = bulged(vertices, step);
    if is_polygon && vertices.xmax - vertices.xmin >= 180.0 {
        let wkb = Geometry::planar(part.to_body(), 0).to_wkb();
        let Ok(Some(edges)) = Edges::new(GeometryRef::new(&wkb, 0)) else { return WORLD };
        if edges.encloses(Vector::AXES[2]) {
            bounds.ymax = 90.0;
        }
        if edges.encloses(-Vector::AXES[2]) {
            bounds.ymin = -90.0;
        }
    }
    if wraps { band(bounds) } else { bounds }
}

/// A box around vertices, raised toward the poles as far as edges of `width` degrees can bulge.
fn bulged(vertices: Rect, width: f64) -> Rect {
    let top = |latitude: f64| match latitude > 0.0 && width > 0.0 {
        _ if latitude >= 0.0 && width >= 180.0 => 90.0,
        true => {
            let (sin, cos) = latitude.to_radians().sin_cos();
            sin.atan2(cos * (width / 2.0).to_radians().cos()).to_degrees().max(latitude)
        }
        false => latitude,
    };
    Rect { ymin: -top(-vertices.ymin), ymax: top(vertices.ymax), ..vertices }
}

/// A box that holds the geography made of any geometry within a planar box. That is how the stored
/// R-tree of `geom` serves `geom::geography`.
pub fn bounds_of_cast(planar: &Rect) -> Rect {
    let Rect { xmin, ymin, xmax, ymax } = *planar;
    if planar.is_empty() {
        return Rect::EMPTY;
    }
    // Such rows make the cast fail, which an index must not hide.
    if ymin < -90.0 || ymax > 90.0 || !(xmax - xmin).is_finite() {
        return WORLD;
    }
    let bounds = bulged(*planar, xmax - xmin);
    let turns = 360.0 * (planar.center().x / 360.0).round();
    match xmax - xmin < 180.0 {
        true => reach(&Rect { xmin: xmin - turns, xmax: xmax - turns, ..bounds }, 0.0),
        false => reach(&band(bounds), 0.0),
    }
}

/// A box that holds everything within `metres` of another. It is empty when that is negative.
pub(crate) fn reach(bounds: &Rect, metres: f64) -> Rect {
    let grown = grown(bounds, metres);
    if grown.is_empty() || is_off_the_edges(&grown) { grown } else { band(grown) }
}

/// The same in boxes on either side of the antimeridian, for a search that can take several.
pub(crate) fn reach_in_pieces(bounds: &Rect, metres: f64) -> [Rect; 3] {
    let grown = grown(bounds, metres);
    [-360.0, 0.0, 360.0].map(|turn| Rect {
        xmin: (grown.xmin + turn).max(-180.0),
        xmax: (grown.xmax + turn).min(180.0),
        ..grown
    })
}

/// Its longitudes may go beyond the antimeridian.
fn grown(bounds: &Rect, metres: f64) -> Rect {
    if bounds.is_empty() || metres < 0.0 {
        return Rect::EMPTY;
    }
    // SQL sorts NaN above every number, so everything is within it.
    let angle = if metres.is_nan() { f64::INFINITY } else { metres / LEAST_RADIUS + 2.0 * TOUCH };
    let rise = angle.to_degrees();
    let grown = Rect { ymin: bounds.ymin - rise, ymax: bounds.ymax + rise, ..*bounds };
    if grown.ymin <= -90.0 || grown.ymax >= 90.0 {
        return band(grown);
    }
    let narrowest = bounds.ymax.max(-bounds.ymin).to_radians().cos();
    let spread = (angle.sin() / narrowest).min(1.0).asin().to_degrees();
    Rect { xmin: bounds.xmin - spread, xmax: bounds.xmax + spread, ..grown }
}

/// Lower bounds on the distance from one box to others.
#[derive(Debug, Clone, Copy)]
pub struct Gaps {
    target: Rect,
    surface: &'static Spheroid,
}

impl Gaps {
    /// From a box that is not empty.
    pub(crate) fn new(target: Rect, surface: &'static Spheroid) -> Self {
        Self { target, surface }
    }

    /// No more than the metres to anything in a box.
    #[inline]
    pub fn to(&self, other: &Rect) -> f64 {
        let (target, [least, greatest]) = (&self.target, self.surface.radii);
        let rise = (target.ymin - other.ymax).max(other.ymin - target.ymax).max(0.0);
        let direct = (target.xmin - other.xmax).max(other.xmin - target.xmax);
        let around = 360.0 - (target.xmax - other.xmin).max(other.xmax - target.xmin);
        let turn = direct.min(around).max(0.0);
        // The haversine formula, with each factor at its least.
        let narrowest = |b: &Rect| least_sine(90.0 - b.ymax.max(-b.ymin));
        let across = narrowest(target) * narrowest(other) * least_sine(turn / 2.0).powi(2);
        let sine = (least_sine(rise / 2.0).powi(2) + across).sqrt();
        let angle = 2.0 * if sine < 0.01 { sine } else { sine.min(1.0).asin() };

        let mut gap = angle * least;
        // The radii differ by 1%, which from afar is more than the size of many boxes.
        let radius = |b: &Rect| (b.xmax - b.xmin + b.ymax - b.ymin).to_radians() / 2.0 * greatest;
        let radii = radius(target) + radius(other);
        if radii < angle * (greatest - least) / 2.0 && angle > 0.002 {
            gap = gap.max(self.surface.distance(target.center(), other.center()) - radii);
        }
        (gap * (1.0 - 1e-9) - 2.0 * TOUCH * greatest).max(0.0)
    }
}

/// Just under the sine of up to a right angle, by its series.
#[inline]
fn least_sine(degrees: f64) -> f64 {
    let x = degrees.to_radians().clamp(0.0, FRAC_PI_2);
    let squared = x * x;
    x * (1.0 - squared / 6.0 * (1.0 - squared / 20.0 * (1.0 - squared / 42.0)))
}
