//! What is read from a raster's cells: values and statistics.

use std::sync::Arc;

use terrane_adts::Result;
use terrane_adts::column::Gridded;
use terrane_adts::cube::{Cube, Statistics};
use terrane_adts::geometry::{Geometry, GeometryRef};
use terrane_adts::raster::{Raster, Rule};

use super::georeference::{locate, point};
use crate::declare::{CellValue, Later, ListOf, Summary, Zonal, Zone, record, sql_functions};

sql_functions! {
    /// The value of a band at a column and row. NULL outside the raster, and for nodata unless it is kept.
    #[example("ST_Value(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 7), 1, 3, 2)" => "7")]
    fn ST_Value(raster: Arc<Raster>, band: i64, column: i64, row: i64, exclude_nodata: bool = true) -> Result<Option<CellValue>> {
        value(&raster, band, Some([row as f64 - 1.0, column as f64 - 1.0]), exclude_nodata)
    }

    /// The value of band 1 at a column and row.
    #[example("ST_Value(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 7), 4, 2) IS NULL" => "true")]
    fn ST_Value(raster: Arc<Raster>, column: i64, row: i64, exclude_nodata: bool = true) -> Result<Option<CellValue>> {
        value(&raster, 1, Some([row as f64 - 1.0, column as f64 - 1.0]), exclude_nodata)
    }

    /// The value of a band at a point.
    #[example("ST_Value(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 7), 1, ST_Point(1, 1, 4326))" => "7")]
    fn ST_Value(raster: Arc<Raster>, band: i64, point: GeometryRef, exclude_nodata: bool = true) -> Result<Option<CellValue>> {
        value(&raster, band, locate(raster.grid(), point)?, exclude_nodata)
    }

    /// The value of band 1 at a point.
    #[example("ST_Value(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 7), ST_Point(1, 1, 4326))" => "7")]
    fn ST_Value(raster: Arc<Raster>, point: GeometryRef, exclude_nodata: bool = true) -> Result<Option<CellValue>> {
        value(&raster, 1, locate(raster.grid(), point)?, exclude_nodata)
    }

    /// The number of a band's cells that have a value, or else of all its cells.
    #[example("ST_Count(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 0, 0), 1, false)" => "6")]
    fn ST_Count(raster: Arc<Raster>, band: i64 = 1_i64, exclude_nodata: bool = true) -> Result<Later<i64>> {
        count(&raster, band, exclude_nodata)
    }

    /// The same of band 1.
    #[example("ST_Count(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 0, 0), true)" => "0")]
    fn ST_Count(raster: Arc<Raster>, exclude_nodata: bool) -> Result<Later<i64>> { count(&raster, 1, exclude_nodata) }

    /// The count, sum, mean, standard deviation, least and greatest of a band's values.
    #[example("(ST_SummaryStats(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 7))).sum" => "42")]
    fn ST_SummaryStats(raster: Arc<Raster>, band: i64 = 1_i64, exclude_nodata: bool = true) -> Result<Later<Summary>> {
        summarized(&raster, band, exclude_nodata, Summary)
    }

    /// The same of band 1.
    #[example("(ST_SummaryStats(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 7, 7), false)).max" => "7")]
    fn ST_SummaryStats(raster: Arc<Raster>, exclude_nodata: bool) -> Result<Later<Summary>> {
        summarized(&raster, 1, exclude_nodata, Summary)
    }

    /// The mean of a band's values. Also written `raster.average()`.
    #[example("ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 7).average()" => "7")]
    fn ST_Mean(raster: Arc<Raster>, band: i64 = 1_i64) -> Result<Later<Option<f64>>> {
        summarized(&raster, band, true, |all| all.mean())
    }

    /// Whether no cell of a band has a value.
    #[example("ST_BandIsNoData(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 7, 7))" => "true")]
    fn ST_BandIsNoData(raster: Arc<Raster>, band: i64 = 1_i64) -> Result<Later<bool>> {
        summarized(&raster, band, true, |all| all.count == 0.0)
    }

    /// Statistics of the cells under a shape: those whose 'center' it covers, all that are 'touched',
    /// or each 'weighted' by its covered share. The count is the sum of the weights.
    #[example("(ST_ZonalStats(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 8), ST_MakeEnvelope(0, 0, 1.5, 1, 4326), 1, 'weighted')).sum" => "12")]
    fn ST_ZonalStats(raster: Arc<Raster>, zone: Zone, band: i64 = 1_i64, rule: &str = "center") -> Result<Zonal> {
        Ok(Zonal { raster, band, zone, rule: rule.parse()? })
    }

    /// The same of band 1.
    #[example("(ST_ZonalStats(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 8), ST_Point(1.5, 1.5, 4326), 'touched')).count" => "1")]
    fn ST_ZonalStats(raster: Arc<Raster>, zone: Zone, rule: &str) -> Result<Zonal> {
        Ok(Zonal { raster, band: 1, zone, rule: rule.parse()? })
    }

    /// Whether a shape touches a cell of a band that has a value. Without a band, the outline counts.
    #[example("ST_Intersects(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 0, 0), 1, ST_Point(1, 1, 4326))" => "false")]
    fn ST_Intersects(raster: Arc<Raster>, band: i64, shape: Zone) -> Later<bool> { touches(raster, band, shape) }

    /// The same, with the band last.
    #[example("ST_Intersects(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI'), ST_Point(1, 1, 4326), 1)" => "true")]
    fn ST_Intersects(raster: Arc<Raster>, shape: Zone, band: i64) -> Later<bool> { touches(raster, band, shape) }

    /// The same, with the shape first.
    #[example("ST_Intersects(ST_Point(1, 1, 4326), ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI'), 1)" => "true")]
    fn ST_Intersects(shape: Zone, raster: Arc<Raster>, band: i64) -> Later<bool> { touches(raster, band, shape) }

    /// A band's values as a list of rows, with NULL where a cell has none.
    #[example("ST_DumpValues(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 7), 1)[2][3]" => "7")]
    fn ST_DumpValues(raster: Arc<Raster>, band: i64 = 1_i64) -> Result<Later<ListOf<ListOf<Option<f64>>>>> {
        let (band, grid) = (raster.band(band)?.clone(), *raster.grid());
        let bytes = band.cell_count() * 32;
        let rows = Later::new(move |reader| {
            let block = reader.read(&band, &band.whole())?;
            let row = |row: usize| (0..grid.width).map(|column| block.get(row * grid.width + column)).collect();
            Ok((0..grid.height).map(row).collect())
        });
        Ok(rows.holding(bytes))
    }

    /// The cells of a band that have a value, each with its centre, for `unnest`.
    #[example("ST_PixelAsCentroids(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 7))[6]['geom']" => "POINT(2.5 0.5)")]
    fn ST_PixelAsCentroids(raster: Arc<Raster>, band: i64 = 1_i64) -> Result<Later<ListOf<Pixel>>> {
        pixels(&raster, band, |grid, x, y| point(grid, x + 0.5, y + 0.5))
    }

    /// The cells of a band that have a value, each with its outline, for `unnest`.
    #[example("ST_Area(ST_PixelAsPolygons(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 7))[1]['geom'])" => "1")]
    fn ST_PixelAsPolygons(raster: Arc<Raster>, band: i64 = 1_i64) -> Result<Later<ListOf<Pixel>>> {
        pixels(&raster, band, |grid, x, y| grid.outline([x, y], [x + 1.0, y + 1.0]))
    }

    /// The same raster, carrying its cells, so that they reach a client with the row.
    #[example("ST_Mean(with_cells(ST_AddBand(ST_Grid(0, 0, 3, 2, 1), '8BUI', 7)))" => "7")]
    fn with_cells(raster: Arc<Raster>) -> Later<Raster> { with_cells(raster) }
}

