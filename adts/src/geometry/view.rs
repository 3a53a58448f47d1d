//! Reading canonical WKB in place, with no allocation and no recursion.
//!
//! The bytes were checked when they entered the database. Should they be damaged all the same,
//! these readers stop early and never panic.

use super::{Dims, Geometry, Kind, Vertex};
use crate::{Coord, Rect, Result};

/// Bytes before a geometry's content: the byte order and the type code.
const HEADER: usize = 5;

/// A geometry borrowed from canonical WKB.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct GeometryRef<'a> {
    wkb: &'a [u8],
    srid: i32,
}

impl<'a> GeometryRef<'a> {
    /// Wraps bytes that are canonical WKB, such as those of [`Geometry::to_wkb`].
    #[inline]
    pub fn new(wkb: &'a [u8], srid: i32) -> Self {
        Self { wkb, srid }
    }

    /// The canonical WKB.
    #[inline]
    pub fn wkb(self) -> &'a [u8] {
        self.wkb
    }

    /// The coordinate system, or 0 when unknown.
    #[inline]
    pub fn srid(self) -> i32 {
        self.srid
    }

    /// The OGC type.
    #[inline]
    pub fn kind(self) -> Kind {
        header(self.wkb).map_or(Kind::GeometryCollection, |(kind, ..)| kind)
    }

    /// Which ordinates the vertices have.
    #[inline]
    pub fn dims(self) -> Dims {
        header(self.wkb).map_or(Dims::XY, |(_, dims, _)| dims)
    }

    /// The position, when this is a point that is not empty.
    #[inline]
    pub fn as_point(self) -> Option<Coord> {
        let bytes = self.wkb.first_chunk::<21>()?;
        let code = u32::from_le_bytes([bytes[1], bytes[2], bytes[3], bytes[4]]);
        if code != 1 && code % 1000 != 1 {
            return None;
        }
        let point = read_coord(&bytes[HEADER..]);
        (!(point.x.is_nan() && point.y.is_nan())).then_some(point)
    }

    /// Whether there is no vertex at all.
    pub fn is_empty(self) -> bool {
        self.primitives().next().is_none()
    }

    /// The bounding box of all vertices.
    #[inline]
    pub fn bounds(self) -> Rect {
        match self.as_point() {
            Some(point) => Rect::at(point),
            None => self.primitives().fold(Rect::EMPTY, |all, part| all.union(&part.bounds())),
        }
    }

    /// The points, lines and polygons that are not empty, at any depth of nesting.
    #[inline]
    pub fn primitives(self) -> impl Iterator<Item = Primitive<'a>> + Clone {
        let mut rest = self.wkb;
        std::iter::from_fn(move || {
            loop {
                let (item, after) = read_item(rest)?;
                rest = after;
                if let Item::Primitive(primitive) = item {
                    return Some(primitive);
                }
            }
        })
    }

    /// Every run of vertices: each point, line and ring.
    pub fn sequences(self) -> impl Iterator<Item = Coords<'a>> + Clone {
        self.primitives().flat_map(Primitive::sequences)
    }

    /// The direct members of a collection, empty ones included. Other types have none.
    pub fn members(self) -> impl Iterator<Item = GeometryRef<'a>> + Clone {
        let (count, mut rest) = match read_item(self.wkb) {
            Some((Item::Collection(count), rest)) => (count, rest),
            _ => (0, &[][..]),
        };
        (0..count).map_while(move |_| {
            let (member, after) = rest.split_at(encoded_len(rest)?);
            rest = after;
            Some(Self::new(member, self.srid))
        })
    }

    /// Replaces `out` by this WKB with each position moved, and Z and M as they are.
    #[inline]
    pub(crate) fn write_moved(
        self,
        out: &mut Vec<u8>,
        mut moved: impl FnMut(Coord) -> Result<Coord>,
    ) -> Result<()> {
        out.clear();
        out.extend_from_slice(self.wkb);
        let mut put = |at: usize, point: Coord| {
            let point = moved(point)?;
            out[at..at + 8].copy_from_slice(&point.x.to_le_bytes());
            out[at + 8..at + 16].copy_from_slice(&point.y.to_le_bytes());
            Ok(())
        };
        if let Some(point) = self.as_point() {
            return put(HEADER, point);
        }
        self.sequences().try_for_each(|run| {
            let start = run.bytes.as_ptr().addr() - self.wkb.as_ptr().addr();
            let places = (start..).step_by(run.dims.count() * 8);
            places.zip(run.iter()).try_for_each(|(at, point)| put(at, point))
        })
    }

    /// Copies the geometry to the heap.
    pub fn to_geometry(self) -> Result<Geometry> {
        Ok(Geometry { srid: self.srid, ..Geometry::from_wkb(self.wkb)? })
    }
}

/// A point, line or polygon with at least one vertex.
#[derive(Debug, Clone, Copy)]
pub enum Primitive<'a> {
    /// Exactly one vertex.
    Point(Coords<'a>),
    /// The vertices in order.
    Line(Coords<'a>),
    /// The shell, then the holes.
    Polygon(Rings<'a>),
}

impl<'a> Primitive<'a> {
    /// The point's or line's vertices, or the polygon's rings.
    pub fn sequences(self) -> impl Iterator<Item = Coords<'a>> + Clone {
        let (single, rings) = match self {
            Self::Point(coords) | Self::Line(coords) => (Some(coords), Rings::NONE),
            Self::Polygon(rings) => (None, rings),
        };
        single.into_iter().chain(rings.iter())
    }

    /// The bounding box. Holes count, because an invalid polygon's may lie outside its shell.
    pub fn bounds(self) -> Rect {
        self.sequences().fold(Rect::EMPTY, |all, coords| all.union(&coords.iter().collect()))
    }
}

/// The rings of a polygon.
#[derive(Debug, Clone, Copy)]
pub struct Rings<'a> {
    bytes: &'a [u8],
    dims: Dims,
}

