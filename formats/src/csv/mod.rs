//! Delimited text, as programs and spreadsheets save it.
//!
//! Opening a file finds its layout from the first lines, and then reads all of it to settle each
//! column's type. Reading is a second pass that converts only the wanted columns.

mod geometry;
mod layout;
mod records;
mod rows;
mod sidecars;
mod survey;
mod title;
mod write;

use std::sync::Arc;

use arrow::datatypes::DataType;
use terrane_adts::column::GeometryBuilder;

use crate::cells::{Cell, ColumnBuilder};
use crate::error::quote;
use crate::layer::{Chunk, ChunkReader, Column, GEOMETRY_NAME, Layer, fill_chunk};
use crate::source::Source;
use crate::{ReadOptions, Result, encoding, names};
use geometry::Origin;
use layout::Layout;
use rows::{Nulls, Rows};
use sidecars::Declared;
use survey::{Evidence, Reading, Survey};
pub(crate) use write::{CsvWriter, Sidecar};

#[derive(Debug)]
struct CsvFile {
    layout: Layout,
    nulls: Nulls,
    columns: Vec<Column>,
    /// For each column, where its values come from.
    inputs: Vec<Input>,
    fields: Arc<Fields>,
    rows: u64,
    warning: Option<String>,
}

#[derive(Debug, Clone, Copy)]
enum Input {
    Field(usize),
    Geometry(Origin),
}

/// What is known of each field of a row.
#[derive(Debug)]
struct Fields {
    names: Vec<String>,
    readings: Vec<Reading>,
    forced_srid: Option<i32>,
}

pub(crate) fn open(source: Source, options: &ReadOptions) -> Result<Box<dyn Layer>> {
    let layout = Layout::detect(source, options)?;
    let mut nulls = Nulls { word: options.null.clone(), quoted_empty: layout.names.len() > 1 };
    let mut rows = Rows::new(&layout, nulls.clone())?;
    let mut surveys = vec![Survey::new(); layout.names.len()];
    loop {
        nulls.quoted_empty = nulls.quoted_empty && rows.current.fields().all(|f| f.is_quoted);
        if !rows.advance()? {
            break;
        }
        for (field, survey) in surveys.iter_mut().enumerate() {
            if let Some(value) = rows.value(field) {
                survey.add(value, rows.count - 1);
            }
        }
    }

    let names = names::unique(layout.names.iter().map(String::as_str));
    let declared = Declared::read(&layout.source, names.len())?;
    let origin = Origin::find(&names, &surveys, declared.origin(), options)?;
    let own_srid = origin.and_then(|origin| origin.srid(&surveys));
    let forced_srid = match options.srid {
        None if own_srid == Some(0) => declared.srid(&layout.source)?,
        chosen => chosen,
    };
    let srid = forced_srid.or(own_srid);
    let mut warnings = Vec::from_iter(encoding::guess_warning(layout.encoding, options));
    if layout.has_notes {
        let line = layout.skip + 1;
        warnings.push(format!("line {line} is taken for the header; skip => chooses another"));
    }
    let evidence = Evidence::new(&surveys, layout.syntax.delimiter);
    let (mut columns, mut inputs, mut readings) = (Vec::new(), Vec::new(), Vec::new());
    let mut appended = origin;
    for (field, (name, survey)) in names.iter().zip(&surveys).enumerate() {
        let is_degrees = matches!(origin, Some(Origin::Pair(pair, true)) if pair.contains(&field));
        let settled = survey.settle(&evidence, options, is_degrees);
        let (reading, data_type) = match as_declared(settled, declared.data_type(field)) {
            settled if options.all_text => {
                (settled.map_or(Reading::Text, |s| s.0), DataType::Utf8View)
            }
            settled => settled.map_err(|error| error.in_column(name))?,
        };
        readings.push(reading);
        let is_free = !options.all_text && declared.data_type(field).is_none();
        if survey.has_short_years() && reading == Reading::Text && is_free {
            warnings.push(format!(
                "column {} stays text; date_order => 'dmy' or 'mdy' reads it as dates with years \
                 of two digits",
                quote(name)
            ));
        }
        // Spreadsheets pad a table with columns that have neither name nor values.
        let is_padding = layout.has_header && layout.names[field].is_empty() && survey.values == 0;
        if origin == Some(Origin::Wkt(field)) && name.eq_ignore_ascii_case(GEOMETRY_NAME) {
            columns.push(Column::geometry(name, srid));
            inputs.extend(appended.take().map(Input::Geometry));
        } else if !is_padding {
            columns.push(Column::new(name, data_type));
            inputs.push(Input::Field(field));
        }
    }
    if let Some(origin) = appended {
        names::append_geometry(&mut columns, srid);
        inputs.push(Input::Geometry(origin));
    }
    let fields = Arc::new(Fields { names, readings, forced_srid });
    let warning = (!warnings.is_empty()).then(|| warnings.join("; "));
    Ok(Box::new(CsvFile { layout, nulls, columns, inputs, fields, rows: rows.count, warning }))
}

