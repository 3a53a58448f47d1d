//! An array's named dimensions.

use serde::{Deserialize, Serialize};

/// One dimension of an array.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Dimension {
    /// Its name.
    pub name: String,
    /// Which direction on a map it is, where that is known.
    pub axis: Option<Axis>,
    /// What each position stands for. Without coordinates, positions count from 1.
    pub coordinates: Option<Coordinates>,
}

/// A direction on a map.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Axis {
    /// Longitude or easting.
    X,
    /// Latitude or northing.
    Y,
}

/// A value for each position along a dimension.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Coordinates {
    /// Degrees, metres, levels and the like.
    Numbers(Vec<f64>),
    /// Dates and times, each as its own calendar labels it.
    Times(Vec<CalendarTime>),
}

/// A date and time in UTC that need not exist in our calendar: climate models have a 30 February.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct CalendarTime {
    /// The year, which may be 0 or less.
    pub year: i32,
    /// From 1.
    pub month: u8,
    /// From 1.
    pub day: u8,
    /// Since midnight.
    pub microseconds: u64,
}

impl Dimension {
    /// A dimension without coordinates.
    pub fn plain(name: &str) -> Self {
        Self { name: name.to_owned(), axis: None, coordinates: None }
    }
}

impl Coordinates {
    pub(super) fn count(&self) -> usize {
        match self {
            Self::Numbers(all) => all.len(),
            Self::Times(all) => all.len(),
        }
    }
}

impl std::fmt::Display for CalendarTime {
    /// ISO 8601, to the second unless there is a fraction.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (seconds, fraction) = (self.microseconds / 1_000_000, self.microseconds % 1_000_000);
        write!(f, "{:04}-{:02}-{:02}", self.year, self.month, self.day)?;
        write!(f, "T{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)?;
        if fraction == 0 { Ok(()) } else { write!(f, ".{fraction:06}") }
    }
}
