//! Requests to S3 and its likes, set up by the environment variables that AWS's own tools read.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;
use std::time::Duration;

use glob::{MatchOptions, Pattern};
use parking_lot::Mutex;
use rusty_s3::actions::ListObjectsV2;
use rusty_s3::{Bucket, Credentials, S3Action, UrlStyle};
use ureq::http::StatusCode;
use url::Url;

use super::request::{Failure, Response, header, refusal, send, with_retries};
use crate::error::bail;
use crate::{Error, Result};

/// Long enough for a clock that is somewhat off.
const SIGNED_FOR: Duration = Duration::from_secs(3600);

/// The buckets that turned out to be in another region than the environment's.
static REGIONS: Mutex<BTreeMap<String, String>> = Mutex::new(BTreeMap::new());

fn variable(names: &[&str]) -> Option<String> {
    names.iter().find_map(|name| std::env::var(name).ok().filter(|value| !value.is_empty()))
}

/// Without any, requests are anonymous, which public buckets allow.
fn credentials() -> Result<Option<Credentials>> {
    let is_yes = |value: String| ["yes", "true", "on", "1"].contains(&&*value.to_lowercase());
    if variable(&["AWS_NO_SIGN_REQUEST"]).is_some_and(is_yes) {
        return Ok(None);
    }
    let found = Credentials::from_env();
    if found.is_none() && variable(&["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"]).is_some() {
        bail!("set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or neither");
    }
    Ok(found)
}

fn locate(name: &str) -> Result<Bucket> {
    let region = REGIONS.lock().get(name).cloned();
    let region = region.or_else(|| variable(&["AWS_REGION", "AWS_DEFAULT_REGION"]));
    let region = region.unwrap_or_else(|| "us-east-1".into());
    let given = variable(&["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"]);
    // Amazon's certificate covers one level of host name.
    let is_host = given.is_none() && !name.contains(|c: char| c.is_uppercase() || "._".contains(c));
    let endpoint = given.unwrap_or_else(|| format!("https://s3.{region}.amazonaws.com"));
    let invalid =
        || Error::new(format!("the S3 endpoint {endpoint} is not an http:// or https:// URL"));
    let style = if is_host { UrlStyle::VirtualHost } else { UrlStyle::Path };
    Bucket::new(endpoint.parse().map_err(|_| invalid())?, style, name.to_owned(), region)
        .map_err(|_| invalid())
}

/// Follows no redirect: only a bucket's word on its region is taken, and only a region's name.
fn ask(
    name: &str,
    range: Option<&Range<u64>>,
    sign: impl Fn(&Bucket, Option<&Credentials>) -> Url,
) -> Result<Response, Failure> {
    let (bucket, credentials) = (locate(name)?, credentials()?);
    let mut response = send(&sign(&bucket, credentials.as_ref()), range)?;
    let is_region = |word: &&str| word.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
    if let Some(region) = header(&response, "x-amz-bucket-region").filter(is_region)
        && !response.status().is_success()
        && region != bucket.region()
    {
        REGIONS.lock().insert(name.into(), region.into());
        response = send(&sign(&locate(name)?, credentials.as_ref()), range)?;
    }
    let status = response.status();
    if status.is_success() || status == StatusCode::RANGE_NOT_SATISFIABLE {
        return Ok(response);
    }
    let body =
        response.body_mut().with_config().limit(1 << 16).read_to_string().unwrap_or_default();
    let code = body.split_once("<Code>").and_then(|(_, rest)| rest.split_once("</Code>"));
    let mut detail = code.map(|(code, _)| format!(", {code:.80}")).unwrap_or_default();
    if status == StatusCode::FORBIDDEN && credentials.is_none() {
        detail += "; a private bucket needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY";
    }
    Err(refusal(status, &detail))
}

pub(super) fn get(
    bucket: &str,
    key: &str,
    range: Option<&Range<u64>>,
) -> Result<Response, Failure> {
    if key.is_empty() || key.ends_with('/') {
        return Err(Error::new(
            "this is a folder; name a file in it, or several with a glob such as *.parquet",
        )
        .into());
    }
    ask(bucket, range, |bucket, credentials| bucket.get_object(credentials, key).sign(SIGNED_FOR))
}

/// The addresses of the objects whose keys start with `prefix` and fit `glob`, in order.
pub(crate) fn matching_objects(bucket: &str, prefix: &str, glob: &str) -> Result<Vec<PathBuf>> {
    let pattern =
        Pattern::new(glob).map_err(|error| Error::new(format!("not a glob: {}", error.msg)))?;
    let options = MatchOptions {
        require_literal_separator: true,
        require_literal_leading_dot: true,
        case_sensitive: true,
    };
    let (mut keys, mut next) = (Vec::new(), None::<String>);
    loop {
        let sign = |bucket: &Bucket, credentials: Option<&Credentials>| {
            let mut list = bucket.list_objects_v2(credentials);
            list.with_prefix(prefix);
            if let Some(token) = &next {
                list.with_continuation_token(token);
            }
            list.sign(SIGNED_FOR)
        };
        let page = with_retries(|| Ok(ask(bucket, None, sign)?.body_mut().read_to_string()?))?;
        let page = ListObjectsV2::parse_response(&page)
            .map_err(|error| Error::new(format!("the bucket's listing cannot be read: {error}")))?;
        let listed = page.contents.into_iter().map(|object| object.key);
        keys.extend(listed.filter(|key| {
            !key.ends_with('/') && (key == glob || pattern.matches_with(key, options))
        }));
        match page.next_continuation_token {
            None => break,
            token if token == next => bail!("the bucket's listing repeats itself"),
            token => next = token,
        }
    }
    // As on a disk, a name that exists is not a pattern.
    if keys.iter().any(|key| key == glob) {
        keys = vec![glob.into()];
    }
    keys.sort();
    Ok(keys.iter().map(|key| format!("s3://{bucket}/{key}").into()).collect())
}
