//! What there is to draw.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type, Schema};
use terrane_adts::column::{
    CircleColumn, GeometryColumn, Gridded, is_circle, is_geometry, is_raster,
};
use terrane_adts::geometry::{Body, Geometry, GeometryRef, Vertex};
use terrane_adts::raster::Raster;
use terrane_adts::{Circle, Coord, Rect, common_srid};

use super::MapOptions;
use crate::error::{bail, quote};
use crate::{Error, Result, to_text};

const MAX_BYTES: usize = 512 << 20;
const CIRCLE_SIDES: u32 = 180;

pub(super) struct Scene {
    pub(super) layers: Vec<Layer>,
    /// What colours the first layer.
    pub(super) values: Option<Values>,
    /// Each with its column's name.
    pub(super) rasters: Vec<(String, Arc<Raster>)>,
    raster_columns: Vec<(usize, String)>,
    /// A join repeats a raster or a shape in many rows, and it is kept once.
    seen_rasters: HashSet<Vec<u8>>,
    extent: Rect,
    srid: Option<i32>,
    bytes: usize,
}

/// One column's shapes, each with its number, or its category's, or else NaN.
pub(super) struct Layer {
    pub(super) name: String,
    pub(super) points: Vec<(Coord, f64)>,
    /// As WKB.
    pub(super) others: Vec<(Arc<[u8]>, f64)>,
    seen: HashSet<(Arc<[u8]>, u64)>,
    column: usize,
}

pub(super) struct Values {
    pub(super) name: String,
    /// Unless the values are numbers: each text, and the number that stands for it.
    pub(super) categories: Option<HashMap<String, usize>>,
    column: usize,
}

fn has_shapes(of: &DataType) -> bool {
    is_geometry(of) || is_circle(of)
}

impl Values {
    /// The column that is asked for, or else `value`, the first number or the first text.
    fn choose(schema: &Schema, wanted: Option<&str>) -> Result<Option<Self>> {
        let plain =
            schema.fields().iter().enumerate().filter(|(_, it)| !it.data_type().is_nested());
        let named = |name: &str| {
            let exact = plain.clone().find(|(_, field)| field.name() == name);
            exact.or_else(|| {
                plain.clone().find(|(_, field)| field.name().eq_ignore_ascii_case(name))
            })
        };
        let found = match wanted {
            Some(name) if named(name).is_some() => named(name),
            Some(name) if name.eq_ignore_ascii_case("none") => None,
            Some(name) => {
                let names = Vec::from_iter(plain.map(|(_, field)| field.name().as_str()));
                let choices = if names.is_empty() { "none".into() } else { names.join(", ") };
                bail!("there is no column {} to colour by; the query has {choices}", quote(name))
            }
            None => named("value")
                .or_else(|| plain.clone().find(|(_, field)| field.data_type().is_numeric()))
                .or_else(|| plain.clone().find(|(_, field)| !field.data_type().is_null())),
        };
        Ok(found.map(|(column, field)| {
            let categories = (!field.data_type().is_numeric()).then(HashMap::new);
            Self { name: field.name().clone(), categories, column }
        }))
    }

    fn of(&mut self, batch: &RecordBatch) -> Result<Vec<f64>> {
        let column = batch.column(self.column);
        let Some(categories) = &mut self.categories else {
            let numbers = cast(column, &DataType::Float64)?;
            return Ok(numbers
                .as_primitive::<Float64Type>()
                .iter()
                .map(|it| it.unwrap_or(f64::NAN))
                .collect());
        };
        let number = |text: &str| {
            let next = categories.len();
            categories
                .get(text)
                .copied()
                .unwrap_or_else(|| *categories.entry(text.into()).or_insert(next))
                as f64
        };
        let (texts, mut number) = (to_text(column)?, number);
        Ok(texts.iter().map(|text| text.map_or(f64::NAN, &mut number)).collect())
    }
}

impl Scene {
    pub(super) fn new(schema: &Schema, options: &MapOptions) -> Result<Self> {
        let columns = |is_wanted: fn(&DataType) -> bool| {
            let wanted =
                schema.fields().iter().enumerate().filter(move |(_, it)| is_wanted(it.data_type()));
            wanted.map(|(column, field)| (column, field.name().clone()))
        };
        let layer = |(column, name)| Layer {
            name,
            column,
            points: Vec::new(),
            others: Vec::new(),
            seen: HashSet::new(),
        };
        let layers = Vec::from_iter(columns(has_shapes).map(layer));
        let raster_columns = Vec::from_iter(columns(is_raster));
        if layers.is_empty() && raster_columns.is_empty() {
            bail!(
                "a map needs a GEOMETRY, GEOGRAPHY, CIRCLE or RASTER column; nd_to_raster makes one of an array"
            );
        }
        let values =
            Values::choose(schema, options.colour_by.as_deref())?.filter(|_| !layers.is_empty());
        let (rasters, seen_rasters) = (Vec::new(), HashSet::new());
        Ok(Self {
            layers,
            values,
            rasters,
            raster_columns,
            seen_rasters,
            extent: Rect::EMPTY,
            srid: None,
            bytes: 0,
        })
    }

