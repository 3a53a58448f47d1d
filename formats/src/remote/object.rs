//! One version of a remote file.

use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Range;

use bytes::Bytes;
use parking_lot::Mutex;
use ureq::http::StatusCode;
use url::Url;
use uuid::Uuid;

use super::request::{Failure, Response, follow, header, refusal, with_retries};
use super::{Address, FETCH_FAILED, cache, s3};
use crate::source::{CHANGED, no_temporary_file};
use crate::{Error, FileAccess, Result};

/// No request asks for less than a round trip is worth, or for more than is cheap to repeat.
const LEAST_BYTES: u64 = 16 << 10;
const MOST_BYTES: u64 = 8 << 20;

#[derive(Debug)]
pub(crate) struct Object {
    pub(crate) address: Address,
    pub(crate) size: u64,
    /// The `ETag`, or else the `Last-Modified`.
    pub(crate) tag: Option<String>,
    id: Uuid,
    access: FileAccess,
    /// Where the last redirect led.
    moved_to: Mutex<Option<Url>>,
    /// The whole content, if the server knows no ranges.
    copy: Option<File>,
}

fn tag(response: &Response) -> Option<String> {
    header(response, "etag").or(header(response, "last-modified")).map(str::to_owned)
}

impl Object {
    pub(crate) fn open(address: Address, access: &FileAccess) -> Result<Self> {
        Ok(Self::find(address, access)?)
    }

    /// The file with this extension instead, if there is one that may be read.
    pub(crate) fn beside(&self, extension: &str) -> Result<Option<Self>> {
        let address = self.address.with_extension(extension);
        let name = address.name();
        match self.access.allows(&address).then(|| Self::find(address, &self.access)) {
            None | Some(Err(Failure::Absent(_))) => Ok(None),
            Some(found) => found.map(Some).map_err(|failure| Error::from(failure).in_file(&name)),
        }
    }

    /// Asks for the first bytes, since every format needs them and a signed URL allows no HEAD.
    fn find(address: Address, access: &FileAccess) -> Result<Self, Failure> {
        access.check_address(&address)?;
        let (id, access, moved_to) = (Uuid::new_v4(), access.clone(), Mutex::default());
        let mut object = Self { address, size: 0, tag: None, id, access, moved_to, copy: None };
        with_retries(|| {
            let mut response = object.get(&(0..LEAST_BYTES))?;
            object.tag = tag(&response);
            match response.status() {
                StatusCode::RANGE_NOT_SATISFIABLE => {}
                StatusCode::PARTIAL_CONTENT => {
                    let (bytes, size) = read_range(&mut response, &(0..LEAST_BYTES))?;
                    cache::keep(id, 0, bytes);
                    object.size = size;
                }
                _ => {
                    let (file, size) = download(&mut response)?;
                    (object.copy, object.size) = (Some(file), size);
                }
            }
            Ok(())
        })?;
        Ok(object)
    }

    fn get(&self, range: &Range<u64>) -> Result<Response, Failure> {
        let url = match &self.address {
            Address::S3 { bucket, key } => return s3::get(bucket, key, Some(range)),
            Address::Web(url) => url,
        };
        let moved_to = self.moved_to.lock().take();
        let (mut response, mut found_at) =
            follow(moved_to.as_ref().unwrap_or(url), Some(range), &self.access)?;
        // A redirect's target may have expired.
        if moved_to.is_some() && response.status().is_client_error() {
            (response, found_at) = follow(url, Some(range), &self.access)?;
        }
        *self.moved_to.lock() = Some(found_at).filter(|found_at| found_at != url);
        match response.status() {
            StatusCode::OK | StatusCode::PARTIAL_CONTENT | StatusCode::RANGE_NOT_SATISFIABLE => {
                Ok(response)
            }
            status => Err(refusal(status, "")),
        }
    }

    /// Reads some bytes, and says how many it had to fetch. A fetch takes `ahead` bytes at least.
    pub(crate) fn read_at(
        &self,
        buffer: &mut [u8],
        position: u64,
        ahead: u64,
    ) -> io::Result<(usize, u64)> {
        if let Some(copy) = &self.copy {
            return Ok((crate::source::read_at(copy, buffer, position)?, 0));
        } else if position >= self.size || buffer.is_empty() {
            return Ok((0, 0));
        }
        let (bytes, fetched) = match cache::find(self.id, position) {
            Some(bytes) => (bytes, 0),
            None => {
                let length = ahead.max(buffer.len() as u64).clamp(LEAST_BYTES, MOST_BYTES);
                let range = position..self.size.min(position.saturating_add(length));
                let bytes = with_retries(|| self.fetch(&range)).map_err(|failure| {
                    io::Error::other(format!(
                        "{FETCH_FAILED} {position} to {}: {}",
                        range.end,
                        Error::from(failure)
                    ))
                })?;
                cache::keep(self.id, position, bytes.clone());
                (bytes, length)
            }
        };
        let count = buffer.len().min(bytes.len());
        buffer[..count].copy_from_slice(&bytes[..count]);
        Ok((count, fetched))
    }

    fn fetch(&self, range: &Range<u64>) -> Result<Bytes, Failure> {
        let mut response = self.get(range)?;
        if tag(&response) != self.tag || response.status() == StatusCode::RANGE_NOT_SATISFIABLE {
            return Err(Error::new(CHANGED).into());
        }
        let (bytes, size) = read_range(&mut response, range)?;
        if size == self.size { Ok(bytes) } else { Err(Error::new(CHANGED).into()) }
    }
}

impl Drop for Object {
    fn drop(&mut self) {
        cache::forget(self.id);
    }
}

/// The bytes of an answer, which start where `asked` does, and the size of the whole file.
fn read_range(response: &mut Response, asked: &Range<u64>) -> Result<(Bytes, u64), Failure> {
    let stated = header(response, "content-range").and_then(|text| {
        let mut numbers =
            text.strip_prefix("bytes ")?.split(['-', '/']).map(|it| it.trim().parse::<u64>().ok());
        Some((numbers.next()??, numbers.next()??, numbers.next()??))
    });
    let is_right = |&(first, last, size): &(u64, u64, u64)| {
        first == asked.start && asked.contains(&last) && last < size
    };
    let Some((first, last, size)) = stated.filter(is_right) else {
        return Err(
            Error::new("the server did not send the range of bytes that was asked for").into()
        );
    };
    let length = last + 1 - first;
    let mut bytes = Vec::with_capacity(length as usize);
    // Reading on to the end lets the connection be used again.
    response.body_mut().as_reader().take(length + 1).read_to_end(&mut bytes)?;
    match bytes.len() as u64 == length {
        true => Ok((bytes.into(), size)),
        false => {
            Err(Failure::Passing(format!("the server sent {} bytes for {length}", bytes.len())))
        }
    }
}

fn download(response: &mut Response) -> Result<(File, u64), Failure> {
    let mut file = tempfile::tempfile().map_err(no_temporary_file)?;
    let (mut body, mut buffer, mut size) = (response.body_mut().as_reader(), vec![0; 64 << 10], 0);
    loop {
        match body.read(&mut buffer)? {
            0 => return Ok((file, size)),
            count => {
                file.write_all(&buffer[..count]).map_err(no_temporary_file)?;
                size += count as u64;
            }
        }
    }
}
