//! ESRI Shapefiles: shapes in `.shp`, their offsets in `.shx`, attributes in `.dbf`, the
//! coordinate system in `.prj` and the encoding in `.cpg`.
//!
//! The `shapefile` crate is not used: it needs to seek, which a zip member cannot, and it
//! allocates whatever a header claims.

mod attribute;
mod dbf;
mod language;
mod records;
mod rings;
mod shape;

use std::collections::HashSet;
use std::path::PathBuf;

use arrow::datatypes::DataType;
use terrane_adts::column::GeometryBuilder;

use crate::cells::ColumnBuilder;
use crate::encoding::Encoding;
use crate::error::bail;
use crate::layer::{Chunk, ChunkReader, Column, Layer, fill_chunk};
use crate::source::{Source, split_name};
use crate::{Error, ReadOptions, Result, names};
use dbf::{Table, TableReader};
use records::{ShapeFile, ShapeReader};

/// The first bytes of a `.shp` or `.shx` file.
pub(crate) const MAGIC: [u8; 4] = 9994_i32.to_be_bytes();

/// Leaves out of a glob's matches the files that belong to a `.shp` or `.csv` among them.
pub(crate) fn drop_sidecars(paths: &mut Vec<PathBuf>) {
    const SIDECARS: [&str; 9] = ["dbf", "shx", "prj", "cpg", "qix", "sbn", "sbx", "qpj", "xml"];
    let split = |path: &PathBuf| {
        let name = path.to_string_lossy().to_lowercase();
        let (stem, extension) = split_name(&name);
        (stem.trim_end_matches(".shp").to_owned(), extension)
    };
    let all: HashSet<_> = paths.iter().map(split).collect();
    paths.retain(|path| {
        let (stem, extension) = split(path);
        let has = |owner: &str| all.contains(&(stem.clone(), owner.into()));
        let is_of_csv = matches!(extension.as_str(), "csvt" | "prj") && (has("csv") || has("tsv"));
        !(is_of_csv || SIDECARS.contains(&extension.as_str()) && has("shp"))
    });
}

#[derive(Debug)]
struct Shapefile {
    shapes: Option<ShapeFile>,
    table: Option<Table>,
    columns: Vec<Column>,
    srid: i32,
    /// Deleted ones included.
    records: u64,
}

pub(crate) fn open(source: Source, options: &ReadOptions) -> Result<Box<dyn Layer>> {
    let (shapes, table, srid) = match source.extension().as_str() {
        "dbf" => (None, Some(source.clone()), 0),
        "shx" => bail!("this is the index of a Shapefile; name its .shp file"),
        _ => {
            let shapes = ShapeFile::open(source.clone())?;
            let srid = options.srid.map_or_else(|| read_srid(&source), Ok)?;
            (Some(shapes), source.sidecar("dbf")?, srid)
        }
    };
    // As in GDAL, the shapes decide the rows. Surplus records get a warning.
    let limit = shapes.as_ref().map_or(u64::MAX, |shapes| shapes.count);
    let open_table = |table: Source| {
        let name = table.name().clone();
        Table::open(table, declared_encoding(&source, options)?, limit)
            .map_err(|e| e.in_file(&name))
    };
    let table = table.map(open_table).transpose()?;
    let records = match (&shapes, &table) {
        (Some(shapes), Some(table)) if shapes.count != table.count => {
            bail!("there are {} shapes, but the .dbf has {} records", shapes.count, table.count)
        }
        (Some(shapes), _) => shapes.count,
        (None, table) => table.as_ref().map_or(0, |table| table.count),
    };
    let mut columns = table.as_ref().map_or(Vec::new(), Table::columns);
    match shapes {
        Some(_) => names::append_geometry(&mut columns, Some(srid)),
        None => names::make_unique(&mut columns),
    }
    Ok(Box::new(Shapefile { shapes, table, columns, srid, records }))
}

/// What `read` makes of a small text sidecar, unless that is missing or blank.
pub(crate) fn read_label<T>(
    source: &Source,
    extension: &str,
    read: impl Fn(&str) -> Result<T>,
) -> Result<Option<T>> {
    let Some(sidecar) = source.sidecar(extension)? else { return Ok(None) };
    let outcome = sidecar.start().and_then(|bytes| {
        let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
        let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\0');
        (!text.is_empty()).then(|| read(text)).transpose()
    });
    outcome.map_err(|error| error.in_file(sidecar.name()))
}

pub(crate) fn read_srid(source: &Source) -> Result<i32> {
    let srid = read_label(source, "prj", |text| {
        terrane_adts::crs::identify(text)
            .map_err(|error| Error::from(error).advise("srid => reads the file without it"))
    });
    Ok(srid?.unwrap_or(0))
}

