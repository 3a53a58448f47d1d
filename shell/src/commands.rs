//! The shell's own commands, which start with a dot.

use std::path::Path;

use clap::ValueEnum;

use crate::failure::{Result, Stop};
use crate::output::{Format, print_text};
use crate::script::Script;
use crate::session::Session;

const HELP: &str = "\
SQL statements end with a semicolon, and may span lines.

.help            This text
.help NAME       Explain a SQL function, or list those with names like NAME
.tables          List the tables and views
.schema [NAME]   List the columns of a table or view, or of all
.map [COLUMN]    Draw the last result, coloured by a column
.mode FORMAT     Print rows as table, csv, exact-csv, jsonl or geojson
.timer on|off    Print each statement's time
.read FILE       Run a script
.quit            Leave, as Ctrl-D does

Tab completes names and paths. The arrow keys move within a statement, and through the history,
which Ctrl-R searches. Ctrl-C cancels the running statement, or clears what is typed.
";

pub(crate) const NAMES: [&str; 8] =
    [".help", ".map", ".mode", ".quit", ".read", ".schema", ".tables", ".timer"];

const TABLES: &str = "SELECT table_name AS name, lower(replace(table_type, 'BASE ', '')) AS kind \
    FROM information_schema.tables WHERE table_schema = 'public' ORDER BY table_name";

pub(crate) fn run(session: &mut Session, line: &str) -> Result {
    let line = line.trim_end().trim_end_matches(';');
    let (name, argument) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    match (name, unquote(argument.trim())) {
        (".help", "") => print_text(HELP),
        (".help", function) => explain_function(session, function),
        (".tables", "") => session.list(TABLES),
        (".schema", table) => list_columns(session, table),
        (".map", options) => crate::map::draw(session, options),
        (".mode", format) => {
            let usage = |_| Stop::error(format!("usage: .mode {}", format_names().join("|")));
            session.format = Format::from_str(format, true).map_err(usage)?;
            Ok(())
        }
        (".timer", setting @ ("on" | "off")) => {
            session.timer = setting == "on";
            Ok(())
        }
        (".timer", _) => Err(Stop::error("usage: .timer on|off")),
        (".read", "") => Err(Stop::error("usage: .read FILE")),
        (".read", path) => session.run(Script::file(Path::new(path))?),
        (".quit" | ".exit", "") => Err(Stop::Quit),
        (".tables" | ".quit" | ".exit", _) => Err(Stop::error(format!("{name} takes no argument"))),
        _ => Err(Stop::error(format!("unknown command {name}: .help lists the commands"))),
    }
}

pub(crate) fn format_names() -> Vec<String> {
    Format::value_variants()
        .iter()
        .filter_map(Format::to_possible_value)
        .map(|it| it.get_name().into())
        .collect()
}

fn unquote(text: &str) -> &str {
    let within = |quote: char| text.strip_prefix(quote)?.strip_suffix(quote);
    within('\'').or_else(|| within('"')).unwrap_or(text)
}

/// The text as a SQL string, in which only a quote is special.
fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

fn list_columns(session: &Session, table: &str) -> Result {
    let mut condition = "true".to_owned();
    if !table.is_empty() {
        condition = format!("lower(table_name) = lower({})", literal(table));
        let search = format!(
            "SELECT table_name FROM information_schema.tables \
             WHERE table_schema = 'public' AND {condition}"
        );
        if session.link.cells::<1>(&search)?.is_empty() {
            return Err(Stop::error(format!("there is no table or view named {table}")));
        }
    }
    let sql = format!(
        "SELECT table_name, column_name, data_type FROM information_schema.columns \
         WHERE {condition} ORDER BY table_name, ordinal_position"
    );
    session.list(&sql)
}

fn explain_function(session: &Session, function: &str) -> Result {
    let name = literal(&function.trim_end_matches("()").to_lowercase());
    // As in a method call, `area` also means `ST_Area`.
    let sql = format!(
        "SELECT signature, description, example, result FROM system.functions \
         WHERE name IN ({name}, 'st_' || {name}) ORDER BY name, signature"
    );
    let entries =
        session.link.cells(&sql)?.into_iter().map(|[signature, summary, example, result]| {
            let summary = summary.trim().replace('\n', "\n    ");
            match example.as_str() {
                "" => format!("{signature}\n    {summary}\n"),
                _ => format!("{signature}\n    {summary}\n    {example};  -- {result}\n"),
            }
        });
    let entries: Vec<String> = entries.collect();
    if !entries.is_empty() {
        return print_text(&entries.join("\n"));
    }
    let sql = format!(
        "SELECT DISTINCT name FROM system.functions \
         WHERE strpos(name, {name}) > 0 OR length({name}) > 5 AND levenshtein(name, {name}) <= 2 ORDER BY name"
    );
    match &session.link.cells::<1>(&sql)?.concat()[..] {
        [] => Err(Stop::error(format!("no function's name contains {function}"))),
        similar => print_text(&format!("{}\n", similar.join("\n"))),
    }
}
