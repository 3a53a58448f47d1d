//! A Level 1b file as a table with one row per reading.

use arrow::datatypes::DataType;
use terrane_adts::swath::{self, Block};

use super::scans::Scans;
use super::{SwathFile, SwathReport};
use crate::layer::{BATCH_ROWS, Chunk, ChunkReader, Column, Layer};
use crate::source::Source;
use crate::{ReadOptions, Result};

#[derive(Debug)]
struct Readings {
    source: Source,
    columns: Vec<Column>,
    report: SwathReport,
    pixels: u64,
}

/// Reads the file through once, to count its usable lines.
pub(crate) fn open(source: Source, _: &ReadOptions) -> Result<Box<dyn Layer>> {
    let mut scans = Scans::open(&source)?;
    while scans.next()?.is_some() {}
    let columns = swath::Column::ALL.map(|(name, column)| match column {
        swath::Column::Location => Column::geometry(name, Some(4326)),
        _ => Column::new(name, column.data_type()),
    });
    let pixels = scans.header.sampling.pixels() as u64;
    Ok(Box::new(Readings { source, columns: columns.into(), report: scans.report, pixels }))
}

impl Layer for Readings {
    fn columns(&self) -> &[Column] {
        &self.columns
    }

    fn warning(&self) -> Option<String> {
        self.report.warning()
    }

    fn split_rows(&self) -> Vec<u64> {
        vec![self.report.usable * self.pixels]
    }

    fn read(&self, _: usize, wanted: &[(usize, DataType)]) -> Result<Box<dyn ChunkReader>> {
        let columns = wanted.iter().map(|(position, _)| swath::Column::ALL[*position].1).collect();
        Ok(Box::new(Chunks { file: SwathFile::new(&self.source)?, columns, current: None }))
    }
}

struct Chunks {
    file: SwathFile,
    columns: Vec<swath::Column>,
    /// A block that is partly given, and its next line.
    current: Option<(Block, usize)>,
}

impl ChunkReader for Chunks {
    fn next_chunk(&mut self) -> Result<Option<Chunk>> {
        let (block, start) = match self.current.take() {
            Some(current) => current,
            None => match self.file.next() {
                Some(block) => (block?, 0),
                None => return Ok(None),
            },
        };
        let (lines, width) = (block.navigation().lines().len(), block.navigation().pixels().len());
        let end = lines.min(start + BATCH_ROWS / width);
        let arrays = block.columns(&self.columns, start..end)?;
        self.current = (end < lines).then_some((block, end));
        Ok(Some(Chunk { arrays, rows: (end - start) * width }))
    }
}
