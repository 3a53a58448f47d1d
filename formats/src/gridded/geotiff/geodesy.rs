//! The geographic part of a system that GeoTIFF keys spell out, as WKT.

use super::geokeys::{self, GeoKeys};
use crate::Result;
use crate::error::bail;
use crate::system::epsg::{DEGREE, catalogued, catalogued_part};

const GREENWICH: u16 = 8901;

pub(super) fn from_keys(keys: &GeoKeys) -> Result<String> {
    // EPSG numbers the older datums 2000 above their geographic systems.
    let datum = keys.code(geokeys::DATUM).filter(|code| (6001..7000).contains(code));
    let code = keys.code(geokeys::GEOGRAPHIC_SYSTEM).or(datum.map(|code| code - 2000));
    code.and_then(catalogued).map_or_else(|| spelled_out(keys), |wkt| Ok(wkt.into()))
}

/// The size of the unit of a system in WKT 1, which comes after that of its base.
pub(super) fn last_unit(wkt: &str) -> Option<f64> {
    wkt.rsplit_once("UNIT[")?.1.split([',', ']']).nth(1)?.parse().ok()
}

fn spelled_out(keys: &GeoKeys) -> Result<String> {
    let citation = keys.text(geokeys::GEOGRAPHIC_CITATION);
    let name = |label| cited_name(citation.as_deref(), label, label == "GCS Name");
    let known = |keyword, key| catalogued_part(keyword, keys.code(key)?);

    let ellipsoid = match (known("SPHEROID", geokeys::ELLIPSOID), keys.number(geokeys::SEMI_MAJOR))
    {
        (Some(ellipsoid), _) => ellipsoid,
        (None, Some(major)) => {
            let minor = keys.number(geokeys::SEMI_MINOR).filter(|minor| *minor != major);
            let inverse = keys.number(geokeys::INVERSE_FLATTENING);
            let inverse = inverse.or(minor.map(|minor| major / (major - minor))).unwrap_or(0.0);
            format!(r#"SPHEROID["{}",{major},{inverse}]"#, name("Ellipsoid"))
        }
        (None, None) => bail!("it names no known datum or ellipsoid"),
    };
    let shift = match keys.numbers(geokeys::TO_WGS84) {
        [] => String::new(),
        terms => {
            let term = |index| terms.get(index).unwrap_or(&0.0_f64).to_string();
            format!(",TOWGS84[{}]", (0..7).map(term).collect::<Vec<_>>().join(","))
        }
    };
    let (unit, radians) = match keys.code(geokeys::ANGLE_UNIT) {
        Some(9101) => ("radian", 1.0),
        Some(9103) => ("arc-minute", DEGREE / 60.0),
        Some(9104) => ("arc-second", DEGREE / 3600.0),
        Some(9105 | 9106) => ("grad", DEGREE * 0.9),
        Some(_) => ("degree", DEGREE),
        None => {
            keys.number(geokeys::ANGLE_UNIT_SIZE).map_or(("degree", DEGREE), |r| ("unknown", r))
        }
    };
    let longitude = keys.number(geokeys::MERIDIAN_LONGITUDE).filter(|longitude| *longitude != 0.0);
    let meridian = match (keys.code(geokeys::MERIDIAN), longitude) {
        (None | Some(GREENWICH), None) => r#"PRIMEM["Greenwich",0]"#.into(),
        (_, Some(angle)) => {
            format!(r#"PRIMEM["{}",{}]"#, name("Primem"), angle * (radians / DEGREE))
        }
        (Some(code), None) => match known("PRIMEM", geokeys::MERIDIAN) {
            Some(meridian) => meridian,
            None => bail!("prime meridian {code} is not known"),
        },
    };
    Ok(format!(
        r#"GEOGCS["{}",DATUM["{}",{ellipsoid}{shift}],{meridian},UNIT["{unit}",{radians}]]"#,
        name("GCS Name"),
        name("Datum")
    ))
}

/// A name from a citation such as `GCS Name = NAD83|Datum = ...`, fit to be quoted in WKT.
/// A citation without labels is the name of the whole system.
pub(super) fn cited_name(citation: Option<&str>, label: &str, is_whole: bool) -> String {
    let citation = citation.unwrap_or_default();
    let mut parts = citation.split('|').filter_map(|part| part.split_once(" = "));
    let labelled = parts.find(|(key, _)| *key == label).map(|(_, name)| name);
    let plain = Some(citation).filter(|text| is_whole && !text.is_empty() && !text.contains('='));
    labelled.or(plain).unwrap_or("unknown").replace(|c: char| c == '"' || c.is_control(), " ")
}
