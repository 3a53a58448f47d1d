//! Real files, against what GDAL reads from them.

use std::path::Path;

use serde_json::Value;

use crate::support::{cells, open, skip};

#[test]
fn real_files_read_as_gdal_reads_them() {
    let data = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data");
    let Ok(lines) = std::fs::read_to_string(data.join("expected.jsonl")) else {
        return skip(&format!("{} is missing", data.display()));
    };
    let cases = lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let cases: Vec<_> = cases.filter(|case| case["kind"] == "raster").collect();
    assert!(!cases.is_empty());
    for case in cases {
        let file = open(&data.join(case["path"].as_str().unwrap())).unwrap();
        let near = |got: f64, wanted: &Value, tolerance: f64| {
            let wanted = wanted.as_f64().unwrap();
            assert!((got - wanted).abs() <= tolerance * wanted.abs().max(1.0), "{got}: {case}");
        };
        for (size, key) in file.cells.shape().iter().zip(["bands", "height", "width"]) {
            assert_eq!(case[key], *size, "{case}");
        }
        assert!(case["epsg"].is_null() || case["epsg"] == file.grid.srid, "{case}");
        assert_eq!(file.warning, None, "{case}");
        (0..6).for_each(|i| near(file.grid.transform.0[i], &case["geotransform"][i], 1e-12));

        let mut band = cells(&file).unwrap().to_f64();
        band.truncate(file.grid.width * file.grid.height);
        band.retain(|value| !value.is_nan() && !file.bands[0].missing.contains(value));
        assert_eq!(case["band1"]["count"], band.len(), "{case}");
        if !band.is_empty() {
            let is_lossy = case["trait"].as_str().unwrap().contains("JPEG");
            near(band.iter().sum(), &case["band1"]["sum"], if is_lossy { 2e-3 } else { 1e-9 });
        }
    }
}
