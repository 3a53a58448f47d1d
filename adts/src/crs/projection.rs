//! Between a map and longitude and latitude on its own datum, in degrees.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use proj4rs::Proj;
use proj4rs::adaptors::transform_xy;

use super::homolosine::{goode, goode_inverse, mollweide, mollweide_inverse};
use super::parameters::{ELLIPSOID, PROJECTION, Parameters, compile};
use crate::{Coord, Error, Result};

/// The methods of `proj4rs` that were found to agree with PROJ.
#[rustfmt::skip]
const BORROWED: &[&str] = &[
    "aea", "aeqd", "cass", "cea", "eqc", "eqdc", "eqearth", "etmerc", "geos", "gnom", "krovak",
    "laea", "lcc", "merc", "mill", "nsper", "omerc", "ortho", "poly", "robin", "sinu", "somerc",
    "stere", "sterea", "tmerc", "ups", "utm", "webmerc",
];
/// In radians, for rounding at the antimeridian and the poles.
const SLACK: f64 = 1e-9;
/// In radii. A point that its inverse misses by more than this is not on the map.
const ROUND_TRIP: f64 = 1e-4;

#[derive(Debug)]
pub(super) struct Projection {
    method: Method,
    /// With `+over`, so that longitudes beyond the map's edge can be told.
    map: Proj,
    globe: Proj,
    /// Whether longitudes run on past the antimeridian.
    over: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Method {
    /// Repeats to the east and west.
    Cylinder,
    /// A cylinder whose poles are infinitely far.
    Mercator,
    /// Inverted exactly by its series, which repeats to the north and south.
    Transverse,
    /// Has an outline, beyond which `proj4rs` may still give an answer.
    Bounded,
    // These two are worked out here, and pass through a plate carrée for the origin and the units.
    Mollweide,
    Goode,
}

impl Projection {
    /// The projection, or none for a geographic system.
    pub(super) fn of(parameters: &Parameters) -> Result<Option<Self>> {
        let name = parameters.get("proj").unwrap_or_default();
        let method = match name {
            "longlat" | "latlong" | "lonlat" | "latlon" => {
                let has_effect =
                    |name| parameters.get(name).is_some_and(|v| v != "0" && v != "enu");
                return match ["lon_0", "axis"].into_iter().find(|name| has_effect(name)) {
                    Some(odd) => Err(Error::invalid(format!("+{odd} needs a projection"))),
                    None => Ok(None),
                };
            }
            "moll" => Method::Mollweide,
            "igh" => Method::Goode,
            "merc" | "webmerc" => Method::Mercator,
            "eqc" | "cea" | "mill" => Method::Cylinder,
            "tmerc" | "etmerc" | "utm" => Method::Transverse,
            _ if BORROWED.contains(&name) => Method::Bounded,
            _ => return Err(Error::invalid(format!("+proj={name} is not supported"))),
        };
        let projection = match method {
            Method::Mollweide | Method::Goode => {
                let frame = ["lon_0", "x_0", "y_0", "units", "to_meter", "axis", "R_A"];
                format!("+proj=eqc{}", parameters.text(&frame))
            }
            _ => parameters.text(PROJECTION),
        };
        let map = compile(&format!("{projection}{} +over", parameters.text(ELLIPSOID)))?;
        if !(map.to_meter() > 0.0 && map.scaling_factor() > 0.0) {
            return Err(Error::invalid("the unit and the scale factor must be positive"));
        }
        let (globe, over) = (compile("+proj=longlat")?, parameters.get("over").is_some());
        Ok(Some(Self { method, map, globe, over }))
    }

    pub(super) fn forward(&self, place: Coord) -> Option<Coord> {
        let centre = self.map.longitude_of_origin();
        let (offset, latitude) = (self.wrap(place.x.to_radians() - centre), place.y.to_radians());
        let (x, y) = match self.method {
            Method::Mollweide => mollweide(offset, latitude),
            Method::Goode => goode(offset, latitude),
            Method::Mercator if latitude.abs() > FRAC_PI_2 - SLACK => {
                return self.mercator_pole(centre + offset, latitude);
            }
            _ => (offset, latitude),
        };
        self.project(centre + x, y)
    }

    fn project(&self, longitude: f64, latitude: f64) -> Option<Coord> {
        transform_xy(&self.globe, &self.map, longitude, latitude).ok().map(Coord::from)
    }

    /// PROJ and PostGIS put a pole where rounding π/2 leaves it, some 242,500 km out, which lets a
    /// map of the world with Antarctica through. Near a pole, y is linear in asinh(tan(latitude)).
    fn mercator_pole(&self, longitude: f64, latitude: f64) -> Option<Coord> {
        let [near, nearer] = [1e-4, 1e-6].map(|gap| (FRAC_PI_2 - gap).copysign(latitude));
        let (start, end) = (self.project(longitude, near)?, self.project(longitude, nearer)?);
        let rise = |latitude: f64| latitude.tan().asinh() - near.tan().asinh();
        Some(start + (end - start) * (rise(latitude) / rise(nearer)))
    }

    pub(super) fn inverse(&self, point: Coord) -> Option<Coord> {
        let centre = self.map.longitude_of_origin();
        let unproject = |point: Coord| {
            transform_xy(&self.map, &self.globe, point.x, point.y).ok().filter(|at| !at.1.is_nan())
        };
        // Rounding can leave a pole just beyond the edge.
        let (x, y) = unproject(point).or_else(|| unproject(point * (1.0 - 1e-14)))?;
        let radii = |length: f64| length * self.map.to_meter() / self.map.ellipse_parameters().0;
        let (offset, latitude) = match self.method {
            Method::Mollweide => mollweide_inverse(x - centre, y)?,
            Method::Goode => goode_inverse(x - centre, y)?,
            Method::Cylinder | Method::Mercator => (x - centre, y),
            Method::Transverse => (radii(point.y).abs() < 1.5 * PI).then_some((x - centre, y))?,
            Method::Bounded => {
                let offset = if self.over { x - centre } else { (x - centre).clamp(-PI, PI) };
                let back = self.project(centre + offset, y)?;
                let miss = radii((back.x - point.x).abs() + (back.y - point.y).abs());
                let is_past_edge = (x - centre - offset).abs() * y.cos() > 1e-6;
                (miss < ROUND_TRIP && !is_past_edge).then_some((offset, y))?
            }
        };
        (latitude.abs() <= FRAC_PI_2 + SLACK).then(|| Coord {
            x: self.wrap(centre + offset).to_degrees(),
            y: latitude.to_degrees().clamp(-90.0, 90.0),
        })
    }

    fn wrap(&self, longitude: f64) -> f64 {
        match longitude.abs() {
            _ if self.over => longitude,
            size if size <= PI + SLACK => longitude.clamp(-PI, PI),
            _ => (longitude + PI).rem_euclid(TAU) - PI,
        }
    }
}
