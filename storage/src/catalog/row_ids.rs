//! Sets of row ids.
//!
//! A row gets its id when it is written, and keeps it in its replicas and wherever `VACUUM` or a
//! rebalance moves it. So a delete can be applied to any later version of its table, and two writers
//! conflict exactly when they delete the same id. An update deletes a row and writes another.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::BooleanBufferBuilder;
use arrow::buffer::BooleanBuffer;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use roaring::{MultiOps, RoaringTreemap};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A set whose ids lie within this many of each other is tested as a plain array of bits.
const DENSE_SPAN: u64 = 1 << 26;

/// A set that is cheap to clone, stored as the base64 of a portable 64-bit Roaring bitmap.
#[derive(Debug, Clone, Default)]
pub struct RowIds(Arc<RoaringTreemap>);

/// Collects ids that come in any order, and fastest in runs.
#[derive(Debug, Default)]
pub struct RowIdsBuilder(RoaringTreemap);

impl RowIdsBuilder {
    /// Adds some.
    pub fn extend(&mut self, ids: &[u64]) {
        for run in ids.chunk_by(|a, b| a.checked_add(1) == Some(*b)) {
            match *run {
                [first, .., last] if run.len() > 16 => _ = self.0.insert_range(first..=last),
                _ => self.0.extend(run),
            }
        }
    }

    /// The set.
    pub fn finish(self) -> RowIds {
        RowIds::new(self.0)
    }
}

impl RowIds {
    fn new(mut set: RoaringTreemap) -> Self {
        set.optimize();
        Self(Arc::new(set))
    }

    pub(super) fn range(ids: Range<u64>) -> Self {
        Self::of_ranges([ids])
    }

    pub(crate) fn of_ranges(ranges: impl IntoIterator<Item = Range<u64>>) -> Self {
        let mut set = RoaringTreemap::new();
        ranges.into_iter().for_each(|ids| _ = set.insert_range(ids));
        Self::new(set)
    }

    pub(crate) fn of(ids: &[u64]) -> Self {
        let mut builder = RowIdsBuilder::default();
        builder.extend(ids);
        builder.finish()
    }

    /// The ids that are in any of the sets.
    pub fn union<'a>(sets: impl IntoIterator<Item = &'a Self>) -> Self {
        Self::new(sets.into_iter().map(|set| &*set.0).union())
    }

    /// Those that are also in `other`.
    pub(crate) fn among(&self, other: &Self) -> Self {
        Self::new(&*self.0 & &*other.0)
    }

    /// Those that are not in `other`.
    pub fn without(&self, other: &Self) -> Self {
        if other.is_empty() { self.clone() } else { Self::new(&*self.0 - &*other.0) }
    }

    /// Those within a range.
    pub fn within(&self, ids: Range<u64>) -> Self {
        match self.0.range_cardinality(ids.clone()) {
            0 => Self::default(),
            _ => self.among(&Self::range(ids)),
        }
    }

    pub(super) fn covers(&self, ids: Range<u64>) -> bool {
        self.0.contains_range(ids)
    }

    /// How many there are.
    pub fn len(&self) -> u64 {
        self.0.len()
    }

    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn first(&self) -> Option<u64> {
        self.0.min()
    }

    pub(super) fn last(&self) -> Option<u64> {
        self.0.max()
    }

    /// For each id of a range, whether it is *not* in the set.
    pub fn lacks_range(&self, ids: Range<u64>) -> BooleanBuffer {
        let length = (ids.end - ids.start) as usize;
        let mut mask = BooleanBufferBuilder::new(length);
        mask.append_n(length, true);
        let mut members = self.0.iter();
        members.advance_to(ids.start);
        for id in members.take_while(|id| ids.contains(id)) {
            mask.set_bit((id - ids.start) as usize, false);
        }
        mask.finish()
    }

    /// A quick way to ask the same of many ids in no order.
    pub(crate) fn sieve(&self) -> Sieve {
        match self.first().zip(self.last()) {
            Some((first, last)) if last - first < DENSE_SPAN => {
                Sieve::Dense { first, lacks: self.lacks_range(first..last + 1) }
            }
            _ => Sieve::Sparse(self.clone()),
        }
    }
}

#[derive(Debug)]
pub(crate) enum Sieve {
    Dense { first: u64, lacks: BooleanBuffer },
    Sparse(RowIds),
}

impl Sieve {
    /// For each id, whether it is *not* in the set.
    pub(crate) fn lacks(&self, ids: &[u64]) -> BooleanBuffer {
        BooleanBuffer::collect_bool(ids.len(), |row| match self {
            Self::Dense { first, lacks } => {
                let at = ids[row].wrapping_sub(*first);
                at >= lacks.len() as u64 || lacks.value(at as usize)
            }
            Self::Sparse(set) => !set.0.contains(ids[row]),
        })
    }
}

impl PartialEq for RowIds {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0.symmetric_difference_len(&other.0) == 0
    }
}

impl Serialize for RowIds {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let mut bytes = Vec::with_capacity(self.0.serialized_size());
        self.0.serialize_into(&mut bytes).map_err(serde::ser::Error::custom)?;
        out.serialize_str(&STANDARD.encode(bytes))
    }
}

impl<'de> Deserialize<'de> for RowIds {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        use serde::de::Error;
        let bytes = STANDARD.decode(String::deserialize(input)?).map_err(D::Error::custom)?;
        Ok(Self(Arc::new(RoaringTreemap::deserialize_from(&*bytes).map_err(D::Error::custom)?)))
    }
}
