//! GeoTIFF: an image cut into blocks (strips or tiles), and a directory of tags that describes it.
//!
//! The `tiff` crate is not used. Its decoder owns the reader and needs `&mut self`, so threads
//! could not share one; it reads no palette images, and it writes only strips. The codecs are
//! those that it uses too. Where the specification leaves room, GDAL's reading is followed.

mod compression;
mod directory;
mod geodesy;
mod geokeys;
mod image;
mod layout;
mod metadata;
mod placement;
mod projections;
mod samples;
mod system;
mod tag;
mod write;

use std::path::Path;
use std::sync::Arc;

use terrane_adts::raster::{Affine, Grid};

use super::RasterFile;
use crate::error::bail;
use crate::source::Source;
use crate::{FileAccess, ReadOptions, Result};
use directory::Directory;
use geokeys::GeoKeys;
use image::Image;
use layout::Layout;
pub use write::write_geotiff;

impl RasterFile {
    /// Reads the header of a GeoTIFF, which may be gzipped or in a zip archive.
    pub fn open(path: &Path, access: &FileAccess) -> Result<Self> {
        let source = Source::open(path, &ReadOptions::default(), access);
        open(&source.map_err(|error| error.in_file(&path.to_string_lossy()))?)
    }
}

/// Whether a file that starts so is a TIFF or a BigTIFF, of either byte order.
pub(crate) fn recognises(start: &[u8]) -> bool {
    matches!(start, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..])
}

pub(crate) fn open(source: &Source) -> Result<RasterFile> {
    read_header(source).map_err(|error| error.in_file(source.name()))
}

fn read_header(source: &Source) -> Result<RasterFile> {
    let mut warnings = Vec::new();
    let directories = Directory::read_all(&source.window()?)?;
    let Some((directory, others)) = directories.split_first() else {
        bail!("the file holds no image");
    };
    let layout = Layout::read(directory, &mut warnings)?;
    let mut has_pages = false;
    for other in others {
        other.blocks()?;
        // The low bits mark overviews and masks.
        has_pages |= other.integer(tag::SUBFILE_TYPE)?.unwrap_or(0) & 0b101 == 0;
    }
    if has_pages {
        warnings.push("the file holds several images, and only the first is read".into());
    }

    let keys = GeoKeys::read(directory)?;
    let transform = placement::read(directory, &keys, source, &mut warnings)?;
    // A system that comes with control points alone says nothing of columns and rows.
    let srid = match transform.is_none() && directory.has(tag::TIE_POINTS) {
        true => 0,
        false => system::srid(&keys, source, &mut warnings),
    };
    let transform = transform.unwrap_or(Affine::IDENTITY);
    let grid = Grid { width: layout.width, height: layout.height, transform, srid };
    let bands = metadata::packings(directory, &layout)?;
    let nodata = bands.first().and_then(|band| band.missing.first().copied());
    let cells = Arc::new(Image::new(source, layout, nodata.unwrap_or(0.0)));
    let warning = (!warnings.is_empty()).then(|| warnings.join("; "));
    Ok(RasterFile { grid, bands, cells, warning })
}
