//! What the Climate and Forecast conventions make of a variable, be it in NetCDF or in Zarr.
//!
//! The CF module of `netcdf-reader` is not used: it serves only that crate's own variables.

mod axis;
mod calendar;
mod chunks;
mod crs;
mod packing;
mod tiled;
mod time;
mod variable;

use std::collections::HashSet;
use std::sync::Arc;

use terrane_adts::array::{Coordinates, Dimension};

use super::ArrayFile;
use crate::error::{bail, quote};
use crate::{Error, Result};
use chunks::Chunks;
pub(super) use chunks::{
    MAX_CHUNK_BYTES, Slabs, cells_from_bytes, chunk_bytes, for_each_index, strides,
};
pub(super) use tiled::Tiled;
pub(super) use variable::{Attribute, Container, Variable};

/// The most values that a coordinate variable may have, since all are held in memory.
const MAX_COORDINATES: usize = 10_000_000;
/// How many names a message lists.
const MAX_LISTED: usize = 50;

/// The variable of this name, with its coordinates.
pub(super) fn open(container: &dyn Container, file: &str, name: &str) -> Result<ArrayFile> {
    let all = container.variables();
    let variable = find(all, name)?;
    let mut warnings: Vec<String> = container.warning().into_iter().collect();
    let (cells, packing) = Chunks::open(container, file, variable, &mut warnings)?;

    let mut scales = Vec::new();
    let mut dimensions = Vec::new();
    for (name, &length) in variable.dimensions.iter().zip(&variable.shape) {
        let scale = variable.nearest(all, name, |it| it.is_coordinate() && it.shape == [length]);
        let read = |scale| coordinates(container, file, scale, &mut warnings);
        let coordinates = scale.map(read).transpose()?.flatten();
        dimensions.push(Dimension { name: name.clone(), axis: None, coordinates });
        scales.push(scale);
    }
    let plane = axis::assign(&mut dimensions, &scales);
    let srid = crs::srid(all, variable, plane).unwrap_or_else(|cause| {
        warnings.push(format!("the coordinate system is taken as unknown: {cause}"));
        0
    });
    let warning = (!warnings.is_empty()).then(|| warnings.join("; "));
    Ok(ArrayFile { dimensions, srid, packing, cells: Arc::new(cells), warning })
}

/// The names of the numeric arrays that do not merely describe others.
pub(super) fn data_variables(all: &[Variable]) -> Vec<String> {
    let mut auxiliary = HashSet::new();
    for variable in all {
        let lists = ["coordinates", "bounds", "climatology", "edges", "grid_mapping"];
        for name in lists.iter().filter_map(|key| variable.text(key)).flat_map(words) {
            auxiliary.extend(variable.nearest(all, name, |_| true).map(|found| &found.name));
        }
    }
    let is_data = |it: &&Variable| {
        let describes = it.is_coordinate() || auxiliary.contains(&it.name);
        it.cell_type.is_ok() && !it.shape.is_empty() && !describes
    };
    all.iter().filter(is_data).map(|variable| variable.name.clone()).collect()
}

fn words(list: &str) -> impl Iterator<Item = &str> {
    list.split([' ', ':', ',']).filter(|word| !word.is_empty())
}

fn find<'a>(all: &'a [Variable], name: &str) -> Result<&'a Variable> {
    let wanted = name.trim_start_matches('/');
    if let Some(exact) = all.iter().find(|variable| variable.name == wanted) {
        return Ok(exact);
    }
    let lower = wanted.to_lowercase();
    let alike: Vec<_> = all.iter().filter(|it| it.name.to_lowercase() == lower).collect();
    match alike[..] {
        [only] => return Ok(only),
        [a, b, ..] => bail!("{} could be {} or {}", quote(name), quote(&a.name), quote(&b.name)),
        [] => {}
    }
    let mut names = data_variables(all);
    if names.is_empty() {
        names = all.iter().map(|variable| variable.name.clone()).collect();
    }
    let listed: Vec<_> = names.iter().take(MAX_LISTED).map(|name| quote(name)).collect();
    let others = match names.len() {
        0 => "there are none".into(),
        1..=MAX_LISTED => format!("the variables are {}", listed.join(", ")),
        count => format!("the first of {count} variables are {}", listed.join(", ")),
    };
    Err(Error::new(format!("there is no variable {}; {others}", quote(name))))
}

fn coordinates(
    container: &dyn Container,
    file: &str,
    scale: &Variable,
    warnings: &mut Vec<String>,
) -> Result<Option<Coordinates>> {
    let name = quote(&scale.name);
    if let Err(kind) = &scale.cell_type {
        warnings.push(format!("the coordinates of {name} are left out: their type is {kind}"));
        return Ok(None);
    }
    if let Some(length) = scale.shape.iter().find(|&&length| length > MAX_COORDINATES as u64) {
        bail!("{name} claims {length} coordinates, and the limit is {MAX_COORDINATES}");
    }
    let (cells, packing) = Chunks::open(container, file, scale, warnings)?;
    // Zarr's usual fill value is 0, which is also the equator and the first time step.
    let unpack = |stored: f64| match stored != 0.0 && packing.missing.contains(&stored) {
        true => f64::NAN,
        false => stored * packing.scale + packing.offset,
    };
    let numbers: Vec<f64> = cells.read_all()?.to_f64().into_iter().map(unpack).collect();
    if let Some(units) = scale.text("units").filter(|units| time::has_epoch(units)) {
        match time::decode(&numbers, units, scale.text("calendar")) {
            Ok(times) => return Ok(Some(Coordinates::Times(times))),
            Err(cause) => warnings.push(format!("the times of {name} stay numbers: {cause}")),
        }
    }
    Ok(Some(Coordinates::Numbers(numbers)))
}
