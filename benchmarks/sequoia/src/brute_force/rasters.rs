//! The answers of the raster queries. A clip tests each cell's centre against the shape.

use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::{Context, Result};
use geo::{BoundingRect, Coord, Geometry, Intersects};

use super::vectors::{id, shape};
use crate::answer::{Expected, Row, Value};
use crate::constants::{CHANNEL, COARSENING, DATE, LAST_DATE, MIN_MEAN, OIL_FIELD, us};
use crate::data::{Data, Rasters, Scene, Table};

const CHOSEN: Scene = Scene { date: DATE, channel: CHANNEL };

/// The cells that a shape keeps.
struct Mask<'a> {
    rasters: &'a Rasters,
    /// The rows and the columns under the shape's box.
    window: [Range<usize>; 2],
    cells: Vec<[usize; 2]>,
}

impl<'a> Mask<'a> {
    fn new(rasters: &'a Rasters, shape: &Geometry) -> Result<Self> {
        let bounds = shape.bounding_rect().context("a shape is empty")?;
        let range = |low: f64, high: f64, length: usize| {
            (low / rasters.cell()) as usize..((high / rasters.cell()).ceil() as usize).min(length)
        };
        let rows = range(90.0 - bounds.max().y, 90.0 - bounds.min().y, rasters.height);
        let columns = range(bounds.min().x + 180.0, bounds.max().x + 180.0, rasters.width);
        let mut mask = Self::of_window(rasters, [rows, columns]);
        mask.cells.retain(|cell| shape.intersects(&centre(rasters, cell.map(|n| n as f64 + 0.5))));
        Ok(mask)
    }

    fn of_window(rasters: &'a Rasters, window: [Range<usize>; 2]) -> Self {
        let [rows, columns] = window.clone();
        let cells = rows.flat_map(|row| columns.clone().map(move |column| [row, column])).collect();
        Self { rasters, window, cells }
    }

    /// A scene's value in each kept cell.
    fn values(&self, scene: Scene) -> Result<Vec<f64>> {
        let rows = self.rasters.read(scene, self.window[0].clone())?;
        let at =
            |[row, column]: [usize; 2]| (row - self.window[0].start) * self.rasters.width + column;
        Ok(self.cells.iter().map(|&cell| f64::from(rows[at(cell)])).collect())
    }

    fn image(&self, values: Vec<f64>) -> Value {
        let centres =
            self.cells.iter().map(|cell| centre(self.rasters, cell.map(|n| n as f64 + 0.5)));
        Value::image(centres.zip(values))
    }

    fn clip(&self, scene: Scene) -> Result<Value> {
        Ok(self.image(self.values(scene)?))
    }

    fn average(&self) -> Result<Expected> {
        let scenes: Vec<_> = scenes(self.rasters, |scene| scene.date == DATE).collect();
        let mut means = vec![0.0; self.cells.len()];
        for &scene in &scenes {
            let values = means.iter_mut().zip(self.values(scene)?);
            values.for_each(|(mean, value)| *mean += value / scenes.len() as f64);
        }
        Ok(Expected::all([vec![self.image(means)]]))
    }
}

pub(crate) fn clipped_channel(data: &Data) -> Result<Expected> {
    let us = Mask::new(&data.rasters, &us().into())?;
    let scenes = scenes(&data.rasters, |scene| scene.channel == CHANNEL);
    let rows = scenes.map(|scene| Ok(vec![Value::Date(scene.date), us.clip(scene)?]));
    Ok(Expected { is_ordered: true, ..Expected::all(rows.collect::<Result<Vec<_>>>()?) })
}

pub(crate) fn clipped_average(data: &Data) -> Result<Expected> {
    Mask::new(&data.rasters, &us().into())?.average()
}

pub(crate) fn whole_average(Data { rasters, .. }: &Data) -> Result<Expected> {
    Mask::of_window(rasters, [0..rasters.height, 0..rasters.width]).average()
}

pub(crate) fn lower_resolution(data: &Data) -> Result<Expected> {
    let us = Mask::new(&data.rasters, &us().into())?;
    let mut blocks = BTreeMap::<[usize; 2], Vec<f64>>::new();
    for (cell, value) in us.cells.iter().zip(us.values(CHOSEN)?) {
        let corner =
            [0, 1].map(|axis| cell[axis] - (cell[axis] - us.window[axis].start) % COARSENING);
        blocks.entry(corner).or_default().push(value);
    }
    let means = blocks.into_iter().map(|(corner, values)| {
        (centre(&data.rasters, corner.map(|n| n as f64 + COARSENING as f64 / 2.0)), mean(&values))
    });
    Ok(Expected::all([labelled(CHOSEN, Value::image(means))]))
}

pub(crate) fn high_means(data: &Data) -> Result<Expected> {
    let (us, mut rows) = (Mask::new(&data.rasters, &us().into())?, Vec::new());
    for &scene in &data.rasters.scenes {
        let values = us.values(scene)?;
        if mean(&values) > MIN_MEAN {
            rows.push(labelled(scene, us.image(values)));
        }
    }
    Ok(Expected::all(rows))
}

pub(crate) fn oil_fields_on_date(data: &Data) -> Result<Expected> {
    oil_fields(data, &[CHOSEN], |_| None)
}

pub(crate) fn oil_fields_in_year(data: &Data) -> Result<Expected> {
    let year = scenes(&data.rasters, |scene| {
        scene.channel == CHANNEL && (DATE..=LAST_DATE).contains(&scene.date)
    });
    oil_fields(data, &year.collect::<Vec<_>>(), |scene| Some(Value::Date(scene.date)))
}

fn oil_fields(
    data: &Data,
    scenes: &[Scene],
    label: fn(Scene) -> Option<Value>,
) -> Result<Expected> {
    let mut rows = Vec::new();
    for field in data.features(Table::LandCover).iter().filter(|cover| cover.kind == OIL_FIELD) {
        let (mask, own) = (Mask::new(&data.rasters, &field.shape)?, [id(field), shape(field)]);
        for &scene in scenes {
            rows.push(own.iter().cloned().chain(label(scene)).chain([mask.clip(scene)?]).collect());
        }
    }
    Ok(Expected::all(rows))
}

fn scenes(rasters: &Rasters, is_wanted: fn(&Scene) -> bool) -> impl Iterator<Item = Scene> {
    rasters.scenes.iter().copied().filter(is_wanted)
}

fn centre(rasters: &Rasters, [row, column]: [f64; 2]) -> Coord {
    Coord { x: column * rasters.cell() - 180.0, y: 90.0 - row * rasters.cell() }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn labelled(scene: Scene, image: Value) -> Row {
    vec![Value::Date(scene.date), Value::Integer(scene.channel.into()), image]
}
