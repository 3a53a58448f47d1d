//! The list of formats, and how a file's name and first bytes pick one.

use crate::error::bail;
use crate::layer::Layer;
use crate::source::Source;
use crate::{
    ArrayFile, Content, ReadOptions, Result, csv, flatgeobuf, geojson, geopackage, gridded,
    level1b, parquet, shapefile,
};

/// A format that can be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Delimited text.
    Csv,
    /// GeoJSON, as one object or a sequence of them.
    GeoJson,
    /// Parquet and GeoParquet.
    Parquet,
    /// An ESRI Shapefile, or its dBASE table alone.
    Shapefile,
    /// GeoPackage.
    GeoPackage,
    /// FlatGeobuf.
    FlatGeobuf,
    /// GeoTIFF, or a plain TIFF.
    GeoTiff,
    /// NetCDF, classic or version 4.
    NetCdf,
    /// AVHRR swaths in NOAA's Level 1b format.
    Level1b,
}

struct Registration {
    format: Format,
    name: &'static str,
    extensions: &'static [&'static str],
    /// Whether a file that starts so is surely of this format.
    recognises: fn(&[u8]) -> bool,
    open: fn(Source, &ReadOptions) -> Result<Box<dyn Layer>>,
}

const FORMATS: &[Registration] = &[
    Registration {
        format: Format::Csv,
        name: "csv",
        extensions: &["csv", "tsv", "psv"],
        recognises: |_| false,
        open: csv::open,
    },
    Registration {
        format: Format::GeoJson,
        name: "geojson",
        extensions: &["geojson", "json", "geojsonl", "geojsons", "geojsonseq", "jsonl", "ndjson"],
        recognises: geojson::recognises,
        open: geojson::open,
    },
    Registration {
        format: Format::Parquet,
        name: "parquet",
        extensions: &["parquet", "geoparquet", "parq", "pq"],
        recognises: |start| start.starts_with(b"PAR1\x15"),
        open: parquet::open,
    },
    Registration {
        format: Format::Shapefile,
        name: "shapefile",
        extensions: &["shp", "dbf"],
        recognises: |start| start.starts_with(&shapefile::MAGIC),
        open: shapefile::open,
    },
    Registration {
        format: Format::GeoPackage,
        name: "geopackage",
        extensions: &["gpkg"],
        recognises: |start| start.starts_with(geopackage::MAGIC),
        open: geopackage::open,
    },
    Registration {
        format: Format::FlatGeobuf,
        name: "flatgeobuf",
        extensions: &["fgb"],
        recognises: flatgeobuf::recognises,
        open: flatgeobuf::open,
    },
    Registration {
        format: Format::GeoTiff,
        name: "geotiff",
        extensions: &["tif", "tiff", "cog"],
        recognises: gridded::geotiff::recognises,
        open: gridded::open_raster,
    },
    Registration {
        format: Format::NetCdf,
        name: "netcdf",
        extensions: &["nc", "nc4", "cdf"],
        recognises: ArrayFile::recognises,
        open: |source, options| gridded::open_arrays(source.origin().0, source.origin().1, options),
    },
    Registration {
        format: Format::Level1b,
        name: "level1b",
        extensions: &["l1b"],
        recognises: level1b::recognises,
        open: level1b::open,
    },
];

