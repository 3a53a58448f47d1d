//! The figure of the earth, and measures between two positions on it.

use std::collections::HashMap;
use std::f64::consts::TAU;
use std::sync::LazyLock;

use geographiclib_rs::{DirectGeodesic, Geodesic, InverseGeodesic, PolygonArea, Winding};
use parking_lot::RwLock;

use super::vector::Vector;
use crate::crs::{self, WGS84};
use crate::{Coord, Error, Result};

/// No spheroid of an SRID has fewer metres to a radian, anywhere.
pub(super) const LEAST_RADIUS: f64 = 6_330_000.0;

/// A sphere, and the spheroid that it stands in for.
type Surfaces = [Spheroid; 2];

static OF_WGS84: LazyLock<Surfaces> =
    LazyLock::new(|| Spheroid::with_sphere(6_378_137.0, 1.0 / 298.257_223_563));
static OF_OTHERS: LazyLock<RwLock<HashMap<i32, &'static Surfaces>>> =
    LazyLock::new(RwLock::default);

/// An ellipsoid of revolution, or a sphere.
#[derive(Debug, Clone, Copy)]
pub struct Spheroid {
    geodesic: Geodesic,
    /// The least and the greatest radius of curvature.
    pub(super) radii: [f64; 2],
}

impl Spheroid {
    /// From the radius of the equator and the flattening.
    pub fn new(radius: f64, flattening: f64) -> Result<Self> {
        if !(radius > 0.0 && radius.is_finite() && (0.0..=0.2).contains(&flattening)) {
            return Err(Error::invalid(format!(
                "a spheroid needs a positive radius and a flattening from 0 to 0.2, not {radius} \
                 and {flattening}"
            )));
        }
        Ok(Self::unchecked(radius, flattening))
    }

    fn unchecked(radius: f64, flattening: f64) -> Self {
        let ratio = 1.0 - flattening;
        let radii = [radius * ratio * ratio, radius / ratio];
        Self { geodesic: Geodesic::new(radius, flattening), radii }
    }

    fn with_sphere(radius: f64, flattening: f64) -> Surfaces {
        [
            Self::unchecked(radius * (1.0 - flattening / 3.0), 0.0),
            Self::unchecked(radius, flattening),
        ]
    }

    /// Reads PostGIS's `SPHEROID["name", radius, inverse flattening]`.
    pub fn parse(text: &str) -> Result<Self> {
        let numbers = || {
            let inner = text.trim().strip_prefix("SPHEROID")?.strip_suffix([']', ')'])?;
            let mut numbers = inner.rsplit(',').map(|number| number.trim().parse::<f64>().ok());
            numbers.next()?.zip(numbers.next()?)
        };
        let (inverse, radius) = numbers().ok_or_else(|| {
            Error::invalid(r#"a spheroid is written like SPHEROID["WGS 84",6378137,298.257223563]"#)
        })?;
        Self::new(radius, if inverse == 0.0 { 0.0 } else { 1.0 / inverse })
    }

    /// That of a system of longitude and latitude, or else the sphere of its mean radius.
    #[inline]
    pub(crate) fn of(srid: i32, use_spheroid: bool) -> Result<&'static Self> {
        let surfaces = if srid == WGS84 { &*OF_WGS84 } else { Self::of_other(srid)? };
        Ok(&surfaces[usize::from(use_spheroid)])
    }

    fn of_other(srid: i32) -> Result<&'static Surfaces> {
        if let Some(known) = OF_OTHERS.read().get(&srid) {
            return Ok(known);
        }
        let surfaces = crs::geographic_axes(srid)
            .map(|(major, minor)| Self::with_sphere(major, 1.0 - minor / major))
            .filter(|[_, spheroid]| spheroid.radii.iter().all(|&radius| radius >= LEAST_RADIUS))
            .ok_or_else(|| {
                Error::invalid(format!(
                    "a geography needs degrees of longitude and latitude on the earth, which {} \
                     does not have: use ST_Transform(geom, 4326)",
                    crs::describe(srid)
                ))
            })?;
        Ok(OF_OTHERS.write().entry(srid).or_insert_with(|| Box::leak(Box::new(surfaces))))
    }

    pub(super) fn sphere_radius(&self) -> Option<f64> {
        (self.radii[0] == self.radii[1]).then_some(self.radii[0])
    }

    /// The length of the shortest way.
    pub fn distance(&self, from: Coord, to: Coord) -> f64 {
        match self.sphere_radius() {
            Some(radius) => radius * Vector::at(from).angle_to(Vector::at(to)),
            None => self.geodesic.inverse(from.y, from.x, to.y, to.x),
        }
    }

    /// That length, and the direction in which it starts, in radians clockwise from north.
    pub fn course(&self, from: Coord, to: Coord) -> (f64, f64) {
        let (distance, azimuth, _, _): (f64, f64, f64, f64) =
            self.geodesic.inverse(from.y, from.x, to.y, to.x);
        (distance, azimuth.to_radians().rem_euclid(TAU) + 0.0)
    }

    /// Where a [course](Self::course) ends.
    pub fn destination(&self, from: Coord, distance: f64, azimuth: f64) -> Coord {
        let (y, x) = self.geodesic.direct(from.y, from.x, azimuth.to_degrees(), distance);
        Coord { x, y }
    }

    /// The area of a ring's smaller side, which is negative if that is on the right.
    pub(super) fn ring_area(&self, ring: impl Iterator<Item = Coord>) -> f64 {
        let mut area = PolygonArea::new(&self.geodesic, Winding::CounterClockwise);
        ring.for_each(|at| area.add_point(at.y, at.x));
        area.compute(true).1
    }
}
