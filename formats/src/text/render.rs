//! The cells of a column as plain text and as JSON.

use std::fmt::Write;

use arrow::array::{Array, ArrayRef, AsArray, LargeListArray, LargeStringArray, MapArray};
use arrow::array::{BooleanArray, Float32Array, Float64Array, Int64Array, StringViewArray};
use arrow::buffer::NullBuffer;
use arrow::compute::{CastOptions, cast, cast_with_options};
use arrow::datatypes::DataType;
use terrane_adts::array::NdArray;
use terrane_adts::column::{
    CircleColumn, GeometryColumn, Gridded, is_circle, is_geometry, is_ndarray, is_raster,
};
use terrane_adts::raster::Raster;

use super::rows::push_object;
use crate::{Error, Result, names};

/// Enough decimals for any coordinate to read back exactly.
pub(super) const EXACT: u8 = u8::MAX;

pub(super) struct Renderer {
    nulls: Option<NullBuffer>,
    values: Values,
}

enum Values {
    Boolean(BooleanArray),
    Integer(Int64Array),
    Single(Float32Array),
    Double(Float64Array),
    /// Decimals and unsigned integers, as Arrow prints them.
    Number(LargeStringArray),
    Text(StringViewArray),
    /// Times, hexadecimal binary and the like, as Arrow prints them.
    Printed(LargeStringArray),
    /// With the most decimals to print.
    Geometry(GeometryColumn, u8),
    Circle(CircleColumn),
    List(LargeListArray, Box<Renderer>),
    Struct(Vec<String>, Vec<Renderer>),
    Map(MapArray, Box<[Renderer; 2]>),
}

impl Renderer {
    pub(super) fn new(array: &ArrayRef, wkt_decimals: u8) -> Result<Self> {
        let child = |array: &ArrayRef| Self::new(array, wkt_decimals);
        let strict = CastOptions { safe: false, ..CastOptions::default() };
        let as_type = |data_type: DataType| cast_with_options(array, &data_type, &strict);
        let values = match array.data_type() {
            other if is_geometry(other) => {
                Values::Geometry(GeometryColumn::new(array)?, wkt_decimals)
            }
            other if is_circle(other) => Values::Circle(CircleColumn::new(array)?),
            other if is_raster(other) => Values::Printed(describe::<Raster>(array)?),
            other if is_ndarray(other) => Values::Printed(describe::<NdArray>(array)?),
            DataType::Dictionary(..) => {
                let dictionary = array.as_any_dictionary();
                return child(&arrow::compute::take(dictionary.values(), dictionary.keys(), None)?);
            }
            DataType::RunEndEncoded(_, values) => return child(&cast(array, values.data_type())?),
            DataType::Boolean => Values::Boolean(array.as_boolean().clone()),
            DataType::Float64 => Values::Double(array.as_primitive().clone()),
            DataType::Float32 | DataType::Float16 => {
                Values::Single(as_type(DataType::Float32)?.as_primitive().clone())
            }
            other if other.is_signed_integer() => {
                Values::Integer(as_type(DataType::Int64)?.as_primitive().clone())
            }
            other if other.is_numeric() => Values::Number(print(array)?),
            DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => {
                Values::Text(as_type(DataType::Utf8View)?.as_string_view().clone())
            }
            DataType::List(item)
            | DataType::LargeList(item)
            | DataType::ListView(item)
            | DataType::LargeListView(item)
            | DataType::FixedSizeList(item, _) => {
                let list = as_type(DataType::LargeList(item.clone()))?.as_list::<i64>().clone();
                let items = child(list.values())?;
                Values::List(list, Box::new(items))
            }
            DataType::Struct(fields) => {
                let names = names::unique(fields.iter().map(|field| field.name().as_str()));
                let members =
                    array.as_struct().columns().iter().map(child).collect::<Result<_>>()?;
                Values::Struct(names.iter().map(|name| json_key(name)).collect(), members)
            }
            DataType::Map(..) => {
                let map = array.as_map();
                Values::Map(map.clone(), Box::new([child(map.keys())?, child(map.values())?]))
            }
            _ => Values::Printed(print(array)?),
        };
        Ok(Self { nulls: array.logical_nulls(), values })
    }

