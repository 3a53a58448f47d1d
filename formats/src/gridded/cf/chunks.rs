//! A variable's stored numbers, in chunks of a size that is worth a task.

use std::fmt;

use terrane_adts::cube::{Cell, CellType, Cells, Chunked, Packing};

use super::{Container, Variable, packing};
use crate::error::{bail, quote};
use crate::{Error, Result};

/// The largest chunk that is decoded.
pub(crate) const MAX_CHUNK_BYTES: usize = 256 << 20;
/// Unwritten chunks take no room, so the size of a file sets no bound on that of its variables.
const MAX_VARIABLE_BYTES: u64 = 1 << 48;
const MAX_DIMENSIONS: usize = 32;
/// Stored chunks under this size are grouped, up to the next size.
const TINY_BYTES: usize = 64 << 10;
const GROUP_BYTES: usize = 384 << 10;
/// Longer rows are cut, so that a window of a wide grid does not read its whole width.
const ROW_CELLS: usize = 1024;

/// Stored numbers, of which any box can be read.
pub(crate) trait Slabs: Send + Sync {
    /// The shape of what is decoded in one piece, unless the cells are contiguous.
    fn stored_chunk(&self) -> Option<Vec<usize>>;
    /// A box within the variable that is not empty, in row-major order.
    fn read(&self, origin: &[usize], extent: &[usize]) -> Result<Cells>;
}

pub(super) struct Chunks {
    /// The file and the variable, for messages.
    place: String,
    slabs: Box<dyn Slabs>,
    shape: Vec<usize>,
    chunk_shape: Vec<usize>,
    cell_type: CellType,
    missing: Vec<f64>,
}

impl Chunks {
    pub(super) fn open(
        container: &dyn Container,
        file: &str,
        variable: &Variable,
        warnings: &mut Vec<String>,
    ) -> Result<(Self, Packing)> {
        let place = format!("{file}: variable {}", quote(&variable.name));
        let mut open = || {
            let stored = match &variable.cell_type {
                Ok(stored) => *stored,
                Err(kind) => bail!("its type is {kind}; only integers and floats can be read"),
            };
            let shape = checked_shape(&variable.shape, stored)?;
            let slabs = container.slabs(variable, stored)?;
            let chunk_shape = chunk_shape(&shape, slabs.stored_chunk(), stored)?;
            let (cell_type, packing) = packing::read(variable, stored, warnings)?;
            let (place, missing) = (place.clone(), packing.missing.clone());
            Ok((Self { place, slabs, shape, chunk_shape, cell_type, missing }, packing))
        };
        open().map_err(|error| error.in_file(&place))
    }

    pub(super) fn read_all(&self) -> Result<Cells> {
        self.read(&vec![0; self.shape.len()], &self.shape)
    }

    fn read(&self, origin: &[usize], extent: &[usize]) -> Result<Cells> {
        if extent.contains(&0) {
            return Ok(Cells::filled(self.cell_type, 0.0, 0));
        }
        let mut cells = self.slabs.read(origin, extent).map_err(|it| it.in_file(&self.place))?;
        if cells.cell_type() != self.cell_type {
            cells = cells_from_bytes(self.cell_type, cells.as_bytes(), false);
        }
        match &mut cells {
            Cells::I64(values) => round_missing(values, &self.missing),
            Cells::U64(values) => round_missing(values, &self.missing),
            _ => {}
        }
        Ok(cells)
    }
}

/// `Packing` holds doubles, which the usual 64-bit fill values are not: make the cells agree.
fn round_missing<T: Cell>(values: &mut [T], missing: &[f64]) {
    for &missing in missing.iter().filter(|missing| missing.abs() > 2f64.powi(53)) {
        let matches = values.iter_mut().filter(|value| value.to_f64() == missing);
        matches.for_each(|value| *value = T::nearest(missing));
    }
}

impl fmt::Debug for Chunks {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.place)
    }
}

impl Chunked for Chunks {
    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn chunk_shape(&self) -> &[usize] {
        &self.chunk_shape
    }

    fn cell_type(&self) -> CellType {
        self.cell_type
    }

