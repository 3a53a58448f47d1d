//! PROJJSON as WKT 2, which says the same things node for node.

use serde_json::Value;

use super::epsg::DEGREE;
use crate::{Error, Result};

pub(super) fn wkt(definition: &str) -> Result<String> {
    let wkt = serde_json::from_str(definition).ok().and_then(|json| system(&json));
    wkt.ok_or_else(|| Error::new("only geographic and projected systems can be written as WKT"))
}

fn system(json: &Value) -> Option<String> {
    let (name, axes) = (name(json), &json["coordinate_system"]);
    match json["type"].as_str()? {
        "GeographicCRS" => Some(format!("GEOGCRS[{name},{},{}]", datum(json)?, coordinates(axes)?)),
        "ProjectedCRS" => {
            let (base, conversion) = (&json["base_crs"], &json["conversion"]);
            let base = format!("BASEGEOGCRS[{},{}]", self::name(base), datum(base)?);
            let conversion = format!("CONVERSION[{}]", operation(conversion)?);
            Some(format!("PROJCRS[{name},{base},{conversion},{}]", coordinates(axes)?))
        }
        "BoundCRS" => Some(format!(
            "BOUNDCRS[SOURCECRS[{}],TARGETCRS[{}],ABRIDGEDTRANSFORMATION[{}]]",
            system(&json["source_crs"])?,
            system(&json["target_crs"])?,
            operation(&abridged(json["transformation"].clone()))?
        )),
        "CompoundCRS" => system(&json["components"][0]),
        _ => None,
    }
}

/// An abridged transformation gives its scale as a factor, not as a difference in millionths.
fn abridged(mut json: Value) -> Value {
    for parameter in json.get_mut("parameters").and_then(Value::as_array_mut).into_iter().flatten()
    {
        let Some(fields) = parameter.as_object_mut() else { continue };
        fields.remove("unit");
        if fields.get("name").is_some_and(|name| name == "Scale difference") {
            let millionths = fields.get("value").and_then(Value::as_f64).unwrap_or(0.0);
            fields.insert("value".into(), (1.0 + millionths * 1e-6).into());
        }
    }
    json
}

fn name(json: &Value) -> String {
    format!("\"{}\"", json["name"].as_str().unwrap_or("unknown").replace('"', "\"\""))
}

fn datum(system: &Value) -> Option<String> {
    let datum = system.get("datum").or(system.get("datum_ensemble"))?;
    let (ellipsoid, meridian) = (&datum["ellipsoid"], &datum["prime_meridian"]);
    let major = measure(ellipsoid.get("radius").unwrap_or(&ellipsoid["semi_major_axis"]), 1.0)?;
    let minor = measure(&ellipsoid["semi_minor_axis"], 1.0).filter(|minor| *minor != major);
    let inverse = ellipsoid["inverse_flattening"].as_f64();
    let inverse = inverse.or(minor.map(|minor| major / (major - minor))).unwrap_or(0.0);
    let ellipsoid = format!("ELLIPSOID[{},{major},{inverse}]", name(ellipsoid));
    let meridian = measure(&meridian["longitude"], DEGREE).map_or(String::new(), |degrees| {
        format!(r#",PRIMEM[{},{degrees},ANGLEUNIT["degree",{DEGREE}]]"#, name(meridian))
    });
    Some(format!("DATUM[{},{ellipsoid}]{meridian}", name(datum).replace(" ensemble", "")))
}

/// A number in its usual unit, which has this size.
fn measure(json: &Value, usual: f64) -> Option<f64> {
    let size = json["unit"]["conversion_factor"].as_f64().unwrap_or(usual);
    json.as_f64().or_else(|| Some(json["value"].as_f64()? * size / usual))
}

fn operation(json: &Value) -> Option<String> {
    let mut text = format!("{},METHOD[{}]", name(json), name(&json["method"]));
    for parameter in json["parameters"].as_array().into_iter().flatten() {
        let value = parameter["value"].as_f64()?;
        text += &format!(",PARAMETER[{},{value}{}]", name(parameter), unit(&parameter["unit"]));
    }
    Some(text)
}

fn coordinates(json: &Value) -> Option<String> {
    let axes = json["axis"].as_array()?;
    let mut text = format!("CS[{},{}]", json["subtype"].as_str()?, axes.len());
    for axis in axes {
        let meridian = measure(&axis["meridian"]["longitude"], DEGREE)
            .map_or(String::new(), |at| format!(r#",MERIDIAN[{at},ANGLEUNIT["degree",{DEGREE}]]"#));
        let (direction, unit) = (axis["direction"].as_str()?, unit(&axis["unit"]));
        text += &format!(",AXIS[{},{direction}{meridian}{unit}]", name(axis));
    }
    Some(text)
}

fn unit(json: &Value) -> String {
    let keyword = match json["type"].as_str() {
        Some("LinearUnit") => "LENGTHUNIT",
        Some("AngularUnit") => "ANGLEUNIT",
        _ => "SCALEUNIT",
    };
    match (json.as_str(), json["conversion_factor"].as_f64()) {
        (Some("metre"), _) => r#",LENGTHUNIT["metre",1]"#.into(),
        (Some("degree"), _) => format!(r#",ANGLEUNIT["degree",{DEGREE}]"#),
        (Some("unity"), _) => r#",SCALEUNIT["unity",1]"#.into(),
        (_, Some(size)) => format!(",{keyword}[{},{size}]", name(json)),
        _ => String::new(),
    }
}
