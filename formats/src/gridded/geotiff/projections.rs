//! GeoTIFF's projection methods and parameters under their names in WKT 1.

use super::geokeys::{self, GeoKeys};
use crate::Result;
use crate::error::bail;

/// What a parameter does. Writers disagree on its key, so each has several.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Latitude,
    Longitude,
    Parallel1,
    Parallel2,
    Scale,
    Azimuth,
    GridAngle,
    Easting,
    Northing,
}

impl Role {
    fn given(self, keys: &GeoKeys) -> Option<f64> {
        let candidates: &[u16] = match self {
            Self::Latitude => &[3081, 3085, 3089],
            Self::Longitude => &[3095, 3080, 3084, 3088],
            Self::Parallel1 => &[3078],
            Self::Parallel2 => &[3079],
            Self::Scale => &[3092, 3093],
            Self::Azimuth => &[3094],
            Self::GridAngle => &[3096],
            Self::Easting => &[3082, 3090, 3086],
            Self::Northing => &[3083, 3091, 3087],
        };
        candidates.iter().find_map(|key| keys.number(*key))
    }

    fn default(self) -> f64 {
        match self {
            Self::Scale => 1.0,
            Self::GridAngle => 90.0,
            _ => 0.0,
        }
    }
}

type Parameter = (Role, &'static str);

const LATITUDE: Parameter = (Role::Latitude, "latitude_of_origin");
const MERIDIAN: Parameter = (Role::Longitude, "central_meridian");
const CENTRE_LATITUDE: Parameter = (Role::Latitude, "latitude_of_center");
const CENTRE_LONGITUDE: Parameter = (Role::Longitude, "longitude_of_center");
const PARALLEL_1: Parameter = (Role::Parallel1, "standard_parallel_1");
const PARALLEL_2: Parameter = (Role::Parallel2, "standard_parallel_2");
const SCALE: Parameter = (Role::Scale, "scale_factor");
const AZIMUTH: Parameter = (Role::Azimuth, "azimuth");
const GRID_ANGLE: Parameter = (Role::GridAngle, "rectified_grid_angle");
const FALSE_ORIGIN: &[Parameter] =
    &[(Role::Easting, "false_easting"), (Role::Northing, "false_northing")];

const ORIGIN: &[Parameter] = &[LATITUDE, MERIDIAN];
const SCALED: &[Parameter] = &[LATITUDE, MERIDIAN, SCALE];
const CENTRE: &[Parameter] = &[CENTRE_LATITUDE, CENTRE_LONGITUDE];
const CONE: &[Parameter] = &[CENTRE_LATITUDE, CENTRE_LONGITUDE, PARALLEL_1, PARALLEL_2];
const OBLIQUE: &[Parameter] = &[CENTRE_LATITUDE, CENTRE_LONGITUDE, AZIMUTH, GRID_ANGLE, SCALE];

/// The name and parameters of a method, by its GeoTIFF code.
fn method(code: u16, has_parallel: bool) -> Option<(&'static str, &'static [Parameter])> {
    Some(match code {
        1 => ("Transverse_Mercator", SCALED),
        3 => ("Hotine_Oblique_Mercator", OBLIQUE),
        4 => ("Laborde_Oblique_Mercator", &[CENTRE_LATITUDE, CENTRE_LONGITUDE, AZIMUTH, SCALE]),
        7 if has_parallel => ("Mercator_2SP", &[PARALLEL_1, MERIDIAN]),
        7 => ("Mercator_1SP", &[MERIDIAN, SCALE]),
        8 => ("Lambert_Conformal_Conic_2SP", &[LATITUDE, MERIDIAN, PARALLEL_1, PARALLEL_2]),
        9 => ("Lambert_Conformal_Conic_1SP", SCALED),
        10 => ("Lambert_Azimuthal_Equal_Area", CENTRE),
        11 => ("Albers_Conic_Equal_Area", CONE),
        12 => ("Azimuthal_Equidistant", CENTRE),
        13 => ("Equidistant_Conic", CONE),
        14 => ("Stereographic", SCALED),
        15 => ("Polar_Stereographic", SCALED),
        16 => ("Oblique_Stereographic", SCALED),
        17 => ("Equirectangular", &[LATITUDE, MERIDIAN, PARALLEL_1]),
        18 => ("Cassini_Soldner", ORIGIN),
        19 => ("Gnomonic", ORIGIN),
        20 => ("Miller_Cylindrical", CENTRE),
        21 => ("Orthographic", ORIGIN),
        22 => ("Polyconic", ORIGIN),
        23 => ("Robinson", &[CENTRE_LONGITUDE]),
        24 => ("Sinusoidal", &[CENTRE_LONGITUDE]),
        25 => ("VanDerGrinten", &[MERIDIAN]),
        26 => ("New_Zealand_Map_Grid", ORIGIN),
        27 => ("Transverse_Mercator_South_Orientated", SCALED),
        28 => ("Cylindrical_Equal_Area", &[PARALLEL_1, MERIDIAN]),
        9815 => ("Hotine_Oblique_Mercator_Azimuth_Center", OBLIQUE),
        _ => return None,
    })
}

/// The `PROJECTION` and `PARAMETER` nodes, for a system whose unit of length has this size.
pub(super) fn from_keys(keys: &GeoKeys, unit_metres: f64) -> Result<String> {
    let (code, zone) = match (keys.code(geokeys::METHOD), keys.code(geokeys::PROJECTION)) {
        (Some(code), _) => (code, None),
        (None, Some(code @ (16001..=16060 | 16101..=16160))) => (1, Some(code)),
        (None, Some(code)) => bail!("projection {code} is not known"),
        (None, None) => bail!("it names no projection"),
    };
    let given = |role: Role| match (zone, role) {
        (None, _) => role.given(keys),
        (Some(zone), Role::Longitude) => Some(f64::from(zone % 100) * 6.0 - 183.0),
        (Some(_), Role::Scale) => Some(0.9996),
        (Some(_), Role::Easting) => Some(500_000.0 / unit_metres),
        (Some(16101..), Role::Northing) => Some(10_000_000.0 / unit_metres),
        _ => None,
    };
    let Some((name, parameters)) = method(code, given(Role::Parallel1).is_some()) else {
        bail!("projection method {code} is not known");
    };
    let parameters = parameters.iter().chain(FALSE_ORIGIN).map(|&(role, name)| {
        let value = given(role).unwrap_or(role.default());
        format!(r#",PARAMETER["{name}",{value}]"#)
    });
    Ok(format!(r#"PROJECTION["{name}"]{}"#, parameters.collect::<String>()))
}
