//! PROJ strings. `proj4rs` ignores parameters that it does not know, which gives wrong answers,
//! and reads grid files, so it is only ever shown those that are listed here.

use std::fmt::Write;

use crate::{Error, Result};

/// What `proj4rs` needs to know about the ellipsoid.
pub(super) const ELLIPSOID: &[&str] = &["ellps", "a", "b", "rf", "f", "es", "R"];
/// What it needs to know about the projection.
#[rustfmt::skip]
pub(super) const PROJECTION: &[&str] = &[
    "proj", "lat_0", "lon_0", "lat_1", "lat_2", "lat_ts", "k", "k_0", "x_0", "y_0", "zone", "south",
    "lonc", "alpha", "gamma", "no_uoff", "no_off", "no_rot", "lon_1", "lon_2", "h", "sweep", "czech",
    "approx", "R_A", "units", "to_meter", "axis",
];
/// What is dealt with here, or has no bearing on x and y.
#[rustfmt::skip]
const OTHERS: &[&str] = &[
    "datum", "towgs84", "nadgrids", "pm", "over", "no_defs", "wktext", "type", "vunits",
    "vto_meter", "geoidgrids",
];

#[derive(Debug)]
pub(super) struct Parameters(Vec<(String, String)>);

impl Parameters {
    pub(super) fn parse(text: &str) -> Result<Self> {
        let parameter = |word: &str| {
            let word = word.strip_prefix('+').unwrap_or(word);
            let (name, value) = word.split_once('=').unwrap_or((word, ""));
            if ![ELLIPSOID, PROJECTION, OTHERS].iter().any(|names| names.contains(&name)) {
                return Err(Error::invalid(format!("the parameter +{name} is not supported")));
            }
            let is_infinite = value.parse::<f64>().is_ok_and(|number| !number.is_finite());
            if is_infinite || value.starts_with('"') || word.ends_with('=') {
                return Err(Error::invalid(format!("+{name} has the invalid value '{value}'")));
            }
            Ok((name.to_owned(), value.to_owned()))
        };
        let words = text.split_whitespace().filter(|word| *word != "+");
        words.map(parameter).collect::<Result<_>>().map(Self)
    }

    /// Adds what PROJ, unlike `proj4rs`, takes for granted in a coordinate system.
    pub(super) fn complete(&mut self) {
        match self.get("proj") {
            Some("mill") if self.get("R").is_none() => self.set_default("R_A", ""),
            Some("lcc") if self.get("lat_0").is_none() => self.set_default("lat_2", "0"),
            _ => {}
        }
    }

    /// The first value given, which is empty for a switch.
    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }

    pub(super) fn set(&mut self, name: &str, value: &str) {
        self.0.insert(0, (name.to_owned(), value.to_owned()));
    }

    pub(super) fn set_default(&mut self, name: &str, value: &str) {
        if self.get(name).is_none() {
            self.0.push((name.to_owned(), value.to_owned()));
        }
    }

    /// Those of the given names, as part of a PROJ string.
    pub(super) fn text(&self, names: &[&str]) -> String {
        let chosen = self.0.iter().filter(|(name, _)| names.contains(&name.as_str()));
        chosen.fold(String::new(), |mut text, (name, value)| {
            let _ = write!(text, " +{name}{}{value}", if value.is_empty() { "" } else { "=" });
            text
        })
    }
}

/// Hands a string that was made from checked parameters to `proj4rs`.
pub(super) fn compile(text: &str) -> Result<proj4rs::Proj> {
    proj4rs::Proj::from_proj_string(text)
        .map_err(|error| Error::invalid(format!("{error} in '{}'", text.trim())))
}
