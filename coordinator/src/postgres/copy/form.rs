//! A row as a line, in PostgreSQL's text format or its CSV.
//!
//! The `csv` crate cannot serve: it hides whether a field was quoted, which tells `""` from NULL.

use datafusion::common::Result;
use terrane_dataserver::bad_query;
use terrane_formats::is_formula;

/// Alone on a line, it ends the data.
pub(super) const END_MARK: &[u8] = b"\\.";
/// The letters that stand for control characters after a backslash.
const ESCAPES: [(u8, u8); 6] =
    [(b'b', 8), (b't', b'\t'), (b'n', b'\n'), (b'v', 11), (b'f', 12), (b'r', b'\r')];

#[derive(Debug, Clone, PartialEq)]
pub(in crate::postgres) struct Form {
    pub(super) has_header: bool,
    escapes_formulas: bool,
    /// Only CSV has one. The text format has backslashes instead.
    pub(super) quote: Option<u8>,
    delimiter: u8,
    null: String,
}

impl Form {
    pub(in crate::postgres) fn new(options: &[(String, String)]) -> Result<Self> {
        let is_csv = options.iter().any(|it| it.0 == "format" && it.1.eq_ignore_ascii_case("csv"));
        let mut form = Self {
            has_header: false,
            escapes_formulas: is_csv,
            quote: is_csv.then_some(b'"'),
            delimiter: if is_csv { b',' } else { b'\t' },
            null: if is_csv { "" } else { "\\N" }.into(),
        };
        for (name, value) in options {
            match (name.as_str(), value.to_lowercase().as_str(), value.as_bytes()) {
                ("format", "csv" | "text", _) | ("encoding", "utf8" | "utf-8", _) => {}
                ("header", "true" | "on" | "1", _) => form.has_header = true,
                ("header", "false" | "off" | "0", _) => form.has_header = false,
                ("escape_formulas", "true" | "on" | "1", _) => form.escapes_formulas = true,
                ("escape_formulas", "false" | "off" | "0", _) => form.escapes_formulas = false,
                ("delimiter", _, &[byte]) => form.delimiter = byte,
                ("quote", _, &[byte]) if is_csv => form.quote = Some(byte),
                ("null", ..) => form.null = value.clone(),
                _ => {
                    return Err(bad_query(format!(
                        "{name} '{value}' is not supported with STDIN or STDOUT, which take FORMAT \
                         text or csv, HEADER, NULL, ESCAPE_FORMULAS, and a DELIMITER and a QUOTE of one byte"
                    )));
                }
            }
        }
        let marks = [Some(form.delimiter), form.quote, Some(b'\n'), Some(b'\r')];
        let is_repeated = (1..marks.len()).any(|at| marks[..at].contains(&marks[at]));
        let is_escape =
            !is_csv && matches!(form.delimiter, b'\\' | b'.' | b'a'..=b'z' | b'0'..=b'9');
        if is_repeated || is_escape || form.null.bytes().any(|byte| marks.contains(&Some(byte))) {
            return Err(bad_query(
                "DELIMITER, QUOTE and NULL must differ from each other, and from line ends and escapes",
            ));
        }
        Ok(form)
    }

    /// Puts an apostrophe before text that a spreadsheet would run.
    pub(super) fn guarded(&self, mut text: Vec<u8>) -> Vec<u8> {
        if self.escapes_formulas && str::from_utf8(&text).is_ok_and(is_formula) {
            text.insert(0, b'\'');
        }
        text
    }

    pub(in crate::postgres) fn line(
        &self,
        values: impl IntoIterator<Item = Option<Vec<u8>>>,
    ) -> Vec<u8> {
        let mut line = Vec::new();
        for (at, value) in values.into_iter().enumerate() {
            line.extend((at > 0).then_some(self.delimiter));
            match (value, self.quote) {
                (None, _) => line.extend(self.null.as_bytes()),
                (Some(value), Some(quote)) => self.put_quoted(&value, quote, &mut line),
                (Some(value), None) => self.put_escaped(&value, &mut line),
            }
        }
        line.push(b'\n');
        line
    }

    fn put_quoted(&self, value: &[u8], quote: u8, line: &mut Vec<u8>) {
        // Semicolons and tabs separate cells for spreadsheets in some languages.
        let is_special =
            |byte: &u8| [self.delimiter, quote, b'\n', b'\r', b';', b'\t'].contains(byte);
        if !(value.iter().any(is_special) || value == self.null.as_bytes() || value == END_MARK) {
            return line.extend(value);
        }
        line.push(quote);
        for &byte in value {
            line.extend((byte == quote).then_some(quote).into_iter().chain([byte]));
        }
        line.push(quote);
    }

    fn put_escaped(&self, value: &[u8], line: &mut Vec<u8>) {
        for &byte in value {
            match ESCAPES.iter().find(|escape| escape.1 == byte) {
                Some(&(letter, _)) => line.extend([b'\\', letter]),
                None if byte == b'\\' || byte == self.delimiter => line.extend([b'\\', byte]),
                None => line.push(byte),
            }
        }
    }

    /// Takes a value from the start of a line. What is left is `None` after the last one.
    pub(super) fn take_value<'a>(
        &self,
        line: &mut Option<&[u8]>,
        value: &'a mut Vec<u8>,
    ) -> std::result::Result<Option<&'a [u8]>, &'static str> {
        let whole = line.take().ok_or("the line ends before it")?;
        let (mut rest, mut is_quoted) = (whole, false);
        value.clear();
        while let Some(&byte) = rest.split_off_first() {
            match byte {
                _ if Some(byte) == self.quote => match rest.first() {
                    Some(&next) if is_quoted && next == byte => {
                        value.extend(rest.split_off_first())
                    }
                    _ => is_quoted = !is_quoted,
                },
                _ if is_quoted => value.push(byte),
                _ if byte == self.delimiter => {
                    *line = Some(rest);
                    break;
                }
                b'\\' if self.quote.is_none() => value.push(take_escape(&mut rest)?),
                b'\r' => return Err("a carriage return must be quoted in CSV, and \\r in text"),
                _ => value.push(byte),
            }
        }
        if is_quoted {
            return Err("its quote is not closed");
        }
        let written = &whole[..whole.len() - line.map_or(0, |rest| rest.len() + 1)];
        Ok((written != self.null.as_bytes()).then_some(value))
    }
}

/// The byte that is meant by what follows a backslash.
fn take_escape(rest: &mut &[u8]) -> std::result::Result<u8, &'static str> {
    let (radix, most_digits, digits) = match *rest {
        [] => return Err("it ends in a backslash"),
        [b'0'..=b'7', ..] => (8, 3, *rest),
        [b'x', digit, ..] if digit.is_ascii_hexdigit() => (16, 2, &rest[1..]),
        [letter, after @ ..] => {
            *rest = after;
            return Ok(ESCAPES.iter().find(|it| it.0 == *letter).map_or(*letter, |it| it.1));
        }
    };
    let values = digits.iter().take(most_digits).map_while(|&it| char::from(it).to_digit(radix));
    let (count, byte) = values.fold((0, 0), |(count, sum), digit| (count + 1, sum * radix + digit));
    *rest = &digits[count..];
    Ok(byte as u8)
}
