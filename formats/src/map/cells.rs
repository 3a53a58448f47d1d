//! Painting rasters: one band along a ramp, or three as red, green and blue.

use terrane_adts::cube::{Block, CellType, Reader};
use terrane_adts::raster::{Grid, Raster, Resampling};
use tiny_skia::{ColorU8, Pixmap};

use super::MapOptions;
use super::colours::{Key, Ramp, Rgb};
use super::scene::Scene;
use super::view::View;
use crate::Result;
use crate::error::bail;

/// The share of a channel's darkest pixels, and of its brightest, that a stretch gives up.
const STRETCH_TAIL: f64 = 0.02;

pub(super) fn paint(
    pixels: &mut Pixmap,
    view: &View,
    scene: &Scene,
    options: &MapOptions,
    reader: Option<&Reader>,
) -> Result<Option<Key>> {
    let Some((title, first)) = scene.rasters.first() else { return Ok(None) };
    let rasters = || scene.rasters.iter().map(|(_, raster)| &**raster);
    let has_bytes =
        |raster: &Raster| raster.bands().iter().all(|band| band.cell_type() == CellType::U8);
    let are_bytes = rasters().all(has_bytes);
    // Bands of floats are measures, as a composite's are, rather than colours.
    let has_colours = |raster: &Raster| match raster.bands() {
        [_, _, _, _] => are_bytes,
        bands => bands.len() == 3 && !bands.iter().any(|band| band.cell_type().is_float()),
    };
    let is_photograph = options.ramp.is_none() && rasters().all(has_colours);
    let bands =
        options.bands.clone().unwrap_or(if is_photograph { vec![1, 2, 3] } else { vec![1] });

    let mut channels = Vec::new();
    for &band in &bands {
        let mut values = vec![f64::NAN; pixels.pixels().len()];
        rasters().try_for_each(|raster| sample(raster, band, view, reader, &mut values))?;
        channels.push(values);
    }
    let mut fill = |colour: &dyn Fn(usize) -> Rgb| {
        for (at, pixel) in pixels.pixels_mut().iter_mut().enumerate() {
            if channels.iter().any(|values| !values[at].is_nan()) {
                let [red, green, blue] = colour(at);
                *pixel = ColorU8::from_rgba(red, green, blue, 255).premultiply();
            }
        }
    };
    if let [values] = &channels[..] {
        let title = if first.bands().len() > 1 {
            format!("{title}, band {}", bands[0])
        } else {
            title.clone()
        };
        let Some(ramp) = Ramp::over(values.iter().copied(), options) else {
            return Ok(Some(Key {
                title,
                ramp: None,
                entries: vec![([255; 3], "no value".into())],
            }));
        };
        fill(&|at| ramp.colour(values[at]));
        return Ok(Some(Key { title, ramp: Some(ramp), entries: Vec::new() }));
    }
    let ends = |values: &Vec<f64>| if are_bytes { vec![0.0, 255.0] } else { stretch(values) };
    let ramps =
        Vec::from_iter(channels.iter().map(|values| Ramp::over(ends(values).into_iter(), options)));
    let level = |channel: usize, at: usize| {
        ramps[channel].map_or(0, |it| (it.share(channels[channel][at]) * 255.0).round() as u8)
    };
    fill(&|at| [0, 1, 2].map(|channel| level(channel, at)));
    let primaries = [[255, 0, 0], [0, 255, 0], [0, 0, 255]].into_iter();
    let entries =
        primaries.zip(bands).map(|(colour, band)| (colour, format!("band {band}"))).collect();
    Ok(Some(Key { title: title.clone(), ramp: None, entries }))
}

fn stretch(values: &[f64]) -> Vec<f64> {
    let mut finite = Vec::from_iter(values.iter().copied().filter(|value| value.is_finite()));
    let Some(last) = finite.len().checked_sub(1) else { return Vec::new() };
    let tail = (last as f64 * STRETCH_TAIL) as usize;
    [tail, last - tail].map(|rank| *finite.select_nth_unstable_by(rank, f64::total_cmp).1).to_vec()
}

/// Gives each pixel under a raster the value of the cell at its centre, if that has one.
fn sample(
    raster: &Raster,
    band: i64,
    view: &View,
    reader: Option<&Reader>,
    values: &mut [f64],
) -> Result<()> {
    let cube = raster.band(band)?;
    let Some((pixels, [left, top])) = view.pixels_under(raster.grid().bounds()) else {
        return Ok(());
    };
    let mut copy = |grid: &Grid, cells: &Block| {
        let Some(to_cells) = grid.transform.inverse() else { return };
        for (row, column) in
            (0..pixels.height).flat_map(|row| (0..pixels.width).map(move |column| (row, column)))
        {
            let at = to_cells.apply(pixels.point(column as f64 + 0.5, row as f64 + 0.5));
            let cell = grid.cell([at.y.floor(), at.x.floor()]);
            if let Some(value) = cell.and_then(|[row, column]| cells.get(row * grid.width + column))
            {
                values[(top + row) * view.width as usize + left + column] = value;
            }
        }
    };
    match (cube.inline_cells(), reader) {
        (Some(cells), _) => copy(raster.grid(), cells),
        (None, Some(reader)) => {
            let warped = raster.warp(pixels, Resampling::Nearest)?;
            let cube = warped.band(band)?;
            copy(&pixels, &*reader.read(cube, &cube.whole())?);
        }
        (None, None) => bail!("the cells of {raster} are not at hand"),
    }
    Ok(())
}
