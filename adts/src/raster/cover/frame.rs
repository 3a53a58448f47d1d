//! Taking vertices to a grid's frame, where x counts columns and y rows.

use crate::geometry::Coords;
use crate::raster::{Affine, Grid};
use crate::{Coord, Error, Rect, Result};

/// The most rows or columns. From farther than this, interpolation along an edge is too coarse.
const FAR: f64 = i32::MAX as f64;
/// Ordinates are cut off here, so that the product of two is finite.
const HUGE: f64 = 1e150;
/// The most rows and columns that one shape's outline may cross, since each takes memory.
const MAX_OUTLINE: f64 = 5e7;

#[derive(Clone, Copy)]
pub(super) struct Size {
    pub(super) width: u32,
    pub(super) height: u32,
}

impl Size {
    pub(super) fn rect(self) -> Rect {
        Rect::new(0.0, 0.0, self.width.into(), self.height.into())
    }
}

/// A grid's frame, with one point, line or ring in it at a time.
pub(super) struct Frame {
    pub(super) size: Size,
    to_cells: Affine,
    path: Vec<Coord>,
    bounds: Rect,
    outline: f64,
}

impl Frame {
    /// A grid without cells has none.
    pub(super) fn new(grid: &Grid) -> Result<Option<Self>> {
        let Grid { width, height, .. } = *grid;
        if width == 0 || height == 0 {
            return Ok(None);
        }
        if width.max(height) as f64 > FAR {
            let problem = format!("a raster of {width} by {height} cells is too large for a shape");
            return Err(Error::invalid(format!("{problem}: the most is {FAR} on a side")));
        }
        let to_cells = grid.transform.inverse().ok_or_else(|| {
            Error::invalid("the raster's cells have no area: check its scale and skew")
        })?;
        let size = Size { width: width as u32, height: height as u32 };
        Ok(Some(Self { size, to_cells, path: Vec::new(), bounds: Rect::EMPTY, outline: 0.0 }))
    }

    /// The vertices, all within [`FAR`] or just outside the grid. A ring ends with its first.
    pub(super) fn path(&self) -> &[Coord] {
        &self.path
    }

    /// The box of the path.
    pub(super) fn bounds(&self) -> Rect {
        self.bounds
    }

    /// Replaces the path. One whose box is clear of the grid is left empty.
    pub(super) fn load(&mut self, coords: Coords, is_ring: bool) {
        let to_cells = self.to_cells;
        let (mut bounds, mut is_near) = (Rect::EMPTY, true);
        self.path.clear();
        self.path.extend(coords.iter().map(|point| {
            let point = to_cells.apply(point);
            bounds = bounds.union(&Rect::at(point));
            is_near &= (point.x.abs() <= FAR) & (point.y.abs() <= FAR);
            point
        }));
        self.bounds = bounds;
        if !is_near {
            let limit =
                |Coord { x, y }: Coord| Coord { x: x.clamp(-HUGE, HUGE), y: y.clamp(-HUGE, HUGE) };
            let points = coords.iter().map(|point| limit(to_cells.apply(limit(point))));
            self.path.clear();
            self.path.extend(points.filter(|point| !point.x.is_nan() && !point.y.is_nan()));
            self.bounds = self.path.iter().copied().collect();
        }
        if is_ring && self.path.first() != self.path.last() {
            self.path.extend_from_within(..1);
        }
        let Rect { xmax, ymax, .. } = self.size.rect();
        let surroundings = Rect::new(-2.0, -2.0, xmax + 2.0, ymax + 2.0);
        if !self.bounds.intersects(&surroundings) {
            self.path.clear();
        } else if !is_near {
            self.confine(surroundings);
        }
    }

    /// Moves vertices that only rounding has kept off the border of a cell onto it, so that a
    /// shape drawn along borders takes no slivers of the cells beyond.
    pub(super) fn snap(&mut self) {
        let snap = self.snapper();
        for point in &mut self.path {
            *point = Coord { x: snap(point.x), y: snap(point.y) };
        }
        self.bounds = self.snapped(self.bounds);
    }

