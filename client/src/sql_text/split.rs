//! Finding where statements end, a character at a time.
//!
//! The SQL tokenizer needs its whole input, so a long statement that arrives in pieces would be
//! scanned again for each piece. This knows just enough of PostgreSQL's quoting to look once.

use super::Class;

/// One thing to run.
#[derive(Debug, PartialEq)]
pub enum Item {
    /// Without its semicolon, or the comments before it.
    Statement(String),
    /// From a dot, where a statement could start, to the end of the line.
    Command(String),
}

/// What the latest character belongs to. Positions are offsets into the text so far.
#[derive(Debug, Clone, Copy, PartialEq)]
enum State {
    Plain,
    Command,
    /// A name, keyword or number, within which `$` starts no quote.
    Word,
    /// A word that is just `E` so far.
    LetterE,
    /// A `-` or `/`, which may start a comment.
    HalfOpener(char),
    LineComment,
    /// `previous` is the character before, unless a delimiter has used it.
    BlockComment {
        depth: usize,
        previous: Option<char>,
    },
    /// A doubled quote ends this state and starts it again.
    Quoted(char),
    /// `E'...'`.
    Escaped,
    AfterBackslash,
    AfterEscaped,
    /// `$tag`, so far.
    Tag {
        start: usize,
    },
    /// The opening delimiter is `start..end`, and the closing one can only start at `dollar`.
    DollarQuoted {
        start: usize,
        end: usize,
        dollar: Option<usize>,
    },
}

/// Cuts a script into items.
#[derive(Debug)]
pub struct Splitter {
    /// The open item. Spaces and finished comments before it are not kept.
    text: String,
    /// Whether `text` is more than a comment, or what may become one.
    has_content: bool,
    state: State,
    first_line: u64,
    line: u64,
}

impl Default for Splitter {
    fn default() -> Self {
        Self {
            text: String::new(),
            has_content: false,
            state: State::Plain,
            first_line: 1,
            line: 1,
        }
    }
}

impl Splitter {
    /// The line that the next character is on.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// Whether a statement or a comment has begun and not ended.
    pub fn is_open(&self) -> bool {
        !self.text.is_empty()
    }

    /// Takes the next character, and gives the item that it ends, with its first line.
    pub fn push(&mut self, c: char) -> Option<(u64, Item)> {
        if self.text.is_empty() {
            self.first_line = self.line;
        }
        self.line += u64::from(c == '\n');
        if self.state == State::Command && matches!(c, '\n' | '\r') {
            return self.finish();
        }
        self.text.push(c);
        if let Some(state) = self.continue_token(c) {
            self.state = state;
        } else if c == ';' {
            self.text.pop();
            return self.finish();
        } else {
            self.has_content |= matches!(self.state, State::HalfOpener(_));
            self.state = self.start_token(c);
            // Joining files leaves byte-order marks between statements.
            let is_blank = c.is_whitespace() || c == '\u{feff}';
            self.has_content |= !is_blank && !matches!(self.state, State::HalfOpener(_));
        }
        if !self.has_content && self.state == State::Plain {
            self.text.clear();
        }
        None
    }

    /// Ends the open item. An unclosed quote or comment is passed on, for the parser to refuse.
    pub fn finish(&mut self) -> Option<(u64, Item)> {
        let (text, state) = (std::mem::take(&mut self.text), self.state);
        let has_content = std::mem::take(&mut self.has_content);
        self.state = State::Plain;
        let item = match state {
            State::Command => Item::Command(text),
            State::Plain | State::LineComment if !has_content => return None,
            _ => Item::Statement(text),
        };
        Some((self.first_line, item))
    }

    /// What the latest character is a part of, as far as can be told yet.
    pub(super) fn class(&self) -> Class {
        use State::*;
        match self.state {
            Plain | HalfOpener(_) => Class::Other,
            Command => Class::Command,
            Word | LetterE | Tag { .. } => Class::Word,
            LineComment | BlockComment { .. } => Class::Comment,
            Quoted('"') => Class::QuotedName,
            Quoted(_) | Escaped | AfterBackslash | AfterEscaped | DollarQuoted { .. } => {
                Class::Text
            }
        }
    }

    /// Whether the latest character is inside something that its last character closes.
    pub(super) fn is_enclosed(&self) -> bool {
        matches!(
            self.state,
            State::BlockComment { .. } | State::Quoted(_) | State::DollarQuoted { .. }
        )
    }

