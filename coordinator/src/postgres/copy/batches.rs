//! From a client's bytes, cut anywhere, to batches of rows.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringBuilder, new_empty_array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::ScalarValue;

use super::form::{END_MARK, Form};
use crate::postgres::decode::{self, Decoded};
use crate::postgres::failure::{Failure, Outcome};
use crate::postgres::types::{Base, Type};

const BATCH_ROWS: usize = 8192;
const BATCH_BYTES: usize = 8 << 20;
const LINE_BYTES: usize = 256 << 20;

pub(in crate::postgres) struct Batcher {
    form: Form,
    schema: SchemaRef,
    columns: Vec<Column>,
    /// The unfinished line, and whether a line end would now be a part of a value.
    line: Vec<u8>,
    is_shielded: bool,
    lines: u64,
    has_ended: bool,
    /// What the columns hold.
    rows: usize,
    bytes: usize,
}

enum Column {
    /// The table casts it, as it does a CSV file's.
    Text(StringBuilder),
    /// PostgreSQL spells these in its own way.
    Decoded(Type, Vec<ScalarValue>),
}

impl Column {
    fn new(data_type: &DataType) -> Self {
        match Type::of(data_type) {
            of @ Type { base: Base::Bytea | Base::Interval, .. } => Self::Decoded(of, Vec::new()),
            of if of.is_array => Self::Decoded(Type { base: Base::Text, ..of }, Vec::new()),
            _ => Self::Text(StringBuilder::new()),
        }
    }

    fn data_type(&self) -> DataType {
        match self {
            Self::Text(_) => DataType::Utf8,
            Self::Decoded(of, _) => of.arrow(),
        }
    }

    fn push(&mut self, value: Option<&[u8]>) -> Decoded<()> {
        match self {
            Self::Text(texts) => texts.append_option(value.map(str::from_utf8).transpose()?),
            Self::Decoded(of, values) => values.push(decode::value(value, *of, false)?),
        }
        Ok(())
    }

    fn take(&mut self) -> Decoded<ArrayRef> {
        Ok(match self {
            Self::Text(texts) => Arc::new(texts.finish()),
            Self::Decoded(of, values) if values.is_empty() => new_empty_array(&of.arrow()),
            Self::Decoded(_, values) => ScalarValue::iter_to_array(values.drain(..))?,
        })
    }
}

impl Batcher {
    pub(in crate::postgres) fn new(wanted: &Schema, form: Form) -> Self {
        let columns = Vec::from_iter(wanted.fields().iter().map(|it| Column::new(it.data_type())));
        let fields = (wanted.fields().iter().zip(&columns))
            .map(|(field, column)| Field::new(field.name(), column.data_type(), true));
        Self {
            schema: Arc::new(Schema::new(Vec::from_iter(fields))),
            form,
            columns,
            line: Vec::new(),
            is_shielded: false,
            lines: 0,
            has_ended: false,
            rows: 0,
            bytes: 0,
        }
    }

    pub(super) fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// Takes from `unread` until that is empty or a batch is full.
    pub(in crate::postgres) fn read(&mut self, unread: &mut &[u8]) -> Outcome<Option<RecordBatch>> {
        while let Some(&byte) = unread.split_off_first() {
            if byte == b'\n' && !self.is_shielded {
                self.end_line()?;
                if self.rows >= BATCH_ROWS || self.bytes >= BATCH_BYTES {
                    return self.take_batch().map(Some);
                }
            } else if self.line.len() < LINE_BYTES {
                self.is_shielded = match self.form.quote {
                    Some(quote) => self.is_shielded != (byte == quote),
                    None => !self.is_shielded && byte == b'\\',
                };
                self.line.push(byte);
            } else {
                let (line, limit) = (self.lines + 1, LINE_BYTES >> 20);
                return Err(Failure::new("54000", format!("line {line} is over {limit} MB")));
            }
        }
        Ok(None)
    }

    pub(in crate::postgres) fn finish(mut self) -> Outcome<RecordBatch> {
        if !self.line.is_empty() {
            self.end_line()?;
        }
        self.take_batch()
    }

    fn end_line(&mut self) -> Outcome {
        self.lines += 1;
        let malformed = |cause| Failure::new("22P04", format!("line {}{cause}", self.lines));
        let mut line = self.line.strip_suffix(b"\r").unwrap_or(&self.line);
        if self.lines == 1 {
            line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
        }
        if self.has_ended {
            return Err(malformed(" follows the \\. that ends the data".into()));
        }
        self.has_ended = line == END_MARK;
        let is_header = self.lines == 1 && self.form.has_header;
        if is_header && self.form.quote.is_some() && self.is_shielded {
            return Err(malformed(" has a quote that is not closed".into()));
        }
        if !(self.has_ended || is_header) {
            let (mut rest, mut value) = (Some(line), Vec::new());
            for (column, field) in self.columns.iter_mut().zip(self.schema.fields()) {
                let taken = self.form.take_value(&mut rest, &mut value).map_err(Into::into);
                (taken.and_then(|value| column.push(value)))
                    .map_err(|cause| malformed(format!(", column {}: {cause}", field.name())))?;
            }
            if rest.is_some() {
                return Err(malformed(format!(" has more than {} values", self.columns.len())));
            }
            (self.rows, self.bytes) = (self.rows + 1, self.bytes + line.len());
        }
        self.line.clear();
        Ok(())
    }

    fn take_batch(&mut self) -> Outcome<RecordBatch> {
        (self.rows, self.bytes) = (0, 0);
        let arrays = self.columns.iter_mut().map(Column::take).collect::<Decoded<_>>();
        Ok(RecordBatch::try_new(self.schema(), arrays.map_err(|it| Failure::new("22000", it))?)?)
    }
}
