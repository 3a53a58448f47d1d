//! The answers of the vector queries.

use std::collections::BTreeSet;

use anyhow::Result;
use geo::{Area, Coord, CoordsIter, Distance, Euclidean, Geometry, Intersects, Point, Rect};

use crate::answer::{Expected, Row, Target, Value};
use crate::constants::{LARGE_CITY, LOUISVILLE, MAX_AREA, PHOENIX, POINT, RADIUS, SIDE, us};
use crate::data::{Data, Feature, Table};

pub(crate) fn phoenix(data: &Data) -> Result<Expected> {
    Ok(Expected::all(named(data, PHOENIX).map(|place| {
        let face = place.containing_face.map_or(Value::Null, Value::Integer);
        vec![id(place), face, kind(place), shape(place), Value::Text(place.name.clone())]
    })))
}

pub(crate) fn cover_in_us(data: &Data) -> Result<Expected> {
    Ok(Expected::all(cover_meeting(data, us().into()).map(columns)))
}

pub(crate) fn small_cover_in_circle(data: &Data) -> Result<Expected> {
    let is_inside = |at: Coord| Euclidean.distance(at, POINT.0) <= RADIUS;
    let cover = data.features(Table::LandCover).iter();
    let inside = cover.filter(|cover| cover.shape.coords_iter().all(is_inside));
    Ok(Expected::all(inside.filter_map(|cover| {
        let area = cover.shape.unsigned_area();
        (area < MAX_AREA).then(|| vec![id(cover), Value::Number(area), kind(cover)])
    })))
}

pub(crate) fn cover_near_louisville(data: &Data) -> Result<Expected> {
    let reach = Coord { x: SIDE, y: SIDE } / 2.0;
    let centres = named(data, LOUISVILLE).map(|place| place.bounds.center());
    let near = centres.flat_map(|at| cover_meeting(data, Rect::new(at - reach, at + reach).into()));
    Ok(Expected::all(near.map(|cover| vec![id(cover), shape(cover), kind(cover)])))
}

pub(crate) fn closest_roads(data: &Data) -> Result<Expected> {
    let roads = data.features(Table::Roads);
    let kinds: BTreeSet<_> = roads.iter().map(|road| &road.kind).collect();
    let rows = kinds.into_iter().map(|kind| {
        let distance = least_distance(POINT, roads.iter().filter(|road| road.kind == *kind));
        vec![Value::Text(kind.clone()), Value::Number(distance)]
    });
    Ok(Expected { target: Some(Target::Point(POINT)), ..Expected::all(rows) })
}

pub(crate) fn closest_drainage(data: &Data) -> Result<Expected> {
    let places = data.features(Table::Places).iter();
    let cities = places.filter(|place| place.kind == LARGE_CITY);
    let rows = sample(data, cities.clone()).map(|city| {
        let distance = least_distance(city.bounds.center().into(), data.features(Table::Drainage));
        vec![id(city), shape(city), Value::Number(distance)]
    });
    let (count, target) = (Some(cities.count()), Some(Target::PreviousColumn));
    Ok(Expected { one_id_in: data.scale, count, target, ..Expected::all(rows) })
}

pub(crate) fn crossings(data: &Data) -> Result<Expected> {
    let roads = data.features(Table::Roads);
    let boxes: Vec<_> = roads.iter().map(|road| road.bounds).collect();
    let rows = sample(data, data.features(Table::Drainage)).flat_map(|river| {
        let near = boxes.iter().zip(roads).filter(|(bounds, _)| bounds.intersects(&river.bounds));
        let crossing = near.filter(|(_, road)| road.shape.intersects(&river.shape));
        crossing.map(|(_, road)| [columns(river), columns(road)].concat())
    });
    Ok(Expected { one_id_in: data.scale, count: None, ..Expected::all(rows) })
}

/// As many rows as scale 1 has, which keeps a quadratic check linear in the scale.
fn sample<'a>(
    data: &Data,
    features: impl IntoIterator<Item = &'a Feature>,
) -> impl Iterator<Item = &'a Feature> {
    features.into_iter().filter(|feature| feature.id % data.scale as i64 == 0)
}

fn named<'a>(data: &'a Data, name: &'a str) -> impl Iterator<Item = &'a Feature> {
    data.features(Table::Places).iter().filter(move |place| place.name == name)
}

fn cover_meeting(data: &Data, region: Geometry) -> impl Iterator<Item = &Feature> {
    data.features(Table::LandCover).iter().filter(move |cover| cover.shape.intersects(&region))
}

fn least_distance<'a>(point: Point, features: impl IntoIterator<Item = &'a Feature>) -> f64 {
    let (Point(Coord { x, y }), target) = (point, Geometry::from(point));
    features.into_iter().fold(f64::INFINITY, |least, feature| {
        let (low, high) = (feature.bounds.min(), feature.bounds.max());
        let gap = (low.x - x).max(x - high.x).max(low.y - y).max(y - high.y);
        if gap > least { least } else { least.min(Euclidean.distance(&target, &feature.shape)) }
    })
}

fn columns(feature: &Feature) -> Row {
    vec![id(feature), kind(feature), shape(feature)]
}

pub(super) fn id(feature: &Feature) -> Value {
    Value::Integer(feature.id)
}

fn kind(feature: &Feature) -> Value {
    Value::Text(feature.kind.clone())
}

pub(super) fn shape(feature: &Feature) -> Value {
    Value::shape(feature.shape.coords_iter())
}
