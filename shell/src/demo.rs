//! `terrane demo`: the tour, with the files that it reads.

use std::fs;
use std::io::{self, IsTerminal, Write};
use std::path::Path;

use terrane_client::sql_text::Splitter;

use crate::failure::{Result, Stop};
use crate::output::note;
use crate::output::style::{highlighted, wants_colour};
use crate::session::Session;

// `tour/` links to the repository's examples, since a packaged crate holds only its own folder.
const TOUR: &str = include_str!("../tour/tour.sql");

macro_rules! carried {
    ($($name:literal),+) => { [$(($name, include_bytes!(concat!("../tour/", $name)))),+] };
}

const FILES: [(&str, &[u8]); 7] = carried!(
    "tour.sql",
    "data/README.md",
    "data/cities.csv",
    "data/countries.zip",
    "data/rivers.geojson",
    "data/simulated_pass_1.l1b.gz",
    "data/simulated_pass_2.l1b.gz"
);

/// Puts the files in `folder/examples`, and makes `folder` the current one. It replaces no file.
pub(crate) fn unpack(folder: &Path) -> Result {
    for (name, content) in FILES {
        let path = folder.join("examples").join(name);
        let write = || match fs::read(&path) {
            Ok(found) if found == content => Ok(()),
            Ok(_) => Err(io::Error::other("another file has that name")),
            Err(_) => fs::create_dir_all(path.parent().unwrap_or(folder))
                .and_then(|()| fs::write(&path, content)),
        };
        write()
            .map_err(|error| Stop::error(format!("cannot write {}: {error}", path.display())))?;
    }
    std::env::set_current_dir(folder)
        .map_err(|error| Stop::error(format!("cannot enter {}: {error}", folder.display())))
}

/// Shows each statement with its comments, and then runs it.
pub(crate) fn run(session: &mut Session, kept_in: Option<&Path>) -> Result {
    // The first paragraph says how to run the file.
    let tour = TOUR.split_once("\n\n").map_or(TOUR, |(_, steps)| steps);
    let (mut splitter, mut shown) = (Splitter::default(), 0);
    for (at, letter) in tour.char_indices() {
        let Some((line, item)) = splitter.push(letter) else { continue };
        let text = tour[shown..=at].trim();
        let has_colour = io::stderr().is_terminal() && wants_colour();
        let _ = writeln!(
            io::stderr(),
            "\n{}",
            if has_colour { highlighted(text) } else { text.into() }
        );
        shown = at + 1;
        session.run_item(&item, line)?;
    }
    match kept_in {
        Some(folder) => note(format_args!(
            "\nThe files and tables are kept. Go on with: cd {} && terrane world",
            folder.display()
        )),
        None => {
            note("\n`terrane demo FOLDER` keeps these files and tables, for queries of your own.")
        }
    }
    Ok(())
}