/// The declared type, if it holds all that the values were found to be.
fn as_declared(
    found: Result<(Reading, DataType)>,
    declared: Option<DataType>,
) -> Result<(Reading, DataType)> {
    match (found, declared) {
        (_, Some(DataType::Utf8View)) => Ok((Reading::Text, DataType::Utf8View)),
        (Ok((reading, DataType::Null)), Some(declared)) => Ok((reading, declared)),
        (Ok((reading, DataType::Int64)), Some(DataType::Float64)) => {
            Ok((reading, DataType::Float64))
        }
        (found, _) => found,
    }
}

impl Layer for CsvFile {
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
        let outputs = wanted.iter().map(|(position, data_type)| match self.inputs[*position] {
            Input::Geometry(origin) => {
                Ok(Output::Geometry(origin, GeometryBuilder::with_capacity(0)))
            }
            Input::Field(field) => {
                let builder =
                    ColumnBuilder::preferring(data_type, &self.columns[*position].data_type)?;
                Ok(Output::Field(field, builder))
            }
        });
        Ok(Box::new(Reader {
            outputs: outputs.collect::<Result<_>>()?,
            rows: Rows::new(&self.layout, self.nulls.clone())?,
            fields: self.fields.clone(),
        }))
    }
}

struct Reader {
    rows: Rows,
    fields: Arc<Fields>,
    outputs: Vec<Output>,
}

enum Output {
    Field(usize, ColumnBuilder),
    Geometry(Origin, GeometryBuilder),
}

impl Output {
    fn append(&mut self, rows: &Rows, fields: &Fields) -> Result<()> {
        match self {
            Self::Field(field, builder @ ColumnBuilder::Text(_)) => {
                builder.push(rows.text(*field).map_or(Cell::Null, Cell::Text))
            }
            Self::Field(field, builder) => {
                builder.push(rows.value(*field).map_or(Cell::Null, |text| {
                    fields.readings[*field].parse(text).unwrap_or(Cell::Text(text))
                }))
            }
            Self::Geometry(origin, builder) => {
                match origin.read(rows, (&fields.names, &fields.readings), fields.forced_srid)? {
                    Some(shape) => builder.push(&shape),
                    None => builder.push_null(),
                }
                Ok(())
            }
        }
    }
}

impl ChunkReader for Reader {
    fn next_chunk(&mut self) -> Result<Option<Chunk>> {
        let rows = fill_chunk(|| {
            if !self.rows.advance()? {
                return Ok(None);
            }
            for output in &mut self.outputs {
                output.append(&self.rows, &self.fields).map_err(|error| self.rows.locate(error))?;
            }
            Ok(Some(self.rows.current.size()))
        })?;
        let arrays = self.outputs.iter_mut().map(|output| match output {
            Output::Field(_, builder) => builder.finish(),
            Output::Geometry(_, builder) => builder.finish(),
        });
        Ok((rows > 0).then(|| Chunk { arrays: arrays.collect(), rows }))
    }
}
