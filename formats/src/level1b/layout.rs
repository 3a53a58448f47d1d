//! Where things are in each generation of the format. Integers are big-endian.

use terrane_adts::swath::{Sampling, Satellite};

/// The scan angle between two tie points, in degrees.
pub(super) const TIE_SCAN_ANGLE: f64 = 2.164;

/// Why a file marks a line as unusable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineFlag {
    /// Its data must not be used.
    Fatal,
    /// It has no calibration.
    NoCalibration,
    /// It has no position.
    NoLocation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Generation {
    Pod,
    Klm,
}

/// The offsets in a scan record of the fields that both generations have.
pub(super) struct Offsets {
    pub(super) quality: usize,
    pub(super) angles: usize,
    pub(super) ties: usize,
    pub(super) counts: usize,
}

pub(super) const POD_CALIBRATION: usize = 12;
pub(super) const POD_TIE_COUNT: usize = 52;
pub(super) const POD_SLOPE_UNITS: f64 = (1 << 30) as f64;
pub(super) const POD_INTERCEPT_UNITS: f64 = (1 << 22) as f64;
pub(super) const KLM_STATE: usize = 12;
/// Channels 1, 2 and 3a.
pub(super) const KLM_SOLAR: [usize; 3] = [48, 108, 168];
/// Channels 3b, 4 and 5.
pub(super) const KLM_THERMAL: [usize; 3] = [228, 252, 276];

impl Generation {
    pub(super) fn offsets(self) -> Offsets {
        match self {
            Self::Pod => Offsets { quality: 8, angles: 53, ties: 104, counts: 448 },
            Self::Klm => Offsets { quality: 24, angles: 328, ties: 640, counts: 1264 },
        }
    }

    pub(super) fn sampling(self, is_gac: bool) -> Sampling {
        match self {
            _ if !is_gac => Sampling::Full,
            Self::Pod => Sampling::PodGac,
            Self::Klm => Sampling::KlmGac,
        }
    }

    /// The sizes of the header record, with any filler, and of a scan record.
    pub(super) fn record_bytes(self, sampling: Sampling) -> (usize, usize) {
        match (self, sampling) {
            (Self::Pod, Sampling::Full) => (14800, 14800),
            (Self::Klm, Sampling::Full) => (15872, 15872),
            (Self::Pod, _) => (6440, 3220),
            (Self::Klm, _) => (4608, 4608),
        }
    }

    pub(super) fn archive_header_bytes(self) -> usize {
        if self == Self::Pod { 122 } else { 512 }
    }

    /// The flag's bit in the quality word.
    pub(super) fn mask(self, flag: LineFlag) -> u32 {
        1 << match (self, flag) {
            (_, LineFlag::Fatal) => 31,
            (Self::Klm, LineFlag::NoCalibration) => 28,
            (Self::Pod, LineFlag::NoCalibration) | (Self::Klm, LineFlag::NoLocation) => 27,
            (Self::Pod, LineFlag::NoLocation) => 26,
        }
    }
}

pub(super) struct Spacecraft {
    pub(super) satellite: Satellite,
    pub(super) generation: Generation,
    pub(super) id: u16,
    /// Its letters in the name of a data set.
    pub(super) code: &'static str,
    /// The year from which the id means this one: POD's ids 1 and 2 were each given twice.
    pub(super) since: i32,
}

pub(super) const SPACECRAFT: [Spacecraft; 18] = {
    use Generation::{Klm, Pod};
    use Satellite::{MetopA, MetopB, MetopC, Noaa, TirosN};
    const fn craft(
        satellite: Satellite,
        generation: Generation,
        id: u16,
        code: &'static str,
        since: i32,
    ) -> Spacecraft {
        Spacecraft { satellite, generation, id, code, since }
    }
    [
        craft(TirosN, Pod, 1, "TN", 0),
        craft(Noaa(6), Pod, 2, "NA", 0),
        craft(Noaa(7), Pod, 4, "NC", 0),
        craft(Noaa(8), Pod, 6, "NE", 0),
        craft(Noaa(9), Pod, 7, "NF", 0),
        craft(Noaa(10), Pod, 8, "NG", 0),
        craft(Noaa(11), Pod, 1, "NH", 1988),
        craft(Noaa(12), Pod, 5, "ND", 0),
        craft(Noaa(13), Pod, 2, "NI", 1993),
        craft(Noaa(14), Pod, 3, "NJ", 0),
        craft(Noaa(15), Klm, 4, "NK", 0),
        craft(Noaa(16), Klm, 2, "NL", 0),
        craft(Noaa(17), Klm, 6, "NM", 0),
        craft(Noaa(18), Klm, 7, "NN", 0),
        craft(Noaa(19), Klm, 8, "NP", 0),
        craft(MetopA, Klm, 12, "M2", 0),
        craft(MetopB, Klm, 11, "M1", 0),
        craft(MetopC, Klm, 13, "M3", 0),
    ]
};

/// The satellite that an id stands for in a year.
pub(super) fn identify(generation: Generation, id: u16, year: i32) -> Option<Satellite> {
    let is_it = |craft: &&Spacecraft| {
        craft.generation == generation && craft.id == id && craft.since <= year
    };
    SPACECRAFT.iter().rfind(is_it).map(|craft| craft.satellite)
}

#[inline]
pub(super) fn u16_at(bytes: &[u8], at: usize) -> u16 {
    u16::from_be_bytes([bytes[at], bytes[at + 1]])
}

#[inline]
pub(super) fn u32_at(bytes: &[u8], at: usize) -> u32 {
    u32::from_be_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]])
}
