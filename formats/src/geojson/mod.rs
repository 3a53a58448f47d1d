//! GeoJSON: a FeatureCollection, a feature or a geometry, or a sequence or array of them.
//!
//! Opening a file reads all of it to find the properties and their types. Reading is a second pass.

mod crs;
mod feature;
mod property;
mod scan;
mod survey;

use std::collections::HashMap;

use arrow::datatypes::DataType;
use terrane_adts::column::GeometryBuilder;
use terrane_adts::geometry::Geometry;

use crate::cells::ColumnBuilder;
use crate::encoding::{self, Encoding};
use crate::error::bail;
use crate::layer::{Chunk, ChunkReader, Column, Layer, fill_chunk};
use crate::source::Source;
use crate::{ReadOptions, Result, names};
use crs::CrsSurvey;
use feature::Feature;
use scan::{Item, Scanner};
use survey::Survey;

/// Whether the text starts with a JSON object, or an array of them.
pub(crate) fn recognises(start: &[u8]) -> bool {
    let start = start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(start);
    let marks = start.iter().copied().filter(|byte| !byte.is_ascii_whitespace() && *byte != 0x1e);
    matches!(marks.take(3).collect::<Vec<_>>()[..], [b'{', b'"', _] | [b'[', b'{', b'"'])
}

#[derive(Debug)]
struct GeoJsonFile {
    source: Source,
    encoding: Encoding,
    columns: Vec<Column>,
    /// For each column, where its values come from.
    inputs: Vec<Input>,
    srid: i32,
    rows: u64,
    warning: Option<String>,
}

#[derive(Debug)]
enum Input {
    Id,
    Property(String),
    Geometry,
}

pub(crate) fn open(source: Source, options: &ReadOptions) -> Result<Box<dyn Layer>> {
    let encoding = encoding::detect(&source, options)?;
    let mut scanner = Scanner::new(encoding::decoded(&source, encoding)?);
    let crs = options.srid.is_none().then(CrsSurvey::default);
    let mut survey = Survey { crs, ..Survey::default() };
    if !survey.advance(&mut scanner)? {
        bail!("the file has no feature and no FeatureCollection");
    }
    while survey.advance(&mut scanner)? {}

    let srid = survey.crs.map(CrsSurvey::finish).transpose()?.or(options.srid).unwrap_or(0);
    let (mut columns, mut inputs) = (Vec::new(), Vec::new());
    if survey.has_own_id {
        let name = if survey.positions.contains_key("id") { "feature_id" } else { "id" };
        columns.push(Column::new(name, survey.ids.data_type()));
        inputs.push(Input::Id);
    }
    for (name, values) in survey.properties {
        columns.push(Column::new(&name, values.data_type()));
        inputs.push(Input::Property(name));
    }
    names::append_geometry(&mut columns, Some(srid));
    inputs.push(Input::Geometry);
    let (rows, warning) = (survey.rows, encoding::guess_warning(encoding, options));
    Ok(Box::new(GeoJsonFile { source, encoding, columns, inputs, srid, rows, warning }))
}

impl Layer for GeoJsonFile {
    fn columns(&self) -> &[Column] {
        &self.columns
    }

    fn warning(&self) -> Option<String> {
        self.warning.clone()
    }

    fn split_rows(&self) -> Vec<u64> {
        vec![self.rows]
    }

    fn read(&self, _: usize, wanted: &[(usize, DataType)]) -> Result<Box<dyn ChunkReader>> {
        let mut reader = Reader {
            scanner: Scanner::new(encoding::decoded(&self.source, self.encoding)?),
            builders: Vec::new(),
            builder_of: HashMap::new(),
            id_builder: None,
            geometry_slot: None,
            srid: self.srid,
            row: 0,
        };
        for (slot, (position, data_type)) in wanted.iter().enumerate() {
            let next = reader.builders.len();
            match &self.inputs[*position] {
                Input::Id => reader.id_builder = Some(next),
                Input::Property(name) => drop(reader.builder_of.insert(name.clone(), next)),
                Input::Geometry => {
                    reader.geometry_slot = Some(slot);
                    continue;
                }
            }
            let own_type = &self.columns[*position].data_type;
            reader.builders.push(ColumnBuilder::preferring(data_type, own_type)?);
        }
        Ok(Box::new(reader))
    }
}

struct Reader {
    scanner: Scanner,
    /// The wanted columns other than the geometry.
    builders: Vec<ColumnBuilder>,
    builder_of: HashMap<String, usize>,
    id_builder: Option<usize>,
    geometry_slot: Option<usize>,
    srid: i32,
    row: u64,
}

impl Reader {
    /// Appends the next feature, if there is one, and returns its size.
    fn read_feature(&mut self, shapes: &mut GeometryBuilder) -> Result<Option<usize>> {
        let text = loop {
            match self.scanner.next_item()? {
                None => return Ok(None),
                Some(Item::Feature(text)) => break text,
                Some(Item::Collection(_)) => {}
            }
        };
        let feature = Feature::parse(text)?;
        let mut values = vec![None; self.builders.len()];
        for (name, value) in feature.properties() {
            if let Some(builder) = self.builder_of.get(name) {
                values[*builder] = Some(value);
            }
        }
        if let Some(builder) = self.id_builder {
            values[builder] = feature.id;
        }
        for (value, builder) in values.into_iter().zip(&mut self.builders) {
            property::append(value, builder)?;
        }
        match feature.geometry.filter(|_| self.geometry_slot.is_some()) {
            Some(json) => {
                shapes.push(&Geometry { srid: self.srid, ..Geometry::from_geojson(json.get())? })
            }
            None => shapes.push_null(),
        }
        Ok(Some(text.len() + 16 * self.builders.len()))
    }
}

impl ChunkReader for Reader {
    fn next_chunk(&mut self) -> Result<Option<Chunk>> {
        let mut shapes = GeometryBuilder::with_capacity(0);
        let rows = fill_chunk(|| {
            let size = self.read_feature(&mut shapes).map_err(|error| error.at_row(self.row))?;
            Ok(size.inspect(|_| self.row += 1))
        })?;
        let mut arrays: Vec<_> = self.builders.iter_mut().map(ColumnBuilder::finish).collect();
        if let Some(slot) = self.geometry_slot {
            arrays.insert(slot, shapes.finish());
        }
        Ok((rows > 0).then_some(Chunk { arrays, rows }))
    }
}
