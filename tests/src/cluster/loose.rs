//! A cluster whose processes a test starts, kills and freezes one by one.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use super::{Process, connect, signal};
use crate::harness::{Target, binary};

/// Process 0 is the coordinator, and the others are data servers by number.
pub(super) struct LooseCluster {
    processes: BTreeMap<usize, Process>,
    address: String,
    root: PathBuf,
    folder: TempDir,
}

impl LooseCluster {
    pub(super) fn start(servers: usize, root: Option<&Path>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let root = root.unwrap_or(folder.path()).to_owned();
        let mut cluster =
            Self { processes: BTreeMap::new(), address: "127.0.0.1:0".into(), root, folder };
        (0..=servers).for_each(|number| cluster.launch(number));
        cluster
    }

    pub(super) fn folder(&self, number: usize) -> PathBuf {
        self.folder.path().join(number.to_string())
    }

    pub(super) fn data_files(&self, number: usize) -> Vec<PathBuf> {
        let paths = self.folder(number).read_dir().unwrap().map(|entry| entry.unwrap().path());
        paths.filter(|path| path.extension().is_some_and(|it| it != "json")).collect()
    }

    /// A coordinator comes back at its old address, and a data server at a new one.
    pub(super) fn launch(&mut self, number: usize) {
        let mut command = Command::new(binary());
        match number {
            0 => {
                command.args(["coordinator", "--listen", &self.address, "--files"]).arg(&self.root)
            }
            _ => command.args(["dataserver", "--coordinator", &format!("grpc://{}", self.address)]),
        };
        let process = Process::start(command.args(["--threads", "2"]).arg(self.folder(number)));
        if number == 0 {
            self.address = process.url.trim_start_matches("grpc://").to_owned();
        }
        self.processes.insert(number, process);
    }

    pub(super) fn signal(&self, name: &str, number: usize) {
        signal(name, &self.processes[&number].child.id().to_string());
    }

    pub(super) fn kill(&mut self, number: usize) {
        self.signal("KILL", number);
        self.processes.remove(&number);
    }

    pub(super) async fn connect(&self) -> Target {
        connect(&self.processes[&0]).await
    }

    /// The resident memory of each process, in MB.
    pub(super) fn resident(&self) -> Vec<u64> {
        let of = |process: &Process| {
            let status =
                std::fs::read_to_string(format!("/proc/{}/status", process.child.id())).ok()?;
            status.split_once("VmRSS:")?.1.split_whitespace().next()?.parse::<u64>().ok()
        };
        self.processes.values().filter_map(of).map(|kilobytes| kilobytes >> 10).collect()
    }
}

impl Drop for LooseCluster {
    /// A frozen process would not answer a gentler signal.
    fn drop(&mut self) {
        self.processes.keys().for_each(|&number| self.signal("KILL", number));
    }
}
