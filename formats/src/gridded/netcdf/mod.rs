//! NetCDF: the classic formats, and NetCDF-4, which is HDF5.
//!
//! Files are read by position and never mapped, so one that shrinks gives an error, not a signal.

mod btree;
mod classic;
mod hdf5;

use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};

use netcdf_reader::{NcAttrValue, NcFormat, NcType, NcVariable};
use terrane_adts::cube::CellType;

use super::cf::{Attribute, Container, Variable};
use crate::source::Source;
use crate::{Error, Result};

pub(super) fn recognises(start: &[u8]) -> bool {
    // HDF5 may follow a user's block of 512 bytes, or of twice that, and so on.
    let mut places = [0].into_iter().chain((9..14).map(|power| 1 << power));
    let is_hdf5 =
        |at| start.get(at..).is_some_and(|it: &[u8]| it.starts_with(b"\x89HDF\r\n\x1a\n"));
    classic_format(start).is_some() || places.any(is_hdf5)
}

pub(super) fn open(source: Source, start: &[u8]) -> Result<Box<dyn Container>> {
    guarded(|| match classic_format(start) {
        Some(format) => Ok(Box::new(classic::File::open(source, format)?) as _),
        None => Ok(Box::new(hdf5::File::open(source)?) as _),
    })
}

fn classic_format(start: &[u8]) -> Option<NcFormat> {
    match start.strip_prefix(b"CDF")?.first()? {
        1 => Some(NcFormat::Classic),
        2 => Some(NcFormat::Offset64),
        5 => Some(NcFormat::Cdf5),
        _ => None,
    }
}

/// The parsers make no promise not to panic on a damaged file.
fn guarded<T>(parse: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(parse)).unwrap_or_else(|_| Err(Error::new("the file is damaged")))
}

fn read_range(source: &Source, offset: u64, length: usize) -> Result<Vec<u8>> {
    let mut bytes = vec![0; length];
    source.window()?.at(offset).read_exact(&mut bytes)?;
    Ok(bytes)
}

fn describe(variable: &NcVariable, group: &str, position: usize) -> Variable {
    let attributes = variable.attributes.iter().filter_map(|attribute| {
        let value = match &attribute.value {
            NcAttrValue::Chars(text) => Attribute::Text(text.clone()),
            NcAttrValue::Strings(texts) => Attribute::Text(texts.join(" ")),
            value @ (NcAttrValue::Floats(_) | NcAttrValue::Doubles(_)) => {
                Attribute::Floats(value.as_f64_vec()?)
            }
            value => Attribute::Integers(value.as_f64_vec()?),
        };
        Some((attribute.name.clone(), value))
    });
    // NetCDF-4 stores a variable under this prefix when a dimension has taken its name.
    let name = variable.name.trim_start_matches("_nc4_non_coord_");
    let cell_type = cell_type(&variable.dtype).map_err(String::from);
    Variable {
        name: format!("{group}{name}"),
        position,
        dimensions: variable.dimensions.iter().map(|dimension| dimension.name.clone()).collect(),
        shape: variable.shape(),
        default_fill: cell_type.as_ref().ok().copied().and_then(default_fill),
        cell_type,
        attributes: attributes.collect(),
    }
}

fn cell_type(of: &NcType) -> std::result::Result<CellType, &'static str> {
    match of {
        NcType::Byte => Ok(CellType::I8),
        NcType::UByte => Ok(CellType::U8),
        NcType::Short => Ok(CellType::I16),
        NcType::UShort => Ok(CellType::U16),
        NcType::Int => Ok(CellType::I32),
        NcType::UInt => Ok(CellType::U32),
        NcType::Int64 => Ok(CellType::I64),
        NcType::UInt64 => Ok(CellType::U64),
        NcType::Float => Ok(CellType::F32),
        NcType::Double => Ok(CellType::F64),
        NcType::Char | NcType::String => Err("text"),
        NcType::Enum { .. } => Err("enum"),
        NcType::Compound { .. } => Err("compound"),
        NcType::Opaque { .. } => Err("opaque"),
        NcType::Array { .. } | NcType::VLen { .. } => Err("list"),
    }
}

fn default_fill(of: CellType) -> Option<f64> {
    match of {
        // Bytes have too few values to give one up unasked.
        CellType::I8 | CellType::U8 => None,
        CellType::I16 | CellType::I32 | CellType::I64 => Some(of.range().0 + 1.0),
        CellType::U16 | CellType::U32 | CellType::U64 => Some(of.range().1),
        CellType::F32 | CellType::F64 => Some(9.969_209_968_386_869e36),
    }
}
