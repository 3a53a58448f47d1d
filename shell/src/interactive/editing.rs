//! What the line editor asks while someone types.

use std::borrow::Cow;

use rustyline::completion::Completer;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::{Hint, Hinter};
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{Context, Helper};

use super::complete::Names;
use super::finished_items;
use crate::output::style::{DIM, highlighted, styled};

/// Each key redraws a highlighted text whole, which a long paste would make slow.
const HIGHLIGHTED_BYTES: usize = 4096;

pub(super) struct Assistant {
    pub(super) names: Names,
}

impl Helper for Assistant {}

impl Validator for Assistant {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        Ok(finished_items(context.input())
            .map_or(ValidationResult::Incomplete, |_| ValidationResult::Valid(None)))
    }
}

impl Completer for Assistant {
    type Candidate = String;

    fn complete(
        &self,
        text: &str,
        cursor: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        Ok(self.names.complete(text, cursor))
    }
}

impl Highlighter for Assistant {
    fn highlight<'a>(&self, text: &'a str, _: usize) -> Cow<'a, str> {
        highlighted(text).into()
    }

    fn highlight_hint<'a>(&self, hint: &'a str) -> Cow<'a, str> {
        styled(hint, DIM).into()
    }

    fn highlight_char(&self, text: &str, _: usize, kind: CmdKind) -> bool {
        kind != CmdKind::MoveCursor && text.len() < HIGHLIGHTED_BYTES
    }
}

/// Stands on a new line of an open statement, since the editor has no second prompt.
pub(super) struct GoOn;

impl Hint for GoOn {
    fn display(&self) -> &str {
        " ... a semicolon ends the statement"
    }

    fn completion(&self) -> Option<&str> {
        None
    }
}

impl Hinter for Assistant {
    type Hint = GoOn;

    fn hint(&self, text: &str, cursor: usize, _: &Context<'_>) -> Option<GoOn> {
        (cursor == text.len() && text.ends_with('\n') && finished_items(text).is_none())
            .then_some(GoOn)
    }
}
