//! The index of a swath table: where and when each block's readings lie, and where it is stored.

use serde::{Deserialize, Serialize};
use terrane_adts::Rect;
use terrane_adts::swath::{Bounds, Navigation, Satellite};

use crate::{Error, Result};

/// Boxes are kept in whole units, since JSON may round a fraction inward.
const UNITS_PER_DEGREE: f64 = 1e6;

/// One thing for each part of a block: its navigation, its bands 1 and 2, and its bands 3 to 5.
pub type BlockParts<T> = [T; 3];

/// A stored block.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SwathBlock {
    /// What it holds.
    pub summary: BlockSummary,
    /// Its place in each of its fragment's packs.
    pub pieces: BlockParts<Piece>,
}

/// An offset in a pack, a length, and the CRC-32 of those bytes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Piece(pub u64, pub u32, pub u32);

/// What a block holds.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct BlockSummary {
    /// What took the readings.
    pub satellite: Satellite,
    /// The earliest and the latest time, in microseconds since 1970.
    pub time: [i64; 2],
    /// How many lines it has, and how many pixels in each.
    pub size: [u32; 2],
    /// The row id of its first reading. The others follow line by line.
    pub first_id: u64,
    boxes: Vec<[i32; 4]>,
}

impl BlockSummary {
    /// Works out every position of a block.
    pub fn of(navigation: &Navigation) -> Result<Self> {
        let (lines, pixels) = (navigation.lines().len(), navigation.pixels().len());
        let Bounds { time, boxes } = navigation.bounds(0..lines).map_err(Error::unstorable)?;
        let below = |degrees: f64| {
            let units = (degrees * UNITS_PER_DEGREE).floor();
            units as i32 - i32::from(units / UNITS_PER_DEGREE > degrees)
        };
        let outward = |b: &Rect| [below(b.xmin), below(b.ymin), -below(-b.xmax), -below(-b.ymax)];
        Ok(Self {
            satellite: navigation.satellite(),
            time: [*time.start(), *time.end()],
            size: [lines as u32, pixels as u32],
            first_id: 0,
            boxes: boxes.iter().map(outward).collect(),
        })
    }

    /// The number of readings.
    pub fn readings(&self) -> u64 {
        u64::from(self.size[0]) * u64::from(self.size[1])
    }

    /// Their row ids.
    pub fn ids(&self) -> std::ops::Range<u64> {
        self.first_id..self.first_id + self.readings()
    }

    /// One box around all readings, or one for the west and one for the east.
    pub fn boxes(&self) -> impl Iterator<Item = Rect> {
        let degrees = self.boxes.iter().map(|b| b.map(|units| f64::from(units) / UNITS_PER_DEGREE));
        degrees.map(|[xmin, ymin, xmax, ymax]| Rect::new(xmin, ymin, xmax, ymax))
    }

    /// Its extent in time and space.
    pub fn bounds(&self) -> Bounds {
        Bounds { time: self.time[0]..=self.time[1], boxes: self.boxes().collect() }
    }
}
