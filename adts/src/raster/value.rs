//! A raster as a value, and the changes to it that need no cells.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::{Cover, Grid, Rule, Span, crop_window};
use crate::cube::{self, CellType, Cube, Op, Reader, Statistics};
use crate::geometry::GeometryRef;
use crate::{Error, Result, common_srid};

const MAX_BANDS: usize = u16::MAX as usize;

/// Bands of cells on a grid. Each band has a cell type and a nodata of its own.
#[derive(Debug, Clone)]
pub struct Raster {
    grid: Grid,
    bands: Vec<Arc<Cube>>,
}

/// The cells that a shape keeps of any raster on one grid.
#[derive(Debug)]
pub struct Clipping {
    window: [Range<usize>; 2],
    spans: Arc<[Span]>,
}

impl Clipping {
    /// Keeps the cells whose centres the shape covers, and crops to its box if asked.
    pub fn new(shape: GeometryRef<'_>, grid: &Grid, crop: bool) -> Result<Self> {
        common_srid(grid.srid, shape.srid())?;
        let mut window = match crop {
            true => crop_window(shape, grid)?.unwrap_or_default(),
            false => [0..grid.height, 0..grid.width],
        };
        let spans = Cover::of(shape, grid, Rule::Center)?.spans;
        // A point on the edge of a cell has a box that stops short of it.
        for span in &spans {
            let own =
                [span.row as usize..span.row as usize + 1, span.start as usize..span.end as usize];
            for (all, own) in window.iter_mut().zip(own) {
                *all = if Range::is_empty(all) {
                    own
                } else {
                    all.start.min(own.start)..all.end.max(own.end)
                };
            }
        }
        Ok(Self { window, spans: spans.into() })
    }
}

impl Raster {
    /// Each band must have the grid's rows and columns.
    pub fn new(grid: Grid, bands: Vec<Arc<Cube>>) -> Result<Self> {
        grid.check()?;
        if bands.len() > MAX_BANDS {
            return Err(Error::invalid(format!("a raster has at most {MAX_BANDS} bands")));
        }
        match bands.iter().all(|band| band.shape() == [grid.height, grid.width]) {
            true => Ok(Self { grid, bands }),
            false => Err(Error::invalid("a band does not have its raster's size")),
        }
    }

