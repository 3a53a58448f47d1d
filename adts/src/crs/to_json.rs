//! PROJJSON from WKT.

use serde_json::{Value, json};

use super::from_wkt::{self, COMPOUND};
use super::method::Role;
use super::model::{Crs, DEGREE, Geographic, METRE, Projection, Unit, simplify};
use super::wkt::Node;

/// The catalog's WKT leaves the axes out when north comes first, which `north_first` then assumes.
pub(super) fn convert(root: &Node<'_>, north_first: bool) -> Option<Value> {
    let name = root.text(0);
    let length_unit = unit(from_wkt::unit(root).unwrap_or(METRE), "LinearUnit");
    if root.is(COMPOUND) {
        let parts = root.children.iter().take(2).map(|part| convert(part, north_first));
        let parts = parts.collect::<Option<Vec<_>>>()?;
        return Some(json!({"type": "CompoundCRS", "name": name, "components": parts}));
    }
    if let Some(part) = from_wkt::main_part(root) {
        return convert(part, north_first);
    }
    if let Some(datum) = root.child(&["VERT_DATUM", "VDATUM"]) {
        return Some(json!({
            "type": "VerticalCRS",
            "name": name,
            "datum": {"type": "VerticalReferenceFrame", "name": datum.text(0)},
            "coordinate_system": axes("vertical", &directions(root, &["up"]), &length_unit),
        }));
    }
    if root.is(&["LOCAL_CS", "ENGCRS"]) {
        return Some(json!({
            "type": "EngineeringCRS",
            "name": name,
            "datum": {"name": name},
            "coordinate_system": axes("Cartesian", &["east", "north"], &length_unit),
        }));
    }
    if root.is(&["GEOCCS"]) {
        let directions = ["geocentricX", "geocentricY", "geocentricZ"];
        return Some(json!({
            "type": "GeodeticCRS",
            "name": name,
            "datum": datum(&from_wkt::geographic(root)?),
            "coordinate_system": axes("Cartesian", &directions, &length_unit),
        }));
    }
    let crs = from_wkt::crs(root)?;
    let default = if north_first { ["north", "east"] } else { ["east", "north"] };
    Some(horizontal(&crs, &directions(root, &default)))
}

pub(super) fn horizontal(crs: &Crs<'_>, directions: &[&str]) -> Value {
    let Some(projection) = &crs.projection else {
        return geographic(&crs.base, directions);
    };
    let mut system = axes("Cartesian", directions, &unit(projection.unit, "LinearUnit"));
    if let Some(direction) = polar_direction(projection).filter(|_| directions[0] == "east") {
        let meridians = if direction == "south" { [90.0, 180.0] } else { [90.0, 0.0] };
        for (axis, offset) in meridians.into_iter().enumerate() {
            let meridian =
                180.0 - (180.0 - projection.value(Role::Longitude) - offset).rem_euclid(360.0);
            system["axis"][axis]["direction"] = direction.into();
            system["axis"][axis]["meridian"] = json!({"longitude": meridian});
        }
    }
    json!({
        "type": "ProjectedCRS",
        "name": crs.name,
        "base_crs": geographic(&crs.base, &["north", "east"]),
        "conversion": conversion(projection),
        "coordinate_system": system,
    })
}

/// At a pole both axes point away from it, along different meridians.
fn polar_direction(projection: &Projection<'_>) -> Option<&'static str> {
    let (name, latitude) = (projection.method?.name, projection.value(Role::Parallel1));
    let is_polar =
        name.starts_with("Polar") || name.contains("Azimuthal") && latitude.abs() == 90.0;
    is_polar.then_some(if latitude > 0.0 { "south" } else { "north" })
}

pub(super) fn id(code: i32) -> Value {
    let authority = if super::supplement::is_esri(code) { "ESRI" } else { "EPSG" };
    json!({"authority": authority, "code": code})
}

fn directions(root: &Node<'_>, default: &[&'static str]) -> Vec<&'static str> {
    let known = ["east", "north", "west", "south", "up", "down"];
    let given = root.children.iter().filter(|child| child.is(&["AXIS"]));
    let given = given.map(|axis| known.into_iter().find(|d| d.eq_ignore_ascii_case(axis.text(1))));
    match given.collect::<Option<Vec<_>>>() {
        // Axes at a pole, whose directions are worked out from the projection.
        Some(given) if given.len() > 1 && given[0] == given[1] => vec!["east", "north"],
        Some(given) if given.len() >= default.len() => given,
        _ => default.to_vec(),
    }
}

