//! Colours at a terminal.

use terrane_client::sql_text::{Class, pieces};

pub(crate) const DIM: &str = "2";
const KEYWORD: &str = "1;32";
const CONSTANT: &str = "33";
const CALL: &str = "36";

const KEYWORDS: &str = "ALL ALONG ALTER ANALYZE AND AS ASC BACKUP BEGIN BETWEEN BY CASE CAST CHECK CLUSTER COMMIT \
    COPY CREATE CROSS DATABASE DECLUSTER DEFAULT DELETE DESC DESCRIBE DISTINCT DROP ELSE END EXCEPT EXISTS EXPLAIN \
    FALSE FILTER FROM FULL FUNCTION GROUP HAVING ILIKE IN INDEX INNER INSERT INTERSECT INTO IS JOIN LATERAL LEFT \
    LIKE LIMIT NOT NULL OFFSET ON OR ORDER OUTER OVER OVERLAPS PARTITION REPLACE RIGHT ROLLBACK SELECT SET SHOW \
    SPATIAL SWATH TABLE THEN TO TRUE TRUNCATE UNION UPDATE USING VACUUM VALUES VIEW WHEN WHERE WITH";

pub(crate) fn keywords() -> impl Iterator<Item = &'static str> {
    KEYWORDS.split(' ')
}

pub(crate) fn is_keyword(word: &str) -> bool {
    keywords().any(|keyword| keyword.eq_ignore_ascii_case(word))
}

/// Unless `NO_COLOR` or the terminal's type forbids it.
pub(crate) fn wants_colour() -> bool {
    std::env::var_os("NO_COLOR").is_none_or(|it| it.is_empty())
        && std::env::var_os("TERM").is_none_or(|it| it != "dumb")
}

pub(crate) fn styled(text: &str, style: &str) -> String {
    format!("\x1b[{style}m{text}\x1b[0m")
}

pub(crate) fn highlighted(sql: &str) -> String {
    let piece = |(range, class): (std::ops::Range<usize>, Class)| {
        let text = &sql[range.clone()];
        match class {
            Class::Word if is_keyword(text) => styled(text, KEYWORD),
            Class::Word if text.starts_with(|c: char| c.is_ascii_digit()) => styled(text, CONSTANT),
            Class::Word if sql[range.end..].starts_with('(') => styled(text, CALL),
            Class::Text => styled(text, CONSTANT),
            Class::Comment => styled(text, DIM),
            Class::Command => styled(text, CALL),
            _ => text.into(),
        }
    };
    pieces(sql).into_iter().map(piece).collect()
}
