//! A raster's size and place, which need none of its cells.

use std::sync::Arc;

use terrane_adts::geometry::{Body, Geometry, GeometryRef, Kind, Vertex};
use terrane_adts::raster::{Affine, Grid, Raster};
use terrane_adts::{Coord, Error, Result, common_srid};

use crate::declare::{record, sql_functions};

sql_functions! {
    /// The number of columns.
    #[example("ST_Width(ST_Grid(0, 0, 3, 2, 1))" => "3")]
    fn ST_Width(raster: Arc<Raster>) -> i32 { raster.grid().width as i32 }

    /// The number of rows.
    #[example("ST_Height(ST_Grid(0, 0, 3, 2, 1))" => "2")]
    fn ST_Height(raster: Arc<Raster>) -> i32 { raster.grid().height as i32 }

    /// Whether a raster has no cells.
    #[example("ST_IsEmpty(ST_MakeEmptyRaster(0, 0, 0, 0, 1))" => "true")]
    fn ST_IsEmpty(raster: Arc<Raster>) -> bool { raster.grid().is_empty() }

    /// The number of a raster's coordinate system, or 0 when it is unknown.
    #[example("ST_SRID(ST_Grid(0, 0, 3, 2, 1))" => "4326")]
    fn ST_SRID(raster: Arc<Raster>) -> i32 { raster.grid().srid }

    /// The x of the outer corner of the first cell.
    #[example("ST_UpperLeftX(ST_Grid(5, 0, 8, 2, 1))" => "5")]
    fn ST_UpperLeftX(raster: Arc<Raster>) -> f64 { raster.grid().transform.0[0] }

    /// The y of the outer corner of the first cell.
    #[example("ST_UpperLeftY(ST_Grid(5, 0, 8, 2, 1))" => "2")]
    fn ST_UpperLeftY(raster: Arc<Raster>) -> f64 { raster.grid().transform.0[3] }

    /// How much x grows from one column to the next.
    #[example("ST_ScaleX(ST_Grid(0, 0, 3, 2, 0.5))" => "0.5")]
    fn ST_ScaleX(raster: Arc<Raster>) -> f64 { raster.grid().transform.0[1] }

    /// How much y grows from one row to the next: negative if north is up.
    #[example("ST_ScaleY(ST_Grid(0, 0, 3, 2, 0.5))" => "-0.5")]
    fn ST_ScaleY(raster: Arc<Raster>) -> f64 { raster.grid().transform.0[5] }

    /// How much x grows from one row to the next.
    #[example("ST_SkewX(ST_MakeEmptyRaster(2, 2, 0, 0, 1, -1, 0.25, 0.5))" => "0.25")]
    fn ST_SkewX(raster: Arc<Raster>) -> f64 { raster.grid().transform.0[2] }

    /// How much y grows from one column to the next.
    #[example("ST_SkewY(ST_MakeEmptyRaster(2, 2, 0, 0, 1, -1, 0.25, 0.5))" => "0.5")]
    fn ST_SkewY(raster: Arc<Raster>) -> f64 { raster.grid().transform.0[4] }

    /// The length of a cell along its row.
    #[example("ST_PixelWidth(ST_MakeEmptyRaster(2, 2, 0, 0, 3, -1, 0, 4))" => "5")]
    fn ST_PixelWidth(raster: Arc<Raster>) -> f64 {
        let [_, x, _, _, y, _] = raster.grid().transform.0;
        x.hypot(y)
    }

    /// The length of a cell along its column.
    #[example("ST_PixelHeight(ST_Grid(0, 0, 3, 2, 0.5))" => "0.5")]
    fn ST_PixelHeight(raster: Arc<Raster>) -> f64 {
        let [_, _, x, _, _, y] = raster.grid().transform.0;
        x.hypot(y)
    }

    /// The clockwise angle from the x axis to the rows, in radians.
    #[example("ST_Rotation(ST_Grid(0, 0, 3, 2, 1))" => "0")]
    fn ST_Rotation(raster: Arc<Raster>) -> f64 {
        let [_, x, _, _, y, _] = raster.grid().transform.0;
        0.0 - y.atan2(x)
    }

    /// A raster's corner, size, scale, skew, SRID and number of bands.
    #[example("(ST_MetaData(ST_Grid(0, 0, 3, 2, 1))).width" => "3")]
    fn ST_MetaData(raster: Arc<Raster>) -> Metadata { Metadata(*raster.grid(), raster.bands().len()) }

    /// The six lines of a world file: from the first cell's corner for 'GDAL', its centre for 'ESRI'.
    #[example("split_part(ST_GeoReference(ST_Grid(0, 0, 3, 2, 1), 'ESRI'), chr(10), 5)" => "0.5000000000")]
    fn ST_GeoReference(raster: Arc<Raster>, format: &str = "GDAL") -> Result<String> {
        let inset = match format.to_ascii_uppercase().as_str() {
            "GDAL" => 0.0,
            "ESRI" => 0.5,
            _ => return Err(Error::invalid(format!("the format must be 'GDAL' or 'ESRI', not '{format}'"))),
        };
        let ([_, a, b, _, c, d], first) = (raster.grid().transform.0, raster.grid().point(inset, inset));
        Ok([a, c, b, d, first.x, first.y].map(|term| format!("{term:.10}\n")).concat())
    }

    /// The x and y of a cell's first corner, as `longitude` and `latitude`.
    #[example("(ST_RasterToWorldCoord(ST_Grid(5, 0, 8, 2, 1), 2, 1)).longitude" => "6")]
    fn ST_RasterToWorldCoord(raster: Arc<Raster>, column: i64, row: i64) -> Coord {
        raster.grid().point(column as f64 - 1.0, row as f64 - 1.0)
    }

    /// The column and row that hold a point, as `columnx` and `rowy`.
    #[example("(ST_WorldToRasterCoord(ST_Grid(5, 0, 8, 2, 1), ST_Point(6.5, 0.5, 4326))).rowy" => "2")]
    fn ST_WorldToRasterCoord(raster: Arc<Raster>, point: GeometryRef) -> Result<Option<Place>> {
        Ok(locate(raster.grid(), point)?.map(Place))
    }

    /// The column and row that hold an x and y.
    #[example("(ST_WorldToRasterCoord(ST_Grid(5, 0, 8, 2, 1), 6.5, 0.5)).columnx" => "2")]
    fn ST_WorldToRasterCoord(raster: Arc<Raster>, x: f64, y: f64) -> Result<Place> {
        raster.grid().locate((x, y).into()).map(Place)
    }

    /// The box around a raster.
    #[example("ST_Envelope(ST_Grid(0, 0, 3, 2, 1))" => "POLYGON((0 2,3 2,3 0,0 0,0 2))")]
    fn ST_Envelope(raster: Arc<Raster>) -> Geometry {
        let (around, srid) = (raster.grid().bounds(), raster.grid().srid);
        let transform = Affine([0.0, 1.0, 0.0, 0.0, 0.0, 1.0]);
        Grid { transform, srid, ..*raster.grid() }.outline([around.xmin, around.ymax], [around.xmax, around.ymin])
    }

    /// The outline of a raster, which its index holds and predicates test. Also written `r::geometry`.
    #[example("ST_Area(ST_Grid(0, 0, 3, 2, 1)::geometry)" => "6")]
    #[alias(geometry)]
    fn ST_ConvexHull(raster: Arc<Raster>) -> Geometry { raster.grid().footprint() }

    /// Whether the cells of two rasters coincide where they overlap.
    #[example("ST_SameAlignment(ST_Grid(0, 0, 3, 2, 1), ST_Grid(0.5, 0, 3, 2, 1))" => "false")]
    fn ST_SameAlignment(a: Arc<Raster>, b: Arc<Raster>) -> bool { a.grid().offset_of(b.grid()).is_ok() }

    /// The x of a cell's first corner.
    #[example("ST_RasterToWorldCoordX(ST_Grid(5, 0, 8, 2, 1), 2, 1)" => "6")]
    fn ST_RasterToWorldCoordX(raster: Arc<Raster>, column: i64, row: i64 = 1_i64) -> f64 {
        raster.grid().point(column as f64 - 1.0, row as f64 - 1.0).x
    }

    /// The y of a cell's first corner.
    #[example("ST_RasterToWorldCoordY(ST_Grid(5, 0, 8, 2, 1), 1, 2)" => "1")]
    fn ST_RasterToWorldCoordY(raster: Arc<Raster>, column: i64, row: i64) -> f64 {
        raster.grid().point(column as f64 - 1.0, row as f64 - 1.0).y
    }

    /// The y at which a row starts.
    #[example("ST_RasterToWorldCoordY(ST_Grid(5, 0, 8, 2, 1), 2)" => "1")]
    fn ST_RasterToWorldCoordY(raster: Arc<Raster>, row: i64) -> f64 { raster.grid().point(0.0, row as f64 - 1.0).y }

    /// The column that holds a point, even outside the raster.
    #[example("ST_WorldToRasterCoordX(ST_Grid(5, 0, 8, 2, 1), ST_Point(6.5, 1.5, 4326))" => "2")]
    fn ST_WorldToRasterCoordX(raster: Arc<Raster>, point: GeometryRef) -> Result<Option<i32>> {
        Ok(locate(raster.grid(), point)?.map(|[_, column]| (column + 1.0) as i32))
    }

    /// The column that holds an x and y.
    #[example("ST_WorldToRasterCoordX(ST_Grid(5, 0, 8, 2, 1), 6.5)" => "2")]
    fn ST_WorldToRasterCoordX(raster: Arc<Raster>, x: f64, y: f64 = 0.0) -> Result<i32> {
        Ok((raster.grid().locate((x, y).into())?[1] + 1.0) as i32)
    }

    /// The row that holds a point, even outside the raster.
    #[example("ST_WorldToRasterCoordY(ST_Grid(5, 0, 8, 2, 1), ST_Point(6.5, 1.5, 4326))" => "1")]
    fn ST_WorldToRasterCoordY(raster: Arc<Raster>, point: GeometryRef) -> Result<Option<i32>> {
        Ok(locate(raster.grid(), point)?.map(|[row, _]| (row + 1.0) as i32))
    }

    /// The row that holds an x and y.
    #[example("ST_WorldToRasterCoordY(ST_Grid(5, 0, 8, 2, 1), 6.5, 0.5)" => "2")]
    fn ST_WorldToRasterCoordY(raster: Arc<Raster>, x: f64, y: f64) -> Result<i32> {
        Ok((raster.grid().locate((x, y).into())?[0] + 1.0) as i32)
    }

    /// The row that holds a y.
    #[example("ST_WorldToRasterCoordY(ST_Grid(5, 0, 8, 2, 1), 0.5)" => "2")]
    fn ST_WorldToRasterCoordY(raster: Arc<Raster>, y: f64) -> Result<i32> {
        Ok((raster.grid().locate((0.0, y).into())?[0] + 1.0) as i32)
    }

    /// A cell's first corner.
    #[example("ST_PixelAsPoint(ST_Grid(0, 0, 3, 2, 1), 2, 1)" => "POINT(1 2)")]
    fn ST_PixelAsPoint(raster: Arc<Raster>, column: i64, row: i64) -> Geometry {
        point(raster.grid(), column as f64 - 1.0, row as f64 - 1.0)
    }

    /// A cell's centre.
    #[example("ST_PixelAsCentroid(ST_Grid(0, 0, 3, 2, 1), 2, 1)" => "POINT(1.5 1.5)")]
    fn ST_PixelAsCentroid(raster: Arc<Raster>, column: i64, row: i64) -> Geometry {
        point(raster.grid(), column as f64 - 0.5, row as f64 - 0.5)
    }

    /// A cell's outline.
    #[example("ST_PixelAsPolygon(ST_Grid(0, 0, 3, 2, 1), 1, 1)" => "POLYGON((0 2,1 2,1 1,0 1,0 2))")]
    fn ST_PixelAsPolygon(raster: Arc<Raster>, column: i64, row: i64) -> Geometry {
        raster.grid().outline([column as f64 - 1.0, row as f64 - 1.0], [column as f64, row as f64])
    }

    /// Labels a raster with a coordinate system, and leaves its cells where they are.
    #[example("ST_SRID(ST_SetSRID(ST_Grid(0, 0, 3, 2, 1), 3857))" => "3857")]
    fn ST_SetSRID(raster: Arc<Raster>, srid: i32) -> Result<Raster> {
        Raster::new(Grid { srid: srid.max(0), ..*raster.grid() }, raster.bands().to_vec())
    }

    /// Moves a raster, so that its first corner is at x and y.
    #[example("ST_UpperLeftX(ST_SetUpperLeft(ST_Grid(0, 0, 3, 2, 1), 7, 8))" => "7")]
    fn ST_SetUpperLeft(raster: Arc<Raster>, x: f64, y: f64) -> Result<Raster> { with_terms(&raster, [(0, x), (3, y)]) }

    /// Stretches a raster. ST_Rescale makes new cells instead.
    #[example("ST_ScaleX(ST_SetScale(ST_Grid(0, 0, 3, 2, 1), 2, -2))" => "2")]
    fn ST_SetScale(raster: Arc<Raster>, x: f64, y: f64) -> Result<Raster> { with_terms(&raster, [(1, x), (5, y)]) }

    /// Shears or rotates a raster.
    #[example("ST_SkewX(ST_SetSkew(ST_Grid(0, 0, 3, 2, 1), 0.5, 0))" => "0.5")]
    fn ST_SetSkew(raster: Arc<Raster>, x: f64, y: f64) -> Result<Raster> { with_terms(&raster, [(2, x), (4, y)]) }
}