    pub(super) fn add(&mut self, batch: &RecordBatch) -> Result<()> {
        for (column, name) in self.raster_columns.clone() {
            for raster in Raster::from_column(batch.column(column))?.into_iter().flatten() {
                let bytes = raster.to_bytes()?;
                let size = 2 * bytes.len();
                if !raster.grid().is_empty() && self.seen_rasters.insert(bytes) {
                    self.include(raster.grid().bounds(), raster.grid().srid, size)?;
                    self.rasters.push((name.clone(), raster));
                }
            }
        }
        let values = self.values.as_mut().map(|values| values.of(batch)).transpose()?;
        for layer in 0..self.layers.len() {
            let values = values.as_deref().filter(|_| layer == 0);
            self.add_shapes(layer, batch.column(self.layers[layer].column), values)?;
        }
        Ok(())
    }

    fn add_shapes(&mut self, layer: usize, array: &ArrayRef, values: Option<&[f64]>) -> Result<()> {
        let value = |row: usize| values.map_or(f64::NAN, |values| values[row]);
        if is_circle(array.data_type()) {
            let circles = CircleColumn::new(array)?;
            let mut circles = (0..array.len()).filter_map(|row| Some((row, circles.get(row)?)));
            return circles.try_for_each(|(row, circle)| {
                outline(circle).view(|it| self.add_shape(layer, it, value(row)))
            });
        }
        let shapes = GeometryColumn::new(array)?;
        let mut shapes = shapes.iter().enumerate().filter_map(|(row, shape)| Some((row, shape?)));
        shapes.try_for_each(|(row, shape)| self.add_shape(layer, shape, value(row)))
    }

    fn add_shape(&mut self, layer: usize, shape: GeometryRef<'_>, value: f64) -> Result<()> {
        let layer = &mut self.layers[layer];
        let bytes = match shape.as_point() {
            Some(point) => {
                layer.points.push((point, value));
                size_of::<(Coord, f64)>()
            }
            None if shape.is_empty() => return Ok(()),
            None => {
                let wkb: Arc<[u8]> = shape.wkb().into();
                if !layer.seen.insert((wkb.clone(), value.to_bits())) {
                    return Ok(());
                }
                layer.others.push((wkb, value));
                shape.wkb().len() + 64
            }
        };
        self.include(shape.bounds(), shape.srid(), bytes)
    }

    fn include(&mut self, bounds: Rect, srid: i32, bytes: usize) -> Result<()> {
        let shared = common_srid(self.srid.unwrap_or(srid), srid);
        self.srid = Some(
            shared.map_err(|error| Error::from(error).advise("a map has one coordinate system"))?,
        );
        self.extent = self.extent.union(&bounds);
        self.bytes += bytes;
        if self.bytes > MAX_BYTES {
            bail!(
                "a map holds at most {} MB of shapes: select fewer, or use ST_Simplify",
                MAX_BYTES >> 20
            );
        }
        Ok(())
    }

    /// The box around everything, and its SRID.
    pub(super) fn extent(&self) -> Result<(Rect, i32)> {
        match self.srid.filter(|_| !self.extent.is_empty()) {
            Some(srid) => Ok((self.extent, srid)),
            None => bail!("the query gives no shape or raster to draw"),
        }
    }

    pub(super) fn has_legend(&self) -> bool {
        self.values.is_some() || self.layers.len() > 1 || !self.rasters.is_empty()
    }
}

fn outline(Circle { center, radius, srid }: Circle) -> Geometry {
    let corner = |at: u32| {
        let (sin, cos) = (f64::from(at % CIRCLE_SIDES) / f64::from(CIRCLE_SIDES)
            * std::f64::consts::TAU)
            .sin_cos();
        Vertex::xy(center.x + radius * cos, center.y + radius * sin)
    };
    Geometry::planar(Body::Polygon(vec![(0..=CIRCLE_SIDES).map(corner).collect()]), srid)
}