impl<'a> Rings<'a> {
    const NONE: Self = Self { bytes: &[], dims: Dims::XY };

    /// The shell, then the holes.
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = Coords<'a>> + Clone {
        let mut rest = self.bytes;
        std::iter::from_fn(move || {
            let (ring, after) = read_sequence(rest, self.dims)?;
            rest = after;
            Some(ring)
        })
    }
}

/// A run of vertices.
#[derive(Debug, Clone, Copy)]
pub struct Coords<'a> {
    bytes: &'a [u8],
    len: usize,
    dims: Dims,
}

impl<'a> Coords<'a> {
    /// The number of vertices.
    #[inline]
    pub fn len(self) -> usize {
        self.len
    }

    /// Whether there is no vertex.
    #[inline]
    pub fn is_empty(self) -> bool {
        self.len == 0
    }

    /// The position of a vertex.
    #[inline]
    pub fn get(self, index: usize) -> Option<Coord> {
        (index < self.len).then(|| read_coord(&self.bytes[index * self.dims.count() * 8..]))
    }

    /// The positions in order.
    #[inline]
    pub fn iter(self) -> impl ExactSizeIterator<Item = Coord> + DoubleEndedIterator + Clone + 'a {
        self.bytes.chunks_exact(self.dims.count() * 8).map(read_coord)
    }

    /// The vertices as stored, when they have only x and y. Otherwise there are none.
    #[inline]
    pub(crate) fn packed_xy(self) -> &'a [[u8; 16]] {
        if self.dims == Dims::XY { self.bytes.as_chunks().0 } else { &[] }
    }

    /// The vertices in order, with their heights and measures.
    pub fn vertices(self) -> impl ExactSizeIterator<Item = Vertex> + DoubleEndedIterator + 'a {
        let Dims { z, m } = self.dims;
        self.bytes.chunks_exact(self.dims.count() * 8).map(move |bytes| Vertex {
            z: if z { read_f64(&bytes[16..]) } else { 0.0 },
            m: if m { read_f64(&bytes[bytes.len() - 8..]) } else { 0.0 },
            ..read_coord(bytes).into()
        })
    }
}

/// What one WKB header introduces.
enum Item<'a> {
    Primitive(Primitive<'a>),
    Empty,
    /// This many members follow.
    Collection(u32),
}

#[inline]
fn read_item(bytes: &[u8]) -> Option<(Item<'_>, &[u8])> {
    let (kind, dims, content) = header(bytes)?;
    let (primitive, rest) = match kind {
        Kind::Point => {
            let (bytes, rest) = content.split_at_checked(dims.count() * 8)?;
            let Coord { x, y } = read_coord(bytes);
            let is_empty = x.is_nan() && y.is_nan();
            ((!is_empty).then_some(Primitive::Point(Coords { bytes, len: 1, dims })), rest)
        }
        Kind::LineString => {
            let (coords, rest) = read_sequence(content, dims)?;
            ((!coords.is_empty()).then_some(Primitive::Line(coords)), rest)
        }
        Kind::Polygon => {
            let (count, rings) = read_count(content)?;
            let rest = (0..count).try_fold(rings, |rest, _| Some(read_sequence(rest, dims)?.1))?;
            let rings = Rings { bytes: &rings[..rings.len() - rest.len()], dims };
            let has_shell = rings.iter().next().is_some_and(|shell| !shell.is_empty());
            (has_shell.then_some(Primitive::Polygon(rings)), rest)
        }
        _ => return read_count(content).map(|(count, rest)| (Item::Collection(count), rest)),
    };
    Some((primitive.map_or(Item::Empty, Item::Primitive), rest))
}

/// The size of the geometry that `bytes` starts with.
fn encoded_len(bytes: &[u8]) -> Option<usize> {
    let (mut rest, mut pending) = (bytes, 1_u64);
    while pending > 0 {
        let (item, after) = read_item(rest)?;
        rest = after;
        pending -= 1;
        if let Item::Collection(count) = item {
            pending += u64::from(count);
        }
    }
    Some(bytes.len() - rest.len())
}

#[inline]
fn header(bytes: &[u8]) -> Option<(Kind, Dims, &[u8])> {
    let (code, content) = read_count(bytes.get(1..)?)?;
    Some((Kind::from_code(code % 1000)?, Dims::from_wkb_thousands(code / 1000), content))
}

#[inline]
fn read_count(bytes: &[u8]) -> Option<(u32, &[u8])> {
    bytes.split_first_chunk().map(|(count, rest)| (u32::from_le_bytes(*count), rest))
}

#[inline]
fn read_sequence(bytes: &[u8], dims: Dims) -> Option<(Coords<'_>, &[u8])> {
    let (len, rest) = read_count(bytes)?;
    let (bytes, rest) = rest.split_at_checked((len as usize).checked_mul(dims.count() * 8)?)?;
    Some((Coords { bytes, len: len as usize, dims }, rest))
}

#[inline]
fn read_coord(bytes: &[u8]) -> Coord {
    Coord { x: read_f64(bytes), y: read_f64(&bytes[8..]) }
}

#[inline]
fn read_f64(bytes: &[u8]) -> f64 {
    bytes.first_chunk().map_or(f64::NAN, |bytes| f64::from_le_bytes(*bytes))
}
