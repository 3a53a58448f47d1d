//! From coordinates to pixels.

use terrane_adts::crs::WGS84;
use terrane_adts::raster::{Affine, Grid};
use terrane_adts::{Coord, Rect};

use crate::Result;
use crate::error::bail;

/// The share of the extent that is left free on each side.
const MARGIN: f64 = 0.02;
/// A map is padded until neither side is longer than the other by more than this.
const MAX_ASPECT: f64 = 4.0;
/// Far off the picture, but within what the rasterizer's numbers hold.
const FAR: f64 = 4e6;

#[derive(Debug, Clone, Copy)]
pub(super) struct View {
    pub(super) extent: Rect,
    pub(super) width: u32,
    pub(super) height: u32,
    srid: i32,
    /// Its width over its height.
    aspect: f64,
}

impl View {
    /// A view that has no size yet.
    pub(super) fn of(content: Rect, srid: i32) -> Result<Self> {
        let center = content.center();
        // A degree of longitude shrinks towards the poles.
        let squeeze = if srid == WGS84 { center.y.to_radians().cos().max(0.3) } else { 1.0 };
        let (mut across, mut down) =
            ((content.xmax - content.xmin) * squeeze, content.ymax - content.ymin);
        if across.max(down) <= 1e-11 * center.x.abs().max(center.y.abs()).max(1e-200) {
            across = (center.x.abs().max(center.y.abs()) * 1e-3).max(1.0);
            down = across;
        }
        let pad = 2.0 * MARGIN * across.min(down).max(across.max(down) / MAX_ASPECT);
        (across, down) = (across.max(down / MAX_ASPECT) + pad, down.max(across / MAX_ASPECT) + pad);
        let (x, y) = (across / squeeze / 2.0, down / 2.0);
        if !(center.x + x).is_finite() || !(center.y + y).is_finite() {
            bail!("the coordinates are not finite, or too large to draw; set the option bounds");
        }
        let extent = Rect::new(center.x - x, center.y - y, center.x + x, center.y + y);
        Ok(Self { extent, width: 0, height: 0, srid, aspect: across / down })
    }

    /// As large as fits.
    pub(super) fn within(self, width: u32, height: u32) -> Self {
        let fitted = f64::from(width).min(f64::from(height) * self.aspect);
        let side = |length: f64| (length.round() as u32).max(1);
        Self { width: side(fitted), height: side(fitted / self.aspect), ..self }
    }

    /// The column and row of a position.
    pub(super) fn pixel(&self, point: Coord) -> (f32, f32) {
        let Rect { xmin, ymin, xmax, ymax } = self.extent;
        let x = (point.x - xmin) / (xmax - xmin) * f64::from(self.width);
        let y = (ymax - point.y) / (ymax - ymin) * f64::from(self.height);
        // Scaling both keeps the direction of an edge that leaves the picture.
        let shrink = (FAR / x.abs().max(y.abs())).min(1.0);
        ((x * shrink) as f32, (y * shrink) as f32)
    }

    /// The pixels that a box touches, as a grid, and the column and row of the first.
    pub(super) fn pixels_under(&self, bounds: Rect) -> Option<(Grid, [usize; 2])> {
        let Rect { xmin, ymin, xmax, ymax } = self.extent;
        let (across, down) =
            ((xmax - xmin) / f64::from(self.width), (ymax - ymin) / f64::from(self.height));
        let run = |from: f64, to: f64, count: u32| {
            from.floor() as usize..(to.ceil() as usize).min(count as usize)
        };
        let columns = run((bounds.xmin - xmin) / across, (bounds.xmax - xmin) / across, self.width);
        let rows = run((ymax - bounds.ymax) / down, (ymax - bounds.ymin) / down, self.height);
        let (x, y) = (xmin + columns.start as f64 * across, ymax - rows.start as f64 * down);
        let transform = Affine([x, across, 0.0, y, 0.0, -down]);
        let grid = Grid { width: columns.len(), height: rows.len(), transform, srid: self.srid };
        (!grid.is_empty()).then_some((grid, [columns.start, rows.start]))
    }
}
