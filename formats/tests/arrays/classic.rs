//! Classic NetCDF, written here from its specification.

use terrane_adts::array::Coordinates;

use crate::support::{Folder, fails, gzip, open, stored};

/// Variables of 16-bit integers, each with its dimensions' numbers. Dimension 0 is unlimited, and
/// its variables come last. A variable's cells count up from a hundred times its own number.
pub(crate) fn netcdf(version: u8, dims: &[(&str, u64)], variables: &[(&str, &[u64])]) -> Vec<u8> {
    let number = |value: u64, is_wide| value.to_be_bytes()[if is_wide { 0 } else { 4 }..].to_vec();
    let (tag, count) = (|value| number(value, false), |value| number(value, version == 5));
    let name = |text: &str| {
        let padding = vec![0; text.len().next_multiple_of(4) - text.len()];
        [count(text.len() as u64), text.into(), padding].concat()
    };
    let is_packed = variables.iter().filter(|(_, ids)| ids[0] == 0).count() == 1;
    let slab = |at: usize, record: u64| {
        let ids = variables[at].1;
        let cells: u64 = ids.iter().filter(|&&id| id > 0).map(|&id| dims[id as usize].1).product();
        let values = (0..cells).map(|cell| (100 * at as u64 + record * cells + cell) % 30_000);
        let padding = (cells % 2 == 1 && !(is_packed && ids[0] == 0)).then_some(0);
        values.chain(padding).flat_map(|value| (value as i16).to_be_bytes()).collect::<Vec<u8>>()
    };
    let header = |mut offset: u64| {
        let mut parts = vec![vec![b'C', b'D', b'F', version], count(dims[0].1)];
        parts.extend([tag(10), count(dims.len() as u64), name(dims[0].0), count(0)]);
        parts.extend(dims[1..].iter().flat_map(|&(text, length)| [name(text), count(length)]));
        parts.extend([tag(0), count(0), tag(11), count(variables.len() as u64)]);
        for (at, (text, ids)) in variables.iter().enumerate() {
            let size = slab(at, 0).len() as u64;
            parts.extend([name(text), count(ids.len() as u64)]);
            parts.extend(ids.iter().map(|&id| count(id)));
            parts.extend([tag(0), count(0), tag(3), count(size), number(offset, version > 1)]);
            offset += size;
        }
        parts.concat()
    };
    let mut bytes = header(header(0).len() as u64);
    for record in 0..dims[0].1 {
        let present = (0..variables.len()).filter(|&at| record == 0 || variables[at].1[0] == 0);
        bytes.extend(present.flat_map(|at| slab(at, record)));
    }
    bytes
}

pub(crate) fn small(version: u8) -> Vec<u8> {
    netcdf(version, &[("t", 2), ("x", 3)], &[("x", &[1]), ("t", &[0]), ("Rain", &[0, 1])])
}

#[test]
fn every_version_is_read_with_its_interleaved_records() {
    let folder = Folder::new();
    let mut streamed = small(1);
    streamed[4..8].fill(0xff);
    for bytes in [small(1), small(2), small(5), gzip(&small(1)), streamed] {
        let file = open(&folder.put("a.bin", bytes), "rain").unwrap();
        assert_eq!(stored(&file).unwrap(), [200.0, 201.0, 202.0, 203.0, 204.0, 205.0]);
        assert_eq!(file.dimensions[0].coordinates, Some(Coordinates::Numbers(vec![100.0, 101.0])));
        assert_eq!(file.packing.missing, [-32767.0]);
    }
    fails(open(&folder.put("a.nc", small(1)), "snow"), &["a.nc", "'snow'", "are 'Rain'"]);
}

#[test]
fn a_wide_variable_is_cut_along_its_rows_too() {
    let folder = Folder::new();
    let bytes = netcdf(2, &[("t", 2), ("y", 301), ("x", 1501)], &[("v", &[0, 1, 2])]);
    let file = open(&folder.put("a.nc", bytes), "v").unwrap();
    assert_eq!(file.cells.chunk_shape(), [1, 151, 751]);
    let expected = (0..2 * 301 * 1501).map(|cell| f64::from(cell % 30_000));
    assert!(stored(&file).unwrap().into_iter().eq(expected));
}

#[test]
fn a_file_that_shrinks_after_opening_gives_an_error() {
    let folder = Folder::new();
    let path = folder.put("a.nc", small(1));
    let file = open(&path, "Rain").unwrap();
    std::fs::File::options().write(true).open(&path).unwrap().set_len(10).unwrap();
    fails(stored(&file), &["a.nc", "changed"]);
}
