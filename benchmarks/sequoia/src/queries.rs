//! The queries: each one's file in `queries/`, and the brute force that checks it.

use anyhow::Result;

use crate::answer::Expected;
use crate::brute_force::{rasters, vectors};
use crate::constants;
use crate::data::Data;

/// The table that queries 4 and 6 store.
pub(crate) const RESULT_TABLE: &str = "sequoia_result";

/// An `.sql` file, whose first line is its title.
#[derive(Clone, Copy)]
pub(crate) struct Script {
    pub(crate) label: &'static str,
    text: &'static str,
}

#[derive(Clone, Copy)]
pub(crate) struct Query {
    pub(crate) script: Script,
    pub(crate) expected: fn(&Data) -> Result<Expected>,
}

macro_rules! query {
    ($label:literal, $file:literal, $expected:path) => {
        Query {
            script: Script { label: $label, text: include_str!(concat!("../queries/", $file)) },
            expected: $expected,
        }
    };
}

pub(crate) const LOAD: Script = Script { label: "1", text: include_str!("../queries/01.sql") };

pub(crate) const ALL: [Query; 13] = [
    query!("2", "02.sql", rasters::clipped_channel),
    query!("3", "03.sql", rasters::clipped_average),
    query!("4", "04.sql", rasters::lower_resolution),
    query!("5", "05.sql", vectors::phoenix),
    query!("6", "06.sql", vectors::cover_in_us),
    query!("7", "07.sql", vectors::small_cover_in_circle),
    query!("8", "08.sql", vectors::cover_near_louisville),
    query!("9", "09.sql", rasters::oil_fields_on_date),
    query!("10", "10.sql", rasters::high_means),
    query!("11", "11.sql", vectors::closest_roads),
    query!("12", "12.sql", vectors::closest_drainage),
    query!("13", "13.sql", vectors::crossings),
    query!("14", "14.sql", rasters::oil_fields_in_year),
];

/// Those of the experiment with declustered tiles.
pub(crate) const ON_TILES: [Query; 3] =
    [ALL[0], ALL[1], query!("3′", "03-unclipped.sql", rasters::whole_average)];

impl Script {
    pub(crate) fn title(&self) -> &'static str {
        self.text.lines().next().unwrap_or_default().trim_start_matches("-- ")
    }

    /// Without comments, and with each `:CONSTANT` replaced by its value.
    pub(crate) fn sql(&self) -> String {
        let lines: Vec<_> = self.text.lines().filter(|line| !line.starts_with("--")).collect();
        let fill =
            |sql: String, (name, value): (_, String)| sql.replace(&format!(":{name}"), &value);
        constants::as_sql().into_iter().fold(lines.join("\n"), fill)
    }
}

/// The query whose rows this statement stores, if it is one that stores.
pub(crate) fn stored_part(sql: &str) -> Option<&str> {
    sql.strip_prefix(&format!("CREATE TABLE {RESULT_TABLE} AS"))
}
