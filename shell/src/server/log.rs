//! A server's log: one line on stderr for each event.

use std::io::{self, Write};
use std::sync::Mutex;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::time::{Duration, Instant};

use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::FormatFields;
use tracing_subscriber::fmt::format::{DefaultFields, Writer};
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use crate::failure::{Result, Stop};
use crate::output::escape_controls;

const LEVEL_VARIABLES: [&str; 2] = ["TERRANE_LOG", "RUST_LOG"];
/// If nobody reads stderr, lines beyond these are dropped rather than hold up the server.
const WAITING_LINES: usize = 4096;
const FLUSH_PATIENCE: Duration = Duration::from_millis(500);
/// Every stream from a lost server reports the loss, so a warning is not repeated this soon.
const REPEAT_AFTER: Duration = Duration::from_secs(10);

enum Entry {
    Line(String),
    /// Is dropped once the lines before it are written.
    Flush {
        _waiter: SyncSender<()>,
    },
}

/// Writes out the waiting lines when dropped.
pub(super) struct Log(SyncSender<Entry>);

impl Log {
    /// Starts logging. Each line has `process`, since those of a cluster may share a terminal.
    pub(super) fn start(process: String) -> Result<Self> {
        // Other crates stay silent, since at their finest levels they print requests' headers.
        let own = Targets::new().with_target("terrane", level()?);
        let (entries, waiting) = sync_channel(WAITING_LINES);
        std::thread::spawn(move || {
            for entry in waiting {
                if let Entry::Line(line) = entry {
                    let _ = io::stderr().write_all(line.as_bytes());
                }
            }
        });
        let lines = Lines { process, entries: entries.clone(), last_warning: Mutex::default() };
        let subscriber = tracing_subscriber::registry().with(own).with(lines);
        tracing::subscriber::set_global_default(subscriber).map_err(Stop::error)?;
        Ok(Self(entries))
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        let (_waiter, flushed) = sync_channel(0);
        let _ = self.0.try_send(Entry::Flush { _waiter });
        let _ = flushed.recv_timeout(FLUSH_PATIENCE);
    }
}

fn level() -> Result<LevelFilter> {
    let [own, general] =
        LEVEL_VARIABLES.map(|name| std::env::var(name).ok().filter(|level| !level.is_empty()));
    match own {
        Some(level) => level.parse().map_err(|_| {
            Stop::error(format!("TERRANE_LOG is off, error, warn, info or debug, not {level}"))
        }),
        // It may be meant for another program.
        None => Ok(general.and_then(|level| level.parse().ok()).unwrap_or(LevelFilter::INFO)),
    }
}

struct Lines {
    process: String,
    entries: SyncSender<Entry>,
    last_warning: Mutex<Option<(String, Instant)>>,
}

impl<S: Subscriber> Layer<S> for Lines {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let (level, mut time, mut text) = (*event.metadata().level(), String::new(), String::new());
        let _ = SystemTime.format_time(&mut Writer::new(&mut time));
        let _ = DefaultFields::new().format_fields(Writer::new(&mut text), event);
        if let (Level::WARN, Ok(mut last)) = (level, self.last_warning.lock()) {
            if last.as_ref().is_some_and(|(last, at)| *last == text && at.elapsed() < REPEAT_AFTER)
            {
                return;
            }
            *last = Some((text.clone(), Instant::now()));
        }
        let line = format!("{time} {level:>5} {}: {text}", self.process);
        let _ = self.entries.try_send(Entry::Line(format!("{}\n", escape_controls(&line, &[]))));
    }
}
