//! Which files may be touched, and which files a glob names.

use std::fs;
use std::path::{Component, Path, PathBuf};

use glob::{MatchOptions, Pattern};

use crate::error::bail;
use crate::remote::{Address, is_url, matching_objects};
use crate::{Error, Result};

/// How many links one path may pass through, as in Linux.
const MAX_LINKS: usize = 40;

/// Which files may be read, listed or written.
#[derive(Clone, Debug)]
pub enum FileAccess {
    /// Whatever the operating system allows.
    Any,
    /// Only what lies under one of these folders or URLs once links, `..` and redirects are resolved.
    Under(Vec<PathBuf>),
}

impl FileAccess {
    /// The path to open in place of `path`. A refusal is the same whether or not the file exists.
    pub(crate) fn check(&self, path: &Path) -> Result<PathBuf> {
        if is_url(path) {
            bail!("a URL names one file, and is only read; give a local path");
        }
        let resolved = resolve(path);
        let Self::Under(roots) = self else {
            return resolved.map_err(|error| error.in_file(&path.to_string_lossy()));
        };
        let mut roots =
            roots.iter().filter(|root| !is_url(root)).filter_map(|root| resolve(root).ok());
        let allowed = resolved.ok().filter(|path| roots.any(|root| path.starts_with(root)));
        allowed.ok_or_else(|| {
            Error::new("not under a folder that this server may access (see --files)")
                .in_file(&path.to_string_lossy())
        })
    }

    pub(crate) fn allows(&self, address: &Address) -> bool {
        let Self::Under(roots) = self else { return true };
        let mut roots = roots.iter().filter_map(|root| Address::parse(root.to_str()?).ok());
        roots.any(|root| address.is_under(&root))
    }

    pub(crate) fn check_address(&self, address: &Address) -> Result<()> {
        if !self.allows(address) {
            bail!("not under a URL that this server may access (see --files)");
        }
        Ok(())
    }

    /// A root as a user gave it, in the form to keep: a folder that exists, or a valid URL.
    pub fn root(given: &Path) -> Result<PathBuf> {
        let root = match is_url(given) {
            true => Address::parse(&given.to_string_lossy()).map(|_| given.into()),
            false => given.canonicalize().map_err(Error::from),
        };
        root.map_err(|error| error.in_file(&given.to_string_lossy()))
    }

    /// The folder that a user's text names, if it may be used. It need not exist.
    pub fn folder(&self, text: &str) -> Result<PathBuf> {
        self.check(&named_path(text)?)
    }

    /// The names in a folder, sorted.
    pub(crate) fn list(&self, folder: &Path) -> Result<Vec<PathBuf>> {
        let entries = fs::read_dir(self.check(&Path::new(".").join(folder))?);
        let names =
            entries.and_then(|all| all.map(|entry| Ok(entry?.file_name().into())).collect());
        let mut names: Vec<PathBuf> =
            names.map_err(|error| Error::from(error).in_file(&folder.to_string_lossy()))?;
        names.sort();
        Ok(names)
    }

    /// The files that a path or glob names, in order. A name that exists is never a pattern.
    /// (The `glob` crate's own walk would list folders without asking.)
    pub(crate) fn expand(&self, path_or_glob: &str) -> Result<Vec<PathBuf>> {
        let path = named_path(path_or_glob)?;
        if !is_pattern(path_or_glob) {
            return Ok(vec![path]);
        } else if is_url(&path) {
            return self.expand_url(path_or_glob);
        }
        let mut matches = vec![PathBuf::new()];
        for part in &path {
            let text = part.to_string_lossy();
            let mut next = Vec::new();
            for folder in matches {
                let literal = folder.join(part);
                if !is_pattern(&text) || self.check(&literal).is_ok_and(|path| path.exists()) {
                    next.push(literal);
                } else if self.check(&Path::new(".").join(&folder))?.is_dir() {
                    self.add_matches(&folder, &text, &mut next)?;
                }
            }
            matches = next;
        }
        let mut files = Vec::new();
        for path in matches {
            if self.check(&path)?.is_file() || crate::gridded::is_zarr(&path, self) {
                files.push(path);
            }
        }
        files.sort();
        files.dedup();
        if files.is_empty() {
            bail!("no file matches");
        }
        Ok(files)
    }

    /// Only a bucket can be listed.
    fn expand_url(&self, text: &str) -> Result<Vec<PathBuf>> {
        let Address::S3 { bucket, key } = Address::parse(text)? else {
            return Ok(vec![text.into()]);
        };
        let prefix = key.split(['*', '?', '[']).next().unwrap_or_default();
        let folder = prefix.rsplit_once('/').unwrap_or_default().0;
        self.check_address(&Address::S3 { bucket: bucket.clone(), key: folder.into() })?;
        match matching_objects(&bucket, prefix, &key)? {
            files if files.is_empty() => bail!("no file matches"),
            files => Ok(files),
        }
    }

    fn add_matches(&self, folder: &Path, pattern: &str, matches: &mut Vec<PathBuf>) -> Result<()> {
        let is_recursive = pattern == "**";
        let compiled = Pattern::new(pattern)
            .map_err(|error| Error::new(format!("no such file, and not a glob: {}", error.msg)))?;
        let options = MatchOptions { require_literal_leading_dot: true, ..MatchOptions::new() };
        if is_recursive {
            matches.push(folder.into());
        }
        for name in self.list(folder)? {
            let (text, path) = (name.to_string_lossy(), folder.join(&name));
            if !is_recursive {
                matches.extend(compiled.matches_with(&text, options).then_some(path));
            } else if !text.starts_with('.') {
                // Links to folders are not followed, since they can form a cycle.
                match path.symlink_metadata()?.is_dir() {
                    true => self.add_matches(&path, pattern, matches)?,
                    false if path.is_symlink() && self.check(&path)?.is_dir() => {}
                    false => matches.push(path),
                }
            }
        }
        Ok(())
    }
}

fn is_pattern(text: &str) -> bool {
    text.contains(['*', '?', '['])
}

/// The path that a user's text names, with `~/` as the home folder.
pub(crate) fn named_path(text: &str) -> Result<PathBuf> {
    if text.is_empty() {
        bail!("the path is empty");
    }
    let in_home = text.strip_prefix("~/").and_then(|rest| Some(std::env::home_dir()?.join(rest)));
    Ok(in_home.unwrap_or_else(|| text.into()))
}

/// An absolute path with no links or `..`. Unlike `canonicalize`, it treats what does not exist as
/// a plain folder, so that its outcome tells nothing about what exists.
fn resolve(path: &Path) -> Result<PathBuf> {
    let mut resolved = PathBuf::new();
    walk(&std::path::absolute(path)?, &mut resolved, &mut 0)?;
    Ok(resolved)
}

fn walk(path: &Path, resolved: &mut PathBuf, links: &mut usize) -> Result<()> {
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir => drop(resolved.pop()),
            _ => {
                resolved.push(part);
                if let Ok(target) = fs::read_link(&resolved) {
                    *links += 1;
                    if *links > MAX_LINKS {
                        bail!("too many levels of links");
                    }
                    resolved.pop();
                    walk(&target, resolved, links)?;
                }
            }
        }
    }
    Ok(())
}