fn axes(subtype: &str, directions: &[&str], unit: &Value) -> Value {
    let axis = |direction: &&str| {
        let (name, abbreviation) = match (subtype, *direction) {
            ("ellipsoidal", "north" | "south") => ("Geodetic latitude", "Lat"),
            ("ellipsoidal", "east" | "west") => ("Geodetic longitude", "Lon"),
            ("ellipsoidal", _) => ("Ellipsoidal height", "h"),
            (_, "north") => ("Northing", "N"),
            (_, "east") => ("Easting", "E"),
            (_, "south") => ("Southing", "S"),
            (_, "west") => ("Westing", "W"),
            (_, "geocentricX") => ("Geocentric X", "X"),
            (_, "geocentricY") => ("Geocentric Y", "Y"),
            (_, "geocentricZ") => ("Geocentric Z", "Z"),
            (_, "down") => ("Depth", "D"),
            _ => ("Gravity-related height", "H"),
        };
        let unit = if abbreviation == "h" { &json!("metre") } else { unit };
        json!({"name": name, "abbreviation": abbreviation, "direction": direction, "unit": unit})
    };
    json!({"subtype": subtype, "axis": directions.iter().map(axis).collect::<Vec<_>>()})
}

fn unit(unit: Unit<'_>, kind: &str) -> Value {
    match kind {
        "AngularUnit" if unit.is(DEGREE) => json!("degree"),
        "LinearUnit" if unit.is(METRE) => json!("metre"),
        _ => json!({"type": kind, "name": unit.name, "conversion_factor": unit.size}),
    }
}

fn geographic(base: &Geographic<'_>, directions: &[&str]) -> Value {
    json!({
        "type": "GeographicCRS",
        "name": base.name,
        "datum": datum(base),
        "coordinate_system": axes("ellipsoidal", directions, &unit(base.unit, "AngularUnit")),
    })
}

fn datum(base: &Geographic<'_>) -> Value {
    let name = base.datum.strip_prefix("D_").unwrap_or(base.datum);
    let name = match simplify(name).as_str() {
        "wgs1984" => "World Geodetic System 1984".into(),
        "osgb1936" => "Ordnance Survey of Great Britain 1936".into(),
        "systemjednotnetrigonometrickesitekatastralni" => {
            "System of the Unified Trigonometrical Cadastral Network".into()
        }
        _ => name.replace('_', " "),
    };
    let ellipsoid = if base.inverse_flattening == 0.0 {
        json!({"name": base.ellipsoid, "radius": base.semi_major})
    } else {
        json!({
            "name": base.ellipsoid,
            "semi_major_axis": base.semi_major,
            "inverse_flattening": base.inverse_flattening,
        })
    };
    let mut datum = json!({"type": "GeodeticReferenceFrame", "name": name, "ellipsoid": ellipsoid});
    if base.meridian != 0.0 {
        datum["prime_meridian"] = json!({"name": base.meridian_name, "longitude": base.meridian});
    }
    datum
}

fn conversion(projection: &Projection<'_>) -> Value {
    let parameter = |name: &str, role: Option<Role>, value: f64| {
        let unit = match role {
            Some(role) if role.is_length() => "metre",
            Some(role) if role.is_angle() => "degree",
            _ => "unity",
        };
        json!({"name": name, "value": value, "unit": unit})
    };
    let parameters: Vec<Value> = match projection.method {
        Some(method) => (method.parameters.iter())
            .map(|&(role, name)| parameter(name, Some(role), projection.value(role)))
            .collect(),
        None => projection.parameters.iter().map(|p| parameter(p.name, p.role, p.value)).collect(),
    };
    let name = projection.method.map_or(projection.name, |method| method.name);
    json!({"name": name, "method": {"name": name}, "parameters": parameters})
}
