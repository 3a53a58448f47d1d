//! Datum shifts, by way of WGS 84. All are Helmert shifts: no grid files are read.

use proj4rs::Proj;
use proj4rs::adaptors::transform_xy;

use super::definition::Definition;
use super::parameters::{ELLIPSOID, compile};
use crate::{Coord, Result};

/// EPSG's shifts for each geographic system, best first. Systems that need none are left out.
const SHIFTS: &str = include_str!("datum_shifts.txt");
const WGS84_RADIUS: f64 = 6_378_137.0;

#[derive(Debug)]
pub(super) struct Datum {
    wgs84: Proj,
    /// None at all for a datum that is taken to coincide with WGS 84.
    regions: Vec<Region>,
}

#[derive(Debug)]
struct Region {
    /// West, south, east and north. West is the greater where it spans the antimeridian.
    bounds: [f64; 4],
    system: Proj,
}

impl Datum {
    /// The datum, unless nothing is known of how it lies to WGS 84.
    pub(super) fn of(definition: &Definition) -> Result<Option<Self>> {
        let geographic = format!("+proj=longlat{}", definition.parameters.text(ELLIPSOID));
        let region = |bounds, shift: &str| {
            Ok(Region { bounds, system: compile(&format!("{geographic} +towgs84={shift}"))? })
        };
        let shifts = definition.base.into_iter().flat_map(listed);
        let mut regions: Vec<_> =
            shifts.map(|(at, shift)| region(at, shift)).collect::<Result<_>>()?;
        let is_wgs84 = definition.base.is_some()
            && compile(&geographic)?.ellipse_parameters().0 == WGS84_RADIUS;
        if regions.is_empty() && !is_wgs84 {
            let Some(shift) = definition.parameters.get("towgs84") else { return Ok(None) };
            regions.push(region([-180.0, -90.0, 180.0, 90.0], shift)?);
        }
        Ok(Some(Self { wgs84: compile("+proj=longlat +datum=WGS84")?, regions }))
    }

    pub(super) fn to_wgs84(&self, point: Coord) -> Option<Coord> {
        self.system_at(point).map_or(Some(point), |system| shift(system, &self.wgs84, point))
    }

    pub(super) fn to_local(&self, point: Coord) -> Option<Coord> {
        self.system_at(point).map_or(Some(point), |system| shift(&self.wgs84, system, point))
    }

    /// The best shift that is meant for the point, or else that of the nearest area.
    fn system_at(&self, point: Coord) -> Option<&Proj> {
        let within = self.regions.iter().find(|region| region.distance(point) == 0.0);
        let nearest =
            || self.regions.iter().min_by(|a, b| a.distance(point).total_cmp(&b.distance(point)));
        within.or_else(nearest).map(|region| &region.system)
    }
}

impl Region {
    /// In degrees, and only good for comparing.
    fn distance(&self, point: Coord) -> f64 {
        let [west, south, east, north] = self.bounds;
        let width = if east < west { east - west + 360.0 } else { east - west };
        let offset = (point.x - west).rem_euclid(360.0);
        let across = (offset - width).min(360.0 - offset).max(0.0);
        across + (south - point.y).max(point.y - north).max(0.0)
    }
}

fn listed(code: i32) -> impl Iterator<Item = ([f64; 4], &'static str)> {
    let prefix = format!("{code} ");
    SHIFTS.lines().filter_map(move |line| {
        let (bounds, shift) = line.strip_prefix(&prefix)?.split_once(' ')?;
        let bounds: Vec<f64> = bounds.split(',').filter_map(|n| n.parse().ok()).collect();
        Some((bounds.try_into().ok()?, shift))
    })
}

fn shift(from: &Proj, to: &Proj, point: Coord) -> Option<Coord> {
    let (x, y) = transform_xy(from, to, point.x.to_radians(), point.y.to_radians()).ok()?;
    Some(Coord { x: x.to_degrees(), y: y.to_degrees() })
}
