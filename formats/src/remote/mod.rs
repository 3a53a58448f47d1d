//! Files at `https://`, `http://` and `s3://` addresses, read by range.
//!
//! The readers are synchronous and every redirect must pass the `--files` check, so this is `ureq`
//! with `rusty-s3` to sign, and not `object_store`.

mod address;
mod cache;
mod object;
mod request;
mod s3;

pub(crate) use address::{Address, is_url};
pub(crate) use object::Object;
pub(crate) use s3::matching_objects;

/// Starts the message of a transfer that failed in the middle of a read.
const FETCH_FAILED: &str = "cannot fetch bytes";

/// The failed transfer that a decoder's error stems from, so that it is not taken for damage.
pub(crate) fn failed_fetch(message: &str) -> Option<&str> {
    message.find(FETCH_FAILED).map(|start| &message[start..])
}
