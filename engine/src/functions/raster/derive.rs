//! Rasters made from others on the same cells: clips, windows, lower resolution and map algebra.

use std::sync::Arc;

use terrane_adts::cube::CellType;
use terrane_adts::raster::{Grid, Raster};
use terrane_adts::{Error, Result};

use super::construct::select;
use crate::declare::{ListOf, Zone, sql_functions};

/// The most rasters that `ST_Tile` cuts one into.
const MAX_PIECES: usize = 1 << 20;

sql_functions! {
    /// The cells whose centres a shape covers. The others have no value, and those outside its box
    /// are cut off unless `crop` is false.
    #[example("ST_Count(ST_Clip(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI'), ST_MakeEnvelope(0, 0, 2, 1, 4326)))" => "2")]
    fn ST_Clip(raster: Arc<Raster>, shape: Zone, crop: bool = true) -> Result<Raster> { clip(&raster, &shape, None, crop) }

    /// The same, with this nodata declared.
    #[example("ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI').clip(ST_MakeEnvelope(0, 0, 2, 1, 4326), 9).BandNoDataValue()" => "9")]
    fn ST_Clip(raster: Arc<Raster>, shape: Zone, nodata: Option<f64>, crop: bool = true) -> Result<Raster> {
        clip(&raster, &shape, nodata, crop)
    }

    /// The same of one band.
    #[example("ST_Width(ST_Clip(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI'), 1, ST_MakeEnvelope(0, 0, 2, 1, 4326)))" => "2")]
    fn ST_Clip(raster: Arc<Raster>, band: i64, shape: Zone, crop: bool = true) -> Result<Raster> {
        clip(&select(&raster, &[band])?, &shape, None, crop)
    }

    /// The same of one band, with this nodata declared.
    #[example("ST_Width(ST_Clip(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI'), 1, ST_Point(1, 1, 4326), 9, false))" => "3")]
    fn ST_Clip(raster: Arc<Raster>, band: i64, shape: Zone, nodata: Option<f64>, crop: bool = true) -> Result<Raster> {
        clip(&select(&raster, &[band])?, &shape, nodata, crop)
    }

    /// The same of some bands.
    #[example("ST_NumBands(ST_Clip(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI'), [1, 1], ST_Point(1, 1, 4326)))" => "2")]
    fn ST_Clip(raster: Arc<Raster>, bands: Vec<i64>, shape: Zone, nodata: Option<f64> = None::<f64>, crop: bool = true) -> Result<Raster> {
        clip(&select(&raster, &bands)?, &shape, nodata, crop)
    }

    /// The cells of a rectangle, from its first column and row.
    #[example("ST_UpperLeftX(ST_Window(ST_Grid(0, 0, 3, 2, 1), 2, 1, 2, 2))" => "1")]
    fn ST_Window(raster: Arc<Raster>, column: i32, row: i32, width: i32, height: i32) -> Result<Raster> {
        let range = |first: i32, length: i32| match first.min(length) {
            1.. => first as usize - 1..first as usize - 1 + length as usize,
            _ => 0..0,
        };
        raster.window(range(row, height), range(column, width))
    }

    /// The raster cut into pieces of at most this width and height, for `unnest`.
    #[example("cardinality(ST_Tile(ST_Grid(0, 0, 3, 2, 1), 2, 2))" => "2")]
    fn ST_Tile(raster: Arc<Raster>, width: i32, height: i32) -> Result<ListOf<Raster>> {
        let (Grid { width: columns, height: rows, .. }, [width, height]) = (*raster.grid(), [width, height].map(|n| n.max(0) as usize));
        if width.min(height) == 0 || columns.div_ceil(width) * rows.div_ceil(height) > MAX_PIECES {
            return Err(Error::invalid(format!("ST_Tile needs a positive size that gives at most {MAX_PIECES} pieces")));
        }
        let corners = (0..rows).step_by(height).flat_map(|top| (0..columns).step_by(width).map(move |left| (top, left)));
        corners.map(|(top, left)| raster.window(top..rows.min(top + height), left..columns.min(left + width))).collect()
    }

    /// Cells `factor` times as wide, by 'mean', 'nearest', 'min', 'max', 'sum' or 'count'.
    #[example("ST_Value(lower_res(ST_SetValue(ST_AddBand(ST_Grid(0, 0, 4, 4, 1), '8BUI'), 1, 1, 6), 2), 1, 1)" => "1.5")]
    fn lower_res(raster: Arc<Raster>, factor: i64, method: &str = "mean") -> Result<Raster> {
        let unknown = |_| Error::invalid(format!("'{method}' is no method: use 'mean', 'nearest', 'min', 'max', 'sum' or 'count'"));
        let method = (!method.eq_ignore_ascii_case("nearest")).then(|| method.parse().map_err(unknown));
        raster.lower_resolution(factor, method.transpose()?)
    }

    /// A band of doubles from an expression, in which b1, b2... are the raster's bands.
    #[example("ST_Mean(ST_MapAlgebra(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 7), 'b1 / 2'))" => "3.5")]
    fn ST_MapAlgebra(raster: Arc<Raster>, expression: &str) -> Result<Raster> { Raster::map_algebra(&[&raster], expression) }

    /// The same over the bands of two aligned rasters, where they overlap.
    #[example("ST_Mean(ST_MapAlgebra(r, r, 'b1 * b2')) FROM (SELECT ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 7) AS r)" => "49")]
    fn ST_MapAlgebra(a: Arc<Raster>, b: Arc<Raster>, expression: &str, pixel_type: Option<&str> = None::<&str>) -> Result<Raster> {
        cast(Raster::map_algebra(&[&a, &b], expression)?, pixel_type, None)
    }

    /// The same over three.
    #[example("ST_Mean(ST_MapAlgebra(r, r, r, 'b1 + b2 + b3')) FROM (SELECT ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 7) AS r)" => "21")]
    fn ST_MapAlgebra(a: Arc<Raster>, b: Arc<Raster>, c: Arc<Raster>, expression: &str) -> Result<Raster> {
        Raster::map_algebra(&[&a, &b, &c], expression)
    }

    /// The same over any number, which may also be written without the brackets.
    #[example("ST_Mean(ST_MapAlgebra(r, r, r, r, 'b1 + b4')) FROM (SELECT ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 7) AS r)" => "14")]
    fn ST_MapAlgebra(rasters: Vec<Option<Arc<Raster>>>, expression: &str) -> Result<Option<Raster>> {
        let rasters: Option<Vec<&Raster>> = rasters.iter().map(Option::as_deref).collect();
        rasters.map(|rasters| Raster::map_algebra(&rasters, expression)).transpose()
    }

    /// PostGIS's form, with the type and nodata of the result. `[rast]` is b1.
    #[example("ST_Mean(ST_MapAlgebra(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 7), '16BSI', '-[rast]'))" => "-7")]
    fn ST_MapAlgebra(raster: Arc<Raster>, pixel_type: Option<&str>, expression: &str, nodata: Option<f64> = None::<f64>) -> Result<Raster> {
        cast(Raster::map_algebra(&[&raster], expression)?, pixel_type, nodata)
    }

    /// PostGIS's form for one band.
    #[example("ST_Mean(ST_MapAlgebra(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 7), 1, NULL, '[rast] + 1'))" => "8")]
    fn ST_MapAlgebra(
        raster: Arc<Raster>, band: i64, pixel_type: Option<&str>, expression: &str, nodata: Option<f64> = None::<f64>,
    ) -> Result<Raster> {
        cast(Raster::map_algebra(&[&select(&raster, &[band])?], expression)?, pixel_type, nodata)
    }

    /// PostGIS's form for a band of each of two rasters, which are `[rast1]` and `[rast2]`.
    #[example("ST_Mean(ST_MapAlgebra(r, 1, r, 1, '[rast1] - [rast2]')) FROM (SELECT ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 7) AS r)" => "0")]
    fn ST_MapAlgebra(
        a: Arc<Raster>, band_a: i64, b: Arc<Raster>, band_b: i64, expression: &str, pixel_type: Option<&str> = None::<&str>,
    ) -> Result<Raster> {
        cast(Raster::map_algebra(&[&select(&a, &[band_a])?, &select(&b, &[band_b])?], expression)?, pixel_type, None)
    }
}

fn clip(raster: &Raster, shape: &Zone, nodata: Option<f64>, crop: bool) -> Result<Raster> {
    let clipped = raster.clip(&*shape.clipping(raster.grid(), crop)?)?;
    if nodata.is_some() { clipped.cast(None, nodata) } else { Ok(clipped) }
}

fn cast(raster: Raster, pixel_type: Option<&str>, nodata: Option<f64>) -> Result<Raster> {
    match pixel_type.map(CellType::named).transpose()? {
        // PostGIS cuts fractions off.
        Some(whole) if !whole.is_float() => {
            Raster::map_algebra(&[&raster], "trunc(b1)")?.cast(Some(whole), nodata)
        }
        other => raster.cast(other, nodata),
    }
}
