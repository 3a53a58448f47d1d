//! Our own gRPC services, each one method of bytes: the small requests between a coordinator and
//! its servers as JSON, tiles, and pieces of files. Plans and rows
//! travel by `datafusion-distributed`'s service.

use std::convert::Infallible;
use std::marker::PhantomData;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures::FutureExt;
use futures::future::BoxFuture;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use terrane_client::transport::Channel;
use terrane_client::{Error, ErrorKind, Result};
use terrane_storage::LoadId;
use terrane_storage::catalog::{FileId, Index, Member, ServerId, Table, WholeFile};
use tonic::body::Body;
use tonic::codegen::http::{self, uri::PathAndQuery};
use tonic::{Request, Response, Status};
use tonic_prost::ProstCodec;
use uuid::Uuid;

const MAX_MESSAGE_BYTES: usize = 1 << 30;

/// The name of a service, and the path of its method.
pub trait Named: Clone + Send + Sync + 'static {
    /// The service.
    const SERVICE: &'static str;
    /// Its one method.
    const METHOD: &'static str;
}

/// Names the service for [`ToCoordinator`] and [`ToServer`].
#[derive(Debug, Clone)]
pub struct Control;

impl Named for Control {
    const SERVICE: &'static str = "terrane.Control";
    const METHOD: &'static str = "/terrane.Control/Call";
}

#[derive(Debug, Clone)]
pub(crate) struct Tiles;

impl Named for Tiles {
    const SERVICE: &'static str = "terrane.Tiles";
    const METHOD: &'static str = "/terrane.Tiles/Call";
}

#[derive(Debug, Clone)]
pub(crate) struct Files;

impl Named for Files {
    const SERVICE: &'static str = "terrane.Files";
    const METHOD: &'static str = "/terrane.Files/Call";
}

/// What a data server asks of its coordinator.
#[derive(Debug, Serialize, Deserialize)]
pub enum ToCoordinator {
    /// Which cluster this is. The answer is a `Uuid`.
    Cluster,
    /// The answer is the data servers, by number.
    Members,
    /// The server is up. The answer is its number.
    Register {
        /// The cluster that it belongs to.
        cluster: Uuid,
        /// Who and where it is.
        member: Member,
        /// Its version of Terrane, which must be the coordinator's.
        version: String,
    },
    /// The answer is the definition of this SRID, if there is one.
    FindCrs(i32),
    /// A definition that the server has been given. The answer is its SRID.
    AnnounceCrs(String),
}

/// What a coordinator asks of a data server. It travels with the identity of the one that is meant.
#[derive(Debug, Serialize, Deserialize)]
pub enum ToServer {
    /// The answer is its data files, and whether it is writing more.
    Files,
    /// Delete garbage.
    Remove(Vec<FileId>),
    /// Index a column of these fragments. The answer is the fragments with their indexes.
    Index(Table, Index, LoadId),
    /// Verify these files, and the fragments among them. The answer is a list of [`crate::Damage`].
    Verify(Table, Vec<WholeFile>),
    /// Copy these files from this server.
    Copy(ServerId, Member, Vec<WholeFile>),
    /// The answer is its [`Activity`].
    Activity,
}

/// What a server is doing.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Activity {
    /// Its process, on its own machine.
    pub process: u32,
    /// The tasks that it holds for queries.
    pub tasks: u64,
    /// The bytes that operators have taken from its pool.
    pub memory: u64,
    /// The rows that it has pushed into streams since it started.
    pub rows_pushed: u64,
}

fn malformed(error: serde_json::Error) -> Error {
    Error::new(ErrorKind::Bug, format!("a malformed control message: {error}"))
}

/// A value as the answer to a request.
pub fn answer(value: &impl Serialize) -> Result<Vec<u8>> {
    serde_json::to_vec(value).map_err(malformed)
}

pub(crate) async fn call<T: DeserializeOwned>(
    channel: Channel,
    request: &impl Serialize,
) -> Result<T> {
    serde_json::from_slice(&call_bytes::<Control>(channel, answer(request)?).await?)
        .map_err(malformed)
}

pub(crate) async fn call_bytes<S: Named>(channel: Channel, request: Vec<u8>) -> Result<Vec<u8>> {
    let mut client = tonic::client::Grpc::new(channel).max_decoding_message_size(MAX_MESSAGE_BYTES);
    client.ready().await.map_err(|error| Status::from_error(error.into()))?;
    let codec = ProstCodec::<Vec<u8>, Vec<u8>>::default();
    let response =
        client.unary(Request::new(request), PathAndQuery::from_static(S::METHOD), codec).await?;
    Ok(response.into_inner())
}

type Handler = dyn Fn(Vec<u8>) -> BoxFuture<'static, Result<Vec<u8>>> + Send + Sync;

/// A gRPC service that answers bytes with bytes.
#[derive(Clone)]
pub struct BytesService<S>(Arc<Handler>, PhantomData<S>);

/// The service that answers control requests.
pub type ControlService = BytesService<Control>;

impl<S> BytesService<S> {
    pub(crate) fn of_bytes<F: Future<Output = Result<Vec<u8>>> + Send + 'static>(
        handle: impl Fn(Vec<u8>) -> F + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(move |request| handle(request).boxed()), PhantomData)
    }
}

impl ControlService {
    /// `handle` gives the [`answer`] to each request.
    pub fn new<R: DeserializeOwned, F: Future<Output = Result<Vec<u8>>> + Send + 'static>(
        handle: impl Fn(R) -> F + Send + Sync + 'static,
    ) -> Self {
        Self::of_bytes(move |json| {
            let handled = serde_json::from_slice(&json).map(&handle).map_err(malformed);
            async move { handled?.await }
        })
    }
}

impl<S: Named> tonic::server::NamedService for BytesService<S> {
    const NAME: &'static str = S::SERVICE;
}

impl<S> tower::Service<http::Request<Body>> for BytesService<S> {
    type Response = http::Response<Body>;
    type Error = Infallible;
    type Future = BoxFuture<'static, std::result::Result<Self::Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<std::result::Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<Body>) -> Self::Future {
        let handler = self.0.clone();
        let method = tower::service_fn(move |request: Request<Vec<u8>>| {
            handler(request.into_inner())
                .map(|answer| answer.map(Response::new).map_err(Status::from))
        });
        let codec = ProstCodec::<Vec<u8>, Vec<u8>>::default();
        let mut server =
            tonic::server::Grpc::new(codec).max_decoding_message_size(MAX_MESSAGE_BYTES);
        async move { Ok(server.unary(method, request).await) }.boxed()
    }
}
