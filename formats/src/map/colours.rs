//! From values to colours, and the keys that explain them.

use colorous::Gradient;

use super::MapOptions;

/// Red, green and blue.
pub type Rgb = [u8; 3];

pub(super) const NO_VALUE: Rgb = [200, 200, 200];

pub(super) const RAMPS: [(&str, Gradient); 9] = [
    ("viridis", colorous::VIRIDIS),
    ("magma", colorous::MAGMA),
    ("plasma", colorous::PLASMA),
    ("turbo", colorous::TURBO),
    ("greys", colorous::GREYS),
    ("blues", colorous::BLUES),
    ("greens", colorous::YELLOW_GREEN),
    ("reds", colorous::YELLOW_ORANGE_RED),
    ("spectral", colorous::SPECTRAL),
];

/// How many categories get colours of their own.
pub(super) const CATEGORIES: usize = 2 * colorous::TABLEAU10.len();

/// Ten hues, and then the same in a paler shade.
pub(super) fn category(number: usize) -> Rgb {
    let hues = colorous::TABLEAU10;
    let hue = hues[number % hues.len()].into_array();
    if number % CATEGORIES < hues.len() { hue } else { hue.map(|part| 128 + part / 2) }
}

/// Numbers spread over a gradient. Those beyond its ends get the ends' colours.
#[derive(Debug, Clone, Copy)]
pub(super) struct Ramp {
    pub(super) gradient: Gradient,
    pub(super) low: f64,
    pub(super) high: f64,
}

impl Ramp {
    /// `None` if no value is finite.
    pub(super) fn over(values: impl Iterator<Item = f64>, options: &MapOptions) -> Option<Self> {
        let ranges = values.filter(|value| value.is_finite()).map(|value| (value, value));
        let (least, most) = ranges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
        let low = options.low.unwrap_or(least.min(options.high.unwrap_or(least)));
        let high = options.high.unwrap_or(most.max(low));
        Some(Self { gradient: options.ramp.unwrap_or(colorous::VIRIDIS), low, high })
    }

    /// From 0 to 1. Halves keep the widest range from overflowing.
    pub(super) fn share(&self, value: f64) -> f64 {
        match self.high / 2.0 - self.low / 2.0 {
            0.0 => 0.5,
            span => ((value / 2.0 - self.low / 2.0) / span).clamp(0.0, 1.0),
        }
    }

    pub(super) fn colour(&self, value: f64) -> Rgb {
        self.gradient.eval_continuous(self.share(value)).into_array()
    }

    /// Round values to label, or else its ends.
    pub(super) fn labels(&self) -> Vec<(f64, String)> {
        let round = round_steps(self.low, self.high, 5.0);
        let ends = [self.low, self.high].map(|end| (end, number_label(end, 0.0)));
        if round.len() > 1 { round } else { ends[usize::from(self.low == self.high)..].to_vec() }
    }
}

/// One part of a legend.
pub(super) struct Key {
    pub(super) title: String,
    pub(super) ramp: Option<Ramp>,
    pub(super) entries: Vec<(Rgb, String)>,
}

impl Key {
    pub(super) fn swatches(self) -> Vec<(Rgb, String)> {
        let steps = self.ramp.iter().flat_map(|ramp| {
            ramp.labels().into_iter().map(|(value, label)| (ramp.colour(value), label))
        });
        steps.chain(self.entries).collect()
    }
}

/// About `count` multiples of 1, 2 or 5 times a power of ten, from `low` to `high`.
pub(super) fn round_steps(low: f64, high: f64, count: f64) -> Vec<(f64, String)> {
    let least = (high - low) / count.max(1.0);
    let power = 10_f64.powf(least.log10().floor());
    let step = [1.0, 2.0, 5.0, 10.0]
        .map(|factor| factor * power)
        .into_iter()
        .find(|step| *step >= least * 0.8);
    let Some(step) = step.filter(|step| step.is_normal()) else { return Vec::new() };
    let first = (low / step).ceil();
    let values = (0..=2 * count as u32 + 1).map(|at| (first + f64::from(at)) * step);
    values
        .filter(|value| *value <= high + step * 1e-9)
        .map(|value| (value, number_label(value, step)))
        .collect()
}

/// With the decimals that `step` needs, or all of its own if that is 0.
fn number_label(value: f64, step: f64) -> String {
    if value == 0.0 {
        return "0".into();
    } else if !(1e-6..1e13).contains(&value.abs()) {
        return format!("{:e}", value as f32);
    } else if step == 0.0 {
        return value.to_string();
    }
    let text = format!("{:.*}", (-step.log10()).ceil().max(0.0) as usize, value.abs());
    let whole = text.find('.').unwrap_or(text.len());
    let grouped = text.char_indices().flat_map(|(at, digit)| {
        let starts_group = whole > 4 && at > 0 && at < whole && (whole - at) % 3 == 0;
        starts_group.then_some(',').into_iter().chain([digit])
    });
    (value < 0.0).then_some('−').into_iter().chain(grouped).collect()
}

#[cfg(test)]
mod tests {
    use super::round_steps;

    #[test]
    fn labels_are_round_and_have_no_noise() {
        let labels =
            |low, high| Vec::from_iter(round_steps(low, high, 5.0).into_iter().map(|it| it.1));
        assert_eq!(labels(-0.13, 0.35), ["−0.1", "0", "0.1", "0.2", "0.3"]);
        assert_eq!(labels(140.0, 1.4e6), ["500,000", "1,000,000"]);
        assert_eq!(labels(1990.0, 2010.0), ["1990", "1995", "2000", "2005", "2010"]);
        assert!(labels(3.0, 3.0).is_empty() && labels(f64::MIN, f64::MAX).is_empty());
    }
}
