//! Deleting the files that no version of the catalog names, and no transaction is writing.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use futures::future::join_all;
use parking_lot::Mutex;
use terrane_storage::catalog::{Pins, ServerId};

use crate::coordinator::Coordinator;
use crate::servers::Servers;

/// Which servers are due a sweep.
#[derive(Debug, Default)]
pub(crate) struct Garbage {
    /// Counts the events that may have left some.
    events: AtomicU64,
    servers: Mutex<BTreeMap<ServerId, Arc<tokio::sync::Mutex<LastSweep>>>>,
}

#[derive(Debug, Default)]
struct LastSweep {
    /// The count that it covered. `None` at first, since a crash may have left files behind.
    events: Option<u64>,
    pins: Pins,
}

impl Garbage {
    pub(crate) fn expect(&self) {
        self.events.fetch_add(1, Ordering::AcqRel);
    }

    fn last_sweep(&self, server: ServerId) -> Arc<tokio::sync::Mutex<LastSweep>> {
        self.servers.lock().entry(server).or_default().clone()
    }
}

impl Coordinator {
    /// Sweeps the servers that are due. What cannot go yet is tried again after a later statement,
    /// so a failure here is never a statement's.
    pub(crate) async fn collect_garbage(self: &Arc<Self>) {
        for server in self.servers.reachable() {
            let Ok(mut last) = self.garbage.last_sweep(server).try_lock_owned() else { continue };
            if last.events == Some(self.garbage.events.load(Ordering::Acquire))
                && !last.pins.have_loosened()
            {
                continue;
            }
            let this = self.clone();
            let sweep = async move { this.sweep(server, &mut last).await };
            match self.servers {
                Servers::Embedded(_) => sweep.await,
                // No statement should wait for a server that it does not need.
                Servers::Cluster(_) => drop(tokio::spawn(sweep)),
            }
        }
    }

    /// Sweeps every server that is up, and waits for that.
    pub(crate) async fn collect_all_garbage(&self) {
        let sweeps = self.servers.reachable().into_iter().map(|server| async move {
            self.sweep(server, &mut *self.garbage.last_sweep(server).lock().await).await;
        });
        join_all(sweeps).await;
    }

    async fn sweep(&self, server: ServerId, last: &mut LastSweep) {
        *last = LastSweep::default();
        let events = self.garbage.events.load(Ordering::Acquire);
        let Ok((files, is_writing)) = self.servers.files(server).await else { return };
        let Some((garbage, pins)) = self.catalog.garbage(files) else { return };
        if self.servers.remove(server, garbage).await.is_ok() && !is_writing {
            *last = LastSweep { events: Some(events), pins };
        }
    }
}
