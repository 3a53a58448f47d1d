//! Each client's settings and transaction. Terrane's client names its session; any other's is its connection.

use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use terrane_client::transport::Peer;
use terrane_client::wire::{HAS_SETTINGS_HEADER, SESSION_HEADER};
use terrane_formats::FileAccess;
use tonic::Request;

use super::remembered::{Limits, Remembered};
use crate::connection::Connection;
use crate::coordinator::Coordinator;
use crate::session::{Block, Session};
use crate::transaction::Transaction;
use crate::{Error, ErrorKind, Result};

const LIMITS: Limits =
    Limits { entries: 10_000, bytes: 16 << 20, idle: Duration::from_secs(24 * 60 * 60) };

pub(super) struct Sessions {
    coordinator: Arc<Coordinator>,
    files: FileAccess,
    known: Remembered<Connection>,
    /// Keeps a client's first calls, if they come at once, from starting a session each.
    starting: Mutex<()>,
}

impl Sessions {
    pub(super) fn new(coordinator: Arc<Coordinator>, files: FileAccess) -> Self {
        Self { coordinator, files, known: Remembered::new(LIMITS), starting: Mutex::new(()) }
    }

    /// The session that a request belongs to, started if need be.
    pub(super) fn of<T>(&self, request: &Request<T>) -> Result<Connection> {
        let (key, _starting) = (key(request), self.starting.lock());
        if let Some(known) = key.as_ref().and_then(|key| self.known.get(key)) {
            return Ok(known);
        }
        let connection = Connection::new(self.coordinator.clone(), self.files.clone());
        if let Some(key) = key {
            self.known.insert(&key, connection.clone(), key.len());
        }
        if request.metadata().contains_key(HAS_SETTINGS_HEADER) {
            let message = "the session has expired or the server has restarted, so settings are \
                back at their defaults: SET them again, and repeat the statement";
            return Err(Error::new(ErrorKind::Unavailable, message));
        }
        Ok(connection)
    }

    pub(super) fn known<T>(&self, request: &Request<T>) -> Option<Connection> {
        self.known.get(&key(request)?)
    }

    pub(super) fn close<T>(&self, request: &Request<T>) {
        key(request).and_then(|key| self.known.remove(&key));
    }
}

/// The client of one call. If the call begins a transaction, that lasts only as long as the client's
/// connection, or one that was killed would keep old files for as long as its session is remembered.
pub(super) struct Caller {
    session: Arc<Session>,
    peer: Option<Peer>,
    was_in: Weak<Transaction>,
}

impl Caller {
    pub(super) fn of<T>(request: &Request<T>, connection: &Connection) -> Self {
        let (session, peer) = (connection.session.clone(), Peer::of(request));
        Self {
            was_in: session.transaction().as_ref().map_or(Weak::new(), Arc::downgrade),
            session,
            peer,
        }
    }

    pub(super) fn is_in_transaction(&self) -> bool {
        !matches!(*self.session.block.lock(), Block::Outside)
    }
}

impl Drop for Caller {
    fn drop(&mut self) {
        let begun =
            self.session.transaction().filter(|open| Arc::as_ptr(open) != self.was_in.as_ptr());
        let Some((transaction, peer)) = begun.zip(self.peer.take()) else { return };
        let (session, ended) = (self.session.clone(), transaction.ended());
        let transaction = Arc::downgrade(&transaction);
        tokio::spawn(async move {
            tokio::select! {
                () = peer.gone() => session.lose(&transaction),
                () = ended => {}
            }
        });
    }
}

fn key<T>(request: &Request<T>) -> Option<Vec<u8>> {
    match request.metadata().get(SESSION_HEADER) {
        Some(name) => Some([b"named ", name.as_bytes()].concat()),
        None => Peer::of(request).map(|peer| peer.id().as_bytes().to_vec()),
    }
}
