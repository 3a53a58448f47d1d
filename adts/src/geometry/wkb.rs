//! WKB from outside (either byte order, ISO or PostGIS's extended form), and canonical WKB out.

use super::{Body, Dims, Extended, Geometry, GeometryRef, Kind, Vertex};
use super::{MAX_NESTING, check_vertex_count, stroke};
use crate::{Error, Result};

pub(super) const EWKB_Z: u32 = 1 << 31;
pub(super) const EWKB_M: u32 = 1 << 30;
pub(super) const EWKB_SRID: u32 = 1 << 29;

/// Whether `bytes` are exactly one geometry in canonical WKB, and so can be used without copying.
#[inline]
pub fn is_canonical_wkb(bytes: &[u8]) -> bool {
    if bytes.len() == 21 && bytes.starts_with(&[1, 1, 0, 0, 0]) {
        return true;
    }
    let dims = GeometryRef::new(bytes, 0).dims();
    let mut reader = Reader::new(bytes);
    reader.skip_canonical(dims, Kind::GeometryCollection, 0).is_some() && reader.rest.is_empty()
}

impl Geometry {
    /// Parses WKB or EWKB. The SRID is the one embedded in EWKB, or 0.
    pub fn from_wkb(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(bytes);
        let header @ Header { dims, srid, .. } = reader.header()?;
        let body = reader.content(header, 0)?;
        if !reader.rest.is_empty() {
            return Err(malformed(format!("{} bytes follow the geometry", reader.rest.len())));
        }
        Ok(Self { body, dims, srid })
    }

    /// The canonical WKB.
    pub fn to_wkb(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.write_wkb(&mut bytes);
        bytes
    }

    /// Appends the canonical WKB to `out`.
    pub(crate) fn write_wkb(&self, out: &mut Vec<u8>) {
        write_body(&self.body, self.dims, out);
    }
}

/// What comes before the canonical WKB of a collection's `count` members.
#[inline]
pub(crate) fn collection_header(kind: Kind, dims: Dims, count: u32) -> [u8; 9] {
    let mut header = [1; 9];
    header[1..5].copy_from_slice(&(kind as u32 + 1000 * dims.wkb_thousands()).to_le_bytes());
    header[5..].copy_from_slice(&count.to_le_bytes());
    header
}

fn write_body(body: &Body, dims: Dims, out: &mut Vec<u8>) {
    let write_count = |count: usize, out: &mut Vec<u8>| out.extend((count as u32).to_le_bytes());
    let write_vertex = |vertex: &Vertex, out: &mut Vec<u8>| {
        out.extend(vertex.x.to_le_bytes());
        out.extend(vertex.y.to_le_bytes());
        if dims.z {
            out.extend(vertex.z.to_le_bytes());
        }
        if dims.m {
            out.extend(vertex.m.to_le_bytes());
        }
    };
    let write_sequence = |vertices: &[Vertex], out: &mut Vec<u8>| {
        write_count(vertices.len(), out);
        out.reserve(vertices.len() * dims.count() * 8);
        vertices.iter().for_each(|vertex| write_vertex(vertex, out));
    };
    out.push(1);
    out.extend((body.kind() as u32 + 1000 * dims.wkb_thousands()).to_le_bytes());
    match body {
        Body::Point(Some(vertex)) => write_vertex(vertex, out),
        Body::Point(None) => (0..dims.count()).for_each(|_| out.extend(f64::NAN.to_le_bytes())),
        Body::LineString(vertices) => write_sequence(vertices, out),
        Body::Polygon(rings) => {
            // Canonical WKB has no empty ring, and a polygon without a shell is empty.
            let kept = rings.iter().filter(|ring| !ring.is_empty() && !rings[0].is_empty());
            write_count(kept.clone().count(), out);
            kept.for_each(|ring| write_sequence(ring, out));
        }
        Body::Collection(_, members) => {
            write_count(members.len(), out);
            members.iter().for_each(|member| write_body(member, dims, out));
        }
    }
}

fn malformed(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("invalid WKB: {cause}"))
}

fn can_hold(collection: Kind, member: Kind) -> bool {
    collection == Kind::GeometryCollection || member.collection() == collection
}

#[derive(Clone, Copy)]
struct Header {
    kind: Kind,
    /// The type as written, when it is converted to `kind`.
    extended: Option<Extended>,
    dims: Dims,
    srid: i32,
}

struct Reader<'a> {
    rest: &'a [u8],
    big_endian: bool,
    /// How many have been met so far.
    vertices: usize,
}

