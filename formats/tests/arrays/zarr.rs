//! Zarr's layouts and codecs.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};
use terrane_formats::{ArrayFile, FileAccess};

use crate::support::{Folder, fails, gzip, shorts, stored};

fn sawtooth() -> impl Iterator<Item = i16> {
    (0..264).map(|at| at % 24 * 300)
}

/// Stores whose `v/0` holds the sawtooth. What is in base64 was encoded by numcodecs.
pub(crate) fn encoded() -> Vec<(Folder, Vec<u8>)> {
    let recorded = |id: &str, text: &str| {
        let mut bytes = vec![0; text.len()];
        let length = STANDARD.decode_slice(text, &mut bytes).unwrap();
        (json!({"compressor": {"id": id}}), bytes[..length].to_vec())
    };
    let deltas = shorts(sawtooth().scan(0, |last, now| Some(now - std::mem::replace(last, now))));
    let planes = deltas.iter().step_by(2).chain(deltas[1..].iter().step_by(2));
    let filters = json!([{"id": "delta", "dtype": "<i2"}, {"id": "shuffle", "elementsize": 2}]);
    let cases = [
        recorded(
            "blosc",
            "AgEBAhACAAAQAgAAWgAAABQAAAAfAAAANwAsWISw3Ag0YIy45BA8aJTA7BhEcJzI9ODlFwHI9B8AAAA3\
             AAECAwQFBwgJCgsMDg8QERITFRYXGBka4OUXARka",
        ),
        recorded(
            "blosc",
            "AgEhAhACAAAQAgAAYgAAABQAAAAjAAAA/wkALFiEsNwINGCMuOQQPGiUwOwYRHCcyPQYANhQRHCcyPQj\
             AAAA/wkAAQIDBAUHCAkKCwwODxAREhMVFhcYGRoYANhQFhcYGRo=",
        ),
        recorded(
            "blosc",
            "AgGUAhACAAAQAgAAVwAAABQAAAA/AAAAKLUv/WAQAa0BAOAAqma0km2SJEnbOI7jaqVWTDabcDgcgD/g\
             AMD/DaAwVPAB4MUBPzVEkVgUu0hxPA6+JW4C",
        ),
        recorded(
            "blosc",
            "AgFgAhACAAAQAgAAlgAAABQAAAA9AAAAeNpjYNBhjGBqYd7AcoeVg92EI4Gzh2sH9xMeAT4b/gyBKYIH\
             hN4IS4i6iBWIz5E4IflFimGYqgcAKq9E6T0AAAB42hPgs+HPEJgieEDojbCEqItYgfgciROSX6QYGHQY\
             I5hamDew3GHlYDfhSODs4drB/YRHYJiqBwDlD0ZR",
        ),
        recorded(
            "lz4",
            "EAIAAP8hAAAsAVgChAOwBNwFCAc0CGAJjAq4C+QMEA48D2gQlBHAEuwTGBVEFnAXnBjIGfQaMAD/yVAY\
             yBn0Gg==",
        ),
        (json!({"compressor": {"id": "zstd"}}), zstd::encode_all(&*shorts(sawtooth()), 1).unwrap()),
        (
            json!({"compressor": {"id": "gzip"}, "filters": filters}),
            gzip(&planes.copied().collect::<Vec<u8>>()),
        ),
        (json!({"dtype": ">i2"}), sawtooth().flat_map(i16::to_be_bytes).collect()),
    ];
    let store = |(settings, bytes): (Value, Vec<u8>)| {
        let folder = Folder::new();
        folder.array("v", &[264], settings, json!({}));
        folder.put("v/0", &bytes);
        (folder, bytes)
    };
    cases.map(store).into()
}

#[test]
fn every_codec_gives_back_the_cells_and_notices_a_cut() {
    for (folder, bytes) in encoded() {
        let file = folder.open("v").unwrap();
        assert!(stored(&file).unwrap().into_iter().eq(sawtooth().map(f64::from)));
        for end in 0..bytes.len() {
            folder.put("v/0", &bytes[..end]);
            fails(stored(&file), &["v/0", "truncated"]);
        }
    }
}

