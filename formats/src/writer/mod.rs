//! Writing a file whole or not at all.

mod options;

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use tempfile::NamedTempFile;
use terrane_adts::column::holds_cubes;
use terrane_adts::cube::Reader;

use crate::access::named_path;
use crate::csv::{CsvWriter, Sidecar};
use crate::error::bail;
use crate::features::Features;
use crate::flatgeobuf::FlatGeobufWriter;
use crate::geopackage::{GeoPackageWriter, pending_log};
use crate::gridded::RasterWriter;
use crate::parquet::ParquetWriter;
use crate::{CsvStyle, FileAccess, Format, Map, Result, TextFormat, TextWriter, format};
pub use options::WriteOptions;

const WRITABLE: &str =
    "files are written as .parquet, .gpkg, .fgb, .geojson, .csv, .tsv, .jsonl, .tif or .png";

/// Writes a temporary file beside the target, which [`Self::finish`] syncs and renames. Dropping
/// the writer instead removes the temporary file and leaves the target as it was.
pub struct FileWriter {
    name: String,
    /// Gone once a write has failed, so that the rest cannot be finished as if whole.
    encoder: Option<Encoder>,
    temporary: NamedTempFile,
    target: PathBuf,
    reader: Option<Arc<Reader>>,
}

enum Encoder {
    Parquet(Box<ParquetWriter>),
    GeoPackage(Box<GeoPackageWriter>),
    FlatGeobuf(Box<FlatGeobufWriter>),
    Csv(Box<CsvWriter>),
    Text(TextWriter<File>),
    Raster(RasterWriter),
    Map(Box<Map>),
}

enum Target {
    Parquet,
    GeoPackage,
    FlatGeobuf,
    Csv(CsvStyle),
    Text(TextFormat),
    GeoTiff,
    Png,
}

impl FileWriter {
    /// Starts a file in the format of the options, or else of its extension.
    pub fn create(
        path: &str,
        options: &WriteOptions,
        schema: SchemaRef,
        access: &FileAccess,
    ) -> Result<Self> {
        let create = || {
            let given = named_path(path)?;
            let target = access.check(&given)?;
            let kind = target_format(&given, options)?;
            let cells = schema.fields().iter().find(|field| holds_cubes(field.data_type()));
            if let Some(field) = cells.filter(|_| !matches!(kind, Target::GeoTiff | Target::Png)) {
                bail!(
                    "column {} has rasters or arrays: write a raster as .tif, or its cells as rows",
                    field.name()
                );
            }
            if path.ends_with('/') || fs::metadata(&target).is_ok_and(|found| !found.is_file()) {
                bail!("the target is a folder or device, not a regular file");
            }
            if matches!(kind, Target::GeoPackage) && pending_log(&target).is_some() {
                bail!("another program has the GeoPackage open, or has left its log beside it");
            }
            let temporary = temporary_beside(&target)?;
            let stem = given.file_stem().unwrap_or_default().to_string_lossy();
            let layer = options.layer.clone().unwrap_or_else(|| stem.into());
            let features = Features::new(&schema, &options.srids);
            let file = temporary.as_file().try_clone()?;
            let encoder = match kind {
                Target::Text(format) => Encoder::Text(TextWriter::new(file, format, schema)?),
                Target::Csv(style) => {
                    Encoder::Csv(Box::new(CsvWriter::new(file, &target, style, schema, options)?))
                }
                Target::Parquet => {
                    Encoder::Parquet(Box::new(ParquetWriter::new(file, &schema, &options.srids)?))
                }
                Target::GeoPackage => {
                    let writer = GeoPackageWriter::new(temporary.path(), layer, &schema, features)?;
                    Encoder::GeoPackage(Box::new(writer))
                }
                Target::FlatGeobuf => {
                    let files = (file, temporary_beside(&target)?.into_file());
                    let writer = FlatGeobufWriter::new(files, layer, &schema, features)?;
                    Encoder::FlatGeobuf(Box::new(writer))
                }
                Target::GeoTiff => Encoder::Raster(RasterWriter::new(file, &schema)?),
                Target::Png => Encoder::Map(Box::new(Map::new(&schema, options.map.clone())?)),
            };
            Ok(Self { name: path.into(), encoder: Some(encoder), temporary, target, reader: None })
        };
        create().map_err(|error| error.in_file(path))
    }

    /// Lets it write a raster, whose cells `reader` fetches.
    pub fn reading_with(self, reader: Arc<Reader>) -> Self {
        Self { reader: Some(reader), ..self }
    }

