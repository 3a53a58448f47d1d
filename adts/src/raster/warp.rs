//! Putting a raster on another grid, in the same coordinate system or another.

use std::f64::consts::PI;
use std::ops::Range;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Grid, Raster};
use crate::crs::{Transformer, WGS84};
use crate::cube::{Block, Cube, Op, Reader, cell_count};
use crate::{Coord, Error, Rect, Result};

/// A window that needs more of the source than this is split.
const SOURCE_CELLS: usize = 1 << 21;
/// The most source cells that one cell may be interpolated from.
const KERNEL_CELLS: usize = 1 << 25;

/// How a cell's value is found among the source's.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs)]
pub enum Resampling {
    Nearest,
    Bilinear,
    Cubic,
    CubicSpline,
    Lanczos,
}

impl FromStr for Resampling {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Ok(match name.to_ascii_lowercase().as_str() {
            "nearest" | "nearestneighbor" | "nearestneighbour" => Self::Nearest,
            "bilinear" => Self::Bilinear,
            "cubic" => Self::Cubic,
            "cubicspline" => Self::CubicSpline,
            "lanczos" => Self::Lanczos,
            _ => {
                return Err(Error::invalid(format!(
                    "'{name}' is no resampling: use 'nearest', 'bilinear', 'cubic', 'cubicspline' or 'lanczos'"
                )));
            }
        })
    }
}

impl Resampling {
    /// How far its kernel reaches, in cells.
    fn radius(self) -> f64 {
        match self {
            Self::Nearest => 0.0,
            Self::Bilinear => 1.0,
            Self::Cubic | Self::CubicSpline => 2.0,
            Self::Lanczos => 3.0,
        }
    }

    fn weight(self, distance: f64) -> f64 {
        let d = distance.abs();
        match self {
            _ if d >= self.radius() => 0.0,
            Self::Nearest | Self::Bilinear => 1.0 - d,
            Self::Cubic if d <= 1.0 => (1.5 * d - 2.5) * d * d + 1.0,
            Self::Cubic => ((-0.5 * d + 2.5) * d - 4.0) * d + 2.0,
            Self::CubicSpline => ((2.0 - d).powi(3) - 4.0 * (1.0 - d).max(0.0).powi(3)) / 6.0,
            Self::Lanczos if d == 0.0 => 1.0,
            Self::Lanczos => 3.0 * (PI * d).sin() * (PI * d / 3.0).sin() / (PI * d).powi(2),
        }
    }
}

/// A plane's cells on another grid.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Warp {
    from: Grid,
    to: Grid,
    resampling: Resampling,
    /// How many source columns and rows a cell spans, at least 1. The kernel widens to match.
    spread: [f64; 2],
}

/// Moves points from one system to another. One that has no image becomes NaN.
pub(super) fn project(points: &mut [Coord], from: i32, to: i32) -> Result<()> {
    if from != to {
        Transformer::between(from, to)?.points(points);
    }
    Ok(())
}

impl Warp {
    /// The source's column and row, with fractions, at each column and row of the target.
    fn trace(&self, cells: impl Iterator<Item = (f64, f64)>) -> Result<Vec<Coord>> {
        let mut points: Vec<Coord> =
            cells.map(|(column, row)| self.to.point(column, row)).collect();
        project(&mut points, self.to.srid, self.from.srid)?;
        let (inverse, bounds) = (self.from.to_cells()?, self.from.bounds());
        for point in &mut points {
            // Many world grids run from 0 to 360.
            if self.from.srid == WGS84 && !(bounds.xmin..bounds.xmax).contains(&point.x) {
                point.x = bounds.xmin + (point.x - bounds.xmin).rem_euclid(360.0);
            }
            *point = inverse.apply(*point);
        }
        Ok(points)
    }

    /// The middle of the spreads at a lattice of cells.
    fn typical_spread(&self) -> Result<[f64; 2]> {
        let lattice = lattice(&self.to, 8).flat_map(|(x, y)| [(x, y), (x + 1.0, y), (x, y + 1.0)]);
        let traced = self.trace(lattice)?;
        Ok([|at: Coord| at.x, |at: Coord| at.y].map(|axis| {
            let step = |cell: &[Coord]| {
                (axis(cell[1]) - axis(cell[0])).hypot(axis(cell[2]) - axis(cell[0]))
            };
            let mut steps: Vec<f64> =
                traced.chunks(3).map(step).filter(|step| step.is_finite()).collect();
            steps.sort_by(f64::total_cmp);
            steps.get(steps.len() / 2).map_or(1.0, |step| step.max(1.0))
        }))
    }

