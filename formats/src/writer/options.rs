//! What a user can say about how to write a file.

use crate::error::{bail, quote};
use crate::options::{flag, mark};
use crate::{CsvStyle, Error, Format, MapOptions, Result};

const NAMES: &str = "format, layer, delimiter, header, escape_formulas, sidecars";

/// Options for writing. What a format has no use for is ignored.
#[derive(Default, Clone, Debug)]
pub struct WriteOptions {
    /// The format, whatever the file is called.
    pub format: Option<Format>,
    /// For each column, the SRID to declare if it turns out to have no shape.
    pub srids: Vec<Option<i32>>,
    /// GeoPackage and FlatGeobuf: the layer's name, in place of the file's.
    pub layer: Option<String>,
    /// CSV: how the text looks.
    pub csv: CsvStyle,
    /// CSV: whether a `.csvt` and a `.prj` keep the types and the system, as they do by default
    /// where there is geometry.
    pub sidecars: Option<bool>,
    /// PNG: how the map looks.
    pub map: MapOptions,
    /// Whether to draw a map, whatever the file is called.
    pub is_png: bool,
}

impl WriteOptions {
    /// Sets an option from SQL. Names are in any letter case.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        match name.to_ascii_lowercase().as_str() {
            "format" if value.eq_ignore_ascii_case("png") => self.is_png = true,
            "format" => {
                let unknown = || Error::new(format!("cannot write the format {}", quote(value)));
                self.format = Some(Format::from_name(value).ok_or_else(unknown)?);
            }
            "layer" if value.is_empty() => bail!("the option layer must not be empty"),
            "layer" => self.layer = Some(value.into()),
            "delimiter" | "delim" | "sep" if matches!(value, "\"" | "'") => {
                bail!("the delimiter must not be a quote")
            }
            "delimiter" | "delim" | "sep" => self.csv.delimiter = mark(name, value)?,
            "header" => self.csv.has_header = flag(name, value)?,
            "escape_formulas" => self.csv.escapes_formulas = flag(name, value)?,
            "sidecars" => self.sidecars = Some(flag(name, value)?),
            _ if self.map.set(name, value)? => {}
            _ => bail!(
                "unknown option {}; the options for writing are {NAMES}, and for a map {}",
                quote(name),
                MapOptions::NAMES
            ),
        }
        Ok(())
    }
}
