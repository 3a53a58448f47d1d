//! Why a file could not be read or written.

use std::fmt::{self, Display, Write};
use std::io;

/// The result of reading or writing.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure, shown as one line: the file, the row where there is one, and the cause.
#[derive(Debug, Clone)]
pub struct Error(Box<Details>);

#[derive(Debug, Clone, Default)]
struct Details {
    file: Option<String>,
    row: Option<u64>,
    line: Option<u64>,
    cause: String,
    broken_pipe: bool,
}

impl Error {
    #[cold]
    pub(crate) fn new(cause: impl Display) -> Self {
        Self(Box::new(Details { cause: cause.to_string(), ..Details::default() }))
    }

    /// Names the file, unless one is named already.
    pub(crate) fn in_file(mut self, name: &str) -> Self {
        self.0.file.get_or_insert_with(|| name.into());
        self
    }

    /// Names the row, counted from 0 here and shown from 1.
    pub(crate) fn at_row(mut self, row: u64) -> Self {
        self.0.row.get_or_insert(row);
        self
    }

    /// Names the line of a text file, counted from 1.
    pub(crate) fn at_line(mut self, line: u64) -> Self {
        self.0.line.get_or_insert(line);
        self
    }

    pub(crate) fn in_column(mut self, name: &str) -> Self {
        self.0.cause = format!("column {}: {}", quote(name), self.0.cause);
        self
    }

    /// Adds what the user can do about it.
    pub(crate) fn advise(mut self, advice: &str) -> Self {
        self.0.cause = format!("{}; {advice}", self.0.cause);
        self
    }

    /// Whether the reader of the output went away, as `head` does.
    pub fn is_broken_pipe(&self) -> bool {
        self.0.broken_pipe
    }
}

impl Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { file, row, line, cause, .. } = &*self.0;
        let place = match (row.map(|row| row + 1), line) {
            (Some(row), Some(line)) => Some(format!("row {row} (line {line})")),
            (Some(row), None) => Some(format!("row {row}")),
            (None, line) => line.map(|line| format!("line {line}")),
        };
        let parts = [file.as_deref(), place.as_deref(), Some(cause.as_str())];
        let message = parts.into_iter().flatten().collect::<Vec<_>>().join(": ");
        // Causes quote the file, whose control characters must not reach a terminal.
        message.chars().try_for_each(|c| out.write_char(if c.is_control() { ' ' } else { c }))
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        let mut converted = match error.kind() {
            io::ErrorKind::NotFound => Self::new("no such file or folder"),
            io::ErrorKind::UnexpectedEof => Self::new("the file is truncated"),
            _ => Self::new(&error),
        };
        converted.0.broken_pipe = error.kind() == io::ErrorKind::BrokenPipe;
        converted
    }
}

impl From<arrow::error::ArrowError> for Error {
    fn from(error: arrow::error::ArrowError) -> Self {
        Self::new(error)
    }
}

impl From<terrane_adts::Error> for Error {
    fn from(error: terrane_adts::Error) -> Self {
        Self::new(error)
    }
}

/// A value in quotes for a message, cut short if it is long.
pub(crate) fn quote(value: &str) -> String {
    match value.char_indices().nth(60) {
        Some((end, _)) => format!("'{}...'", &value[..end]),
        None => format!("'{value}'"),
    }
}

/// Returns an [`Error`] with a formatted cause.
macro_rules! bail {
    ($($cause:tt)*) => {
        return Err($crate::Error::new(format_args!($($cause)*)))
    };
}

pub(crate) use bail;
