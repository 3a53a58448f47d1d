//! Projection methods and parameters, under their EPSG, OGC and ESRI names.

use super::model::{Projection, simplify};

/// What a parameter does, whatever a method calls it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Latitude,
    Longitude,
    Parallel1,
    Parallel2,
    Azimuth,
    GridAngle,
    Scale,
    Easting,
    Northing,
    Height,
}

impl Role {
    pub(super) fn of(name: &str) -> Option<Self> {
        let name = simplify(name);
        let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
        Some(match () {
            () if has(&["scalefactor"]) => Self::Scale,
            () if has(&["easting"]) => Self::Easting,
            () if has(&["northing"]) => Self::Northing,
            () if has(&["satelliteheight"]) => Self::Height,
            () if has(&["point"]) => return None,
            () if has(&["standardparallel2", "2ndstandardparallel"]) => Self::Parallel2,
            () if has(&["standardparallel"]) => Self::Parallel1,
            () if has(&["azimuth", "colatitude"]) => Self::Azimuth,
            () if has(&["rectified"]) => Self::GridAngle,
            () if has(&["longitudeof", "centralmeridian"]) => Self::Longitude,
            () if has(&["latitudeof"]) => Self::Latitude,
            () => return None,
        })
    }

    pub(super) fn is_length(self) -> bool {
        matches!(self, Self::Easting | Self::Northing | Self::Height)
    }

    pub(super) fn is_angle(self) -> bool {
        !self.is_length() && self != Self::Scale
    }

    /// How far two spellings of one value may differ: about a centimetre on the ground.
    pub(super) fn tolerance(self) -> f64 {
        match self {
            Self::Easting | Self::Northing | Self::Height => 5e-3,
            Self::Scale => 2e-9,
            _ => 1e-7,
        }
    }
}

#[derive(Debug)]
pub(super) struct Method {
    /// EPSG's name, or PROJ's where EPSG has none.
    pub(super) name: &'static str,
    /// What follows `+proj=`. Empty for a method that cannot be computed.
    pub(super) proj: &'static str,
    aliases: &'static [&'static str],
    /// With their EPSG names.
    pub(super) parameters: &'static [(Role, &'static str)],
}

pub(super) const WEB_MERCATOR: &str = "Popular Visualisation Pseudo Mercator";
pub(super) const GOODE: &str = "Interrupted Goode Homolosine";
pub(super) const NORTH_KROVAK: &str = "Krovak (North Orientated)";

