//! Making rasters, and their bands.

use std::sync::Arc;

use terrane_adts::cube::{CellType, Cube};
use terrane_adts::geometry::GeometryRef;
use terrane_adts::raster::{Affine, Grid, Raster};
use terrane_adts::{Error, Rect, Result, crs};

use super::georeference::locate;
use crate::declare::{record, sql_functions};

sql_functions! {
    /// A north-up raster with no bands, in square cells from the north-west corner of a box.
    #[example("ST_Grid(-20, -35, 55, 38, 0.1)::text" => "RASTER(750 x 730, 0 bands, SRID 4326)")]
    fn ST_Grid(xmin: f64, ymin: f64, xmax: f64, ymax: f64, cell: f64, crs: i32 = 4326) -> Result<Raster> {
        Raster::new(Grid::covering(Rect::new(xmin, ymin, xmax, ymax), cell, crs.max(0))?, Vec::new())
    }

    /// The same in a coordinate system given as a PROJ string, a code or WKT.
    #[example("ST_Width(ST_Grid(0, 0, 8000, 8000, 1000, '+proj=igh +datum=WGS84'))" => "8")]
    fn ST_Grid(xmin: f64, ymin: f64, xmax: f64, ymax: f64, cell: f64, crs: &str) -> Result<Raster> {
        Raster::new(Grid::covering(Rect::new(xmin, ymin, xmax, ymax), cell, crs::identify(crs)?)?, Vec::new())
    }

    /// A north-up raster with no bands, from its size, its north-west corner and its cell size.
    #[example("ST_ScaleY(ST_MakeEmptyRaster(3, 2, 0, 0, 5))" => "-5")]
    fn ST_MakeEmptyRaster(width: i32, height: i32, x: f64, y: f64, cell: f64) -> Result<Raster> {
        empty(width, height, [x, cell, 0.0, y, 0.0, -cell], 0)
    }

    /// A raster with no bands, from all terms of its place.
    #[example("ST_SRID(ST_MakeEmptyRaster(3, 2, 0, 0, 1, -1, 0, 0, 3857))" => "3857")]
    fn ST_MakeEmptyRaster(
        width: i32, height: i32, x: f64, y: f64, scalex: f64, scaley: f64, skewx: f64, skewy: f64, srid: i32 = 0,
    ) -> Result<Raster> {
        empty(width, height, [x, scalex, skewx, y, skewy, scaley], srid)
    }

    /// A raster's grid, without its bands.
    #[example("ST_NumBands(ST_MakeEmptyRaster(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI')))" => "0")]
    fn ST_MakeEmptyRaster(raster: Arc<Raster>) -> Result<Raster> { Raster::new(*raster.grid(), Vec::new()) }

    /// Adds a band of one value. The types are 8BUI, 8BSI and the like up to 64BSI, 32BF and 64BF.
    #[example("ST_Value(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '16BSI', -7), 1, 1)" => "-7")]
    fn ST_AddBand(raster: Arc<Raster>, pixel_type: &str, value: Option<f64> = 0.0, nodata: Option<f64> = None::<f64>) -> Result<Raster> {
        raster.add_band(CellType::named(pixel_type)?, value.unwrap_or(0.0), nodata)
    }

    /// Adds a band of one value, as the band of this number.
    #[example("ST_BandPixelType(ST_AddBand(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI'), 1, '32BF'))" => "32BF")]
    fn ST_AddBand(
        raster: Arc<Raster>, band: i64, pixel_type: &str, value: Option<f64> = 0.0, nodata: Option<f64> = None::<f64>,
    ) -> Result<Raster> {
        let mut bands = raster.add_band(CellType::named(pixel_type)?, value.unwrap_or(0.0), nodata)?.bands().to_vec();
        let place = band.clamp(1, bands.len() as i64) as usize - 1;
        bands[place..].rotate_right(1);
        Raster::new(*raster.grid(), bands)
    }

    /// Adds a band of another raster, which has the same grid.
    #[example("ST_NumBands(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI')))" => "1")]
    fn ST_AddBand(raster: Arc<Raster>, from: Arc<Raster>, band: i64 = 1_i64) -> Result<Raster> {
        if raster.grid().offset_of(from.grid())? != [0, 0] {
            return Err(Error::invalid("the rasters are not aligned: they cover different areas"));
        }
        Raster::new(*raster.grid(), raster.bands().iter().chain([from.band(band)?]).cloned().collect())
    }

    /// One band as a raster.
    #[example("ST_Band(ST_Grid(0, 0, 3, 2, 1).AddBand('8BUI').AddBand('32BF'), 2).BandPixelType()" => "32BF")]
    fn ST_Band(raster: Arc<Raster>, band: i64 = 1_i64) -> Result<Raster> { select(&raster, &[band]) }

    /// Some bands, in the order given.
    #[example("ST_NumBands(ST_Band(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI'), [1, 1]))" => "2")]
    fn ST_Band(raster: Arc<Raster>, bands: Vec<i64>) -> Result<Raster> { select(&raster, &bands) }

    /// Some bands, by numbers with commas between them.
    #[example("ST_NumBands(ST_Band(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI'), '1,1'))" => "2")]
    fn ST_Band(raster: Arc<Raster>, bands: &str) -> Result<Raster> {
        let numbers: Option<Vec<i64>> = bands.split(',').map(|band| band.trim().parse().ok()).collect();
        select(&raster, &numbers.ok_or_else(|| Error::invalid(format!("'{bands}' is no list of band numbers")))?)
    }

    /// The number of bands.
    #[example("ST_NumBands(ST_Grid(0, 0, 3, 2, 1))" => "0")]
    fn ST_NumBands(raster: Arc<Raster>) -> i32 { raster.bands().len() as i32 }

    /// Whether the raster lacks this band.
    #[example("ST_HasNoBand(ST_Grid(0, 0, 3, 2, 1))" => "true")]
    fn ST_HasNoBand(raster: Arc<Raster>, band: i64 = 1_i64) -> bool { raster.band(band).is_err() }

    /// The type of a band's cells.
    #[example("ST_BandPixelType(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '16bui'))" => "16BUI")]
    fn ST_BandPixelType(raster: Arc<Raster>, band: i64 = 1_i64) -> Result<String> {
        Ok(raster.band(band)?.cell_type().name().to_owned())
    }

    /// The stored number that means no value in a band, if there is one.
    #[example("ST_BandNoDataValue(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 0, 255))" => "255")]
    fn ST_BandNoDataValue(raster: Arc<Raster>, band: i64 = 1_i64) -> Result<Option<f64>> { Ok(raster.band(band)?.nodata()) }

    /// A band's `pixeltype` and `nodatavalue`.
    #[example("(ST_BandMetaData(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 0, 255))).nodatavalue" => "255")]
    fn ST_BandMetaData(raster: Arc<Raster>, band: i64 = 1_i64) -> Result<Arc<Cube>> { raster.band(band).cloned() }

    /// Declares which stored number means no value in band 1. NULL declares none.
    #[example("ST_Count(ST_SetBandNoDataValue(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 9), 9))" => "0")]
    fn ST_SetBandNoDataValue(raster: Arc<Raster>, nodata: Option<f64>) -> Result<Raster> { raster.set_nodata(1, nodata) }

    /// Declares which stored number means no value in a band.
    #[example("ST_Count(ST_SetBandNoDataValue(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 9, 9), 1, NULL))" => "6")]
    fn ST_SetBandNoDataValue(raster: Arc<Raster>, band: i64, nodata: Option<f64>) -> Result<Raster> {
        raster.set_nodata(band, nodata)
    }

    /// Sets a cell of a band. NULL leaves it with no value.
    #[example("ST_Count(ST_SetValue(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI'), 1, 3, 2, NULL))" => "5")]
    fn ST_SetValue(raster: Arc<Raster>, band: i64, column: i64, row: i64, value: Option<f64>) -> Result<Raster> {
        set(&raster, band, [row as f64 - 1.0, column as f64 - 1.0], value)
    }

    /// Sets a cell of band 1.
    #[example("ST_Mean(ST_SetValue(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI'), 3, 2, 12))" => "2")]
    fn ST_SetValue(raster: Arc<Raster>, column: i64, row: i64, value: Option<f64>) -> Result<Raster> {
        set(&raster, 1, [row as f64 - 1.0, column as f64 - 1.0], value)
    }

    /// Sets the cell of a band that holds a point.
    #[example("ST_Mean(ST_SetValue(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI'), 1, ST_Point(1, 1, 4326), 12))" => "2")]
    fn ST_SetValue(raster: Arc<Raster>, band: i64, point: GeometryRef, value: Option<f64>) -> Result<Raster> {
        set(&raster, band, locate(raster.grid(), point)?.unwrap_or([f64::NAN; 2]), value)
    }

    /// Sets the cell of band 1 that holds a point.
    #[example("ST_Mean(ST_SetValue(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI'), ST_Point(1, 1, 4326), 12))" => "2")]
    fn ST_SetValue(raster: Arc<Raster>, point: GeometryRef, value: Option<f64>) -> Result<Raster> {
        set(&raster, 1, locate(raster.grid(), point)?.unwrap_or([f64::NAN; 2]), value)
    }

    /// The cast from RASTER to text: a short description.
    #[example("ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI')::text" => "RASTER(3 x 2, 1 band of 8BUI, SRID 4326)")]
    #[alias(ST_Summary)]
    fn spatial_to_text(raster: Arc<Raster>) -> String { raster.to_string() }

    /// The cast of a raster to its own type.
    #[example("NULL::raster IS NULL" => "true")]
    fn raster(raster: Arc<Raster>) -> Raster { Raster::clone(&raster) }
}

record! { Arc<Cube> as band {
    pixeltype: &str = band.cell_type().name(),
    nodatavalue: Option<f64> = band.nodata(),
}}

fn empty(width: i32, height: i32, terms: [f64; 6], srid: i32) -> Result<Raster> {
    let (Ok(width), Ok(height)) = (width.try_into(), height.try_into()) else {
        return Err(Error::invalid("a raster's width and height cannot be negative"));
    };
    Raster::new(Grid { width, height, transform: Affine(terms), srid: srid.max(0) }, Vec::new())
}

pub(super) fn select(raster: &Raster, bands: &[i64]) -> Result<Raster> {
    Raster::new(
        *raster.grid(),
        bands.iter().map(|&band| raster.band(band).cloned()).collect::<Result<_>>()?,
    )
}

fn set(raster: &Raster, band: i64, place: [f64; 2], value: Option<f64>) -> Result<Raster> {
    let Grid { width, height, .. } = raster.grid();
    let outside =
        || Error::invalid(format!("the cell to set is outside the raster's {width} x {height}"));
    raster.set_value(band, raster.grid().cell(place).ok_or_else(outside)?, value)
}
