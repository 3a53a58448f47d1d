//! The coordinator of a cluster: its port, the servers that register, and their tasks.

mod fleet;
mod report;
mod schedule;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use datafusion::common::Result;
use futures::FutureExt;
use futures::future::{OptionFuture, join};
use terrane_dataserver::control::{ControlService, ToCoordinator, answer};
use terrane_dataserver::{Compute, Node, Progress, Role, ServerOptions, bad_query, classify};
use terrane_engine::OrFail;
use terrane_formats::FileAccess;
use terrane_storage::Folder;
use terrane_storage::catalog::{Cluster, Duty, Member, ServerId};
use uuid::Uuid;

pub(crate) use self::fleet::Fleet;
pub(crate) use self::report::{describe, describe_searches, describe_tiles};
pub(crate) use self::schedule::Query;
use crate::coordinator::Coordinator;
use crate::postgres::Port;
use crate::servers::Servers;

/// What a coordinator offers its clients besides Flight SQL.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ClientOptions {
    /// The folders and URLs whose files their SQL may use.
    pub roots: Vec<PathBuf>,
    /// The `HOST:PORT` at which to speak PostgreSQL's protocol.
    pub pg_listen: Option<String>,
}

/// Runs a coordinator until `stop` comes or its port fails. It tells that it is ready once for each port.
pub async fn serve(
    options: ServerOptions,
    clients: ClientOptions,
    tell: impl Fn(Progress),
    stop: impl Future<Output = ()>,
) -> crate::Result<()> {
    let ServerOptions { folder, listen, security, resources, extensions } = options;
    let listener = security.listen(&listen).await?;
    let postgres = match &clients.pg_listen {
        Some(address) => Some(Port::bind(address, &security).await?),
        None => None,
    };
    let files = FileAccess::Under(clients.roots);
    let open = || -> Result<_> {
        let disk = Arc::new(Folder::lock(&folder).or_fail()?);
        let (compute, threads) = Compute::start(&resources)?;
        let node = Node::new(
            Uuid::nil(),
            Role::Coordinator(files.clone()),
            security,
            compute.clone(),
            &extensions,
        );
        let coordinator = Arc::new(Coordinator::open(
            disk,
            Servers::Cluster(Fleet::start(node.clone())),
            compute,
            extensions,
        )?);
        Ok((found_cluster(&coordinator)?, coordinator, node, threads))
    };
    let (cluster, coordinator, node, _threads) = open().map_err(|error| classify(&error))?;

    node.learn(members(&coordinator));
    let (registrar, own) = (coordinator.clone(), node.clone());
    let control = ControlService::new(move |request| {
        std::future::ready(match request {
            ToCoordinator::Cluster => answer(&cluster),
            ToCoordinator::FindCrs(srid) => terrane_dataserver::find_crs(srid),
            ToCoordinator::AnnounceCrs(definition) => terrane_dataserver::learn_crs(&definition),
            ToCoordinator::Members => answer(&members(&registrar)),
            ToCoordinator::Register { cluster, member, version } => {
                register(&registrar, cluster, member, &version)
                    .map_err(|error| classify(&error))
                    .inspect(|_| own.learn(members(&registrar)))
                    .and_then(|id| answer(&id))
            }
        })
    });
    let routes = node
        .routes(control)
        .add_service(crate::flight::service(coordinator.clone(), files.clone()));
    tell(Progress::Ready(format!("grpc://{}", listener.address())));
    postgres
        .as_ref()
        .inspect(|port| tell(Progress::Ready(format!("postgresql://{}", port.address))));
    let (running, stopping) = tokio::sync::watch::channel(());
    let postgres =
        OptionFuture::from(postgres.map(|port| port.serve(coordinator, files, stopping)));
    join(listener.serve(routes, stop.map(move |()| drop(running))), postgres).await.0
}

fn members(coordinator: &Coordinator) -> BTreeMap<ServerId, Member> {
    coordinator
        .catalog
        .snapshot()
        .cluster
        .as_ref()
        .map(|cluster| cluster.members.clone())
        .unwrap_or_default()
}

/// The cluster's id, which a new coordinator makes up.
fn found_cluster(coordinator: &Coordinator) -> Result<Uuid> {
    coordinator.commit(|next| {
        if next.cluster.is_none() && !next.relations.is_empty() {
            return Err(bad_query(
                "this folder holds an embedded database: give the coordinator a folder of its own",
            ));
        }
        Ok(next
            .cluster
            .get_or_insert_with(|| {
                Arc::new(Cluster { id: Uuid::new_v4(), members: Default::default() })
            })
            .id)
    })
}

/// Records where a server is now, and returns the number that it has always had or a new one.
fn register(
    coordinator: &Coordinator,
    cluster: Uuid,
    member: Member,
    version: &str,
) -> Result<ServerId> {
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    if version != VERSION {
        return Err(bad_query(format!(
            "the server is Terrane {version}, but the coordinator is {VERSION}"
        )));
    }
    let url = member.url.clone();
    let id = coordinator.commit(|next| {
        let Some(own) = next.cluster.as_mut().filter(|own| own.id == cluster) else {
            return Err(bad_query("the server's folder belongs to another cluster"));
        };
        let members = &mut Arc::make_mut(own).members;
        let known =
            members.iter().find(|(_, known)| known.identity == member.identity).map(|(&id, _)| id);
        let id = known.unwrap_or(members.keys().max().map_or(1, |last| last + 1));
        let duty = members.get(&id).map(|known| known.duty).filter(|&duty| duty != Duty::Absent);
        members.insert(id, Member { duty: duty.unwrap_or_default(), ..member });
        Ok(id)
    })?;
    tracing::info!("server {id} has registered at {url}");
    coordinator.garbage.expect();
    coordinator.servers.fleet().inspect(|fleet| fleet.note_up(id));
    Ok(id)
}
