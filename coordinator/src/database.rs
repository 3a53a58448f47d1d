//! The embedded database.

use std::path::Path;
use std::sync::Arc;

use futures::StreamExt;
use tempfile::TempDir;
use terrane_client::transport::Listener;
use terrane_dataserver::{Compute, DataServer, Threads, bad_query, classify};
use terrane_engine::OrFail;
use terrane_formats::FileAccess;
use terrane_storage::{Disk, Folder};
use tonic::service::Routes;

use crate::connection::Connection;
use crate::coordinator::Coordinator;
use crate::extend::Extensions;
use crate::servers::{EMBEDDED, Servers};
use crate::{Outcome, Resources, Response, Result, Rows};

/// A coordinator and one data server in this process. It runs on threads of its own, so any
/// executor can await it. Clones are one session, with one set of settings and one transaction:
/// [`Self::session`] starts another.
///
/// ```no_run
/// # use terrane_coordinator::{Database, Resources};
/// # async fn example() -> terrane_coordinator::Result<()> {
/// let database = Database::open("world", Resources::default())?;
/// database.execute("CREATE TABLE roads AS SELECT * FROM 'roads.zip'").await?;
/// let batches = database.execute("SELECT sum(geom.length()) FROM roads").await?.collect().await?;
/// # Ok(())
/// # }
/// ```
#[derive(Debug, Clone)]
pub struct Database {
    /// First, so that it has let go of the files before the last handle closes them.
    connection: Connection,
    instance: Arc<Instance>,
}

/// The fields drop in this order: the threads stop, the files close, the folder goes.
#[derive(Debug)]
struct Instance {
    _threads: Threads,
    coordinator: Arc<Coordinator>,
    _temporary_folder: Option<TempDir>,
}

impl Database {
    /// Opens the database in a folder, making it if it is missing. One process can have it open.
    pub fn open(folder: impl AsRef<Path>, resources: Resources) -> Result<Self> {
        Self::open_with(folder, resources, Extensions::default())
    }

    /// Likewise, with this program's own loaders, mappings and aggregates.
    pub fn open_with(
        folder: impl AsRef<Path>,
        resources: Resources,
        extensions: Extensions,
    ) -> Result<Self> {
        Self::in_folder(folder.as_ref(), resources, extensions, None)
            .map_err(|error| classify(&error))
    }

    /// An empty database that is deleted when dropped.
    pub fn temporary(resources: Resources) -> Result<Self> {
        let open = || {
            let folder = tempfile::Builder::new().prefix("terrane-").tempdir()?;
            let path = folder.path().to_owned();
            Self::in_folder(&path, resources, Extensions::default(), Some(folder))
        };
        open().map_err(|error| classify(&error))
    }

    /// Opens the database on other storage than a local folder, for tests that make it fail.
    #[doc(hidden)]
    pub fn on_disk(disk: Arc<dyn Disk>, resources: Resources) -> Result<Self> {
        Self::start(disk, resources, Extensions::default(), None).map_err(|error| classify(&error))
    }

    fn in_folder(
        folder: &Path,
        resources: Resources,
        extensions: Extensions,
        temporary: Option<TempDir>,
    ) -> datafusion::common::Result<Self> {
        if folder.join("coordinator/catalog.redb").exists() {
            return Err(bad_query("this folder holds a cluster: start it, and use --connect"));
        }
        if folder.join(crate::maintenance::UNFINISHED).exists() {
            return Err(bad_query("this folder holds a backup that has not finished"));
        }
        Self::start(Arc::new(Folder::lock(folder).or_fail()?), resources, extensions, temporary)
    }

    fn start(
        disk: Arc<dyn Disk>,
        resources: Resources,
        extensions: Extensions,
        temporary: Option<TempDir>,
    ) -> datafusion::common::Result<Self> {
        let (compute, threads) = Compute::start(&resources)?;
        let servers = Servers::Embedded(DataServer::new(EMBEDDED, disk.clone(), &resources));
        let coordinator = Arc::new(Coordinator::open(disk, servers, compute, extensions)?);
        let connection = Connection::new(coordinator.clone(), FileAccess::Any);
        let instance = Instance { _threads: threads, coordinator, _temporary_folder: temporary };
        Ok(Self { connection, instance: Arc::new(instance) })
    }

    /// Another session of the same database, with default settings and transactions of its own.
    pub fn session(&self) -> Self {
        let connection = Connection::new(self.instance.coordinator.clone(), FileAccess::Any);
        Self { connection, instance: self.instance.clone() }
    }

    /// Runs one statement. Outside `BEGIN`, a change is on disk when this returns. Dropping the
    /// future cancels the statement, unless it has committed already.
    pub async fn execute(&self, sql: &str) -> Result<Response> {
        let Response { outcome, warnings } = self.connection.execute(sql).await?;
        let outcome = match outcome {
            Outcome::Rows(rows) => {
                // The rows may outlive every other handle, and need the threads until they end.
                let instance = self.instance.clone();
                Outcome::Rows(Rows::new(rows.schema(), rows.inspect(move |_| _ = &instance)))
            }
            done => done,
        };
        Ok(Response { outcome, warnings })
    }

    /// The share of its input that the session's running statement has read, where that is known.
    pub fn progress(&self) -> Option<f64> {
        self.connection.session.progress()
    }

    /// Plans a statement without running it or opening a file, for the fuzzer.
    #[doc(hidden)]
    pub async fn check_sql(&self, sql: &str) -> Result<()> {
        crate::sql::parse_with_parameters(sql).map_err(|error| classify(&error))?;
        let coordinator = self.connection.coordinator.clone();
        Connection::new(coordinator, FileAccess::Under(Vec::new())).describe(sql).await.map(drop)
    }

    /// Answers Arrow Flight SQL clients until the port fails. Each has settings of its own, and
    /// its SQL may touch only `files`. Dropping the future closes the port, but not the connections
    /// that were made.
    pub async fn serve(&self, listener: Listener, files: FileAccess) -> Result<()> {
        let coordinator = self.instance.coordinator.clone();
        listener
            .serve(Routes::new(crate::flight::service(coordinator, files)), std::future::pending())
            .await
    }
}
