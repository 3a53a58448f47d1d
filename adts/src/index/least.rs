//! The bound of a search for the k nearest.

use std::collections::BinaryHeap;

/// The least few of the distances offered so far.
#[derive(Debug, Default)]
pub struct LeastDistances {
    /// The bits of a distance sort as the distance does.
    kept: BinaryHeap<u64>,
    count: usize,
}

impl LeastDistances {
    /// Keeps `count` of them.
    pub fn new(count: usize) -> Self {
        Self { kept: BinaryHeap::new(), count }
    }

    /// Starts again, in the same memory.
    #[inline]
    pub fn reset(&mut self, count: usize) {
        self.kept.clear();
        self.count = count;
    }

    /// Notes a distance.
    #[inline]
    pub fn offer(&mut self, distance: f64) {
        let bits = distance.abs().to_bits();
        if !self.is_full() {
            self.kept.push(bits);
        } else if let Some(mut greatest) = self.kept.peek_mut().filter(|kept| **kept > bits) {
            *greatest = bits;
        }
    }

    /// Whether it has as many as it keeps.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.kept.len() >= self.count
    }

    /// The distance beyond which none is among the least, nor ties with one.
    #[inline]
    pub fn limit(&self) -> f64 {
        self.kept.peek().filter(|_| self.is_full()).map_or(f64::INFINITY, |&b| f64::from_bits(b))
    }
}
