//! The PostgreSQL wire protocol, under the same token, TLS and file roots as Flight SQL.
//!
//! `pgwire` negotiates TLS and frames the messages. The `dialogue` is ours, since its ready-made
//! handlers cannot cancel a query that is sending rows, and keep a transaction state of their own.

mod copy;
mod decode;
mod dialogue;
mod echo;
mod encode;
mod extended;
mod failure;
mod login;
mod statement;
mod types;

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use pgwire::tokio::TlsAcceptor;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use terrane_client::Security;
use terrane_formats::FileAccess;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::task::JoinSet;

pub use self::echo::{echo_lines, echo_parameter};
pub(crate) use self::types::Type;
use crate::coordinator::Coordinator;
use crate::session::Session;
use crate::{Error, ErrorKind, Result};

/// How long running statements have to finish when the server stops.
const GRACE: Duration = Duration::from_secs(3);
const AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(100);

pub(crate) struct Port {
    socket: TcpListener,
    pub(crate) address: SocketAddr,
    security: Security,
    tls: Option<TlsAcceptor>,
}

/// What all connections share.
struct Server {
    coordinator: Arc<Coordinator>,
    files: FileAccess,
    security: Security,
    tls: Option<TlsAcceptor>,
    /// By the two random numbers with which a client may cancel its statement.
    sessions: Mutex<HashMap<[i32; 2], Weak<Session>>>,
    /// Changes, or closes, when the server stops.
    stopping: watch::Receiver<()>,
}

impl Port {
    pub(crate) async fn bind(address: &str, security: &Security) -> Result<Self> {
        let tls = security.identity.as_ref().map(|(chain, key)| acceptor(chain, key)).transpose();
        let tls = tls.map_err(|cause| {
            Error::new(ErrorKind::BadQuery, format!("cannot listen on {address}: {cause}"))
        })?;
        let (socket, address) = security.bind(address).await?;
        Ok(Self { socket, address, security: security.clone(), tls })
    }

    pub(crate) async fn serve(
        self,
        coordinator: Arc<Coordinator>,
        files: FileAccess,
        mut stopping: watch::Receiver<()>,
    ) {
        let Self { socket, security, tls, .. } = self;
        let server = Arc::new(Server {
            coordinator,
            files,
            security,
            tls,
            sessions: Mutex::default(),
            stopping: stopping.clone(),
        });
        let mut connections = JoinSet::new();
        loop {
            tokio::select! {
                _ = stopping.changed() => break,
                Some(_) = connections.join_next() => {}
                accepted = socket.accept() => match accepted {
                    Ok((stream, _)) => _ = connections.spawn(login::serve(stream, server.clone())),
                    Err(error) => {
                        tracing::warn!("cannot accept a PostgreSQL client: {error}");
                        tokio::time::sleep(AFTER_FAILED_ACCEPT).await;
                    }
                },
            }
        }
        drop(socket);
        let _ =
            tokio::time::timeout(GRACE, async { while connections.join_next().await.is_some() {} })
                .await;
        connections.shutdown().await;
    }
}

fn acceptor(
    chain: &[u8],
    key: &[u8],
) -> std::result::Result<TlsAcceptor, Box<dyn std::error::Error>> {
    let chain = CertificateDer::pem_slice_iter(chain).collect::<std::result::Result<_, _>>()?;
    #[expect(
        deprecated,
        reason = "the gRPC ports use ring too, and another provider would be a second C library"
    )]
    let mut config = rustls::ServerConfig::builder_with_provider(
        rustls::crypto::ring::default_provider().into(),
    )
    .with_safe_default_protocol_versions()?
    .with_no_client_auth()
    .with_single_cert(chain, PrivateKeyDer::from_pem_slice(key)?)?;
    config.alpn_protocols = vec![b"postgresql".to_vec()];
    Ok(Arc::new(config).into())
}