record! { Coord as at { longitude: f64 = at.x, latitude: f64 = at.y } }

/// A row and a column, from 0.
struct Place([f64; 2]);

record! { Place as it { columnx: i32 = (it.0[1] + 1.0) as i32, rowy: i32 = (it.0[0] + 1.0) as i32 } }

struct Metadata(Grid, usize);

record! { Metadata as it {
    upperleftx: f64 = it.0.transform.0[0],
    upperlefty: f64 = it.0.transform.0[3],
    width: i32 = it.0.width as i32,
    height: i32 = it.0.height as i32,
    scalex: f64 = it.0.transform.0[1],
    scaley: f64 = it.0.transform.0[5],
    skewx: f64 = it.0.transform.0[2],
    skewy: f64 = it.0.transform.0[4],
    srid: i32 = it.0.srid,
    numbands: i32 = it.1 as i32,
}}

/// The row and column, from 0, under a point that is not empty.
pub(super) fn locate(grid: &Grid, point: GeometryRef<'_>) -> Result<Option<[f64; 2]>> {
    common_srid(grid.srid, point.srid())?;
    if point.kind() != Kind::Point {
        return Err(Error::invalid(format!(
            "a cell is found by a Point, not a {}",
            point.kind().name()
        )));
    }
    point.as_point().map(|at| grid.locate(at)).transpose()
}

pub(super) fn point(grid: &Grid, column: f64, row: f64) -> Geometry {
    Geometry::planar(Body::Point(Some(Vertex::from(grid.point(column, row)))), grid.srid)
}

fn with_terms(raster: &Raster, terms: [(usize, f64); 2]) -> Result<Raster> {
    let mut grid = *raster.grid();
    terms.into_iter().for_each(|(position, term)| grid.transform.0[position] = term);
    Raster::new(grid, raster.bands().to_vec())
}
