//! A node's sorted segments as bytes: a header, each one's length less one, and each one's start.
//!
//! Starts take three bytes where there is room, so that a search can pick out a few. Otherwise
//! they are **packed** by Elias and Fano's method: the low bits of each, then the rest in unary.

use crate::cube::regions::mask::Mask;

const PLAIN: u8 = u8::MAX;
const PLAIN_BYTES: usize = 3;
/// Numbers are read eight bytes at a time, so this many follow the last.
pub(super) const PADDING: [u8; 8] = [0; 8];

/// The fewest of 0, 1, 2, 4 and 8 bytes that hold a number.
#[inline(always)]
pub(super) fn width_of(greatest: u64) -> usize {
    const WIDTHS: [u8; 9] = [0, 1, 2, 4, 4, 8, 8, 8, 8];
    WIDTHS[(71 - greatest.leading_zeros() as usize) / 8].into()
}

/// The little-endian number of `width` bytes at an offset.
#[inline(always)]
pub(super) fn number_at(bytes: &[u8], offset: usize, width: usize) -> Option<u64> {
    let eight = u64::from_le_bytes(bytes.get(offset..offset + 8)?.try_into().ok()?);
    Some(eight & ((1_u128 << (8 * width)) - 1) as u64)
}

pub(super) fn write_numbers(out: &mut Vec<u8>, numbers: impl Iterator<Item = u64>, width: usize) {
    match width {
        0 => {}
        1 => out.extend(numbers.map(|number| number as u8)),
        _ => numbers.for_each(|number| {
            out.extend(number.to_le_bytes());
            out.truncate(out.len() - 8 + width);
        }),
    }
}

/// Writes segments, each a start and a length.
pub(super) fn write(out: &mut Vec<u8>, segments: &[[u32; 2]], is_packed: bool) {
    let extras = segments.iter().map(|[_, length]| u64::from(length - 1));
    let width = width_of(extras.clone().max().unwrap_or(0));
    let starts = segments.iter().map(|[start, _]| u64::from(*start));
    let last = starts.clone().next_back().unwrap_or(0) as usize;
    let low_bits = (last / segments.len().max(1)).max(1).ilog2() as usize;
    out.extend([width as u8, if is_packed { low_bits as u8 } else { PLAIN }]);
    write_numbers(out, extras, width);
    if !is_packed {
        return write_numbers(out, starts, PLAIN_BYTES);
    }
    let lows = out.len();
    let highs = lows + (segments.len() * low_bits).div_ceil(8);
    let end = highs + ((last >> low_bits) + segments.len()).div_ceil(8);
    out.resize(end + PADDING.len(), 0);
    for (number, start) in starts.enumerate() {
        let (low_at, high_at) = (number * low_bits, (start >> low_bits) as usize + number);
        let low = (start & ((1 << low_bits) - 1)) << (low_at % 8);
        let merged = number_at(out, lows + low_at / 8, 8).unwrap_or(0) | low;
        out[lows + low_at / 8..][..8].copy_from_slice(&merged.to_le_bytes());
        out[highs + high_at / 8] |= 1 << (high_at % 8);
    }
    out.truncate(end);
}

/// Sets the cells of `count` segments in a mask, or of those that have their bit in `chosen`.
/// `None` if the bytes are malformed.
#[inline(always)]
pub(super) fn paint(
    bytes: &[u8],
    count: usize,
    chosen: Option<&[u64]>,
    mask: &mut Mask,
) -> Option<()> {
    let &[width @ ..=4, low_bits @ (..32 | PLAIN), ref lengths @ ..] = bytes else { return None };
    let width = usize::from(width);
    let starts = lengths.get(count * width..)?;
    if width == 0 {
        return each_start(starts, low_bits, count, chosen, |_, start| mask.set(start));
    }
    each_start(starts, low_bits, count, chosen, |number, start| {
        mask.set_all(start..start + 1 + number_at(lengths, number * width, width)? as usize)
    })
}

#[inline(always)]
fn each_start(
    starts: &[u8],
    low_bits: u8,
    count: usize,
    chosen: Option<&[u64]>,
    mut paint: impl FnMut(usize, usize) -> Option<()>,
) -> Option<()> {
    if low_bits == PLAIN {
        let start = |number: usize| number_at(starts, number * PLAIN_BYTES, PLAIN_BYTES);
        let Some(chosen) = chosen else {
            for number in 0..count {
                paint(number, start(number)? as usize)?;
            }
            return Some(());
        };
        for (word, mut bits) in chosen.iter().copied().enumerate() {
            while bits != 0 {
                let number = word * 64 + bits.trailing_zeros() as usize;
                paint(number, start(number)? as usize)?;
                bits &= bits - 1;
            }
        }
        return Some(());
    }
    let low_bits = usize::from(low_bits);
    let highs = starts.get((count * low_bits).div_ceil(8)..)?;
    let (mut number, mut word) = (0, 0);
    while number < count {
        let mut bits = number_at(highs, word * 8, 8)?;
        while bits != 0 && number < count {
            if chosen.is_none_or(|chosen| chosen[number / 64] >> (number % 64) & 1 == 1) {
                let (high, at) =
                    (word * 64 + bits.trailing_zeros() as usize - number, number * low_bits);
                let low =
                    (number_at(starts, at / 8, 8)? >> (at % 8)) as usize & ((1 << low_bits) - 1);
                paint(number, high << low_bits | low)?;
            }
            (number, bits) = (number + 1, bits & (bits - 1));
        }
        word += 1;
    }
    Some(())
}
