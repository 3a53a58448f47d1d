//! Running statements and reporting on them.

use std::io::Read;
use std::time::Instant;

use terrane_client::Outcome;
use terrane_client::sql_text::Item;

use crate::commands;
use crate::failure::{Result, Stop};
use crate::map::LastResult;
use crate::output::{self, Format, Screen, note, progress};
use crate::script::Script;
use crate::supervisor::Link;

/// How deeply scripts may `.read` each other.
const MAX_DEPTH: usize = 32;

pub(crate) struct Session {
    pub(crate) link: Link,
    pub(crate) format: Format,
    pub(crate) timer: bool,
    /// Tables are shortened to it.
    pub(crate) screen: Option<Screen>,
    /// Whether a `BEGIN` has yet to be followed by its `COMMIT` or `ROLLBACK`.
    pub(crate) has_begun: bool,
    pub(crate) last: Option<LastResult>,
    is_output_closed: bool,
    depth: usize,
}

impl Session {
    pub(crate) fn new(link: Link, format: Format, timer: bool) -> Self {
        Self {
            link,
            format,
            timer,
            screen: None,
            has_begun: false,
            last: None,
            is_output_closed: false,
            depth: 0,
        }
    }

    /// Runs each statement as soon as it is complete, up to the first error.
    pub(crate) fn run(&mut self, mut script: Script<impl Read>) -> Result {
        if self.depth == MAX_DEPTH {
            return Err(Stop::error(format!("scripts read each other more than {MAX_DEPTH} deep")));
        }
        self.depth += 1;
        let outcome = (|| {
            while let Some((line, item)) = script.next_item()? {
                self.run_item(&item, line).map_err(|stop| stop.at(script.name(), line))?;
            }
            Ok(())
        })();
        self.depth -= 1;
        outcome
    }

    /// A reader that has had enough is no failure, unless it leaves statements undone.
    pub(crate) fn run_item(&mut self, item: &Item, line: u64) -> Result {
        if self.is_output_closed {
            return Err(Stop::OutputClosed);
        }
        let outcome = match item {
            Item::Statement(sql) => self.execute(sql, line),
            Item::Command(command) => commands::run(self, command),
        };
        progress::hide();
        if outcome == Err(Stop::OutputClosed) && !self.is_output_closed {
            self.is_output_closed = true;
            return Ok(());
        }
        outcome
    }

    fn execute(&mut self, sql: &str, line: u64) -> Result {
        let start = Instant::now();
        let response = self.link.execute(sql).map_err(|error| match error.place(sql) {
            Some(place) => Stop::error(format!("{error}\n{}", output::excerpt(sql, place, line))),
            None => error.into(),
        })?;
        response.warnings.iter().for_each(|warning| note(format_args!("warning: {warning}")));
        match response.outcome {
            Outcome::Rows(rows) => {
                self.last = None;
                let (last, rows) = LastResult::of(sql, rows);
                output::print(rows, self.format, self.screen.map(|screen| screen.columns))?;
                self.last = Some(last);
            }
            Outcome::Done(status) if status.command.is_empty() => {}
            Outcome::Done(status) => {
                if let "BEGIN" | "COMMIT" | "ROLLBACK" = status.command.as_str() {
                    self.has_begun = status.command == "BEGIN";
                }
                note(status);
            }
        }
        if self.timer {
            note(format_args!("Time: {:.6} s", start.elapsed().as_secs_f64()));
        }
        Ok(())
    }

    /// Prints all rows of one of the shell's own queries.
    pub(crate) fn list(&self, sql: &str) -> Result {
        match self.link.execute(sql)?.outcome {
            Outcome::Rows(rows) => output::print(rows, self.format, None),
            Outcome::Done(_) => Ok(()),
        }
    }
}
