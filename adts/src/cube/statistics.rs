//! Count, sum, spread and extremes of weighted values, in a form that merges without loss.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Block, Cell, Cells};
use crate::with_cells;

/// A summary of some cells' values.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Statistics {
    /// The sum of the weights, which is the number of cells if each counts whole.
    pub count: f64,
    sum: f64,
    /// The sum of squared differences from the mean. Plain squares would cancel.
    spread: f64,
    min: f64,
    max: f64,
}

impl Default for Statistics {
    fn default() -> Self {
        Self { count: 0.0, sum: 0.0, spread: 0.0, min: f64::INFINITY, max: f64::NEG_INFINITY }
    }
}

impl Statistics {
    /// Values, each with the number of times that it counts.
    pub(super) fn of_weighted(values: &[(f64, f64)]) -> Self {
        let mut all = Self::default();
        for &(value, weight) in values {
            all.count += weight;
            all.sum += value * weight;
            (all.min, all.max) = (all.min.min(value), all.max.max(value));
        }
        let mean = all.sum / all.count;
        all.spread = values.iter().map(|(value, weight)| (value - mean).powi(2) * weight).sum();
        all
    }

    /// The values in these stretches of a block.
    pub(super) fn of_runs(block: &Block, runs: &[Range<usize>]) -> Self {
        let present: Vec<Range<usize>>;
        let runs = match &block.valid {
            None => runs,
            Some(valid) => {
                present = runs.iter().flat_map(|run| valid_parts(valid, run.clone())).collect();
                &present
            }
        };
        match &block.cells {
            Cells::U8(values) => of_small(values, runs),
            Cells::I8(values) => of_small(values, runs),
            Cells::U16(values) => of_small(values, runs),
            Cells::I16(values) => of_small(values, runs),
            cells => with_cells!(cells, values => of_wide(values, runs)),
        }
    }

    /// Adds the values of `other`.
    pub fn merge(&mut self, other: &Self) {
        if let (Some(own), Some(theirs)) = (self.mean(), other.mean()) {
            self.spread +=
                (own - theirs).powi(2) * self.count * other.count / (self.count + other.count);
        }
        self.count += other.count;
        self.sum += other.sum;
        self.spread += other.spread;
        (self.min, self.max) = (self.min.min(other.min), self.max.max(other.max));
    }

    fn if_any(&self, value: f64) -> Option<f64> {
        (self.count > 0.0).then_some(value)
    }

    /// The sum. Like all that follow, it is `None` if there are no values.
    pub fn sum(&self) -> Option<f64> {
        self.if_any(self.sum)
    }

    /// The mean.
    pub fn mean(&self) -> Option<f64> {
        self.if_any(self.sum / self.count)
    }

    /// The standard deviation of the population.
    pub fn deviation(&self) -> Option<f64> {
        self.if_any(if self.min == self.max { 0.0 } else { (self.spread / self.count).sqrt() })
    }

    /// The least and the greatest.
    pub fn range(&self) -> Option<(f64, f64)> {
        self.if_any(self.min).zip(Some(self.max))
    }
}

fn valid_parts(valid: &[bool], mut run: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    // Whole words first, since masks come in long stretches.
    let past = move |run: &Range<usize>, state: bool| {
        let (words, _) = valid[run.clone()].as_chunks::<16>();
        let start = run.start + 16 * words.iter().take_while(|word| **word == [state; 16]).count();
        start + valid[start..run.end].iter().take_while(|&&cell| cell == state).count()
    };
    std::iter::from_fn(move || {
        let start = past(&run, false);
        run.start = past(&(start..run.end), true);
        (start < run.start).then_some(start..run.start)
    })
}

/// Integers of up to 16 bits, exactly.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn of_small<T: Cell + Ord + Into<i32>>(values: &[T], runs: &[Range<usize>]) -> Statistics {
    let Some(&first) = runs.iter().find_map(|run| values[run.clone()].first()) else {
        return Statistics::default();
    };
    let (mut count, mut sum, mut squares, mut min, mut max) =
        (0_i128, 0_i128, 0_i128, first, first);
    for run in runs {
        // Short enough that a sum fits 32 bits.
        for part in values[run.clone()].chunks(1 << 15) {
            let (mut part_sum, mut part_squares) = (0_i32, 0_u64);
            for &value in part {
                let wide: i32 = value.into();
                part_sum = part_sum.wrapping_add(wide);
                part_squares = part_squares.wrapping_add(u64::from(wide.wrapping_mul(wide) as u32));
                (min, max) = (min.min(value), max.max(value));
            }
            count += part.len() as i128;
            sum += i128::from(part_sum);
            squares += i128::from(part_squares);
        }
    }
    let spread = (squares * count - sum * sum) as f64 / count as f64;
    Statistics {
        count: count as f64,
        sum: sum as f64,
        spread,
        min: min.to_f64(),
        max: max.to_f64(),
    }
}

/// Other types, in two passes over lanes that the compiler can vectorise.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn of_wide<T: Cell>(values: &[T], runs: &[Range<usize>]) -> Statistics {
    const LANES: usize = 8;
    macro_rules! in_lanes {
        (|$lane:ident, $value:ident| $body:block) => {
            for run in runs {
                let (whole, rest) = values[run.clone()].as_chunks::<LANES>();
                for group in whole {
                    for ($lane, $value) in group.map(Cell::to_f64).into_iter().enumerate() $body
                }
                for ($lane, $value) in rest.iter().map(|value| value.to_f64()).enumerate() $body
            }
        };
    }
    let count = runs.iter().map(Range::len).sum::<usize>() as f64;
    let (mut sums, mut spreads) = ([0.0; LANES], [0.0; LANES]);
    let (mut mins, mut maxes) = ([f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES]);
    in_lanes!(|lane, value| {
        sums[lane] += value;
        mins[lane] = if value < mins[lane] { value } else { mins[lane] };
        maxes[lane] = if value > maxes[lane] { value } else { maxes[lane] };
    });
    let sum: f64 = sums.iter().sum();
    let mean = sum / count;
    in_lanes!(|lane, value| { spreads[lane] += (value - mean) * (value - mean) });
    Statistics {
        count,
        sum,
        spread: spreads.iter().sum(),
        min: mins.into_iter().fold(f64::INFINITY, f64::min),
        max: maxes.into_iter().fold(f64::NEG_INFINITY, f64::max),
    }
}
