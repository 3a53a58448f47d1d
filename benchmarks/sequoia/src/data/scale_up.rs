//! The resolution scale-up: the same world seen S times as finely, with S times the features and
//! S times the points.
//!
//! A shape of N points gains N(S-1)/S, and S-1 satellites of that many each, which makes NS in all.

use std::f64::consts::TAU;

use geo::{Coord, CoordsIter, Geometry, LineString, MultiLineString, MultiPolygon, Point, Polygon};
use rand::Rng;
use rand::rngs::SmallRng;

use super::Feature;
use super::shape::onto_globe;

/// How far a place's neighbours lie from it, in degrees.
const NEIGHBOURHOOD: f64 = 0.25;
/// Keeps the satellites of a level or upright line from being flat.
const SMALLEST_SIDE: f64 = 1e-4;

/// Refines the features, and appends their satellites.
pub(super) fn grow(features: &mut Vec<Feature>, scale: usize, random: &mut SmallRng) {
    let mut satellites = Vec::new();
    for feature in features.iter_mut() {
        let gain = (feature.shape.coords_count() * (scale - 1) + scale / 2) / scale;
        satellites.extend((1..scale).filter_map(|number| satellite(feature, number, gain, random)));
        split_edges(&mut feature.shape, gain, random);
    }
    features.append(&mut satellites);
}

fn satellite(of: &Feature, number: usize, points: usize, random: &mut SmallRng) -> Option<Feature> {
    let mut around = |reach: Coord| {
        let [x, y] = [reach.x, reach.y].map(|reach| reach * random.random_range(-1.0..1.0));
        of.bounds.center() + Coord { x, y }
    };
    if let Geometry::Point(_) = of.shape {
        let at = onto_globe(around(Coord { x: NEIGHBOURHOOD, y: NEIGHBOURHOOD }));
        return Feature::new(&of.kind, Point(at).into(), &format!("{} {number}", of.name));
    }
    let [x, y] = [of.bounds.width(), of.bounds.height()].map(|side| side.max(SMALLEST_SIDE));
    let (centre, half) = (around(Coord { x, y } * 0.6), Coord { x, y } / 20.0);
    let centre = onto_globe(onto_globe(centre + half) - half * 2.0) + half;
    let place = |x: f64, y: f64| centre + Coord { x: x * half.x, y: y * half.y };
    let shape = match of.shape {
        Geometry::MultiPolygon(_) => {
            let corners = points.max(4) - 1;
            let angles = (0..corners).map(|corner| TAU * corner as f64 / corners as f64);
            let ring = angles.map(|angle| place(angle.cos(), angle.sin())).collect();
            MultiPolygon(vec![Polygon::new(ring, Vec::new())]).into()
        }
        _ => {
            let last = points.max(2) - 1;
            let along = |step| 2.0 * step as f64 / last as f64 - 1.0;
            let zigzag = (0..=last).map(|step| place(along(step), [-1.0, 1.0][step % 2]));
            MultiLineString(vec![zigzag.collect()]).into()
        }
    };
    Feature::new(&of.kind, shape, "")
}

/// Adds points to random edges, evenly along each.
fn split_edges(shape: &mut Geometry, gain: usize, random: &mut SmallRng) {
    let mut edges = 0;
    each_path(shape, &mut |path| edges += path.lines().len());
    if edges == 0 || gain == 0 {
        return;
    }
    let mut pieces = vec![1_u32; edges];
    (0..gain).for_each(|_| pieces[random.random_range(0..edges)] += 1);
    let mut pieces = pieces.into_iter();
    each_path(shape, &mut |path| {
        let refined = path.lines().zip(&mut pieces).flat_map(|(edge, count)| {
            (0..count).map(move |at| edge.start + edge.delta() * (f64::from(at) / f64::from(count)))
        });
        *path = refined.chain(path.0.last().copied()).collect();
    });
}

fn each_path(shape: &mut Geometry, visit: &mut dyn FnMut(&mut LineString)) {
    match shape {
        Geometry::MultiLineString(lines) => lines.iter_mut().for_each(visit),
        Geometry::MultiPolygon(polygons) => polygons.iter_mut().for_each(|polygon| {
            polygon.exterior_mut(&mut *visit);
            polygon.interiors_mut(|holes| holes.iter_mut().for_each(&mut *visit));
        }),
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use geo::Area;
    use rand::SeedableRng;

    use super::*;
    use crate::data::seeded;

    #[test]
    fn features_and_points_grow_by_the_scale_and_shapes_keep_their_area() {
        let mut random = SmallRng::seed_from_u64(1);
        let points = |all: &[Feature]| all.iter().map(|f| f.shape.coords_count()).sum::<usize>();
        for mut original in seeded::world(&mut random) {
            original.truncate(1000);
            let mut grown = original.clone();
            grow(&mut grown, 4, &mut random);
            assert_eq!(grown.len(), 4 * original.len());
            let growth = points(&grown) as f64 / points(&original) as f64;
            assert!((3.9..4.1).contains(&growth), "{growth}");
            for (number, (before, after)) in original.iter().zip(&grown).enumerate() {
                assert!((before.shape.signed_area() - after.shape.signed_area()).abs() < 1e-9);
                let satellite = &grown[original.len() + 3 * number];
                assert_eq!(satellite.kind, before.kind);
                assert!(satellite.bounds.width() <= before.bounds.width() / 10.0 + SMALLEST_SIDE);
            }
        }
    }
}
