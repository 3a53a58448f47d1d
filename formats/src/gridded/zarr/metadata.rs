//! What an array's metadata says of its shape, type and attributes.

use std::collections::HashMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::Value;
use terrane_adts::cube::{CellType, Cells};

use crate::error::{bail, quote};
use crate::gridded::cf::{Attribute, Variable, cells_from_bytes};
use crate::{Error, Result};

/// Each type's names in versions 2 and 3.
const TYPES: [(&str, &str, CellType); 11] = [
    ("b1", "bool", CellType::U8),
    ("u1", "uint8", CellType::U8),
    ("i1", "int8", CellType::I8),
    ("u2", "uint16", CellType::U16),
    ("i2", "int16", CellType::I16),
    ("u4", "uint32", CellType::U32),
    ("i4", "int32", CellType::I32),
    ("u8", "uint64", CellType::U64),
    ("i8", "int64", CellType::I64),
    ("f4", "float32", CellType::F32),
    ("f8", "float64", CellType::F64),
];

pub(super) fn describe(
    name: String,
    position: usize,
    array: &Value,
    attributes: &Value,
) -> Result<Variable> {
    let is_v2 = array["zarr_format"] == 2;
    if !is_v2 && array["zarr_format"] != 3 {
        bail!("Zarr version {} is not supported", array["zarr_format"]);
    }
    let shape: Vec<u64> = lengths(&array["shape"], "shape")?.iter().map(|&n| n as u64).collect();
    let names = if is_v2 { &attributes["_ARRAY_DIMENSIONS"] } else { &array["dimension_names"] };
    if names.as_array().is_some_and(|names| names.len() != shape.len()) {
        bail!("the array has {} dimensions, but their names are {names}", shape.len());
    }
    let dimension = |at: usize| names[at].as_str().map_or(format!("dim_{at}"), String::from);
    let data_type = &array[if is_v2 { "dtype" } else { "data_type" }];
    let cell_type = cell_type(data_type);

    let given = attributes.as_object().into_iter().flatten();
    let mut attributes: HashMap<String, Attribute> =
        given.filter_map(|(key, value)| Some((key.clone(), attribute(key, value)?))).collect();
    if let Some(unit) = time_unit(data_type) {
        attributes.insert("units".into(), Attribute::Text(format!("{unit} since 1970-01-01")));
        attributes.insert("calendar".into(), Attribute::Text("proleptic_gregorian".into()));
    }
    // xarray keeps `_FillValue` in version 2's fill value. To other writers that is a plain 0.
    if let (true, Ok(of)) = (is_v2 && names.is_array() && data_type != "|b1", &cell_type)
        && !array["fill_value"].is_null()
    {
        let fill = fill_cell(&array["fill_value"], *of)?.to_f64();
        attributes.entry("_FillValue".into()).or_insert(Attribute::Floats(fill));
    }
    let dimensions = (0..shape.len()).map(dimension).collect();
    Ok(Variable { name, position, dimensions, shape, cell_type, attributes, default_fill: None })
}

pub(super) fn lengths(list: &Value, what: &str) -> Result<Vec<usize>> {
    let length = |item: &Value| usize::try_from(item.as_u64()?).ok();
    let lengths = list.as_array().and_then(|items| items.iter().map(length).collect());
    let invalid = || format!("the {what} {} is not a list of lengths", quote(&list.to_string()));
    lengths.ok_or_else(|| Error::new(invalid()))
}

/// The type, or else its name.
pub(super) fn cell_type(data_type: &Value) -> std::result::Result<CellType, String> {
    let name = data_type.as_str().or(data_type["name"].as_str()).unwrap_or("compound");
    let code = name.trim_start_matches(['<', '>', '|']);
    match TYPES.into_iter().find(|&(v2, v3, _)| code == v2 || code == v3) {
        Some((.., found)) => Ok(found),
        None if time_unit(data_type).is_some() => Ok(CellType::I64),
        None if code.starts_with(['S', 'U', 'O']) || code.contains("utf") || code == "string" => {
            Err(format!("text ({})", quote(name)))
        }
        None => Err(quote(name)),
    }
}

/// The unit of one of NumPy's `datetime64` types.
fn time_unit(data_type: &Value) -> Option<&str> {
    let settings = &data_type["configuration"];
    match data_type.as_str() {
        Some(name) => name.get(1..)?.strip_prefix("M8[")?.strip_suffix(']'),
        None if data_type["name"] == "numpy.datetime64" && settings["scale_factor"] == 1 => {
            settings["unit"].as_str()
        }
        None => None,
    }
    .map(|unit| if unit == "m" { "minutes" } else { unit })
}

/// The one cell that an absent chunk is filled with.
pub(super) fn fill_cell(fill: &Value, of: CellType) -> Result<Cells> {
    let from_bits = |bits: u64| cells_from_bytes(of, &bits.to_le_bytes()[..of.bytes()], false);
    let integer = fill.as_u64().or(fill.as_i64().map(i64::cast_unsigned));
    let hex = fill.as_str().and_then(|it| u64::from_str_radix(it.strip_prefix("0x")?, 16).ok());
    if let Some(bits) = integer.filter(|_| !of.is_float()).or(hex) {
        return Ok(from_bits(bits));
    }
    match (fill, number(fill)) {
        (_, Some(number)) => Ok(Cells::filled(of, number, 1)),
        (Value::Null | Value::Bool(false), _) => Ok(from_bits(0)),
        (Value::Bool(true), _) => Ok(Cells::filled(of, 1.0, 1)),
        _ if fill == "NaT" => Ok(from_bits(1 << 63)),
        _ => bail!("the fill value {} is not a number", quote(&fill.to_string())),
    }
}

fn number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.parse().ok())
}

fn attribute(key: &str, value: &Value) -> Option<Attribute> {
    let items = match value {
        Value::String(text) => {
            // In version 3, xarray writes a float's `_FillValue` as the base64 of a double.
            let mut bytes = [0; 12];
            if key == "_FillValue" && STANDARD.decode_slice(text, &mut bytes) == Ok(8) {
                return Some(Attribute::Floats(vec![f64::from_le_bytes(*bytes.first_chunk()?)]));
            }
            return Some(Attribute::Text(text.clone()));
        }
        Value::Bool(flag) => return Some(Attribute::Text(flag.to_string())),
        // GDAL's `_CRS`.
        Value::Object(forms) => return attribute(key, forms.get("wkt").or(forms.get("url"))?),
        Value::Array(items) => &items[..],
        _ => std::slice::from_ref(value),
    };
    let numbers = items.iter().map(number).collect::<Option<_>>()?;
    Some(match items.iter().any(Value::is_f64) {
        true => Attribute::Floats(numbers),
        false => Attribute::Integers(numbers),
    })
}
