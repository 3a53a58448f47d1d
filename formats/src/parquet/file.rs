//! Handing the `parquet` crate a file that may be damaged.

use std::cell::Cell;
use std::fmt::Display;
use std::io::{BufReader, Read};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use bytes::Bytes;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, Length};

use super::nesting::{MAX_DEPTH, is_too_deep};
use crate::error::bail;
use crate::source::Window;
use crate::{Error, Result};

const MAGIC: &[u8] = b"PAR1";

impl Length for Window {
    fn len(&self) -> u64 {
        self.size()
    }
}

impl ChunkReader for Window {
    type T = BufReader<Self>;

    fn get_read(&self, start: u64) -> parquet::errors::Result<Self::T> {
        Ok(BufReader::with_capacity(1024, self.at(start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> parquet::errors::Result<Bytes> {
        if start.saturating_add(length as u64) > self.size() {
            return Err(ParquetError::EOF("a page lies beyond the end of the file".into()));
        }
        let mut bytes = vec![0; length];
        self.at(start).read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

/// The footer, checked against the size of the file.
pub(super) fn read_metadata(file: &Window) -> Result<ArrowReaderMetadata> {
    let four_at = |start| guarded(|| file.get_bytes(start, file.size().min(4) as usize));
    let (head, tail) = (four_at(0)?, four_at(file.size().saturating_sub(4))?);
    if head == b"PARE"[..] {
        bail!("encrypted Parquet is not supported");
    } else if !MAGIC.starts_with(&head) {
        bail!("this is not a Parquet file");
    } else if tail != MAGIC || file.size() < 12 {
        bail!("the file is truncated: it lacks Parquet's footer");
    }
    let length = four_at(file.size() - 8)?.iter().rev().fold(0, |n, b| n << 8 | u64::from(*b));
    if let Some(start) = (file.size() - 8).checked_sub(length)
        && is_too_deep(&guarded(|| file.get_bytes(start, length as usize))?)
    {
        bail!("the columns nest more than {MAX_DEPTH} deep");
    }
    let load = |options| guarded(|| ArrowReaderMetadata::load(file, options));
    // The embedded Arrow schema only refines types, and some writers get it wrong.
    let metadata = load(ArrowReaderOptions::new())
        .or_else(|_| load(ArrowReaderOptions::new().with_skip_arrow_metadata(true)))?;
    let mut rows = 0_i128;
    for group in metadata.metadata().row_groups() {
        rows += i128::from(group.num_rows());
        let fits = group.columns().iter().all(|chunk| {
            let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset());
            let size = chunk.compressed_size();
            let is_inside = start >= 0 && size >= 0 && start as u64 + size as u64 <= file.size();
            is_inside && chunk.num_values() >= group.num_rows()
        });
        if !fits || group.num_rows() < 0 {
            bail!("the file is damaged: a row group does not fit it");
        }
    }
    if rows != i128::from(metadata.metadata().file_metadata().num_rows()) {
        bail!("the file is damaged: its row groups do not add up to its row count");
    }
    Ok(metadata)
}

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Runs a step of decoding. The decoders panic on some damaged pages; here that is an error like
/// any other, so it is also kept from the panic hook, which would print it.
pub(super) fn guarded<T, E: Display>(
    step: impl FnOnce() -> std::result::Result<T, E>,
) -> Result<T> {
    static QUIETEN: Once = Once::new();
    QUIETEN.call_once(|| {
        let hook = panic::take_hook();
        panic::set_hook(Box::new(move |details| {
            if !IS_GUARDED.get() {
                hook(details);
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(step));
    IS_GUARDED.set(false);
    let cause = match outcome {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => error.to_string(),
        Err(_) => "a page cannot be decoded".into(),
    };
    if let Some(failure) = crate::remote::failed_fetch(&cause) {
        bail!("{failure}");
    }
    let cause = cause.rsplit("Parquet error: ").next().unwrap_or_default();
    Err(Error::new(format!("damaged or unsupported Parquet: {cause}")))
}
