//! Values in PostgreSQL's text and binary forms.

use std::io::Write;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, make_array};
use arrow::compute::{CastOptions, cast, cast_with_options};
use arrow::datatypes::{
    DataType, Date32Type, Float32Type, Float64Type, Int64Type, IntervalMonthDayNano,
    IntervalMonthDayNanoType, TimeUnit,
};
use bytes::{BufMut, BytesMut};
use pgwire::messages::data::DataRow;
use terrane_adts::column::GeometryColumn;
use terrane_adts::geometry::ByteOrder;
use terrane_formats::to_text;

use super::failure::Outcome;
use super::types::{Base, EPOCH_DAYS, EPOCH_MICROSECONDS, Type};

/// Appends the value in a row, which is not NULL.
type Encoder = Box<dyn Fn(usize, &mut Vec<u8>) + Send + Sync>;

/// The rows of a batch, ready to be sent.
pub(super) struct Encoded(Vec<(Option<arrow::buffer::NullBuffer>, Encoder)>);

impl Encoded {
    pub(super) fn new(batch: &RecordBatch, is_binary: &[bool]) -> Outcome<Self> {
        let columns = batch.columns().iter().zip(is_binary);
        let columns =
            columns.map(|(column, &is_binary)| Ok((nulls(column)?, encoder(column, is_binary)?)));
        columns.collect::<Outcome<_>>().map(Self)
    }

    pub(super) fn row(&self, row: usize) -> DataRow {
        let mut out = Vec::new();
        for (nulls, encoder) in &self.0 {
            put_value(
                &mut out,
                nulls
                    .as_ref()
                    .is_none_or(|it| it.is_valid(row))
                    .then_some(|out: &mut _| encoder(row, out)),
            );
        }
        DataRow::new(BytesMut::from(bytes::Bytes::from(out)), self.0.len() as i16)
    }

    pub(super) fn values(&self, row: usize) -> impl Iterator<Item = Option<Vec<u8>>> {
        self.0.iter().map(move |(nulls, encoder)| {
            nulls.as_ref().is_none_or(|it| it.is_valid(row)).then(|| {
                let mut value = Vec::new();
                encoder(row, &mut value);
                value
            })
        })
    }
}

fn nulls(column: &ArrayRef) -> Outcome<Option<arrow::buffer::NullBuffer>> {
    Ok(match Type::of(column.data_type()).base {
        Base::Geometry | Base::Geography => {
            Some(GeometryColumn::new(column)?.iter().map(|it| it.is_some()).collect())
        }
        _ => column.logical_nulls(),
    })
}

/// With its length before it, or -1 for NULL.
fn put_value(out: &mut Vec<u8>, write: Option<impl FnOnce(&mut Vec<u8>)>) {
    let start = out.len();
    out.put_i32(-1);
    if let Some(write) = write {
        write(out);
        let length = (out.len() - start - 4) as i32;
        out[start..start + 4].copy_from_slice(&length.to_be_bytes());
    }
}

