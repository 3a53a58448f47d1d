//! The type and the dimensions of a geometry.

use serde::{Deserialize, Serialize};

/// An OGC geometry type, numbered as in WKB.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[allow(missing_docs)]
pub enum Kind {
    Point = 1,
    LineString,
    Polygon,
    MultiPoint,
    MultiLineString,
    MultiPolygon,
    GeometryCollection,
}

impl Kind {
    /// All seven, in WKB order.
    pub const ALL: [Self; 7] = [
        Self::Point,
        Self::LineString,
        Self::Polygon,
        Self::MultiPoint,
        Self::MultiLineString,
        Self::MultiPolygon,
        Self::GeometryCollection,
    ];

    /// The type with this two-dimensional WKB code.
    #[inline]
    pub(crate) fn from_code(code: u32) -> Option<Self> {
        Self::ALL.get(code.wrapping_sub(1) as usize).copied()
    }

    /// The type with this name, in any letter case.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name().eq_ignore_ascii_case(name))
    }

    /// The name as GeoJSON spells it, such as `MultiPolygon`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Point => "Point",
            Self::LineString => "LineString",
            Self::Polygon => "Polygon",
            Self::MultiPoint => "MultiPoint",
            Self::MultiLineString => "MultiLineString",
            Self::MultiPolygon => "MultiPolygon",
            Self::GeometryCollection => "GeometryCollection",
        }
    }

    /// Whether values of this type are made of members.
    #[inline]
    pub fn is_collection(self) -> bool {
        self >= Self::MultiPoint
    }

    /// The narrowest collection type that can hold members of this type.
    pub fn collection(self) -> Self {
        match self {
            Self::Point => Self::MultiPoint,
            Self::LineString => Self::MultiLineString,
            Self::Polygon => Self::MultiPolygon,
            _ => Self::GeometryCollection,
        }
    }
}

/// Which ordinates follow x and y.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Dims {
    /// Vertices have a height.
    pub z: bool,
    /// Vertices have a measure.
    pub m: bool,
}

impl Dims {
    /// Only x and y.
    pub const XY: Self = Self { z: false, m: false };

    /// Ordinates per vertex, from 2 to 4.
    #[inline]
    pub fn count(self) -> usize {
        2 + usize::from(self.z) + usize::from(self.m)
    }

    /// `""`, `"Z"`, `"M"` or `"ZM"`.
    pub fn suffix(self) -> &'static str {
        ["", "Z", "M", "ZM"][self.wkb_thousands() as usize]
    }

    /// The thousands digit of an ISO WKB type code.
    #[inline]
    pub(super) fn wkb_thousands(self) -> u32 {
        u32::from(self.z) + 2 * u32::from(self.m)
    }

    #[inline]
    pub(super) fn from_wkb_thousands(digit: u32) -> Self {
        Self { z: digit & 1 != 0, m: digit & 2 != 0 }
    }
}
