//! The world from Natural Earth's zipped Shapefiles.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use arrow::array::RecordBatch;
use terrane_adts::column::{GeometryColumn, is_geometry};
use terrane_formats::{Dataset, FileAccess, ReadOptions, to_text};

use super::layers::{LAYERS, Layer, PLACES, REGIONS, ROADS};
use super::{Feature, World, to_geo};
use crate::constants::{LARGE_CITY, OIL_FIELD};

const LARGE_POPULATION: f64 = 1e6;
/// Mountain ranges are 1.9% of the land cover, and large enough to cover raster cells.
const PLAYS_OIL_FIELD: &str = "Range/mtn";

pub(super) fn read(folder: &Path) -> Result<World> {
    let path = |layer: &Layer| folder.join(layer.file).with_extension("zip");
    let missing = LAYERS.iter().filter(|layer| !path(layer).is_file());
    let missing: Vec<_> = missing.map(|layer| format!("{}.zip", layer.file)).collect();
    ensure!(
        missing.is_empty(),
        "{} lacks {}; leave out --world for a seeded world",
        folder.display(),
        missing.join(", ")
    );
    let mut world = World::default();
    for layer in &LAYERS {
        let path = path(layer);
        let file =
            Dataset::open(&path.to_string_lossy(), &ReadOptions::default(), &FileAccess::Any)?;
        let columns: Vec<_> = (0..file.schema().fields().len()).collect();
        for split in 0..file.split_count() {
            for rows in file.read(split, &columns)? {
                let read = features(layer, &rows?.batch);
                world[layer.table as usize]
                    .extend(read.with_context(|| path.display().to_string())?);
            }
        }
    }
    Ok(world)
}

fn features(layer: &Layer, batch: &RecordBatch) -> Result<Vec<Feature>> {
    let shapes = batch.columns().iter().find(|column| is_geometry(column.data_type()));
    let shapes = GeometryColumn::new(shapes.context("it has no geometry")?)?;
    let blank = || vec![String::new(); batch.num_rows()];
    let (classes, names) = match layer.file {
        PLACES => (texts(batch, "pop_max")?, texts(batch, "name")?),
        ROADS => (texts(batch, "type")?, blank()),
        REGIONS => (texts(batch, "featurecla")?, blank()),
        _ => (blank(), blank()),
    };
    let rows = shapes.iter().zip(classes).zip(names).filter_map(|((shape, class), name)| {
        let kind = match layer.file {
            PLACES if class.parse().is_ok_and(|people: f64| people >= LARGE_POPULATION) => {
                LARGE_CITY
            }
            ROADS => &class.to_lowercase(),
            REGIONS if class == PLAYS_OIL_FIELD => OIL_FIELD,
            _ => layer.kind,
        };
        Feature::new(kind, to_geo(shape?)?, &name)
    });
    Ok(rows.collect())
}

fn texts(batch: &RecordBatch, name: &str) -> Result<Vec<String>> {
    let fields = batch.schema_ref().fields();
    let position = fields.iter().position(|field| field.name().eq_ignore_ascii_case(name));
    let column = batch.column(position.with_context(|| format!("it has no column {name}"))?);
    Ok(to_text(column)?.iter().map(|text| text.unwrap_or_default().to_owned()).collect())
}
