//! Whole files as plain numbers.

use std::collections::HashMap;
use std::path::Path;

use arrow::array::AsArray;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type};
use terrane_adts::swath::Satellite;
use terrane_formats::{Content, Dataset, FileAccess, ReadOptions, Simulation};

/// Noon on 21 March 2001.
pub(crate) const START_MS: i64 = 985_176_000_000;

#[derive(Debug, Default)]
pub(crate) struct Table {
    /// NaN stands for NULL.
    columns: HashMap<String, Vec<f64>>,
    pub(crate) satellite: String,
    pub(crate) warnings: Vec<String>,
}

impl std::ops::Index<&str> for Table {
    type Output = [f64];

    fn index(&self, name: &str) -> &[f64] {
        self.columns.get(name).map_or(&[], Vec::as_slice)
    }
}

pub(crate) fn read(path: &Path) -> Result<Table, String> {
    let options = ReadOptions { content: Some(Content::Swath), ..ReadOptions::default() };
    let dataset = Dataset::open(path.to_str().unwrap(), &options, &FileAccess::Any);
    let dataset = dataset.map_err(|error| error.to_string())?;
    let mut table = Table { warnings: dataset.warnings(), ..Table::default() };
    let all = Vec::from_iter(0..dataset.schema().fields().len());
    for batch in (0..dataset.split_count()).flat_map(|split| dataset.read(split, &all).unwrap()) {
        let batch = batch.map_err(|error| error.to_string())?.batch;
        for (field, array) in batch.schema().fields().iter().zip(batch.columns()) {
            match field.name().as_str() {
                "satellite" => table.satellite = array.as_string_view().value(0).into(),
                "location" => {}
                name => {
                    let numbers = cast(array, &DataType::Float64).unwrap();
                    let numbers = numbers.as_primitive::<Float64Type>().iter();
                    let column = table.columns.entry(name.into()).or_default();
                    column.extend(numbers.map(|number| number.unwrap_or(f64::NAN)));
                }
            }
        }
    }
    assert_eq!(dataset.row_count(), Some(table["lon"].len() as u64));
    Ok(table)
}

pub(crate) fn read_bytes(bytes: &[u8]) -> Result<Table, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("orbit"), bytes).unwrap();
    read(&folder.path().join("orbit"))
}

pub(crate) fn pass(noaa: u8, lines: u16) -> Simulation {
    Simulation::new(Satellite::Noaa(noaa), START_MS, lines)
}

pub(crate) fn bytes(simulation: &Simulation) -> Vec<u8> {
    let mut bytes = Vec::new();
    simulation.write(&mut bytes).unwrap();
    bytes
}

pub(crate) fn kilometres([lon, lat]: [f64; 2], [other_lon, other_lat]: [f64; 2]) -> f64 {
    let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let narrowing = lat.to_radians().cos() * other_lat.to_radians().cos();
    12_742.0 * (haversine(lat - other_lat) + narrowing * haversine(lon - other_lon)).sqrt().asin()
}
