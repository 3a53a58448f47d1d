use std::io::{self, Write};
use std::sync::Arc;

use arrow::array::*;
use arrow::datatypes::{Field, Int32Type, IntervalMonthDayNano};
use parquet::file::reader::{FileReader, SerializedFileReader};
use serde_json::{Value, json};
use terrane_adts::column::circle_array;
use terrane_adts::{Circle, Coord, crs};
use terrane_formats::{FileAccess, FileWriter, TextFormat, TextWriter, to_text};

use crate::support::{Folder, array, batch, batches, fails, geometries, open, rows, table};

fn text(format: TextFormat, batch: &RecordBatch) -> String {
    let mut writer = TextWriter::new(Vec::new(), format, batch.schema()).unwrap();
    writer.write(batch).unwrap();
    String::from_utf8(writer.finish().unwrap()).unwrap()
}

fn strings(values: &[Option<&str>]) -> ArrayRef {
    array(StringViewArray::from(values.to_vec()))
}

fn nested_point() -> ArrayRef {
    let point = geometries(&[Some("POINT(1 2)")]);
    let field = Arc::new(Field::new("at", point.data_type().clone(), true));
    array(StructArray::from(vec![(field, point)]))
}

fn geo_metadata(path: &str) -> Value {
    let reader = SerializedFileReader::try_from(path).unwrap();
    let pairs = reader.metadata().file_metadata().key_value_metadata().unwrap();
    let geo = pairs.iter().find(|pair| pair.key == "geo").and_then(|pair| pair.value.as_deref());
    serde_json::from_str(geo.unwrap_or("null")).unwrap()
}

