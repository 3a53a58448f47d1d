//! From decompressed rows to cells: byte order, predictors and samples of odd sizes.

use std::num::Wrapping;
use std::ops::AddAssign;

use bytemuck::{Pod, cast_slice_mut};
use terrane_adts::cube::CellType;

use super::directory::Directory;
use super::tag;
use crate::Result;
use crate::error::bail;

/// What was done to each row so that it compresses better. The values are the tag's.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Predictor {
    None = 1,
    /// Each sample is less that of the pixel before.
    Horizontal = 2,
    /// The bytes are regrouped, most significant first, and then differenced likewise.
    Float = 3,
}

impl Predictor {
    pub(super) fn from_code(code: u64) -> Result<Self> {
        match code {
            0 | 1 => Ok(Self::None),
            2 => Ok(Self::Horizontal),
            3 => Ok(Self::Float),
            _ => bail!("predictor {code} is not supported"),
        }
    }
}

#[derive(Debug)]
pub(super) struct Samples {
    pub(super) cell_type: CellType,
    pub(super) bits: usize,
    /// The number of bands that a block interleaves.
    pub(super) per_pixel: usize,
    predictor: Predictor,
    is_big_endian: bool,
}

impl Samples {
    pub(super) fn read(
        directory: &Directory,
        per_pixel: usize,
        predictor: Predictor,
    ) -> Result<Self> {
        let shared = |tag| match directory.integers(tag)?.as_slice() {
            [] => Ok(1),
            [first, rest @ ..] if rest.iter().all(|other| other == first) => Ok(*first),
            _ => bail!("bands of different types in one file are not supported"),
        };
        let (format, bits) = (shared(tag::SAMPLE_FORMAT)?, shared(tag::BITS_PER_SAMPLE)?);
        let cell_type = match (format, bits) {
            (1 | 4, 1..=8) => CellType::U8,
            (1 | 4, 9..=16) => CellType::U16,
            // Writers disagree on the order of the bytes of 24-bit samples.
            (1 | 4, 17..=23 | 25..=32) => CellType::U32,
            (1 | 4, 64) => CellType::U64,
            (2, 8) => CellType::I8,
            (2, 16) => CellType::I16,
            (2, 32) => CellType::I32,
            (2, 64) => CellType::I64,
            (3, 16 | 32) => CellType::F32,
            (3, 64) => CellType::F64,
            (5 | 6, _) => bail!("complex samples are not supported"),
            _ => bail!("samples of {bits} bits in sample format {format} are not supported"),
        };
        if predictor != Predictor::None && !matches!(bits, 8 | 16 | 32 | 64) {
            bail!("a predictor on samples of {bits} bits is not supported");
        }
        let is_big_endian = directory.is_big_endian;
        Ok(Self { cell_type, bits: bits as usize, per_pixel, predictor, is_big_endian })
    }

    /// Whether stored samples are smaller than cells, and need [`Self::widen`].
    pub(super) fn are_narrow(&self) -> bool {
        self.bits < 8 * self.cell_type.bytes()
    }

    /// Undoes the byte order and the predictor. `rows` must be aligned for the samples.
    pub(super) fn restore(&self, rows: &mut [u8], row_bytes: usize) {
        match self.bits {
            8 => self.restore_as::<u8, 1>(rows, row_bytes),
            16 => self.restore_as::<u16, 2>(rows, row_bytes),
            32 => self.restore_as::<u32, 4>(rows, row_bytes),
            64 => self.restore_as::<u64, 8>(rows, row_bytes),
            _ => {}
        }
    }

    fn restore_as<T: Pod, const BYTES: usize>(&self, rows: &mut [u8], row_bytes: usize)
    where
        Wrapping<T>: AddAssign,
    {
        let mut planes = Vec::new();
        for row in rows.chunks_exact_mut(row_bytes) {
            if self.predictor == Predictor::Float {
                accumulate::<Wrapping<u8>>(cast_slice_mut(row), self.per_pixel);
                row.clone_into(&mut planes);
                let count = row_bytes / BYTES;
                let planes: [&[u8]; BYTES] =
                    std::array::from_fn(|byte| &planes[(BYTES - 1 - byte) * count..][..count]);
                for (index, sample) in row.as_chunks_mut::<BYTES>().0.iter_mut().enumerate() {
                    *sample = std::array::from_fn(|byte| planes[byte][index]);
                }
                continue;
            }
            if self.is_big_endian {
                row.as_chunks_mut::<BYTES>().0.iter_mut().for_each(|sample| sample.reverse());
            }
            if self.predictor == Predictor::Horizontal {
                accumulate::<Wrapping<T>>(cast_slice_mut(row), self.per_pixel);
            }
        }
    }

    /// Turns one restored row of narrow samples into the bytes of cells.
    pub(super) fn widen(&self, row: &[u8], cells: &mut [u8]) {
        match self.cell_type {
            CellType::U8 => unpack_bits::<1>(row, self.bits, cells),
            CellType::U16 => unpack_bits::<2>(row, self.bits, cells),
            CellType::F32 => {
                for (cell, half) in cells.as_chunks_mut().0.iter_mut().zip(row.as_chunks().0) {
                    *cell = from_half(u16::from_le_bytes(*half)).to_le_bytes();
                }
            }
            _ => unpack_bits::<4>(row, self.bits, cells),
        }
    }
}

/// Running sums of each of `stride` interleaved series.
fn accumulate<T: Pod + AddAssign>(row: &mut [T], stride: usize) {
    // With a fixed stride the sums stay in registers.
    fn fixed<T: Pod + AddAssign, const STRIDE: usize>(row: &mut [T]) {
        let mut sums = [T::zeroed(); STRIDE];
        for pixel in row.as_chunks_mut::<STRIDE>().0 {
            for band in 0..STRIDE {
                sums[band] += pixel[band];
            }
            *pixel = sums;
        }
    }
    match stride {
        1 => fixed::<T, 1>(row),
        2 => fixed::<T, 2>(row),
        3 => fixed::<T, 3>(row),
        4 => fixed::<T, 4>(row),
        _ => {
            for index in stride..row.len() {
                let before = row[index - stride];
                row[index] += before;
            }
        }
    }
}

/// Reads samples that follow each other without gaps, high bit first.
fn unpack_bits<const BYTES: usize>(row: &[u8], bits: usize, cells: &mut [u8]) {
    let (mut bytes, mut buffer, mut held) = (row.iter(), 0_u64, 0);
    for cell in cells.as_chunks_mut::<BYTES>().0 {
        while held < bits {
            buffer = buffer << 8 | u64::from(bytes.next().copied().unwrap_or(0));
            held += 8;
        }
        held -= bits;
        cell.copy_from_slice(&(buffer >> held & ((1 << bits) - 1)).to_le_bytes()[..BYTES]);
    }
}

fn from_half(half: u16) -> f32 {
    let shifted = u32::from(half & 0x7fff) << 13;
    let magnitude = match half & 0x7c00 {
        0x7c00 => f32::from_bits(shifted | 0x7f80_0000),
        // The exponents' biases differ by 112. Multiplying gets subnormal numbers right too.
        _ => f32::from_bits(shifted) * f32::from_bits((127 + 112) << 23),
    };
    if half & 0x8000 == 0 { magnitude } else { -magnitude }
}
