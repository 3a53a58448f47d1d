//! Arrays as rasters, and rasters as arrays.

use super::{Axis, Coordinates, Dimension, NdArray};
use crate::cube::{Cube, Method, Op, positions};
use crate::raster::{Affine, Grid, Raster};
use crate::{Error, Result};

/// The share of a step by which a coordinate may be off. Files often keep them as 32-bit floats.
const SPACING_SLACK: f64 = 0.01;

/// The least coordinate, the step, and whether they run downwards.
fn spacing(dimension: &Dimension) -> Result<Option<(f64, Option<f64>, bool)>> {
    let Some(Coordinates::Numbers(all)) = &dimension.coordinates else { return Ok(None) };
    let [first, .., last] = all[..] else {
        return Ok(all.first().map(|&only| (only, None, false)));
    };
    let step = (last - first) / (all.len() - 1) as f64;
    let is_even = |(at, value): (usize, &f64)| {
        (first + at as f64 * step - value).abs() < step.abs() * SPACING_SLACK
    };
    match all.iter().enumerate().all(is_even) {
        true => Ok(Some((first.min(last), Some(step.abs()), step < 0.0))),
        false => Err(Error::invalid(format!(
            "the coordinates of {} are not evenly spaced, so the array is no raster: use nd_cells",
            dimension.name
        ))),
    }
}

impl NdArray {
    /// A north-up raster of the X and Y dimensions, or else of the last two, with a band for each
    /// position of the others.
    pub fn to_raster(&self) -> Result<Raster> {
        let (shape, rank) = (&self.cells.shape, self.dimensions.len());
        let along =
            |axis| self.dimensions.iter().position(|dimension| dimension.axis == Some(axis));
        let (y, x) = match (along(Axis::Y), along(Axis::X)) {
            (Some(y), Some(x)) => (y, x),
            (None, None) if rank >= 2 => (rank - 2, rank - 1),
            _ => return Err(Error::invalid(format!("{self} lacks the two dimensions of a map"))),
        };
        let (transform, flips) =
            match (spacing(&self.dimensions[y])?, spacing(&self.dimensions[x])?) {
                (Some((south, down, runs_south)), Some((west, across, runs_west))) => {
                    let (down, across) =
                        (down.or(across).unwrap_or(1.0), across.or(down).unwrap_or(1.0));
                    let north = south + down * (shape[y] as f64 - 0.5);
                    (
                        Affine([west - across / 2.0, across, 0.0, north, 0.0, -down]),
                        [!runs_south, runs_west],
                    )
                }
                _ => (Affine::IDENTITY, [false; 2]),
            };
        let grid = Grid { width: shape[x], height: shape[y], transform, srid: self.srid };
        let mut corners = self.cells.whole();
        (corners[y], corners[x]) = (0..1, 0..1);
        // One more than a raster can have, so that it refuses before all are made.
        let bands = positions(corners).take(1 << 16).map(|origin| {
            let axes = vec![(y, flips[0]), (x, flips[1])];
            self.cells.derive(vec![shape[y], shape[x]], Op::View { origin, axes })
        });
        Raster::new(grid, bands.collect::<Result<_>>()?)
    }

    /// A raster that is not rotated, by band, y and x.
    pub fn from_raster(raster: &Raster) -> Result<Self> {
        let Grid { width, height, transform: Affine([left, across, 0.0, top, 0.0, down]), srid } =
            *raster.grid()
        else {
            return Err(Error::invalid(
                "a rotated raster has no coordinates along its rows: use ST_Resample first",
            ));
        };
        // An array lists its coordinates, where a raster only has their step.
        const MAX_COORDINATES: usize = 1 << 24;
        if width.max(height) > MAX_COORDINATES {
            return Err(Error::invalid(format!(
                "a raster of more than {MAX_COORDINATES} rows or columns cannot become an array"
            )));
        }
        let kind = Cube::common_kind(raster.bands());
        let layers = raster
            .bands()
            .iter()
            .map(|band| band.convert(kind)?.derive(vec![1, height, width], Op::Raise));
        let shape = vec![raster.bands().len(), height, width];
        let cells = Cube::new(shape, kind, Op::Append, layers.collect::<Result<_>>()?)?;
        let centres = |name: &str, axis, start: f64, step: f64, count: usize| Dimension {
            name: name.to_owned(),
            axis: Some(axis),
            coordinates: Some(Coordinates::Numbers(
                (0..count).map(|at| start + (at as f64 + 0.5) * step).collect(),
            )),
        };
        let dimensions = vec![
            Dimension::plain("band"),
            centres("y", Axis::Y, top, down, height),
            centres("x", Axis::X, left, across, width),
        ];
        Self::new(dimensions, srid, cells)
    }
}

impl Raster {
    /// A north-up raster in degrees, with the columns east of 180 moved round to the west.
    pub fn wrap_longitudes(&self) -> Result<Self> {
        let Grid { width, height, transform: Affine([west, across, ..]), .. } = *self.grid();
        let staying = (((180.0 - west) / across - 0.5).ceil().max(0.0) as usize).min(width);
        if staying == width {
            return Ok(self.clone());
        }
        let east = self.window(0..height, staying..width)?;
        let mut grid = *east.grid();
        grid.transform.0[0] -= 360.0;
        let moved = Self::new(grid, east.bands().to_vec())?;
        if staying == 0 {
            return Ok(moved);
        }
        let joined = Self::mosaic(&[&self.window(0..height, 0..staying)?, &moved], Method::First)?;
        Ok(joined.unwrap_or(moved))
    }
}
