//! One row in each text format.

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use serde_json::json;
use terrane_adts::column::{GeometryColumn, is_geometry};
use terrane_adts::common_srid;
use terrane_adts::crs::{self, WGS84};
use terrane_adts::geometry::GeometryRef;

use super::CsvStyle;
use super::render::Renderer;
use crate::{Result, system};

pub(super) fn push_csv_row(
    columns: &[Renderer],
    row: usize,
    style: CsvStyle,
    scratch: &mut String,
    out: &mut String,
) -> Result<()> {
    for (position, column) in columns.iter().enumerate() {
        out.extend((position > 0).then_some(char::from(style.delimiter)));
        if !column.is_null(row) {
            scratch.clear();
            column.push_plain(row, scratch)?;
            push_csv_field(scratch, column.is_free_text(), style, out);
        }
    }
    out.push('\n');
    Ok(())
}

/// An apostrophe goes before free text that a spreadsheet would run.
pub(super) fn push_csv_field(text: &str, is_free_text: bool, style: CsvStyle, out: &mut String) {
    let guard = if is_free_text && style.escapes_formulas && is_formula(text) { "'" } else { "" };
    // Semicolons and tabs separate cells for spreadsheets in some languages.
    let is_special = |byte| matches!(byte, b',' | b'"' | b'\n' | b'\r' | b';' | b'\t');
    let is_special = |byte| is_special(byte) || byte == style.delimiter;
    if text.is_empty() || text.bytes().any(is_special) || text.trim_ascii().len() < text.len() {
        out.extend(["\"", guard, &text.replace('"', "\"\""), "\""]);
    } else {
        out.extend([guard, text]);
    }
}

/// Whether a spreadsheet would run this text.
pub fn is_formula(text: &str) -> bool {
    let text = text.trim_start();
    let is_number = || text.parse::<f64>().is_ok_and(f64::is_finite);
    // East Asian spreadsheets take the full-width signs for the plain ones.
    let rest = text.strip_prefix(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    rest.is_some_and(|rest| !rest.is_empty()) && !is_number()
}

/// A JSON object, from keys that are quoted already.
pub(super) fn push_object<'a>(
    members: impl Iterator<Item = (&'a String, &'a Renderer)>,
    row: usize,
    out: &mut String,
) -> Result<()> {
    out.push('{');
    for (position, (key, column)) in members.enumerate() {
        out.extend([if position > 0 { "," } else { "" }, key]);
        column.push_json(row, out)?;
    }
    out.push('}');
    Ok(())
}

/// The state of a FeatureCollection. Its `crs` comes last, when the SRID is known.
pub(super) struct Features {
    geometry_column: Option<usize>,
    srid: Option<i32>,
}

impl Features {
    pub(super) const START: &str = r#"{"type":"FeatureCollection","features":["#;

    pub(super) fn new(schema: &Schema) -> Self {
        let geometry_column = schema.fields().iter().position(|f| is_geometry(f.data_type()));
        Self { geometry_column, srid: None }
    }

    pub(super) fn shapes(&self, batch: &RecordBatch) -> Result<Option<GeometryColumn>> {
        Ok(self.geometry_column.map(|at| GeometryColumn::new(batch.column(at))).transpose()?)
    }

    pub(super) fn push<'a>(
        &mut self,
        members: impl Iterator<Item = (&'a String, &'a Renderer)>,
        row: usize,
        shape: Option<GeometryRef<'_>>,
        out: &mut String,
    ) -> Result<()> {
        let mut geometry = String::from("null");
        if let Some(shape) = shape {
            common_srid(*self.srid.get_or_insert(shape.srid()), shape.srid())?;
            geometry = GeometryRef::new(shape.wkb(), 0).to_geojson(None);
        }
        let properties = members.enumerate().filter(|(at, _)| Some(*at) != self.geometry_column);
        out.push_str(r#"{"type":"Feature","properties":"#);
        push_object(properties.map(|(_, member)| member), row, out)?;
        out.extend([r#","geometry":"#, &geometry, "}"]);
        Ok(())
    }

    pub(super) fn push_end(&self, out: &mut String) {
        out.push_str("\n]");
        if let Some(srid) = self.srid.filter(|srid| ![0, WGS84].contains(srid)) {
            let name = crs::custom_definition(srid).map_or_else(
                || format!("urn:ogc:def:crs:{}::{srid}", system::authority(srid)),
                |text| text.to_string(),
            );
            let crs = json!({"type": "name", "properties": {"name": name}});
            out.extend([r#","crs":"#, &crs.to_string()]);
        }
        out.push_str("}\n");
    }
}
