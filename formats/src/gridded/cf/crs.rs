//! The coordinate system of a variable's X and Y.

use terrane_adts::crs::identify;

use super::axis::Plane;
use super::{Variable, words};
use crate::Result;
use crate::error::{bail, quote};

const WGS84: i32 = 4326;
/// The attributes in which writers put a whole definition. `_CRS` is GDAL's, in Zarr.
const DEFINITIONS: [&str; 9] = [
    "crs_wkt",
    "spatial_ref",
    "epsg_code",
    "esri_pe_string",
    "_CRS",
    "proj:code",
    "proj4",
    "proj4_params",
    "proj4text",
];

/// The SRID, which is 0 where the file does not say. An error is what it says and cannot be used.
pub(super) fn srid(all: &[Variable], variable: &Variable, plane: Plane) -> Result<i32> {
    if plane == Plane::Degrees {
        return Ok(WGS84);
    }
    let name = variable.text("grid_mapping").and_then(|list| words(list).next());
    // rioxarray lists its mapping among the coordinates, and does not always name it as well.
    let mapping = match name {
        Some(name) => variable.nearest(all, name, |_| true),
        None => words(variable.text("coordinates").unwrap_or_default())
            .find_map(|name| variable.nearest(all, name, |it| definitions(it).next().is_some())),
    };
    let mut failure = None;
    for definition in mapping.into_iter().chain([variable]).flat_map(definitions) {
        let lower = definition.to_ascii_lowercase();
        if plane == Plane::Kilometres && !lower.contains("kilomet") && !lower.contains("units=km") {
            failure = Some(crate::Error::new("the coordinates are in km, and the system is not"));
            continue;
        }
        match identify(&definition) {
            Ok(srid) => return Ok(srid),
            Err(error) => failure = Some(error.into()),
        }
    }
    let method = mapping.and_then(|it| Some((it, it.text("grid_mapping_name")?)));
    match (method, failure, name) {
        (Some((_, "latitude_longitude")), ..) => Ok(WGS84),
        (Some((mapping, method)), ..) => Ok(identify(&proj_string(mapping, method, plane)?)?),
        (None, Some(failure), _) => Err(failure),
        _ if plane == Plane::LikelyDegrees => Ok(WGS84),
        (None, None, Some(name)) => bail!("the grid mapping {} is missing or empty", quote(name)),
        (None, None, None) => Ok(0),
    }
}

fn definitions(variable: &Variable) -> impl Iterator<Item = String> {
    DEFINITIONS.into_iter().filter_map(|key| match variable.number(key) {
        Some(code) => Some(format!("EPSG:{code}")),
        None => variable.text(key).filter(|text| !text.is_empty()).map(String::from),
    })
}

fn proj_string(mapping: &Variable, method: &str, plane: Plane) -> Result<String> {
    let first = |keys: &[&str]| keys.iter().find_map(|key| mapping.number(key));
    let parallels = mapping.numbers("standard_parallel");
    let parallel = parallels.first().copied();
    let scale = first(&["scale_factor_at_projection_origin", "scale_factor_at_central_meridian"]);
    let cone = vec![("lat_1", parallel), ("lat_2", parallels.last().copied())];
    let true_scale = vec![parallel.map_or(("k_0", scale), |_| ("lat_ts", parallel))];
    let (projection, required) = match method {
        "albers_conical_equal_area" => ("aea", cone),
        "azimuthal_equidistant" => ("aeqd", vec![]),
        "lambert_azimuthal_equal_area" => ("laea", vec![]),
        "lambert_conformal_conic" => ("lcc", cone),
        "lambert_cylindrical_equal_area" => ("cea", true_scale),
        "mercator" => ("merc", true_scale),
        "orthographic" => ("ortho", vec![]),
        "polar_stereographic" => ("stere", true_scale),
        "sinusoidal" => ("sinu", vec![]),
        "stereographic" => ("stere", vec![("k_0", scale.or(Some(1.0)))]),
        "transverse_mercator" => ("tmerc", vec![("k_0", scale)]),
        _ => bail!("the grid mapping {} is not supported", quote(method)),
    };
    let pole = parallel.filter(|_| method == "polar_stereographic").map(|it| 90f64.copysign(it));
    let meridian = first(&[
        "straight_vertical_longitude_from_pole",
        "longitude_of_central_meridian",
        "longitude_of_projection_origin",
    ]);
    // CF gives the false origin in the coordinates' unit, and PROJ takes it in metres.
    let (unit, metres) = if plane == Plane::Kilometres { ("km", 1000.0) } else { ("m", 1.0) };
    let optional = [
        ("lat_0", first(&["latitude_of_projection_origin"]).or(pole)),
        ("x_0", first(&["false_easting"]).map(|it| it * metres)),
        ("y_0", first(&["false_northing"]).map(|it| it * metres)),
        ("pm", first(&["longitude_of_prime_meridian"]).filter(|&it| it != 0.0)),
    ];
    let mut text = format!("+proj={projection}");
    let given = optional.into_iter().filter(|(_, value)| value.is_some());
    for (key, value) in required.into_iter().chain([("lon_0", meridian)]).chain(given) {
        let Some(value) = value else { bail!("the grid mapping gives nothing for +{key}") };
        text += &format!(" +{key}={value}");
    }
    let flattening = first(&["inverse_flattening"]).filter(|&it| it != 0.0);
    let major = first(&["semi_major_axis", "earth_radius"]);
    text += &match (major, flattening, first(&["semi_minor_axis"])) {
        (Some(major), Some(flattening), _) => format!(" +a={major} +rf={flattening}"),
        (Some(major), None, minor) => format!(" +a={major} +b={}", minor.unwrap_or(major)),
        (None, ..) => " +ellps=WGS84".into(),
    };
    let shift: Vec<String> = mapping.numbers("towgs84").iter().map(f64::to_string).collect();
    if matches!(shift.len(), 3 | 7) {
        text += &format!(" +towgs84={}", shift.join(","));
    }
    Ok(format!("{text} +units={unit}"))
}
