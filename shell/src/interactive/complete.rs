//! What Tab offers: commands, tables, columns, functions, keywords and paths.

use std::cell::RefCell;
use std::path::Path;

use terrane_client::sql_text::{Class, pieces};

use crate::commands;
use crate::output::escape_controls;
use crate::output::style::{is_keyword, keywords};
use crate::supervisor::Link;

const COLUMNS: &str = "SELECT table_name, column_name FROM information_schema.columns";
const SYSTEM_TABLES: &str = "SELECT table_schema || '.' || table_name FROM information_schema.tables WHERE table_schema <> 'public'";
/// Terrane's signatures have the usual capitals.
const FUNCTIONS: &str = "SELECT DISTINCT CASE WHEN starts_with(lower(signature), name) THEN left(signature, length(name)) ELSE name END FROM system.functions";
const BEFORE_TABLE: [&str; 9] =
    ["from", "join", "into", "update", "table", "describe", "copy", "truncate", ".schema"];

pub(super) struct Names {
    link: Link,
    /// Fetched at the first Tab of each prompt.
    known: RefCell<Option<Known>>,
}

#[derive(Default)]
struct Known {
    /// Each with its table.
    columns: Vec<[String; 2]>,
    system_tables: Vec<String>,
    functions: Vec<String>,
}

impl Names {
    pub(super) fn new(link: Link) -> Self {
        Self { link, known: RefCell::default() }
    }

    pub(super) fn expire(&self) {
        self.known.take();
    }

    /// Where the word at the cursor starts, and what it could become.
    pub(super) fn complete(&self, text: &str, cursor: usize) -> (usize, Vec<String>) {
        let mut known = self.known.borrow_mut();
        let known = known.get_or_insert_with(|| Known {
            columns: self.link.cells(COLUMNS).unwrap_or_default(),
            system_tables: self.link.cells::<1>(SYSTEM_TABLES).unwrap_or_default().concat(),
            functions: self.link.cells::<1>(FUNCTIONS).unwrap_or_default().concat(),
        });
        let (start, mut found) = known.complete(text, cursor);
        // The editor would send a name's control characters to the terminal.
        found.retain(|name| escape_controls(name, &[]) == name.as_str());
        found.sort_by_key(|name| name.to_lowercase());
        found.dedup_by(|a, b| a.eq_ignore_ascii_case(b));
        (start, found)
    }
}

impl Known {
    fn complete(&self, text: &str, cursor: usize) -> (usize, Vec<String>) {
        let before = &text[..cursor];
        let is_part = |c: char| c.is_alphanumeric() || c == '_';
        let (start, in_command) = match pieces(before).pop() {
            Some((range, Class::Text)) => return paths(before, range.start + 1),
            Some((_, Class::Comment)) => return (cursor, Vec::new()),
            Some((range, Class::QuotedName)) => (range.start, false),
            Some((range, Class::Command)) => match before[range.clone()].split_once(' ') {
                None => {
                    return (
                        range.start,
                        starting(&before[range], commands::NAMES.map(String::from)),
                    );
                }
                Some((".read", path)) => return paths(before, cursor - path.len()),
                Some((".mode", word)) => {
                    return (cursor - word.len(), starting(word, commands::format_names()));
                }
                Some((_, word)) => (cursor - word.len(), true),
            },
            _ => (before.trim_end_matches(is_part).len(), false),
        };
        let (word, earlier) = (&before[start..], &before[..start]);
        let previous = earlier
            .split(|c: char| !is_part(c) && c != '.')
            .rfind(|it| !it.is_empty())
            .unwrap_or_default();
        let tables = || self.columns.iter().map(|[table, _]| spelled(table, false));
        let functions = || self.functions.iter().cloned();
        // Until a table is named, any could be meant.
        let is_named =
            |table: &str| text.split(|c| !is_part(c)).any(|word| word.eq_ignore_ascii_case(table));
        let names_any = self.columns.iter().any(|[table, _]| is_named(table));
        let columns = self
            .columns
            .iter()
            .filter(|[table, _]| !names_any || is_named(table))
            .map(|[_, name]| spelled(name, true));

        let offered: Vec<String> = if earlier.ends_with('.') {
            let in_schema = self
                .system_tables
                .iter()
                .filter_map(|name| name.strip_prefix(previous))
                .map(String::from);
            let methods = functions()
                .filter_map(|name| Some(name.to_lowercase().strip_prefix("st_")?.to_owned()));
            match Vec::from_iter(in_schema) {
                found if !found.is_empty() => found,
                _ => columns.chain(methods.filter(|_| !word.is_empty())).collect(),
            }
        } else if BEFORE_TABLE.iter().any(|it| it.eq_ignore_ascii_case(previous))
            && earlier.trim_end().ends_with(previous)
        {
            let readers = [
                "read_array",
                "read_avhrr",
                "read_csv",
                "read_raster",
                "read_vector",
                "system",
                "information_schema",
            ];
            tables()
                .chain(
                    readers
                        .map(String::from)
                        .into_iter()
                        .filter(|_| !word.is_empty() && !in_command),
                )
                .collect()
        } else if in_command {
            functions().collect()
        } else if word.is_empty() {
            columns.collect()
        } else {
            let cased = |keyword: &str| {
                if word.contains(char::is_uppercase) {
                    keyword.into()
                } else {
                    keyword.to_lowercase()
                }
            };
            let is_first = earlier.trim().is_empty();
            keywords()
                .map(cased)
                .chain(columns.chain(tables()).chain(functions()).filter(|_| !is_first))
                .collect()
        };
        (start, starting(word, offered))
    }
}

