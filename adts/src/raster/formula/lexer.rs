//! Splitting a formula into words, numbers and symbols.

use std::fmt::Display;

use crate::{Error, Result};

/// Longer ones come first.
const SYMBOLS: [&str; 18] = [
    "::", "<=", ">=", "<>", "!=", "==", "<", ">", "=", "+", "-", "*", "/", "%", "^", "(", ")", ",",
];

/// A piece of a formula. The last one, and no other, is empty.
#[derive(Clone, Copy)]
pub(super) struct Token<'a> {
    pub(super) text: &'a str,
    /// Of its first character, from 1.
    position: usize,
}

impl Token<'_> {
    pub(super) fn is(self, text: &str) -> bool {
        self.text.eq_ignore_ascii_case(text)
    }

    pub(super) fn error(self, problem: impl Display) -> Error {
        Error::invalid(format!("{problem} at character {} of the expression", self.position))
    }

    pub(super) fn instead_of(self, expected: &str) -> Error {
        match self.text {
            "" => self.error(format!("expected {expected} but found the end")),
            found => self.error(format!("expected {expected} but found '{found}'")),
        }
    }
}

pub(super) fn tokens(text: &str) -> Result<Vec<Token<'_>>> {
    let (mut tokens, mut rest, mut position) = (Vec::new(), text, 1);
    while let Some(first) = rest.chars().next() {
        let here = Token { text: "", position };
        let through = |end: &str| {
            let length = rest.find(end).map(|start| start + end.len());
            length.ok_or_else(|| here.error(format!("no '{end}' closes what opens")))
        };
        let (length, is_blank) = match first {
            _ if first.is_whitespace() => (first.len_utf8(), true),
            _ if rest.starts_with("--") => (rest.find('\n').unwrap_or(rest.len()), true),
            _ if rest.starts_with("/*") => (through("*/")?, true),
            '[' => (through("]")?, false),
            '0'..='9' | '.' => (number_length(rest), false),
            _ if is_in_word(first) => (rest.find(|c| !is_in_word(c)).unwrap_or(rest.len()), false),
            _ => match SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)) {
                Some(symbol) => (symbol.len(), false),
                None => return Err(here.error(format!("unexpected {first:?}"))),
            },
        };
        let (text, after) = rest.split_at(length);
        if !is_blank {
            tokens.push(Token { text, position });
        }
        (rest, position) = (after, position + text.chars().count());
    }
    tokens.push(Token { text: "", position });
    Ok(tokens)
}

fn is_in_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// Takes in any letters that follow, so that `2b1` is one bad number.
fn number_length(text: &str) -> usize {
    let continues = |&(index, character): &(usize, char)| match character {
        '+' | '-' => text[..index].ends_with(['e', 'E']),
        _ => character == '.' || is_in_word(character),
    };
    text.char_indices().find(|item| !continues(item)).map_or(text.len(), |(index, _)| index)
}
