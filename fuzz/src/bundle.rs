//! Several files as one input, and reading them as a query would.

use std::fs;

use terrane_adts::array::NdArray;
use terrane_adts::column::{Gridded, is_ndarray, is_raster};
use terrane_adts::raster::Raster;
use terrane_formats::{Dataset, FileAccess, ReadOptions, Result, to_text};

use crate::host::{Memory, read_corners};

/// Precedes each file's name, which ends with its line.
pub(crate) const MARK: &[u8] = b"\n#FILE ";
/// A small file may rightly hold a vast table.
const MOST_BATCHES: usize = 4;

/// The first file is the one to open, or the folder that it is in.
pub(crate) fn bundle(files: &[(&str, &[u8])]) -> Vec<u8> {
    files.iter().flat_map(|(name, bytes)| [MARK, name.as_bytes(), b"\n", bytes].concat()).collect()
}

fn files(mut input: &[u8]) -> Vec<(&str, &[u8])> {
    let mut files = Vec::new();
    while let Some(rest) = input.strip_prefix(MARK) {
        let end = rest.windows(MARK.len()).position(|it| it == MARK).unwrap_or(rest.len());
        let mut parts = rest[..end].splitn(2, |byte| *byte == b'\n');
        let name = str::from_utf8(parts.next().unwrap()).unwrap_or_default();
        let stays_inside = name.starts_with(char::is_alphabetic)
            && !name.contains("..")
            && name.chars().all(|c| c.is_ascii_alphanumeric() || "./".contains(c));
        files.extend(parts.next().filter(|_| stays_inside).map(|bytes| (name, bytes)));
        input = &rest[end..];
    }
    files
}

pub(crate) fn read(input: &[u8]) {
    let files = files(input);
    let Some((first, _)) = files.first() else { return };
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in &files {
        let path = folder.path().join(name);
        let _ = fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, bytes));
    }
    let path = folder.path().join(first.split('/').next().unwrap());
    let access = FileAccess::Under(vec![folder.path().canonicalize().unwrap()]);
    if let Err(error) = read_table(path.to_str().unwrap(), &access) {
        assert!(!error.to_string().contains(char::is_control), "{error:?}");
    }
}

fn read_table(path: &str, access: &FileAccess) -> Result<()> {
    let dataset = Dataset::open(path, &ReadOptions::default(), access)?;
    let columns = Vec::from_iter(0..dataset.schema().fields().len());
    let reader = Memory::with_files(access.clone()).reader();
    drop((dataset.warnings(), dataset.row_count()));
    for split in (0..dataset.split_count()).take(MOST_BATCHES) {
        columns.iter().for_each(|&column| _ = dataset.split_bounds(split, column));
        for rows in dataset.read(split, &columns)?.take(MOST_BATCHES) {
            for column in rows?.batch.columns() {
                to_text(&column.slice(0, column.len().min(20)))?;
                let mut cubes = Vec::new();
                if is_raster(column.data_type()) {
                    let rasters = Raster::from_column(column)?.into_iter().flatten();
                    rasters.for_each(|raster| cubes.extend(raster.bands().iter().cloned()));
                } else if is_ndarray(column.data_type()) {
                    let arrays = NdArray::from_column(column)?.into_iter().flatten();
                    cubes.extend(arrays.map(|array| array.cells().clone()));
                }
                cubes.iter().take(4).for_each(|cube| read_corners(&reader, cube));
            }
        }
    }
    Ok(())
}