fn encoder(column: &ArrayRef, is_binary: bool) -> Outcome<Encoder> {
    let of = Type::of(column.data_type());
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    let plain = || cast_with_options(column, &of.arrow(), &strict);
    let integers =
        || Outcome::Ok(cast(&plain()?, &DataType::Int64)?.as_primitive::<Int64Type>().clone());
    let texts = |column: &ArrayRef, write: fn(&str, &mut Vec<u8>)| -> Outcome<Encoder> {
        let texts = to_text(column)?;
        Ok(Box::new(move |row, out| write(texts.value(row), out)))
    };
    Ok(match (of.base, is_binary) {
        _ if of.is_array => array(column, of.item(), is_binary)?,
        (Base::Bool, _) => {
            let (flags, spellings) =
                (plain()?.as_boolean().clone(), if is_binary { [0, 1] } else { *b"ft" });
            Box::new(move |row, out| out.push(spellings[usize::from(flags.value(row))]))
        }
        (Base::Int2 | Base::Int4 | Base::Int8, false) => {
            let numbers = integers()?;
            Box::new(move |row, out| _ = write!(out, "{}", numbers.value(row)))
        }
        (Base::Int2 | Base::Int4 | Base::Int8 | Base::Time, true) => {
            let (numbers, bytes) = (integers()?, of.arrow().primitive_width().unwrap_or(8));
            Box::new(move |row, out| out.put_int(numbers.value(row), bytes))
        }
        (Base::Float4, _) => {
            let numbers = plain()?.as_primitive::<Float32Type>().clone();
            Box::new(move |row, out| {
                if is_binary {
                    out.put_f32(numbers.value(row))
                } else {
                    put_float(numbers.value(row), out)
                }
            })
        }
        (Base::Float8, _) => {
            let numbers = plain()?.as_primitive::<Float64Type>().clone();
            Box::new(move |row, out| {
                if is_binary {
                    out.put_f64(numbers.value(row))
                } else {
                    put_float(numbers.value(row), out)
                }
            })
        }
        (Base::Numeric, true) => texts(column, put_numeric)?,
        (Base::Bytea, true) => {
            let values = plain()?.as_binary::<i32>().clone();
            Box::new(move |row, out| out.extend(values.value(row)))
        }
        (Base::Bytea, false) => texts(column, |digits, out| _ = write!(out, "\\x{digits}"))?,
        (Base::Date, true) => {
            let days = plain()?.as_primitive::<Date32Type>().clone();
            Box::new(move |row, out| out.put_i32(days.value(row).saturating_sub(EPOCH_DAYS)))
        }
        (Base::Timestamp | Base::Timestamptz, true) => {
            let times = integers()?;
            Box::new(move |row, out| {
                out.put_i64(times.value(row).saturating_sub(EPOCH_MICROSECONDS))
            })
        }
        (Base::Date | Base::Time, false) => texts(&plain()?, |text, out| put_time(text, "", out))?,
        (Base::Timestamp, false) => texts(&plain()?, |text, out| put_time(text, "", out))?,
        (Base::Timestamptz, false) => {
            let in_utc = integers()?
                .into_data()
                .into_builder()
                .data_type(DataType::Timestamp(TimeUnit::Microsecond, None));
            texts(&make_array(in_utc.build()?), |text, out| put_time(text, "+00", out))?
        }
        (Base::Interval, _) => {
            let spans = plain()?.as_primitive::<IntervalMonthDayNanoType>().clone();
            Box::new(move |row, out| put_interval(spans.value(row), is_binary, out))
        }
        (Base::Geometry | Base::Geography, _) => {
            let shapes = GeometryColumn::new(column)?;
            Box::new(move |row, out| match shapes.get(row) {
                Some(shape) if is_binary => out.extend(shape.to_ewkb(ByteOrder::Little)),
                Some(shape) => out.extend(shape.to_hex_ewkb(ByteOrder::Little).as_bytes()),
                None => {}
            })
        }
        (Base::Numeric | Base::Text | Base::Json | Base::Jsonb | Base::Uuid, _) => {
            texts(column, |text, out| out.extend(text.as_bytes()))?
        }
    })
}

fn array(column: &ArrayRef, item: Type, is_binary: bool) -> Outcome<Encoder> {
    let (DataType::List(field) | DataType::LargeList(field) | DataType::FixedSizeList(field, _)) =
        column.data_type()
    else {
        return encoder(&cast(column, &Type { is_array: true, ..item }.arrow())?, is_binary);
    };
    let lists = cast(column, &DataType::LargeList(field.clone()))?.as_list::<i64>().clone();
    let (nulls, items) = (nulls(lists.values())?, encoder(lists.values(), is_binary)?);
    Ok(Box::new(move |row, out| {
        let members = lists.offsets()[row] as usize..lists.offsets()[row + 1] as usize;
        let is_null = |at: usize| nulls.as_ref().is_some_and(|nulls| nulls.is_null(at));
        if is_binary {
            let header = [
                !members.is_empty() as u32,
                members.clone().any(is_null) as u32,
                item.oid(),
                members.len() as u32,
                1,
            ];
            header[..if members.is_empty() { 3 } else { 5 }]
                .iter()
                .for_each(|word| out.put_u32(*word));
            return members.for_each(|at| {
                put_value(out, (!is_null(at)).then_some(|out: &mut _| items(at, out)))
            });
        }
        out.push(b'{');
        for at in members.clone() {
            out.extend((at > members.start).then_some(b','));
            match is_null(at) {
                true => out.extend(b"NULL"),
                false => put_member(|text| items(at, text), out),
            }
        }
        out.push(b'}');
    }))
}

