//! Whole data files: verifying them, and copying them between servers or into a backup.

use std::sync::Arc;

use datafusion::common::Result;
use serde::{Deserialize, Serialize};
use terrane_client::Error;
use terrane_engine::OrFail;
use terrane_storage::catalog::{ServerId, Table, WholeFile};
use terrane_storage::{FragmentReader, Store};
use uuid::Uuid;

use crate::blame::blame;
use crate::control::{self, BytesService, Files};
use crate::{DataServer, Node, classify};

/// What is wrong with one copy of a file.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Damage {
    /// The file.
    pub file: WholeFile,
    /// The cause, with the file's path.
    pub error: Error,
}

/// Copies a file from `source`, whose pieces `read` gives by offset, unless `store` has it whole.
pub async fn copy_file<F: Future<Output = Result<Vec<u8>>>>(
    store: &Store,
    file: WholeFile,
    source: &str,
    read: impl Fn(u64) -> F,
) -> Result<()> {
    let Some(mut copy) = store.receive(&file).or_fail()? else { return Ok(()) };
    for offset in file.pieces() {
        copy.write(&read(offset).await?).or_fail()?;
        tokio::task::yield_now().await;
    }
    copy.finish(source).or_fail()
}

impl DataServer {
    /// Reads every byte of `files`, and compares those that are fragments of `table` with their records.
    pub async fn verify(&self, table: &Table, files: &[WholeFile]) -> Vec<Damage> {
        let (store, mut found) = (&self.0.store, Vec::new());
        for file in files {
            let verified = store.verify(file).and_then(|()| {
                let mut fragments = table.fragments.iter().filter(|it| it.blocks.is_empty());
                fragments.find(|fragment| fragment.data.id == file.id).map_or(Ok(()), |fragment| {
                    FragmentReader::open(store, &table.definition, fragment)?.verify_contents()
                })
            });
            found.extend(
                verified.or_fail().err().map(|e| Damage { file: *file, error: classify(&e) }),
            );
            tokio::task::yield_now().await;
        }
        found
    }

    /// One piece of a file.
    pub fn read_piece(&self, file: &WholeFile, offset: u64) -> Result<Vec<u8>> {
        self.0.store.read_piece(file, offset).or_fail()
    }
}

impl Node {
    pub(crate) fn file_service(self: Arc<Self>) -> BytesService<Files> {
        BytesService::of_bytes(move |request| {
            let this = self.clone();
            let read = move || {
                let (addressee, file, offset): (Uuid, WholeFile, u64) =
                    serde_json::from_slice(&request).or_fail()?;
                this.check_addressee(addressee)?;
                this.data()?.read_piece(&file, offset)
            };
            async {
                let piece = tokio::task::spawn_blocking(read).await.or_fail().flatten();
                piece.map_err(|error| classify(&error))
            }
        })
    }

    /// One piece of another server's file. An error names that server.
    pub async fn pull_piece(
        &self,
        server: ServerId,
        file: WholeFile,
        offset: u64,
    ) -> Result<Vec<u8>> {
        let peer = self.member(server)?;
        let pulled = async {
            let request = control::answer(&(peer.identity, file, offset))?;
            control::call_bytes::<Files>(self.channel(&peer.url)?, request).await
        };
        pulled.await.map_err(|error| blame(server, &peer.url, error)).or_fail()
    }

    /// Makes durable copies of another server's files.
    pub(crate) async fn copy_from(&self, server: ServerId, files: &[WholeFile]) -> Result<()> {
        let (data, source) = (self.data()?, format!("server {server}"));
        let _running = data.0.writes.clone();
        for &file in files {
            copy_file(&data.0.store, file, &source, |at| self.pull_piece(server, file, at)).await?;
        }
        Ok(())
    }
}
