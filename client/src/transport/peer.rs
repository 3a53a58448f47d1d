//! The connection that a served request came by, and learning when it has closed.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tonic::transport::server::{Connected, TlsConnectInfo};
use uuid::Uuid;

/// A client's connection.
#[derive(Debug, Clone)]
pub struct Peer {
    id: Uuid,
    open: watch::Receiver<()>,
}

impl Peer {
    /// The one that a request came by.
    pub fn of<T>(request: &tonic::Request<T>) -> Option<Self> {
        let secured = request.extensions().get::<TlsConnectInfo<Self>>().map(|tls| tls.get_ref());
        secured.or(request.extensions().get()).cloned()
    }

    /// Tells it from all others. Its address would not, since a later client may get the same port.
    pub fn id(&self) -> Uuid {
        self.id
    }

    /// Ready once it has closed.
    pub async fn gone(mut self) {
        _ = self.open.changed().await;
    }
}

/// A socket that gives each of its requests a [`Peer`].
pub(super) struct PeerSocket {
    socket: TcpStream,
    id: Uuid,
    open: watch::Sender<()>,
}

impl From<TcpStream> for PeerSocket {
    fn from(socket: TcpStream) -> Self {
        Self { socket, id: Uuid::new_v4(), open: watch::Sender::new(()) }
    }
}

impl Connected for PeerSocket {
    type ConnectInfo = Peer;

    fn connect_info(&self) -> Peer {
        Peer { id: self.id, open: self.open.subscribe() }
    }
}

impl AsyncRead for PeerSocket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_read(task, out)
    }
}

impl AsyncWrite for PeerSocket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write(task, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        parts: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write_vectored(task, parts)
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(task)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(task)
    }
}
