//! A tile as stored bytes.
//!
//! A raw tile is its cells. For a compressed one, each cell becomes its difference from the one
//! before, with the sign in the lowest bit, and the bytes are split into planes by significance.
//! The upper planes are then mostly zeros, and the lowest is often noise, which is left as it is.
//! Each plane follows its length in four bytes. Either form ends with the mask as one more plane,
//! if nodata and NaN do not imply it.

use std::str::FromStr;

use serde::{Deserialize, Serialize};
use weezl::{BitOrder, LzwStatus};

use super::block::{pack_bits, unpack_bits};
use super::{Block, CellType, Cells};
use crate::{Error, Result};

/// Compression must leave no more than this share to be worth undoing.
const WORTHWHILE: f64 = 0.9;
/// LZW is slowest on noise, so a plane gets it only if a piece from its middle shrinks this much.
const TRIAL_BYTES: usize = 4096;
const TRIAL_SHRUNK: usize = TRIAL_BYTES * 4 / 5;

/// How tiles are compressed. The order is part of the stored format.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Compression {
    /// Not at all.
    None,
    /// LZW, as in Paradise.
    #[default]
    Lzw,
    /// Zstandard.
    Zstd,
}

impl FromStr for Compression {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "none" => Ok(Self::None),
            "lzw" => Ok(Self::Lzw),
            "zstd" => Ok(Self::Zstd),
            _ => Err(Error::invalid(format!(
                "compression must be 'lzw', 'zstd' or 'none', not '{name}'"
            ))),
        }
    }
}

impl Compression {
    fn shrunk(self, plane: &[u8]) -> Option<Vec<u8>> {
        let packed = match self {
            Self::None => return None,
            Self::Lzw => weezl::encode::Encoder::new(BitOrder::Lsb, 8).encode(plane).ok()?,
            Self::Zstd => zstd::bulk::compress(plane, 1).ok()?,
        };
        (packed.len() < (plane.len() as f64 * WORTHWHILE) as usize).then_some(packed)
    }

    fn push_plane(self, plane: &[u8], out: &mut Vec<u8>) {
        let trial = plane.get(plane.len() / 2..plane.len() / 2 + TRIAL_BYTES);
        let has_hope = self == Self::Zstd
            || trial.is_none_or(|part| {
                self.shrunk(part).is_some_and(|packed| packed.len() < TRIAL_SHRUNK)
            });
        let packed = has_hope.then(|| self.shrunk(plane)).flatten();
        let bytes = packed.as_deref().unwrap_or(plane);
        out.extend((bytes.len() as u32).to_le_bytes());
        out.extend(bytes);
    }