    /// The value that [`Self::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        cube::decode(bytes).and_then(|(grid, bands)| Self::new(grid, bands))
    }

    /// The value as a row holds it.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        cube::encode(&self.grid, &self.bands)
    }

    /// Where the cells are.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The bands, each by row and column.
    pub fn bands(&self) -> &[Arc<Cube>] {
        &self.bands
    }

    /// A band, counted from 1.
    pub fn band(&self, number: i64) -> Result<&Arc<Cube>> {
        let found = usize::try_from(number).ok().and_then(|n| self.bands.get(n.checked_sub(1)?));
        found.ok_or_else(|| {
            Error::invalid(format!(
                "there is no band {number}: the raster has {}",
                bands(self.bands.len())
            ))
        })
    }

    pub(super) fn map_bands(
        &self,
        grid: Grid,
        change: impl Fn(&Arc<Cube>) -> Result<Arc<Cube>>,
    ) -> Result<Self> {
        Self::new(grid, self.bands.iter().map(change).collect::<Result<_>>()?)
    }

    fn with_band(&self, number: i64, band: Arc<Cube>) -> Self {
        let mut changed = self.clone();
        changed.bands[number as usize - 1] = band;
        changed
    }

    /// With one more band, all of one value.
    pub fn add_band(&self, cell_type: CellType, value: f64, nodata: Option<f64>) -> Result<Self> {
        let (shape, nodata) = (vec![self.grid.height, self.grid.width], held(cell_type, nodata));
        let band = Cube::new(
            shape,
            (cell_type, nodata),
            Op::Constant(cell_type.truncate(value)),
            Vec::new(),
        )?;
        Self::new(self.grid, self.bands.iter().cloned().chain([band]).collect())
    }

    /// With a cell, by row and column from 0, set to a value or to none.
    pub fn set_value(&self, number: i64, cell: [usize; 2], value: Option<f64>) -> Result<Self> {
        let band = self.band(number)?;
        let (input, mut changes) = match &band.op {
            Op::Patch(changes) => (&band.inputs[0], changes.clone()),
            _ => (band, Vec::new()),
        };
        changes.push((cell, value.map_or(f64::NAN, |value| band.cell_type.truncate(value))));
        Ok(self.with_band(number, input.derive(band.shape.clone(), Op::Patch(changes))?))
    }

    /// With another stored number, or none, taken to mean no value in a band.
    pub fn set_nodata(&self, number: i64, nodata: Option<f64>) -> Result<Self> {
        let band = self.band(number)?;
        let kind = (band.cell_type, held(band.cell_type, nodata));
        Ok(self.with_band(
            number,
            Cube::new(band.shape.clone(), kind, Op::Redeclare, vec![band.clone()])?,
        ))
    }

    /// Some rows and columns, counted from 0.
    pub fn window(&self, rows: Range<usize>, columns: Range<usize>) -> Result<Self> {
        let Grid { width, height, .. } = self.grid;
        if rows.is_empty() || columns.is_empty() || rows.end > height || columns.end > width {
            return Err(Error::invalid(format!(
                "the window is not within the raster's {width} x {height} cells"
            )));
        }
        let window = [rows, columns];
        self.map_bands(self.grid.window(&window), |band| band.crop(&window))
    }

    /// With no value outside a shape. `clipping` must have been made for this raster's grid.
    pub fn clip(&self, Clipping { window, spans }: &Clipping) -> Result<Self> {
        let op = Op::Clip { origin: [window[0].start, window[1].start], spans: spans.clone() };
        let shape = vec![window[0].len(), window[1].len()];
        self.map_bands(self.grid.window(window), |band| band.derive(shape.clone(), op.clone()))
    }

    /// The statistics of a band under each shape.
    pub fn zonal(
        &self,
        reader: &Reader,
        band: i64,
        shapes: &[GeometryRef<'_>],
        rule: Rule,
    ) -> Result<Vec<Statistics>> {
        reader.zonal(self.band(band)?, shapes.len(), |zone| {
            common_srid(self.grid.srid, shapes[zone].srid())?;
            Cover::of(shapes[zone], &self.grid, rule)
        })
    }

    /// The same values in bands of one cell type, in which one nodata marks every cell that has no
    /// value, as a GeoTIFF needs. The type is widened if each of its numbers is taken.
    pub fn uniform(&self, reader: &Reader) -> Result<Self> {
        let (mut cell_type, mut nodata) = Cube::common_kind(&self.bands);
        let is_declared = self.bands.iter().all(|band| band.storable_nodata().is_some());
        if !(is_declared && nodata.is_some()) {
            let (mut all, mut cells) = (Statistics::default(), 0);
            for band in &self.bands {
                all.merge(&reader.statistics(band)?);
                cells += band.cell_count();
            }
            let (low, high) = all.range().unwrap_or((1.0, 1.0));
            let has_gaps = all.count < cells as f64;
            let declares_nan = self.bands.iter().any(|band| band.nodata.is_some_and(f64::is_nan));
            nodata = None;
            while (has_gaps || declares_nan) && nodata.is_none() {
                let (least, most) = cell_type.range();
                match cell_type {
                    _ if cell_type.is_float() => nodata = Some(f64::NAN),
                    _ if least < low => nodata = Some(least),
                    _ if high < most => nodata = Some(most),
                    _ => {
                        let holds_more =
                            |wider: &CellType| wider.range().0 <= least && wider.range().1 > most;
                        cell_type =
                            CellType::ALL.into_iter().find(holds_more).unwrap_or(CellType::F64);
                    }
                }
            }
        }
        self.map_bands(self.grid, |band| {
            // Even where the kind stays, a clipped cell may not hold the nodata yet.
            Cube::new(
                band.shape.clone(),
                (cell_type, nodata),
                Op::Convert(Default::default()),
                vec![band.clone()],
            )
        })
    }
}

/// A nodata as the cell type holds it.
pub(super) fn held(cell_type: CellType, nodata: Option<f64>) -> Option<f64> {
    let nodata = nodata.filter(|nodata| cell_type.is_float() || !nodata.is_nan())?;
    Some(cube::Cells::filled(cell_type, cell_type.truncate(nodata), 1).get(0))
}

pub(super) fn bands(count: usize) -> String {
    if count == 1 { "1 band".to_owned() } else { format!("{count} bands") }
}

impl fmt::Display for Raster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Grid { width, height, srid, .. } = self.grid;
        write!(f, "RASTER({width} x {height}, {}", bands(self.bands.len()))?;
        let mut types: Vec<&str> = self.bands.iter().map(|band| band.cell_type.name()).collect();
        types.dedup();
        if !types.is_empty() {
            write!(f, " of {}", types.join("/"))?;
        }
        if srid != 0 {
            write!(f, ", SRID {srid}")?;
        }
        f.write_str(")")
    }
}
