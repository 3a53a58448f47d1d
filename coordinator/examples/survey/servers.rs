//! This program as the servers of a cluster on one machine.

use std::io::{self, BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use terrane_coordinator::extend::Failure;
use terrane_coordinator::{Progress, ServerOptions};

/// Runs as a data server of `coordinator`, or else as a coordinator that may read the current folder.
pub(crate) async fn serve(folder: &str, coordinator: Option<&str>) -> Result<(), Failure> {
    // Standard input closes when the parent ends, however it does.
    std::thread::spawn(|| {
        let _ = io::copy(&mut io::stdin(), &mut io::sink());
        std::process::exit(0);
    });
    let options = ServerOptions {
        folder: folder.into(),
        listen: "127.0.0.1:0".into(),
        security: Default::default(),
        resources: Default::default(),
        extensions: crate::custom::extensions()?,
    };
    let tell = |progress: Progress| match progress {
        Progress::Ready(url) => println!("ready {url}"),
        Progress::Waiting(error) => eprintln!("waiting: {error}"),
    };
    let stop = std::future::pending();
    match coordinator {
        Some(url) => terrane_coordinator::serve_data(options, url.into(), None, tell, stop).await?,
        None => {
            let mut clients = terrane_coordinator::ClientOptions::default();
            clients.roots.push(std::env::current_dir()?);
            terrane_coordinator::serve(options, clients, tell, stop).await?
        }
    }
    Ok(())
}

/// A process that runs [`serve`] until this is dropped.
pub(crate) struct Server {
    process: Child,
    pub(crate) url: String,
}

impl Server {
    pub(crate) fn start(
        folder: &Path,
        coordinator: Option<&str>,
        logs: &Path,
    ) -> Result<Self, Failure> {
        let role = if coordinator.is_some() { "dataserver" } else { "coordinator" };
        let mut command = Command::new(std::env::current_exe()?);
        command.arg(role).arg(folder).args(coordinator).current_dir(logs);
        let process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let process = process.map_err(|error| format!("{}: {error}", logs.display()))?;
        let mut server = Self { process, url: String::new() };
        let output = server.process.stdout.take().ok_or("a server has no output")?;
        let line = BufReader::new(output).lines().next().transpose()?.unwrap_or_default();
        server.url = line.strip_prefix("ready ").ok_or("a server did not start")?.to_owned();
        Ok(server)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // Waiting closes its standard input first.
        let _ = self.process.wait();
    }
}