    /// Fills `plane` from the start of `bytes`, and moves past it.
    fn take_plane(self, bytes: &mut &[u8], mut plane: &mut [u8]) -> Option<()> {
        let (length, rest) = bytes.split_first_chunk()?;
        let (mut packed, rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        *bytes = rest;
        match self {
            _ if packed.len() == plane.len() => plane.copy_from_slice(packed),
            Self::None => return None,
            Self::Zstd => {
                let length = zstd::bulk::decompress_to_buffer(packed, plane).ok()?;
                return (length == plane.len()).then_some(());
            }
            Self::Lzw => {
                let mut decoder = weezl::decode::Decoder::new(BitOrder::Lsb, 8);
                while !plane.is_empty() {
                    let step = decoder.decode_bytes(packed, plane);
                    (packed, plane) =
                        (&packed[step.consumed_in..], &mut plane[step.consumed_out..]);
                    if !plane.is_empty() && !matches!(step.status, Ok(LzwStatus::Ok)) {
                        return None;
                    }
                }
            }
        }
        Some(())
    }
}

macro_rules! by_width {
    ($size:expr, $unsigned:ident, $signed:ident => $body:expr) => {
        match $size {
            1 => by_width!(@ $unsigned = u8, $signed = i8, $body),
            2 => by_width!(@ $unsigned = u16, $signed = i16, $body),
            4 => by_width!(@ $unsigned = u32, $signed = i32, $body),
            _ => by_width!(@ $unsigned = u64, $signed = i64, $body),
        }
    };
    (@ $unsigned:ident = $u:ty, $signed:ident = $s:ty, $body:expr) => {{
        type $unsigned = $u;
        type $signed = $s;
        $body
    }};
}

fn to_planes(cells: &Cells) -> Vec<u8> {
    let mut planes = Vec::with_capacity(cells.as_bytes().len());
    by_width!(cells.cell_type().bytes(), Word, Signed => {
        let words: &[Signed] = bytemuck::cast_slice(cells.as_bytes());
        let fold_sign = |step: Signed| ((step << 1) ^ (step >> (Word::BITS - 1))) as Word;
        let mut steps = Vec::from_iter(words.first().copied().map(fold_sign));
        steps.extend(words.windows(2).map(|pair| fold_sign(pair[1].wrapping_sub(pair[0]))));
        for shift in (0..Word::BITS).step_by(8) {
            planes.extend(steps.iter().map(|step| (step >> shift).to_le_bytes()[0]));
        }
    });
    planes
}

fn from_planes(planes: &[u8], cells: &mut Cells) {
    let count = cells.len().max(1);
    by_width!(cells.cell_type().bytes(), Word, Signed => {
        let words: &mut [Word] = bytemuck::cast_slice_mut(cells.as_bytes_mut());
        for (plane, shift) in planes.chunks(count).zip((0..Word::BITS).step_by(8)) {
            words.iter_mut().zip(plane).for_each(|(word, &byte)| *word |= Word::from(byte) << shift);
        }
        let mut before: Word = 0;
        for word in words {
            before = before.wrapping_add((*word >> 1) ^ (-((*word & 1) as Signed)) as Word);
            *word = before;
        }
    });
}

/// The bytes of a tile, and the compression that they have: `wanted`, or none if that saves little.
pub(super) fn encode(
    block: &Block,
    nodata: Option<f64>,
    wanted: Compression,
) -> (Vec<u8>, Compression) {
    let raw = block.cells.as_bytes();
    let mut bytes = Vec::with_capacity(raw.len());
    if wanted != Compression::None {
        let planes = to_planes(&block.cells);
        planes
            .chunks(block.cells.len().max(1))
            .for_each(|plane| wanted.push_plane(plane, &mut bytes));
    }
    let is_worthwhile = !bytes.is_empty() && (bytes.len() as f64) < raw.len() as f64 * WORTHWHILE;
    let used = if is_worthwhile { wanted } else { Compression::None };
    if !is_worthwhile {
        bytes.clear();
        bytes.extend(raw);
    }
    if let Some(valid) = &block.valid
        && Block::new(block.cells.clone(), nodata).valid != block.valid
    {
        used.push_plane(&pack_bits(valid), &mut bytes);
    }
    (bytes, used)
}

/// `None` if the bytes are not those of such a tile.
pub(super) fn decode(
    mut bytes: &[u8],
    compression: Compression,
    (cell_type, nodata): (CellType, Option<f64>),
    count: usize,
) -> Option<Block> {
    let (mut cells, size) = (Cells::filled(cell_type, 0.0, count), count * cell_type.bytes());
    if compression == Compression::None {
        cells.as_bytes_mut().copy_from_slice(bytes.split_off(..size)?);
    } else {
        let mut planes = vec![0; size];
        (planes.chunks_mut(count.max(1)))
            .try_for_each(|plane| compression.take_plane(&mut bytes, plane))?;
        from_planes(&planes, &mut cells);
    }
    if bytes.is_empty() {
        return Some(Block::new(cells, nodata));
    }
    let mut mask = vec![0; count.div_ceil(8)];
    compression.take_plane(&mut bytes, &mut mask)?;
    Some(Block { cells, valid: Some(unpack_bits(&mask, count)?) }.simplified())
}
