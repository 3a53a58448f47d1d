//! The tile service, by which any process of a cluster pulls from, or hands work to, any other.
//!
//! A request is a line of JSON, with the identity of the server that is meant and the share that it
//! is to do, and then a reader's own message. The asking thread blocks, so
//! the answer is worked out on threads that run no operators.

use std::sync::Arc;

use terrane_client::{Error, ErrorKind, Result};
use terrane_engine::operators::COORDINATOR;
use terrane_engine::{CancelOnDrop, OrFail};
use terrane_storage::catalog::{Member, ServerId};
use uuid::Uuid;

use crate::blame::blame;
use crate::control::{self, BytesService, Tiles, ToCoordinator};
use crate::share::Share;
use crate::{Node, classify};

impl Node {
    pub(crate) fn tile_service(self: Arc<Self>) -> BytesService<Tiles> {
        BytesService::of_bytes(move |request| self.clone().answer_for_tiles(request))
    }

    async fn answer_for_tiles(self: Arc<Self>, request: Vec<u8>) -> Result<Vec<u8>> {
        let answered = async {
            let line = request.iter().take_while(|&&byte| byte != b'\n').count();
            let (addressee, share): (Uuid, Share) =
                serde_json::from_slice(&request[..line]).or_fail()?;
            self.check_addressee(addressee)?;
            let reader = self.reader_for(Some(share));
            let _while_awaited = CancelOnDrop(reader.clone());
            let answer = move || reader.answer(request.get(line + 1..).unwrap_or_default());
            tokio::task::spawn_blocking(answer).await.or_fail()?.or_fail()
        };
        answered.await.map_err(|error| classify(&error))
    }

    /// Blocks until another process has answered. An error names it.
    pub(crate) fn ask_for_tiles(
        self: &Arc<Self>,
        share: Share,
        request: Vec<u8>,
    ) -> Result<Vec<u8>> {
        let (this, (sender, answer)) = (self.clone(), std::sync::mpsc::channel());
        self.network_threads
            .spawn(async move { sender.send(this.ask_peer(share, &request).await) });
        answer.recv().map_err(|_| Error::new(ErrorKind::Unavailable, "the server has stopped"))?
    }

    async fn ask_peer(&self, share: Share, request: &[u8]) -> Result<Vec<u8>> {
        let server = share.stand_ins.host(share.server);
        let ask = async |peer: &Member| {
            let message =
                [&control::answer(&(peer.identity, &share))?, &b"\n"[..], request].concat();
            let answer = control::call_bytes::<Tiles>(self.channel(&peer.url)?, message).await;
            answer.map_err(|error| blame(server, &peer.url, error))
        };
        let known = self.peer(server);
        let failure = match &known {
            Some(peer) => match ask(peer).await {
                Err(error) if error.kind() == ErrorKind::Unavailable => error,
                outcome => return outcome,
            },
            None => Error::new(ErrorKind::BadQuery, format!("there is no server {server}")),
        };
        // It may have joined, or moved, since this server last asked.
        if let Some(coordinator) = self.coordinator.as_ref().filter(|_| server != COORDINATOR) {
            *self.members.lock() =
                control::call(self.channel(coordinator)?, &ToCoordinator::Members).await?;
        }
        match self.peer(server) {
            Some(peer) if Some(&peer) != known.as_ref() => ask(&peer).await,
            _ => Err(failure),
        }
    }

    fn peer(&self, server: ServerId) -> Option<Member> {
        match &self.coordinator {
            Some(url) if server == COORDINATOR => Some(Member {
                identity: Uuid::nil(),
                url: url.clone(),
                threads: 0,
                duty: Default::default(),
            }),
            _ => self.members.lock().get(&server).cloned(),
        }
    }
}
