//! The line of a statement at which an error lies, with a mark under the place.

use std::ops::Range;

use unicode_width::UnicodeWidthStr;

use super::escape_controls;

/// How many characters are shown on each side of the place.
const CONTEXT: usize = 32;

/// `first_line` is the number of the statement's first line in its script.
pub(crate) fn excerpt(sql: &str, place: Range<usize>, first_line: u64) -> String {
    let first_of = |text: &'_ str| text.lines().next().unwrap_or_default().to_owned();
    let shown = |text: &str| escape_controls(&text.replace('\t', " "), &[]).into_owned();
    let (earlier, marked) = (&sql[..place.start], first_of(&sql[place.clone()]));
    let number = (first_line + earlier.matches('\n').count() as u64).to_string();
    let mut before = earlier.rsplit('\n').next().unwrap_or_default().to_owned();
    if let Some((start, _)) = before.char_indices().nth_back(CONTEXT) {
        before.replace_range(..start, "…");
    }
    let mut rest = first_of(&sql[place.start..]);
    if let Some((end, _)) = rest.char_indices().nth(CONTEXT + marked.len().min(8)) {
        rest.replace_range(end.., "…");
    }
    let (before, rest) = (shown(&before), shown(&rest));
    let (margin, indent) = (" ".repeat(number.len()), " ".repeat(before.width()));
    let mark = "^".repeat(shown(&marked).width().min(rest.width()).max(1));
    format!("  {number} | {before}{rest}\n  {margin} | {indent}{mark}")
}
