//! Where a remote file is, and whether that lies under a root.

use std::path::Path;

use percent_encoding::percent_decode_str;
use url::Url;

use crate::error::bail;
use crate::{Error, Result};

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Address {
    Web(Url),
    /// The key is as it was written, since S3's tools know no escapes.
    S3 {
        bucket: String,
        key: String,
    },
}

pub(crate) fn is_url(path: &Path) -> bool {
    let is_scheme = |word: &str| !word.is_empty() && word.chars().all(char::is_alphanumeric);
    path.to_string_lossy().split_once("://").is_some_and(|(scheme, _)| is_scheme(scheme))
}

impl Address {
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let (scheme, rest) = text.split_once("://").unwrap_or_default();
        match scheme.to_ascii_lowercase().as_str() {
            "http" | "https" => Url::parse(text)
                .map(Self::Web)
                .map_err(|error| Error::new(format!("this is not a valid URL: {error}"))),
            "s3" => {
                let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
                let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
                if !bucket.starts_with(char::is_alphanumeric) || !bucket.chars().all(is_allowed) {
                    bail!("an S3 address is written s3://BUCKET/KEY");
                } else if key.split('/').any(|part| matches!(part, "." | "..")) {
                    bail!("an S3 key cannot have . or .. as a part");
                }
                Ok(Self::S3 { bucket: bucket.into(), key: key.into() })
            }
            _ => bail!(
                "{scheme}:// is not supported: files are read from https://, http:// and s3://"
            ),
        }
    }

    /// A root is a folder: `/data` covers `/data/a`, and not `/database`.
    pub(crate) fn is_under(&self, root: &Self) -> bool {
        let is_within = |path: &str, folder: &str| {
            let folder = folder.trim_end_matches('/');
            let rest = path.strip_prefix(folder);
            folder.is_empty() || rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        match (self, root) {
            (Self::Web(url), Self::Web(root)) => {
                url.origin() == root.origin()
                    && is_within(url.path(), root.path())
                    && !may_climb(url.path())
            }
            (Self::S3 { bucket, key }, Self::S3 { bucket: allowed, key: prefix }) => {
                bucket == allowed && is_within(key, prefix)
            }
            _ => false,
        }
    }

    /// Without the query or the password, which may be secret.
    pub(crate) fn name(&self) -> String {
        match self {
            Self::Web(url) => url.origin().ascii_serialization() + url.path(),
            Self::S3 { bucket, key } => format!("s3://{bucket}/{key}"),
        }
    }

    /// The file beside this one. A query is kept, since it may be what grants access to both.
    pub(crate) fn with_extension(&self, extension: &str) -> Self {
        let renamed = |path: &str| format!("{}.{extension}", crate::source::split_name(path).0);
        let mut beside = self.clone();
        match &mut beside {
            Self::Web(url) => url.set_path(&renamed(url.path())),
            Self::S3 { key, .. } => *key = renamed(key),
        }
        beside
    }
}

/// Parsing has resolved each `..`, but a server that decodes `%2f` or drops `;...` can find more.
fn may_climb(path: &str) -> bool {
    let once = percent_decode_str(path).decode_utf8_lossy();
    let twice = percent_decode_str(&once).decode_utf8_lossy();
    twice.split(['/', '\\']).any(|part| part.split(';').next().map(str::trim) == Some(".."))
}

#[cfg(test)]
mod tests {
    use super::Address;

    #[test]
    fn a_root_covers_its_own_folder_and_no_lookalike() {
        let is_under = |address: &str, root: &str| {
            Address::parse(address)
                .is_ok_and(|it| Address::parse(root).is_ok_and(|r| it.is_under(&r)))
        };
        for inside in ["https://a.test/data/x.tif", "HTTPS://A.test:443/data/b/../x?k=/../"] {
            assert!(is_under(inside, "https://a.test/data"), "{inside}");
            assert!(is_under(inside, "https://a.test/data/"), "{inside}");
            assert!(is_under(inside, "https://a.test"), "{inside}");
        }
        for outside in [
            "https://a.test/database/x",
            "https://a.test/data/../x",
            "https://a.test/data/%2e%2e/x",
            "https://a.test/data/..%2fx",
            "https://a.test/data/..%252fx",
            "https://a.test/data/..%5cx",
            "https://a.test/data/..;/x",
            "https://a.test:444/data/x",
            "https://a.test.b.test/data/x",
            "https://a.test@b.test/data/x",
            "http://a.test/data/x",
            "s3://a.test/data/x",
        ] {
            assert!(!is_under(outside, "https://a.test/data"), "{outside}");
        }
        assert!(
            is_under("s3://maps/open/x", "s3://maps/open") && is_under("s3://maps/x", "s3://maps")
        );
        for outside in ["s3://maps/opened/x", "s3://maps/open/../x", "s3://maps2/open/x"] {
            assert!(!is_under(outside, "s3://maps/open"), "{outside}");
        }
    }
}
