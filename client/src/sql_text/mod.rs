//! Reading SQL without parsing it: where statements end, what its pieces are, and where an error lies.

mod place;
mod split;

use std::ops::Range;

pub(crate) use place::place;
pub use split::{Item, Splitter};

/// What a piece of SQL is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    /// A keyword, a name or digits.
    Word,
    /// A name in double quotes.
    QuotedName,
    /// A string, with its quotes.
    Text,
    /// Of either kind.
    Comment,
    /// A line that starts with a dot.
    Command,
    /// One space or mark.
    Other,
}

/// The pieces of a text, which cover all of it. The last may be unfinished.
pub fn pieces(text: &str) -> Vec<(Range<usize>, Class)> {
    let (mut splitter, mut pieces) = (Splitter::default(), Vec::<(Range<usize>, Class)>::new());
    for (at, letter) in text.char_indices() {
        let (before, was_enclosed) = (splitter.class(), splitter.is_enclosed());
        splitter.push(letter);
        let (class, end) =
            (if was_enclosed { before } else { splitter.class() }, at + letter.len_utf8());
        match pieces.last_mut() {
            Some((range, last)) if *last == class && class != Class::Other => range.end = end,
            // The first character of `--`, `/*`, `E'` or `$$` shows what it is only now.
            Some((range, last))
                if class == Class::Comment
                    || class == Class::Text
                        && text[range.clone()].starts_with('$')
                        && letter == '$' =>
            {
                (range.end, *last) = (end, class);
            }
            _ => pieces.push((at..end, class)),
        }
    }
    pieces
}

/// Each statement of a text, and where it starts.
pub fn statements(text: &str) -> Vec<(usize, String)> {
    let mut splitter = Splitter::default();
    let mut ended =
        Vec::from_iter(text.char_indices().filter_map(|(at, c)| Some((at, splitter.push(c)?))));
    ended.extend(splitter.finish().map(|item| (text.len(), item)));
    let start = |(end, (_, Item::Statement(sql) | Item::Command(sql))): (usize, (u64, Item))| {
        (end - sql.len(), sql)
    };
    ended.into_iter().map(start).collect()
}

#[cfg(test)]
mod tests {
    use super::{Class::*, pieces, statements};

    #[test]
    fn pieces_keep_their_delimiters() {
        let sql = "a,'it''s'\"B c\"/* ' */$x$;$x$1-2--é\n'open";
        let found =
            Vec::from_iter(pieces(sql).into_iter().map(|(range, class)| (&sql[range], class)));
        let expected = [
            ("a", Word),
            (",", Other),
            ("'it''s'", Text),
            ("\"B c\"", QuotedName),
            ("/* ' */", Comment),
            ("$x$;$x$", Text),
            ("1", Word),
            ("-", Other),
            ("2", Word),
            ("--é", Comment),
            ("\n", Other),
            ("'open", Text),
        ];
        assert_eq!(found, expected);
        assert_eq!(
            statements("é; -- x\n b ';';; c"),
            [(0, "é".into()), (10, "b ';'".into()), (18, "c".into())]
        );
    }
}
