//! Reading a box of cells out of the chunks that it touches.

use terrane_adts::cube::Cells;
use terrane_adts::with_cells;

use super::folder::Folder;
use super::layout::Layout;
use crate::Result;
use crate::error::bail;
use crate::gridded::cf::{Slabs, cells_from_bytes, for_each_index, strides};

pub(super) struct Array {
    folder: Folder,
    layout: Layout,
}

impl Array {
    pub(super) fn new(folder: Folder, layout: Layout) -> Self {
        Self { folder, layout }
    }

    /// A whole chunk in its stored order, unless it was not written.
    fn chunk(&self, index: &[usize]) -> Result<Option<Cells>> {
        let key = match &self.layout.shards {
            Some(shards) => self.layout.key(&shards.shard_of(index)),
            None => self.layout.key(index),
        };
        self.decode(&key, index).map_err(|error| error.in_file(&self.folder.name_of(&key)))
    }

    fn decode(&self, key: &str, index: &[usize]) -> Result<Option<Cells>> {
        let Layout { chunk_bytes, codecs, shards, fill, is_big_endian, .. } = &self.layout;
        let Some(mut object) = self.folder.file(key)? else { return Ok(None) };
        let place = match shards {
            Some(shards) => shards.locate(key, &mut object, index)?,
            None => Some((0, object.size)),
        };
        let Some((offset, length)) = place else { return Ok(None) };
        // Compressing noise makes it a little larger.
        let limit = chunk_bytes + chunk_bytes / 4 + 4096;
        let mut bytes = object.read(offset, length, limit)?;
        for codec in codecs.iter().rev() {
            bytes = codec.decode(&bytes, limit)?;
        }
        if bytes.len() != *chunk_bytes {
            bail!(
                "the chunk is truncated or damaged: it has {} bytes, not {chunk_bytes}",
                bytes.len()
            );
        }
        Ok(Some(cells_from_bytes(fill.cell_type(), &bytes, *is_big_endian)))
    }

    /// The bytes between neighbours along each dimension of a stored chunk.
    fn chunk_strides(&self) -> Vec<usize> {
        let (mut strides, mut stride) =
            (self.layout.chunk.clone(), self.layout.fill.as_bytes().len());
        for &axis in self.layout.order.iter().rev() {
            strides[axis] = stride;
            stride *= self.layout.chunk[axis];
        }
        strides
    }
}

impl Slabs for Array {
    fn stored_chunk(&self) -> Option<Vec<usize>> {
        Some(self.layout.chunk.clone())
    }

    fn read(&self, origin: &[usize], extent: &[usize]) -> Result<Cells> {
        let Layout { chunk, fill, order, .. } = &self.layout;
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
            return Ok(self.chunk(&first)?.unwrap_or_else(filled));
        }

        let mut cells = filled();
        let (from, to) = (self.chunk_strides(), strides(extent, width));
        for_each_index(&counts, |step| {
            let index = per_axis(&|axis| first[axis] + step[axis]);
            let Some(stored) = self.chunk(&index)? else { return Ok(()) };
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
