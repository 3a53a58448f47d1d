//! Files that are cut short or damaged: an error or cells, and never a panic or a huge allocation.

use std::alloc::{GlobalAlloc, Layout, System};
use std::path::Path;

use crate::support::{Folder, fails, open, shared};
use crate::{classic, zarr};

/// Ends the tests at any request for much more than the largest chunk.
struct Capped;

#[global_allocator]
static ALLOCATOR: Capped = Capped;

#[allow(unsafe_code)]
// SAFETY: every request is either refused or passed to the system's allocator as it is.
unsafe impl GlobalAlloc for Capped {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.size() > 400 << 20 {
            std::ptr::null_mut()
        } else {
            unsafe { System.alloc(layout) }
        }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// Copies with a few of the first `span` bytes changed.
fn mutants(bytes: &[u8], span: usize, count: usize) -> impl Iterator<Item = Vec<u8>> {
    let mut state = 0x9e37_79b9_7f4a_7c15_u64;
    let mut below = move |limit: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) as usize % limit
    };
    (0..count).map(move |_| {
        let mut mutant = bytes.to_vec();
        for _ in 0..=below(3) {
            let choices = [0, 0x7f, 0xff, b'0' + below(10) as u8, below(256) as u8];
            mutant[below(span.min(bytes.len()))] = choices[below(choices.len())];
        }
        mutant
    })
}

/// Whether the variable or its first chunk is refused, which must be with the file's name.
fn is_refused(path: &Path, variable: &str) -> bool {
    let outcome = open(path, variable).and_then(|file| {
        let (shape, chunk) = (file.cells.shape(), file.cells.chunk_shape());
        let cells = file.cells.read_chunk(&vec![0; shape.len()]).map_err(|it| it.to_string())?;
        assert_eq!(cells.len(), shape.iter().zip(chunk).map(|(a, b)| a.min(b)).product::<usize>());
        Ok(())
    });
    outcome.inspect_err(|error| assert!(error.contains(path.to_str().unwrap()), "{error}")).is_err()
}

#[test]
fn classic_files_survive_cuts_and_mutations() {
    let folder = Folder::new();
    for bytes in [1, 2, 5].map(classic::small) {
        // The last two bytes are padding.
        for end in 4..bytes.len() - 2 {
            fails(open(&folder.put("a.nc", &bytes[..end]), "Rain"), &["a.nc", "truncated"]);
        }
        let mutants = mutants(&bytes, usize::MAX, 1000);
        assert!(mutants.filter(|it| is_refused(&folder.put("a.nc", it), "Rain")).count() > 100);
    }
}

#[test]
fn netcdf_4_survives_cuts_and_mutations() {
    let Some(path) = shared("rasters/ostia_monthly.nc") else { return };
    let (folder, bytes) = (Folder::new(), std::fs::read(path).unwrap());
    let variable = "surface_temperature";
    for end in [8, 30, 5000, bytes.len() - 1] {
        fails(open(&folder.put("a.nc", &bytes[..end]), variable), &["a.nc", "truncated"]);
    }
    let mutants = mutants(&bytes, 24_000, 150);
    assert!(mutants.filter(|it| is_refused(&folder.put("a.nc", it), variable)).count() > 10);
}

#[test]
fn zarr_survives_mutations() {
    let refusals = |folder: &Folder, name: &str, bytes: &[u8]| {
        let is_refused = |mutant: &Vec<u8>| {
            folder.put(name, mutant);
            is_refused(folder.path(), "v")
        };
        let count = mutants(bytes, usize::MAX, 400).filter(is_refused).count();
        folder.put(name, bytes);
        count
    };
    let chunks =
        zarr::encoded().into_iter().map(|(folder, bytes)| refusals(&folder, "v/0", &bytes));
    assert!(chunks.sum::<usize>() > 400);

    let folder = Folder::new();
    folder.put("zarr.json", r#"{"zarr_format": 3, "node_type": "group"}"#);
    for (name, bytes) in zarr::sharded() {
        folder.put(name, bytes);
    }
    for (name, bytes) in zarr::sharded() {
        assert!(refusals(&folder, name, &bytes) > 100);
    }
}
