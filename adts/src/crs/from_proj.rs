//! PROJJSON from a PROJ string, for the formats that take nothing else.

use proj4rs::Proj;
use serde_json::{Value, json};

use super::definition::Definition;
use super::method::{METHODS, Method, Role};
use super::model::{Crs, DEGREE, Geographic, METRE, Parameter, Projection, Unit};
use super::parameters::{ELLIPSOID, PROJECTION, Parameters, compile};
use super::{WGS84, catalog, to_json, to_proj};

/// What PROJJSON says in the axes and not in the method.
const OF_AXES: [&str; 3] = ["units", "to_meter", "axis"];

pub(super) fn convert(text: &str) -> Option<Value> {
    let Definition { parameters, base, .. } = Definition::from_proj(text).ok()?;
    let figure = parameters.text(ELLIPSOID) + &parameters.text(&["pm", "units", "to_meter"]);
    let globe = compile(&format!("+proj=longlat{figure}")).ok()?;
    let size = globe.to_meter();
    let unit = if size == 1.0 { METRE } else { Unit { name: "unknown", size } };
    let (name, proj) = (unnamed_method(&parameters), parameters.get("proj")?);
    let projection = (!matches!(proj, "longlat" | "latlong" | "lonlat" | "latlon")).then(|| {
        let unnamed = Projection { name: &name, method: None, parameters: Vec::new(), unit };
        METHODS.iter().find_map(|method| as_method(&parameters, method, unit)).unwrap_or(unnamed)
    });
    let directions = parameters.get("axis").unwrap_or("en").chars().take(2).map(|letter| {
        ["east", "north", "west", "south"].into_iter().find(|name| name.starts_with(letter))
    });
    let crs = Crs { name: "unknown", base: geographic(&globe, base), projection };
    let json = to_json::horizontal(
        &crs,
        &directions.collect::<Option<Vec<_>>>().filter(|both| both.len() == 2)?,
    );
    match parameters.get("towgs84").filter(|_| base.is_none()) {
        Some(shift) => bound(json, shift),
        None => Some(json),
    }
}

fn geographic(globe: &Proj, code: Option<i32>) -> Geographic<'static> {
    let (major, minor) = globe.ellipse_parameters();
    let inverse_flattening = if major == minor { 0.0 } else { major / (major - minor) };
    let own = Geographic {
        name: "unknown",
        datum: "unknown",
        ellipsoid: "unknown",
        semi_major: major,
        inverse_flattening,
        meridian_name: "unknown",
        meridian: globe.from_greenwich().to_degrees(),
        unit: DEGREE,
    };
    let crs = Crs { name: own.name, base: own, projection: None };
    code.and_then(catalog::system).filter(|known| known.same_numbers(&crs)).unwrap_or(crs).base
}

/// PROJ's way to name a method that EPSG lacks.
fn unnamed_method(parameters: &Parameters) -> String {
    let names = PROJECTION.iter().copied().filter(|name| !OF_AXES.contains(name));
    let text = parameters.text(&names.filter(|name| *name != "proj").collect::<Vec<_>>());
    format!("PROJ {}{}", parameters.get("proj").unwrap_or_default(), text.replace(" +", " "))
}

/// The projection as this method, if that accounts for every parameter and adds none.
fn as_method<'a>(
    given: &Parameters,
    method: &'static Method,
    unit: Unit<'a>,
) -> Option<Projection<'a>> {
    let proj = given.get("proj").filter(|proj| *proj == method.proj)?;
    // These take defaults or variants from what is left out.
    let is_plain = match proj {
        "omerc" | "krovak" => false,
        "lcc" | "aea" | "eqdc" => given.get("lat_2").is_some(),
        "stere" => {
            given.get("lat_0").is_none_or(|at| at.parse().is_ok_and(|at: f64| at.abs() < 90.0))
        }
        _ => true,
    };
    let mut used = vec!["proj", "units", "to_meter"];
    let parameters = method.parameters.iter().map(|&(role, name)| {
        let key = to_proj::parameter_name(proj, role);
        let key = if role == Role::Scale && given.get(key).is_none() { "k" } else { key };
        used.push(key);
        let default = f64::from(role == Role::Scale);
        let value = given.get(key).map_or(Some(default), |text| text.parse().ok())?;
        Some(Parameter { name, role: Some(role), value })
    });
    let parameters = parameters.collect::<Option<Vec<_>>>()?;
    let is_whole = PROJECTION.iter().all(|name| used.contains(name) || given.get(name).is_none());
    let is_other_variant = proj == "stere" && method.name != "Stereographic";
    let projection = Projection { name: method.name, method: Some(method), parameters, unit };
    (is_plain && is_whole && !is_other_variant).then_some(projection)
}

/// The system with its shift to WGS 84.
fn bound(source: Value, towgs84: &str) -> Option<Value> {
    let arc_second = json!({"type": "AngularUnit", "name": "arc-second", "conversion_factor": DEGREE.size / 3600.0});
    let millionth =
        json!({"type": "ScaleUnit", "name": "parts per million", "conversion_factor": 1e-6});
    let translations =
        ["X", "Y", "Z"].map(|axis| (format!("{axis}-axis translation"), json!("metre")));
    let rotations =
        ["X", "Y", "Z"].map(|axis| (format!("{axis}-axis rotation"), arc_second.clone()));
    let named =
        translations.into_iter().chain(rotations).chain([("Scale difference".into(), millionth)]);
    let values = towgs84.split(',').chain(std::iter::repeat("0"));
    let parameters = named.zip(values).zip(8605..).map(|(((name, unit), value), code)| {
        Some(json!({"name": name, "value": value.parse::<f64>().ok()?, "unit": unit, "id": to_json::id(code)}))
    });
    Some(json!({
        "type": "BoundCRS",
        "source_crs": source,
        "target_crs": to_json::horizontal(&catalog::system(WGS84)?, &["north", "east"]),
        "transformation": {
            "name": "Transformation to WGS 84",
            "method": {"name": "Position Vector transformation (geog2D domain)", "id": to_json::id(9606)},
            "parameters": parameters.collect::<Option<Vec<_>>>()?,
        },
    }))
}
