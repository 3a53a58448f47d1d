//! Files written by others, against what pygac reads from them.

use std::path::{Path, PathBuf};

use serde_json::Value;
use terrane_formats::{FileAccess, RasterFile};

use crate::support::{kilometres, read};

fn folder() -> Option<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/avhrr");
    if !folder.exists() {
        assert!(std::env::var_os("CI").is_none(), "{} is missing", folder.display());
        eprintln!("skipped: {} is missing", folder.display());
    }
    folder.exists().then_some(folder)
}

#[test]
fn files_read_as_pygac_reads_them() {
    let Some(folder) = folder() else { return };
    let cases = std::fs::read_to_string(folder.join("expected.jsonl")).unwrap();
    let cases = cases.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let cases = Vec::from_iter(cases.filter(|case| case["data_type"] == "GAC"));
    assert!(cases.len() >= 6);
    for case in cases {
        let (name, number) = (case["path"].as_str().unwrap(), |x: &Value| x.as_f64().unwrap());
        let table = read(&folder.join(name)).unwrap();
        assert_eq!(case["satellite"], table.satellite);
        let (lines, flagged) = (&case["scan_lines"], case["flagged_lines"].as_array().unwrap());
        assert_eq!(table["lon"].len(), (number(lines) as usize - flagged.len()) * 409, "{name}");
        let warning = match flagged.len() {
            0 => {
                format!("cut off after {lines} of its {} scan lines", case["scan_lines_in_header"])
            }
            count => format!("left out {count} of {lines} scan lines: {count} flagged as unusable"),
        };
        assert!(table.warnings[0].ends_with(&warning), "{:?}", table.warnings);
        let last = chrono::DateTime::parse_from_rfc3339(case["last_time"].as_str().unwrap());
        assert_eq!(table["time"].last(), Some(&(last.unwrap().timestamp_micros() as f64)));
        for channel in 0..5 {
            let sum: f64 = table[&format!("count{}", channel + 1)].iter().sum();
            assert_eq!(sum, number(&case["count_sums_unflagged"][channel]), "{name}");
        }
        let transitions = case["ch3_lines"]["transition"].as_u64().unwrap_or(0) as usize;
        assert_eq!(table["ch3"].iter().filter(|value| value.is_nan()).count(), transitions * 409);
        let view = |pixel| {
            table["view_zenith"][table["pixel"].iter().position(|found| *found == pixel).unwrap()]
        };
        assert!((66.0..71.0).contains(&view(0.0)) && view(204.0) < 0.5, "{name}");

        for probe in case["probes"].as_array().unwrap() {
            let wanted = (number(&probe["scan_line_number"]), number(&probe["pixel"]));
            let mut places = table["line"].iter().zip(&table["pixel"]);
            let row = places.position(|(line, pixel)| (*line, *pixel) == wanted).unwrap();
            let position = [table["lon"][row], table["lat"][row]];
            let distance = kilometres(position, [number(&probe["lon"]), number(&probe["lat"])]);
            assert!(distance < 1.5, "{name}: {distance} km from {probe}");
            let check = |column: &str, wanted: &Value| {
                let (found, wanted) = (table[column][row], wanted.as_f64());
                let is_near = |wanted: f64| (found - wanted).abs() <= 1e-5 * wanted.abs().max(1.0);
                assert!(wanted.map_or(found.is_nan(), is_near), "{column} is {found}: {probe}");
            };
            for channel in 0..5 {
                assert_eq!(probe["counts"][channel], table[&format!("count{}", channel + 1)][row]);
                check(&format!("ch{}", channel + 1), &probe["cal_file"][channel]);
            }
            check("ndvi", &probe["ndvi_file"]);
            assert_eq!(table["ch3a"][row] == 1.0, probe["ch3"] == "3a");
        }
    }
}

/// The bands of a reference composite, with minus infinity where there is no value.
fn bands(path: &Path) -> Vec<Vec<f64>> {
    let file = RasterFile::open(path, &FileAccess::Any).unwrap();
    let (chunk, mut bands) = (file.cells.chunk_shape(), vec![Vec::new(); 4]);
    assert_eq!((file.cells.shape(), chunk[2]), (&[4, 104, 160][..], 160));
    for first in (0..4).step_by(chunk[0]) {
        for top in (0..104).step_by(chunk[1]) {
            let cells = file.cells.read_chunk(&[first, top, 0]).unwrap().to_f64();
            for (band, cells) in bands[first..].iter_mut().zip(cells.chunks(cells.len() / chunk[0]))
            {
                let is_missing = |cell| file.bands[0].missing.contains(cell);
                band.extend(
                    cells.iter().map(|x| if is_missing(x) { f64::NEG_INFINITY } else { *x }),
                );
            }
        }
    }
    bands
}

#[test]
fn composites_lie_between_the_reference_bounds() {
    let Some(folder) = folder() else { return };
    let table = read(&folder.join("sim_noaa7_pair_?.l1b.gz")).unwrap();
    for (column, reference) in [("count2", "pair_max_ch2.tif"), ("ndvi", "pair_max_ndvi.tif")] {
        let mut highest = vec![f64::NEG_INFINITY; 160 * 104];
        for ((lon, lat), value) in table["lon"].iter().zip(&table["lat"]).zip(&table[column]) {
            let (x, y) = ((lon + 20.0) * 4.0, (24.0 - lat) * 4.0);
            if (0.0..160.0).contains(&x) && (0.0..104.0).contains(&y) {
                let cell = &mut highest[y as usize * 160 + x as usize];
                *cell = cell.max(*value);
            }
        }
        let bands = bands(&folder.join(reference));
        for (cell, found) in highest.into_iter().enumerate() {
            let allowed = bands[1][cell] - 1e-6..=bands[2][cell] + 1e-6;
            assert!(allowed.contains(&found), "{column} is {found} in cell {cell}: {allowed:?}");
        }
    }
}
