//! The meaning of WKT 1 (OGC and ESRI) and WKT 2.

use super::authority_code;
use super::definition::Shift;
use super::method::{GOODE, NORTH_KROVAK, Role, WEB_MERCATOR};
use super::model::{Crs, DEGREE, Geographic, METRE, Parameter, Projection, Unit, simplify};
use super::wkt::Node;

pub(super) const COMPOUND: &[&str] = &["COMPD_CS", "COMPOUNDCRS"];
const GEOGRAPHIC: &[&str] = &["GEOGCS", "GEOGCRS", "GEOGRAPHICCRS", "BASEGEOGCRS", "BASEGEODCRS"];
const UNITS: &[&str] = &["UNIT", "ANGLEUNIT", "LENGTHUNIT", "SCALEUNIT"];

/// The EPSG code that the definition claims for itself.
pub(super) fn code(root: &Node<'_>) -> Option<i32> {
    let mut ids = root.children.iter().filter(|child| child.is(&["AUTHORITY", "ID"]));
    ids.find_map(|id| authority_code(id.text(0), id.text(1))).or_else(|| code(main_part(root)?))
}

/// The system that a compound or bound one is built around.
pub(super) fn main_part<'n, 'a>(root: &'n Node<'a>) -> Option<&'n Node<'a>> {
    let holder = if root.is(COMPOUND) { root } else { root.child(&["SOURCECRS"])? };
    holder.children.first()
}

/// The EPSG code that the geographic system underneath claims.
pub(super) fn base_code(root: &Node<'_>) -> Option<i32> {
    main_part(root).map_or_else(|| code(root.child(GEOGRAPHIC).unwrap_or(root)), base_code)
}

/// The PROJ string that GDAL adds where WKT 1 cannot say everything.
pub(super) fn proj_extension<'a>(root: &Node<'a>) -> Option<&'a str> {
    let extension = main_part(root).unwrap_or(root).child(&["EXTENSION"])?;
    extension.text(0).eq_ignore_ascii_case("PROJ4").then(|| extension.text(1))
}

/// The directions of the axes, if they are given.
pub(super) fn axes<'a>(root: &Node<'a>) -> Vec<&'a str> {
    let own = || root.children.iter().filter(|c| c.is(&["AXIS"])).map(|a| a.text(1)).collect();
    main_part(root).map_or_else(own, axes)
}

/// The shift to WGS 84 that the definition spells out.
pub(super) fn shift(root: &Node<'_>) -> Option<Shift> {
    if let Some(bound) = root.child(&["ABRIDGEDTRANSFORMATION"]) {
        let parameters = bound.children.iter().filter(|child| child.is(&["PARAMETER"]));
        let mut values: Vec<f64> = parameters.map(|p| p.number(1)).collect::<Option<_>>()?;
        if let Some(scale) = values.get_mut(6) {
            *scale = (*scale - 1.0) * 1e6;
        }
        return Shift::new(bound.child(&["METHOD"])?.text(0), values);
    }
    if let Some(part) = main_part(root).or_else(|| root.child(GEOGRAPHIC)) {
        return shift(part);
    }
    let values = root.child(&["DATUM"])?.child(&["TOWGS84"])?;
    Shift::new("", (0..7).map_while(|index| values.number(index)).collect())
}

/// The horizontal system, if it is geographic or projected.
pub(super) fn crs<'a>(root: &Node<'a>) -> Option<Crs<'a>> {
    if let Some(part) = main_part(root) {
        return crs(part);
    }
    let name = root.text(0);
    let is_ellipsoidal =
        root.child(&["CS"]).is_some_and(|cs| simplify(cs.text(0)) == "ellipsoidal");
    if (root.is(GEOGRAPHIC) || is_ellipsoidal) && root.child(&["DERIVINGCONVERSION"]).is_none() {
        return Some(Crs { name, base: geographic(root)?, projection: None });
    }
    if !root.is(&["PROJCS", "PROJCRS", "PROJECTEDCRS"]) {
        return None;
    }
    let base = geographic(root.child(GEOGRAPHIC)?)?;
    let projection = Some(projection(root, base.unit)?);
    Some(Crs { name, base, projection })
}

