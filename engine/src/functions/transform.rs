//! Moving geometries from one coordinate system to another.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Int32Array};
use terrane_adts::Result;
use terrane_adts::column::GeometryBuilder;
use terrane_adts::crs::{Transformer, identify};
use terrane_adts::geometry::{Geometry, GeometryRef};

use crate::OrFail;
use crate::declare::{Argument, Shortcut, SqlType, sql_functions};

sql_functions! {
    /// The geometry in another coordinate system. Z and M stay as they are.
    #[example("round(ST_X(ST_Transform(ST_Point(10, 50, 4326), 3857)))::int" => "1113195")]
    #[whole_columns(transform_column)]
    fn ST_Transform(shape: GeometryRef, srid: i32) -> Result<Geometry> {
        transform(shape, shape.srid(), srid)
    }

    /// The geometry in a system given as a PROJ string, WKT, PROJJSON or `EPSG:n`.
    #[example("round(ST_X(ST_Transform(ST_Point(10, 0, 4326), '+proj=igh')))::int" => "1113195")]
    #[whole_columns(transform_column)]
    fn ST_Transform(shape: GeometryRef, to_proj: &str) -> Result<Geometry> {
        transform(shape, shape.srid(), identify(to_proj)?)
    }

    /// Transforms between two systems given as text, whatever the geometry's SRID.
    #[example("ST_SRID(ST_Transform(ST_Point(10, 50), 'EPSG:4326', 'EPSG:3857'))" => "3857")]
    #[whole_columns(transform_column)]
    fn ST_Transform(shape: GeometryRef, from_proj: &str, to_proj: &str) -> Result<Geometry> {
        transform(shape, identify(from_proj)?, identify(to_proj)?)
    }

    /// Transforms from a system given as text, whatever the geometry's SRID.
    #[example("round(ST_X(ST_Transform(ST_Point(1113195, 0), '+proj=sinu', 4326)))::int" => "10")]
    #[whole_columns(transform_column)]
    fn ST_Transform(shape: GeometryRef, from_proj: &str, to_srid: i32) -> Result<Geometry> {
        transform(shape, identify(from_proj)?, to_srid)
    }
}

fn transform(shape: GeometryRef<'_>, from: i32, to: i32) -> Result<Geometry> {
    Transformer::between(from, to)?.shape(shape, &mut Vec::new())?.to_geometry()
}

/// Finds each transformer once for the batch, and rewrites the WKB without parsing it.
fn transform_column(arguments: &[ArrayRef], rows: usize) -> Shortcut {
    let [shapes, sources @ .., targets] = arguments else { return Ok(None) };
    if rows <= 1 {
        return Ok(None);
    }
    let shapes = <GeometryRef as Argument>::column(shapes, rows)?;
    let (sources, targets) = (sources.first().map(srids).transpose()?, srids(targets)?);
    let at = |row: usize, length: usize| if length == 1 { 0 } else { row };
    let srid_at = |srids: &Int32Array, row| <i32 as Argument>::get(srids, at(row, srids.len()));
    let (mut known, mut last) = (HashMap::new(), None::<((i32, i32), Arc<Transformer>)>);
    let (mut results, mut wkb) = (GeometryBuilder::with_capacity(rows), Vec::new());
    for row in 0..rows {
        let given = shapes.get(at(row, shapes.len())).and_then(|shape| {
            let from = sources.as_ref().map_or(Some(shape.srid()), |srids| srid_at(srids, row))?;
            Some((shape, (from, srid_at(&targets, row)?)))
        });
        let Some((shape, pair)) = given else {
            results.push_null();
            continue;
        };
        let (_, transformer) = match &mut last {
            Some(same) if same.0 == pair => same,
            last => last.insert((
                pair,
                Arc::clone(match known.entry(pair) {
                    Entry::Occupied(entry) => entry.into_mut(),
                    Entry::Vacant(entry) => {
                        entry.insert(Transformer::between(pair.0, pair.1).or_fail()?)
                    }
                }),
            )),
        };
        results.push_ref(transformer.shape(shape, &mut wkb).or_fail()?);
    }
    Ok(Some(results.finish()))
}

/// A column of SRIDs, from one of numbers or of definitions.
fn srids(array: &ArrayRef) -> datafusion::common::Result<Int32Array> {
    if array.data_type().is_numeric() || SqlType::Text.distance(array.data_type()).is_none() {
        return <i32 as Argument>::column(array, array.len());
    }
    let (texts, mut known) = (<&str as Argument>::column(array, array.len())?, HashMap::new());
    let mut srid = |text| known.entry(text).or_insert_with(|| identify(text)).clone();
    texts.iter().map(|text| text.map(&mut srid).transpose()).collect::<Result<_>>().or_fail()
}
