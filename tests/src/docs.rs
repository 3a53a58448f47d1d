//! The SQL in the README and the docs runs, and gives the output that follows it.
//!
//! Each page has a database and a folder of its own. `tests/docs/PAGE.sql` makes the tables and files
//! that it takes for granted. A block marked `sql ignore` needs something that no test can have.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::harness::{binary, repository};

/// Each fenced block's language and text.
fn blocks(page: &str) -> Vec<(&str, &str)> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')).collect()
}

/// Files under the names that the pages use.
fn provide_files(folder: &Path) {
    let write = |name: &str, content: &[u8]| {
        fs::create_dir_all(folder.join(name).parent().unwrap()).unwrap();
        fs::write(folder.join(name), content).unwrap();
    };
    let example = |name: &str| fs::read(repository().join("examples/data").join(name)).unwrap();
    std::os::unix::fs::symlink(repository().join("examples"), folder.join("examples")).unwrap();
    for name in ["roads.zip", "maps.zip"] {
        write(name, &example("countries.zip"));
    }
    write("orbits/1.gz", &example("simulated_pass_1.l1b.gz"));
    write("stops/1.csv.gz", b"easting,northing\n530000,180000\n");
    write("winds.zarr/.zgroup", br#"{"zarr_format": 2}"#);
    for (name, shape, attributes) in [
        ("time", "[2]", r#"["time"], "units": "days since 1982-06-15""#),
        ("lat", "[2]", r#"["lat"], "units": "degrees_north""#),
        ("lon", "[2]", r#"["lon"], "units": "degrees_east""#),
        ("UWND", "[2, 2, 2]", r#"["time", "lat", "lon"]"#),
    ] {
        let layout = r#""zarr_format": 2, "dtype": "|u1", "order": "C", "compressor": null, "filters": null, "fill_value": null"#;
        write(
            &format!("winds.zarr/{name}/.zarray"),
            format!(r#"{{"shape": {shape}, "chunks": {shape}, {layout}}}"#).as_bytes(),
        );
        write(
            &format!("winds.zarr/{name}/.zattrs"),
            format!(r#"{{"_ARRAY_DIMENSIONS": {attributes}}}"#).as_bytes(),
        );
        let (chunk, cells) =
            if name == "UWND" { ("0.0.0", &[3; 8][..]) } else { ("0", &[1, 2][..]) };
        write(&format!("winds.zarr/{name}/{chunk}"), cells);
    }
}

/// How many blocks ran, or what went wrong.
fn run_page(page: &Path) -> Result<usize, String> {
    let (text, folder) = (fs::read_to_string(page).unwrap(), tempfile::tempdir().unwrap());
    provide_files(folder.path());
    let run = |sql: &str| {
        let output = Command::new(binary())
            .current_dir(folder.path())
            .args(["db", "-c", sql])
            .output()
            .unwrap();
        let [printed, said] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        if output.status.success() {
            Ok(printed)
        } else {
            Err(format!("{}:\n{sql}{said}", page.display()))
        }
    };
    let setup =
        repository().join("tests/docs").join(page.with_extension("sql").file_name().unwrap());
    fs::read_to_string(setup).map_or(Ok(()), |sql| run(&sql).map(drop))?;
    let (blocks, mut count) = (blocks(&text), 0);
    for (at, (_, sql)) in blocks.iter().enumerate().filter(|(_, block)| block.0 == "sql") {
        let lines = |text: &str| {
            Vec::from_iter(
                text.lines().map(str::trim_end).filter(|it| !it.is_empty()).map(String::from),
            )
        };
        let printed = run(sql)?;
        if blocks
            .get(at + 1)
            .is_some_and(|next| next.0 == "output" && lines(next.1) != lines(&printed))
        {
            return Err(format!("{}:\n{sql}printed{printed}", page.display()));
        }
        count += 1;
    }
    Ok(count)
}

fn pages() -> Vec<std::path::PathBuf> {
    let docs = fs::read_dir(repository().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    docs.filter(|path| path.is_file()).chain([repository().join("README.md")]).collect()
}

#[test]
fn the_sql_of_every_page_runs() {
    let outcomes = Vec::from_iter(pages().iter().map(|page| run_page(page)));
    let failures = Vec::from_iter(outcomes.iter().filter_map(|it| it.clone().err()));
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(outcomes.into_iter().flatten().sum::<usize>() > 30);
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        for link in links.filter(|link| !link.contains("://") && !link.contains(' ')) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let anchor_of = |heading: &str| {
                let kept = heading
                    .trim_start_matches(['#', ' '])
                    .replace(|c: char| !c.is_alphanumeric() && !" -_".contains(c), "");
                kept.to_lowercase().replace(' ', "-")
            };
            let has_anchor = || {
                fs::read_to_string(&target)
                    .unwrap()
                    .lines()
                    .any(|line| line.starts_with('#') && anchor_of(line) == anchor)
            };
            assert!(
                target.exists() && (anchor.is_empty() || has_anchor()),
                "{link} in {}",
                page.display()
            );
        }
    }
}
