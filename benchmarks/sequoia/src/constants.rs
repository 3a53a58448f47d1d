//! The queries' constants, from which their SQL, the brute force and other systems all take them.

use chrono::NaiveDate;
use geo::{LineString, Point, Polygon};

pub(crate) const SRID: i32 = 4326;
pub(crate) const CHANNEL: i32 = 2;
/// The first date of the second year, and that year's end.
pub(crate) const DATE: NaiveDate = date(1989, 1, 1);
pub(crate) const LAST_DATE: NaiveDate = date(1989, 12, 31);
pub(crate) const COARSENING: usize = 8;
/// Near Chicago, among lakes, towns and roads.
pub(crate) const POINT: Point = Point(geo::Coord { x: -88.31, y: 41.47 });
pub(crate) const RADIUS: f64 = 8.0;
pub(crate) const MAX_AREA: f64 = 0.05;
pub(crate) const SIDE: f64 = 5.0;
/// Exceeded in the summers of the brightest channel.
pub(crate) const MIN_MEAN: f64 = 9000.0;

pub(crate) const OIL_FIELD: &str = "oil field";
pub(crate) const LARGE_CITY: &str = "large city";
pub(crate) const PHOENIX: &str = "Phoenix";
pub(crate) const LOUISVILLE: &str = "Louisville";

/// The odd digits keep cell centres off the border, where systems may differ.
const US: [(f64, f64); 13] = [
    (-125.1037, 49.2113),
    (-124.7219, 39.9071),
    (-120.9043, 34.1129),
    (-117.3061, 32.3017),
    (-106.6127, 31.1093),
    (-97.2083, 25.6139),
    (-89.1151, 28.7047),
    (-80.0173, 24.4181),
    (-79.8059, 31.5023),
    (-74.9107, 35.1167),
    (-66.6131, 44.7079),
    (-68.2029, 47.7103),
    (-95.0149, 49.5191),
];

/// A polygon around the contiguous United States.
pub(crate) fn us() -> Polygon {
    Polygon::new(LineString::from(US.to_vec()), Vec::new())
}

/// Each constant's name, and its value in SQL that PostGIS reads too.
pub(crate) fn as_sql() -> [(&'static str, String); 10] {
    let ring: Vec<_> = us().exterior().coords().map(|at| format!("{} {}", at.x, at.y)).collect();
    let geometry = |wkt: String| format!("ST_GeomFromText('{wkt}', {SRID})");
    [
        ("US", geometry(format!("POLYGON(({}))", ring.join(", ")))),
        ("POINT", geometry(format!("POINT({} {})", POINT.x(), POINT.y()))),
        ("CHANNEL", CHANNEL.to_string()),
        ("DATE", format!("DATE '{DATE}'")),
        ("LAST_DATE", format!("DATE '{LAST_DATE}'")),
        ("COARSENING", COARSENING.to_string()),
        ("RADIUS", RADIUS.to_string()),
        ("MAX_AREA", MAX_AREA.to_string()),
        ("SIDE", SIDE.to_string()),
        ("MIN_MEAN", MIN_MEAN.to_string()),
    ]
}

const fn date(year: i32, month: u32, day: u32) -> NaiveDate {
    match NaiveDate::from_ymd_opt(year, month, day) {
        Some(date) => date,
        None => NaiveDate::MIN,
    }
}
