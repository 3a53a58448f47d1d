//! CDF-1, CDF-2 and CDF-5: a header, then big-endian cells at offsets that follow from it.

use std::io::Read;

use netcdf_reader::classic::data::compute_record_stride;
use netcdf_reader::classic::header::{ClassicHeader, parse_header};
use netcdf_reader::{NcFormat, NcVariable};
use terrane_adts::cube::{CellType, Cells};

use super::{describe, read_range};
use crate::error::{bail, quote};
use crate::gridded::cf::{Container, Slabs, Variable, cells_from_bytes, for_each_index, strides};
use crate::source::Source;
use crate::{Error, Result};

const MAX_HEADER_BYTES: u64 = 32 << 20;

pub(super) struct File {
    source: Source,
    stored: Vec<NcVariable>,
    variables: Vec<Variable>,
    /// Variables along the unlimited dimension are interleaved, a step of each to a record.
    record_bytes: u64,
}

impl File {
    pub(super) fn open(source: Source, format: NcFormat) -> Result<Self> {
        let size = source.window()?.size();
        let mut stored = read_header(&source, size, format)?.variables;
        let record_bytes = compute_record_stride(&stored).map_err(Error::new)?;
        // A writer that streams cannot go back to fill in the count of records.
        if format != NcFormat::Cdf5 && read_range(&source, 4, 4)? == [0xff; 4] {
            let start = stored.iter().filter(|it| it.is_record_var).map(|it| it.data_offset).min();
            let count = size.saturating_sub(start.unwrap_or(size)).div_ceil(record_bytes.max(1));
            let dimensions = stored.iter_mut().flat_map(|variable| &mut variable.dimensions);
            dimensions.filter(|it| it.is_unlimited).for_each(|it| it.size = count);
        }
        for variable in &stored {
            let name = quote(&variable.name);
            if variable.dimensions.iter().skip(1).any(|dimension| dimension.is_unlimited) {
                bail!("the header is damaged: an inner dimension of {name} has no length");
            } else if end(variable, record_bytes).is_none_or(|end| end > size) {
                let shape = variable.shape();
                bail!(
                    "the file is truncated: {name}, of shape {shape:?}, exceeds its {size} bytes"
                );
            }
        }
        let variables = stored.iter().enumerate().map(|(at, it)| describe(it, "", at)).collect();
        Ok(Self { source, stored, variables, record_bytes })
    }
}

/// Nothing says how long the header is, so more is read until it parses.
fn read_header(source: &Source, size: u64, format: NcFormat) -> Result<ClassicHeader> {
    let mut length = 64 << 10;
    loop {
        match parse_header(&read_range(source, 0, length.min(size) as usize)?, format) {
            Ok(header) => return Ok(header),
            Err(_) if length < size.min(MAX_HEADER_BYTES) => length *= 8,
            Err(cause) => bail!("the header is truncated or damaged: {cause}"),
        }
    }
}

/// Where a variable's last cell ends.
fn end(variable: &NcVariable, record_bytes: u64) -> Option<u64> {
    let bytes = match variable.dimensions.first().filter(|_| variable.is_record_var) {
        Some(records) if records.size == 0 => return Some(0),
        Some(records) => {
            record_bytes.checked_mul(records.size - 1)?.checked_add(variable.record_size)?
        }
        None => variable.num_elements().ok()?.checked_mul(variable.dtype.size().ok()? as u64)?,
    };
    variable.data_offset.checked_add(bytes)
}

impl Container for File {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn slabs(&self, variable: &Variable, cell_type: CellType) -> Result<Box<dyn Slabs>> {
        let stored = &self.stored[variable.position];
        let shape: Vec<usize> = variable.shape.iter().map(|&length| length as usize).collect();
        let mut strides = strides(&shape, cell_type.bytes());
        if stored.is_record_var {
            strides[0] = self.record_bytes as usize;
        }
        let (source, start) = (self.source.clone(), stored.data_offset);
        Ok(Box::new(Contiguous { source, start, strides, cell_type }))
    }
}

struct Contiguous {
    source: Source,
    start: u64,
    strides: Vec<usize>,
    cell_type: CellType,
}

impl Slabs for Contiguous {
    fn stored_chunk(&self) -> Option<Vec<usize>> {
        None
    }

    fn read(&self, origin: &[usize], extent: &[usize]) -> Result<Cells> {
        // The inner dimensions that lie in one piece are read at once.
        let (mut outer, mut run) = (extent.len(), self.cell_type.bytes());
        while outer > 0 && self.strides[outer - 1] == run {
            outer -= 1;
            run *= extent[outer];
        }
        let offset = |index: &[usize]| -> u64 {
            index.iter().zip(&self.strides).map(|(&at, &stride)| at as u64 * stride as u64).sum()
        };
        let (window, start) = (self.source.window()?, self.start + offset(origin));
        let mut bytes = vec![0; extent[..outer].iter().product::<usize>() * run];
        let mut filled = 0;
        for_each_index(&extent[..outer], |index| {
            filled += run;
            Ok(window.at(start + offset(index)).read_exact(&mut bytes[filled - run..filled])?)
        })?;
        Ok(cells_from_bytes(self.cell_type, &bytes, true))
    }
}
