//! Writing small files, and reading whole arrays.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use terrane_formats::{ArrayFile, FileAccess};

pub(crate) struct Folder(tempfile::TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self) -> &Path {
        self.0.path()
    }

    pub(crate) fn put(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        // Some file systems flush a file that is overwritten in place, which is slow.
        let _ = fs::remove_file(&path);
        fs::write(&path, bytes).unwrap();
        path
    }

    /// Adds a Zarr 2 array of 16-bit integers in one plain chunk, unless `settings` differ.
    pub(crate) fn array(&self, name: &str, shape: &[u64], settings: Value, attributes: Value) {
        let array = json!({"zarr_format": 2, "shape": shape, "chunks": shape, "dtype": "<i2",
            "order": "C", "compressor": null, "filters": null, "fill_value": null});
        self.put(".zgroup", r#"{"zarr_format": 2}"#);
        self.put(&format!("{name}/.zarray"), merged(array, settings).to_string());
        self.put(&format!("{name}/.zattrs"), attributes.to_string());
    }

    pub(crate) fn open(&self, variable: &str) -> Result<ArrayFile, String> {
        open(self.path(), variable)
    }
}

pub(crate) fn merged(mut base: Value, changes: Value) -> Value {
    base.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    base
}

pub(crate) fn open(path: &Path, variable: &str) -> Result<ArrayFile, String> {
    ArrayFile::open(path, variable, &FileAccess::Any).map_err(|error| error.to_string())
}

/// A real file, unless there are none here.
pub(crate) fn shared(name: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data").join(name);
    if !path.exists() {
        assert!(std::env::var_os("CI").is_none(), "{} is missing", path.display());
        eprintln!("skipped: {} is missing", path.display());
    }
    path.exists().then_some(path)
}

/// The index of the cell at a position in row-major order.
fn index_of(mut position: usize, shape: &[usize]) -> Vec<usize> {
    let mut index = shape.to_vec();
    for at in index.iter_mut().rev() {
        (*at, position) = (position % *at, position / *at);
    }
    index
}

/// Every stored number, in row-major order.
pub(crate) fn stored(file: &ArrayFile) -> Result<Vec<f64>, String> {
    let (shape, chunk) = (file.cells.shape(), file.cells.chunk_shape());
    let axes = || 0..shape.len();
    let counts: Vec<usize> = axes().map(|axis| shape[axis].div_ceil(chunk[axis])).collect();
    let mut all = vec![0.0; shape.iter().product()];
    for number in 0..counts.iter().product() {
        let origin: Vec<_> =
            index_of(number, &counts).iter().zip(chunk).map(|(a, b)| a * b).collect();
        let extent: Vec<_> =
            axes().map(|axis| chunk[axis].min(shape[axis] - origin[axis])).collect();
        let cells = file.cells.read_chunk(&origin).map_err(|error| error.to_string())?;
        assert_eq!(cells.cell_type(), file.cells.cell_type());
        assert_eq!(cells.len(), extent.iter().product::<usize>());
        let width = extent[shape.len() - 1];
        for (row, values) in cells.to_f64().chunks(width).enumerate() {
            let index = index_of(row * width, &extent);
            let start = axes().fold(0, |sum, axis| sum * shape[axis] + origin[axis] + index[axis]);
            all[start..start + width].copy_from_slice(values);
        }
    }
    Ok(all)
}

pub(crate) fn fails<T: std::fmt::Debug>(outcome: Result<T, String>, parts: &[&str]) {
    let message = outcome.unwrap_err();
    assert!(parts.iter().all(|part| message.contains(part)), "{message:?} lacks some of {parts:?}");
}

pub(crate) fn shorts(values: impl IntoIterator<Item = i16>) -> Vec<u8> {
    values.into_iter().flat_map(i16::to_le_bytes).collect()
}

pub(crate) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    encoder.finish().unwrap()
}
