//! Which server does whose work.
//!
//! Plans, tilings and rasters name a server for its *share*: the files that have it as their home,
//! and its part of each stage. While it is down, a server with copies of those files **stands in**,
//! and runs a second set of tasks under the absent one's number. Nothing else about a query changes.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use terrane_storage::catalog::ServerId;

/// For each server that is down, the one that does its work.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct StandIns(pub BTreeMap<ServerId, ServerId>);

impl StandIns {
    /// The server that does this one's share.
    pub fn host(&self, server: ServerId) -> ServerId {
        self.0.get(&server).copied().unwrap_or(server)
    }
}

/// The share that a task or a request for tiles is for, and where to find the others.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Share {
    pub(crate) server: ServerId,
    pub(crate) stand_ins: StandIns,
}
