//! The queries' times as an SVG bar chart. It is a few lines of text, where a plotting crate
//! would bring a font stack.

use crate::report::{duration, label, name};
use crate::trial::Results;

const WIDTH: f64 = 900.0;
const LEFT: f64 = 270.0;
const RIGHT: f64 = WIDTH - 70.0;
const BAR: f64 = 14.0;
const GAP: f64 = 10.0;
/// Okabe and Ito's, which the colour-blind can tell apart.
const COLOURS: [&str; 6] = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"];

/// A bar for each query of each trial, on a logarithmic axis.
pub(crate) fn draw(title: &str, trials: &[Results]) -> String {
    let measurements = trials.iter().flat_map(|trial| &trial.measurements);
    let powers = measurements.map(|measured| measured.typical().seconds.log10());
    let low = (powers.clone().fold(-1.0, f64::min) - 0.1).floor();
    let high = powers.fold(low + 1.0, f64::max).ceil();
    let x_of = |power: f64| LEFT + (RIGHT - LEFT) * (power - low) / (high - low);

    let queries = trials.first().map_or(&[][..], |trial| &trial.measurements);
    let (top, band) = (56.0 + 18.0 * trials.len() as f64, BAR * trials.len() as f64 + GAP);
    let bottom = top + band * queries.len() as f64;
    let mut parts = vec![text(16.0, 28.0, r#"font-size="16" font-weight="bold""#, title)];
    for power in (low as i32..=high as i32).map(f64::from) {
        let (x, seconds) = (x_of(power), 10_f64.powf(power));
        let tick = if power < 0.0 {
            format!("{} ms", 10_f64.powf(power + 3.0))
        } else {
            format!("{seconds} s")
        };
        parts.push(rectangle([x - 0.5, top, 1.0, bottom - top], "#dddddd"));
        parts.push(text(x, bottom + 16.0, r#"text-anchor="middle""#, &tick));
    }
    for (row, query) in queries.iter().enumerate() {
        let y = top + band * (row as f64 + 0.5) + 4.0;
        parts.push(text(LEFT - 10.0, y, r#"text-anchor="end""#, &name(query)));
    }
    for (number, (trial, colour)) in trials.iter().zip(COLOURS.iter().cycle()).enumerate() {
        let key = 44.0 + 18.0 * number as f64;
        parts.push(rectangle([LEFT, key, 12.0, 12.0], colour));
        parts.push(text(LEFT + 18.0, key + 10.0, "", &label(trial)));
        for (row, measured) in trial.measurements.iter().enumerate() {
            let seconds = measured.typical().seconds;
            let (x, y) =
                (x_of(seconds.log10()), top + band * row as f64 + GAP / 2.0 + BAR * number as f64);
            parts.push(rectangle([LEFT, y, x - LEFT, BAR - 1.0], colour));
            parts.push(text(x + 5.0, y + 10.5, r#"font-size="11""#, &duration(seconds)));
        }
    }
    let height = bottom + 32.0;
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" \
         font-family=\"sans-serif\" font-size=\"12\">\n{}\n{}\n</svg>\n",
        rectangle([0.0, 0.0, WIDTH, height], "white"),
        parts.join("\n")
    )
}

fn rectangle([x, y, width, height]: [f64; 4], colour: &str) -> String {
    format!(
        r#"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" fill="{colour}"/>"#
    )
}

fn text(x: f64, y: f64, attributes: &str, words: &str) -> String {
    let words = words.replace('&', "&amp;").replace('<', "&lt;");
    format!(r#"<text x="{x:.1}" y="{y:.1}" {attributes}>{words}</text>"#)
}
