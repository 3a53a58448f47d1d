//! How a data server shares custom coordinate systems with the rest of its cluster.
//!
//! The coordinator knows them all. A server tells it of each definition before a value can carry
//! the SRID, and asks it about any SRID that it meets and lacks. Plans and rows then need carry
//! no definitions, wherever these come from. Both calls are made once for a definition, from
//! inside a function, so they block its thread.

use std::collections::HashMap;
use std::sync::LazyLock;
use std::time::Duration;

use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use terrane_adts::crs::{self, Directory};
use terrane_client::transport::{Channel, Security};
use terrane_client::{Error, ErrorKind, Result};
use tokio::runtime::{Builder, Runtime};
use uuid::Uuid;

use crate::control::{self, ToCoordinator, answer};

const PATIENCE: Duration = Duration::from_secs(15);

/// Tells this process from earlier ones. A coordinator sends it with each task.
pub(crate) static THIS_RUN: LazyLock<Uuid> = LazyLock::new(Uuid::new_v4);
/// A coordinator that restarts forgets what no table holds, and has to be told again.
static COORDINATOR_RUN: Mutex<Uuid> = Mutex::new(Uuid::nil());

pub(crate) fn note_coordinator_run(run: Uuid) {
    *COORDINATOR_RUN.lock() = run;
}

/// The coordinator's answer to [`ToCoordinator::FindCrs`].
pub fn find_crs(srid: i32) -> Result<Vec<u8>> {
    answer(&crs::learned_definition(srid).as_deref())
}

/// The coordinator's answer to [`ToCoordinator::AnnounceCrs`].
pub fn learn_crs(definition: &str) -> Result<Vec<u8>> {
    answer(&crs::identify(definition).map_err(|e| Error::new(ErrorKind::BadQuery, e.to_string()))?)
}

/// Makes this process share its definitions through the coordinator at `url`.
pub(crate) fn share_through(url: &str, security: &Security) -> Result<()> {
    let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build();
    let runtime = runtime.map_err(|error| Error::new(ErrorKind::Unavailable, error.to_string()))?;
    // Kept for as long as the process, like the definitions.
    let runtime = &*Box::leak(Box::new(runtime));
    let _on_its_thread = runtime.enter();
    let channel = security.channel(url)?;
    crs::use_directory(Coordinator { runtime, channel, announced: Mutex::default() });
    Ok(())
}

struct Coordinator {
    /// A thread of its own, so that no caller can block the one that it waits for.
    runtime: &'static Runtime,
    channel: Channel,
    /// The run of the coordinator that was told of each SRID.
    announced: Mutex<HashMap<i32, Uuid>>,
}

impl Coordinator {
    fn ask<T: DeserializeOwned + Send + 'static>(
        &self,
        request: ToCoordinator,
    ) -> terrane_adts::Result<T> {
        let (channel, (sender, receiver)) = (self.channel.clone(), std::sync::mpsc::channel());
        self.runtime.spawn(async move {
            let _ = sender.send(control::call(channel, &request).await);
        });
        let silent = |_| Err(Error::new(ErrorKind::Unavailable, "it does not answer"));
        receiver.recv_timeout(PATIENCE).unwrap_or_else(silent).map_err(|error| {
            let cause = format!("cannot share a coordinate system with the coordinator: {error}");
            terrane_adts::Error::invalid(cause)
        })
    }
}

impl Directory for Coordinator {
    fn find(&self, srid: i32) -> terrane_adts::Result<Option<String>> {
        self.ask(ToCoordinator::FindCrs(srid))
    }

    fn announce(&self, srid: i32, definition: &str) -> terrane_adts::Result<()> {
        let run = *COORDINATOR_RUN.lock();
        if self.announced.lock().get(&srid) != Some(&run) {
            self.ask::<i32>(ToCoordinator::AnnounceCrs(definition.to_owned()))?;
            self.announced.lock().insert(srid, run);
        }
        Ok(())
    }
}
