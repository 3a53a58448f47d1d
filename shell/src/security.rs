//! The options that guard connections, the same for clients and servers.

use std::env::VarError;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::Args;
use terrane_client::Security;

use crate::failure::{Result, Stop};

const TOKEN_VARIABLE: &str = "TERRANE_TOKEN";

#[derive(Debug, Default, PartialEq, Args)]
#[command(next_help_heading = "Access")]
pub(crate) struct SecurityOptions {
    /// A file with the token that every request carries [default: the variable TERRANE_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,

    /// Use TLS, and trust the servers that this authority signed (PEM)
    #[arg(long, value_name = "FILE")]
    tls_ca: Option<PathBuf>,

    /// A server's certificate (PEM)
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,

    /// The key of a server's certificate (PEM)
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,

    /// Let a server listen beyond loopback without a token and TLS
    #[arg(long)]
    insecure: bool,
}

impl SecurityOptions {
    /// The options that guard another process the same way. It inherits the variable.
    pub(crate) fn to_arguments(&self) -> Vec<OsString> {
        let files = [
            ("--token-file", &self.token_file),
            ("--tls-ca", &self.tls_ca),
            ("--tls-cert", &self.tls_cert),
            ("--tls-key", &self.tls_key),
        ];
        let files = files
            .into_iter()
            .filter_map(|(option, path)| Some([option.into(), path.clone()?.into()]));
        files.flatten().chain(self.insecure.then(|| "--insecure".into())).collect()
    }

    /// Reads the files that the options name.
    pub(crate) fn load(&self) -> Result<Security> {
        let token = match (&self.token_file, std::env::var(TOKEN_VARIABLE)) {
            (Some(path), _) => Some(String::from_utf8(read(path)?).map_err(|_| {
                Stop::error(format!("the token in {} is not text", path.display()))
            })?),
            (None, Ok(token)) => Some(token),
            (None, Err(VarError::NotPresent)) => None,
            (None, Err(_)) => return Err(Stop::error(format!("{TOKEN_VARIABLE} is not text"))),
        };
        let pem = |path: &Option<PathBuf>| path.as_deref().map(read_pem).transpose();
        Ok(Security {
            token: token.map(|token| token.trim().to_owned()),
            authority: pem(&self.tls_ca)?,
            identity: pem(&self.tls_cert)?.zip(pem(&self.tls_key)?),
            insecure: self.insecure,
        })
    }
}

fn read(path: &Path) -> Result<Vec<u8>> {
    std::fs::read(path).map_err(|e| Stop::error(format!("cannot read {}: {e}", path.display())))
}

fn read_pem(path: &Path) -> Result<Vec<u8>> {
    let bytes = read(path)?;
    if !String::from_utf8_lossy(&bytes).contains("-----BEGIN ") {
        return Err(Stop::error(format!("{} is not a PEM file", path.display())));
    }
    Ok(bytes)
}
