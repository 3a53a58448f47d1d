//! The recorded answers of PostGIS and of independent readers, put to the `terrane` binary.

use std::process::Command;

use crate::harness::{binary, reference_data, skip};

/// Runs one of the reference data's checkers, which fail when they select no case.
fn check(script: &str, arguments: &[&str]) {
    let Some(folder) = reference_data("conformance") else { return };
    let probe = Command::new("python3").args(["-c", "import shapely"]).output();
    if !probe.is_ok_and(|output| output.status.success()) {
        return skip("python3 with shapely");
    }
    let mut command = Command::new("python3");
    command.current_dir(folder).arg("-B").arg(script).arg(binary()).args(arguments);
    let output = command.output().unwrap();
    let report = [output.stdout, output.stderr].concat();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&report));
}

#[test]
fn coordinate_systems() {
    check("run.py", &["crs.jsonl"]);
    check("run.py", &["reported.jsonl", "--only", "axis_order/"]);
}

#[test]
fn raster_functions() {
    check("run.py", &["raster.jsonl"]);
    check("run.py", &["reported.jsonl", "--only", "raster_"]);
}

#[test]
fn raster_and_array_files() {
    check("files.py", &["--kind", "raster", "--kind", "array"]);
}
