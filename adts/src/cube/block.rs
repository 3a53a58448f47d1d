//! The cells of one window, in memory.

use std::ops::Range;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_bytes::Bytes;

use super::tiling::runs;
use super::{Cell, CellType, Cells};
use crate::with_cells;

/// Cells in row-major order, and which of them have a value.
#[derive(Debug, Clone, PartialEq)]
pub struct Block {
    /// The stored numbers.
    pub cells: Cells,
    /// False for nodata, NaN and what was clipped away. `None` if all have a value.
    pub valid: Option<Vec<bool>>,
}

impl Block {
    /// Cells that have a value unless they are `nodata` or NaN.
    pub fn new(cells: Cells, nodata: Option<f64>) -> Self {
        Self { cells, valid: None }.without(nodata)
    }

    /// Cells with no value.
    pub(crate) fn blank(cell_type: CellType, nodata: Option<f64>, count: usize) -> Self {
        let cells = Cells::filled(cell_type, nodata.unwrap_or(f64::NAN), count);
        Self { cells, valid: Some(vec![false; count]) }
    }

    /// The cells nearest to these numbers, where NaN is no value.
    pub(crate) fn of_numbers(
        cell_type: CellType,
        nodata: Option<f64>,
        mut numbers: Vec<f64>,
    ) -> Self {
        let has_gaps = numbers.iter().fold(false, |any, number| any | number.is_nan());
        let valid = has_gaps.then(|| numbers.iter().map(|number| !number.is_nan()).collect());
        if let Some(nodata) = nodata.filter(|_| has_gaps) {
            numbers.iter_mut().for_each(|n| *n = if n.is_nan() { nodata } else { *n });
        }
        let block = Self { cells: Cells::nearest(cell_type, numbers), valid };
        if nodata.is_some() { block.without(nodata) } else { block }
    }

    /// The same, with `nodata` and NaN taken for no value as well.
    pub(crate) fn without(mut self, nodata: Option<f64>) -> Self {
        fn mark<T: Cell>(values: &[T], nodata: Option<f64>, valid: &mut Option<Vec<bool>>) {
            let nodata = nodata.and_then(T::declared);
            let is_value = |value: &T| (Some(*value) != nodata) & !value.to_f64().is_nan();
            if (nodata.is_some() || T::TYPE.is_float())
                && !values.iter().fold(true, |all, value| all & is_value(value))
            {
                let valid = valid.get_or_insert_with(|| vec![true; values.len()]);
                valid.iter_mut().zip(values).for_each(|(valid, value)| *valid &= is_value(value));
            }
        }
        with_cells!(&self.cells, values => mark(values, nodata, &mut self.valid));
        self
    }

    /// Drops a mask that hides nothing, which spares every kernel after.
    pub(crate) fn simplified(mut self) -> Self {
        self.valid.take_if(|valid| valid.iter().fold(true, |all, one| all & one));
        self
    }

    /// Whether a cell has a value.
    #[inline]
    pub fn is_valid(&self, position: usize) -> bool {
        self.valid.as_ref().is_none_or(|valid| valid[position])
    }

    /// The value of a cell.
    pub fn get(&self, position: usize) -> Option<f64> {
        self.is_valid(position).then(|| self.cells.get(position))
    }

    /// Every cell, with NaN for no value.
    pub(crate) fn to_numbers(&self) -> Vec<f64> {
        let mut numbers = self.cells.to_f64();
        for (number, valid) in numbers.iter_mut().zip(self.valid.iter().flatten()) {
            *number = if *valid { *number } else { f64::NAN };
        }
        numbers
    }

    /// Copies `length` cells from a block of the same type.
    #[inline]
    pub(crate) fn copy_run(&mut self, source: &Self, from: usize, to: usize, length: usize) {
        let size = self.cells.cell_type().bytes();
        self.cells.as_bytes_mut()[to * size..][..length * size]
            .copy_from_slice(&source.cells.as_bytes()[from * size..][..length * size]);
        match (&mut self.valid, &source.valid) {
            (None, None) => {}
            (Some(valid), None) => valid[to..][..length].fill(true),
            (valid, Some(given)) => valid.get_or_insert_with(|| vec![true; self.cells.len()])[to..]
                [..length]
                .copy_from_slice(&given[from..][..length]),
        }
    }

    /// Copies `part`, given the windows that `source` and this block hold.
    pub(crate) fn copy(
        &mut self,
        source: &Self,
        part: &[Range<usize>],
        windows: [&[Range<usize>]; 2],
    ) {
        runs(part, windows, |from, to, length| self.copy_run(source, from, to, length));
    }

    /// The cells at these positions. `None` gives a cell with no value.
    pub(crate) fn gather(&self, positions: &[Option<usize>], nodata: Option<f64>) -> Self {
        fn pick<T: Cell>(values: &[T], positions: &[Option<usize>], filler: T) -> Cells {
            T::wrap(positions.iter().map(|at| at.map_or(filler, |at| values[at])).collect())
        }
        let filler = nodata.unwrap_or(f64::NAN);
        let cells = with_cells!(&self.cells, all => pick(all, positions, Cell::nearest(filler)));
        let valid = positions.iter().map(|at| at.is_some_and(|at| self.is_valid(at)));
        Self { cells, valid: Some(valid.collect()) }.simplified()
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.cells.as_bytes().len() + self.valid.as_ref().map_or(0, Vec::len)
    }
}

/// A mask at one bit to a cell.
pub(super) fn pack_bits(valid: &[bool]) -> Vec<u8> {
    let byte = |eight: &[bool]| eight.iter().rfold(0, |byte, &bit| byte << 1 | u8::from(bit));
    valid.chunks(8).map(byte).collect()
}

pub(super) fn unpack_bits(bytes: &[u8], count: usize) -> Option<Vec<bool>> {
    let mut bits = Vec::with_capacity(bytes.len() * 8);
    for byte in bytes {
        bits.extend([0, 1, 2, 3, 4, 5, 6, 7].map(|bit| byte >> bit & 1 == 1));
    }
    bits.truncate(count);
    (bytes.len() == count.div_ceil(8)).then_some(bits)
}

impl Serialize for Block {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let mask = self.valid.as_deref().map(pack_bits);
        (self.cells.cell_type(), Bytes::new(self.cells.as_bytes()), mask.as_deref().map(Bytes::new))
            .serialize(out)
    }
}

impl<'de> Deserialize<'de> for Block {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let (cell_type, bytes, mask) = <(CellType, &Bytes, Option<&Bytes>)>::deserialize(input)?;
        let mut cells = Cells::filled(cell_type, 0.0, bytes.len() / cell_type.bytes());
        let whole = cells.as_bytes().len();
        cells.as_bytes_mut().copy_from_slice(&bytes[..whole]);
        let valid = mask.map(|mask| {
            unpack_bits(mask, cells.len()).ok_or_else(|| D::Error::custom("a mask does not fit"))
        });
        Ok(Self { valid: valid.transpose()?, cells })
    }
}
