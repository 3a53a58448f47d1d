//! Seeds of the formats that hold rows.

// A link to the writer in the tests of `formats`, which `cargo package` copies in.
#[allow(dead_code)]
mod shapes;

use std::io::{Cursor, Write};

use terrane_formats::{FileAccess, FileWriter, WriteOptions};
use zip::write::{SimpleFileOptions, ZipWriter};

use self::shapes::{WGS84, dbf, point, shape, shp};
use crate::bundle::bundle;
use crate::samples::{SHAPES, table};

fn written(name: &str, shapes: &[&str]) -> Vec<u8> {
    let (folder, rows) = (tempfile::tempdir().unwrap(), table(shapes));
    let (path, options) = (folder.path().join(name), WriteOptions::default());
    let mut writer =
        FileWriter::create(path.to_str().unwrap(), &options, rows.schema(), &FileAccess::Any)
            .unwrap();
    writer.write(&rows).and_then(|()| writer.finish()).unwrap();
    bundle(&[(name, &std::fs::read(path).unwrap())])
}

pub(super) fn shapefiles() -> Vec<Vec<u8>> {
    let outer: &[f64] = &[0.0, 0.0, 0.0, 9.0, 9.0, 9.0, 0.0, 0.0];
    let hole: &[f64] = &[1.0, 2.0, 2.0, 8.0, 1.0, 8.0, 1.0, 2.0];
    let fields = [
        ("NAME", b'C', 4, 0),
        ("SIZE", b'N', 5, 2),
        ("DAY", b'D', 8, 0),
        ("OPEN", b'L', 1, 0),
        ("N", b'I', 4, 0),
    ];
    let rows = dbf(0x57, &fields, &[b" \xc9ly  1.5020240229T\x01\0\0\0", b"*Wells", b" "]);
    let kinds = [
        point(11, &[1.0, 2.0, 3.0, 4.0]),
        shape(5, &[outer, hole, outer], &[]),
        shape(13, &[outer, hole], &[outer, hole]),
        shape(28, &[outer], &[&outer[..4]]),
    ];
    let seeds = kinds.map(|record| {
        let (shapes, index) = shp(&[record.clone(), vec![0; 4], record]);
        let files: [(&str, &[u8]); 5] = [
            ("a.shp", &shapes),
            ("a.dbf", &rows),
            ("a.shx", &index),
            ("a.cpg", b"1252"),
            ("a.prj", WGS84.as_bytes()),
        ];
        let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
        for (name, bytes) in &files[..3] {
            archive.start_file(name, SimpleFileOptions::default()).unwrap();
            archive.write_all(bytes).unwrap();
        }
        let archive = archive.finish().unwrap().into_inner();
        [bundle(&files), bundle(&files[..2]), bundle(&[("a.zip", &archive)])]
    });
    seeds.concat()
}

pub(super) fn containers() -> Vec<Vec<u8>> {
    let mut seeds = Vec::from_iter(SHAPES[..7].iter().map(|shape| written("a.fgb", &[*shape; 2])));
    seeds.extend(["a.gpkg", "a.parquet"].map(|name| written(name, &[SHAPES[0], SHAPES[2]])));
    seeds
}

pub(super) fn text() -> Vec<Vec<u8>> {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    gzip.write_all(b"a,b\n1,2\n").unwrap();
    let utf16 = "\u{feff}x\ty\n1\t2\n".encode_utf16().flat_map(u16::to_le_bytes);
    let feature = r#"{"type":"Feature","id":1,"geometry":{"type":"Point","coordinates":[1,2]},"properties":{"a":[1,{"b":null}],"t":"2024-02-29T10:00:00+01:00","s":"\u00e9"}}"#;
    let crs = r#""crs":{"type":"name","properties":{"name":"EPSG:3857"}}"#;
    let collection = format!(r#"{{"type":"FeatureCollection",{crs},"features":[{feature}]}}"#);
    vec![
        written("a.csv", &SHAPES[..3]),
        written("a.geojson", &SHAPES[..3]),
        bundle(&[(
            "a.csv",
            b"Towns\r\n\r\nname;lon;lat;day\r\n\"\xc9;\nly\";1,5;52,3;29/02/2024\r\n",
        )]),
        bundle(&[("a.csv", b"sep=|\nlat|lon|at\n52\xc2\xb030'N|1.5W|1/2/2024 10:00 PM\n")]),
        bundle(&[
            ("a.csv", b"x,y,n\n1,2,007\n"),
            ("a.csvt", b"CoordX,CoordY,String(3)"),
            ("a.prj", WGS84.as_bytes()),
        ]),
        bundle(&[("a.tsv", &Vec::from_iter(utf16))]),
        bundle(&[("a.csv.gz", &gzip.finish().unwrap())]),
        bundle(&[("a.json", collection.as_bytes())]),
        bundle(&[("a.geojsonl", format!("\x1e{feature}\n{feature}\n").as_bytes())]),
    ]
}
