//! The bar that a long statement shows on stderr, until there is something else to print.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use parking_lot::Mutex;

const STEPS: u64 = 1000;
const UNKNOWN: &str = "{spinner} running, {elapsed}";
const KNOWN: &str = "{spinner} {bar:32} {percent:>3}%, {elapsed}";

enum Bar {
    Off,
    /// A statement has run since then, and nothing has been printed.
    Allowed(Instant),
    Shown(ProgressBar),
}

static BAR: Mutex<Bar> = Mutex::new(Bar::Off);

pub(crate) fn allow() {
    hide();
    *BAR.lock() = Bar::Allowed(Instant::now());
}

/// Shows a share from 0 to 1, or only the time. False once the bar has been hidden.
pub(crate) fn show(share: Option<f64>) -> bool {
    let mut state = BAR.lock();
    if let Bar::Allowed(start) = *state {
        *state = Bar::Shown(ProgressBar::new(STEPS).with_elapsed(start.elapsed()));
    }
    let Bar::Shown(bar) = &*state else { return false };
    if let Ok(style) = ProgressStyle::with_template(if share.is_some() { KNOWN } else { UNKNOWN }) {
        bar.set_style(style);
    }
    // The work is not done when its input has been read.
    bar.set_position((share.unwrap_or(0.0).min(0.99) * STEPS as f64) as u64);
    bar.enable_steady_tick(Duration::from_millis(120));
    true
}

pub(crate) fn hide() {
    if let Bar::Shown(bar) = std::mem::replace(&mut *BAR.lock(), Bar::Off) {
        bar.disable_steady_tick();
        bar.finish_and_clear();
    }
}
