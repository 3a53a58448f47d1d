//! Fetches tiles, applies the predictor and compresses them.

use std::io::Write;
use std::num::Wrapping;
use std::ops::{Range, Sub};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use flate2::Compression;
use flate2::write::ZlibEncoder;
use terrane_adts::cube::{CellType, Cells};

use super::ReadCells;
use crate::error::bail;
use crate::gridded::geotiff::samples::Predictor;
use crate::{Error, Result};

pub(super) const SIDE: usize = 256;
/// The fastest level that fits its Huffman codes to the data, which differences need.
const LEVEL: u32 = 2;

/// The compressed bytes of each of a tile's planes.
type Tile = Vec<Vec<u8>>;

pub(super) struct Tiles<'a> {
    pub(super) width: usize,
    pub(super) height: usize,
    pub(super) bands: usize,
    pub(super) cell_type: CellType,
    pub(super) read: &'a ReadCells<'a>,
}

impl Tiles<'_> {
    pub(super) fn count(&self) -> usize {
        self.width.div_ceil(SIDE) * self.height.div_ceil(SIDE)
    }

    /// The number of bands in a plane. Only RGB is interleaved, as picture viewers expect.
    pub(super) fn per_pixel(&self) -> usize {
        if self.bands == 3 && self.cell_type == CellType::U8 { 3 } else { 1 }
    }

    pub(super) fn predictor(&self) -> Predictor {
        match self.cell_type {
            CellType::F32 | CellType::F64 => Predictor::Float,
            // Older versions of libtiff cannot difference these.
            CellType::U64 | CellType::I64 => Predictor::None,
            _ => Predictor::Horizontal,
        }
    }

    pub(super) fn compress(&self, batch: Range<usize>, threads: usize) -> Result<Vec<Tile>> {
        let next = AtomicUsize::new(batch.start);
        let work = || -> Result<Vec<(usize, Tile)>> {
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            let tiles = indices.take_while(|index| *index < batch.end);
            let done = tiles.map(|index| Ok((index, self.compress_tile(index)?)));
            done.collect::<Result<_>>().inspect_err(|_| next.store(batch.end, Ordering::Relaxed))
        };
        let mut tiles = Vec::new();
        thread::scope(|scope| -> Result<()> {
            let spawn = |_| thread::Builder::new().spawn_scoped(scope, work);
            let workers: Vec<_> = (0..threads.clamp(1, batch.len())).map(spawn).collect();
            let outcomes: Vec<_> = workers.into_iter().map(|w| w.map(|w| w.join())).collect();
            for outcome in outcomes {
                tiles.extend(outcome?.map_err(|_| Error::new("computing a tile failed"))??);
            }
            Ok(())
        })?;
        tiles.sort_unstable_by_key(|(index, _)| *index);
        Ok(tiles.into_iter().map(|(_, tile)| tile).collect())
    }

    fn compress_tile(&self, index: usize) -> Result<Tile> {
        let across = self.width.div_ceil(SIDE);
        let (top, left) = (index / across * SIDE, index % across * SIDE);
        let (rows, columns) = (top..self.height.min(top + SIDE), left..self.width.min(left + SIDE));
        let fetch = |band| {
            let cells = (self.read)(band, rows.clone(), columns.clone())?;
            if cells.cell_type() != self.cell_type || cells.len() != rows.len() * columns.len() {
                bail!("band {} gave cells of the wrong type or number", band + 1);
            }
            Ok(cells)
        };
        let compress_plane = |first| {
            let bands = (first..first + self.per_pixel()).map(fetch).collect::<Result<Vec<_>>>()?;
            let mut encoder = ZlibEncoder::new(Vec::new(), Compression::new(LEVEL));
            encoder.write_all(self.predicted(&bands, columns.len()).as_bytes())?;
            Ok(encoder.finish()?)
        };
        (0..self.bands).step_by(self.per_pixel()).map(compress_plane).collect()
    }

    /// A whole tile. What lies beyond the raster is padding.
    fn predicted(&self, bands: &[Cells], columns: usize) -> Cells {
        let size = self.cell_type.bytes();
        let mut tile = Cells::filled(self.cell_type, 0.0, SIDE * SIDE * bands.len());
        let mut scratch = vec![0; SIDE * size * bands.len()];
        let rows = tile.as_bytes_mut().chunks_exact_mut(scratch.len());
        for (index, out) in rows.take(bands[0].len() / columns).enumerate() {
            let row =
                |band: usize| &bands[band].as_bytes()[index * columns * size..][..columns * size];
            match (self.predictor(), size) {
                (Predictor::None, _) => out[..columns * size].copy_from_slice(row(0)),
                (Predictor::Float, _) => {
                    for (plane, byte) in scratch.chunks_exact_mut(SIDE).zip((0..size).rev()) {
                        let cells = plane.iter_mut().zip(row(0).chunks_exact(size));
                        cells.for_each(|(slot, cell)| *slot = cell[byte]);
                    }
                    difference::<u8>(&scratch, 1, out);
                }
                _ if bands.len() == 3 => {
                    let pixels = row(0).iter().zip(row(1)).zip(row(2));
                    for (slot, ((red, green), blue)) in
                        scratch.as_chunks_mut().0.iter_mut().zip(pixels)
                    {
                        *slot = [*red, *green, *blue];
                    }
                    difference::<u8>(&scratch[..3 * columns], 3, out);
                }
                (_, 1) => difference::<u8>(row(0), 1, out),
                (_, 2) => difference::<u16>(row(0), 1, out),
                _ => difference::<u32>(row(0), 1, out),
            }
        }
        tile
    }
}

/// Each sample less the one `stride` before. Both slices must be aligned for `T`.
fn difference<T: Pod>(row: &[u8], stride: usize, out: &mut [u8])
where
    Wrapping<T>: Sub<Output = Wrapping<T>>,
{
    let (row, out): (&[Wrapping<T>], &mut [Wrapping<T>]) = (cast_slice(row), cast_slice_mut(out));
    out[..stride].copy_from_slice(&row[..stride]);
    for ((slot, sample), before) in out[stride..].iter_mut().zip(&row[stride..]).zip(row) {
        *slot = *sample - *before;
    }
}
