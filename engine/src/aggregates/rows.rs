//! What an aggregate folds.

use super::Aggregate;
use arrow::array::{Array, BooleanArray};
use datafusion::common::Result;
use std::ops::Range;

/// The rows of a batch, each with the state of its group.
#[derive(Debug)]
pub struct Rows<'a, A: Aggregate> {
    pub(super) states: &'a mut [A::State],
    pub(super) heap_bytes: &'a mut usize,
    pub(super) groups: &'a [usize],
    pub(super) filter: Option<&'a BooleanArray>,
}

impl<'a, A: Aggregate> Rows<'a, A> {
    /// The same rows, for an aggregate that another leaves its folding to.
    pub(super) fn of_another<B: Aggregate<State = A::State>>(self) -> Rows<'a, B> {
        let Self { states, heap_bytes, groups, filter } = self;
        Rows { states, heap_bytes, groups, filter }
    }

    /// The number of rows in the batch.
    pub fn count(&self) -> usize {
        self.groups.len()
    }

    /// Calls `fold` with each run of rows that count and are of one group.
    pub fn fold_runs(
        self,
        mut fold: impl FnMut(&mut A::State, Range<usize>) -> Result<()>,
    ) -> Result<()> {
        let group = |row: usize| {
            let counts = self.filter.is_none_or(|filter| filter.is_valid(row) && filter.value(row));
            counts.then(|| self.groups[row])
        };
        let (mut start, rows) = (0, self.groups.len());
        while start < rows {
            let end = (start + 1..rows).find(|&row| group(row) != group(start)).unwrap_or(rows);
            if let Some(group) = group(start) {
                let state = &mut self.states[group];
                *self.heap_bytes -= A::heap_bytes(state);
                let folded = fold(state, start..end);
                *self.heap_bytes += A::heap_bytes(state);
                folded?;
            }
            start = end;
        }
        Ok(())
    }

    /// Calls `fold` with each row that counts.
    #[inline]
    pub fn fold(self, mut fold: impl FnMut(&mut A::State, usize) -> Result<()>) -> Result<()> {
        for (row, &group) in self.groups.iter().enumerate() {
            if self.filter.is_none_or(|filter| filter.is_valid(row) && filter.value(row)) {
                let state = &mut self.states[group];
                *self.heap_bytes -= A::heap_bytes(state);
                let folded = fold(state, row);
                *self.heap_bytes += A::heap_bytes(state);
                folded?;
            }
        }
        Ok(())
    }
}