fn starting(word: &str, names: impl IntoIterator<Item = String>) -> Vec<String> {
    let bare = |name: &str| name.trim_start_matches('"').to_lowercase();
    names.into_iter().filter(|name| bare(name).starts_with(&bare(word))).collect()
}

/// In quotes if it needs them. A column is found in any letter case, and a table is not.
fn spelled(name: &str, is_column: bool) -> String {
    let is_plain = |c: char| c == '_' || c.is_alphanumeric() && (is_column || !c.is_uppercase());
    match name.chars().all(is_plain)
        && !name.starts_with(|c: char| c.is_ascii_digit())
        && !is_keyword(name)
    {
        true => name.into(),
        false => format!("\"{}\"", name.replace('"', "\"\"")),
    }
}

fn paths(before: &str, start: usize) -> (usize, Vec<String>) {
    let typed = before.get(start..).unwrap_or_default();
    let (folder, begun) = typed.split_at(typed.rfind('/').map_or(0, |slash| slash + 1));
    let entries = Path::new(".").join(folder).read_dir().into_iter().flatten().flatten();
    let names = entries.filter_map(|entry| {
        Some(entry.file_name().into_string().ok()? + if entry.path().is_dir() { "/" } else { "" })
    });
    let is_offered = |name: &String| {
        name.starts_with(begun)
            && name.starts_with('.') == begun.starts_with('.')
            && !name.contains('\'')
    };
    (before.len() - begun.len(), names.filter(is_offered).collect())
}

#[cfg(test)]
mod tests {
    use super::Known;

    #[test]
    fn what_is_offered_depends_on_where_the_word_stands() {
        let columns =
            [["roads", "rank"], ["roads", "Road name"], ["rivers", "rate"], ["My Table", "x"]];
        let known = Known {
            columns: columns.map(|pair| pair.map(String::from)).into(),
            system_tables: vec!["system.queries".into()],
            functions: vec!["ST_Area".into(), "round".into()],
        };
        for (typed, expected) in [
            ("sel|", "select"),
            ("SELECT * FROM ri|", "rivers"),
            ("SELECT * FROM my|", "\"My Table\""),
            ("SELECT * FROM system.q|", "queries"),
            ("SELECT ra| FROM roads", "rank"),
            ("SELECT ra|", "rank rate"),
            ("SELECT \"ro| FROM roads", "\"Road name\" roads roads round"),
            ("SELECT st_a|", "ST_Area"),
            ("SELECT r.geom.ar| FROM roads r", "area"),
            (".ti|", ".timer"),
            (".help st_|", "ST_Area"),
            (".schema ri|", "rivers"),
            ("-- ra|", ""),
        ] {
            let found = known.complete(&typed.replace('|', ""), typed.find('|').unwrap_or(0)).1;
            assert_eq!(found.join(" ").replace("rollback ", ""), expected, "{typed}");
        }
    }
}
