//! What a user can say about how to read a file.

use std::sync::Arc;

use crate::encoding::Encoding;
use crate::error::{bail, quote};
use crate::{Error, Format, Loader, Result};

const NAMES: &str = "format, layer, encoding, srid, delimiter, quote, header, skip, null, \
                     decimal, date_order, all_text, geometry, x, y, variable, scaled";

/// How to read a date such as 01/02/2024.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    /// The first of February.
    DayFirst,
    /// The second of January.
    MonthFirst,
}

/// What a file's rows are to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    /// Columns and shapes.
    Table,
    /// A raster each.
    Raster,
    /// An array each.
    Array,
    /// A satellite's reading each.
    Swath,
}

/// Options for reading. What is left unset is detected; what a format has no use for is ignored.
#[derive(Default, Clone, Debug)]
pub struct ReadOptions {
    /// The format, whatever the file is called.
    pub format: Option<Format>,
    /// A program's own format, in place of any other.
    pub loader: Option<Arc<dyn Loader>>,
    /// Which layer of a GeoPackage, or which file of a zip archive, to read.
    pub layer: Option<String>,
    /// The name of the text encoding.
    pub encoding: Option<String>,
    /// The SRID to label all geometry with, in place of the file's.
    pub srid: Option<i32>,
    /// What the rows must hold. Rasters and arrays are turned into each other to suit.
    pub content: Option<Content>,
    /// Arrays: the one variable to read.
    pub variable: Option<String>,
    /// Rasters and arrays: give the stored numbers, without their scale and offset.
    pub unscaled: bool,
    /// CSV: columns stay text. The geometry column is still made.
    pub all_text: bool,
    /// CSV: what separates fields.
    pub delimiter: Option<u8>,
    /// CSV: what encloses a field; `Some(None)` for nothing.
    pub quote: Option<Option<u8>>,
    /// CSV: whether the first row names the columns.
    pub header: Option<bool>,
    /// CSV: how many lines precede the table.
    pub skip: Option<u64>,
    /// CSV: text that means NULL, besides an empty field.
    pub null: Option<String>,
    /// CSV: whether the decimal mark is a comma.
    pub decimal_comma: Option<bool>,
    /// CSV: whether day or month comes first.
    pub date_order: Option<DateOrder>,
    /// CSV: the column of WKT, or `none` to make no geometry.
    pub geometry: Option<String>,
    /// CSV: the column of longitudes or eastings.
    pub x: Option<String>,
    /// CSV: the column of latitudes or northings.
    pub y: Option<String>,
}

impl ReadOptions {
    /// Sets an option from SQL. Names are in any letter case.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let expected = |valid: &str| invalid(name, value, valid);
        let lower = value.to_ascii_lowercase();
        let (flag, mark) = (|| flag(name, value), || mark(name, value));
        match name.to_ascii_lowercase().as_str() {
            "format" => {
                let valid = || expected(&format!("one of {}", Format::names()));
                self.format = Some(Format::from_name(value).ok_or_else(valid)?);
            }
            "layer" => self.layer = Some(value.into()),
            "variable" => self.variable = Some(value.into()),
            "scaled" => self.unscaled = !flag()?,
            "encoding" => self.encoding = Some(Encoding::named(value).map(|_| value.into())?),
            "srid" => {
                let srid = value.parse().ok().filter(|srid| *srid >= 0);
                let srid = srid.or_else(|| terrane_adts::crs::identify(value).ok());
                self.srid = Some(srid.ok_or_else(|| expected("a code such as 4326, or WKT"))?);
            }
            "all_text" | "all_varchar" => self.all_text = flag()?,
            "delimiter" | "delim" | "sep" => self.delimiter = Some(mark()?),
            "quote" => self.quote = Some(if value.is_empty() { None } else { Some(mark()?) }),
            "header" => self.header = Some(flag()?),
            "skip" => self.skip = Some(value.parse().map_err(|_| expected("a number of lines"))?),
            "null" | "nullstr" => self.null = Some(value.into()),
            "decimal" | "decimal_separator" => match value {
                "." | "," => self.decimal_comma = Some(value == ","),
                _ => return Err(expected("'.' or ','")),
            },
            "date_order" => match lower.as_str() {
                "dmy" => self.date_order = Some(DateOrder::DayFirst),
                "mdy" => self.date_order = Some(DateOrder::MonthFirst),
                _ => return Err(expected("'dmy' or 'mdy'")),
            },
            "geometry" => self.geometry = Some(value.into()),
            "x" => self.x = Some(value.into()),
            "y" => self.y = Some(value.into()),
            _ => bail!("unknown option {}; the options are {NAMES}", quote(name)),
        }
        Ok(())
    }

    pub(crate) fn text_encoding(&self) -> Result<Option<Encoding>> {
        self.encoding.as_deref().map(Encoding::named).transpose()
    }
}

pub(crate) fn invalid(name: &str, value: &str, valid: &str) -> Error {
    Error::new(format!("the option {name} must be {valid}, not {}", quote(value)))
}

/// The value of an option that is on or off.
pub(crate) fn flag(name: &str, value: &str) -> Result<bool> {
    match value.to_ascii_lowercase().as_str() {
        "true" | "on" | "yes" | "1" | "" => Ok(true),
        "false" | "off" | "no" | "0" => Ok(false),
        _ => Err(invalid(name, value, "true or false")),
    }
}

/// The value of an option that is a delimiter or a quote.
pub(crate) fn mark(name: &str, value: &str) -> Result<u8> {
    match value.to_ascii_lowercase().as_bytes() {
        b"\\t" | b"tab" => Ok(b'\t'),
        &[mark] if mark.is_ascii_punctuation() || mark == b'\t' || mark == b' ' => Ok(mark),
        _ => Err(invalid(name, value, "one ASCII punctuation mark, a space or 'tab'")),
    }
}
