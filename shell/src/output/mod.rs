//! Printing: rows on stdout, and all else on stderr.

mod excerpt;
pub(crate) mod progress;
mod sketch;
pub(crate) mod style;
mod table;

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

use arrow::array::RecordBatch;
use clap::ValueEnum;
pub(crate) use excerpt::excerpt;
use futures::executor::block_on_stream;
pub(crate) use sketch::print_sketch;
use table::Table;
use terrane_client::Rows;
use terrane_formats::{CsvStyle, TextFormat, TextWriter};

use crate::failure::{Result, Stop};

/// A result up to this size is printed whole or not at all.
const HELD_BYTES: usize = 1 << 20;
/// The rows that become text at once. One shape can be megabytes.
const SLICE_ROWS: usize = 256;

/// The size of the interactive shell's terminal.
#[derive(Clone, Copy)]
pub(crate) struct Screen {
    pub(crate) columns: usize,
    pub(crate) rows: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub(crate) enum Format {
    /// Aligned columns
    Table,
    /// With a header
    Csv,
    /// CSV in which text that a spreadsheet would run as a formula is left as it is
    ExactCsv,
    /// One JSON object for each row
    Jsonl,
    /// A FeatureCollection
    Geojson,
}

/// Prints a query's rows. A table is shortened to `screen_width`, if that is given.
pub(crate) fn print(rows: Rows, format: Format, screen_width: Option<usize>) -> Result {
    let mut out = Stdout::default();
    let outcome = match format {
        Format::Table => print_table(rows, screen_width, &mut out),
        Format::Csv | Format::ExactCsv => {
            let style = CsvStyle { escapes_formulas: format == Format::Csv, ..CsvStyle::default() };
            print_as(TextFormat::Csv(style), rows, &mut out)
        }
        Format::Jsonl => print_as(TextFormat::JsonLines, rows, &mut out),
        Format::Geojson => print_as(TextFormat::GeoJson, rows, &mut out),
    };
    match (outcome, out.failure.take()) {
        (_, Some(error)) => Err(Stop::writing(error)),
        (Err(Stop::Error { message, .. }), _) if out.has_printed => {
            // A table and a feature collection lack their ends. The other formats have no end to
            // lack, so they get a row that is left open, which their parsers refuse.
            let open_row = match format {
                Format::Csv | Format::ExactCsv => "\"\n",
                Format::Jsonl => "{\n",
                Format::Table | Format::Geojson => "\n",
            };
            let _ = out.write_all(open_row.as_bytes()).and_then(|()| out.flush());
            Err(Stop::error(format!("{message} (the output is incomplete)")))
        }
        (outcome, _) => outcome,
    }
}

fn print_table(rows: Rows, screen_width: Option<usize>, out: &mut Stdout) -> Result {
    let mut table = Table::new(out, &rows.schema(), screen_width);
    for_each_slice(rows, |slice| table.write(slice))?;
    table.finish()
}

fn print_as(format: TextFormat, rows: Rows, out: &mut Stdout) -> Result {
    let mut writer = TextWriter::new(out, format, rows.schema())?;
    for_each_slice(rows, |slice| Ok(writer.write(slice)?))?;
    writer.finish()?;
    Ok(())
}

fn for_each_slice(rows: Rows, mut write: impl FnMut(&RecordBatch) -> Result) -> Result {
    for batch in block_on_stream(rows) {
        let batch = batch?;
        for start in (0..batch.num_rows()).step_by(SLICE_ROWS) {
            write(&batch.slice(start, SLICE_ROWS.min(batch.num_rows() - start)))?;
        }
    }
    Ok(())
}

pub(crate) fn print_text(text: &str) -> Result {
    let mut out = Stdout::default();
    out.write_all(text.as_bytes()).and_then(|()| out.flush()).map_err(Stop::writing)
}

/// Prints a line on stderr. A failure to do so has nowhere to be reported.
pub(crate) fn note(message: impl Display) {
    let line = format!("{message}\n");
    progress::hide();
    let _ = io::stderr().write_all(escape_controls(&line, &['\n', '\t']).as_bytes());
}

/// Spells out the characters that would command a terminal, or reorder the text after them.
pub(crate) fn escape_controls<'a>(text: &'a str, allowed: &[char]) -> Cow<'a, str> {
    let is_harmful = |c: char| {
        let is_layout = matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        (c.is_control() || is_layout) && !allowed.contains(&c)
    };
    if !text.contains(is_harmful) {
        return text.into();
    }
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if is_harmful(c) { escaped.extend(c.escape_default()) } else { escaped.push(c) }
    }
    escaped.into()
}

/// Standard output, held back until it is flushed or grows large. Each write is whole characters.
#[derive(Default)]
struct Stdout {
    held: Vec<u8>,
    has_printed: bool,
    /// Kept to tell a failure to write from one to read or format the rows.
    failure: Option<io::Error>,
}

impl Stdout {
    fn pass_on(&self) -> io::Result<()> {
        let mut out = io::stdout().lock();
        if out.is_terminal() {
            progress::hide();
            let text = String::from_utf8_lossy(&self.held);
            out.write_all(escape_controls(&text, &['\n', '\t']).as_bytes())?;
        } else {
            out.write_all(&self.held)?;
        }
        out.flush()
    }
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.held.extend_from_slice(bytes);
        if self.held.len() > HELD_BYTES {
            self.flush()?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let outcome = self.pass_on();
        self.held.clear();
        self.has_printed = true;
        outcome.map_err(|error| {
            let reported = io::Error::new(error.kind(), error.to_string());
            self.failure = Some(error);
            reported
        })
    }
}