    pub(super) fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
            || matches!(&self.values, Values::Geometry(shapes, _) if shapes.get(row).is_none())
    }

    /// Whether the cells are whatever someone typed.
    pub(super) fn is_free_text(&self) -> bool {
        matches!(self.values, Values::Text(_))
    }

    /// Appends a cell that is not NULL, without quotes.
    pub(super) fn push_plain(&self, row: usize, out: &mut String) -> Result<()> {
        match &self.values {
            Values::Boolean(flags) => out.push_str(if flags.value(row) { "true" } else { "false" }),
            Values::Integer(numbers) => {
                write!(out, "{}", numbers.value(row)).map_err(Error::new)?
            }
            Values::Single(numbers) => push_float(numbers.value(row), out)?,
            Values::Double(numbers) => push_float(numbers.value(row), out)?,
            Values::Number(texts) | Values::Printed(texts) => out.push_str(texts.value(row)),
            Values::Text(texts) => out.push_str(texts.value(row)),
            Values::Geometry(shapes, decimals) => {
                out.extend(shapes.get(row).map(|shape| shape.to_rounded_wkt(*decimals)));
            }
            Values::Circle(circles) => out.extend(circles.get(row).map(|c| c.to_string())),
            Values::List(..) | Values::Struct(..) | Values::Map(..) => self.push_json(row, out)?,
        }
        Ok(())
    }

    pub(super) fn push_json(&self, row: usize, out: &mut String) -> Result<()> {
        match &self.values {
            _ if self.is_null(row) => out.push_str("null"),
            Values::Boolean(_) | Values::Integer(_) | Values::Number(_) => {
                self.push_plain(row, out)?
            }
            Values::Single(all) if all.value(row).is_finite() => self.push_plain(row, out)?,
            Values::Double(all) if all.value(row).is_finite() => self.push_plain(row, out)?,
            Values::Text(texts) => push_json_string(texts.value(row), out),
            Values::Struct(keys, members) => push_object(keys.iter().zip(members), row, out)?,
            Values::List(list, items) => {
                let (start, end) = (list.offsets()[row] as usize, list.offsets()[row + 1] as usize);
                out.push('[');
                for item in start..end {
                    out.extend((item > start).then_some(','));
                    items.push_json(item, out)?;
                }
                out.push(']');
            }
            Values::Map(map, entries) => {
                let (start, end) = (map.offsets()[row] as usize, map.offsets()[row + 1] as usize);
                out.push('{');
                for entry in start..end {
                    out.extend((entry > start).then_some(','));
                    entries[0].push_quoted(entry, out)?;
                    out.push(':');
                    entries[1].push_json(entry, out)?;
                }
                out.push('}');
            }
            _ => self.push_quoted(row, out)?,
        }
        Ok(())
    }

    fn push_quoted(&self, row: usize, out: &mut String) -> Result<()> {
        let mut text = String::new();
        self.push_plain(row, &mut text)?;
        push_json_string(&text, out);
        Ok(())
    }
}

fn describe<T: Gridded>(array: &ArrayRef) -> Result<LargeStringArray> {
    Ok(T::from_column(array)?.into_iter().map(|value| Some(value?.to_string())).collect())
}

/// The cells as Arrow displays them: times in ISO 8601 and binary in hexadecimal.
fn print(array: &ArrayRef) -> Result<LargeStringArray> {
    use arrow::util::display::{ArrayFormatter, FormatOptions};
    let formatter =
        ArrayFormatter::try_new(array, &FormatOptions::new().with_display_error(false))?;
    let mut builder = arrow::array::LargeStringBuilder::with_capacity(array.len(), 0);
    for row in 0..array.len() {
        formatter.value(row).write(&mut builder)?;
        builder.append_value("");
    }
    Ok(builder.finish())
}

/// The shortest text that reads back as the same number.
fn push_float<F: Into<f64> + std::fmt::Debug + Copy>(number: F, out: &mut String) -> Result<()> {
    match number.into() {
        f64::INFINITY => out.push_str("Infinity"),
        f64::NEG_INFINITY => out.push_str("-Infinity"),
        _ => write!(out, "{number:?}").map_err(Error::new)?,
    }
    Ok(())
}

/// A name in quotes, and a colon.
pub(super) fn json_key(name: &str) -> String {
    let mut key = String::new();
    push_json_string(name, &mut key);
    key + ":"
}

fn push_json_string(text: &str, out: &mut String) {
    if text.bytes().any(|byte| byte < b' ' || byte == b'"' || byte == b'\\') {
        out.push_str(&serde_json::Value::from(text).to_string());
    } else {
        out.extend(["\"", text, "\""]);
    }
}
