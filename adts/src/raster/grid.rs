//! Where a raster's cells are.

use serde::{Deserialize, Serialize};

use crate::Coord;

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
