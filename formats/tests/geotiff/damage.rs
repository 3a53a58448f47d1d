//! Damaged and unsupported files.

use std::path::Path;

use terrane_adts::crs;
use terrane_adts::cube::CellType;

use crate::support::{Random, cells, grid, open, origins, write};

fn sample(path: &Path, cell_type: CellType, bands: usize, srid: i32) -> Vec<u8> {
    write(path, &grid(9, 5, srid), cell_type, bands, Some(3.0));
    std::fs::read(path).unwrap()
}

/// Where the directory's entries start, and where they end.
fn entries(bytes: &[u8]) -> (usize, usize) {
    let start = u32::from_le_bytes(bytes[4..8].try_into().unwrap()) as usize;
    (start + 2, start + 2 + 12 * usize::from(bytes[start]))
}

/// The file with each of these tags set to one 32-bit number.
fn with_tags(bytes: &[u8], changes: &[(u16, u32)]) -> Vec<u8> {
    let (mut bytes, (start, end)) = (bytes.to_vec(), entries(bytes));
    for (tag, value) in changes {
        let mut entries = bytes[start..end].chunks_mut(12);
        let entry = entries.find(|entry| entry[..2] == tag.to_le_bytes()).unwrap();
        entry[2..8].copy_from_slice(&[4, 0, 1, 0, 0, 0]);
        entry[8..].copy_from_slice(&value.to_le_bytes());
    }
    bytes
}

#[test]
fn refusals_name_the_file_and_the_cause() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("bad.tif");
    let good = sample(&path, CellType::I16, 1, 4326);
    let refused = |bytes: &[u8], cause: &str| {
        std::fs::write(&path, bytes).unwrap();
        let message = open(&path).unwrap_err();
        assert!(message.contains("bad.tif: ") && message.contains(cause), "{cause}: {message}");
    };
    refused(b"", "empty");
    refused(b"name,x,y\n", "not a TIFF");
    // The last byte may be padding.
    (1..good.len() - 1).for_each(|length| refused(&good[..length], "truncated"));
    for (code, name) in
        [(4, "CCITT"), (34887, "LERC"), (34925, "LZMA"), (50001, "WebP"), (50002, "JPEG XL")]
    {
        refused(&with_tags(&good, &[(259, code)]), name);
    }
    refused(&with_tags(&good, &[(339, 6)]), "complex");
    refused(&with_tags(&good, &[(325, 1 << 30)]), "truncated");
    refused(&with_tags(&good, &[(256, 0)]), "width of 0");
    refused(&with_tags(&good, &[(256, 2_000_000_000)]), "claims 2000000000 by 5 cells");
    let square = |side| [256, 257, 322, 323].map(|tag| (tag, side));
    refused(&with_tags(&good, &square(2_000_000_000)), "too large");
    refused(&with_tags(&good, &square(20_000)), "a block of only");
    refused(&with_tags(&with_tags(&good, &square(20_000)), &[(325, 0)]), "too large");
    let (mut looped, (_, end)) = (good.clone(), entries(&good));
    looped.copy_within(4..8, end);
    refused(&looped, "loop");
}

#[test]
fn a_changed_byte_in_a_tile_is_noticed() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let good = sample(file.path(), CellType::U8, 1, 0);
    let wanted = cells(&open(file.path()).unwrap()).unwrap();
    let mut noticed = 0;
    for position in 16..entries(&good).0 - 3 {
        let mut bytes = good.clone();
        bytes[position] ^= 0x10;
        std::fs::write(&file, bytes).unwrap();
        match cells(&open(file.path()).unwrap()) {
            Ok(got) => assert_eq!(got, wanted, "byte {position}"),
            Err(message) => noticed += usize::from(message.contains("row 0, column 0 is damaged")),
        }
    }
    assert!(noticed > 45);
}

/// Changes a few bytes at a time. Whatever opens must give whole chunks of modest size, or errors.
pub(crate) fn mutate(good: &[u8], rounds: usize, random: &mut Random) {
    let file = tempfile::NamedTempFile::new().unwrap();
    for _ in 0..rounds {
        let mut bytes = good.to_vec();
        for _ in 0..=random.below(3) {
            // Directories are at one end or the other.
            let near = random.below(good.len().min(400));
            let position = [near, good.len() - 1 - near, random.below(good.len())][random.below(3)];
            bytes[position] =
                [0, 1, 255, random.below(17), random.below(256)][random.below(5)] as u8;
        }
        std::fs::write(&file, bytes).unwrap();
        let Ok(raster) = open(file.path()) else { continue };
        let (shape, chunk_shape) = (raster.cells.shape(), raster.cells.chunk_shape());
        assert!(chunk_shape.iter().product::<usize>() <= 64 << 20);
        for origin in origins(&raster).take(4) {
            let length: usize = (0..3).map(|i| chunk_shape[i].min(shape[i] - origin[i])).product();
            assert!(raster.cells.read_chunk(&origin).map_or(true, |chunk| chunk.len() == length));
        }
    }
}

#[test]
fn mutated_files_never_panic() {
    let (file, mut random) = (tempfile::NamedTempFile::new().unwrap(), Random(1));
    let custom = crs::identify("+proj=sinu +R=6371007.181").unwrap();
    for (cell_type, bands, srid) in
        [(CellType::U8, 3, 4326), (CellType::I16, 2, custom), (CellType::F32, 1, 3857)]
    {
        mutate(&sample(file.path(), cell_type, bands, srid), 1500, &mut random);
    }
}
