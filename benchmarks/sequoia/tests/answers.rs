//! The benchmark on thinned data, for its answers alone. The runner fails on a wrong one.
#![cfg(test)]

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use serde_json::Value;

const SEQUOIA: &str = env!("CARGO_BIN_EXE_sequoia");
const THIN: [&str; 2] = ["--thin", "12"];
const THINNED_RASTERS: u64 = 24;

fn sequoia(arguments: &[&str]) -> Output {
    Command::new(SEQUOIA).args(arguments).args(THIN).arg("--json").output().unwrap()
}

fn lines(arguments: &[&str]) -> Vec<Value> {
    let output = sequoia(arguments);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout.lines().map(|line| serde_json::from_str(&line.unwrap()).unwrap()).collect()
}

fn assert_fails(arguments: &[&str], message: &str) {
    let output = sequoia(arguments);
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && stderr.contains(message), "{stderr}");
    assert!(output.stdout.is_empty());
}

/// Scale 2, so that the scale-up is checked too.
fn assert_right_on_one_and_three_servers(world: &[&str]) {
    let [one, three] = ["1", "3"]
        .map(|servers| lines(&[&["run", "--scale", "2", "--servers", servers], world].concat()));
    assert_eq!((one.len(), three.len()), (14, 14));
    for (query, (one, three)) in (1..).zip(one.iter().zip(&three)) {
        assert_eq!(one["query"], query);
        assert!(one["rows"].as_u64().unwrap() > 0 && one["seconds"].is_f64(), "{one}");
        assert_eq!(one["rows"], three["rows"], "query {query}");
        assert_eq!(one["digest"]["integers"], three["digest"]["integers"], "query {query}");
    }
    assert!(one[9]["rows"].as_u64().unwrap() < THINNED_RASTERS);
    assert!(three[0]["replicated_share"].as_f64().unwrap() > 0.0);
}

#[test]
fn answers_are_right_on_the_seeded_world() {
    assert_right_on_one_and_three_servers(&[]);
}

#[test]
fn answers_are_right_on_natural_earth() {
    let world = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data/world");
    if !world.exists() {
        assert!(std::env::var_os("CI").is_none(), "{} is missing", world.display());
        // Written past the test runner's capture, so that the skip is seen.
        return writeln!(std::io::stderr(), "skipped: a test needs {}", world.display()).unwrap();
    }
    assert_right_on_one_and_three_servers(&["--world", world.to_str().unwrap()]);
}

#[test]
fn an_experiment_reports_each_trial_and_draws_them() {
    let folder = tempfile::tempdir().unwrap();
    let chart = folder.path().join("tiles.svg");
    let lines = lines(&["tiles", "--servers", "3", "--chart", chart.to_str().unwrap()]);
    let queries: Vec<_> = lines.iter().map(|line| line["query"].to_string()).collect();
    assert_eq!(queries, ["1", "2", "3", "\"3′\""].repeat(2));
    assert_eq!(lines[7]["tiles_declustered"], true);
    assert_eq!(lines[7]["digest"]["cells"], 720 * 360);
    assert!(lines[1]["bytes_sent"].as_u64().unwrap() > 0);
    assert!(std::fs::read_to_string(chart).unwrap().contains("tiles declustered"));
}

#[test]
fn a_cluster_that_it_connects_to_is_left_as_it_was() {
    let beside = Path::new(SEQUOIA).with_file_name("terrane");
    let terrane = if beside.exists() { beside } else { PathBuf::from("terrane") };
    let folder = tempfile::tempdir().unwrap();
    let mut cluster = Command::new(&terrane)
        .args(["cluster", "--servers", "2", "--listen", "127.0.0.1:0", "--stop-with-stdin"])
        .arg(folder.path())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("terrane is missing: test with --workspace");
    let ready = BufReader::new(cluster.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let url = ready.strip_prefix("ready ").unwrap();
    let sql = |sql: &str| {
        let shell =
            Command::new(&terrane).args(["--connect", url, "--format", "csv", "-c", sql]).output();
        String::from_utf8(shell.unwrap().stdout).unwrap()
    };

    assert_eq!(lines(&["run", "--connect", url]).len(), 14);
    sql("CREATE TABLE roads AS SELECT 1 AS mine");
    assert_fails(&["run", "--connect", url], "a table named roads");
    assert_eq!(sql("SELECT name, rows FROM system.tables"), "name,rows\nroads,1\n");
    cluster.wait().unwrap();
}

#[test]
fn a_missing_world_or_server_is_named() {
    assert_fails(
        &["run", "--world", "nowhere"],
        "nowhere lacks ne_10m_populated_places_simple.zip",
    );
    assert_fails(&["run", "--terrane", "nowhere/terrane"], "cannot start nowhere/terrane");
}
