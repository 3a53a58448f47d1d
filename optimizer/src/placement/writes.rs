//! Sending rows to the servers that are to store them.

use std::sync::Arc;

use datafusion::common::{Result, plan_err};
use datafusion::physical_expr::expressions::Column;
use terrane_engine::operators::{Route, Routing, Write, WriteTarget};
use terrane_storage::catalog::Declustering;

use super::placed::{Placed, Plan, rebuilt};
use super::{NO_SERVER, Placement};

impl Placement {
    pub(super) fn write(&self, plan: &Plan, write: &Write, rows: Placed) -> Result<Placed> {
        let declustering = &write.table.declustering;
        let is_away = write.target == WriteTarget::Replicas;
        let (route, servers) = match (write.target, declustering) {
            (WriteTarget::Server(server), _) => (Route::RoundRobin, vec![server]),
            (_, Declustering::RoundRobin | Declustering::Blocks { .. }) => {
                (Route::RoundRobin, write.servers.clone())
            }
            (_, Declustering::Replication { servers }) => {
                let (home, away) = servers.split_at(servers.len().min(1));
                (Route::Broadcast, if is_away { away } else { home }.to_vec())
            }
            (_, Declustering::Hash { servers, .. }) => {
                (Route::Buckets(servers.clone()), servers.clone())
            }
            (_, Declustering::Spatial { tiling, .. }) => {
                (Route::Stored { tiling: tiling.clone(), is_away }, tiling.servers.clone())
            }
        };
        if servers.is_empty() {
            return plan_err!("{NO_SERVER}");
        }
        if servers.len() == 1 && rows.servers == servers {
            return rows.under(plan);
        }
        let key = |at: usize| Arc::new(Column::new(&write.table.columns[at].name, at)) as _;
        let keys = Vec::from_iter(declustering.column().map(key));
        let routing = Routing { keys, ..Routing::new(route, self.partitions) };
        Ok(Placed { plan: rebuilt(plan, vec![rows.sent(routing)])?, servers })
    }
}