impl Method {
    pub(super) fn of(projection: &Projection<'_>) -> Option<&'static Self> {
        // ESRI adds switches that mean nothing when zero.
        if projection.parameters.iter().any(|p| p.role.is_none() && p.value != 0.0) {
            return None;
        }
        let (given, value) = (|role| projection.given(role), |role| projection.value(role));
        let name = simplify(projection.name);
        // Some dialects leave the variant to the parameters.
        let name = match name.as_str() {
            "mercator" | "mercator2sp" if value(Role::Parallel1) == 0.0 => "mercator1sp",
            "mercator" => "mercator2sp",
            "lambertconformalconic" if given(Role::Parallel2).is_some() => {
                "lambertconformalconic2sp"
            }
            "lambertconformalconic" if value(Role::Parallel1) == value(Role::Latitude) => {
                "lambertconformalconic1sp"
            }
            "polarstereographic" | "stereographic" if value(Role::Latitude).abs() == 90.0 => {
                "polarstereographicvarianta"
            }
            "polarstereographic" => "polarstereographicvariantb",
            other => other,
        };
        let method =
            METHODS.iter().find(|m| m.aliases.contains(&name) || simplify(m.name) == name)?;
        let has_scale = method.parameters.iter().any(|(role, _)| *role == Role::Scale);
        (has_scale || value(Role::Scale) == 1.0).then_some(method)
    }
}

type Named = (Role, &'static str);

const LATITUDE: Named = (Role::Latitude, "Latitude of natural origin");
const LONGITUDE: Named = (Role::Longitude, "Longitude of natural origin");
const SCALE: Named = (Role::Scale, "Scale factor at natural origin");
const EASTING: Named = (Role::Easting, "False easting");
const NORTHING: Named = (Role::Northing, "False northing");
const PARALLEL: Named = (Role::Parallel1, "Latitude of 1st standard parallel");
const ORIGIN_LONGITUDE: Named = (Role::Longitude, "Longitude of origin");
const CENTRE_LATITUDE: Named = (Role::Latitude, "Latitude of projection centre");
const CENTRE_LONGITUDE: Named = (Role::Longitude, "Longitude of projection centre");
const AZIMUTH: Named = (Role::Azimuth, "Azimuth at projection centre");
const GRID_ANGLE: Named = (Role::GridAngle, "Angle from Rectified to Skew Grid");
const LINE_SCALE: Named = (Role::Scale, "Scale factor at projection centre");

const SCALED: &[Named] = &[LATITUDE, LONGITUDE, SCALE, EASTING, NORTHING];
const CENTRED: &[Named] = &[LATITUDE, LONGITUDE, EASTING, NORTHING];
const WORLD: &[Named] = &[LONGITUDE, EASTING, NORTHING];
const SATELLITE: &[Named] = &[LONGITUDE, (Role::Height, "Satellite Height"), EASTING, NORTHING];
const CYLINDER: &[Named] = &[PARALLEL, LONGITUDE, EASTING, NORTHING];
const CONE: &[Named] = &[
    (Role::Latitude, "Latitude of false origin"),
    (Role::Longitude, "Longitude of false origin"),
    PARALLEL,
    (Role::Parallel2, "Latitude of 2nd standard parallel"),
    (Role::Easting, "Easting at false origin"),
    (Role::Northing, "Northing at false origin"),
];
const POLAR: &[Named] =
    &[(Role::Parallel1, "Latitude of standard parallel"), ORIGIN_LONGITUDE, EASTING, NORTHING];
const OBLIQUE_A: &[Named] =
    &[CENTRE_LATITUDE, CENTRE_LONGITUDE, AZIMUTH, GRID_ANGLE, LINE_SCALE, EASTING, NORTHING];
const OBLIQUE_B: &[Named] = &[
    CENTRE_LATITUDE,
    CENTRE_LONGITUDE,
    AZIMUTH,
    GRID_ANGLE,
    LINE_SCALE,
    (Role::Easting, "Easting at projection centre"),
    (Role::Northing, "Northing at projection centre"),
];
const LABORDE: &[Named] =
    &[CENTRE_LATITUDE, CENTRE_LONGITUDE, AZIMUTH, LINE_SCALE, EASTING, NORTHING];
const KROVAK: &[Named] = &[
    CENTRE_LATITUDE,
    ORIGIN_LONGITUDE,
    (Role::Azimuth, "Co-latitude of cone axis"),
    (Role::Parallel1, "Latitude of pseudo standard parallel"),
    (Role::Scale, "Scale factor on pseudo standard parallel"),
    EASTING,
    NORTHING,
];

const fn method(
    name: &'static str,
    proj: &'static str,
    aliases: &'static [&'static str],
    parameters: &'static [Named],
) -> Method {
    Method { name, proj, aliases, parameters }
}

#[rustfmt::skip]
pub(super) static METHODS: &[Method] = &[
    method("Transverse Mercator", "tmerc", &["gausskruger"], SCALED),
    method("Transverse Mercator (South Orientated)", "tmerc +axis=wsu", &[], SCALED),
    method("Lambert Conic Conformal (1SP)", "lcc", &["lambertconformalconic1sp"], SCALED),
    method("Lambert Conic Conformal (2SP)", "lcc", &["lambertconformalconic2sp"], CONE),
    method("Lambert Conic Conformal (2SP Belgium)", "", &["lambertconformalconic2spbelgium"], CONE),
    method("Albers Equal Area", "aea", &["albers", "albersconicequalarea"], CONE),
    method("Equidistant Conic", "eqdc", &[], CONE),
    method("Mercator (variant A)", "merc", &["mercator1sp"], SCALED),
    method("Mercator (variant B)", "merc", &["mercator2sp"], CYLINDER),
    method(WEB_MERCATOR, "webmerc", &["mercatorauxiliarysphere"], CENTRED),
    method("Polar Stereographic (variant A)", "stere", &[], SCALED),
    method("Polar Stereographic (variant B)", "stere", &["stereographicnorthpole", "stereographicsouthpole"], POLAR),
    method("Oblique Stereographic", "sterea", &["doublestereographic"], SCALED),
    method("Stereographic", "stere", &[], SCALED),
    method("Hotine Oblique Mercator (variant A)", "omerc +no_uoff", &["hotineobliquemercator", "hotineobliquemercatorazimuthnaturalorigin"], OBLIQUE_A),
    method("Hotine Oblique Mercator (variant B)", "omerc", &["hotineobliquemercatorazimuthcenter"], OBLIQUE_B),
    method("Laborde Oblique Mercator", "", &[], LABORDE),
    method("Krovak", "krovak +axis=swu", &[], KROVAK),
    method(NORTH_KROVAK, "krovak", &[], KROVAK),
    method("Cassini-Soldner", "cass", &["cassini"], CENTRED),
    method("American Polyconic", "poly", &["polyconic"], CENTRED),
    method("New Zealand Map Grid", "", &[], CENTRED),
    method("Lambert Azimuthal Equal Area", "laea", &[], CENTRED),
    method("Azimuthal Equidistant", "aeqd", &["modifiedazimuthalequidistant"], CENTRED),
    method("Orthographic", "ortho", &[], CENTRED),
    method("Gnomonic", "gnom", &[], CENTRED),
    method("Lambert Cylindrical Equal Area", "cea", &["cylindricalequalarea", "behrmann"], CYLINDER),
    method("Equidistant Cylindrical", "eqc", &["equirectangular", "platecarree", "equidistantcylindricalspherical"], CYLINDER),
    method("Equal Earth", "eqearth", &[], WORLD),
    method("Miller Cylindrical", "mill", &[], WORLD),
    method("Mollweide", "moll", &[], WORLD),
    method("Robinson", "robin", &[], WORLD),
    method("Sinusoidal", "sinu", &[], WORLD),
    method(GOODE, "igh", &[], WORLD),
    method("Geostationary Satellite (Sweep Y)", "geos", &["geostationarysatellite"], SATELLITE),
    method("Geostationary Satellite (Sweep X)", "geos +sweep=x", &[], SATELLITE),
];
