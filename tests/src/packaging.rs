//! A packaged crate holds only its own folder, so its source may include nothing from outside.

use std::fs;
use std::path::Path;

use crate::harness::repository;

/// Checks the sources in a folder that is `depth` below its crate's, and counts their inclusions.
fn check(folder: &Path, depth: usize) -> usize {
    let mut count = 0;
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            count += check(&path, depth + 1);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = fs::read_to_string(&path).unwrap();
            for mark in ["#[path", "include!", "include_str!", "include_bytes!"] {
                for included in text.split(mark).skip(1).filter_map(|rest| rest.split('"').nth(1)) {
                    let stays = included.matches("../").count() <= depth;
                    assert!(stays, "{} includes {included}: link to it instead", path.display());
                    count += 1;
                }
            }
        }
    }
    count
}

#[test]
fn no_crate_includes_a_file_from_outside_its_folder() {
    let manifest = fs::read_to_string(repository().join("Cargo.toml")).unwrap();
    let members = manifest.lines().find(|line| line.starts_with("members")).unwrap();
    // Packaging builds nothing of `tests`.
    let crates = members.split('"').skip(1).step_by(2).filter(|name| *name != "tests");
    let inclusions = crates.map(|name| check(&repository().join(name).join("src"), 1));
    assert!(inclusions.sum::<usize>() > 0);
}
