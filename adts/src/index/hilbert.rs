//! The Hilbert curve, which puts things that are near in space near in order.

use crate::{Coord, Rect};

/// Bits per axis. Sixteen would put a whole city in a few cells of a world-wide table.
const BITS: u32 = 28;

/// For each orientation of the curve and each four bits of x and y: the next orientation in the
/// high byte, and eight bits of the position along the curve in the low one.
static STEPS: [u16; 1024] = {
    let mut steps = [0; 1024];
    let mut entry = 0;
    while entry < steps.len() {
        let (mut swapped, mut flipped) = (entry >> 9, (entry >> 8) & 1);
        let (mut position, mut bit) = (0, 4);
        while bit > 0 {
            bit -= 1;
            let (x, y) = ((entry >> (4 + bit)) & 1, (entry >> bit) & 1);
            let (x, y) = if swapped == 1 { (y, x) } else { (x, y) };
            let (x, y) = (x ^ flipped, y ^ flipped);
            position = (position << 2) | ((3 * x) ^ y);
            if y == 0 {
                swapped ^= 1;
                flipped ^= x;
            }
        }
        steps[entry] = ((swapped << 9) | (flipped << 8) | position) as u16;
        entry += 1;
    }
    steps
};

/// A Hilbert curve laid over a square.
#[derive(Debug, Clone, Copy)]
pub(crate) struct HilbertCurve {
    origin: Coord,
    cells_per_unit: f64,
}

impl HilbertCurve {
    /// The curve over the finite centres of these boxes.
    pub(crate) fn covering(boxes: &[Rect]) -> Self {
        let centers = boxes.iter().map(Rect::center);
        let extent: Rect = centers.filter(|c| c.x.is_finite() && c.y.is_finite()).collect();
        let side = (extent.xmax - extent.xmin).max(extent.ymax - extent.ymin);
        let cells_per_unit = if side > 0.0 { f64::from(1_u32 << BITS) / side } else { 0.0 };
        Self { origin: Coord { x: extent.xmin, y: extent.ymin }, cells_per_unit }
    }

    /// The position of a box's centre along the curve. Empty boxes come last.
    #[inline]
    pub(crate) fn position(&self, bounds: &Rect) -> u64 {
        if bounds.is_empty() {
            return u64::MAX;
        }
        let cell = |offset: f64| ((offset * self.cells_per_unit) as u32).min((1 << BITS) - 1);
        let center = bounds.center();
        position_of_cell(cell(center.x - self.origin.x), cell(center.y - self.origin.y))
    }
}

#[inline]
fn position_of_cell(x: u32, y: u32) -> u64 {
    let (mut position, mut orientation) = (0, 0);
    for shift in (0..BITS).step_by(4).rev() {
        let step = STEPS[(orientation | ((x >> shift) & 15) << 4 | (y >> shift) & 15) as usize];
        orientation = u32::from(step & 0x300);
        position = (position << 8) | u64::from(step & 0xff);
    }
    position
}

/// The positions in `boxes`, ordered along the Hilbert curve that covers them.
pub fn hilbert_order(boxes: &[Rect]) -> Vec<u32> {
    let curve = HilbertCurve::covering(boxes);
    // One word sorts twice as fast as a pair. The curve's finest bits make room for the index.
    let index_bits = usize::BITS - boxes.len().leading_zeros();
    let key = |(index, bounds)| {
        (curve.position(bounds) << (63 - 2 * BITS) >> index_bits << index_bits) | index as u64
    };
    let mut keyed: Vec<u64> = boxes.iter().enumerate().map(key).collect();
    keyed.sort_unstable();
    keyed.iter().map(|key| (key & ((1 << index_bits) - 1)) as u32).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn consecutive_cells_are_neighbours() {
        let mut cells: Vec<(u32, u32)> = (0..64 * 64).map(|i| (i / 64, i % 64)).collect();
        cells.sort_by_key(|&(x, y)| position_of_cell(x, y));
        for pair in cells.windows(2) {
            assert_eq!(pair[0].0.abs_diff(pair[1].0) + pair[0].1.abs_diff(pair[1].1), 1);
        }
    }
}