/// A name, extensions, and the bytes that such files start with.
type Signature = (&'static str, &'static [&'static str], &'static [&'static [u8]]);

/// Formats that users have and that must not be mistaken for text.
const UNSUPPORTED: &[Signature] = &[
    ("a spreadsheet workbook", &["xlsx", "xls", "ods"], &[b"\xd0\xcf\x11\xe0"]),
    ("an image or PDF", &[], &[b"\x89PNG", b"\xff\xd8\xff", b"%PDF-"]),
    (
        "XML or HTML",
        &["kml", "kmz", "gml", "gpx"],
        &[b"<?xml", b"<!DOCTYPE", b"<!doctype", b"<html"],
    ),
    ("a zip archive", &[], &[b"PK\x03\x04"]),
    (
        "a compression other than gzip or zip",
        &[],
        &[b"\x28\xb5\x2f\xfd", b"\xfd7zXZ", b"7z\xbc\xaf"],
    ),
    ("a Git LFS pointer", &[], &[b"version https://git-lfs"]),
];

impl Format {
    /// The format with this name or extension, in any letter case.
    pub(crate) fn from_name(name: &str) -> Option<Self> {
        let name = name.to_ascii_lowercase();
        let found =
            FORMATS.iter().find(|f| f.name == name || f.extensions.contains(&name.as_str()));
        found.map(|registration| registration.format)
    }

    /// Whether its files give their layers names.
    pub(crate) fn names_layers(self) -> bool {
        matches!(self, Self::GeoPackage | Self::FlatGeobuf)
    }

    pub(crate) fn is_gridded(self) -> bool {
        matches!(self, Self::GeoTiff | Self::NetCdf)
    }

    /// Whether its files can give what is asked for.
    pub(crate) fn holds(self, content: Option<Content>) -> bool {
        content.is_none_or(|content| match content {
            Content::Table => !self.is_gridded(),
            Content::Raster | Content::Array => self.is_gridded(),
            Content::Swath => self == Self::Level1b,
        })
    }

    pub(crate) fn names() -> String {
        FORMATS.iter().map(|format| format.name).collect::<Vec<_>>().join(", ")
    }
}

/// What an extension stands for, if it is a known format that cannot be read as a table.
pub(crate) fn unsupported(extension: &str) -> Option<&'static str> {
    UNSUPPORTED.iter().find(|(_, extensions, _)| extensions.contains(&extension)).map(|f| f.0)
}

/// Opens a file as the format that was asked for, or else that its name or content gives.
pub(crate) fn open(source: Source, options: &ReadOptions) -> Result<Box<dyn Layer>> {
    if let Some(loader) = &options.loader {
        return crate::loader::open(source, loader.clone());
    }
    let (start, extension) = (source.start()?, source.extension());
    if start.is_empty() {
        bail!("the file is empty");
    }
    let by_content =
        UNSUPPORTED.iter().find(|(.., magics)| magics.iter().any(|magic| start.starts_with(magic)));
    let by_name = unsupported(&extension).filter(|_| options.format.is_none());
    if let Some(what) = by_name.or(by_content.map(|format| format.0)) {
        bail!(
            "this is {what}, which is not supported here; tables are read from {}",
            Format::names()
        );
    }
    let registered = |format| FORMATS.iter().find(|f| f.format == format);
    let claimed = options.format.or_else(|| Format::from_name(&extension)).and_then(registered);
    let found = FORMATS.iter().find(|format| (format.recognises)(&start));
    let is_plain_text = matches!(extension.as_str(), "" | "txt" | "dat");
    check_content(found.or(claimed).map(|known| known.format), options)?;
    match (claimed, found) {
        (Some(claimed), Some(found)) if claimed.format != found.format => {
            let (claimed, found) = (claimed.name, found.name);
            bail!("the content is {found}, not {claimed}; read it with format => '{found}'")
        }
        (Some(format), _) | (_, Some(format)) => (format.open)(source, options),
        (None, None) if is_plain_text => csv::open(source, options),
        (None, None) => {
            bail!("the format is unknown; set the option format to one of {}", Format::names())
        }
    }
}

/// Fails if a table is asked of a file of cells, or cells of a table.
fn check_content(format: Option<Format>, options: &ReadOptions) -> Result<()> {
    match format {
        _ if format.unwrap_or(Format::Csv).holds(options.content) => Ok(()),
        _ if options.content == Some(Content::Swath) => bail!("{}", level1b::NOT_LEVEL_1B),
        Some(Format::Level1b) => bail!("this is AVHRR Level 1b: use read_avhrr"),
        Some(Format::GeoTiff) => bail!("this is a raster: use read_raster"),
        Some(Format::NetCdf) => bail!("this is NetCDF or HDF: use read_array"),
        _ => bail!("this is not GeoTIFF, NetCDF or Zarr, which rasters and arrays are read from"),
    }
}
