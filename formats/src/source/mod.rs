//! The bytes of a file, which may be remote, gzipped or a member of a zip archive.

mod archive;
mod cursor;
mod place;
mod window;

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use flate2::bufread::MultiGzDecoder;
use tempfile::{NamedTempFile, TempPath};

use crate::error::bail;
use crate::{Error, FileAccess, Format, ReadOptions, Result, format};
use archive::Member;
pub(crate) use cursor::Cursor;
use place::Place;
pub(crate) use place::version;
pub(crate) use window::{Window, read_at};

const BUFFER_BYTES: usize = 64 << 10;
pub(crate) const CHANGED: &str = "the file changed while it was being read";

/// A file's content from its start.
pub(crate) type Stream = Box<dyn BufRead + Send>;

/// Content that can be read any number of times. It holds no file open, so a glob may name many.
#[derive(Debug, Clone)]
pub(crate) struct Source {
    name: Arc<str>,
    /// As the user spelled it, which is where sidecars are looked for.
    path: PathBuf,
    place: Place,
    member: Option<Member>,
    is_gzip: bool,
    access: FileAccess,
    unpacked: Arc<OnceLock<Window>>,
}

impl Source {
    /// Opens a file or, if it is a zip archive, the member that `options` select.
    pub(crate) fn open(path: &Path, options: &ReadOptions, access: &FileAccess) -> Result<Self> {
        let source = Self::file(path, access)?;
        let (extension, start) = (source.extension(), source.start()?);
        let is_named = Format::from_name(&extension).is_some() && options.format.is_none();
        let is_zip = extension == "zip" && !start.is_empty()
            || start.starts_with(b"PK\x03\x04")
                && !is_named
                && format::unsupported(&extension).is_none();
        if is_zip && options.loader.is_none() {
            let member = archive::select(archive::members(source.window()?)?, options)?;
            return source.with_member(member);
        }
        let stem =
            Path::new(&*source.name).file_name().unwrap_or_default().to_string_lossy().into_owned();
        let stem = split_name(&stem).0;
        let format = options.format.or_else(|| Format::from_name(&extension));
        let is_one_layer = format.is_some_and(|format| !format.names_layers());
        match &options.layer {
            Some(layer) if !layer.eq_ignore_ascii_case(stem) && is_one_layer => {
                bail!("there is no layer '{layer}'; the only layer is '{stem}'")
            }
            _ => Ok(source),
        }
    }

    fn file(path: &Path, access: &FileAccess) -> Result<Self> {
        Self::at(Place::find(path, access)?, path, access)
    }

    fn at(place: Place, path: &Path, access: &FileAccess) -> Result<Self> {
        let source = Self {
            name: place.name(path).into(),
            path: path.into(),
            place,
            member: None,
            is_gzip: false,
            access: access.clone(),
            unpacked: Arc::default(),
        };
        source.detect_gzip()
    }

    fn with_member(&self, member: Member) -> Result<Self> {
        if self.member.is_none() && self.is_gzip {
            bail!("a gzipped zip archive is not supported; unpack it first");
        }
        let name = format!("{}/{}", self.place.name(&self.path), member.name).into();
        let (member, unpacked) = (Some(member), Arc::default());
        Self { name, member, is_gzip: false, unpacked, ..self.clone() }.detect_gzip()
    }

    fn detect_gzip(self) -> Result<Self> {
        // One byte is enough for a file named so: it is then a truncated gzip file.
        let start = self.start()?;
        let is_gzip = start.starts_with(b"\x1f\x8b") || start == b"\x1f";
        Ok(Self { is_gzip, ..self })
    }

    /// The path that it was opened by, and what that was allowed under.
    pub(crate) fn origin(&self) -> (&Path, &FileAccess) {
        (&self.path, &self.access)
    }

    /// The name for messages.
    pub(crate) fn name(&self) -> &Arc<str> {
        &self.name
    }

    /// The extension in lower case, not counting `.gz`.
    pub(crate) fn extension(&self) -> String {
        split_name(&self.name).1
    }