impl<'a> Reader<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, big_endian: false, vertices: 0 }
    }

    /// The next `N` bytes, least significant first.
    fn take<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (bytes, rest) =
            self.rest.split_first_chunk().ok_or_else(|| malformed("it ends too soon"))?;
        self.rest = rest;
        let mut bytes = *bytes;
        if self.big_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    /// A count of items of at least `item_bytes` each, checked before anything is allocated.
    fn count(&mut self, item_bytes: usize) -> Result<usize> {
        let count = u32::from_le_bytes(self.take()?) as usize;
        if count > self.rest.len() / item_bytes {
            return Err(malformed(format!("it ends before its {count} parts or vertices do")));
        }
        Ok(count)
    }

    /// Counts vertices that are about to be read.
    fn admit(&mut self, vertices: usize) -> Result<usize> {
        self.vertices += vertices;
        check_vertex_count(self.vertices).map(|()| vertices)
    }

    fn header(&mut self) -> Result<Header> {
        self.big_endian = match self.take()? {
            [0] => true,
            [1] => false,
            [other] => return Err(malformed(format!("the byte order is {other}, not 0 or 1"))),
        };
        let flagged = u32::from_le_bytes(self.take()?);
        let code = flagged & !(EWKB_Z | EWKB_M | EWKB_SRID);
        let extended = Extended::from_code(code % 1000);
        let kind = Kind::from_code(code % 1000)
            .or(extended.map(Extended::kind))
            .filter(|_| code < 4000)
            .ok_or_else(|| malformed(format!("geometry type {code} is not supported")))?;
        let iso = Dims::from_wkb_thousands(code / 1000);
        let dims = Dims { z: iso.z || flagged & EWKB_Z != 0, m: iso.m || flagged & EWKB_M != 0 };
        let srid = if flagged & EWKB_SRID != 0 { i32::from_le_bytes(self.take()?) } else { 0 };
        Ok(Header { kind, extended, dims, srid: srid.max(0) })
    }

    fn vertex(&mut self, dims: Dims) -> Result<Vertex> {
        let mut ordinate =
            |present: bool| if present { self.take().map(f64::from_le_bytes) } else { Ok(0.0) };
        Ok(Vertex {
            x: ordinate(true)?,
            y: ordinate(true)?,
            z: ordinate(dims.z)?,
            m: ordinate(dims.m)?,
        })
    }

    fn sequence(&mut self, dims: Dims) -> Result<Vec<Vertex>> {
        let count = self.count(dims.count() * 8).and_then(|count| self.admit(count))?;
        let mut vertices = Vec::with_capacity(count);
        for _ in 0..count {
            vertices.push(self.vertex(dims)?);
        }
        Ok(vertices)
    }

    fn content(&mut self, header: Header, depth: usize) -> Result<Body> {
        let Header { kind, extended, dims, .. } = header;
        match extended {
            Some(Extended::CircularString) => {
                stroke(&self.sequence(dims)?, &mut self.vertices).map_err(malformed)
            }
            Some(extended) if extended.member_kind().is_some() => {
                let members = self.members(Kind::GeometryCollection, dims, depth)?;
                extended.assemble(members).map_err(malformed)
            }
            _ => self.body(kind, dims, depth),
        }
    }

    fn body(&mut self, kind: Kind, dims: Dims, depth: usize) -> Result<Body> {
        Ok(match kind {
            Kind::Point => {
                self.admit(1)?;
                Body::Point(Some(self.vertex(dims)?).filter(|v| !(v.x.is_nan() && v.y.is_nan())))
            }
            Kind::LineString => Body::LineString(self.sequence(dims)?),
            Kind::Polygon => {
                let rings = (0..self.count(4)?).map(|_| self.sequence(dims));
                Body::polygon(rings.collect::<Result<_>>()?).map_err(malformed)?
            }
            _ => Body::Collection(kind, self.members(kind, dims, depth)?),
        })
    }

    fn members(&mut self, collection: Kind, dims: Dims, depth: usize) -> Result<Vec<Body>> {
        if depth >= MAX_NESTING {
            return Err(malformed(format!("collections nest more than {MAX_NESTING} deep")));
        }
        let count = self.count(9)?;
        check_vertex_count(count)?;
        (0..count).map(|_| self.member(collection, dims, depth + 1)).collect()
    }

    fn member(&mut self, collection: Kind, dims: Dims, depth: usize) -> Result<Body> {
        let member = self.header()?;
        if !can_hold(collection, member.kind) {
            let (collection, member) = (collection.name(), member.kind.name());
            return Err(malformed(format!("a {collection} cannot hold a {member}")));
        }
        if member.dims != dims {
            return Err(malformed("a collection and its member differ in Z or M"));
        }
        self.content(member, depth)
    }

    /// Steps over one canonical geometry that `parent` can hold.
    fn skip_canonical(&mut self, dims: Dims, parent: Kind, depth: usize) -> Option<()> {
        let [1] = self.take().ok()? else { return None };
        let code = u32::from_le_bytes(self.take().ok()?);
        let kind = Kind::from_code(code.checked_sub(1000 * dims.wkb_thousands())?)
            .filter(|kind| can_hold(parent, *kind))?;
        let stride = dims.count() * 8;
        let skip_sequence = |reader: &mut Self| {
            let count = reader.count(stride).and_then(|count| reader.admit(count)).ok()?;
            reader.rest = &reader.rest[count * stride..];
            Some(count)
        };
        match kind {
            Kind::Point => {
                self.admit(1).ok().and(self.rest.get(stride..)).map(|rest| self.rest = rest)
            }
            Kind::LineString => skip_sequence(self).map(drop),
            Kind::Polygon => {
                (0..self.count(4).ok()?).try_for_each(|_| (skip_sequence(self)? > 0).then_some(()))
            }
            _ if depth >= MAX_NESTING => None,
            _ => (0..self.count(9).ok()?)
                .try_for_each(|_| self.skip_canonical(dims, kind, depth + 1)),
        }
    }
}
