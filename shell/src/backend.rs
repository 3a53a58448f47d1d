//! What executes statements.

use std::time::Duration;

use tempfile::TempDir;
use terrane_client::{Client, Response};
use terrane_coordinator::Database;

use crate::args::Options;
use crate::failure::{Result, Stop};
use crate::output::note;

/// How long an exit waits for a cancelled operator to notice.
const PATIENCE: Duration = Duration::from_secs(3);

pub(crate) enum Backend {
    /// A temporary database's folder is held here and not by `Database::temporary`, so that it is
    /// removed even if an operator is still busy when the process ends.
    Embedded(Database, Option<TempDir>),
    Remote(Client),
}

impl Backend {
    pub(crate) async fn open(options: &Options) -> Result<Self> {
        if let Some(url) = &options.connect {
            let resources = options.limits.resources();
            if resources.threads.is_some() || resources.memory_limit.is_some() {
                note("warning: --threads and --memory-limit do not change a server's own");
            }
            return Ok(Self::Remote(Client::connect(url, &options.security.load()?).await?));
        }
        if let Some(folder) = &options.folder {
            return Ok(Self::Embedded(Database::open(folder, options.limits.resources())?, None));
        }
        let folder = tempfile::Builder::new().prefix("terrane-").tempdir();
        let folder =
            folder.map_err(|e| Stop::error(format!("cannot make a temporary database: {e}")))?;
        Ok(Self::Embedded(Database::open(folder.path(), options.limits.resources())?, Some(folder)))
    }

    pub(crate) async fn execute(&self, sql: &str) -> terrane_client::Result<Response> {
        match self {
            Self::Embedded(database, _) => database.execute(sql).await,
            Self::Remote(client) => client.execute(sql).await,
        }
    }

    pub(crate) async fn progress(&self) -> Option<f64> {
        match self {
            Self::Embedded(database, _) => database.progress(),
            Self::Remote(client) => client.progress().await.ok()?,
        }
    }

    pub(crate) async fn close(self) {
        match self {
            Self::Embedded(database, _temporary_folder) => {
                let closed = tokio::task::spawn_blocking(move || drop(database));
                let _ = tokio::time::timeout(PATIENCE, closed).await;
            }
            // The server cancels whatever a closed connection was running.
            Self::Remote(_) => {}
        }
    }
}
