//! Where a raster's cells are.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::geometry::{Body, Geometry, Kind, Vertex};
use crate::{Coord, Error, Rect, Result, common_srid};

/// The share of a cell by which two edges may differ and still count as one.
const ALIGNMENT_SLACK: f64 = 1e-3;
/// A position this near to the edge of a cell is on it, as in PostGIS.
const EDGE_SLACK: f64 = f32::EPSILON as f64;

/// From column and row, counted from 0 at a raster's outer corner, to x and y. In GDAL's order:
/// `x = t[0] + column * t[1] + row * t[2]` and `y = t[3] + column * t[4] + row * t[5]`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Affine(pub [f64; 6]);

impl Affine {
    /// That of an image with no place on the earth.
    pub const IDENTITY: Self = Self([0.0, 1.0, 0.0, 0.0, 0.0, 1.0]);

    /// The image of a point.
    #[inline]
    pub fn apply(&self, Coord { x, y }: Coord) -> Coord {
        let t = &self.0;
        Coord { x: t[0] + x * t[1] + y * t[2], y: t[3] + x * t[4] + y * t[5] }
    }

    /// The way back, unless cells have no area. It rounds as GDAL's does, so that a border
    /// through a row of cell centres gives them to the same side.
    pub fn inverse(&self) -> Option<Self> {
        let [x0, a, b, y0, c, d] = self.0;
        let terms = if b == 0.0 && c == 0.0 {
            [-x0 / a, 1.0 / a, 0.0, -y0 / d, 0.0, 1.0 / d]
        } else {
            let scale = 1.0 / (a * d - b * c);
            [b * y0 - x0 * d, d, -b, x0 * c - a * y0, -c, a].map(|term| term * scale)
        };
        terms.iter().all(|term| term.is_finite()).then_some(Self(terms))
    }
}

/// A raster without its bands.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Grid {
    /// The number of columns.
    pub width: usize,
    /// The number of rows.
    pub height: usize,
    /// Where they are.
    pub transform: Affine,
    /// The coordinate system, or 0 when unknown.
    pub srid: i32,
}

impl Grid {
    /// Square cells from the north-west corner of a box, enough to cover it.
    pub fn covering(bounds: Rect, cell: f64, srid: i32) -> Result<Self> {
        if !(cell > 0.0 && bounds.xmin < bounds.xmax && bounds.ymin < bounds.ymax) {
            return Err(Error::invalid(
                "a grid needs xmin < xmax, ymin < ymax and a positive cell size",
            ));
        }
        Self::over(bounds, [cell, cell], srid)
    }

    /// North-up cells of this width and height from the north-west corner of a box.
    pub(crate) fn over(bounds: Rect, [across, down]: [f64; 2], srid: i32) -> Result<Self> {
        if !(across.is_normal() && down.is_normal()) {
            return Err(Error::invalid(format!("a raster's cells cannot be {across} x {down}")));
        }
        let count =
            |length: f64, cell: f64| (length / cell.abs() - EDGE_SLACK).ceil().max(1.0) as usize;
        let grid = Self {
            width: count(bounds.xmax - bounds.xmin, across),
            height: count(bounds.ymax - bounds.ymin, down),
            transform: Affine([bounds.xmin, across.abs(), 0.0, bounds.ymax, 0.0, -down.abs()]),
            srid,
        };
        grid.check().map(|()| grid)
    }

    pub(super) fn check(&self) -> Result<()> {
        let Self { width, height, transform, .. } = self;
        if *width.max(height) > i32::MAX as usize {
            return Err(Error::invalid(format!(
                "a raster of {width} x {height} cells is too large"
            )));
        }
        self.to_cells().map(drop).and_then(|()| {
            match transform.0.iter().all(|term| term.is_finite()) {
                true => Ok(()),
                false => Err(Error::invalid("a raster's corner and cell size must be finite")),
            }
        })
    }

    pub(super) fn to_cells(self) -> Result<Affine> {
        let flat =
            || Error::invalid("a raster's corner must be finite, and its cells must have an area");
        self.transform.inverse().ok_or_else(flat)
    }

    /// Whether it has no cells, as a clip that misses its raster has.
    pub fn is_empty(&self) -> bool {
        self.width.min(self.height) == 0
    }

