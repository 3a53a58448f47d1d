//! libFuzzer's way to the target that `FUZZ_TARGET` names. `fuzz/run` builds and starts it.

#![no_main]
#![allow(clippy::expect_used, missing_docs)]

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::LazyLock;
use std::{env, fs, panic};

use parking_lot::Mutex;
use terrane_fuzz::{TARGETS, Target};

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = env::var("FUZZ_TARGET").unwrap_or_default();
    TARGETS.iter().find(|target| target.name == name).expect("FUZZ_TARGET names a target")
});
static FOLDER: LazyLock<PathBuf> =
    LazyLock::new(|| env::var_os("FUZZ_FOLDER").expect("FUZZ_FOLDER is set").into());
/// The place and the message of the first panic of this input, and the places reported so far.
static PANIC: Mutex<Option<(String, String)>> = Mutex::new(None);
static REPORTED: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());

fn start() {
    for (number, seed) in (TARGET.seeds)().iter().enumerate() {
        fs::write(FOLDER.join(format!("corpus/seed-{number}")), seed).expect("a seed is written");
    }
    // The default aborts, even where a reader catches the panic of a crate that it uses.
    panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(ToString::to_string).unwrap_or_default();
        PANIC.lock().get_or_insert((place, panic.payload_as_str().unwrap_or_default().into()));
    }));
}

/// Goes on after a panic, keeping one input for each place, so that one run finds many.
fn run(input: &[u8]) {
    let has_failed = panic::catch_unwind(|| (TARGET.run)(input)).is_err();
    if let Some((place, message)) = PANIC.lock().take().filter(|_| has_failed)
        && REPORTED.lock().insert(place.clone())
    {
        let file = FOLDER.join(format!("found/panic-{:08x}", crc32fast::hash(place.as_bytes())));
        eprintln!("PANIC {} at {place}: {message:.300}", file.display());
        fs::write(file, input).expect("a finding is written");
    }
}

libfuzzer_sys::fuzz_target!(init: start(), |input: &[u8]| run(input));