    /// The same for the sides of a box.
    pub(super) fn snapped(&self, Rect { xmin, ymin, xmax, ymax }: Rect) -> Rect {
        let snap = self.snapper();
        Rect::new(snap(xmin), snap(ymin), snap(xmax), snap(ymax))
    }

    fn snapper(&self) -> impl Fn(f64) -> f64 + use<> {
        /// Adding this leaves no bits for a fraction.
        const ROUNDER: f64 = 1.5 / f64::EPSILON;
        let [x0, _, _, y0, _, _] = self.to_cells.0;
        let reach = x0.abs() + y0.abs() + f64::from(self.size.width + self.size.height);
        let tolerance = (4.0 * f64::EPSILON * reach).min(1e-6);
        move |value| {
            let whole = value + ROUNDER - ROUNDER;
            if (value - whole).abs() <= tolerance { whole } else { value }
        }
    }

    /// Presses what lies outside a box onto its sides. Nothing changes inside it.
    pub(super) fn confine(&mut self, rect: Rect) {
        if self.path.is_empty() || rect.covers(&self.bounds) {
            return;
        }
        for (low, high) in [(rect.xmin, rect.xmax), (rect.ymin, rect.ymax)] {
            let mut pressed = Vec::with_capacity(self.path.len() + 8);
            let mut from = self.path[0];
            for &to in &self.path {
                for x in if from.x < to.x { [low, high] } else { [high, low] } {
                    if (from.x < x && x < to.x) || (to.x < x && x < from.x) {
                        pressed.push(transpose(Coord { x, y: y_at(x, from, to) }));
                    }
                }
                pressed.push(transpose(Coord { x: to.x.clamp(low, high), y: to.y }));
                from = to;
            }
            // Transposed, so that the second round presses y and turns the path back.
            self.path = pressed;
        }
        self.bounds = self.path.iter().copied().collect();
    }

    /// Adds the path to the shape's outline, and refuses one that would exhaust memory.
    pub(super) fn count_outline(&mut self) -> Result<()> {
        let grid = self.size.rect();
        let length = |a: Coord, b: Coord| {
            (a.x - b.x).abs().min(grid.xmax) + (a.y - b.y).abs().min(grid.ymax)
        };
        let Rect { xmin, ymin, xmax, ymax } = self.bounds;
        let longest_edge = length(Coord { x: xmin, y: ymin }, Coord { x: xmax, y: ymax });
        // A path that is surely short is not worth measuring.
        if longest_edge * self.path.len() as f64 > 1e3 {
            let inside = |Coord { x, y }: Coord| Coord {
                x: x.clamp(0.0, grid.xmax),
                y: y.clamp(0.0, grid.ymax),
            };
            let edges = self.path.array_windows();
            self.outline += edges.map(|&[a, b]| length(inside(a), inside(b))).sum::<f64>();
        }
        if self.outline > MAX_OUTLINE {
            return Err(Error::invalid(format!(
                "the shape's outline crosses more than {MAX_OUTLINE} cells of the raster: \
                 split the shape, or lower the resolution"
            )));
        }
        Ok(())
    }
}

pub(super) fn transpose(Coord { x, y }: Coord) -> Coord {
    Coord { x: y, y: x }
}

/// Where an edge that is not vertical meets a vertical line, however far away its ends are.
pub(super) fn y_at(x: f64, a: Coord, b: Coord) -> f64 {
    // Kahan's determinant keeps the digits that the difference of two products would cancel.
    let product = a.x * b.y;
    let determinant = a.y.mul_add(b.x, -product) - a.x.mul_add(b.y, -product);
    (x.mul_add(b.y - a.y, determinant) / (b.x - a.x)).clamp(a.y.min(b.y), a.y.max(b.y))
}

/// Twice the area of a closed ring: positive if it turns from the x axis towards the y axis.
pub(super) fn signed_area(ring: &[Coord]) -> f64 {
    let Some(origin) = ring.first() else { return 0.0 };
    ring.array_windows().map(|[a, b]| (a.x - origin.x + (b.x - origin.x)) * (b.y - a.y)).sum()
}
