//! The columns of a table with one row per reading.

use arrow_schema::{DataType, TimeUnit};

use super::Bands;
use crate::column::geometry_type;

/// Something that every reading has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Column {
    /// Such as `noaa7`.
    Satellite,
    /// The time of the line, in UTC.
    Time,
    /// The file's number for the line.
    Line,
    /// From 0.
    Pixel,
    /// From -180, and below 180.
    Lon,
    /// From -90 to 90.
    Lat,
    /// A point in SRID 4326.
    Location,
    /// The raw count of a channel from 1 to 5.
    Count(u8),
    /// Percent albedo or radiance of a channel from 1 to 5. Channel 3 is NULL while it switches.
    Calibrated(u8),
    /// Whether channel 3 is 3a.
    Ch3a,
    /// NULL unless channels 1 and 2 are both positive.
    Ndvi,
    /// In degrees.
    SolarZenith,
    /// In degrees.
    ViewZenith,
}

impl Column {
    /// Every column with its name, in the table's order.
    pub const ALL: [(&str, Self); 21] = [
        ("satellite", Self::Satellite),
        ("time", Self::Time),
        ("line", Self::Line),
        ("pixel", Self::Pixel),
        ("lon", Self::Lon),
        ("lat", Self::Lat),
        ("location", Self::Location),
        ("count1", Self::Count(1)),
        ("count2", Self::Count(2)),
        ("count3", Self::Count(3)),
        ("count4", Self::Count(4)),
        ("count5", Self::Count(5)),
        ("ch1", Self::Calibrated(1)),
        ("ch2", Self::Calibrated(2)),
        ("ch3", Self::Calibrated(3)),
        ("ch4", Self::Calibrated(4)),
        ("ch5", Self::Calibrated(5)),
        ("ch3a", Self::Ch3a),
        ("ndvi", Self::Ndvi),
        ("solar_zenith", Self::SolarZenith),
        ("view_zenith", Self::ViewZenith),
    ];

    /// The type of its arrays.
    pub fn data_type(self) -> DataType {
        match self {
            Self::Satellite => DataType::Utf8View,
            Self::Time => DataType::Timestamp(TimeUnit::Microsecond, None),
            Self::Line | Self::Pixel | Self::Count(_) => DataType::Int32,
            Self::Location => geometry_type(),
            Self::Ch3a => DataType::Boolean,
            _ => DataType::Float64,
        }
    }

    /// The counts that it needs, besides the navigation.
    pub fn bands(self) -> Option<Bands> {
        match self {
            Self::Count(1 | 2) | Self::Calibrated(1 | 2) | Self::Ndvi => Some(Bands::Solar),
            Self::Count(3..=5) | Self::Calibrated(3..=5) => Some(Bands::Thermal),
            _ => None,
        }
    }
}
