//! The commands that run servers: `coordinator`, `dataserver`, and `cluster` for both.

mod local_cluster;
mod log;

use std::io::{self, Read, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};
use terrane_coordinator::{ClientOptions, FileAccess, Progress, ServerOptions};
use tokio::signal::unix::{SignalKind, signal};

use self::log::Log;
use crate::args::Limits;
use crate::failure::{Result, Stop};
use crate::security::SecurityOptions;

const COORDINATOR_ADDRESS: &str = "127.0.0.1:7433";
const ANY_LOOPBACK_PORT: &str = "127.0.0.1:0";
/// Decoding a plan recurses once for each of its levels.
const STACK_BYTES: usize = 64 << 20;
/// A server that has not stopped by then waits for a busy operator, and exits without it. Every
/// commit is on disk already.
const STOP_PATIENCE: Duration = Duration::from_secs(6);

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Run a coordinator and its data servers on this machine, each a process
    Cluster {
        /// How many data servers
        #[arg(long, value_name = "N")]
        servers: NonZeroUsize,

        #[command(flatten)]
        clients: ClientArgs,

        #[command(flatten)]
        server: ServerArgs,
    },
    /// Run a coordinator, which keeps the catalog and answers clients
    Coordinator {
        #[command(flatten)]
        clients: ClientArgs,

        #[command(flatten)]
        server: ServerArgs,
    },
    /// Run a data server, which keeps a share of each table
    Dataserver {
        /// The coordinator to register with, as grpc://HOST:PORT
        #[arg(long, value_name = "URL")]
        coordinator: String,

        /// The host that other servers reach this one at [default: the one it listens on]
        #[arg(long, value_name = "HOST")]
        advertise: Option<String>,

        #[command(flatten)]
        server: ServerArgs,
    },
}

#[derive(Debug, Args)]
pub(crate) struct ClientArgs {
    /// A folder, or an https:// or s3:// prefix, whose files clients may use; may be repeated
    /// [default: the current folder for a cluster, and none for a coordinator]
    #[arg(long, value_name = "ROOT")]
    files: Vec<PathBuf>,

    /// Also speak PostgreSQL's protocol at HOST:PORT, with the token as the password
    #[arg(long, value_name = "ADDR")]
    pg_listen: Option<String>,
}

#[derive(Debug, Args)]
pub(crate) struct ServerArgs {
    /// The folder for its data, made if missing
    #[arg(value_name = "DIR")]
    folder: PathBuf,

    /// HOST:PORT, where port 0 picks a free one [default: 127.0.0.1:7433, or any port for a data server]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,

    #[command(flatten)]
    limits: Limits,

    #[command(flatten)]
    security: SecurityOptions,

    /// Stop when standard input closes, so as not to outlive the process that holds it
    #[arg(long, hide = true)]
    stop_with_stdin: bool,
}

impl ServerArgs {
    fn options(&self, default_address: &str) -> Result<ServerOptions> {
        Ok(ServerOptions {
            folder: self.folder.clone(),
            listen: self.listen.clone().unwrap_or_else(|| default_address.to_owned()),
            security: self.security.load()?,
            resources: self.limits.resources(),
            extensions: Default::default(),
        })
    }
}

/// Serves until a signal comes.
pub(crate) fn run(command: &Command) -> Result {
    let (Command::Cluster { server, .. }
    | Command::Coordinator { server, .. }
    | Command::Dataserver { server, .. }) = command;
    let folder = server.folder.file_name().unwrap_or(server.folder.as_os_str());
    let _log = Log::start(folder.display().to_string())?;
    tracing::info!(version = %env!("CARGO_PKG_VERSION"), process = std::process::id(), "starting");
    let cannot_start = |error| Stop::error(format!("cannot start: {error}"));
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(server.limits.resources().thread_count().div_ceil(4))
        .thread_name("terrane-network")
        .thread_stack_size(STACK_BYTES)
        .enable_all()
        .build()
        .map_err(cannot_start)?;
    if server.stop_with_stdin {
        std::thread::spawn(|| {
            while io::stdin().read(&mut [0]).is_ok_and(|count| count > 0) {}
            std::process::exit(0);
        });
    }
    let outcome = runtime.block_on(async {
        let is_parent = matches!(command, Command::Cluster { .. });
        let stop = first_signal(STOP_PATIENCE * if is_parent { 3 } else { 1 });
        let stop = stop.map_err(cannot_start)?;
        match command {
            Command::Cluster { servers, clients, server } => {
                local_cluster::run(server, servers.get(), clients, stop).await
            }
            Command::Coordinator { clients, server } => {
                let options = server.options(COORDINATOR_ADDRESS)?;
                let mut offered = ClientOptions::default();
                (offered.roots, offered.pg_listen) =
                    (roots(&clients.files)?, clients.pg_listen.clone());
                Ok(terrane_coordinator::serve(options, offered, tell, stop).await?)
            }
            Command::Dataserver { coordinator, advertise, server } => {
                let options = server.options(ANY_LOOPBACK_PORT)?;
                let (coordinator, host) = (coordinator.clone(), advertise.clone());
                Ok(terrane_coordinator::serve_data(options, coordinator, host, tell, stop).await?)
            }
        }
    });
    // The connections are the last to hold the catalog, which closes with them.
    runtime.shutdown_timeout(Duration::from_secs(1));
    outcome.inspect(|()| tracing::info!("stopped"))
}

/// Comes with SIGTERM or SIGINT. The process exits at a further SIGINT, or after `patience`.
fn first_signal(patience: Duration) -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let (notify, notified) = tokio::sync::oneshot::channel();
    tokio::spawn(async move {
        tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
        let _ = notify.send(());
        // A service manager may send SIGTERM to a child of `cluster` as well as its parent does.
        let _ = tokio::time::timeout(patience, interrupt.recv()).await;
        std::process::exit(0);
    });
    Ok(async { _ = notified.await })
}

fn roots(files: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let resolved = |root: &PathBuf| {
        FileAccess::root(root).map_err(|error| Stop::error(format!("--files {error}")))
    };
    files.iter().map(resolved).collect()
}

fn tell(progress: Progress) {
    match progress {
        Progress::Ready(url) => {
            tracing::info!("ready at {url}");
            // Whoever started the server may have stopped listening, which is no reason to stop.
            let _ = writeln!(io::stdout(), "ready {url}");
        }
        Progress::Waiting(error) => tracing::warn!("waiting: {error}"),
    }
}
