//! Seeds of the formats that hold cells.

use serde_json::json;
use terrane_adts::cube::CellType;
use terrane_formats::write_geotiff;

use crate::bundle::bundle;
use crate::samples::{cells, raster};

pub(super) fn geotiffs() -> Vec<Vec<u8>> {
    let written = [(CellType::U8, 3), (CellType::F32, 1)].map(|(cell_type, bands)| {
        let (file, grid) = (tempfile::NamedTempFile::new().unwrap(), *raster(&[], 4, 5).grid());
        let read = |_, rows: std::ops::Range<usize>, columns: std::ops::Range<usize>| {
            Ok(cells(cell_type, rows.len() * columns.len()))
        };
        write_geotiff(file.as_file(), &grid, cell_type, bands, Some(7.0), &read, 1).unwrap();
        std::fs::read(file).unwrap()
    });
    let stripped = [strip(1, &[7; 8]), strip(32773, &[0xfd, 7, 3, 1, 2, 3, 4])];
    written.iter().chain(&stripped).map(|bytes| bundle(&[("a.tif", bytes)])).collect()
}

/// Two rows of four bytes in one strip, which our writer never makes.
fn strip(compression: u32, data: &[u8]) -> Vec<u8> {
    let tags: [(u16, u32); 11] = [
        (256, 4),
        (257, 2),
        (258, 8),
        (259, compression),
        (262, 1),
        (273, 8),
        (277, 1),
        (278, 2),
        (279, data.len() as u32),
        (317, 2),
        (339, 1),
    ];
    let mut bytes = [b"II*\0", &(8 + data.len() as u32).to_le_bytes(), data, &[11, 0]].concat();
    for (tag, value) in tags {
        bytes.extend([&tag.to_le_bytes()[..], &[4, 0, 1, 0, 0, 0], &value.to_le_bytes()].concat());
    }
    [bytes, vec![0; 4]].concat()
}

/// Classic NetCDF with a variable `v(t, x)` and the times of `t`.
fn netcdf() -> Vec<u8> {
    let numbers =
        |numbers: &[usize]| Vec::from_iter(numbers.iter().flat_map(|&n| (n as u32).to_be_bytes()));
    let text = |text: &str| {
        let padding = vec![0; text.len().next_multiple_of(4) - text.len()];
        [numbers(&[text.len()]), text.into(), padding].concat()
    };
    let attribute = |name, value| [text(name), numbers(&[2]), text(value)].concat();
    let header = |start: usize| {
        let parts = [
            [b"CDF\x01".into(), numbers(&[2, 10, 2]), text("t"), numbers(&[0])],
            [text("x"), numbers(&[2, 0, 0, 11, 2]), text("t"), numbers(&[1, 0, 12, 2])],
            [
                attribute("units", "hours since 1900-01-01 00:00:0.0 +1"),
                attribute("calendar", "360_day"),
                numbers(&[4, 4, start]),
                text("v"),
            ],
            [
                numbers(&[2, 0, 1, 12, 1]),
                text("scale_factor"),
                numbers(&[4, 1, 2]),
                numbers(&[3, 4, start + 4]),
            ],
        ];
        parts.concat().concat()
    };
    [header(header(0).len()), numbers(&[1, 2, 3, 4])].concat()
}

pub(super) fn arrays() -> Vec<Vec<u8>> {
    let plain: Vec<u8> = (0..12).collect();
    let version_2 = |compressor: &str, chunk: &[u8]| {
        let array = json!({"zarr_format": 2, "shape": [2, 5], "chunks": [2, 3], "dtype": "<i2",
            "order": "F", "compressor": {"id": compressor}, "fill_value": -1,
            "filters": [{"id": "delta", "dtype": "<i2"}, {"id": "shuffle", "elementsize": 2}]});
        let attributes = json!({"_ARRAY_DIMENSIONS": ["lat", "lon"], "valid_range": [0, 9]});
        bundle(&[
            ("a.zarr/.zgroup", br#"{"zarr_format":2}"#),
            ("a.zarr/v/.zarray", array.to_string().as_bytes()),
            ("a.zarr/v/.zattrs", attributes.to_string().as_bytes()),
            ("a.zarr/v/0.0", chunk),
        ])
    };
    // One block of one stream, in BloscLZ: a literal, a match of eight, and three literals.
    let blosc = hex::decode("020111020c0000000c0000002000000014000000080000000007c00002010203");
    let bytes = json!({"name": "bytes", "configuration": {"endian": "little"}});
    let shard = json!({"chunk_shape": [2, 3], "index_codecs": [bytes], "index_location": "end",
        "codecs": [{"name": "transpose", "configuration": {"order": [1, 0]}}, bytes]});
    let version_3 = json!({"zarr_format": 3, "node_type": "array", "shape": [2, 5],
        "data_type": "int16", "fill_value": 0, "dimension_names": ["y", "x"],
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [2, 6]}},
        "chunk_key_encoding": {"name": "default"},
        "codecs": [{"name": "sharding_indexed", "configuration": shard}]});
    let index = [0, 12, u64::MAX, u64::MAX].map(u64::to_le_bytes).concat();
    vec![
        bundle(&[("a.nc", &netcdf())]),
        version_2("blosc", &blosc.unwrap()),
        version_2("lz4", &[&[12, 0, 0, 0, 0xc0], &plain[..]].concat()),
        bundle(&[
            ("a.zarr/zarr.json", version_3.to_string().as_bytes()),
            ("a.zarr/c/0/0", &[plain, index].concat()),
        ]),
    ]
}