    fn read_chunk(&self, origin: &[usize]) -> terrane_adts::Result<Cells> {
        let lengths = self.shape.iter().zip(&self.chunk_shape).zip(origin);
        let extent: Vec<usize> =
            lengths.map(|((whole, &chunk), &at)| whole.saturating_sub(at).min(chunk)).collect();
        let cells = match origin.len() == self.shape.len() {
            true => self.read(origin, &extent),
            false => Err(Error::new(format!("no chunk is at {origin:?}")).in_file(&self.place)),
        };
        cells.map_err(|error| terrane_adts::Error::invalid(error.to_string()))
    }
}

fn checked_shape(shape: &[u64], cell_type: CellType) -> Result<Vec<usize>> {
    if shape.is_empty() {
        bail!("it is a single value, not an array");
    } else if shape.len() > MAX_DIMENSIONS {
        bail!("it claims {} dimensions, and the limit is {MAX_DIMENSIONS}", shape.len());
    }
    let bytes = shape.iter().fold(cell_type.bytes() as u64, |all, &n| all.saturating_mul(n.max(1)));
    if bytes > MAX_VARIABLE_BYTES || shape.iter().any(|&length| length > u32::MAX.into()) {
        bail!("it claims a shape of {shape:?}, which is too large");
    }
    Ok(shape.iter().map(|&length| length as usize).collect())
}

/// The decoded size of a stored chunk, if that is reasonable.
pub(crate) fn chunk_bytes(chunk: &[usize], cell_type: CellType) -> Result<usize> {
    match chunk.iter().fold(cell_type.bytes(), |all, &length| all.saturating_mul(length)) {
        0 => bail!("it claims empty chunks of {chunk:?} cells"),
        bytes @ 1..=MAX_CHUNK_BYTES => Ok(bytes),
        _ => bail!("its chunks of {chunk:?} cells exceed {} MB", MAX_CHUNK_BYTES >> 20),
    }
}

/// A whole number of stored chunks along each dimension, so that none is decoded twice.
fn chunk_shape(shape: &[usize], stored: Option<Vec<usize>>, of: CellType) -> Result<Vec<usize>> {
    let mut chunk = stored.unwrap_or_else(|| vec![1; shape.len()]);
    if chunk.len() != shape.len() {
        bail!("it has {} dimensions, but its chunks have {}", shape.len(), chunk.len());
    }
    if chunk_bytes(&chunk, of)? < TINY_BYTES {
        let last = shape.len() - 1;
        let others = (0..last).rev().map(|axis| (axis, usize::MAX));
        for (axis, limit) in [(last, ROW_CELLS)].into_iter().chain(others).chain([(last, !0)]) {
            let room = (GROUP_BYTES / chunk_bytes(&chunk, of)?).min(limit / chunk[axis]).max(1);
            let count = shape[axis].div_ceil(chunk[axis]).max(1);
            chunk[axis] *= count.div_ceil(count.div_ceil(room));
        }
    }
    Ok(chunk.iter().zip(shape).map(|(&chunk, &whole)| chunk.min(whole).max(1)).collect())
}

/// The distance between neighbours along each dimension, in row-major order.
pub(crate) fn strides(shape: &[usize], cell_bytes: usize) -> Vec<usize> {
    (1..=shape.len()).map(|next| shape[next..].iter().product::<usize>() * cell_bytes).collect()
}

/// Visits every index of a box that is not empty, in row-major order.
pub(crate) fn for_each_index(
    extent: &[usize],
    mut visit: impl FnMut(&[usize]) -> Result<()>,
) -> Result<()> {
    let mut index = vec![0; extent.len()];
    loop {
        visit(&index)?;
        let Some(axis) = (0..extent.len()).rfind(|&axis| index[axis] + 1 < extent[axis]) else {
            return Ok(());
        };
        index[axis] += 1;
        index[axis + 1..].fill(0);
    }
}

/// The whole cells in these bytes.
pub(crate) fn cells_from_bytes(cell_type: CellType, bytes: &[u8], is_big_endian: bool) -> Cells {
    fn swap<const N: usize>(bytes: &mut [u8]) {
        bytes.as_chunks_mut::<N>().0.iter_mut().for_each(|cell| cell.reverse());
    }
    let mut cells = Cells::filled(cell_type, 0.0, bytes.len() / cell_type.bytes());
    let target = cells.as_bytes_mut();
    target.copy_from_slice(&bytes[..target.len()]);
    match cell_type.bytes() {
        2 if is_big_endian => swap::<2>(target),
        4 if is_big_endian => swap::<4>(target),
        8 if is_big_endian => swap::<8>(target),
        _ => {}
    }
    cells
}
