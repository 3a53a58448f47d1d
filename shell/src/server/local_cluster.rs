//! `terrane cluster`: a coordinator and data servers as child processes.

use std::ffi::OsString;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::Stdio;

use futures::future::{join_all, select_all};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use terrane_coordinator::Progress;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, ChildStdin, Command};

use super::{
    ANY_LOOPBACK_PORT, COORDINATOR_ADDRESS, ClientArgs, STOP_PATIENCE, ServerArgs, roots, tell,
};
use crate::failure::{Result, Stop};

struct Process {
    name: String,
    child: Child,
    /// The child stops when this closes, so it cannot outlive even a killed parent.
    _stdin: Option<ChildStdin>,
}

impl Process {
    async fn stop(&mut self) {
        if let Some(id) = self.child.id() {
            // One that is suspended must go on in order to stop.
            for signal in [Signal::SIGTERM, Signal::SIGCONT] {
                let _ = kill(Pid::from_raw(id.cast_signed()), signal);
            }
        }
        if tokio::time::timeout(STOP_PATIENCE, self.child.wait()).await.is_err() {
            tracing::warn!("{} does not stop, and is killed", self.name);
            let _ = self.child.kill().await;
        }
    }
}

pub(super) async fn run(
    args: &ServerArgs,
    servers: usize,
    clients: &ClientArgs,
    stop: impl Future,
) -> Result {
    let mut processes = Vec::new();
    let outcome = tokio::select! {
        biased;
        _ = stop => Ok(()),
        outcome = supervise(args, servers, clients, &mut processes) => outcome,
    };
    // The coordinator goes first, since its last statements need the others.
    if let Some((first, others)) = processes.split_first_mut() {
        first.stop().await;
        join_all(others.iter_mut().map(Process::stop)).await;
    }
    outcome
}

async fn supervise(
    args: &ServerArgs,
    servers: usize,
    clients: &ClientArgs,
    processes: &mut Vec<Process>,
) -> Result {
    let server_name = |number: usize| format!("server-{number}");
    if args.folder.join(server_name(servers + 1)).exists() {
        return Err(Stop::error(format!(
            "{} has more than {servers} data servers, and needs them all: to do without one, DRAIN it and delete its folder",
            args.folder.display()
        )));
    }
    if args.folder.join("catalog.redb").exists() {
        return Err(Stop::error(format!(
            "{} holds an embedded database, not a cluster",
            args.folder.display()
        )));
    }
    let listen = args.listen.as_deref().unwrap_or(COORDINATOR_ADDRESS);
    let mut options: Vec<OsString> = vec!["--listen".into(), listen.into()];
    let limits = || args.limits.to_arguments(servers + 1).map(OsString::from);
    options.extend(limits());
    let current = [PathBuf::from(".")];
    for root in roots(if clients.files.is_empty() { &current } else { &clients.files })? {
        options.extend(["--files".into(), root.into()]);
    }
    options.extend(
        clients.pg_listen.iter().flat_map(|address| ["--pg-listen".into(), address.into()]),
    );
    let ports = 1 + usize::from(clients.pg_listen.is_some());
    let urls = start(args, ("coordinator", ports), "coordinator", &options, processes).await?;

    // Servers use the name that the coordinator was given, which its certificate will have.
    let bound: Option<SocketAddr> = urls[0].trim_start_matches("grpc://").parse().ok();
    let host = match listen.rsplit_once(':') {
        Some((host, _)) if !bound.is_some_and(|bound| bound.ip().is_unspecified()) => host,
        _ => ANY_LOOPBACK_PORT.trim_end_matches(":0"),
    };
    let coordinator = format!("grpc://{host}:{}", bound.map_or(0, |bound| bound.port()));
    let options =
        ["--coordinator".into(), coordinator.into(), "--listen".into(), format!("{host}:0").into()];
    let options = Vec::from_iter(options.into_iter().chain(limits()));
    // One after another, so that each server's number is its folder's.
    for number in 1..=servers {
        start(args, ("dataserver", 1), &server_name(number), &options, processes).await?;
    }
    urls.into_iter().map(Progress::Ready).for_each(tell);

    loop {
        let (status, position, _) =
            select_all(processes.iter_mut().map(|process| Box::pin(process.child.wait()))).await;
        let status = status.map_or_else(|error| error.to_string(), |status| status.to_string());
        let message = format!("{} has stopped ({status})", processes.remove(position).name);
        if position == 0 {
            return Err(Stop::error(message));
        }
        tracing::warn!("{message}");
    }
}

/// Starts a server in the folder `name`, and gives the URLs of its ports once it is ready.
async fn start(
    args: &ServerArgs,
    (kind, ports): (&str, usize),
    name: &str,
    options: &[OsString],
    processes: &mut Vec<Process>,
) -> Result<Vec<String>> {
    let failed = |error: std::io::Error| Stop::error(format!("cannot start {name}: {error}"));
    let mut child = Command::new(std::env::current_exe().map_err(failed)?)
        .args([kind, "--stop-with-stdin"])
        .args(options)
        .args(args.security.to_arguments())
        .arg("--")
        .arg(args.folder.join(name))
        // Ctrl-C goes to this process alone, which then stops them all.
        .process_group(0)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .map_err(failed)?;
    let stdout = child.stdout.take();
    processes.push(Process { name: name.to_owned(), _stdin: child.stdin.take(), child });
    let not_started = || Stop::error(format!("{name} did not start"));
    let (mut lines, mut urls) =
        (BufReader::new(stdout.ok_or_else(not_started)?).lines(), Vec::new());
    while urls.len() < ports {
        let line = lines.next_line().await.map_err(failed)?.unwrap_or_default();
        urls.push(line.strip_prefix("ready ").ok_or_else(not_started)?.to_owned());
    }
    Ok(urls)
}