fn put_member(write: impl FnOnce(&mut Vec<u8>), out: &mut Vec<u8>) {
    let mut text = Vec::new();
    write(&mut text);
    let is_special = |byte: &u8| b"{},\"\\\x0b".contains(byte) || byte.is_ascii_whitespace();
    if !(text.is_empty() || text.eq_ignore_ascii_case(b"null") || text.iter().any(is_special)) {
        return out.extend(text);
    }
    out.push(b'"');
    text.into_iter().for_each(|byte| {
        out.extend(b"\"\\".contains(&byte).then_some(b'\\').into_iter().chain([byte]))
    });
    out.push(b'"');
}

fn put_float<F: Into<f64> + Copy + std::fmt::Display + std::fmt::LowerExp>(
    number: F,
    out: &mut Vec<u8>,
) {
    let _ = match number.into() {
        f64::INFINITY => write!(out, "Infinity"),
        f64::NEG_INFINITY => write!(out, "-Infinity"),
        wide if wide == 0.0 || wide.is_nan() || (1e-4..1e15).contains(&wide.abs()) => {
            write!(out, "{number}")
        }
        _ => {
            let text = format!("{number:e}");
            let (digits, power) = text.split_once('e').unwrap_or_default();
            write!(out, "{digits}e{:+03}", power.parse().unwrap_or(0))
        }
    };
}

/// From ISO 8601, which has a year 0 and signs before its far years.
fn put_time(iso: &str, zone: &str, out: &mut Vec<u8>) {
    let text = if iso.contains('.') { iso.trim_end_matches('0') } else { iso }.replace('T', " ");
    let year = text.get(1..).and_then(|rest| rest.find('-')).map(|end| text.split_at(end + 1));
    let _ = match year.and_then(|(year, rest)| Some((year.parse::<i32>().ok()?, rest))) {
        Some((year @ ..=0, rest)) => write!(out, "{:04}{rest}{zone} BC", 1 - year),
        _ => write!(out, "{}{zone}", text.trim_start_matches('+')),
    };
}

fn put_interval(
    IntervalMonthDayNano { months, days, nanoseconds }: IntervalMonthDayNano,
    is_binary: bool,
    out: &mut Vec<u8>,
) {
    let micros = nanoseconds / 1000;
    if is_binary {
        out.put_i64(micros);
        return [days, months].into_iter().for_each(|count| out.put_i32(count));
    }
    let counts = [(months / 12, "year"), (months % 12, "mon"), (days, "day")]
        .into_iter()
        .filter(|part| part.0 != 0);
    let mut parts = Vec::from_iter(
        counts.map(|(count, unit)| format!("{count} {unit}{}", if count == 1 { "" } else { "s" })),
    );
    if micros != 0 || parts.is_empty() {
        let (seconds, fraction) =
            (micros.abs() / 1_000_000, format!(".{:06}", micros.abs() % 1_000_000));
        let sign = if micros < 0 {
            "-"
        } else if months.min(days) < 0 {
            "+"
        } else {
            ""
        };
        let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
        parts.push(format!(
            "{sign}{:02}:{:02}:{:02}{fraction}",
            seconds / 3600,
            seconds / 60 % 60,
            seconds % 60
        ));
    }
    out.extend(parts.join(" ").as_bytes());
}

/// Digits in base 10,000, after their count, the first one's weight, the sign and the decimals.
fn put_numeric(text: &str, out: &mut Vec<u8>) {
    let unsigned = text.trim_start_matches('-');
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let (before, after) = (whole.len().next_multiple_of(4), fraction.len().next_multiple_of(4));
    let padded = format!("{whole:0>before$}{fraction:0<after$}");
    let value = |group: &[u8]| group.iter().fold(0, |sum, digit| sum * 10 + i16::from(digit & 15));
    let groups = Vec::from_iter(padded.as_bytes().chunks(4).map(value));
    let first = groups.iter().position(|group| *group != 0).unwrap_or(0);
    let digits =
        &groups[first..groups.iter().rposition(|group| *group != 0).map_or(0, |last| last + 1)];
    let weight = (before / 4) as i16 - 1 - first as i16;
    let header = [
        digits.len() as i16,
        weight,
        if text.starts_with('-') { 0x4000 } else { 0 },
        fraction.len() as i16,
    ];
    header.iter().chain(digits).for_each(|word| out.put_i16(*word));
}