#[test]
fn json_lines_hold_every_kind_of_value() {
    let list = ListArray::from_iter_primitive::<Int32Type, _, _>([Some([Some(1), None])]);
    let words: DictionaryArray<Int32Type> = ["w"].into_iter().collect();
    let row = batch([
        ("n", array(NullArray::new(1))),
        ("a", array(UInt64Array::from(vec![u64::MAX]))),
        ("a", array(Decimal128Array::from(vec![-150]).with_precision_and_scale(5, 2).unwrap())),
        ("f", array(Float32Array::from(vec![0.1]))),
        ("t", array(TimestampSecondArray::from(vec![86_400]).with_timezone("+01:00"))),
        ("b", array(BinaryArray::from(vec![&[0_u8, 171][..]]))),
        ("s\"", strings(&[Some("é\n\"")])),
        ("l", array(list)),
        ("d", array(words)),
        ("g", geometries(&[Some("SRID=4326;POINT(0.30000000000000004 2)")])),
        ("r", nested_point()),
    ]);
    let expected = r#"{"n":null,"a":18446744073709551615,"a_1":-1.50,"f":0.1,"t":"1970-01-02T01:00:00+01:00","b":"00ab","s\"":"é\n\"","l":[1,null],"d":"w","g":"POINT(0.30000000000000004 2)","r":{"at":"POINT(1 2)"}}"#;
    assert_eq!(text(TextFormat::JsonLines, &row).trim_end(), expected);
    assert_eq!(to_text(&nested_point()).unwrap().value(0), r#"{"at":"POINT(1 2)"}"#);

    let floats = Float64Array::from(vec![1.0, 0.1 + 0.2, 1e300, f64::NAN, f64::NEG_INFINITY]);
    let lines = text(TextFormat::JsonLines, &batch([("v", array(floats))]));
    let values = lines.replace("{\"v\":", "").replace("}\n", " ");
    assert_eq!(values, r#"1.0 0.30000000000000004 1e300 "NaN" "-Infinity" "#);
}

#[test]
fn csv_keeps_text_as_text_and_null_apart_from_empty() {
    let texts = [None, Some(""), Some("=1+1"), Some(" @x"), Some("-5"), Some("a;=b"), Some("\"")];
    let rows = batch([("=t", strings(&texts)), ("n", array(Int8Array::from(vec![-1; 7])))]);
    assert_eq!(
        text(TextFormat::Csv(Default::default()), &rows),
        "'=t,n\n,-1\n\"\",-1\n'=1+1,-1\n\"' @x\",-1\n-5,-1\n\"a;=b\",-1\n\"\"\"\",-1\n"
    );
}

#[test]
fn csv_options_give_exact_text_and_other_layouts() {
    let (folder, rows) =
        (Folder::new(), batch([("=a", strings(&[Some("=1|2")])), ("b", strings(&[Some("＝3")]))]));
    let text = |name, options| {
        std::fs::read_to_string(folder.write_with(name, &rows, options).unwrap()).unwrap()
    };
    assert_eq!(text("a.tsv", &[]), "'=a\tb\n'=1|2\t'＝3\n");
    assert_eq!(text("a.csv", &[("ESCAPE_FORMULAS", "false")]), "=a,b\n=1|2,＝3\n");
    assert_eq!(text("a.csv", &[("delimiter", "|"), ("header", "false")]), "\"'=1|2\"|'＝3\n");
    fails(folder.write_with("a.csv", &rows, &[("font", "serif")]), &["'font'", "escape_formulas"]);
}

#[test]
fn what_is_written_reads_back() {
    let shapes = [Some("SRID=27700;POINT Z (1 2 0.1)"), None, Some("SRID=27700;POLYGON EMPTY")];
    let written = batch([
        ("t", strings(&[Some("a,\"b\"\n"), Some(""), None])),
        ("n", array(Int64Array::from(vec![Some(i64::MIN), None, Some(0)]))),
        ("f", array(Float64Array::from(vec![1.0, f64::INFINITY, 1e-300]))),
        ("d", array(Date32Array::from(vec![0, -1, 20_000]))),
        ("at", array(TimestampMicrosecondArray::from(vec![1, 0, -1]).with_timezone("+00:00"))),
        ("geom", geometries(&shapes)),
    ]);
    let folder = Folder::new();
    for name in ["a.parquet", "a.geojson", "a.csv", "a.tsv", "a.gpkg"] {
        let dataset = open(&folder.write(name, &written).unwrap(), &[]).unwrap();
        assert_eq!(batches(&dataset).unwrap()[0].columns(), written.columns(), "{name}");
        assert_eq!(
            table(&folder.write(name, &written.slice(0, 0)).unwrap(), &[]).unwrap().len(),
            1
        );
    }
}

#[test]
fn geoparquet_describes_its_geometry() {
    let folder = Folder::new();
    let written = batch([
        (
            "a",
            geometries(&[
                Some("SRID=32618;POINT Z (1 2 3)"),
                Some("SRID=32618;LINESTRING(0 5,4 6)"),
            ]),
        ),
        ("b", geometries(&[Some("POINT EMPTY"), None])),
    ]);
    let geo = geo_metadata(&folder.write("a.parquet", &written).unwrap());
    assert_eq!((&geo["version"], &geo["primary_column"]), (&json!("1.1.0"), &json!("a")));
    assert_eq!(geo["columns"]["a"]["geometry_types"], json!(["Point Z", "LineString"]));
    assert_eq!(geo["columns"]["a"]["bbox"], json!([0.0, 2.0, 4.0, 6.0]));
    assert_eq!(geo["columns"]["a"]["crs"]["id"]["code"], 32618);
    assert_eq!(
        geo["columns"]["b"],
        json!({"encoding": "WKB", "geometry_types": ["Point"], "crs": null})
    );
}

#[test]
fn a_custom_crs_survives_and_mixed_or_unknown_srids_are_refused() {
    let local = crate::support::shapes::WGS84.replace("WGS_1984", "Local");
    let (folder, srid) = (Folder::new(), crs::identify(&local).unwrap());
    let points = |texts: &[Option<&str>]| batch([("geom", geometries(texts))]);
    for name in ["a.parquet", "a.geojson", "a.gpkg", "a.fgb", "a.csv"] {
        let path =
            folder.write(name, &points(&[Some(&format!("SRID={srid};POINT(1 2)"))])).unwrap();
        assert_eq!(open(&path, &[]).unwrap().srid(0), Some(srid));
        let mixed = points(&[Some("SRID=4326;POINT(1 2)"), Some("SRID=3857;POINT(1 2)")]);
        fails(folder.write(name, &mixed), &[name, "row 2", "4326", "3857"]);
    }
    fails(folder.write("a.parquet", &points(&[Some("SRID=7;POINT(1 2)")])), &["SRID 7"]);
}

#[test]
fn circles_and_nested_geometry_return_from_parquet_as_they_were() {
    let circle = Circle::new(Coord { x: 1.0, y: 2.0 }, 3.0, 4326).unwrap();
    let (folder, written) =
        (Folder::new(), batch([("c", circle_array(&[Some(circle)])), ("r", nested_point())]));
    let path = folder.write("a.parquet", &written).unwrap();
    assert_eq!(geo_metadata(&path), Value::Null);
    assert_eq!(batches(&open(&path, &[]).unwrap()).unwrap()[0].columns(), written.columns());
    assert_eq!(rows(&written).unwrap(), [format!(r#"{circle}|{{"at":"POINT(1 2)"}}"#)]);
}

#[test]
fn a_file_is_written_whole_or_not_at_all() {
    let folder = Folder::new();
    let path = folder.put("a.parquet", "old");
    let mixed = batch([("g", geometries(&[Some("POINT(1 2)"), Some("SRID=3857;POINT(1 2)")]))]);
    let create = || {
        FileWriter::create(&path, &Default::default(), mixed.schema(), &FileAccess::Any).unwrap()
    };
    create().write(&mixed.slice(0, 1)).unwrap();
    let mut failed = create();
    assert!(failed.write(&mixed).is_err());
    fails(failed.finish(), &["earlier write failed"]);
    let interval = IntervalMonthDayNanoArray::from(vec![IntervalMonthDayNano::ONE]);
    fails(folder.write("a.parquet", &batch([("i", array(interval))])), &["'i'", "cast it"]);
    fails(folder.write("a.shp", &mixed), &["a.shp", "not supported"]);
    for name in ["a.gpkg", "a.fgb", "a.csv"] {
        fails(folder.write(name, &mixed), &[name, "row 2", "3857"]);
    }
    fails(folder.write("nowhere/a.csv", &mixed), &["nowhere/a.csv", "does not exist"]);
    assert_eq!(std::fs::read(&path).unwrap(), b"old");
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 1);
}

#[test]
fn a_closed_pipe_is_recognisable() {
    let (reader, pipe) = io::pipe().unwrap();
    drop(reader);
    let rows = batch([("t", strings(&[Some("a")]))]);
    let mut writer = TextWriter::new(
        Box::new(pipe) as Box<dyn Write>,
        TextFormat::Csv(Default::default()),
        rows.schema(),
    )
    .unwrap();
    assert!(writer.write(&rows).unwrap_err().is_broken_pipe());
}
