//! Columns of points, the commonest kind, made and read without looking at each row's type.

use arrow_array::builder::make_view;
use arrow_array::{Array, ArrayRef, BinaryViewArray, Float64Array};
use arrow_buffer::{Buffer, NullBuffer};

use super::geometry_array;
use crate::{Coord, Error, Result};

const POINT_BYTES: usize = 21;
/// The low half of a point's view: its length, and its first four bytes.
const POINT_VIEW: u64 = 0x0101 << 32 | POINT_BYTES as u64;

/// A geometry column whose rows are all two-dimensional points of one SRID. An empty one is NaNs.
#[derive(Debug, Clone, Copy)]
pub struct Points<'a> {
    views: &'a [u128],
    buffers: &'a [Buffer],
    srid: i32,
}

impl<'a> Points<'a> {
    /// `wkb` must be canonical, and have no NULL.
    pub(super) fn of(wkb: &'a BinaryViewArray, srids: &[i32]) -> Option<Self> {
        let (views, &srid) = (wkb.views(), srids.first()?);
        let are_points = views[0] as u64 == POINT_VIEW
            && views.iter().fold(true, |all, &view| all & (view as u64 == POINT_VIEW))
            && srids.iter().fold(true, |all, &own| all & (own == srid));
        are_points.then_some(Self { views, buffers: wkb.data_buffers(), srid })
    }

    /// Their coordinate system.
    pub fn srid(&self) -> i32 {
        self.srid
    }

    /// The position in a row.
    #[inline]
    pub fn get(&self, row: usize) -> Coord {
        self.read(self.views[row])
    }

    /// The positions in row order.
    #[inline]
    pub fn iter(self) -> impl ExactSizeIterator<Item = Coord> + 'a {
        self.views.iter().map(move |&view| self.read(view))
    }

    #[inline]
    fn read(&self, view: u128) -> Coord {
        let (buffer, start) = ((view >> 64) as u32 as usize, (view >> 96) as usize);
        let (ordinates, _) = self.buffers[buffer][start + 5..start + POINT_BYTES].as_chunks();
        Coord { x: f64::from_le_bytes(ordinates[0]), y: f64::from_le_bytes(ordinates[1]) }
    }
}

/// A geometry column of points. A row is NULL where its x or y is.
pub fn point_array(xs: &Float64Array, ys: &Float64Array, srid: i32) -> Result<ArrayRef> {
    if xs.len() != ys.len() || xs.len() > i32::MAX as usize / POINT_BYTES {
        return Err(Error::invalid("a column of points needs one y per x, and at most 2 GB"));
    }
    let points = xs.values().iter().zip(ys.values()).map(|(x, y)| {
        let mut wkb = [0; POINT_BYTES];
        wkb[..2].fill(1);
        wkb[5..13].copy_from_slice(&x.to_le_bytes());
        wkb[13..].copy_from_slice(&y.to_le_bytes());
        wkb
    });
    let points: Vec<_> = points.collect();
    // The views differ only in their offset, which is their last 4 bytes.
    let first = points.first().map_or(0, |wkb| make_view(wkb, 0, 0));
    let views = (0..points.len()).map(|row| first | ((row * POINT_BYTES) as u128) << 96).collect();
    let bytes = vec![Buffer::from_vec(points.into_flattened())];
    let wkb = BinaryViewArray::try_new(views, bytes, NullBuffer::union(xs.nulls(), ys.nulls()));
    geometry_array(
        wkb.map_err(|error| Error::invalid(error.to_string()))?,
        vec![srid; xs.len()].into(),
    )
}
