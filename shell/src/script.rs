//! Reading a script a statement at a time, never waiting for more input than the next one needs.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read, Stdin};
use std::path::Path;

use encoding_rs::{Decoder, DecoderResult, UTF_8, UTF_16BE, UTF_16LE};
use terrane_client::sql_text::{Item, Splitter};

use crate::failure::{Result, Stop};

const CHUNK_BYTES: usize = 64 << 10;

pub(crate) struct Script<R> {
    /// For messages.
    name: Option<String>,
    bytes: R,
    /// Chosen once the first two bytes have come.
    decoder: Option<Decoder>,
    undecoded: Vec<u8>,
    splitter: Splitter,
    ready: VecDeque<Result<(u64, Item)>>,
    has_ended: bool,
}

impl<'a> Script<&'a [u8]> {
    pub(crate) fn text(sql: &'a str) -> Self {
        Self::new(None, sql.as_bytes())
    }
}

impl Script<Stdin> {
    pub(crate) fn standard_input() -> Self {
        Self::new(Some("stdin".into()), io::stdin())
    }
}

impl Script<File> {
    pub(crate) fn file(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| unreadable(&name, &error))?;
        Ok(Self::new(Some(name), file))
    }
}

fn unreadable(name: &str, error: &io::Error) -> Stop {
    Stop::error(format!("cannot read the script {name}: {error}"))
}

impl<R: Read> Script<R> {
    fn new(name: Option<String>, bytes: R) -> Self {
        let (undecoded, splitter, ready) = (Vec::new(), Splitter::default(), VecDeque::new());
        Self { name, bytes, decoder: None, undecoded, splitter, ready, has_ended: false }
    }

    pub(crate) fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The next statement or command, and the line on which it starts.
    pub(crate) fn next_item(&mut self) -> Result<Option<(u64, Item)>> {
        while self.ready.is_empty() && !self.has_ended {
            let mut chunk = [0; CHUNK_BYTES];
            match self.bytes.read(&mut chunk) {
                Ok(count) => self.take_in(&chunk[..count]),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(unreadable(self.name().unwrap_or_default(), &error)),
            }
        }
        self.ready.pop_front().transpose()
    }

    /// An empty chunk is the end.
    fn take_in(&mut self, chunk: &[u8]) {
        self.has_ended = chunk.is_empty();
        self.undecoded.extend(chunk);
        if self.decoder.is_none() && self.undecoded.len() < 2 && !self.has_ended {
            return;
        }
        // The decoder lets a byte-order mark overrule this guess.
        let decoder = self.decoder.get_or_insert_with(|| match self.undecoded[..] {
            [1..0x80, 0, ..] => UTF_16LE.new_decoder(),
            [0, 1..0x80, ..] => UTF_16BE.new_decoder(),
            _ => UTF_8.new_decoder(),
        });
        let bytes = std::mem::take(&mut self.undecoded);
        let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
        let mut text = String::with_capacity(room.unwrap_or_default());
        let (outcome, _) =
            decoder.decode_to_string_without_replacement(&bytes, &mut text, self.has_ended);
        self.ready.extend(text.chars().filter_map(|c| self.splitter.push(c)).map(Ok));
        if outcome != DecoderResult::InputEmpty {
            let encoding = decoder.encoding().name();
            let error = Stop::error(format!("the script is not {encoding} text; save it as UTF-8"));
            self.ready.push_back(Err(error.at(self.name.as_deref(), self.splitter.line())));
            self.has_ended = true;
        } else if self.has_ended {
            self.ready.extend(self.splitter.finish().map(Ok));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A pipe that gives one byte at a time.
    struct Trickle<'a>(&'a [u8]);

    impl Read for Trickle<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.read(&mut buffer[..1])
        }
    }

    #[test]
    fn every_encoding_reads_the_same_however_it_is_cut() {
        let statement = |line, sql: &str| Ok(Some((line, Item::Statement(sql.into()))));
        for mark in ["", "\u{feff}"] {
            let text = format!("{mark}SELECT 'é🌍';\r\nSELECT 2");
            let utf16 = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
            for bytes in
                [text.as_bytes().to_vec(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]
            {
                let mut script = Script::new(None, Trickle(&bytes));
                assert_eq!(script.next_item(), statement(1, "SELECT 'é🌍'"));
                assert_eq!(script.next_item(), statement(2, "SELECT 2"));
                assert_eq!(script.next_item(), Ok(None));
            }
        }
    }
}
