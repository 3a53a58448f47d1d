//! A made-up world with Natural Earth's rows, points and crowding, layer by layer.

use std::f64::consts::TAU;

use geo::{Coord, Geometry, LineString, MultiLineString, MultiPolygon, Point, Polygon};
use rand::Rng;
use rand::rngs::SmallRng;

use super::layers::{Extent, LAYERS, Layer, PLACES, REGIONS, ROADS};
use super::shape::onto_globe;
use super::{Feature, Table, World};
use crate::constants::{LARGE_CITY, LOUISVILLE, OIL_FIELD, PHOENIX};

/// Real places that the queries name.
const NAMED: [(&str, f64, f64); 2] = [(PHOENIX, -112.07, 33.54), (LOUISVILLE, -85.75, 38.23)];
const CLUSTERS: usize = 40;
const LARGEST_SIZE: f64 = 40.0;

pub(super) fn world(random: &mut SmallRng) -> World {
    let mut world = World::default();
    for layer in &LAYERS {
        let clusters = clusters(layer.extent, random);
        for row in 0..layer.rows {
            let kind = kind(layer, random.random_range(0..layer.rows));
            let centre = crowded(layer.extent, &clusters, random);
            let (shape, name) = match (layer.table, NAMED.get(row)) {
                (Table::Places, Some(&(name, x, y))) => (Point::new(x, y).into(), name.into()),
                (Table::Places, None) => (Point(centre).into(), format!("Place {row}")),
                _ => (shape(layer, centre, random), String::new()),
            };
            world[layer.table as usize].extend(Feature::new(kind, shape, &name));
        }
    }
    world
}

/// A row's type, from a number below the layer's count of rows.
fn kind(layer: &Layer, draw: usize) -> &'static str {
    match (layer.file, draw) {
        (PLACES, ..505) => LARGE_CITY,
        (REGIONS, ..200) => OIL_FIELD,
        (ROADS, ..5110) => "secondary highway",
        (ROADS, 5110..7125) => "major highway",
        (ROADS, 7125..7285) => "beltway",
        (ROADS, 7285..7334) => "ferry route",
        (ROADS, 7334..7339) => "bypass",
        _ => layer.kind,
    }
}

fn anywhere([west, south, east, north]: Extent, random: &mut SmallRng) -> Coord {
    Coord { x: random.random_range(west..east), y: random.random_range(south..north) }
}

/// One is at Louisville where it can be, so that the queries about that region find rows.
fn clusters(extent: Extent, random: &mut SmallRng) -> Vec<Coord> {
    let mut clusters: Vec<_> = (0..CLUSTERS).map(|_| anywhere(extent, random)).collect();
    let ([west, south, east, north], (_, x, y)) = (extent, NAMED[1]);
    if (west..east).contains(&x) && (south..north).contains(&y) {
        clusters[1] = Coord { x, y };
    }
    clusters
}

/// Two in three lie around a cluster, and the first clusters draw the most.
fn crowded(extent: Extent, clusters: &[Coord], random: &mut SmallRng) -> Coord {
    if random.random_ratio(1, 3) {
        return anywhere(extent, random);
    }
    let cluster = clusters[(random.random::<f64>().powi(2) * clusters.len() as f64) as usize];
    let spread = (extent[3] - extent[1]) / 16.0;
    onto_globe(cluster + Coord { x: normal(random), y: normal(random) } * spread)
}

/// The number of points is log-normal, and a shape with more of them is larger.
fn shape(layer: &Layer, centre: Coord, random: &mut SmallRng) -> Geometry {
    let [median, mean] = layer.points;
    let deviation = normal(random);
    let points =
        (median * (deviation * (2.0 * (mean / median).ln()).sqrt()).exp()).round() as usize;
    let size = (layer.size * (deviation * 0.9).exp()).min(LARGEST_SIZE);
    match layer.table {
        Table::LandCover => MultiPolygon(vec![blob(centre, size, points.max(4), random)]).into(),
        _ => MultiLineString(vec![meander(centre, size, points.max(2), random)]).into(),
    }
}

/// A wavy outline that can all be seen from its centre, and so never crosses itself.
fn blob(centre: Coord, size: f64, points: usize, random: &mut SmallRng) -> Polygon {
    let centre = Coord {
        x: centre.x.clamp(size - 180.0, 180.0 - size),
        y: centre.y.clamp(size - 90.0, 90.0 - size),
    };
    let phases: [f64; 3] = [(); 3].map(|()| random.random_range(0.0..TAU));
    let ring = (1..points).map(|step| {
        let angle = TAU * step as f64 / (points - 1) as f64;
        let waves = phases.iter().zip([2.0, 3.0, 7.0]).map(|(at, n)| (at + n * angle).sin() / n);
        let radius = size * (0.37 + 0.2 * waves.sum::<f64>() + 0.02 * random.random::<f64>());
        centre + Coord { x: angle.cos(), y: angle.sin() } * radius
    });
    Polygon::new(ring.collect(), Vec::new())
}

fn meander(mut at: Coord, size: f64, points: usize, random: &mut SmallRng) -> LineString {
    let (course, step) = (random.random_range(0.0..TAU), 1.3 * size / (points - 1) as f64);
    let mut swerve = 0.0;
    let line = (0..points).map(|_| {
        swerve = 0.8 * swerve + 0.35 * normal(random);
        at = at + Coord { x: (course + swerve).cos(), y: (course + swerve).sin() } * step;
        onto_globe(at)
    });
    line.collect()
}

/// Standard normal, by Box and Muller's method.
fn normal(random: &mut SmallRng) -> f64 {
    (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt() * random.random_range(0.0..TAU).cos()
}