struct Pixel {
    shape: Geometry,
    value: f64,
    cell: [usize; 2],
}

record! { Pixel as pixel {
    geom: Geometry = pixel.shape.clone(),
    val: f64 = pixel.value,
    x: i32 = pixel.cell[1] as i32 + 1,
    y: i32 = pixel.cell[0] as i32 + 1,
}}

fn pixels(
    raster: &Raster,
    band: i64,
    shape: fn(&terrane_adts::raster::Grid, f64, f64) -> Geometry,
) -> Result<Later<ListOf<Pixel>>> {
    let (band, grid) = (raster.band(band)?.clone(), *raster.grid());
    let bytes = band.cell_count() * 256;
    let pixels = Later::new(move |reader| {
        let block = reader.read(&band, &band.whole())?;
        let pixel = |at: usize| {
            let cell = [at / grid.width, at % grid.width];
            Some(Pixel {
                value: block.get(at)?,
                shape: shape(&grid, cell[1] as f64, cell[0] as f64),
                cell,
            })
        };
        Ok((0..band.cell_count()).filter_map(pixel).collect())
    });
    Ok(pixels.holding(bytes))
}

pub(in crate::functions) fn with_cells<T: Gridded>(value: Arc<T>) -> Later<T> {
    let bytes = value.cubes().iter().map(|cube| cube.byte_count()).sum();
    let inlined = Later::new(move |reader| {
        value.with_cubes(
            value.cubes().iter().map(|cube| reader.inlined(cube)).collect::<Result<_>>()?,
        )
    });
    inlined.holding(bytes)
}

fn value(
    raster: &Raster,
    band: i64,
    place: Option<[f64; 2]>,
    exclude_nodata: bool,
) -> Result<Option<CellValue>> {
    let (cube, cell) =
        (raster.band(band)?.clone(), place.and_then(|place| raster.grid().cell(place)));
    Ok(cell.map(|cell| CellValue { cube, cell: cell.to_vec(), keeps_nodata: !exclude_nodata }))
}

fn count(raster: &Raster, band: i64, exclude_nodata: bool) -> Result<Later<i64>> {
    let all = raster.band(band)?.cell_count() as i64;
    match exclude_nodata {
        true => summarized(raster, band, true, |values| values.count as i64),
        false => Ok(Later::new(move |_| Ok(all))),
    }
}

fn summarized<T: 'static>(
    raster: &Raster,
    band: i64,
    exclude_nodata: bool,
    pick: fn(Statistics) -> T,
) -> Result<Later<T>> {
    let band: Arc<Cube> = match exclude_nodata {
        true => raster.band(band)?.clone(),
        false => raster.set_nodata(band, None)?.band(band)?.clone(),
    };
    Ok(Later::new(move |reader| reader.statistics(&band).map(pick)))
}

fn touches(raster: Arc<Raster>, band: i64, zone: Zone) -> Later<bool> {
    Later::new(move |reader| {
        Ok(raster.zonal(reader, band, &[zone.shape()], Rule::Touched)?[0].count > 0.0)
    })
}
