//! The shell at a terminal. A statement is edited whole, however many lines it has.

mod complete;
mod editing;

use std::env;
use std::io::{self, IsTerminal};
use std::path::PathBuf;

use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{Behavior, CompletionType, Config, Editor};
use terrane_client::sql_text::{Item, Splitter};

use self::complete::Names;
use self::editing::Assistant;
use crate::failure::{Result, Stop};
use crate::output::{Screen, note};
use crate::session::Session;

const PROMPT: &str = "terrane> ";
const HISTORY_ENTRIES: usize = 5000;

pub(crate) fn run(session: &mut Session) -> Result {
    let mut prompt = Prompt::new(Names::new(session.link.clone())).map_err(terminal_failure)?;
    let version = env!("CARGO_PKG_VERSION");
    note(format_args!(
        "Terrane {version}. End statements with a semicolon; Tab completes, and .help says more."
    ));
    while let Some(items) = prompt.read().map_err(terminal_failure)? {
        // A Ctrl-C that came as the last statement ended is not meant for these.
        session.link.resume();
        session.screen = prompt.screen();
        let outcome = items.iter().try_for_each(|item| session.run_item(item, 1));
        if session.link.was_interrupted() {
            note(""); // ends the line on which the terminal echoed ^C
        }
        session.link.resume();
        match outcome {
            Err(error @ Stop::Error { .. }) => _ = error.report(),
            other => other?,
        }
    }
    Ok(())
}

fn terminal_failure(error: ReadlineError) -> Stop {
    Stop::error(format!("cannot read from the terminal: {error}"))
}

/// The items of what has been typed, unless a statement is left open.
fn finished_items(typed: &str) -> Option<Vec<Item>> {
    let mut splitter = Splitter::default();
    let items = typed
        .chars()
        .chain(['\n'])
        .filter_map(|c| splitter.push(c))
        .map(|(_, item)| item)
        .collect();
    (!splitter.is_open()).then_some(items)
}

struct Prompt {
    editor: Editor<Assistant, FileHistory>,
    history: Option<PathBuf>,
}

impl Prompt {
    fn new(names: Names) -> rustyline::Result<Self> {
        // The prompt goes to the terminal even when the rows are redirected.
        let behavior =
            if io::stdout().is_terminal() { Behavior::Stdio } else { Behavior::PreferTerm };
        let config = Config::builder().behavior(behavior).completion_type(CompletionType::List);
        let mut editor = Editor::with_config(config.max_history_size(HISTORY_ENTRIES)?.build())?;
        editor.set_helper(Some(Assistant { names }));
        let history = history_file();
        if let Some(file) = &history {
            // It is missing on the first run, and saving reports any other trouble.
            let _ = editor.load_history(file);
        }
        Ok(Self { editor, history })
    }

    fn screen(&mut self) -> Option<Screen> {
        let size = self.editor.dimensions().filter(|_| io::stdout().is_terminal());
        size.map(|(columns, rows)| Screen { columns: columns.into(), rows: rows.into() })
    }

    /// `None` is Ctrl-D.
    fn read(&mut self) -> rustyline::Result<Option<Vec<Item>>> {
        self.editor.helper().inspect(|assistant| assistant.names.expire());
        match self.editor.readline(PROMPT) {
            Ok(typed) => {
                self.remember(typed.trim());
                Ok(Some(finished_items(&typed).unwrap_or_default()))
            }
            Err(ReadlineError::Interrupted) => Ok(Some(Vec::new())),
            Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                note("error: the terminal's text is not UTF-8");
                Ok(Some(Vec::new()))
            }
            Err(ReadlineError::Eof) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Saves at once, so that nothing is lost if the process is killed.
    fn remember(&mut self, entry: &str) {
        let (Ok(true), Some(file)) = (self.editor.add_history_entry(entry), &self.history) else {
            return;
        };
        let made = file.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(Into::into);
        if let Err(error) = made.and_then(|()| self.editor.append_history(file)) {
            note(format_args!("warning: cannot keep the history in {}: {error}", file.display()));
            self.history = None;
        }
    }
}

fn history_file() -> Option<PathBuf> {
    let chosen = env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let state = chosen.or_else(|| Some(env::home_dir()?.join(".local/state")))?;
    Some(state.join("terrane/history"))
}
