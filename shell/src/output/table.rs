//! Rows in aligned columns. Table crates hold the whole result, and this holds one page of it.
//!
//! ```text
//! name  │ population
//! ──────┼───────────
//! Tokyo │   35676000
//! ──────┴───────────
//! ```

use std::io::Write;

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use terrane_formats::to_text;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::{escape_controls, note};
use crate::failure::{Result, Stop};

/// Columns are sized to a page, which is this many cells or this much text.
const PAGE_CELLS: usize = 100_000;
const PAGE_BYTES: usize = 8 << 20;
/// A longer cell overflows its column, so that one large shape does not pad every row.
const MAX_WIDTH: usize = 120;

/// On a screen: the rows shown, the narrowest that a column is squeezed, and the longest line of a
/// plan, which is of more use wrapped than cut.
const SCREEN_ROWS: usize = 100;
const MIN_WIDTH: usize = 12;
const PLAN_WIDTH: usize = 1000;

const SEPARATOR: &str = " │ ";

struct Column {
    name: String,
    is_number: bool,
    width: usize,
}

pub(super) struct Table<W> {
    out: W,
    columns: Vec<Column>,
    screen_width: Option<usize>,
    page: Vec<Vec<String>>,
    page_bytes: usize,
    has_header: bool,
    rows: usize,
}

impl<W: Write> Table<W> {
    pub(super) fn new(out: W, schema: &Schema, screen_width: Option<usize>) -> Self {
        let columns = schema.fields().iter().map(|field| Column {
            name: escape_controls(field.name(), &[]).into_owned(),
            is_number: field.data_type().is_numeric(),
            width: 0,
        });
        let (columns, page) = (columns.collect(), Vec::new());
        Self { out, columns, screen_width, page, page_bytes: 0, has_header: false, rows: 0 }
    }

    pub(super) fn write(&mut self, batch: &RecordBatch) -> Result {
        let room = self.screen_width.map_or(usize::MAX, |_| SCREEN_ROWS.saturating_sub(self.rows));
        let shown = batch.num_rows().min(room);
        self.rows += batch.num_rows();
        if shown == 0 {
            return Ok(());
        }
        let mut rows = vec![Vec::new(); shown];
        for column in batch.columns() {
            for (row, cell) in rows.iter_mut().zip(&to_text(&column.slice(0, shown))?) {
                let cell = escape_controls(cell.unwrap_or("NULL"), &[]);
                self.page_bytes += cell.len();
                row.push(cell.into_owned());
            }
        }
        self.page.extend(rows);
        let cells = self.page.len() * self.columns.len().max(1);
        if self.screen_width.is_none() && (cells >= PAGE_CELLS || self.page_bytes >= PAGE_BYTES) {
            self.print_page()?;
        }
        Ok(())
    }

    /// The closing rule shows that the result is whole.
    pub(super) fn finish(mut self) -> Result {
        let columns = self.columns.len();
        let hidden = self.screen_width.map_or(0, |width| self.hide_columns(width));
        let was_cut = self.screen_width.is_some_and(|width| self.cut_to_fit(width));
        self.print_page()?;
        self.print(&self.rule("─┴─"))?;
        self.out.flush().map_err(Stop::writing)?;
        if self.screen_width.is_some() {
            note(summary(self.rows, (columns, hidden), was_cut));
        }
        Ok(())
    }

    /// The width of each column's name and cells on this page, up to `limit`.
    fn widths(&self, limit: usize) -> Vec<usize> {
        let widths = self.columns.iter().enumerate().map(|(at, column)| {
            let cells = self.page.iter().map(|row| &row[at]).chain([&column.name]);
            cells.map(|cell| cell.width().min(limit)).max().unwrap_or(0)
        });
        widths.collect()
    }

    /// The room that each column takes, separator included, once its texts are cut to `limit`.
    fn widths_cut_to(&self, limit: usize) -> Vec<usize> {
        let widths = self.columns.iter().enumerate().map(|(at, column)| {
            let cells = self
                .page
                .iter()
                .map(|row| row[at].width().min(if column.is_number { usize::MAX } else { limit }));
            cells.fold(column.name.width().min(limit), usize::max) + SEPARATOR.width()
        });
        widths.collect()
    }

