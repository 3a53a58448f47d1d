//! The `terrane` binary.
//!
//! The main thread holds the database and listens for signals (`supervisor`). A second thread
//! reads statements (`script`, `interactive`), has them run (`session`) and prints their rows
//! (`output`). It may block on a terminal or a pipe for any time without delaying an exit.

mod args;
mod backend;
mod commands;
mod failure;
mod interactive;
mod output;
mod script;
mod security;
mod server;
mod session;
mod supervisor;

use std::io::{self, IsTerminal};
use std::process::ExitCode;

use args::{Input, Options};
use backend::Backend;
use failure::Result;
use script::Script;
use session::Session;
use supervisor::OnInterrupt;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    hide_caught_panics();
    let (options, inputs) = Options::from_command_line();
    if let Some(command) = &options.server {
        return exit_code(server::run(command).map(|()| ExitCode::SUCCESS));
    }
    let is_interactive = inputs.is_empty() && io::stdin().is_terminal();
    let on_interrupt = if is_interactive { OnInterrupt::Cancel } else { OnInterrupt::Exit };
    let (format, timer) = (options.format, options.timer);
    let outcome = supervisor::run(Backend::open(&options), on_interrupt, move |link| {
        let mut session = Session::new(link, format, timer);
        let outcome = match &inputs[..] {
            [] if is_interactive => interactive::run(&mut session),
            [] => session.run(Script::standard_input()),
            inputs => inputs.iter().try_for_each(|input| run_input(&mut session, input)),
        };
        if !is_interactive && session.has_begun.get() && outcome.is_ok() {
            output::note("warning: the last transaction has no COMMIT, and is rolled back");
        }
        exit_code(outcome.map(|()| ExitCode::SUCCESS))
    });
    exit_code(outcome)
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
