//! Changing data while others use it, embedded and on three servers.

mod backups;
mod isolation;
mod model;
mod stopping;
mod vacuum;

use std::path::Path;

use crate::cluster::Cluster;
use crate::harness::Target;

/// Two sessions of an embedded database, and two of a cluster that may use the files under `root`.
async fn sessions(root: Option<&Path>) -> ([[Target; 2]; 2], Cluster) {
    let (embedded, cluster) = (Target::embedded(), Cluster::start(3, root));
    let Target::Embedded(database) = &embedded else { panic!("it is embedded") };
    let second = Target::Embedded(database.session());
    ([[embedded, second], [cluster.connect().await, cluster.connect().await]], cluster)
}
