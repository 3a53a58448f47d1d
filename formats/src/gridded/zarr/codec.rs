//! The steps that turn a chunk's bytes into other bytes, undone.

use std::fmt::Display;
use std::io::Read;

use flate2::bufread::{MultiGzDecoder, ZlibDecoder};
use serde_json::Value;
use terrane_adts::cube::{CellType, Cells};

use super::{blosc, metadata};
use crate::error::{bail, quote};
use crate::gridded::cf::cells_from_bytes;
use crate::{Error, Result};

#[derive(Debug, Clone, Copy)]
pub(crate) enum Codec {
    Blosc,
    Crc32c,
    Delta { cell_type: CellType, is_big_endian: bool },
    Gzip,
    Lz4,
    Shuffle { width: usize },
    Zlib,
    Zstd,
}

impl Codec {
    /// The codec of this name, unless it leaves nothing to undo.
    pub(super) fn parse(name: &str, settings: &Value) -> Result<Option<Self>> {
        let (dtype, astype) = (&settings["dtype"], &settings["astype"]);
        let keeps_type = astype.is_null() || astype == dtype;
        Ok(Some(match name.trim_start_matches("numcodecs.") {
            "blosc" => Self::Blosc,
            "crc32c" if settings["location"] != "start" => Self::Crc32c,
            "gzip" => Self::Gzip,
            "lz4" => Self::Lz4,
            "zlib" => Self::Zlib,
            "zstd" => Self::Zstd,
            "shuffle" => Self::Shuffle {
                width: settings["elementsize"].as_u64().map_or(4, |width| width.max(1) as usize),
            },
            "delta" if keeps_type => Self::Delta {
                cell_type: metadata::cell_type(dtype)
                    .map_err(|kind| Error::new(format!("deltas of {kind} are not supported")))?,
                is_big_endian: dtype.as_str().is_some_and(|name| name.starts_with('>')),
            },
            "bitround" => return Ok(None),
            "quantize" if keeps_type => return Ok(None),
            "delta" | "quantize" => bail!("the codec '{name}' is not supported with an astype"),
            _ => bail!("the codec {} is not supported", quote(name)),
        }))
    }

    /// The original bytes, unless there are more than `limit`.
    pub(crate) fn decode(self, bytes: &[u8], limit: usize) -> Result<Vec<u8>> {
        match self {
            Self::Blosc => blosc::decode(bytes, limit),
            Self::Crc32c => match bytes.split_last_chunk() {
                Some((data, sum)) if crc32c::crc32c(data) == u32::from_le_bytes(*sum) => {
                    Ok(data.into())
                }
                _ => Err(damaged("its CRC-32C checksum does not match")),
            },
            Self::Delta { cell_type, is_big_endian } => {
                let mut cells = cells_from_bytes(cell_type, bytes, is_big_endian);
                accumulate(&mut cells);
                Ok(cells_from_bytes(cell_type, cells.as_bytes(), is_big_endian).as_bytes().into())
            }
            Self::Gzip => read_up_to(MultiGzDecoder::new(bytes), limit),
            Self::Lz4 => match bytes.split_first_chunk() {
                Some((size, block)) if u32::from_le_bytes(*size) as usize <= limit => {
                    let size = u32::from_le_bytes(*size) as usize;
                    lz4_flex::block::decompress(block, size).map_err(damaged)
                }
                _ => Err(damaged("its LZ4 header gives the wrong size")),
            },
            Self::Shuffle { width } => {
                let mut plain = vec![0; bytes.len()];
                blosc::unshuffle(bytes, width, &mut plain);
                Ok(plain)
            }
            Self::Zlib => read_up_to(ZlibDecoder::new(bytes), limit),
            Self::Zstd => read_up_to(zstd::Decoder::with_buffer(bytes)?, limit),
        }
    }
}

pub(super) fn damaged(cause: impl Display) -> Error {
    Error::new(format!("the chunk is truncated or damaged: {cause}"))
}

fn read_up_to(decoder: impl Read, limit: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(limit.min(1 << 20));
    match decoder.take(limit as u64 + 1).read_to_end(&mut bytes).map_err(damaged)? > limit {
        true => Err(damaged("it unpacks to more than its size")),
        false => Ok(bytes),
    }
}

/// Replaces differences by their running sum.
fn accumulate(cells: &mut Cells) {
    fn sum<T: Copy>(values: &mut [T], add: impl Fn(T, T) -> T) {
        (1..values.len()).for_each(|at| values[at] = add(values[at - 1], values[at]));
    }
    match cells {
        Cells::U8(values) => sum(values, u8::wrapping_add),
        Cells::I8(values) => sum(values, i8::wrapping_add),
        Cells::U16(values) => sum(values, u16::wrapping_add),
        Cells::I16(values) => sum(values, i16::wrapping_add),
        Cells::U32(values) => sum(values, u32::wrapping_add),
        Cells::I32(values) => sum(values, i32::wrapping_add),
        Cells::U64(values) => sum(values, u64::wrapping_add),
        Cells::I64(values) => sum(values, i64::wrapping_add),
        Cells::F32(values) => sum(values, |a, b| a + b),
        Cells::F64(values) => sum(values, |a, b| a + b),
    }
}
