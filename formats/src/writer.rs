//! Writing a file whole or not at all.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use tempfile::NamedTempFile;
use terrane_adts::column::holds_cubes;
use terrane_adts::cube::Reader;

use crate::access::local_path;
use crate::error::bail;
use crate::gridded::RasterWriter;
use crate::parquet::ParquetWriter;
use crate::{FileAccess, Format, Result, TextFormat, TextWriter, format};

const WRITABLE: &str = "files are written as .parquet, .geojson, .csv, .jsonl or .tif";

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
    Text(TextWriter<File>),
    Raster(RasterWriter),
}

enum Target {
    Parquet,
    Text(TextFormat),
    GeoTiff,
}

impl FileWriter {
    /// Starts a file in `format`, or else in the format of its extension.
    pub fn create(
        path: &str,
        format: Option<Format>,
        schema: SchemaRef,
        access: &FileAccess,
    ) -> Result<Self> {
        let create = || {
            let given = local_path(path)?;
            let target = access.check(&given)?;
            let kind = target_format(&given, format)?;
            let cells = schema.fields().iter().find(|field| holds_cubes(field.data_type()));
            if let (Some(field), Target::Parquet | Target::Text(_)) = (cells, &kind) {
                bail!(
                    "column {} has rasters or arrays: write a raster as .tif, or its cells as rows",
                    field.name()
                );
            }
            if path.ends_with('/') || fs::metadata(&target).is_ok_and(|found| !found.is_file()) {
                bail!("the target is a folder or device, not a regular file");
            }
            let temporary = temporary_beside(&target)?;
            let file = temporary.as_file().try_clone()?;
            let encoder = match kind {
                Target::Text(format) => Encoder::Text(TextWriter::new(file, format, schema)?),
                Target::Parquet => Encoder::Parquet(Box::new(ParquetWriter::new(file, &schema)?)),
                Target::GeoTiff => Encoder::Raster(RasterWriter::new(file, &schema)?),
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
            Some(Encoder::Text(writer)) => writer.write(batch),
            Some(Encoder::Raster(writer)) => writer.write(batch),
            None => Err(already_failed()),
        };
        self.encoder.take_if(|_| outcome.is_err());
        outcome.map_err(|error| error.in_file(&self.name))
    }

    /// Puts the file in place, durably.
    pub fn finish(self) -> Result<()> {
        let finish = || -> Result<()> {
            match self.encoder.ok_or_else(already_failed)? {
                Encoder::Parquet(writer) => writer.finish()?,
                Encoder::Text(writer) => drop(writer.finish()?),
                Encoder::Raster(writer) => writer.finish(self.reader.as_deref())?,
            }
            self.temporary.as_file().sync_all()?;
            self.temporary.persist(&self.target).map_err(|failure| failure.error)?;
            if let Some(folder) = self.target.parent().filter(|_| cfg!(unix)) {
                File::open(folder)?.sync_all()?;
            }
            Ok(())
        };
        finish().map_err(|error| error.in_file(&self.name))
    }
}

fn already_failed() -> crate::Error {
    crate::Error::new("an earlier write failed")
}

fn target_format(path: &Path, format: Option<Format>) -> Result<Target> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    Ok(match (format, extension.as_str()) {
        (_, "gz" | "zip") => bail!("writing compressed files is not supported; {WRITABLE}"),
        (Some(Format::Csv), _) | (None, "csv") => Target::Text(TextFormat::Csv),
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
    let create = |path: &Path| File::options().write(true).create_new(true).open(path);
    let temporary = tempfile::Builder::new().prefix(".terrane-").make_in(folder, create)?;
    if let Ok(existing) = fs::metadata(target) {
        temporary.as_file().set_permissions(existing.permissions())?;
    }
    Ok(temporary)
}
