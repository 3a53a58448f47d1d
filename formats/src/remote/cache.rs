//! The pieces of remote files that were fetched last. One cache serves all files, so that a glob
//! of thousands takes no more memory than one.

use std::collections::VecDeque;

use bytes::Bytes;
use parking_lot::Mutex;
use uuid::Uuid;

const MAX_BYTES: usize = 48 << 20;
const MAX_PIECES: usize = 1024;

struct Piece {
    file: Uuid,
    start: u64,
    bytes: Bytes,
}

/// The last used first.
static PIECES: Mutex<VecDeque<Piece>> = Mutex::new(VecDeque::new());

/// Some of a file's bytes from `position` on.
pub(super) fn find(file: Uuid, position: u64) -> Option<Bytes> {
    let mut pieces = PIECES.lock();
    let holds = |it: &Piece| {
        it.file == file && (it.start..it.start + it.bytes.len() as u64).contains(&position)
    };
    let at = pieces.iter().position(holds)?;
    let piece = pieces.remove(at)?;
    let found = piece.bytes.slice((position - piece.start) as usize..);
    pieces.push_front(piece);
    Some(found)
}

pub(super) fn keep(file: Uuid, start: u64, bytes: Bytes) {
    let (mut pieces, mut total) = (PIECES.lock(), 0);
    pieces.push_front(Piece { file, start, bytes });
    let fitting = pieces.iter().take(MAX_PIECES).take_while(|piece| {
        total += piece.bytes.len();
        total <= MAX_BYTES
    });
    let count = fitting.count();
    pieces.truncate(count);
}

pub(super) fn forget(file: Uuid) {
    PIECES.lock().retain(|piece| piece.file != file);
}
