//! Rasters on new grids. A method is 'nearest', 'bilinear', 'cubic', 'cubicspline' or 'lanczos'.
//! Every cell is projected exactly, so PostGIS's `maxerr` has no effect.

use std::sync::Arc;

use terrane_adts::raster::Raster;
use terrane_adts::{Result, crs};

use crate::declare::sql_functions;

sql_functions! {
    /// The same area in this many columns and rows.
    #[example("ST_ScaleX(ST_Resample(ST_Grid(0, 0, 3, 2, 1), 6, 4))" => "0.5")]
    #[alias(ST_Resize)]
    fn ST_Resample(raster: Arc<Raster>, width: i64, height: i64, method: &str = "nearest", _maxerr: f64 = 0.0) -> Result<Raster> {
        raster.warp(raster.grid().resized(width, height)?, method.parse()?)
    }

    /// The same area in north-up cells of this width and height.
    #[example("ST_Width(ST_Resample(ST_Grid(0, 0, 3, 2, 1), 0.5, -0.5))" => "6")]
    #[alias(ST_Rescale)]
    fn ST_Resample(raster: Arc<Raster>, scalex: f64, scaley: f64, method: &str = "nearest", _maxerr: f64 = 0.0) -> Result<Raster> {
        project(&raster, raster.grid().srid, Some([scalex, scaley]), method)
    }

    /// The same area in square cells of this size.
    #[example("ST_Width(ST_Rescale(ST_Grid(0, 0, 3, 2, 1), 0.25))" => "12")]
    fn ST_Rescale(raster: Arc<Raster>, scale: f64, method: &str = "nearest", _maxerr: f64 = 0.0) -> Result<Raster> { project(&raster, raster.grid().srid, Some([scale, scale]), method)
    }

    /// The same area in cells that line up with another raster's, in its coordinate system.
    #[example("ST_Width(ST_Resample(ST_Grid(0, 0, 3, 2, 1), ST_Grid(0, 0, 9, 9, 0.5)))" => "6")]
    #[alias(ST_Transform)]
    fn ST_Resample(raster: Arc<Raster>, model: Arc<Raster>, method: &str = "nearest", _maxerr: f64 = 0.0) -> Result<Raster> {
        raster.warp(raster.grid().aligned_to(model.grid())?, method.parse()?)
    }

    /// The raster on exactly the grid of another, with no value where it does not reach.
    #[example("ST_Count(ST_Warp(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI'), ST_Grid(2, 0, 9, 9, 0.5)))" => "8")]
    fn ST_Warp(raster: Arc<Raster>, grid: Arc<Raster>, method: &str = "nearest") -> Result<Raster> {
        raster.warp(*grid.grid(), method.parse()?)
    }

    /// The raster in another coordinate system.
    #[example("ST_SRID(ST_Transform(ST_Grid(0, 0, 3, 2, 1), 3857))" => "3857")]
    fn ST_Transform(
        raster: Arc<Raster>, srid: i32, method: &str = "nearest", _maxerr: f64 = 0.0, scalex: f64 = 0.0, scaley: f64 = 0.0,
    ) -> Result<Raster> {
        project(&raster, srid, (scalex != 0.0 && scaley != 0.0).then_some([scalex, scaley]), method)
    }

    /// The same, in square cells of this size.
    #[example("ST_ScaleX(ST_Transform(ST_Grid(0, 0, 3, 2, 1), 3857, 5000))" => "5000")]
    fn ST_Transform(raster: Arc<Raster>, srid: i32, scale: f64, method: &str = "nearest") -> Result<Raster> {
        project(&raster, srid, Some([scale, scale]), method)
    }

    /// The same, in cells of this width and height.
    #[example("ST_ScaleY(ST_Transform(ST_Grid(0, 0, 3, 2, 1), 3857, 5000, -4000))" => "-4000")]
    fn ST_Transform(raster: Arc<Raster>, srid: i32, scalex: f64, scaley: f64, method: &str = "nearest") -> Result<Raster> {
        project(&raster, srid, Some([scalex, scaley]), method)
    }

    /// The raster in a coordinate system given as a PROJ string, a code or WKT.
    #[example("ST_SRID(ST_Transform(ST_Grid(0, 0, 3, 2, 1), 'EPSG:3857'))" => "3857")]
    fn ST_Transform(raster: Arc<Raster>, system: &str, method: &str = "nearest") -> Result<Raster> {
        project(&raster, crs::identify(system)?, None, method)
    }
}

fn project(raster: &Raster, srid: i32, cell: Option<[f64; 2]>, method: &str) -> Result<Raster> {
    raster.warp(raster.grid().transformed(srid, cell)?, method.parse()?)
}
