//! Raw 10-bit counts, packed so that vector instructions unpack them.
//!
//! A line of one band is 208 low bytes and then 52 bytes of high bits. Byte `i` of those holds the
//! bits of pixels `i`, `i + 52`, `i + 104` and `i + 156`, so unpacking needs no shuffle. Kernels
//! read this form directly: decoding only checks and copies it.

use std::ops::Range;

use super::{BLOCK_LINES, PADDED_WIDTH, after_version, damaged};
use crate::Result;

const VERSION: u8 = 1;
const QUARTER: usize = PADDED_WIDTH / 4;
const LINE_BYTES: usize = PADDED_WIDTH + QUARTER;

/// The channels that are stored together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Bands {
    /// Channels 1 and 2, which are all that a vegetation index needs.
    Solar,
    /// Channels 3 to 5.
    Thermal,
}

impl Bands {
    /// Its channels, counted from 0.
    pub(super) fn channels(self) -> Range<usize> {
        if self == Self::Solar { 0..2 } else { 2..5 }
    }
}

/// A block's counts in one group of bands.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Counts {
    pub(super) bands: Bands,
    /// By line, then by band.
    packed: Vec<[u8; LINE_BYTES]>,
}

impl Counts {
    pub(super) fn new(bands: Bands) -> Self {
        Self { bands, packed: Vec::with_capacity(BLOCK_LINES * bands.channels().len()) }
    }

    pub(super) fn line_count(&self) -> usize {
        self.packed.len() / self.bands.channels().len()
    }

    /// Adds a line, given as the five counts of each pixel.
    pub(super) fn push(&mut self, pixels: &[[u16; 5]]) {
        for channel in self.bands.channels() {
            let mut counts = [0; PADDED_WIDTH];
            counts.iter_mut().zip(pixels).for_each(|(count, pixel)| *count = pixel[channel]);
            let mut packed = [0; LINE_BYTES];
            let (low, high) = packed.split_at_mut(PADDED_WIDTH);
            low.iter_mut().zip(&counts).for_each(|(low, count)| *low = *count as u8);
            for (quarter, counts) in counts.as_chunks::<QUARTER>().0.iter().enumerate() {
                for (high, count) in high.iter_mut().zip(counts) {
                    *high |= ((count >> 8) as u8 & 3) << (2 * quarter);
                }
            }
            self.packed.push(packed);
        }
    }

    #[inline(always)]
    pub(super) fn line(&self, channel: usize, line: usize) -> [u16; PADDED_WIDTH] {
        let channels = self.bands.channels();
        let packed = &self.packed[line * channels.len() + channel - channels.start];
        let mut counts = [0; PADDED_WIDTH];
        for quarter in 0..4 {
            for index in 0..QUARTER {
                let pixel = quarter * QUARTER + index;
                let high = u16::from(packed[PADDED_WIDTH + index]) << (8 - 2 * quarter);
                counts[pixel] = high & 0x300 | u16::from(packed[pixel]);
            }
        }
        counts
    }

    /// The stored form: a version, the number of bands, the number of lines, and the lines.
    pub fn encode(&self) -> Vec<u8> {
        let head = [VERSION, self.bands.channels().len() as u8, self.line_count() as u8];
        [&head, self.packed.as_flattened()].concat()
    }

    /// Reads what [`Self::encode`] wrote.
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let (bands, lines, rest) = match after_version(bytes, VERSION, "counts")? {
            [2, lines, rest @ ..] => (Bands::Solar, usize::from(*lines), rest),
            [3, lines, rest @ ..] => (Bands::Thermal, usize::from(*lines), rest),
            _ => return Err(damaged("counts")),
        };
        if lines > BLOCK_LINES || rest.len() != lines * bands.channels().len() * LINE_BYTES {
            return Err(damaged("counts"));
        }
        Ok(Self { bands, packed: rest.as_chunks().0.to_vec() })
    }
}
