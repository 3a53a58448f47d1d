//! How an array's chunks are named and encoded, in either version's terms.

use serde_json::Value;
use terrane_adts::cube::{CellType, Cells};

use super::Codec;
use super::metadata::{fill_cell, lengths};
use super::shard::Shards;
use crate::Result;
use crate::error::{bail, quote};
use crate::gridded::cf::chunk_bytes;

pub(super) struct Layout {
    /// The shape of what is decoded in one piece. Chunks at the edges are stored whole.
    pub(super) chunk: Vec<usize>,
    pub(super) chunk_bytes: usize,
    /// The dimensions as they are stored, slowest first.
    pub(super) order: Vec<usize>,
    pub(super) is_big_endian: bool,
    /// In the order in which the writer applied them.
    pub(super) codecs: Vec<Codec>,
    pub(super) shards: Option<Shards>,
    pub(super) fill: Cells,
    key_prefix: Option<&'static str>,
    separator: &'static str,
}

impl Layout {
    pub(super) fn parse(array: &Value, rank: usize, cell_type: CellType) -> Result<Self> {
        let mut layout = Self {
            chunk: Vec::new(),
            chunk_bytes: 0,
            order: (0..rank).collect(),
            is_big_endian: false,
            codecs: Vec::new(),
            shards: None,
            fill: fill_cell(&array["fill_value"], cell_type)?,
            key_prefix: None,
            separator: ".",
        };
        match array["zarr_format"] == 2 {
            true => layout.parse_v2(array)?,
            false => layout.parse_v3(array)?,
        }
        layout.chunk_bytes = chunk_bytes(&layout.chunk, cell_type)?;
        Ok(layout)
    }

    /// The name of the file at this place in the grid of files.
    pub(super) fn key(&self, index: &[usize]) -> String {
        let parts = self.key_prefix.map(String::from).into_iter();
        parts.chain(index.iter().map(usize::to_string)).collect::<Vec<_>>().join(self.separator)
    }

    fn parse_v2(&mut self, array: &Value) -> Result<()> {
        self.chunk = lengths(&array["chunks"], "chunk shape")?;
        self.is_big_endian = array["dtype"].as_str().is_some_and(|name| name.starts_with('>'));
        match array["order"].as_str() {
            Some("C") => {}
            Some("F") => self.order.reverse(),
            _ => bail!("the order {} is neither C nor F", array["order"]),
        }
        self.set_separator(&array["dimension_separator"])?;
        let filters = array["filters"].as_array().into_iter().flatten();
        for codec in filters.chain([&array["compressor"]]).filter(|codec| !codec.is_null()) {
            self.codecs.extend(Codec::parse(codec["id"].as_str().unwrap_or_default(), codec)?);
        }
        Ok(())
    }

    fn parse_v3(&mut self, array: &Value) -> Result<()> {
        let (grid, settings) = named(&array["chunk_grid"]);
        if grid != "regular" {
            bail!("the chunk grid {} is not supported", quote(grid));
        } else if let Some(transformer) = array["storage_transformers"].get(0) {
            bail!("the storage transformer {} is not supported", quote(named(transformer).0));
        }
        self.chunk = lengths(&settings["chunk_shape"], "chunk shape")?;
        let (encoding, settings) = named(&array["chunk_key_encoding"]);
        match encoding {
            "default" => (self.key_prefix, self.separator) = (Some("c"), "/"),
            "v2" => {}
            _ => bail!("the chunk key encoding {} is not supported", quote(encoding)),
        }
        self.set_separator(&settings["separator"])?;
        self.parse_codecs(&array["codecs"])
    }

    fn parse_codecs(&mut self, list: &Value) -> Result<()> {
        let Some(codecs) = list.as_array() else { bail!("the metadata lists no codecs") };
        for (name, settings) in codecs.iter().map(named) {
            match name {
                "sharding_indexed" if codecs.len() == 1 && self.shards.is_none() => {
                    let inner = lengths(&settings["chunk_shape"], "chunk shape")?;
                    self.shards = Some(Shards::parse(settings, &self.chunk, &inner)?);
                    self.chunk = inner;
                    self.parse_codecs(&settings["codecs"])?;
                }
                "transpose" if self.codecs.is_empty() => self.transpose(&settings["order"])?,
                "bytes" if self.codecs.is_empty() || settings["endian"] != "big" => {
                    self.is_big_endian = settings["endian"] == "big";
                }
                "sharding_indexed" | "transpose" | "bytes" => {
                    bail!("the codec '{name}' is not supported at this place among the codecs")
                }
                _ => self.codecs.extend(Codec::parse(name, settings)?),
            }
        }
        Ok(())
    }

    fn transpose(&mut self, order: &Value) -> Result<()> {
        let (order, rank) = (lengths(order, "transposed order")?, self.order.len());
        if order.len() != rank || !(0..rank).all(|axis| order.contains(&axis)) {
            bail!("{order:?} is no order of {rank} dimensions");
        }
        self.order = order.iter().map(|&axis| self.order[axis]).collect();
        Ok(())
    }

    fn set_separator(&mut self, separator: &Value) -> Result<()> {
        match separator.as_str() {
            None => {}
            Some(".") => self.separator = ".",
            Some("/") => self.separator = "/",
            Some(other) => bail!("the separator {} is not supported", quote(other)),
        }
        Ok(())
    }
}

/// The name and the settings of one of version 3's extension points.
pub(super) fn named(value: &Value) -> (&str, &Value) {
    (value.as_str().or(value["name"].as_str()).unwrap_or_default(), &value["configuration"])
}
