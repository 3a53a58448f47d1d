//! A PROJ string as WKT 1. GDAL takes the projection from the string in an `EXTENSION` node, so
//! only the datum and the unit need spelling out.

use super::epsg::{DEGREE, catalogued, catalogued_part};
use crate::error::{bail, quote};
use crate::{Error, Result};

/// PROJ's names, with the EPSG codes of their geographic systems.
#[rustfmt::skip]
const DATUMS: &[(&str, u16)] = &[
    ("WGS84", 4326), ("NAD83", 4269), ("NAD27", 4267), ("GGRS87", 4121), ("potsdam", 4314),
    ("carthage", 4223), ("hermannskogel", 4312), ("ire65", 4299), ("nzgd49", 4272), ("OSGB36", 4277),
];
#[rustfmt::skip]
const ELLIPSOIDS: &[(&str, u16)] = &[
    ("WGS84", 7030), ("GRS80", 7019), ("WGS72", 7043), ("GRS67", 7036), ("airy", 7001),
    ("mod_airy", 7002), ("aust_SA", 7003), ("bessel", 7004), ("clrk66", 7008), ("clrk80ign", 7011),
    ("evrst30", 7015), ("evrstSS", 7016), ("evrst48", 7018), ("helmert", 7020), ("intl", 7022),
    ("krass", 7024),
];
#[rustfmt::skip]
const MERIDIANS: &[(&str, u16)] = &[
    ("greenwich", 8901), ("lisbon", 8902), ("paris", 8903), ("bogota", 8904), ("madrid", 8905),
    ("rome", 8906), ("bern", 8907), ("jakarta", 8908), ("ferro", 8909), ("brussels", 8910),
    ("stockholm", 8911), ("athens", 8912), ("oslo", 8913),
];
#[rustfmt::skip]
const UNITS: &[(&str, f64)] = &[
    ("m", 1.0), ("km", 1000.0), ("ft", 0.3048), ("us-ft", 1200.0 / 3937.0), ("yd", 0.9144),
    ("mi", 1609.344), ("kmi", 1852.0),
];

pub(super) fn wkt(definition: &str) -> Result<String> {
    if definition.contains('"') {
        bail!("the PROJ string {} cannot be written as WKT", quote(definition));
    }
    let parameters = Parameters(definition);
    let base = parameters.geographic()?;
    if matches!(parameters.get("proj"), Some("longlat" | "latlong" | "lonlat" | "latlon")) {
        return Ok(base);
    }
    let metres =
        parameters.number("to_meter")?.or(parameters.named("units", UNITS)?).unwrap_or(1.0);
    let unit = if metres == 1.0 { "metre" } else { "unknown" };
    // Without one, PROJ would report a string that has no ellipsoid at all.
    let has_figure = ["datum", "ellps", "R", "a"].iter().any(|key| parameters.get(key).is_some());
    let default = if has_figure { "" } else { " +datum=WGS84" };
    let extension = format!(r#"EXTENSION["PROJ4","{definition}{default}"]"#);
    Ok(format!(
        r#"PROJCS["unknown",{base},PROJECTION["custom_proj4"],UNIT["{unit}",{metres}],{extension}]"#
    ))
}

struct Parameters<'a>(&'a str);

impl Parameters<'_> {
    fn get(&self, key: &str) -> Option<&str> {
        let mut words = self.0.split_whitespace();
        words.find_map(|word| word.trim_start_matches('+').strip_prefix(key)?.strip_prefix('='))
    }

    fn unknown(&self, key: &str) -> Error {
        let value = self.get(key).unwrap_or_default();
        Error::new(format!("+{key}={value} cannot be written as WKT; give it in numbers"))
    }

    fn number(&self, key: &str) -> Result<Option<f64>> {
        self.get(key).map(|text| text.parse().map_err(|_| self.unknown(key))).transpose()
    }

    fn named<T: Copy>(&self, key: &str, table: &[(&str, T)]) -> Result<Option<T>> {
        let find = |name: &str| table.iter().find(|entry| entry.0.eq_ignore_ascii_case(name));
        self.get(key).map(|name| Ok(find(name).ok_or_else(|| self.unknown(key))?.1)).transpose()
    }

    fn part(&self, keyword: &str, key: &str, table: &[(&str, u16)]) -> Result<Option<String>> {
        let part = |code| catalogued_part(keyword, code).ok_or_else(|| self.unknown(key));
        self.named(key, table)?.map(part).transpose()
    }

    fn geographic(&self) -> Result<String> {
        let meridian = match self.number("pm") {
            Ok(degrees) => degrees.map(|degrees| format!(r#"PRIMEM["unknown",{degrees}]"#)),
            Err(_) => self.part("PRIMEM", "pm", MERIDIANS)?,
        };
        let shift = self.get("towgs84").map(|terms| {
            let terms: Vec<_> = terms.split(',').chain(["0"; 4]).take(7).collect();
            format!(",TOWGS84[{}]", terms.join(","))
        });
        let datum = self.named("datum", DATUMS)?;
        let is_sized = self.get("R").or(self.get("a")).is_some();
        let ellipsoid = match datum {
            Some(_) if !is_sized => None,
            _ => self.ellipsoid()?,
        };
        let ellipsoid = match ellipsoid {
            Some(ellipsoid) => ellipsoid,
            None => {
                let known = catalogued(datum.unwrap_or(4326)).unwrap_or_default();
                if meridian.is_none() && shift.is_none() {
                    return Ok(known.into());
                }
                let rest = &known[known.find("SPHEROID").unwrap_or(0)..];
                format!("{}]", rest.split(",AUTHORITY").next().unwrap_or(rest))
            }
        };
        let meridian = meridian.as_deref().unwrap_or(r#"PRIMEM["Greenwich",0]"#);
        let datum = format!(r#"DATUM["unknown",{ellipsoid}{}]"#, shift.unwrap_or_default());
        Ok(format!(r#"GEOGCS["unknown",{datum},{meridian},UNIT["degree",{DEGREE}]]"#))
    }

    fn ellipsoid(&self) -> Result<Option<String>> {
        let (major, inverse) = match (self.number("R")?, self.number("a")?, self.get("ellps")) {
            (Some(radius), ..) => (radius, 0.0),
            (_, Some(major), _) => {
                let from_minor = self.number("b")?.map(|minor| (major - minor) / major);
                let from_squared = self.number("es")?.map(|squared| 1.0 - (1.0 - squared).sqrt());
                let flattening = from_minor.or(self.number("f")?).or(from_squared);
                let inverse = flattening.filter(|f| *f != 0.0).map(f64::recip);
                (major, self.number("rf")?.or(inverse).unwrap_or(0.0))
            }
            (.., Some("sphere")) => (6_370_997.0, 0.0),
            (.., Some("clrk80")) => (6_378_249.145, 293.4663),
            _ => return self.part("SPHEROID", "ellps", ELLIPSOIDS),
        };
        Ok(Some(format!(r#"SPHEROID["unknown",{major},{inverse}]"#)))
    }
}
