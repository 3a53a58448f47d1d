//! Rows as text. Arrow's own CSV and JSON writers know no geometry, lose NaN and repeated column
//! names, and write NULL and the empty string alike.

mod render;
mod rows;

use std::io::Write;

use arrow::array::{ArrayRef, RecordBatch, StringArray, StringBuilder};
use arrow::array::{StringViewArray, StringViewBuilder};
use arrow::datatypes::SchemaRef;
use terrane_adts::geometry::GeometryRef;

pub use self::rows::is_formula;
use crate::error::bail;
use crate::{Result, names};
use render::{EXACT, Renderer};
use rows::{Features, push_csv_field, push_csv_row, push_object};

/// Text is passed on in pieces of about this size.
const FLUSH_BYTES: usize = 64 << 10;

/// A way to write rows as text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TextFormat {
    /// A header, then rows. NULL is an empty field and the empty string is `""`.
    Csv(CsvStyle),
    /// One JSON object per row.
    JsonLines,
    /// A FeatureCollection, whose geometry is the first geometry column.
    GeoJson,
}

/// The choices in writing CSV.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CsvStyle {
    /// What separates fields.
    pub delimiter: u8,
    /// Whether the first row names the columns.
    pub has_header: bool,
    /// Whether an apostrophe goes before text that a spreadsheet would run.
    pub escapes_formulas: bool,
}

impl Default for CsvStyle {
    fn default() -> Self {
        Self { delimiter: b',', has_header: true, escapes_formulas: true }
    }
}

/// Writes rows as they come. Nothing is written before the first batch or the end.
pub struct TextWriter<W: Write> {
    out: W,
    format: TextFormat,
    /// The columns' unique names as JSON keys, with the colon.
    keys: Vec<String>,
    features: Features,
    pending: String,
    rows: u64,
}

impl<W: Write> TextWriter<W> {
    /// A writer of rows with these columns. In JSON a repeated name gets a suffix: `a`, `a_1`.
    pub fn new(out: W, format: TextFormat, schema: SchemaRef) -> Result<Self> {
        let names = schema.fields().iter().map(|field| field.name().as_str());
        let keys = names::unique(names.clone()).iter().map(|name| render::json_key(name)).collect();
        let mut pending = String::new();
        match format {
            TextFormat::Csv(style) if style.has_header => {
                for (position, name) in names.enumerate() {
                    pending.extend((position > 0).then_some(char::from(style.delimiter)));
                    push_csv_field(name, true, style, &mut pending);
                }
                pending.push('\n');
            }
            TextFormat::GeoJson => pending.push_str(Features::START),
            TextFormat::Csv(_) | TextFormat::JsonLines => {}
        }
        Ok(Self { out, format, keys, features: Features::new(&schema), pending, rows: 0 })
    }

    /// Appends rows.
    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        if batch.num_columns() != self.keys.len() {
            bail!("expected {} columns, not {}", self.keys.len(), batch.num_columns());
        }
        let columns = batch.columns().iter().map(|column| Renderer::new(column, EXACT));
        let columns = columns.collect::<Result<Vec<_>>>()?;
        let shapes = self.features.shapes(batch)?;
        let mut scratch = String::new();
        for row in 0..batch.num_rows() {
            let (out, members) = (&mut self.pending, self.keys.iter().zip(&columns));
            match self.format {
                TextFormat::Csv(style) => push_csv_row(&columns, row, style, &mut scratch, out),
                TextFormat::JsonLines => push_object(members, row, out).map(|()| out.push('\n')),
                TextFormat::GeoJson => {
                    out.push_str(if self.rows == 0 { "\n" } else { ",\n" });
                    let shape = shapes.as_ref().and_then(|shapes| shapes.get(row));
                    self.features.push(members, row, shape, out)
                }
            }
            .map_err(|error| error.at_row(self.rows))?;
            self.rows += 1;
            if self.pending.len() >= FLUSH_BYTES {
                self.pass_on()?;
            }
        }
        self.pass_on()
    }

    /// Ends the text and flushes it.
    pub fn finish(mut self) -> Result<W> {
        if self.format == TextFormat::GeoJson {
            self.features.push_end(&mut self.pending);
        }
        self.pass_on()?;
        self.out.flush()?;
        Ok(self.out)
    }

    fn pass_on(&mut self) -> Result<()> {
        self.out.write_all(self.pending.as_bytes())?;
        self.pending.clear();
        Ok(())
    }
}

/// Each cell as people read it: geometry as WKT, lists and structs as JSON. NULL stays NULL.
pub fn to_text(column: &ArrayRef) -> Result<StringArray> {
    let mut builder = StringBuilder::with_capacity(column.len(), 0);
    for_each_text(column, GeometryRef::WKT_DECIMALS, |text| {
        if builder.values_slice().len() + text.map_or(0, str::len) > i32::MAX as usize {
            bail!("the values are too large to show as text at once");
        }
        builder.append_option(text);
        Ok(())
    })?;
    Ok(builder.finish())
}

/// Likewise, but with every digit of each coordinate.
pub(crate) fn exact_text(column: &ArrayRef) -> Result<StringViewArray> {
    let mut builder = StringViewBuilder::with_capacity(column.len());
    for_each_text(column, EXACT, |text| {
        match text {
            Some(text) => builder.try_append_value(text)?,
            None => builder.append_null(),
        }
        Ok(())
    })?;
    Ok(builder.finish())
}

fn for_each_text(
    column: &ArrayRef,
    decimals: u8,
    mut take: impl FnMut(Option<&str>) -> Result<()>,
) -> Result<()> {
    let (renderer, mut text) = (Renderer::new(column, decimals)?, String::new());
    (0..column.len()).try_for_each(|row| {
        if renderer.is_null(row) {
            return take(None);
        }
        text.clear();
        renderer.push_plain(row, &mut text)?;
        take(Some(&text))
    })
}
