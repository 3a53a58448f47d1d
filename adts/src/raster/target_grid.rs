//! Choosing the grid that a raster is resampled to.

use super::warp::{lattice, project};
use super::{Affine, Grid};
use crate::crs::WGS84;
use crate::{Coord, Error, Rect, Result};

/// Brings a lattice in degrees within the poles, and adds both sides of any cut along 180.
fn keep_on_map(points: &mut Vec<Coord>, srid: i32) {
    const WEB_MERCATOR: i32 = 3857;
    let limit = if srid == WEB_MERCATOR { 85.051_128_779_806_59 } else { 90.0 };
    points.iter_mut().for_each(|point| point.y = point.y.clamp(-limit, limit));
    let around: Rect = points.iter().copied().collect();
    if [-180.0, 180.0].into_iter().any(|cut| around.xmin < cut && cut < around.xmax) {
        let sides =
            points.iter().flat_map(|point| [-180.0, 180.0].map(|x| Coord { x, y: point.y }));
        // Not at the ends, which are the corners that the diagonal is measured between.
        let (middle, sides) = (points.len() / 2, Vec::from_iter(sides));
        points.splice(middle..middle, sides);
    }
}

impl Grid {
    /// The box around the cells in another system, and the length there of the grid's diagonal.
    fn projected(&self, srid: i32) -> Result<(Rect, f64)> {
        let image = |steps: usize| {
            let mut points: Vec<Coord> =
                lattice(self, steps).map(|(column, row)| self.point(column, row)).collect();
            if self.srid == WGS84 && srid != WGS84 {
                keep_on_map(&mut points, srid);
            }
            project(&mut points, self.srid, srid).map(|()| points)
        };
        let is_real = |point: &Coord| point.x.is_finite() && point.y.is_finite();
        let mut points = image(20)?;
        let across = points[points.len() - 1] - points[0];
        let (mut diagonal, coarse) =
            (across.x.hypot(across.y), points.iter().copied().collect::<Rect>());
        // A corner is lost, or the image wraps round: look closer, and measure the box instead.
        if !points.iter().all(is_real) || diagonal < (coarse.xmax - coarse.xmin) * 0.75 {
            (points, diagonal) = (image(360)?, f64::NAN);
        }
        let bounds: Rect = points.into_iter().filter(is_real).collect();
        if bounds.is_empty() {
            return Err(Error::invalid(format!("the raster has no image in SRID {srid}")));
        }
        let whole = (bounds.xmax - bounds.xmin).hypot(bounds.ymax - bounds.ymin);
        Ok((bounds, if diagonal.is_nan() { whole } else { diagonal }))
    }

    /// A north-up grid over the same area in a coordinate system. Without a cell size, its cells
    /// are square, and about as many lie along the diagonal.
    pub fn transformed(&self, srid: i32, cell: Option<[f64; 2]>) -> Result<Self> {
        if srid == self.srid && cell.is_none() || self.is_empty() {
            return Ok(Self { srid, ..*self });
        }
        let (mut bounds, diagonal) = self.projected(srid)?;
        let side = diagonal / (self.width as f64).hypot(self.height as f64);
        if cell.is_none() {
            // As GDAL does, leave off a last column or row whose centres would lie outside.
            (bounds.xmax, bounds.ymin) = (bounds.xmax - side / 2.0, bounds.ymin + side / 2.0);
        }
        Self::over(bounds, cell.unwrap_or([side, side]), srid)
    }

    /// The same area in so many columns and rows.
    pub fn resized(&self, width: i64, height: i64) -> Result<Self> {
        if width.min(height) < 1 {
            return Err(Error::invalid("a raster's new width and height must be positive"));
        }
        if self.is_empty() {
            return Ok(*self);
        }
        let factors = [self.width as f64 / width as f64, self.height as f64 / height as f64];
        Ok(self.stretched(factors, [height as usize, width as usize]))
    }

    /// The same area in cells that line up with those of `model`.
    pub fn aligned_to(&self, model: &Self) -> Result<Self> {
        if self.is_empty() {
            return Ok(model.moved([0, 0], [0, 0]));
        }
        let (bounds, _) = self.projected(model.srid)?;
        let around = Self::over(bounds, [bounds.xmax - bounds.xmin, bounds.ymax - bounds.ymin], 0)?;
        let inverse: Affine = model.to_cells()?;
        let cells: Rect =
            lattice(&around, 1).map(|(x, y)| inverse.apply(around.point(x, y))).collect();
        let start = [cells.ymin, cells.xmin].map(|at| (at + 1e-6).floor());
        let end = [cells.ymax, cells.xmax].map(|at| (at - 1e-6).ceil());
        Ok(model.moved(
            start.map(|at| at as i64),
            [0, 1].map(|d| (end[d] - start[d]).max(1.0) as usize),
        ))
    }
}
