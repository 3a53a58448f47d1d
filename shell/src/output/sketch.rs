//! A map as text. Each character is two pixels, one above the other.

use std::io::{self, IsTerminal, Write};

use terrane_formats::{Rgb, Sketch};

use super::style::{styled, wants_colour};
use super::{escape_controls, progress};
use crate::failure::{Result, Stop};

pub(crate) fn print_sketch(sketch: &Sketch) -> Result {
    let has_colour = io::stdout().is_terminal() && wants_colour();
    let mut text = String::new();
    for pair in sketch.rows.chunks(2) {
        let pixels =
            (0..pair[0].len()).map(|at| (pair[0][at], pair.get(1).and_then(|lower| lower[at])));
        let line =
            String::from_iter(pixels.map(|(upper, lower)| character(upper, lower, has_colour)));
        text.extend([line.trim_end(), "\n"]);
    }
    for (title, entries) in &sketch.legend {
        text += &escape_controls(title, &[]);
        for (colour, label) in entries {
            text.extend([
                "  ",
                &character(Some(*colour), Some(*colour), has_colour).repeat(2),
                " ",
                &escape_controls(label, &[]),
            ]);
        }
        text.push('\n');
    }
    progress::hide();
    let mut out = io::stdout().lock();
    out.write_all(text.as_bytes()).and_then(|()| out.flush()).map_err(Stop::writing)
}

fn character(upper: Option<Rgb>, lower: Option<Rgb>, has_colour: bool) -> String {
    match (upper, lower, has_colour) {
        (None, None, _) => " ".into(),
        (Some(upper), Some(_), false) => shade(upper).into(),
        (Some(_), None, false) => "▀".into(),
        (None, Some(_), false) => "▄".into(),
        (Some(upper), Some(lower), true) => {
            styled("▀", &format!("{};{}", code(upper, 38), code(lower, 48)))
        }
        (Some(upper), None, true) => styled("▀", &code(upper, 38)),
        (None, Some(lower), true) => styled("▄", &code(lower, 38)),
    }
}

/// What stands for a colour where there are none.
fn shade([red, green, blue]: Rgb) -> &'static str {
    let brightness = (3 * usize::from(red) + 6 * usize::from(green) + usize::from(blue)) / 10;
    ["░", "▒", "▓", "█"][brightness / 64]
}

/// 38 sets the ink, and 48 the background. A terminal that does not claim all colours gets the nearest of 216.
fn code([red, green, blue]: Rgb, target: u8) -> String {
    if std::env::var_os("COLORTERM").is_some_and(|kind| kind == "truecolor" || kind == "24bit") {
        return format!("{target};2;{red};{green};{blue}");
    }
    let level = |part: u8| if part < 48 { 0 } else { ((part - 35) / 40).max(1) };
    format!("{target};5;{}", 16 + 36 * level(red) + 6 * level(green) + level(blue))
}
