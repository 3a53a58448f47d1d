//! The meaning of PROJJSON.

use serde_json::Value;

use super::authority_code;
use super::definition::Shift;
use super::method::Role;
use super::model::{Crs, DEGREE, Geographic, METRE, Parameter, Projection, Unit};
use crate::{Error, Result};

/// The EPSG code that the definition claims for itself.
pub(super) fn code(json: &Value) -> Result<Option<i32>> {
    let ids = json["ids"].as_array().map_or(std::slice::from_ref(&json["id"]), Vec::as_slice);
    let code = ids.iter().find_map(|id| {
        authority_code(id["authority"].as_str()?, id["code"].to_string().trim_matches('"'))
    });
    match (code, main_part(json)) {
        (None, Some(part)) => self::code(part),
        (None, None) if !text(&json["type"]).ends_with("CRS") => {
            Err(Error::invalid("invalid PROJJSON: it has neither a CRS type nor an EPSG id"))
        }
        _ => Ok(code),
    }
}

/// The system that a compound or bound one is built around.
fn main_part(json: &Value) -> Option<&Value> {
    json["components"].get(0).or_else(|| json.get("source_crs"))
}

/// The directions of the axes.
pub(super) fn axes(json: &Value) -> Vec<&str> {
    let direction = |axis: usize| text(&json["coordinate_system"]["axis"][axis]["direction"]);
    main_part(json).map_or_else(|| vec![direction(0), direction(1)], axes)
}

/// The shift to WGS 84 that the definition spells out.
pub(super) fn shift(json: &Value) -> Option<Shift> {
    let Some(bound) = json.get("transformation") else { return shift(main_part(json)?) };
    let arc_second = DEGREE.size / 3600.0;
    let sizes = [1.0, 1.0, 1.0, arc_second, arc_second, arc_second, 1e-6].into_iter().cycle();
    let values = bound["parameters"].as_array()?.iter().zip(sizes);
    let values = values.map(|(json, size)| measure(json, METRE).map(|(n, u)| n * u.size / size));
    Shift::new(text(&bound["method"]["name"]), values.collect::<Option<_>>()?)
}

/// The horizontal system, if it is geographic or projected.
pub(super) fn crs(json: &Value) -> Option<Crs<'_>> {
    let name = text(&json["name"]);
    match text(&json["type"]) {
        "GeographicCRS" => Some(Crs { name, base: geographic(json)?, projection: None }),
        "ProjectedCRS" => {
            let conversion = &json["conversion"];
            let parameters = conversion["parameters"].as_array()?.iter().map(parameter);
            let method = text(&conversion["method"]["name"]);
            let projection =
                Projection::new(method, parameters.collect::<Option<_>>()?, axis_unit(json)?);
            Some(Crs { name, base: geographic(&json["base_crs"])?, projection: Some(projection) })
        }
        _ => crs(main_part(json)?),
    }
}

fn geographic(json: &Value) -> Option<Geographic<'_>> {
    let datum = json.get("datum").or_else(|| json.get("datum_ensemble"))?;
    let (ellipsoid, meridian) = (&datum["ellipsoid"], &datum["prime_meridian"]);
    let metres = |key: &str| measure(&ellipsoid[key], METRE).map(|(n, unit)| n * unit.size);
    let semi_major = metres("semi_major_axis").or_else(|| metres("radius"))?;
    let from_minor = metres("semi_minor_axis").map(|minor| semi_major / (semi_major - minor));
    let inverse_flattening = ellipsoid["inverse_flattening"].as_f64().or(from_minor);
    Some(Geographic {
        name: text(&json["name"]),
        datum: text(&datum["name"]),
        ellipsoid: text(&ellipsoid["name"]),
        semi_major,
        inverse_flattening: inverse_flattening.filter(|f| f.is_finite()).unwrap_or(0.0),
        meridian_name: text(&meridian["name"]),
        meridian: measure(&meridian["longitude"], DEGREE).map_or(0.0, |(n, u)| u.to_degrees(n)),
        unit: axis_unit(json).unwrap_or(DEGREE),
    })
}

fn parameter(json: &Value) -> Option<Parameter<'_>> {
    let (name, (number, unit)) = (text(&json["name"]), measure(json, METRE)?);
    let role = Role::of(name);
    let is_angle = role.is_some_and(Role::is_angle);
    let value = if is_angle { unit.to_degrees(number) } else { number * unit.size };
    Some(Parameter { name, role, value })
}

/// A bare number in the default unit, or a value with its own.
fn measure<'a>(json: &'a Value, default: Unit<'a>) -> Option<(f64, Unit<'a>)> {
    match json.as_f64() {
        Some(number) => Some((number, default)),
        None => Some((json["value"].as_f64()?, unit(&json["unit"])?)),
    }
}

fn axis_unit(json: &Value) -> Option<Unit<'_>> {
    unit(&json["coordinate_system"]["axis"][0]["unit"])
}

fn unit(json: &Value) -> Option<Unit<'_>> {
    match json.as_str() {
        Some("degree") => Some(DEGREE),
        Some(name @ ("metre" | "unity")) => Some(Unit { name, size: 1.0 }),
        _ => Some(Unit { name: text(&json["name"]), size: json["conversion_factor"].as_f64()? }),
    }
}

fn text(json: &Value) -> &str {
    json.as_str().unwrap_or_default()
}
