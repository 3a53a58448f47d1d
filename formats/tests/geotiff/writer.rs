//! What is written, read back by our own reader.

use std::io::Write;
use std::ops::Range;
use std::sync::Mutex;

use terrane_adts::cube::{CellType, Cells};
use terrane_formats::write_geotiff;

use crate::support::{cells, grid, open, write};

#[test]
fn tiles_are_fetched_once_in_row_major_order() {
    let calls = Mutex::new(Vec::new());
    let read = |band, rows: Range<usize>, columns: Range<usize>| {
        calls.lock().unwrap().push((rows.start, columns.start, band));
        Ok(Cells::filled(CellType::I16, 1.0, rows.len() * columns.len()))
    };
    let file = tempfile::tempfile().unwrap();
    write_geotiff(&file, &grid(600, 257, 0), CellType::I16, 2, None, &read, 1).unwrap();
    let calls = calls.into_inner().unwrap();
    assert_eq!(calls.len(), 12);
    assert!(calls.is_sorted_by(|a, b| a < b));
}

#[test]
fn what_cannot_be_written_is_refused() {
    let failure = |grid, bands, cells: terrane_adts::Result<Cells>| {
        let file = tempfile::tempfile().unwrap();
        let read = |_, _, _| cells.clone();
        write_geotiff(&file, &grid, CellType::U8, bands, None, &read, 2).unwrap_err().to_string()
    };
    let one = || Ok(Cells::U8(vec![1]));
    assert!(failure(grid(1, 1, 0), 0, one()).contains("cannot hold 0 bands"));
    assert!(failure(grid(0, 1, 0), 1, one()).contains("0 by 1 cells"));
    assert!(failure(grid(2, 1, 0), 1, one()).contains("wrong type or number"));
    assert!(failure(grid(1, 1, 999_999), 1, one()).contains("SRID 999999 is not a known"));
    let lost = Err(terrane_adts::Error::invalid("the tile is lost"));
    assert_eq!(failure(grid(900, 900, 0), 1, lost), "the tile is lost");
}

#[test]
fn gzipped_and_zipped_files_are_read() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    let written = write(&path("a.tif"), &grid(20, 9, 4326), CellType::U16, 2, None);
    let bytes = std::fs::read(path("a.tif")).unwrap();
    let create = |name| std::fs::File::create(path(name)).unwrap();
    let mut gzip = flate2::write::GzEncoder::new(create("a.tif.gz"), Default::default());
    gzip.write_all(&bytes).unwrap();
    gzip.finish().unwrap();
    let mut zip = zip::ZipWriter::new(create("a.zip"));
    for (name, content) in [("a.tif.aux.xml", &b"<PAMDataset/>"[..]), ("a.tif", &bytes)] {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(content).unwrap();
    }
    zip.finish().unwrap();
    for name in ["a.tif.gz", "a.zip"] {
        assert!(cells(&open(&path(name)).unwrap()).unwrap().as_bytes() == written, "{name}");
    }
}
