//! Clusters of real processes: the same answers as embedded, little movement, and clean failures.

mod access;
mod answers;
mod bank;
mod chaos;
mod coordinate_systems;
pub(crate) mod copies;
mod faults;
mod loose;
mod movement;
mod operation;
mod streams;

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;
use terrane_client::{Client, Security};

use crate::harness::{Target, binary};

/// A server command, stopped when dropped.
pub(crate) struct Process {
    child: Child,
    pub(crate) url: String,
}

impl Process {
    pub(crate) fn start(command: &mut Command) -> Self {
        if !command.get_envs().any(|(name, _)| name == "TERRANE_LOG") {
            command.env("TERRANE_LOG", std::env::var("TERRANE_LOG").unwrap_or("error".into()));
        }
        let command = command.arg("--stop-with-stdin").stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let mut line = String::new();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let url = line
            .trim_end()
            .strip_prefix("ready ")
            .unwrap_or_else(|| panic!("{command:?} did not start"));
        Self { url: url.to_owned(), child }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _open_until_it_has_stopped = self.child.stdin.take();
        if self.child.try_wait().unwrap().is_none() {
            signal("TERM", &self.child.id().to_string());
        }
        self.child.wait().unwrap();
    }
}

pub(crate) fn signal(name: &str, process: &str) {
    Command::new("sh").args(["-c", &format!("kill -{name} {process}")]).status().unwrap();
}

pub(crate) struct Cluster {
    pub(crate) process: Process,
    pub(crate) folder: TempDir,
}

impl Cluster {
    /// Servers of two threads each, whose clients may use the files under `root`.
    pub(crate) fn start(servers: usize, root: Option<&Path>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { process: Self::start_in(folder.path(), servers, root), folder }
    }

    pub(crate) fn start_in(folder: &Path, servers: usize, root: Option<&Path>) -> Process {
        let mut command = Command::new(binary());
        command.arg("cluster").arg(folder).args(["--listen", "127.0.0.1:0", "--threads", "2"]);
        Process::start(
            command
                .args(["--servers", &servers.to_string(), "--files"])
                .arg(root.unwrap_or(folder)),
        )
    }

    pub(crate) async fn connect(&self) -> Target {
        connect(&self.process).await
    }

    pub(crate) fn data_files(&self) -> Vec<PathBuf> {
        let entries =
            |folder: &Path| std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
        let files = entries(self.folder.path())
            .filter(|path| path.is_dir())
            .flat_map(|server| entries(&server));
        files
            .filter(|path| path.extension().is_some_and(|extension| extension == "fragment"))
            .collect()
    }
}

pub(crate) async fn connect(process: &Process) -> Target {
    Target::Remote(Client::connect(&process.url, &Security::default()).await.unwrap().into())
}

/// Waits for something that must come about, however slow the machine.
pub(crate) async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds().await {
        assert!(Instant::now() < deadline, "never saw that {what}");
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

pub(crate) async fn eventually_idle(database: &Target) {
    let busy = "SELECT sum(tasks) + sum(memory) FROM system.servers";
    eventually("the servers hold no tasks and no memory", async || {
        database.value(busy).await == "0"
    })
    .await;
}
