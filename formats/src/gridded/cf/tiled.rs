//! Reading a box of cells out of the stored chunks that it touches.

use terrane_adts::cube::Cells;
use terrane_adts::with_cells;

use super::{Slabs, for_each_index, strides};
use crate::Result;

/// Chunks of one shape, which are stored whole even at the edges.
pub(crate) trait Tiled: Send + Sync {
    fn chunk(&self) -> &[usize];
    /// The one cell that an unwritten chunk is filled with.
    fn fill(&self) -> &Cells;
    /// The dimensions as they are stored, slowest first.
    fn order(&self) -> Vec<usize> {
        (0..self.chunk().len()).collect()
    }
    /// All cells of the chunk at this place in the grid of chunks, unless it was not written.
    fn decode(&self, index: &[usize]) -> Result<Option<Cells>>;
}

impl<T: Tiled> Slabs for T {
    fn stored_chunk(&self) -> Option<Vec<usize>> {
        Some(self.chunk().into())
    }

    fn read(&self, origin: &[usize], extent: &[usize]) -> Result<Cells> {
        let (chunk, fill, order) = (self.chunk(), self.fill(), self.order());
        let (rank, width) = (extent.len(), fill.cell_type().bytes());
        let per_axis = |value: &dyn Fn(usize) -> usize| (0..rank).map(value).collect::<Vec<_>>();
        let first = per_axis(&|axis| origin[axis] / chunk[axis]);
        let end = per_axis(&|axis| origin[axis] + extent[axis]);
        let counts = per_axis(&|axis| end[axis].div_ceil(chunk[axis]) - first[axis]);
        let filled = || {
            let mut cells = fill.clone();
            with_cells!(&mut cells, values => *values = vec![values[0]; extent.iter().product()]);
            cells
        };
        if extent == chunk && order.is_sorted() && counts.iter().all(|&count| count == 1) {
            return Ok(self.decode(&first)?.unwrap_or_else(filled));
        }

        let mut cells = filled();
        let (from, to) = (chunk_strides(chunk, &order, width), strides(extent, width));
        for_each_index(&counts, |step| {
            let index = per_axis(&|axis| first[axis] + step[axis]);
            let Some(stored) = self.decode(&index)? else { return Ok(()) };
            let corner = per_axis(&|axis| index[axis] * chunk[axis]);
            let low = per_axis(&|axis| corner[axis].max(origin[axis]));
            let shared = per_axis(&|axis| (corner[axis] + chunk[axis]).min(end[axis]) - low[axis]);
            let source = &stored.as_bytes()[dot(&low, &from) - dot(&corner, &from)..];
            let target = &mut cells.as_bytes_mut()[dot(&low, &to) - dot(origin, &to)..];
            // Whole rows are copied, or single cells if the chunk is transposed.
            let (outer, run) = match from[rank - 1] == width {
                true => (rank - 1, shared[rank - 1] * width),
                false => (rank, width),
            };
            for_each_index(&shared[..outer], |at| {
                target[dot(at, &to)..][..run].copy_from_slice(&source[dot(at, &from)..][..run]);
                Ok(())
            })
        })?;
        Ok(cells)
    }
}

fn dot(index: &[usize], strides: &[usize]) -> usize {
    index.iter().zip(strides).map(|(at, stride)| at * stride).sum()
}

/// The bytes between neighbours along each dimension of a stored chunk.
fn chunk_strides(chunk: &[usize], order: &[usize], mut stride: usize) -> Vec<usize> {
    let mut strides = chunk.to_vec();
    for &axis in order.iter().rev() {
        strides[axis] = stride;
        stride *= chunk[axis];
    }
    strides
}