    /// The point at a column and row, counted from 0 at the outer corner.
    pub fn point(&self, column: f64, row: f64) -> Coord {
        self.transform.apply(Coord { x: column, y: row })
    }

    /// The row and column, from 0, of the cell that holds a point. They may lie outside.
    pub fn locate(&self, point: Coord) -> Result<[f64; 2]> {
        let Coord { x, y } = self.to_cells()?.apply(point);
        Ok([y, x].map(|at| (at + EDGE_SLACK).floor()))
    }

    /// A row and column from 0, if the grid has that cell.
    pub fn cell(&self, [row, column]: [f64; 2]) -> Option<[usize; 2]> {
        let is_inside =
            (0.0..self.height as f64).contains(&row) && (0.0..self.width as f64).contains(&column);
        is_inside.then_some([row as usize, column as usize])
    }

    /// The outline of the cells from one column and row to another.
    pub fn outline(&self, [left, top]: [f64; 2], [right, bottom]: [f64; 2]) -> Geometry {
        let corners = [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)];
        let ring = corners.map(|(column, row)| Vertex::from(self.point(column, row)));
        Geometry::planar(Body::Polygon(vec![ring.to_vec()]), self.srid)
    }

    /// The outline of all cells.
    pub fn footprint(&self) -> Geometry {
        match self.is_empty() {
            true => Geometry::planar(Body::empty(Kind::Polygon), self.srid),
            false => self.outline([0.0, 0.0], [self.width as f64, self.height as f64]),
        }
    }

    /// The box around all cells.
    pub fn bounds(&self) -> Rect {
        let (right, bottom) = (self.width as f64, self.height as f64);
        let corners = [(0.0, 0.0), (right, 0.0), (right, bottom), (0.0, bottom)];
        corners.into_iter().map(|(column, row)| self.point(column, row)).collect()
    }

    /// The grid of `size` rows and columns that starts at a row and column of this one.
    pub(super) fn moved(&self, [row, column]: [i64; 2], [height, width]: [usize; 2]) -> Self {
        let (corner, mut terms) = (self.point(column as f64, row as f64), self.transform.0);
        (terms[0], terms[3]) = (corner.x, corner.y);
        Self { width, height, transform: Affine(terms), srid: self.srid }
    }

    pub(super) fn window(&self, [rows, columns]: &[Range<usize>; 2]) -> Self {
        self.moved([rows.start as i64, columns.start as i64], [rows.len(), columns.len()])
    }

    /// The same corner and directions, with cells so many times as wide and as high.
    pub(super) fn stretched(&self, [across, down]: [f64; 2], [height, width]: [usize; 2]) -> Self {
        let [x, a, b, y, c, d] = self.transform.0;
        let transform = Affine([x, a * across, b * down, y, c * across, d * down]);
        Self { width, height, transform, srid: self.srid }
    }

    /// The row and column of this grid at which another starts, if their cells coincide.
    pub fn offset_of(&self, other: &Self) -> Result<[i64; 2]> {
        common_srid(self.srid, other.srid)?;
        let inverse = self.to_cells()?;
        let here =
            |column: usize, row: usize| inverse.apply(other.point(column as f64, row as f64));
        let start = here(0, 0);
        let is_near =
            |at: Coord, x: f64, y: f64| (at.x - x).abs().max((at.y - y).abs()) <= ALIGNMENT_SLACK;
        let (width, height) = (other.width.max(1), other.height.max(1));
        let cause = if !is_near(here(width, 0), start.x + width as f64, start.y)
            || !is_near(here(0, height), start.x, start.y + height as f64)
        {
            let cell = |grid: &Self| match grid.transform.0 {
                [_, a, 0.0, _, 0.0, d] => format!("{a} x {d}"),
                [_, a, b, _, c, d] => format!("{a} x {d} skewed by {b} and {c}"),
            };
            format!("their cells are {} and {}", cell(self), cell(other))
        } else if !is_near(start, start.x.round(), start.y.round())
            || start.x.abs().max(start.y.abs()) > 1e15
        {
            format!("their corners are {:.3} columns and {:.3} rows apart", start.x, start.y)
        } else {
            return Ok([start.y.round() as i64, start.x.round() as i64]);
        };
        Err(Error::invalid(format!(
            "the rasters are not aligned: {cause} (ST_Resample(a, b) puts a on the grid of b)"
        )))
    }
}
