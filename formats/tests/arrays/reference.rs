//! Real files, against what netCDF4 and xarray read from them.

use serde_json::{Value, json};
use terrane_adts::array::Axis;
use terrane_adts::cube::Packing;

use crate::support::{open, shared, stored};

#[test]
fn real_files_read_as_independent_readers_read_them() {
    let Some(path) = shared("expected.jsonl") else { return };
    let lines = std::fs::read_to_string(&path).unwrap();
    let cases = lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let cases: Vec<Value> = cases.filter(|case| case["kind"] == "array").collect();
    assert!(!cases.is_empty());
    for case in cases {
        let path = path.with_file_name(case["path"].as_str().unwrap());
        let file = open(&path, case["variable"].as_str().unwrap()).unwrap();
        let names: Vec<_> = file.dimensions.iter().map(|dimension| &dimension.name).collect();
        assert_eq!(json!([file.cells.shape(), names]), json!([case["shape"], case["dims"]]));
        let axes: Vec<_> = file.dimensions.iter().filter_map(|dimension| dimension.axis).collect();
        assert_eq!((file.srid, &file.warning, axes), (4326, &None, vec![Axis::Y, Axis::X]));

        let Packing { scale, offset, missing, .. } = &file.packing;
        let mut values = stored(&file).unwrap();
        values.retain(|value| !value.is_nan() && !missing.contains(value));
        let values = values.iter().map(|value| value * scale + offset);
        for (name, found) in [
            ("count", values.len() as f64),
            ("sum", values.clone().sum()),
            ("min", values.clone().fold(f64::MAX, f64::min)),
            ("max", values.fold(f64::MIN, f64::max)),
        ] {
            let expected = case[name].as_f64().unwrap();
            assert!((found - expected).abs() <= 1e-7 * expected.abs(), "{name} {found} of {case}");
        }
    }
}