    pub(crate) fn evaluate(
        &self,
        reader: &Reader,
        source: &Arc<Cube>,
        window: &[Range<usize>],
    ) -> Result<Block> {
        let centres = window[0].clone().flat_map(|row| {
            window[1].clone().map(move |column| (column as f64 + 0.5, row as f64 + 0.5))
        });
        let is_inside = |at: &Coord| {
            (0.0..source.shape[1] as f64).contains(&at.x)
                && (0.0..source.shape[0] as f64).contains(&at.y)
        };
        // The nudge keeps a centre that falls on an edge from rounding either way.
        let nudge = if self.resampling == Resampling::Nearest { 1e-10 } else { 0.0 };
        let traced =
            self.trace(centres)?.into_iter().map(|at| Coord { x: at.x + nudge, y: at.y + nudge });
        let points: Vec<Option<Coord>> = traced.map(|at| Some(at).filter(is_inside)).collect();
        let mut out = Block::blank(source.cell_type, source.nodata, points.len());
        self.fill(reader, source, &points, 0, &mut out)?;
        Ok(out.simplified())
    }

    /// The source cells within the kernel's reach of `low..=high` along rows (0) or columns (1).
    fn reach(&self, source: &Cube, d: usize, low: f64, high: f64) -> Range<usize> {
        let margin = (self.resampling.radius() * self.spread[1 - d] - 0.5).max(0.0);
        (low - margin) as usize..((high + margin + 1.0) as usize).min(source.shape[d])
    }

    /// Fills `out` from `start` on, in halves if the points are far apart.
    fn fill(
        &self,
        reader: &Reader,
        source: &Arc<Cube>,
        points: &[Option<Coord>],
        start: usize,
        out: &mut Block,
    ) -> Result<()> {
        let around: Rect = points.iter().flatten().copied().collect();
        if around.is_empty() {
            return Ok(());
        }
        let held = [
            self.reach(source, 0, around.ymin, around.ymax),
            self.reach(source, 1, around.xmin, around.xmax),
        ];
        if cell_count(&held) > SOURCE_CELLS && points.len() > 1 {
            let (first, second) = points.split_at(points.len() / 2);
            self.fill(reader, source, first, start, out)?;
            return self.fill(reader, source, second, start + first.len(), out);
        }
        if cell_count(&held) > KERNEL_CELLS {
            return Err(Error::invalid(
                "the new cells are too large to interpolate: use lower_res",
            ));
        }
        let block = reader.read(source, &held)?;
        let offset = |row: usize, column: usize| {
            (row - held[0].start) * held[1].len() + column - held[1].start
        };
        let nearest = |at: &Coord| offset(at.y as usize, at.x as usize);
        let part = if self.resampling == Resampling::Nearest {
            block.gather(
                &Vec::from_iter(points.iter().map(|at| at.as_ref().map(nearest))),
                source.nodata,
            )
        } else {
            let (numbers, mut across) = (block.to_numbers(), Vec::new());
            let weight = |cell: usize, at: f64, spread: f64| {
                self.resampling.weight((cell as f64 + 0.5 - at) / spread)
            };
            let interpolate = |at: &Option<Coord>| {
                // As in GDAL, a cell has a value only where the nearest has one.
                let Some(at) = at.filter(|at| block.is_valid(nearest(at))) else { return f64::NAN };
                let columns = self.reach(source, 1, at.x, at.x);
                across.clear();
                across.extend(columns.clone().map(|column| weight(column, at.x, self.spread[0])));
                let (mut sum, mut weights) = (0.0, 0.0);
                for row in self.reach(source, 0, at.y, at.y) {
                    let down = weight(row, at.y, self.spread[1]);
                    let line = numbers[offset(row, columns.start)..].iter().zip(&across);
                    for (number, across) in line.filter(|(number, _)| !number.is_nan()) {
                        (sum, weights) = (sum + number * across * down, weights + across * down);
                    }
                }
                beside_nodata(sum / weights, source)
            };
            Block::of_numbers(
                source.cell_type,
                source.nodata,
                points.iter().map(interpolate).collect(),
            )
        };
        out.copy_run(&part, 0, start, points.len());
        Ok(())
    }
}

/// An interpolated value, moved to the next integer if it would otherwise be taken for nodata.
fn beside_nodata(value: f64, band: &Cube) -> f64 {
    let (least, most) = band.cell_type.range();
    match band.nodata {
        Some(nodata)
            if !band.cell_type.is_float() && value.round().clamp(least, most) == nodata =>
        {
            if nodata == least || value > nodata && nodata < most {
                nodata + 1.0
            } else {
                nodata - 1.0
            }
        }
        _ => value,
    }
}

/// Columns and rows that cut a grid into `steps` by `steps` pieces.
pub(super) fn lattice(grid: &Grid, steps: usize) -> impl Iterator<Item = (f64, f64)> + use<> {
    let (across, down) = (grid.width as f64 / steps as f64, grid.height as f64 / steps as f64);
    (0..=steps).flat_map(move |row| {
        (0..=steps).map(move |column| (column as f64 * across, row as f64 * down))
    })
}

impl Raster {
    /// The raster on another grid.
    pub fn warp(&self, to: Grid, resampling: Resampling) -> Result<Self> {
        if to == *self.grid() {
            return Ok(self.clone());
        }
        let mut warp = Warp { from: *self.grid(), to, resampling, spread: [1.0; 2] };
        warp.spread = warp.typical_spread()?;
        self.map_bands(to, |band| {
            band.derive(vec![to.height, to.width], Op::Warp(Box::new(warp.clone())))
        })
    }
}
