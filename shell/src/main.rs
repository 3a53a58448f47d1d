//! The `terrane` binary.
//!
//! The main thread holds the database and listens for signals (`supervisor`). A second thread
//! reads statements (`script`, `interactive`), has them run (`session`) and prints their rows
//! (`output`). It may block on a terminal or a pipe for any time without delaying an exit.

mod args;
mod backend;
mod commands;
mod demo;
mod failure;
mod interactive;
mod map;
mod output;
mod script;
mod security;
mod server;
mod session;
mod supervisor;

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::process::ExitCode;

use args::{Input, Options, Task};
use backend::Backend;
use failure::{Result, Stop};
use script::Script;
use session::Session;
use supervisor::OnInterrupt;
use terrane_coordinator::Database;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    hide_caught_panics();
    let (mut options, inputs) = Options::from_command_line();
    exit_code(match options.task.take() {
        None => run_shell(&options, inputs),
        Some(Task::Demo { folder, format }) => run_demo(folder, format),
        Some(Task::Server(command)) => server::run(&command).map(|()| ExitCode::SUCCESS),
        Some(Task::Completions { shell }) => {
            output::print_text(&Options::completions(shell)).map(|()| ExitCode::SUCCESS)
        }
    })
}

fn run_demo(folder: Option<PathBuf>, format: output::Format) -> Result<ExitCode> {
    let scratch = tempfile::Builder::new().prefix("terrane-demo-").tempdir();
    let scratch =
        scratch.map_err(|error| Stop::error(format!("cannot make a temporary folder: {error}")))?;
    demo::unpack(folder.as_deref().unwrap_or(scratch.path()))?;
    // The backend holds the folder, so that it is removed after a signal too.
    let open = async {
        Ok(Backend::Embedded(Database::open("world", Default::default())?, Some(scratch)))
    };
    supervisor::run(open, OnInterrupt::Exit, move |link| {
        exit_code(
            demo::run(&mut Session::new(link, format, false), folder.as_deref())
                .map(|()| ExitCode::SUCCESS),
        )
    })
}

fn run_shell(options: &Options, inputs: Vec<Input>) -> Result<ExitCode> {
    let is_interactive = inputs.is_empty() && io::stdin().is_terminal();
    let on_interrupt = if is_interactive { OnInterrupt::Cancel } else { OnInterrupt::Exit };
    let (format, timer) = (options.format, options.timer);
    supervisor::run(Backend::open(options), on_interrupt, move |link| {
        let mut session = Session::new(link, format, timer);
        let outcome = match &inputs[..] {
            [] if is_interactive => interactive::run(&mut session),
            [] => session.run(Script::standard_input()),
            inputs => inputs.iter().try_for_each(|input| run_input(&mut session, input)),
        };
        if !is_interactive && session.has_begun && outcome.is_ok() {
            output::note("warning: the last transaction has no COMMIT, and is rolled back");
        }
        exit_code(outcome.map(|()| ExitCode::SUCCESS))
    })
}

/// `redb` can panic on a damaged catalog, which storage catches and reports as the error that it is.
fn hide_caught_panics() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.location().is_some_and(|place| place.file().contains("/redb-")) {
            report(panic);
        }
    }));
}

fn run_input(session: &mut Session, input: &Input) -> Result {
    match input {
        Input::Text(sql) => session.run(Script::text(sql)),
        Input::File(path) if path.as_os_str() == "-" => session.run(Script::standard_input()),
        Input::File(path) => session.run(Script::file(path)?),
    }
}

fn exit_code(outcome: Result<ExitCode>) -> ExitCode {
    outcome.unwrap_or_else(|stop| stop.report())
}
