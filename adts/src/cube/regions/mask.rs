//! A bit for each cell of a stripe. Setting the bits of segments merges them horizontally, in any
//! order and without a heap.

use std::ops::Range;

use wide::u8x16;

#[derive(Debug)]
pub(super) struct Mask {
    pub(super) words: Vec<u64>,
    /// Bits to a row. A cell's **position** is `row * stride + column`.
    pub(super) stride: usize,
}

/// Each row ends in a clear bit, so that no segment runs on into the next.
pub(super) fn stride(width: usize) -> usize {
    (width / 64 + 1) * 64
}

/// A word whose lowest `count` bits are set, for a count from 1.
#[inline(always)]
pub(super) fn low_bits(count: usize) -> u64 {
    u64::MAX >> (64 - count.min(64))
}

/// The words that some positions lie in, each with the bits of those positions.
#[inline(always)]
fn spanned(positions: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
    (positions.start / 64..positions.end.div_ceil(64)).map(move |word| {
        let skipped = positions.start.saturating_sub(word * 64);
        (word, low_bits(positions.end - word * 64) >> skipped << skipped)
    })
}

impl Mask {
    pub(super) fn empty(rows: usize, width: usize) -> Self {
        Self { words: vec![0; rows * stride(width) / 64], stride: stride(width) }
    }

    pub(super) fn full(rows: usize, width: usize) -> Self {
        let mut row = Self::empty(1, width);
        row.set_all(0..width);
        Self { words: row.words.repeat(rows), ..row }
    }

    /// `None` if the position is beyond the stripe.
    #[inline(always)]
    pub(super) fn set(&mut self, position: usize) -> Option<()> {
        self.words.get_mut(position / 64).map(|word| *word |= 1 << (position % 64))
    }

    /// Likewise.
    #[inline(always)]
    pub(super) fn set_all(&mut self, positions: Range<usize>) -> Option<()> {
        let (skipped, count) = (positions.start % 64, positions.len());
        if (1..=64 - skipped).contains(&count) {
            self.words.get_mut(positions.start / 64).map(|word| *word |= low_bits(count) << skipped)
        } else {
            spanned(positions)
                .try_for_each(|(at, bits)| self.words.get_mut(at).map(|it| *it |= bits))
        }
    }

    /// Whether the bits after each row's last cell are clear.
    pub(super) fn is_within(&self, width: usize) -> bool {
        let ends = self.words.chunks(self.stride / 64).filter_map(<[u64]>::last);
        ends.fold(0, |all, end| all | end) >> (width % 64) == 0
    }

    fn lines(
        &self,
        [rows, columns]: &[Range<usize>; 2],
    ) -> impl Iterator<Item = Range<usize>> + use<> {
        let (stride, Range { start, end }) = (self.stride, columns.clone());
        rows.clone().map(move |row| row * stride + start..row * stride + end)
    }

    /// Whether any bit of some rows and columns is set.
    pub(super) fn any(&self, window: &[Range<usize>; 2]) -> bool {
        self.lines(window)
            .any(|line| spanned(line).any(|(word, bits)| self.words[word] & bits != 0))
    }

    pub(super) fn clear(&mut self, window: &[Range<usize>; 2]) {
        for line in self.lines(window) {
            spanned(line).for_each(|(word, bits)| self.words[word] &= !bits);
        }
    }

    /// Clears the cells of a window whose bits in `kept` are clear. Those are in row-major order,
    /// with a spare word at the end.
    pub(super) fn retain(&mut self, window: &[Range<usize>; 2], kept: &[u64]) {
        for (row, line) in self.lines(window).enumerate() {
            let (from, skipped) = (row * line.len(), line.start % 64);
            let words = &mut self.words[line.start / 64..line.end.div_ceil(64)];
            let last = words.len() - 1;
            let beyond = words[last] & !low_bits((line.end - 1) % 64 + 1);
            words[0] &=
                bits_from(&kept[from / 64..], from % 64) << skipped | !(u64::MAX << skipped);
            let from = from + 64 - skipped;
            for (word, pair) in words[1..].iter_mut().zip(kept[from / 64..].windows(2)) {
                *word &= bits_from(pair, from % 64);
            }
            words[last] |= beyond;
        }
    }
}

/// The 64 bits that start so far into the first of two words.
#[inline(always)]
fn bits_from(words: &[u64], shift: usize) -> u64 {
    words[0] >> shift | words[1] << 1 << (63 - shift)
}

/// Clears the bit of each value that fails a test. `values` may go on past the last word, and any
/// bits past the last value are cleared too.
#[inline(always)]
pub(super) fn keep_passing<T: Copy>(words: &mut [u64], values: &[T], passes: impl Fn(T) -> bool) {
    let (whole, rest) = values.as_chunks::<64>();
    for (word, group) in words.iter_mut().zip(whole) {
        let mut flags = [0_u8; 64];
        for (flag, &value) in flags.iter_mut().zip(group) {
            *flag = if passes(value) { u8::MAX } else { 0 };
        }
        let sixteens =
            flags.as_chunks::<16>().0.iter().map(|flags| u8x16::from_array(*flags).to_bitmask());
        *word &= sixteens.rfold(0, |bits, sixteen| bits << 16 | u64::from(sixteen));
    }
    if let Some(word) = words.get_mut(whole.len()) {
        *word &= rest.iter().rfold(0, |bits, &value| bits << 1 | u64::from(passes(value)));
    }
}