    /// Puts `…` for the middle columns if there is no room for all, and says for how many.
    fn hide_columns(&mut self, screen_width: usize) -> usize {
        let widths = self.widths_cut_to(MIN_WIDTH);
        if widths.len() < 3 || widths.iter().sum::<usize>() <= screen_width + SEPARATOR.width() {
            return 0;
        }
        let (mut hidden, mut used) = (1..widths.len(), widths[0] + 1);
        loop {
            let is_last = (widths.len() - hidden.len()) % 2 == 1;
            used += widths[if is_last { hidden.end - 1 } else { hidden.start }];
            if used > screen_width {
                break;
            }
            if is_last { hidden.end -= 1 } else { hidden.start += 1 }
        }
        self.columns
            .splice(hidden.clone(), [Column { name: "…".into(), is_number: false, width: 0 }]);
        self.page.iter_mut().for_each(|row| _ = row.splice(hidden.clone(), ["…".into()]));
        hidden.len()
    }

    /// Cuts the longest texts until the table fits, and says whether it cut any. Numbers stay whole.
    fn cut_to_fit(&mut self, screen_width: usize) -> bool {
        let fits = |limit: &usize| {
            self.widths_cut_to(*limit).iter().sum::<usize>() <= screen_width + SEPARATOR.width()
        };
        let limit = match &self.columns[..] {
            [lone] if lone.name == "plan" => PLAN_WIDTH,
            [_] => screen_width,
            _ => {
                let limits = Vec::from_iter(MIN_WIDTH..=MAX_WIDTH);
                limits[limits.partition_point(fits).saturating_sub(1)]
            }
        };
        let mut was_cut = false;
        for (at, column) in self.columns.iter_mut().enumerate() {
            let texts = self.page.iter_mut().map(|row| &mut row[at]).filter(|_| !column.is_number);
            for cell in texts.chain([&mut column.name]) {
                was_cut |= cut(cell, limit);
            }
        }
        was_cut
    }

    /// Prints the header too, at first and whenever a column has grown.
    fn print_page(&mut self) -> Result {
        let widths = self.widths(self.screen_width.unwrap_or(MAX_WIDTH).min(MAX_WIDTH));
        let has_grown = self.columns.iter().zip(&widths).any(|(column, &new)| new > column.width);
        if has_grown || !self.has_header {
            self.columns.iter_mut().zip(widths).for_each(|(c, width)| c.width = c.width.max(width));
            let names: Vec<String> = self.columns.iter().map(|c| c.name.clone()).collect();
            self.print(&format!("\n{}{}", self.line(&names), self.rule("─┼─")))?;
            self.has_header = true;
        }
        self.page_bytes = 0;
        std::mem::take(&mut self.page).iter().try_for_each(|row| self.print(&self.line(row)))
    }

    fn line(&self, cells: &[String]) -> String {
        let mut line = String::new();
        for (at, (column, cell)) in self.columns.iter().zip(cells).enumerate() {
            let padding = " ".repeat(column.width.saturating_sub(cell.width()));
            line.push_str(if at == 0 { "" } else { SEPARATOR });
            match column.is_number {
                true => line.extend([padding.as_str(), cell]),
                false if at + 1 == cells.len() => line.push_str(cell),
                false => line.extend([cell, padding.as_str()]),
            }
        }
        line + "\n"
    }

    fn rule(&self, crossing: &str) -> String {
        let strokes: Vec<String> = self.columns.iter().map(|c| "─".repeat(c.width)).collect();
        strokes.join(crossing) + "\n"
    }

    fn print(&mut self, text: &str) -> Result {
        self.out.write_all(text.as_bytes()).map_err(Stop::writing)
    }
}

fn cut(cell: &mut String, limit: usize) -> bool {
    if cell.width() <= limit {
        return false;
    }
    let mut width = 0;
    let end = cell.find(|c: char| {
        width += c.width().unwrap_or(0);
        width >= limit
    });
    cell.truncate(end.unwrap_or(cell.len()));
    cell.push('…');
    true
}

fn summary(rows: usize, (columns, hidden): (usize, usize), was_cut: bool) -> String {
    let count = match rows {
        1 => "1 row".to_owned(),
        0..=SCREEN_ROWS => format!("{rows} rows"),
        _ => format!("the first {SCREEN_ROWS} of {rows} rows"),
    };
    let shown = if hidden > 0 {
        format!(", {} of {columns} columns", columns - hidden)
    } else {
        String::new()
    };
    let cuts = if was_cut { ", with long values cut at …" } else { "" };
    let advice =
        if was_cut || hidden > 0 || rows > SCREEN_ROWS { "; .mode csv shows all" } else { "" };
    format!("({count}{shown}{cuts}{advice})")
}
