//! The cells of an image as chunks: a tile each, or a run of rows from strips.

use std::io::Read;

use bytemuck::cast_slice_mut;
use terrane_adts::cube::{Cell, CellType, Cells, Chunked};
use terrane_adts::with_cells;

use super::compression::{Compression, decompress};
use super::directory::read_at;
use super::layout::Layout;
use crate::error::bail;
use crate::source::{Source, Window};
use crate::{Error, Result};

/// What strips are grouped or cut to.
const CHUNK_BYTES: usize = 256 << 10;

#[derive(Debug)]
pub(super) struct Image {
    /// Opened for each read, so that a glob may name more files than a process can hold open.
    source: Source,
    layout: Layout,
    /// The value of the cells in blocks that are left out.
    fill: f64,
    shape: [usize; 3],
    chunk_shape: [usize; 3],
}

impl Image {
    pub(super) fn new(source: &Source, layout: Layout, fill: f64) -> Self {
        let wanted_rows = CHUNK_BYTES / layout.row_bytes();
        let rows = match layout.block_height {
            rows if layout.is_tiled => rows,
            _ if layout.can_cut_blocks() => wanted_rows.max(1),
            rows => (wanted_rows / rows).max(1) * rows,
        };
        let Layout { bands, height, width, block_width, .. } = layout;
        let chunk_shape = [layout.samples.per_pixel, rows.min(height), block_width.min(width)];
        Self { source: source.clone(), layout, fill, shape: [bands, height, width], chunk_shape }
    }

    fn read(&self, origin: &[usize]) -> Result<Cells> {
        let starts_chunk = |axis: usize| {
            origin[axis] < self.shape[axis] && origin[axis].is_multiple_of(self.chunk_shape[axis])
        };
        if origin.len() != 3 || !(0..3).all(starts_chunk) {
            bail!("no chunk starts at {origin:?}");
        }
        let mut cells = Cells::filled(self.cell_type(), 0.0, 0);
        with_cells!(&mut cells, values => *values = self.read_as(origin[0], origin[1], origin[2])?);
        Ok(cells)
    }

    fn read_as<T: Cell>(&self, band: usize, top: usize, left: usize) -> Result<Vec<T>> {
        let (layout, file) = (&self.layout, self.source.window()?);
        let [bands, rows, columns] = self.chunk_shape;
        let (rows, columns) = (rows.min(layout.height - top), columns.min(layout.width - left));
        let row_length = layout.block_width * bands;
        let mut values = vec![T::default(); rows * row_length];
        let mut done = 0;
        while done < rows {
            let row = top + done;
            let skipped = row % layout.block_height;
            let count = (layout.block_height - skipped).min(rows - done);
            let part = &mut values[done * row_length..][..count * row_length];
            let index = layout.block_index(band, row, left);
            if layout.blocks[index].is_empty() {
                part.fill(T::nearest(self.fill));
            } else {
                self.decode(&file, index, skipped, cast_slice_mut(part)).map_err(|cause| {
                    if crate::remote::failed_fetch(&cause.to_string()).is_some() {
                        return cause;
                    }
                    Error::new(format_args!(
                        "the block at row {row}, column {left} is damaged: {cause}"
                    ))
                })?;
            }
            done += count;
        }
        Ok(separate_bands(values, bands, layout.block_width, columns))
    }

    /// Fills `cells` with whole rows of a block. Only an uncompressed one has any `skipped`.
    fn decode(&self, file: &Window, index: usize, skipped: usize, cells: &mut [u8]) -> Result<()> {
        let layout = &self.layout;
        let (block, row_bytes) = (&layout.blocks[index], layout.stored_row_bytes());
        let read_rows = |rows: &mut [u8]| -> Result<()> {
            let order_bits = |bytes: &mut [u8]| {
                if layout.has_reversed_bits {
                    bytes.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
                }
            };
            if matches!(layout.compression, Compression::None) {
                file.at(block.start + (skipped * row_bytes) as u64).read_exact(rows)?;
                order_bits(rows);
            } else {
                let mut stored = read_at(file, block.start, block.end - block.start)?;
                order_bits(&mut stored);
                decompress(layout, &stored, rows)?;
            }
            layout.samples.restore(rows, row_bytes);
            Ok(())
        };
        if !layout.samples.are_narrow() {
            return read_rows(cells);
        }
        let length = cells.len() / layout.row_bytes() * row_bytes;
        let mut aligned = vec![0_u16; length.div_ceil(2)];
        let rows = &mut cast_slice_mut(&mut aligned)[..length];
        read_rows(rows)?;
        let pairs = rows.chunks_exact(row_bytes).zip(cells.chunks_exact_mut(layout.row_bytes()));
        pairs.for_each(|(row, cells)| layout.samples.widen(row, cells));
        Ok(())
    }
}

/// From rows of `width` interleaved pixels to one band after another, `columns` wide.
fn separate_bands<T: Cell>(values: Vec<T>, bands: usize, width: usize, columns: usize) -> Vec<T> {
    // A fixed stride lets the compiler use shuffles.
    fn pick<T: Cell, const BANDS: usize>(row: &[T], band: usize, separate: &mut Vec<T>) {
        separate.extend(row.as_chunks::<BANDS>().0.iter().map(|pixel| pixel[band]));
    }
    if bands == 1 && columns == width {
        return values;
    }
    let mut separate = Vec::with_capacity(values.len() / width * columns);
    for band in 0..bands {
        for row in values.chunks_exact(width * bands) {
            let row = &row[..columns * bands];
            match bands {
                1 => separate.extend_from_slice(row),
                3 => pick::<T, 3>(row, band, &mut separate),
                4 => pick::<T, 4>(row, band, &mut separate),
                _ => separate.extend(row.chunks_exact(bands).map(|pixel| pixel[band])),
            }
        }
    }
    separate
}

impl Chunked for Image {
    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn chunk_shape(&self) -> &[usize] {
        &self.chunk_shape
    }

    fn cell_type(&self) -> CellType {
        self.layout.samples.cell_type
    }

    fn read_chunk(&self, origin: &[usize]) -> terrane_adts::Result<Cells> {
        self.read(origin).map_err(|error| {
            terrane_adts::Error::invalid(error.in_file(self.source.name()).to_string())
        })
    }
}