#[test]
fn column_major_chunks_are_cut_at_the_edge_and_absent_ones_filled() {
    let folder = Folder::new();
    let settings =
        json!({"chunks": [2, 2], "order": "F", "dimension_separator": "/", "fill_value": 9});
    folder.array("g/v", &[3, 3], settings, json!({}));
    folder.put("g/.zgroup", "{}");
    folder.put("g/v/.zattrs", r#"{"note": "a \"NaN", "missing_value": [NaN, 4]}"#);
    folder.put("g/v/0/0", shorts([1, 4, 2, 5]));
    folder.put("g/v/1/1", shorts([8, 0, 0, 0]));
    let file = folder.open("G/V").unwrap();
    assert_eq!(stored(&file).unwrap(), [1.0, 2.0, 9.0, 4.0, 5.0, 9.0, 9.0, 9.0, 8.0]);
    assert_eq!(file.packing.missing, [4.0]);
    drop(folder);
    fails(stored(&file), &["no such file"]);
}

#[test]
fn a_chunk_is_read_without_the_others() {
    let folder = Folder::new();
    folder.array("v", &[2, 40_000], json!({"chunks": [1, 40_000]}), json!({}));
    folder.put("v/0.0", "damaged");
    folder.put("v/1.0", shorts([7; 40_000]));
    let file = folder.open("v").unwrap();
    assert_eq!(file.cells.read_chunk(&[1, 0]).unwrap().to_f64(), [7.0; 40_000]);
    fails(stored(&file), &["v/0.0", "7 bytes"]);
}

/// The files of a version 3 array whose one shard has an absent and a transposed chunk.
pub(crate) fn sharded() -> [(&'static str, Vec<u8>); 2] {
    let little = json!({"name": "bytes", "configuration": {"endian": "little"}});
    let shards = json!({"chunk_shape": [2, 2], "index_codecs": [little, {"name": "crc32c"}],
        "codecs": [{"name": "transpose", "configuration": {"order": [1, 0]}}, little]});
    let array = json!({"zarr_format": 3, "node_type": "array", "shape": [2, 4],
        "data_type": "int16", "fill_value": 9, "dimension_names": ["y", "x"],
        "attributes": {"_FillValue": "AAAAAAAAIkA="}, "chunk_key_encoding": {"name": "default"},
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [2, 4]}},
        "codecs": [{"name": "sharding_indexed", "configuration": shards}]});
    let index = [u64::MAX, u64::MAX, 0, 8].map(u64::to_le_bytes).concat();
    let checksum = crc32c::crc32c(&index).to_le_bytes().to_vec();
    let shard = [shorts([1, 3, 2, 4]), index, checksum].concat();
    [("v/zarr.json", array.to_string().into()), ("v/c/0/0", shard)]
}

#[test]
fn shards_are_read_through_their_index() {
    let folder = Folder::new();
    folder.put("zarr.json", r#"{"zarr_format": 3, "node_type": "group"}"#);
    let [(name, metadata), (key, mut shard)] = sharded();
    folder.put(name, metadata);
    folder.put(key, &shard);
    let file = folder.open("v").unwrap();
    assert_eq!(stored(&file).unwrap(), [9.0, 9.0, 1.0, 2.0, 9.0, 9.0, 3.0, 4.0]);
    assert_eq!((&*file.packing.missing, &*file.dimensions[1].name), (&[9.0][..], "x"));
    shard[24] ^= 2;
    folder.put(key, shard);
    fails(stored(&folder.open("v").unwrap()), &[key, "checksum"]);
}

#[test]
fn what_is_unsupported_or_absurd_is_refused_by_name() {
    let folder = Folder::new();
    fails(folder.open("v"), &["not Zarr"]);
    for (settings, cause) in [
        (json!({"compressor": {"id": "lzma"}}), "'lzma'"),
        (json!({"dtype": "<c8"}), "'<c8'"),
        (json!({"dtype": "<U3"}), "text"),
        (json!({"dtype": [["a", "<i2"]]}), "compound"),
        (json!({"chunks": [0]}), "empty chunks"),
        (json!({"chunks": [1u64 << 40]}), "exceed 256 MB"),
        (json!({"shape": [1u64 << 60]}), "too large"),
        (json!({"shape": [1 << 30]}), "coordinates"),
    ] {
        folder.array("v", &[4], settings, json!({"_ARRAY_DIMENSIONS": ["v"]}));
        fails(folder.open("v"), &[folder.path().to_str().unwrap(), "'v'", cause]);
    }
}

#[cfg(unix)]
#[test]
fn a_chunk_that_links_out_of_the_allowed_folder_is_refused() {
    let (folder, outside) = (Folder::new(), Folder::new());
    folder.array("v", &[1], json!({}), json!({}));
    std::os::unix::fs::symlink(outside.put("0", shorts([1])), folder.path().join("v/0")).unwrap();
    assert_eq!(stored(&folder.open("v").unwrap()).unwrap(), [1.0]);
    let access = FileAccess::Under(vec![folder.path().into()]);
    fails(stored(&ArrayFile::open(folder.path(), "v", &access).unwrap()), &["may access"]);
}
