//! Finding the part of a statement that an error's message is about.

use std::ops::Range;

use super::{Class, pieces};

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Table,
    Function,
    Column,
}

/// What stands before and after the name, in the messages that have one.
const NAMING: [(&str, &str, Role); 6] = [
    ("table function ", " does not exist", Role::Function),
    ("table ", " does not exist", Role::Table),
    ("function ", " does not exist", Role::Function),
    ("column ", " does not exist", Role::Column),
    ("", " is no method", Role::Function),
    ("", " does not take (", Role::Function),
];

pub(crate) fn place(message: &str, sql: &str) -> Option<Range<usize>> {
    let is_visible = |(range, class): &(Range<usize>, Class)| {
        *class != Class::Comment && !sql[range.clone()].trim().is_empty()
    };
    let tokens = Vec::from_iter(pieces(sql).into_iter().filter(is_visible).map(|piece| piece.0));
    if message.starts_with("syntax error") {
        let Some(start) = stated_offset(message, sql) else {
            return tokens
                .last()
                .filter(|_| message.contains("found: EOF"))
                .map(|last| last.end..last.end);
        };
        return Some(
            start
                ..tokens
                    .iter()
                    .find(|token| token.contains(&start))
                    .map_or(start, |token| token.end),
        );
    }
    let named = |(before, after, role): (&str, &str, Role)| {
        Some((message.strip_prefix(before)?.split_once(after)?.0, role))
    };
    let (name, role) = NAMING.into_iter().find_map(named)?;
    let (qualifier, name) =
        name.rsplit_once('.').map_or((None, name), |(first, last)| (Some(first), last));
    let is = |at: usize, word: &str| {
        tokens.get(at).is_some_and(|token| {
            sql[token.clone()].trim_matches('"').eq_ignore_ascii_case(word.trim_matches('"'))
        })
    };
    let fits = |&at: &usize| {
        let follows = |words: &[&str]| words.iter().any(|word| is(at.wrapping_sub(1), word));
        is(at, name)
            && match role {
                Role::Function => is(at + 1, "("),
                Role::Table => {
                    !is(at + 1, ".")
                        && follows(&[
                            "from", "join", "into", "update", "table", "copy", "describe", "on",
                        ])
                }
                Role::Column => match qualifier {
                    Some(table) => follows(&["."]) && is(at.wrapping_sub(2), table),
                    None => !is(at + 1, "(") && !is(at + 1, ".") && !follows(&["as", "."]),
                },
            }
    };
    // A table may also follow a comma, where it looks like a column.
    let fallback =
        || (0..tokens.len()).rfind(|&at| role == Role::Table && is(at, name) && !is(at + 1, "."));
    (0..tokens.len()).find(fits).or_else(fallback).map(|at| tokens[at].clone())
}

/// The parser counts lines and characters from 1.
fn stated_offset(message: &str, sql: &str) -> Option<usize> {
    let (line, rest) = message.rsplit_once(" at Line: ")?.1.split_once(", Column: ")?;
    let column: usize = rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()?;
    let before = sql.split_inclusive('\n').take(line.parse::<usize>().ok()?.checked_sub(1)?);
    let start: usize = before.map(str::len).sum();
    sql[start..].char_indices().nth(column.checked_sub(1)?).map(|(at, _)| start + at)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_place_is_the_name_in_its_role() {
        for (message, marked) in [
            ("syntax error: found: t at Line: 2, Column: 5", "SELECT 1\n'é' [t2] x"),
            ("syntax error: Expected: an expression, found: EOF", "SELECT 1 +[] -- more"),
            (
                "table road does not exist: did you mean roads?",
                "SELECT 'road', road.id, road FROM [Road]",
            ),
            ("table b does not exist", "SELECT b FROM a, [b] WHERE b.x"),
            ("function aera does not exist", "SELECT aera, /* aera( */ [aera] (x)"),
            ("column t.nmae does not exist", "SELECT u.nmae, t.[nmae] FROM t"),
            ("column \"Big one\" does not exist", "SELECT 1 AS \"Big one\", [\"Big one\"]"),
        ] {
            let (sql, start, end) =
                (marked.replace(['[', ']'], ""), marked.find('['), marked.find(']'));
            assert_eq!(
                super::place(message, &sql),
                start.zip(end).map(|(a, b)| a..b - 1),
                "{marked}"
            );
        }
        assert_eq!(super::place("in view v: table t does not exist", "SELECT * FROM v, t"), None);
    }
}
