//! The cluster under test: processes started here, or someone else's.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::{env, fs};

use anyhow::{Context, Result};
use tempfile::TempDir;
use terrane_client::{Client, Security};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, ChildStdin, Command};

use crate::answer::{self, Row};

const TOKEN_VARIABLE: &str = "TERRANE_TOKEN";

pub(crate) struct Cluster {
    pub(crate) client: Client,
    /// The coordinator and then the data servers, if they were started here.
    processes: Vec<Process>,
    folder: Option<TempDir>,
}

struct Process {
    child: Child,
    /// The server stops when this closes, so it cannot outlive even a killed runner.
    _stdin: Option<ChildStdin>,
}

impl Cluster {
    /// Starts each process itself, as `terrane cluster` would, so as to be able to measure it.
    pub(crate) async fn start(
        binary: Option<&Path>,
        servers: usize,
        threads: Option<NonZeroUsize>,
    ) -> Result<Self> {
        let binary = binary.map_or_else(find_terrane, Path::to_path_buf);
        let (folder, mut processes) = (temporary_folder()?, Vec::new());
        let command = |kind: &str, name: &str| {
            let mut command = Command::new(&binary);
            command.arg(kind).arg(folder.path().join(name)).args(["--listen", "127.0.0.1:0"]);
            command.args(threads.map(|threads| format!("--threads={threads}")));
            command
        };
        let url = serve(&mut command("coordinator", "coordinator"), &mut processes).await?;
        for number in 1..=servers {
            let mut server = command("dataserver", &format!("server-{number}"));
            serve(server.args(["--coordinator", &url]), &mut processes).await?;
        }
        let client = Client::connect(&url, &Security::default()).await?;
        Ok(Self { client, processes, folder: Some(folder) })
    }

    pub(crate) async fn connect(url: &str, authority: Option<&Path>) -> Result<Self> {
        let read =
            |path| fs::read(path).with_context(|| format!("cannot read {}", Path::display(path)));
        let token = env::var(TOKEN_VARIABLE).ok().map(|token| token.trim().to_owned());
        let security =
            Security { token, authority: authority.map(read).transpose()?, ..Security::default() };
        Ok(Self {
            client: Client::connect(url, &security).await?,
            processes: Vec::new(),
            folder: None,
        })
    }

    /// The coordinator's first. There are none for a cluster that was not started here.
    pub(crate) fn process_ids(&self) -> Vec<u32> {
        self.processes.iter().filter_map(|process| process.child.id()).collect()
    }

    pub(crate) async fn rows(&self, sql: &str) -> Result<Vec<Row>> {
        let batches = async { self.client.execute(sql).await?.collect().await };
        answer::read(&batches.await.with_context(|| sql.to_owned())?, None)
    }

    /// The size of the servers' folders, if they were started here.
    pub(crate) fn disk_bytes(&self) -> Option<u64> {
        self.folder.as_ref().map(|folder| bytes_under(folder.path()))
    }
}

pub(crate) fn temporary_folder() -> Result<TempDir> {
    let folder = tempfile::Builder::new().prefix("sequoia-").tempdir();
    folder.with_context(|| format!("cannot make a folder in {}", env::temp_dir().display()))
}

fn find_terrane() -> PathBuf {
    let beside = env::current_exe().map(|program| program.with_file_name("terrane"));
    beside.ok().filter(|path| path.is_file()).unwrap_or_else(|| "terrane".into())
}

/// Starts a server, and gives its URL once it is ready.
async fn serve(command: &mut Command, processes: &mut Vec<Process>) -> Result<String> {
    let program = command.as_std().get_program().display().to_string();
    command.env("TERRANE_LOG", "warn");
    command.arg("--stop-with-stdin").env_remove(TOKEN_VARIABLE).kill_on_drop(true);
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().with_context(|| {
            format!("cannot start {program}: build it beside sequoia, or name it with --terrane")
        })?;
    let mut line = String::new();
    if let Some(stdout) = child.stdout.take() {
        BufReader::new(stdout).read_line(&mut line).await?;
    }
    processes.push(Process { _stdin: child.stdin.take(), child });
    let url = line.trim_end().strip_prefix("ready ").map(str::to_owned);
    url.with_context(|| format!("{program} did not start a server"))
}

fn bytes_under(path: &Path) -> u64 {
    match fs::read_dir(path) {
        Ok(entries) => entries.flatten().map(|entry| bytes_under(&entry.path())).sum(),
        Err(_) => path.metadata().map_or(0, |file| file.len()),
    }
}
