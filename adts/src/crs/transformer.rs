//! From one coordinate system to another: off the map, across datums, and onto the other map.

use std::num::NonZeroUsize;
use std::sync::{Arc, LazyLock};

use lru::LruCache;
use parking_lot::Mutex;

use super::datum::Datum;
use super::definition::Definition;
use super::parameters::{ELLIPSOID, compile};
use super::projection::Projection;
use super::{FIRST_CUSTOM_SRID, custom_definition};
use crate::geometry::GeometryRef;
use crate::{Coord, Error, Result};

/// Room for every UTM zone, there and back.
const CACHED: NonZeroUsize = NonZeroUsize::MIN.saturating_add(255);
/// PROJ's limit of ten radians. Anything greater is more likely to be in metres.
const MAX_LONGITUDE: f64 = 573.0;

type Cache = LruCache<(i32, i32), Arc<Transformer>>;
static CACHE: LazyLock<Mutex<Cache>> = LazyLock::new(|| Mutex::new(LruCache::new(CACHED)));

/// Converts points between two coordinate systems. In both, x is longitude or easting.
#[derive(Debug)]
pub struct Transformer {
    srids: (i32, i32),
    /// Absent from an SRID to itself.
    ends: Option<(System, System)>,
    shifts_datum: bool,
}

impl Transformer {
    /// The transformer between two SRIDs. Recent ones are kept, behind a lock: ask once for many points.
    pub fn between(from_srid: i32, to_srid: i32) -> Result<Arc<Self>> {
        if let Some(known) = CACHE.lock().get(&(from_srid, to_srid)) {
            return Ok(Arc::clone(known));
        }
        let made = Arc::new(Self::new(from_srid, to_srid)?);
        CACHE.lock().put((from_srid, to_srid), Arc::clone(&made));
        Ok(made)
    }

    fn new(from_srid: i32, to_srid: i32) -> Result<Self> {
        if from_srid == 0 || to_srid == 0 {
            return Err(Error::invalid(
                "cannot transform from or to SRID 0, which stands for an unknown coordinate \
                 system (ST_SetSRID labels a value with its coordinate system)",
            ));
        }
        if from_srid == to_srid {
            return Ok(Self { srids: (from_srid, to_srid), ends: None, shifts_datum: false });
        }
        let system = |srid, side| {
            System::of(srid).map_err(|cause| {
                Error::invalid(format!("cannot transform {side} {}: {cause}", describe(srid)))
            })
        };
        let (from, to) = (system(from_srid, "from")?, system(to_srid, "to")?);
        let shifts_datum = from.datum_name != to.datum_name;
        Ok(Self { srids: (from_srid, to_srid), ends: Some((from, to)), shifts_datum })
    }

    /// The point in the other system, unless it is off either map.
    pub fn point(&self, point: Coord) -> Option<Coord> {
        let finite = |point: Coord| (point.x.is_finite() && point.y.is_finite()).then_some(point);
        let point = finite(point)?;
        let Some((from, to)) = &self.ends else { return Some(point) };
        let mut place = from.place(point)?;
        // As in PROJ, a datum of which nothing is known takes the other's latitudes as its own.
        if let (true, Some(from), Some(to)) = (self.shifts_datum, &from.datum, &to.datum) {
            place = to.to_local(from.to_wgs84(place)?)?;
        }
        finite(to.point(place)?)
    }

    /// Transforms points in place, leaving NaN for those that are off either map.
    pub fn points(&self, points: &mut [Coord]) {
        for point in points {
            *point = self.point(*point).unwrap_or(Coord { x: f64::NAN, y: f64::NAN });
        }
    }

    /// The shape with each vertex transformed, written into `wkb`. Z and M are kept.
    #[inline]
    pub fn shape<'a>(
        &self,
        shape: GeometryRef<'_>,
        wkb: &'a mut Vec<u8>,
    ) -> Result<GeometryRef<'a>> {
        shape.write_moved(wkb, |point| self.point(point).ok_or_else(|| self.off_map(point)))?;
        Ok(GeometryRef::new(wkb, self.srids.1))
    }

    #[cold]
    fn off_map(&self, point: Coord) -> Error {
        let is_placed = self.ends.as_ref().and_then(|(from, _)| from.place(point)).is_some();
        Error::invalid(format!(
            "cannot transform the point ({} {}) from {} to {}: it is outside the domain of the {}",
            point.x,
            point.y,
            describe(self.srids.0),
            describe(self.srids.1),
            if is_placed { "second" } else { "first" },
        ))
    }
}

/// An SRID as an error names it: a custom one means more by its definition.
pub fn describe(srid: i32) -> String {
    match custom_definition(srid) {
        Some(text) if text.chars().count() <= 100 => format!("'{text}'"),
        Some(text) => format!("'{}...'", text.chars().take(100).collect::<String>()),
        None if srid >= FIRST_CUSTOM_SRID => format!("custom SRID {srid}"),
        None => format!("SRID {srid}"),
    }
}

#[derive(Debug)]
struct System {
    projection: Option<Projection>,
    degrees: f64,
    /// In degrees east of Greenwich.
    meridian: f64,
    datum: Option<Datum>,
    /// Equal for systems on one datum.
    datum_name: String,
}

impl System {
    fn of(srid: i32) -> Result<Self> {
        let definition = Definition::of(srid)?;
        let parameters = &definition.parameters;
        let (ellipsoid, meridian) = (parameters.text(ELLIPSOID), parameters.text(&["pm"]));
        let globe = compile(&format!("+proj=longlat{ellipsoid}{meridian}"))?;
        Ok(Self {
            projection: Projection::of(parameters)?,
            degrees: definition.degrees,
            meridian: globe.from_greenwich().to_degrees(),
            datum: Datum::of(&definition)?,
            datum_name: match definition.base {
                Some(code) => code.to_string(),
                None => ellipsoid + &parameters.text(&["towgs84"]),
            },
        })
    }

    /// Degrees from Greenwich and the equator.
    fn place(&self, point: Coord) -> Option<Coord> {
        let place = match &self.projection {
            Some(projection) => projection.inverse(point)?,
            None => point * self.degrees,
        };
        (place.y.abs() <= 90.0 + 1e-10 && place.x.abs() <= MAX_LONGITUDE)
            .then(|| Coord { x: turn(place.x, self.meridian), y: place.y.clamp(-90.0, 90.0) })
    }

    fn point(&self, place: Coord) -> Option<Coord> {
        let place = Coord { x: turn(place.x, -self.meridian), y: place.y };
        match &self.projection {
            Some(projection) => projection.forward(place),
            None => Some(place / self.degrees),
        }
    }
}

/// A longitude counted from another meridian.
fn turn(longitude: f64, by: f64) -> f64 {
    let turned = longitude + by;
    if by == 0.0 || turned.abs() <= 180.0 {
        turned
    } else {
        (turned + 180.0).rem_euclid(360.0) - 180.0
    }
}
