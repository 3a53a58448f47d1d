//! What transforming needs to know about an SRID, from whichever kind of text defines it.

use serde_json::Value;

use super::model::{Crs, DEGREE, Geographic, simplify};
use super::parameters::{ELLIPSOID, Parameters};
use super::wkt::Node;
use super::{WGS84, catalog, from_json, from_wkt, registry, supplement, to_proj, wkt};
use crate::{Error, Result};

/// PROJ's names for datums, with their ellipsoids and geographic systems.
const NAMED_DATUMS: [(&str, &str, i32); 10] = [
    ("WGS84", "WGS84", WGS84),
    ("NAD83", "GRS80", 4269),
    ("NAD27", "clrk66", 4267),
    ("GGRS87", "GRS80", 4121),
    ("potsdam", "bessel", 4314),
    ("carthage", "clrk80ign", 4223),
    ("hermannskogel", "bessel", 4312),
    ("ire65", "mod_airy", 4299),
    ("nzgd49", "intl", 4272),
    ("OSGB36", "airy", 4277),
];

#[derive(Debug)]
pub(super) struct Definition {
    pub(super) parameters: Parameters,
    /// The EPSG system whose datum applies. Without one, `+towgs84` does.
    pub(super) base: Option<i32>,
    /// The size in degrees of a geographic system's unit.
    pub(super) degrees: f64,
}

impl Definition {
    pub(super) fn of(srid: i32) -> Result<Self> {
        if let Some((proj, wkt)) = catalog::texts(srid) {
            return Self::from_catalog(&supplement::corrected(srid, proj), &wkt::parse(wkt)?);
        }
        let text = registry::get(srid)?;
        let text = text.ok_or_else(|| Error::invalid("it is not a known coordinate system"))?;
        if text.starts_with('+') {
            Self::from_proj(&text)
        } else if text.starts_with('{') {
            let json: Value = serde_json::from_str(&text).map_err(|_| not_horizontal())?;
            let crs = from_json::crs(&json).ok_or_else(not_horizontal)?;
            Self::from_model(&crs, None, from_json::shift(&json))?
                .with_axes(&from_json::axes(&json))
        } else {
            let root = wkt::parse(&text)?;
            let crs = from_wkt::crs(&root).ok_or_else(not_horizontal)?;
            Self::from_model(&crs, from_wkt::proj_extension(&root), from_wkt::shift(&root))?
                .with_axes(&from_wkt::axes(&root))
        }
    }

    pub(super) fn from_proj(text: &str) -> Result<Self> {
        let mut parameters = Parameters::parse(text)?;
        parameters.complete();
        let has_ellipsoid = !parameters.text(ELLIPSOID).is_empty();
        let mut base = None;
        if let Some(name) = parameters.get("datum").or((!has_ellipsoid).then_some("WGS84")) {
            let known = NAMED_DATUMS.iter().find(|datum| datum.0.eq_ignore_ascii_case(name));
            let (_, ellipsoid, code) =
                known.ok_or_else(|| Error::invalid(format!("+datum={name} is not known")))?;
            base = parameters.get("towgs84").is_none().then_some(*code);
            parameters.set_default("ellps", ellipsoid);
        }
        match parameters.get("nadgrids") {
            None => {}
            // The way to say that latitudes are those of WGS 84, whatever the ellipsoid.
            Some("@null" | "null") => base = Some(WGS84),
            Some(_) => return Err(Error::invalid("grid files (+nadgrids) are not supported")),
        }
        Ok(Self { parameters, base, degrees: 1.0 })
    }

    /// The catalog's PROJ strings lack the shifts of many datums, so only the projection is kept.
    fn from_catalog(proj: &str, root: &Node<'_>) -> Result<Self> {
        let crs = from_wkt::crs(root).ok_or_else(not_horizontal)?;
        if let Some(projection) = &crs.projection
            && (!proj.contains("+proj=") || to_proj::lacks_proj_form(projection))
        {
            return Err(to_proj::unsupported(projection));
        }
        let mut definition = Self::from_proj(proj)?;
        definition.base = from_wkt::base_code(root).or_else(|| base_code(&crs.base));
        definition.degrees = crs.base.unit.to_degrees(1.0);
        Ok(definition)
    }

    fn from_model(crs: &Crs<'_>, extension: Option<&str>, shift: Option<Shift>) -> Result<Self> {
        let mut definition = match extension {
            Some(text) => Self::from_proj(text)?,
            None => Self::from_proj(&to_proj::convert(crs)?)?,
        };
        if let Some(shift) = shift {
            definition.parameters.set_default("towgs84", &shift.towgs84());
        } else if definition.base.is_none() && definition.parameters.get("towgs84").is_none() {
            definition.base = base_code(&crs.base);
        }
        definition.degrees = crs.base.unit.to_degrees(1.0);
        Ok(definition)
    }

    /// Axes that point west or south keep their order and sense, as in PostGIS.
    fn with_axes(mut self, directions: &[&str]) -> Result<Self> {
        let directions: Vec<_> = directions.iter().take(2).map(|name| simplify(name)).collect();
        match &directions.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            ["south", "west"] => self.parameters.set("axis", "swu"),
            ["west", "south"] => self.parameters.set("axis", "wsu"),
            // Both point the same way at a pole.
            [a, b] if a != b && [a, b].iter().any(|name| matches!(**name, "west" | "south")) => {
                return Err(Error::invalid(format!(
                    "axes that point {a} and {b} are not supported"
                )));
            }
            _ => {}
        }
        Ok(self)
    }
}

/// A Helmert shift to WGS 84 that a definition spells out.
#[derive(Debug)]
pub(super) struct Shift {
    /// Metres, then arc seconds and parts per million, if any.
    values: Vec<f64>,
}

impl Shift {
    pub(super) fn new(method: &str, mut values: Vec<f64>) -> Option<Self> {
        if simplify(method).contains("coordinateframe") {
            values.iter_mut().skip(3).take(3).for_each(|rotation| *rotation = -*rotation);
        }
        matches!(values.len(), 3 | 7).then_some(Self { values })
    }

    fn towgs84(&self) -> String {
        self.values.iter().map(f64::to_string).collect::<Vec<_>>().join(",")
    }
}

fn base_code(base: &Geographic<'_>) -> Option<i32> {
    let find = |unit| {
        let base = Geographic { unit, ..*base };
        catalog::find(&Crs { name: base.name, base, projection: None })
    };
    find(base.unit).or_else(|| find(DEGREE))
}

fn not_horizontal() -> Error {
    Error::invalid("it is neither a geographic nor a projected system")
}
