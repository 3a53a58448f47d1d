//! Opening a variable of a NetCDF file or a Zarr folder.

use std::path::Path;

use super::cf::{self, Container};
use super::{ArrayFile, netcdf, zarr};
use crate::remote::is_url;
use crate::source::Source;
use crate::{Error, FileAccess, ReadOptions, Result};

impl ArrayFile {
    /// Opens a variable by its name, which is `group/name` inside a group. Only metadata and
    /// coordinates are read.
    pub fn open(path: &Path, variable: &str, access: &FileAccess) -> Result<Self> {
        let name = path.to_string_lossy();
        let opened = container(path, access).and_then(|all| cf::open(&*all, &name, variable));
        opened.map_err(|error| error.in_file(&name))
    }

    /// The names of the numeric data variables: not coordinates, bounds or grid mappings.
    pub fn variables(path: &Path, access: &FileAccess) -> Result<Vec<String>> {
        let named = |error: Error| error.in_file(&path.to_string_lossy());
        Ok(cf::data_variables(container(path, access).map_err(named)?.variables()))
    }

    /// Whether a file that starts with these bytes is NetCDF.
    pub(crate) fn recognises(start: &[u8]) -> bool {
        netcdf::recognises(start)
    }
}

fn container(path: &Path, access: &FileAccess) -> Result<Box<dyn Container>> {
    if is_url(path) && super::is_zarr(path, access) {
        return Err(Error::new("a Zarr store is read only from a local folder"));
    } else if !is_url(path) && access.check(path)?.is_dir() {
        return Ok(Box::new(zarr::Store::open(path, access)?));
    }
    let source = Source::open(path, &ReadOptions::default(), access)?;
    match source.start()? {
        start if ArrayFile::recognises(&start) => netcdf::open(source, &start),
        start if start.is_empty() => Err(Error::new("the file is empty")),
        start if start.starts_with(b"\x0e\x03\x13\x01") => {
            Err(Error::new("HDF4 is not supported; convert the file to NetCDF"))
        }
        _ => Err(Error::new("this is neither a NetCDF file nor a Zarr folder")),
    }
}