pub(super) fn geographic<'a>(node: &Node<'a>) -> Option<Geographic<'a>> {
    let datum = node.child(&["DATUM", "GEODETICDATUM", "ENSEMBLE"])?;
    let ellipsoid = datum.child(&["SPHEROID", "ELLIPSOID"])?;
    let meridian = node.child(&["PRIMEM", "PRIMEMERIDIAN"]);
    // In practice WKT 1 gives the meridian in degrees, whatever the system's unit.
    let degrees = |node: &Node<'_>| Some(unit(node).unwrap_or(DEGREE).to_degrees(node.number(1)?));
    Some(Geographic {
        name: node.text(0),
        datum: datum.text(0),
        ellipsoid: ellipsoid.text(0),
        semi_major: ellipsoid.number(1)? * unit(ellipsoid).unwrap_or(METRE).size,
        inverse_flattening: ellipsoid.number(2)?,
        meridian_name: meridian.map_or("Greenwich", |meridian| meridian.text(0)),
        meridian: meridian.map_or(Some(0.0), degrees)?,
        unit: unit(node).unwrap_or(DEGREE),
    })
}

/// The unit of a node, or of its first axis.
pub(super) fn unit<'a>(node: &Node<'a>) -> Option<Unit<'a>> {
    let unit = node.child(UNITS).or_else(|| node.child(&["AXIS"])?.child(UNITS))?;
    Some(Unit { name: unit.text(0), size: unit.number(1)? })
}

fn projection<'a>(root: &Node<'a>, angle_unit: Unit<'a>) -> Option<Projection<'a>> {
    let length_unit = unit(root).unwrap_or(METRE);
    let conversion = root.child(&["CONVERSION"]).unwrap_or(root);
    let parameter = |node: &Node<'a>| {
        let (name, number, own_unit) = (node.text(0), node.number(1)?, unit(node));
        let role = Role::of(name);
        let value = match role {
            Some(role) if role.is_length() => number * own_unit.unwrap_or(length_unit).size,
            Some(role) if role.is_angle() => own_unit.unwrap_or(angle_unit).to_degrees(number),
            _ => number * own_unit.map_or(1.0, |unit| unit.size),
        };
        Some(Parameter { name, role, value })
    };
    let parameters = conversion.children.iter().filter(|child| child.is(&["PARAMETER"]));
    let mut parameters = parameters.map(parameter).collect::<Option<Vec<_>>>()?;
    let mut method = conversion.child(&["PROJECTION", "METHOD"])?.text(0);
    let is_parallel = |p: &Parameter<'_>| p.role == Some(Role::Parallel1);
    let is_land_option = |p: &Parameter<'_>| p.name == "Option" && p.value == 1.0;
    if simplify(method).starts_with("mercator") && is_web_mercator(root) {
        method = WEB_MERCATOR;
    } else if simplify(method) == "behrmann" && !parameters.iter().any(is_parallel) {
        let (name, role) = ("Standard_Parallel_1", Some(Role::Parallel1));
        parameters.push(Parameter { name, role, value: 30.0 });
    } else if simplify(method) == "goodehomolosine" && parameters.iter().any(is_land_option) {
        method = GOODE;
        parameters.retain(|parameter| !is_land_option(parameter));
    } else if simplify(method) == "krovak" {
        // The plain method points south and west. OGC turns it with axes, ESRI with switches.
        let switches: Vec<_> =
            parameters.iter().filter(|p| p.role.is_none()).map(|p| p.value).collect();
        let first_axis = root.child(&["AXIS"]).map(|axis| simplify(axis.text(1)));
        if switches == [-1.0, 1.0, 90.0]
            || switches.is_empty() && first_axis.is_none_or(|a| a == "east")
        {
            method = NORTH_KROVAK;
            parameters.retain(|parameter| parameter.role.is_some());
        }
    }
    Some(Projection::new(method, parameters, length_unit))
}

/// WKT 1 has no name for the spherical formulas on an ellipsoid, and only hints at them.
fn is_web_mercator(root: &Node<'_>) -> bool {
    let name = simplify(root.text(0));
    ["pseudomercator", "webmercator", "googlemaps"].iter().any(|hint| name.contains(hint))
        || root.child(&["EXTENSION"]).is_some_and(|e| e.text(1).contains("+a=6378137 +b=6378137"))
}
