//! Rasters to write, and whole rasters read back.

use std::fs::File;
use std::ops::Range;
use std::path::Path;

use terrane_adts::cube::{CellType, Cells};
use terrane_adts::raster::{Affine, Grid};
use terrane_formats::{FileAccess, RasterFile, write_geotiff};

pub(crate) struct Random(pub(crate) u64);

impl Random {
    pub(crate) fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 33) as usize % limit
    }
}

pub(crate) fn grid(width: usize, height: usize, srid: i32) -> Grid {
    Grid { width, height, transform: Affine([10.1, 0.25, 0.0, 50.3, 0.0, -0.1]), srid }
}

/// Writes cells of random bits, and returns them by band, row and column.
pub(crate) fn write(
    path: &Path,
    grid: &Grid,
    cell_type: CellType,
    bands: usize,
    nodata: Option<f64>,
) -> Vec<u8> {
    let (size, mut random) = (cell_type.bytes(), Random(7));
    let length = bands * grid.height * grid.width * size;
    let bytes: Vec<u8> = (0..length).map(|_| random.below(256) as u8).collect();
    let read = |band: usize, rows: Range<usize>, columns: Range<usize>| {
        let mut cells = Cells::filled(cell_type, 0.0, rows.len() * columns.len());
        for (out, row) in cells.as_bytes_mut().chunks_mut(columns.len() * size).zip(rows) {
            let start = ((band * grid.height + row) * grid.width + columns.start) * size;
            out.copy_from_slice(&bytes[start..start + out.len()]);
        }
        Ok(cells)
    };
    write_geotiff(&File::create(path).unwrap(), grid, cell_type, bands, nodata, &read, 3).unwrap();
    bytes
}

pub(crate) fn open(path: &Path) -> Result<RasterFile, String> {
    RasterFile::open(path, &FileAccess::Any).map_err(|error| error.to_string())
}

pub(crate) fn origins(file: &RasterFile) -> impl Iterator<Item = [usize; 3]> {
    let steps = |axis: usize| (0..file.cells.shape()[axis]).step_by(file.cells.chunk_shape()[axis]);
    steps(0).flat_map(move |band| {
        steps(1).flat_map(move |top| steps(2).map(move |left| [band, top, left]))
    })
}

/// Every cell, by band, row and column.
pub(crate) fn cells(file: &RasterFile) -> Result<Cells, String> {
    let (shape, chunk_shape) = (file.cells.shape(), file.cells.chunk_shape());
    let size = file.cells.cell_type().bytes();
    let mut all = Cells::filled(file.cells.cell_type(), 0.0, shape.iter().product());
    for origin in origins(file) {
        let chunk = file.cells.read_chunk(&origin).map_err(|error| error.to_string())?;
        let [bands, rows, columns] = [0, 1, 2].map(|i| chunk_shape[i].min(shape[i] - origin[i]));
        assert_eq!(chunk.len(), bands * rows * columns);
        for (index, line) in chunk.as_bytes().chunks(columns * size).enumerate() {
            let (band, row) = (origin[0] + index / rows, origin[1] + index % rows);
            let start = ((band * shape[1] + row) * shape[2] + origin[2]) * size;
            all.as_bytes_mut()[start..start + line.len()].copy_from_slice(line);
        }
    }
    Ok(all)
}

pub(crate) fn skip(reason: &str) {
    assert!(std::env::var_os("CI").is_none(), "{reason}");
    eprintln!("skipped: {reason}");
}