    /// The layer that the options ask for, unless they only name this file.
    pub(crate) fn inner_layer<'a>(&self, options: &'a ReadOptions) -> Option<&'a str> {
        let is_own = |layer: &str| {
            let (name, layer) = (format!("/{}", self.name), format!("/{}", layer.to_lowercase()));
            [&name, split_name(&name).0].iter().any(|own| own.to_lowercase().ends_with(&layer))
        };
        options.layer.as_deref().filter(|layer| !is_own(layer))
    }

    /// Whether there is a sidecar with just this extension, which takes no listing of the folder.
    pub(crate) fn has_sidecar(&self, extension: &str) -> Result<bool> {
        Ok(match (&self.member, &self.place) {
            (None, Place::Local { .. }) => {
                !self.is_gzip && self.path.with_extension(extension).symlink_metadata().is_ok()
            }
            // Such a URL may be a service's, which answers whatever it is asked.
            (None, Place::Remote(_)) if self.is_gzip || self.extension().is_empty() => false,
            _ => self.sidecar(extension)?.is_some(),
        })
    }

    /// The file beside this one that differs only in its extension, in any letter case.
    pub(crate) fn sidecar(&self, extension: &str) -> Result<Option<Self>> {
        let pick = |own: &str, names: &mut dyn Iterator<Item = &str>| {
            let own = split_name(own).0;
            let matches = names
                .map(split_name)
                .enumerate()
                .filter(|(_, (stem, found))| found == extension && stem.eq_ignore_ascii_case(own));
            matches.min_by_key(|(_, (stem, _))| *stem != own).map(|(at, _)| at)
        };
        if let Some(own) = &self.member {
            let members = archive::members(self.raw()?)?;
            let found = pick(&own.name, &mut members.iter().map(|member| member.name.as_str()));
            return found.map(|at| self.with_member(members[at].clone())).transpose();
        }
        if let Place::Remote(object) = &self.place {
            // A server's folder cannot be listed, so the letter case follows this file's.
            let is_upper = self.name.ends_with(&self.extension().to_uppercase());
            let found = object.beside(&if is_upper {
                extension.to_uppercase()
            } else {
                extension.into()
            })?;
            let open = |found| Self::at(Place::Remote(Arc::new(found)), &self.path, &self.access);
            return found.map(open).transpose();
        }
        let open = |path: PathBuf| {
            Self::file(&path, &self.access).map_err(|error| error.in_file(&path.to_string_lossy()))
        };
        let usual = self.path.with_extension(extension);
        if !self.is_gzip && usual.symlink_metadata().is_ok() {
            return open(usual).map(Some);
        }
        let folder = self.path.parent().unwrap_or(Path::new(""));
        let names = self.access.list(folder)?;
        let own = self.path.file_name().unwrap_or_default().to_string_lossy();
        let found = pick(&own, &mut names.iter().map(|name| name.to_str().unwrap_or_default()));
        found.map(|at| open(folder.join(&names[at]))).transpose()
    }

    /// The size as far as it is known without unpacking.
    pub(crate) fn approximate_size(&self) -> u64 {
        match (&self.member, &self.place) {
            (Some(member), _) => member.size,
            (None, Place::Local { size, .. }) => *size,
            (None, Place::Remote(object)) => object.size,
        }
    }

    /// The size of the content.
    pub(crate) fn size(&self) -> Result<u64> {
        match self.is_gzip {
            true => Ok(io::copy(&mut self.stream()?, &mut io::sink())?),
            false => Ok(self.approximate_size()),
        }
    }

    /// The first bytes: enough to tell formats apart, and all of a sidecar that is only a label.
    pub(crate) fn start(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.stream()?.take(16 << 10).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    /// The content. Checksums are verified when it is read to its end.
    pub(crate) fn stream(&self) -> Result<Stream> {
        let mut stream = match &self.member {
            Some(member) => member.open(self.raw()?)?,
            None => buffered(self.raw()?),
        };
        if self.is_gzip {
            stream = buffered(MultiGzDecoder::new(stream));
        }
        Ok(stream)
    }

    /// The content for random access. Compressed content is unpacked to a temporary file, once.
    pub(crate) fn window(&self) -> Result<Window> {
        if self.member.is_none() && !self.is_gzip {
            return self.raw();
        }
        if let Some(window) = self.unpacked.get() {
            return Ok(window.clone());
        }
        let mut file = tempfile::tempfile().map_err(no_temporary_file)?;
        let size = io::copy(&mut self.stream()?, &mut file)?;
        Ok(self.unpacked.get_or_init(|| Window::new(file, size)).clone())
    }

    /// The content in a temporary file, if it is compressed or remote, for a library that opens it by name.
    pub(crate) fn unpack(&self) -> Result<Option<TempPath>> {
        if self.member.is_none() && !self.is_gzip && matches!(self.place, Place::Local { .. }) {
            return Ok(None);
        }
        let mut file = NamedTempFile::new().map_err(no_temporary_file)?;
        io::copy(&mut self.stream()?, &mut file)?;
        Ok(Some(file.into_temp_path()))
    }

    /// Where the file is, if it is still as it was first found.
    pub(crate) fn unchanged_path(&self) -> Result<&Path> {
        match &self.place {
            Place::Local { resolved, .. } => self.raw().map(|_| resolved.as_path()),
            Place::Remote(_) => bail!("a remote file has no local path"),
        }
    }

    fn raw(&self) -> Result<Window> {
        let (file, version) = match &self.place {
            Place::Local { resolved, size, modified } => {
                (File::open(resolved)?, (*size, *modified))
            }
            Place::Remote(object) => return Ok(Window::remote(object.clone())),
        };
        let metadata = file.metadata()?;
        if (metadata.len(), metadata.modified().ok()) != version {
            bail!("{CHANGED}");
        }
        Ok(Window::new(file, metadata.len()))
    }
}

pub(crate) fn no_temporary_file(error: io::Error) -> Error {
    Error::new(format!("cannot make a temporary file: {error}"))
}

pub(crate) fn buffered(reader: impl Read + Send + 'static) -> Stream {
    Box::new(BufReader::with_capacity(BUFFER_BYTES, reader))
}

/// A name without its extension, and the extension in lower case. A final `.gz` is neither.
pub(crate) fn split_name(name: &str) -> (&str, String) {
    match name.rsplit_once('.') {
        Some((stem, extension)) if extension.eq_ignore_ascii_case("gz") => split_name(stem),
        Some((stem, extension)) if !extension.contains(['/', '\\']) => {
            (stem, extension.to_ascii_lowercase())
        }
        _ => (name, String::new()),
    }
}
