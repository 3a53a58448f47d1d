//! What a user can say about a map.

use colorous::Gradient;
use terrane_adts::Rect;

use super::colours::RAMPS;
use crate::Result;
use crate::options::{flag, invalid};

const SIDES: std::ops::RangeInclusive<u32> = 64..=8000;

/// How to draw a map. What is left unset follows from the rows.
#[derive(Clone, Debug)]
pub struct MapOptions {
    pub(super) width: Option<u32>,
    pub(super) height: Option<u32>,
    pub(super) title: Option<String>,
    /// The column that colours the shapes, or `none`.
    pub(super) colour_by: Option<String>,
    pub(super) ramp: Option<Gradient>,
    /// The values at the ends of the ramp.
    pub(super) low: Option<f64>,
    pub(super) high: Option<f64>,
    /// One for a ramp, or red, green and blue.
    pub(super) bands: Option<Vec<i64>>,
    pub(super) bounds: Option<Rect>,
    pub(super) has_legend: bool,
}

impl Default for MapOptions {
    fn default() -> Self {
        Self {
            width: None,
            height: None,
            title: None,
            colour_by: None,
            ramp: None,
            low: None,
            high: None,
            bands: None,
            bounds: None,
            has_legend: true,
        }
    }
}

impl MapOptions {
    pub(crate) const NAMES: &str =
        "width, height, title, color, ramp, min, max, bands, bounds, legend";

    /// Sets an option, or says that it is none of a map's.
    pub fn set(&mut self, name: &str, value: &str) -> Result<bool> {
        let expected = |valid: &str| invalid(name, value, valid);
        let side = || {
            let valid = || expected(&format!("{} to {} pixels", SIDES.start(), SIDES.end()));
            value.parse().ok().filter(|side| SIDES.contains(side)).ok_or_else(valid)
        };
        let finite =
            |text: &str| text.trim().parse::<f64>().ok().filter(|number| number.is_finite());
        let list = || value.split([',', ' ']).filter(|part| !part.is_empty());
        match name.to_ascii_lowercase().as_str() {
            "width" => self.width = Some(side()?),
            "height" => self.height = Some(side()?),
            "title" => self.title = Some(value.into()),
            "color" | "colour" | "value" => self.colour_by = Some(value.into()),
            "legend" => self.has_legend = flag(name, value)?,
            "min" => self.low = Some(finite(value).ok_or_else(|| expected("a number"))?),
            "max" => self.high = Some(finite(value).ok_or_else(|| expected("a number"))?),
            "ramp" => {
                let found = RAMPS.iter().find(|(known, _)| known.eq_ignore_ascii_case(value));
                let valid =
                    || expected(&format!("one of {}", RAMPS.map(|(name, _)| name).join(", ")));
                self.ramp = Some(found.ok_or_else(valid)?.1);
            }
            "band" | "bands" => {
                let bands: Option<Vec<i64>> = list().map(|band| band.parse().ok()).collect();
                let bands = bands.filter(|bands| matches!(bands.len(), 1 | 3));
                self.bands =
                    Some(bands.ok_or_else(|| expected("one band, or three as in '3,2,1'"))?);
            }
            "bounds" => match list().map(finite).collect::<Option<Vec<_>>>().as_deref() {
                Some(&[xmin, ymin, xmax, ymax]) if xmin < xmax && ymin < ymax => {
                    self.bounds = Some(Rect::new(xmin, ymin, xmax, ymax));
                }
                _ => return Err(expected("'xmin, ymin, xmax, ymax'")),
            },
            _ => return Ok(false),
        }
        match self.low.zip(self.high) {
            Some((low, high)) if low >= high => {
                Err(crate::Error::new("the option min must be below max"))
            }
            _ => Ok(true),
        }
    }
}