fn declared_encoding(source: &Source, options: &ReadOptions) -> Result<Option<Encoding>> {
    if options.encoding.is_some() {
        return options.text_encoding();
    }
    let named = read_label(source, "cpg", |text| match text.to_ascii_uppercase().as_str() {
        // These stand for whatever the writer's machine used.
        "SYSTEM" | "ANSI" | "OEM" | "0" => Ok(None),
        upper => match upper.strip_prefix("LDID/").and_then(|byte| byte.parse().ok()) {
            Some(byte) => Ok(language::encoding(byte)),
            None => {
                Encoding::named(text).map(Some).map_err(|e| e.advise("encoding => overrides it"))
            }
        },
    });
    Ok(named?.flatten())
}

impl Layer for Shapefile {
    fn columns(&self) -> &[Column] {
        &self.columns
    }

    fn warning(&self) -> Option<String> {
        let surplus =
            self.table.as_ref().map(|table| table.surplus).filter(|surplus| *surplus > 0)?;
        Some(format!(
            "only {} of the {} records in the .dbf have a shape and are read; if the .shx index \
             is damaged, so that shapes are missing or NULL, remove it",
            self.records,
            self.records + surplus
        ))
    }

    fn split_rows(&self) -> Vec<u64> {
        vec![self.records - self.table.as_ref().map_or(0, |table| table.deleted)]
    }

    fn read(&self, _: usize, wanted: &[(usize, DataType)]) -> Result<Box<dyn ChunkReader>> {
        let is_geometry = |at: usize| self.shapes.is_some() && at + 1 == self.columns.len();
        let geometry_slot = wanted.iter().position(|(at, _)| is_geometry(*at));
        let fields = wanted.iter().map(|(at, _)| *at).filter(|at| !is_geometry(*at));
        let fields = fields.map(|at| Ok((at, ColumnBuilder::new(&self.columns[at].data_type)?)));
        let fields = fields.collect::<Result<Vec<_>>>()?;
        let table = self.table.as_ref().filter(|table| !fields.is_empty() || table.deleted > 0);
        let shapes = self.shapes.as_ref().zip(geometry_slot);
        Ok(Box::new(Reader {
            shapes: shapes
                .map(|(shapes, slot)| {
                    Ok::<_, Error>((shapes.reader(self.warning().is_some())?, slot))
                })
                .transpose()?,
            table: table.map(Table::reader).transpose()?,
            fields,
            srid: self.srid,
            records_left: self.records,
            row: 0,
        }))
    }
}

struct Reader {
    /// With the place of the geometry among the wanted columns.
    shapes: Option<(ShapeReader, usize)>,
    table: Option<TableReader>,
    fields: Vec<(usize, ColumnBuilder)>,
    srid: i32,
    records_left: u64,
    row: u64,
}

impl Reader {
    /// Appends the next record unless it is deleted, and returns its size.
    fn read_record(&mut self, geometry: &mut GeometryBuilder) -> Result<Option<usize>> {
        let is_live = self.table.as_mut().map_or(Ok(true), TableReader::advance)?;
        let shape = self.shapes.as_mut().map(|(shapes, _)| shapes.next_record()).transpose()?;
        if !is_live {
            return Ok(None);
        }
        let mut size = shape.map_or(0, <[u8]>::len);
        match shape.map(|bytes| shape::parse(bytes, self.srid)).transpose()? {
            Some(Some(shape)) => geometry.push(&shape),
            Some(None) => geometry.push_null(),
            None => {}
        }
        if let Some(table) = &self.table {
            for (field, builder) in &mut self.fields {
                size += table.append(*field, builder)?;
            }
        }
        Ok(Some(size))
    }
}

impl ChunkReader for Reader {
    fn next_chunk(&mut self) -> Result<Option<Chunk>> {
        let mut geometry = GeometryBuilder::with_capacity(0);
        let rows = fill_chunk(|| {
            let mut size = None;
            while size.is_none() && self.records_left > 0 {
                self.records_left -= 1;
                size = self.read_record(&mut geometry).map_err(|error| error.at_row(self.row))?;
            }
            Ok(size.inspect(|_| self.row += 1))
        })?;
        let mut arrays: Vec<_> = self.fields.iter_mut().map(|(_, field)| field.finish()).collect();
        if let Some((shapes, slot)) = &mut self.shapes {
            arrays.insert(*slot, geometry.finish());
            if self.records_left == 0 {
                shapes.verify()?;
            }
        }
        Ok((rows > 0).then_some(Chunk { arrays, rows }))
    }
}
