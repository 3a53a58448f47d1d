//! A page: the leaves of one node, which are read and checksummed together, and searched in place.
//!
//! ```text
//! page    the number of leaves, a record for each, the leaves
//! record  the leaf's offset, its number of segments, and its low and high code in each band
//! leaf    for each band a column of the segments' codes, then the segments
//! ```
//!
//! A code is stored less the low of the box around it, in as few bytes as that box needs.

use smallvec::SmallVec;

use super::segments::{self, PADDING, number_at, width_of, write_numbers};
use super::tree::{Bounds, Test, union};
use crate::cube::regions::mask::{Mask, keep_passing, low_bits};

/// A leaf that is ready to be put in a page.
pub(super) struct Leaf {
    pub(super) bounds: Vec<Bounds>,
    pub(super) segments: usize,
    bytes: Vec<u8>,
}

fn width([low, high]: Bounds) -> usize {
    width_of(high.wrapping_sub(low))
}

impl Leaf {
    /// The cells at these positions, in order, which have a column of codes for each band.
    pub(super) fn new(positions: &[u32], codes: &[Vec<u64>], is_packed: bool) -> Self {
        let bounds = |codes: &Vec<u64>| {
            codes.iter().fold([u64::MAX, 0], |[low, high], &code| [low.min(code), high.max(code)])
        };
        let bounds = Vec::from_iter(codes.iter().map(bounds));
        let continues = |at: usize| {
            at > 0
                && positions[at - 1] + 1 == positions[at]
                && codes.iter().all(|codes| codes[at - 1] == codes[at])
        };
        let mut firsts = Vec::from_iter((0..positions.len()).filter(|&at| !continues(at)));
        // A column of lengths has to pay for itself, or each cell is a segment.
        if firsts.len() * 3 > positions.len() * 2 {
            firsts = Vec::from_iter(0..positions.len());
        }
        let mut bytes = Vec::new();
        for (codes, &bounds) in codes.iter().zip(&bounds) {
            write_numbers(
                &mut bytes,
                firsts.iter().map(|&at| codes[at] - bounds[0]),
                width(bounds),
            );
        }
        let ends = firsts.iter().skip(1).copied().chain([positions.len()]);
        let all = firsts.iter().zip(ends).map(|(&at, end)| [positions[at], (end - at) as u32]);
        segments::write(&mut bytes, &Vec::from_iter(all), is_packed);
        Self { bounds, segments: firsts.len(), bytes }
    }
}

fn record_bytes(bounds: &[Bounds]) -> usize {
    8 + 2 * bounds.iter().copied().map(width).sum::<usize>()
}

/// The page of some leaves, and its bounds.
pub(super) fn write(leaves: &[Leaf]) -> (Vec<u8>, Vec<Bounds>) {
    let bounds = union(leaves.iter().map(|leaf| &leaf.bounds[..]));
    let mut offset = 1 + leaves.len() * record_bytes(&bounds);
    let size = offset + leaves.iter().map(|leaf| leaf.bytes.len()).sum::<usize>() + PADDING.len();
    let mut page = Vec::with_capacity(size);
    page.push(leaves.len() as u8);
    for leaf in leaves {
        write_numbers(&mut page, [offset as u64, leaf.segments as u64].into_iter(), 4);
        for (own, &all) in leaf.bounds.iter().zip(&bounds) {
            write_numbers(&mut page, own.iter().map(|code| code - all[0]), width(all));
        }
        offset += leaf.bytes.len();
    }
    leaves.iter().for_each(|leaf| page.extend(&leaf.bytes));
    page.extend(PADDING);
    (page, bounds)
}

/// Sets the cells of a page that pass all tests. `None` if it is malformed.
#[multiversion::multiversion(targets("x86_64+avx2+bmi1+bmi2+popcnt"))]
pub(super) fn paint(page: &[u8], bounds: &[Bounds], tests: &[Test], mask: &mut Mask) -> Option<()> {
    // Where each band's bounds lie in a record, their width, and what they are counted from.
    let mut record_size = 8;
    let fields = SmallVec::<[_; 8]>::from_iter(bounds.iter().map(|&band| {
        record_size += 2 * width(band);
        (record_size - 2 * width(band), width(band), band[0])
    }));
    let mut chosen = SmallVec::<[u64; 16]>::new();
    let mut columns = SmallVec::<[usize; 8]>::from_elem(0, bounds.len());
    let leaves = usize::from(*page.first()?);
    page.get(1 + leaves * record_size + PADDING.len() - 1)?;
    for record in (0..leaves).map(|leaf| &page[1 + leaf * record_size..]) {
        let own = |band: usize| {
            let (at, width, base) = fields[band];
            let code = |at| base.wrapping_add(number_at(record, at, width).unwrap_or(0));
            [code(at), code(at + width)]
        };
        if tests.iter().fold(false, |any, test| any | test.excludes(own(test.band))) {
            continue;
        }
        let (mut offset, count) =
            (number_at(record, 0, 4)? as usize, number_at(record, 4, 4)? as usize);
        for (band, column) in columns.iter_mut().enumerate() {
            *column = offset;
            offset += count * width(own(band));
        }
        // A segment takes a bit at least.
        let segments = page.get(offset..).filter(|rest| count <= 8 * rest.len())?;
        chosen.clear();
        for test in tests {
            let bounds = own(test.band);
            if test.covers(bounds) {
                continue;
            }
            if chosen.is_empty() {
                chosen.extend((0..count).step_by(64).map(|first| low_bits(count - first)));
            }
            let low = test.codes[0].saturating_sub(bounds[0]);
            let span = test.codes[1].min(bounds[1]).checked_sub(bounds[0])?.checked_sub(low)?;
            let column = &page[columns[test.band]..];
            macro_rules! keep {
                ($type:ty) => {
                    keep_passing(&mut chosen, column.as_chunks().0, |code| {
                        <$type>::from_le_bytes(code).wrapping_sub(low as $type) <= span as $type
                    })
                };
            }
            match width(bounds) {
                1 => keep!(u8),
                2 => keep!(u16),
                4 => keep!(u32),
                _ => keep!(u64),
            }
        }
        segments::paint(segments, count, (!chosen.is_empty()).then_some(&chosen), mask)?;
    }
    Some(())
}
