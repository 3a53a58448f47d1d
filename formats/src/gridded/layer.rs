//! A raster or array file as a table, whose values refer to the file and hold none of its cells.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::{ArrayRef, StringViewArray};
use arrow::datatypes::DataType;
use terrane_adts::array::NdArray;
use terrane_adts::column::Gridded;
use terrane_adts::cube::{Chunked, Cube, FileRef, Packing};
use terrane_adts::raster::Raster;

use super::{ArrayFile, geotiff};
use crate::error::bail;
use crate::layer::{Chunk, ChunkReader, Column, Layer};
use crate::remote::{Address, is_url};
use crate::source::{CHANGED, Source, version};
use crate::{Content, FileAccess, ReadOptions, Result};

/// How many files stay open between one chunk and the next.
const OPEN_FILES: usize = 64;

/// By their opening, the last used last.
static OPENED: Mutex<Vec<(u128, Arc<dyn Chunked>)>> = Mutex::new(Vec::new());

fn remember(opening: u128, cells: Arc<dyn Chunked>) {
    let mut opened = OPENED.lock().unwrap_or_else(PoisonError::into_inner);
    opened.retain(|(other, _)| *other != opening);
    if opened.len() == OPEN_FILES {
        opened.remove(0);
    }
    opened.push((opening, cells));
}

/// The cells that a value refers to, if `access` allows the file and it has not changed.
pub fn reopen(file: &FileRef, access: &FileAccess) -> Result<Arc<dyn Chunked>> {
    let path = Path::new(&file.path);
    let open = || {
        let opened = OPENED.lock().unwrap_or_else(PoisonError::into_inner);
        let found = opened
            .iter()
            .find(|(opening, _)| *opening == file.opening)
            .map(|(_, cells)| cells.clone());
        drop(opened);
        if found.is_some() && is_url(path) {
            // Each of its fetches checks the version, so asking for that would double the requests.
            access.check_address(&Address::parse(&file.path)?)?;
        } else if version(path, access)? != file.version {
            bail!("{CHANGED}");
        }
        let options = ReadOptions { layer: file.layer.clone(), ..ReadOptions::default() };
        Ok(match (found, &file.variable) {
            (Some(cells), _) => cells,
            (None, Some(variable)) => ArrayFile::open(path, variable, access)?.cells,
            (None, None) => geotiff::open(&Source::open(path, &options, access)?)?.cells,
        })
    };
    open()
        .inspect(|cells| remember(file.opening, cells.clone()))
        .map_err(|error| error.in_file(&file.path))
}

/// The stored numbers of a file that has just been opened.
fn stored(
    (path, access): (&Path, &FileAccess),
    options: &ReadOptions,
    variable: Option<&String>,
    cells: &Arc<dyn Chunked>,
    packing: Option<&Packing>,
) -> Result<Arc<Cube>> {
    let file = FileRef {
        path: path.to_string_lossy().into_owned(),
        layer: options.layer.clone(),
        variable: variable.cloned(),
        version: version(path, access)?,
        opening: uuid::Uuid::new_v4().as_u128(),
    };
    remember(file.opening, cells.clone());
    Ok(Cube::of_file(file, &**cells, packing.and_then(|packing| packing.missing.first().copied()))?)
}

fn unpacked(cube: Arc<Cube>, packing: &Packing, options: &ReadOptions) -> Result<Arc<Cube>> {
    Ok(if options.unscaled { cube } else { cube.unpack(packing)? })
}

fn column<T: Gridded>(values: &[T]) -> Result<ArrayRef> {
    Ok(T::to_column(&Vec::from_iter(values.iter().map(Some)))?)
}

/// One row: `path` and `data`.
pub(crate) fn open_raster(source: Source, options: &ReadOptions) -> Result<Box<dyn Layer>> {
    if let Some(variable) = &options.variable {
        bail!("there is no variable '{variable}': a GeoTIFF has only bands");
    }
    let mut file = geotiff::open(&source)?;
    file.grid.srid = options.srid.unwrap_or(file.grid.srid);
    let all = stored(source.origin(), options, None, &file.cells, file.bands.first())?;
    let bands = file
        .bands
        .iter()
        .enumerate()
        .map(|(band, packing)| unpacked(all.layer(band)?, packing, options));
    let raster = Raster::new(file.grid, bands.collect::<Result<_>>()?)?;
    let data = match options.content {
        Some(Content::Array) => column(&[NdArray::from_raster(&raster)?])?,
        _ => column(&[raster])?,
    };
    Ok(Rows::layer(source.name(), None, data, file.warning))
}

/// `path`, `variable` and `data`, for the variable that is asked for or else for each.
pub(crate) fn open_arrays(
    path: &Path,
    access: &FileAccess,
    options: &ReadOptions,
) -> Result<Box<dyn Layer>> {
    let variables = match &options.variable {
        Some(variable) => vec![variable.clone()],
        None => ArrayFile::variables(path, access)?,
    };
    let (mut arrays, mut warning) = (Vec::new(), None);
    for variable in &variables {
        let file = ArrayFile::open(path, variable, access)?;
        let cells =
            stored((path, access), options, Some(variable), &file.cells, Some(&file.packing))?;
        let srid = options.srid.unwrap_or(file.srid);
        arrays.push(NdArray::new(file.dimensions, srid, unpacked(cells, &file.packing, options)?)?);
        warning = warning.or(file.warning);
    }
    let data = match options.content {
        Some(Content::Raster) => column(
            &arrays.iter().map(NdArray::to_raster).collect::<terrane_adts::Result<Vec<_>>>()?,
        )?,
        _ => column(&arrays)?,
    };
    Ok(Rows::layer(&path.to_string_lossy(), Some(variables), data, warning))
}

/// Whether a path is a folder that holds a Zarr group or array. A URL goes by its name.
pub(crate) fn is_zarr(path: &Path, access: &FileAccess) -> bool {
    if is_url(path) {
        return path.extension().is_some_and(|extension| extension == "zarr");
    }
    let has = |name: &&str| access.check(&path.join(name)).is_ok_and(|path| path.is_file());
    [".zgroup", ".zarray", ".zmetadata", "zarr.json"].iter().any(has)
}

#[derive(Debug)]
struct Rows {
    columns: Vec<Column>,
    arrays: Vec<ArrayRef>,
    warning: Option<String>,
}

impl Rows {
    fn layer(
        path: &str,
        variables: Option<Vec<String>>,
        data: ArrayRef,
        warning: Option<String>,
    ) -> Box<dyn Layer> {
        let paths: ArrayRef = Arc::new(StringViewArray::from(vec![path; data.len()]));
        let variables =
            variables.map(|names| ("variable", Arc::new(StringViewArray::from(names)) as ArrayRef));
        let named = [Some(("path", paths)), variables, Some(("data", data))].into_iter().flatten();
        let (columns, arrays) = named
            .map(|(name, array)| (Column::new(name, array.data_type().clone()), array))
            .unzip();
        Box::new(Self { columns, arrays, warning })
    }
}

impl Layer for Rows {
    fn columns(&self) -> &[Column] {
        &self.columns
    }

    fn warning(&self) -> Option<String> {
        self.warning.clone()
    }

    fn split_rows(&self) -> Vec<u64> {
        vec![self.arrays[0].len() as u64]
    }

    fn read(&self, _: usize, wanted: &[(usize, DataType)]) -> Result<Box<dyn ChunkReader>> {
        let arrays = wanted.iter().map(|(position, _)| self.arrays[*position].clone()).collect();
        Ok(Box::new(Some(Chunk { arrays, rows: self.arrays[0].len() })))
    }
}
