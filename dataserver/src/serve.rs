//! A data server as a process of a cluster.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use serde::de::DeserializeOwned;
use terrane_client::transport::{Channel, Security};
use terrane_client::{Error, ErrorKind, Result};
use terrane_engine::OrFail;
use terrane_storage::catalog::Member;
use terrane_storage::{Folder, Identity};
use uuid::Uuid;

use crate::control::{self, ControlService, ToCoordinator, ToServer, answer};
use crate::extend::Extensions;
use crate::{Compute, DataServer, Node, Resources, Role, classify};

const RETRY_AFTER: Duration = Duration::from_millis(200);

/// What every kind of server is started with.
#[derive(Debug, Clone)]
pub struct ServerOptions {
    /// Its own folder, made if missing.
    pub folder: PathBuf,
    /// `HOST:PORT`, where port 0 picks a free one.
    pub listen: String,
    /// The token and the certificates.
    pub security: Security,
    /// Its threads and memory.
    pub resources: Resources,
    /// The program's own functions, which every server of a cluster needs.
    pub extensions: Extensions,
}

/// What a server has to tell whoever started it.
#[derive(Debug)]
pub enum Progress {
    /// It serves at this URL.
    Ready(String),
    /// It cannot reach its coordinator yet, and keeps trying.
    Waiting(Error),
}

fn stored<T>(result: terrane_storage::Result<T>) -> Result<T> {
    result.or_fail().map_err(|error| classify(&error))
}

/// Runs a data server until `stop` comes or its port fails. Others reach it at the host
/// `advertised`, or else at the one that it listens on.
pub async fn serve_data(
    options: ServerOptions,
    coordinator: String,
    advertised: Option<String>,
    tell: impl Fn(Progress),
    stop: impl Future<Output = ()>,
) -> Result<()> {
    let mut stop = std::pin::pin!(stop);
    let ServerOptions { folder, listen, security, resources, extensions } = options;
    let listener = security.listen(&listen).await?;
    let disk = Arc::new(stored(Folder::lock(&folder))?);
    let known = stored(Identity::load(&*disk))?;
    let (compute, _threads) = Compute::start(&resources).map_err(|error| classify(&error))?;

    let channel = security.channel(&coordinator)?;
    crate::directory::share_through(&coordinator, &security)?;
    let cluster = tokio::select! {
        cluster = insist(&channel, &coordinator, ToCoordinator::Cluster, &tell) => cluster?,
        () = &mut stop => return Ok(()),
    };
    let identity = known.map_or_else(|| stored(Identity::create(&*disk, cluster)), Ok)?;
    let host = match advertised {
        Some(host) => host,
        None if listener.address().ip().is_unspecified() => {
            own_address_towards(&coordinator).await?
        }
        None => listen.rsplit_once(':').map_or("", |(host, _)| host).to_owned(),
    };
    let url = format!("grpc://{host}:{}", listener.address().port());
    let member = Member {
        identity: identity.server,
        url,
        threads: compute.threads(),
        duty: Default::default(),
    };
    let request = ToCoordinator::Register {
        cluster: identity.cluster,
        member,
        version: env!("CARGO_PKG_VERSION").into(),
    };
    let id = tokio::select! {
        id = insist(&channel, &coordinator, request, &tell) => id?,
        () = &mut stop => return Ok(()),
    };
    tracing::info!("registered with {coordinator} as server {id}");

    let node = Node::new(
        identity.server,
        Role::DataServer(coordinator),
        security,
        compute.clone(),
        &extensions,
    );
    node.hold(id, DataServer::new(id, disk, &resources));
    let answering = node.clone();
    let control =
        ControlService::new(move |request| respond(answering.clone(), compute.clone(), request));
    tell(Progress::Ready(format!("grpc://{}", listener.address())));
    listener.serve(node.routes(control), stop).await
}

/// Asks until the coordinator is there to answer.
async fn insist<T: DeserializeOwned>(
    channel: &Channel,
    url: &str,
    request: ToCoordinator,
    tell: &impl Fn(Progress),
) -> Result<T> {
    let mut has_told = false;
    loop {
        let error = match control::call(channel.clone(), &request).await {
            Ok(answer) => return Ok(answer),
            Err(error) => Error::new(error.kind(), format!("cannot register with {url}: {error}")),
        };
        if error.kind() != ErrorKind::Unavailable || error.to_string().contains("certificate") {
            return Err(error);
        }
        if !std::mem::replace(&mut has_told, true) {
            tell(Progress::Waiting(error));
        }
        tokio::time::sleep(RETRY_AFTER).await;
    }
}

/// The address of this machine that a connection to the coordinator comes from.
async fn own_address_towards(coordinator: &str) -> Result<String> {
    let address = coordinator.rsplit("//").next().unwrap_or_default().trim_end_matches('/');
    let own = tokio::net::TcpStream::connect(address)
        .await
        .and_then(|connection| connection.local_addr());
    let own = own
        .map_err(|error| {
            Error::new(ErrorKind::Unavailable, format!("cannot reach {coordinator}: {error}"))
        })?
        .ip();
    Ok(if own.is_ipv6() { format!("[{own}]") } else { own.to_string() })
}

async fn respond(
    node: Arc<Node>,
    compute: Compute,
    (addressee, request): (Uuid, ToServer),
) -> Result<Vec<u8>> {
    let answered = async {
        node.check_addressee(addressee)?;
        let data = node.data()?;
        match request {
            ToServer::Activity => answer(&node.activity()),
            ToServer::Files => answer(&data.files()?),
            ToServer::Remove(files) => {
                answer(&compute.run(async move { data.remove(&files) }).await?)
            }
            ToServer::Verify(table, files) => {
                answer(&compute.run(async move { Ok(data.verify(&table, &files).await) }).await?)
            }
            ToServer::Copy(server, member, files) => {
                node.members.lock().insert(server, member);
                let node = node.clone();
                answer(&compute.run(async move { node.copy_from(server, &files).await }).await?)
            }
            ToServer::Index(table, index, load) => {
                let reader = node.reader();
                let _while_awaited = terrane_engine::CancelOnDrop(reader.clone());
                answer(
                    &compute
                        .run(async move { data.index(&table, &index, &reader, load).await })
                        .await?,
                )
            }
        }
        .or_fail()
    };
    answered.await.map_err(|error| classify(&error))
}