    /// Appends rows.
    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let outcome = match &mut self.encoder {
            Some(Encoder::Parquet(writer)) => writer.write(batch),
            Some(Encoder::GeoPackage(writer)) => writer.write(batch),
            Some(Encoder::FlatGeobuf(writer)) => writer.write(batch),
            Some(Encoder::Csv(writer)) => writer.write(batch),
            Some(Encoder::Text(writer)) => writer.write(batch),
            Some(Encoder::Raster(writer)) => writer.write(batch),
            Some(Encoder::Map(map)) => map.add(batch),
            None => Err(already_failed()),
        };
        self.encoder.take_if(|_| outcome.is_err());
        outcome.map_err(|error| error.in_file(&self.name))
    }

    /// Puts the file in place, durably.
    pub fn finish(self) -> Result<()> {
        let finish = || -> Result<()> {
            let mut sidecars = Vec::new();
            match self.encoder.ok_or_else(already_failed)? {
                Encoder::Parquet(writer) => writer.finish()?,
                Encoder::GeoPackage(writer) => writer.finish()?,
                Encoder::FlatGeobuf(writer) => writer.finish()?,
                Encoder::Csv(writer) => sidecars = writer.finish()?,
                Encoder::Text(writer) => drop(writer.finish()?),
                Encoder::Raster(writer) => writer.finish(self.reader.as_deref())?,
                Encoder::Map(map) => {
                    self.temporary.as_file().write_all(&map.to_png(self.reader.as_deref())?)?
                }
            }
            self.temporary.as_file().sync_all()?;
            let sidecars = sidecars.into_iter().map(prepare).collect::<Result<Vec<_>>>()?;
            for (path, content) in
                [(self.target.clone(), Some(self.temporary))].into_iter().chain(sidecars)
            {
                match content {
                    Some(file) => drop(file.persist(path).map_err(|failure| failure.error)?),
                    None => fs::remove_file(path)?,
                }
            }
            if let Some(folder) = self.target.parent().filter(|_| cfg!(unix)) {
                File::open(folder)?.sync_all()?;
            }
            Ok(())
        };
        finish().map_err(|error| error.in_file(&self.name))
    }
}

/// Writes a sidecar's content to a temporary file, so that only renaming is left to do.
fn prepare((path, content): Sidecar) -> Result<(PathBuf, Option<NamedTempFile>)> {
    if path.is_dir() {
        bail!("{} is a folder", path.file_name().unwrap_or_default().display());
    }
    let write = |text: String| -> Result<NamedTempFile> {
        let mut file = temporary_beside(&path)?;
        file.write_all(text.as_bytes())?;
        file.as_file().sync_all()?;
        Ok(file)
    };
    let file = content.map(write).transpose()?;
    Ok((path, file))
}

fn already_failed() -> crate::Error {
    crate::Error::new("an earlier write failed")
}

fn target_format(path: &Path, options: &WriteOptions) -> Result<Target> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    Ok(match (options.format, extension.as_str()) {
        (_, "gz" | "zip") => bail!("writing compressed files is not supported; {WRITABLE}"),
        (None, other) if options.is_png || other == "png" => Target::Png,
        (Some(Format::Csv) | None, "tsv") if options.csv.delimiter == b',' => {
            Target::Csv(CsvStyle { delimiter: b'\t', ..options.csv })
        }
        (Some(Format::Csv), _) | (None, "csv" | "tsv") => Target::Csv(options.csv),
        (Some(Format::GeoPackage), _) | (None, "gpkg") => Target::GeoPackage,
        (Some(Format::FlatGeobuf), _) | (None, "fgb") => Target::FlatGeobuf,
        (None, "jsonl" | "ndjson") => Target::Text(TextFormat::JsonLines),
        (Some(Format::GeoJson), _) | (None, "geojson" | "json") => {
            Target::Text(TextFormat::GeoJson)
        }
        (Some(Format::Parquet), _) | (None, "parquet" | "geoparquet") => Target::Parquet,
        (Some(Format::GeoTiff), _) | (None, "tif" | "tiff") => Target::GeoTiff,
        (Some(Format::NetCdf), _) | (None, "nc") => {
            bail!("writing NetCDF is not supported; {WRITABLE}")
        }
        (Some(Format::Level1b), _) => bail!("writing Level 1b is not supported; {WRITABLE}"),
        (Some(Format::Shapefile), _) | (None, "shp") => {
            bail!("writing Shapefiles is not supported; {WRITABLE}")
        }
        (None, other) => match format::unsupported(other) {
            Some(what) => bail!("writing {what} is not supported; {WRITABLE}"),
            None => bail!("the extension names no format to write; {WRITABLE}"),
        },
    })
}

/// A hidden file, so that globs pass over it, with the permissions that the target should have.
fn temporary_beside(target: &Path) -> Result<NamedTempFile> {
    let Some(folder) = target.parent().filter(|folder| folder.is_dir()) else {
        bail!("the folder does not exist");
    };
    let create = |path: &Path| File::options().read(true).write(true).create_new(true).open(path);
    let temporary = tempfile::Builder::new().prefix(".terrane-").make_in(folder, create)?;
    if let Ok(existing) = fs::metadata(target) {
        temporary.as_file().set_permissions(existing.permissions())?;
    }
    Ok(temporary)
}