    fn start_token(&self, c: char) -> State {
        match c {
            '.' if !self.has_content => State::Command,
            '\u{feff}' if !self.has_content => State::Plain,
            '-' | '/' => State::HalfOpener(c),
            '\'' | '"' => State::Quoted(c),
            'e' | 'E' => State::LetterE,
            '$' => State::Tag { start: self.text.len() - 1 },
            _ if is_word(c) => State::Word,
            _ => State::Plain,
        }
    }

    /// The state after `c`, or `None` if the token ended before it.
    fn continue_token(&self, c: char) -> Option<State> {
        use State::*;
        let length = self.text.len();
        Some(match (self.state, c) {
            (LetterE | AfterEscaped, '\'') | (AfterBackslash, _) => Escaped,
            (Word | LetterE, _) if is_word(c) || c == '$' => Word,
            (HalfOpener('-'), '-') => LineComment,
            (HalfOpener('/'), '*') => BlockComment { depth: 1, previous: None },
            (LineComment, '\n' | '\r') => Plain,
            (BlockComment { depth, previous }, _) => match (previous, c) {
                (Some('*'), '/') if depth == 1 => Plain,
                (Some('*'), '/') => BlockComment { depth: depth - 1, previous: None },
                (Some('/'), '*') => BlockComment { depth: depth + 1, previous: None },
                _ => BlockComment { depth, previous: Some(c) },
            },
            (Quoted(quote), _) if c == quote => Plain,
            (Escaped, '\\') => AfterBackslash,
            (Escaped, '\'') => AfterEscaped,
            (Tag { start }, '$') => DollarQuoted { start, end: length, dollar: None },
            (Tag { .. }, _) if c.is_alphanumeric() || c == '_' => self.state,
            (DollarQuoted { start, end, dollar }, '$') => match dollar {
                Some(dollar) if self.text[dollar..] == self.text[start..end] => Plain,
                _ => DollarQuoted { start, end, dollar: Some(length - 1) },
            },
            (Command | LineComment | Quoted(_) | Escaped | DollarQuoted { .. }, _) => self.state,
            (Plain | Word | LetterE | HalfOpener(_) | AfterEscaped | Tag { .. }, _) => return None,
        })
    }
}

fn is_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_' || !(c.is_ascii() || c.is_whitespace())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(script: &str) -> Vec<(u64, Item)> {
        let mut splitter = Splitter::default();
        let mut items: Vec<_> = script.chars().filter_map(|c| splitter.push(c)).collect();
        items.extend(splitter.finish());
        items
    }

    fn statement(line: u64, sql: &str) -> (u64, Item) {
        (line, Item::Statement(sql.into()))
    }

    #[test]
    fn only_a_bare_semicolon_ends_a_statement() {
        let statements = [
            "a ';' 'it''s;' \"b;\"\";\"",
            r"a '\'",
            r"a E'\';' e'x''\';' E'\\'",
            r"date'\'",
            "a $$;'$$ $x$ $$; $y$; $x $x$",
            "a $$$;$$ $x$x$;$x$",
            "a$b$ $1",
            "a -- it's;\n b",
            "a /* ; /* ' */ ; */ b /*/ ; */ /**/",
            "a '--' '/*' 1-1 2/2 -/*;*/1",
            "-",
            "-.5",
        ];
        for sql in statements {
            assert_eq!(split(&format!("{sql};")), [statement(1, sql)]);
            assert_eq!(split(sql), [statement(1, sql)]);
            assert_eq!(split(&format!("{sql};next")).len(), 2, "{sql}");
        }
    }

    #[test]
    fn comments_and_empty_statements_are_skipped_and_lines_counted() {
        let script = ";; -- one\r\n/* two\n*/ a\n.b;\n\u{feff}\n.timer on\r\nc; -- end";
        let command = (6, Item::Command(".timer on".into()));
        assert_eq!(split(script), [statement(3, "a\n.b"), command, statement(7, "c")]);
    }

    #[test]
    fn what_is_left_open_is_not_dropped() {
        for open in ["/* a; b;", "'a; b;", "$x$ a; b;"] {
            assert_eq!(split(&format!("a;\n{open}")), [statement(1, "a"), statement(2, open)]);
        }
    }
}
