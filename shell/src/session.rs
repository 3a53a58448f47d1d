//! Running statements and reporting on them.

use std::cell::Cell;
use std::io::Read;
use std::time::Instant;

use terrane_client::Outcome;

use crate::commands;
use crate::failure::{Result, Stop};
use crate::output::{self, Format, note};
use crate::script::{Item, Script};
use crate::supervisor::Link;

/// How deeply scripts may `.read` each other.
const MAX_DEPTH: usize = 32;

pub(crate) struct Session {
    pub(crate) link: Link,
    pub(crate) format: Format,
    pub(crate) timer: bool,
    /// The width of the interactive shell's terminal, to which tables are shortened.
    pub(crate) screen_width: Option<usize>,
    /// Whether a `BEGIN` has yet to be followed by its `COMMIT` or `ROLLBACK`.
    pub(crate) has_begun: Cell<bool>,
    is_output_closed: bool,
    depth: usize,
}

impl Session {
    pub(crate) fn new(link: Link, format: Format, timer: bool) -> Self {
        Self {
            link,
            format,
            timer,
            screen_width: None,
            has_begun: Cell::new(false),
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
                self.run_item(&item).map_err(|stop| stop.at(script.name(), line))?;
            }
            Ok(())
        })();
        self.depth -= 1;
        outcome
    }

    /// A reader that has had enough is no failure, unless it leaves statements undone.
    pub(crate) fn run_item(&mut self, item: &Item) -> Result {
        if self.is_output_closed {
            return Err(Stop::OutputClosed);
        }
        let outcome = match item {
            Item::Statement(sql) => self.execute(sql),
            Item::Command(line) => commands::run(self, line),
        };
        if outcome == Err(Stop::OutputClosed) && !self.is_output_closed {
            self.is_output_closed = true;
            return Ok(());
        }
        outcome
    }

    fn execute(&self, sql: &str) -> Result {
        let start = Instant::now();
        self.show(sql, self.screen_width)?;
        if self.timer {
            note(format_args!("Time: {:.6} s", start.elapsed().as_secs_f64()));
        }
        Ok(())
    }

    /// Runs a statement and prints its answer. Tables are whole unless a screen's width is given.
    pub(crate) fn show(&self, sql: &str, screen_width: Option<usize>) -> Result {
        let response = self.link.execute(sql)?;
        response.warnings.iter().for_each(|warning| note(format_args!("warning: {warning}")));
        match response.outcome {
            Outcome::Rows(rows) => output::print(rows, self.format, screen_width)?,
            Outcome::Done(status) if status.command.is_empty() => {}
            Outcome::Done(status) => {
                if let "BEGIN" | "COMMIT" | "ROLLBACK" = status.command.as_str() {
                    self.has_begun.set(status.command == "BEGIN");
                }
                note(status);
            }
        }
        Ok(())
    }
}
