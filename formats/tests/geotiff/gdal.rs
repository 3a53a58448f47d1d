//! Files that GDAL writes for us, and that it reads from us. `peer.py` is its side.

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use terrane_adts::crs;
use terrane_adts::cube::CellType;
use terrane_adts::raster::{Affine, Grid};

use crate::damage::mutate;
use crate::support::{Random, cells, grid, open, skip, write};

/// What the script prints, unless it cannot run here.
fn peer(task: &str, folder: &Path) -> Option<Vec<Value>> {
    let probe = Command::new("python3").args(["-c", "import rasterio"]).output();
    if !probe.is_ok_and(|output| output.status.success()) {
        skip("python3 with rasterio is missing");
        return None;
    }
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/geotiff/peer.py");
    let output = Command::new("python3").arg(script).arg(task).arg(folder).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Some(serde_json::from_slice(&output.stdout).unwrap())
}

#[test]
fn every_form_reads_as_gdal_reads_it() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), Random(2));
    let Some(cases) = peer("write", folder.path()) else { return };
    assert!(cases.len() > 100);
    for case in cases {
        let path = Path::new(case["path"].as_str().unwrap());
        let file = open(path).unwrap();
        let got = cells(&file).unwrap();
        let wanted = std::fs::read(path.with_extension("raw")).unwrap();
        assert_eq!(got.as_bytes().len(), wanted.len(), "{case}");
        let error = got.as_bytes().iter().zip(&wanted).map(|(a, b)| a.abs_diff(*b)).max();
        assert!(error <= Some(if case["is_lossy"] == true { 3 } else { 0 }), "{error:?}: {case}");
        assert_eq!(json!(file.grid.transform.0), case["transform"], "{case}");
        assert_eq!(json!(file.grid.srid), case["srid"], "{case}");
        assert_eq!(json!(file.bands[0].missing.first()), case["nodata"], "{case}");
        let packings: Vec<_> = file.bands.iter().map(|band| [band.scale, band.offset]).collect();
        assert_eq!(json!(packings), case["packings"], "{case}");
        assert_eq!(file.warning, None, "{case}");
        assert!(file.cells.chunk_shape().iter().product::<usize>() <= 512 << 10, "{case}");
        if wanted.len() < 100_000 {
            mutate(&std::fs::read(path).unwrap(), 25, &mut random);
        }
    }
}

#[test]
fn what_is_written_reads_back_unchanged() {
    let folder = tempfile::tempdir().unwrap();
    let mut cases = Vec::new();
    let mut add = |grid: Grid, cell_type: CellType, bands, nodata: Option<f64>, system: &str| {
        let path = folder.path().join(format!("{}.tif", cases.len()));
        let bytes = write(&path, &grid, cell_type, bands, nodata);
        let file = open(&path).unwrap();
        assert_eq!((file.grid, file.cells.cell_type()), (grid, cell_type), "{system}");
        assert_eq!(format!("{:?}", file.bands[0].missing.first()), format!("{nodata:?}"));
        assert!(cells(&file).unwrap().as_bytes() == bytes, "{cell_type:?}");
        std::fs::write(path.with_extension("raw"), bytes).unwrap();
        cases.push(json!({
            "path": path,
            "shape": [bands, grid.height, grid.width],
            "type": cell_type.name(),
            "transform": grid.transform.0,
            "nodata": nodata.map(|nodata| nodata.to_string()),
            "system": system,
        }));
    };
    for cell_type in CellType::ALL {
        add(grid(257, 260, 4326), cell_type, 3, Some(cell_type.range().0), "EPSG:4326");
        add(grid(1, 1, 0), cell_type, 1, None, "");
    }
    for terms in [[5.0, 1.5, -5.0, 7.0, -5.0, -1.5], [-180.0, 0.5, 0.0, -90.0, 0.0, 0.5]] {
        add(
            Grid { transform: Affine(terms), ..grid(3, 2, 0) },
            CellType::F32,
            1,
            Some(f64::NAN),
            "",
        );
    }
    add(grid(3, 2, 0), CellType::U8, 4, Some(255.0), "");
    let systems = peer("systems", folder.path()).unwrap_or_default();
    let given = [
        "EPSG:32633",
        "EPSG:4269",
        "EPSG:2263",
        "EPSG:7415",
        "ESRI:54009",
        "+proj=igh",
        "+proj=sinu +R=6371007.181 +units=m +no_defs",
        "+proj=lcc +lat_1=10 +lat_2=30 +x_0=500 +ellps=intl +units=us-ft",
        "+proj=laea +lat_0=40 +a=6378000 +b=6357000 +pm=paris",
        "+proj=longlat +ellps=bessel +towgs84=1,2,3",
    ];
    for system in given.into_iter().chain(systems.iter().map(|text| text.as_str().unwrap())) {
        add(grid(2, 2, crs::identify(system).unwrap()), CellType::U8, 1, None, system);
    }
    std::fs::write(folder.path().join("cases.json"), json!(cases).to_string()).unwrap();
    if let Some(faults) = peer("check", folder.path()) {
        assert_eq!(json!(faults), json!(vec![json!([]); cases.len()]));
    }
}
