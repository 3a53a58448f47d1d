//! PostgreSQL's own clients, and files on web and S3 servers.

use std::process::Command;

use crate::conformance::run_python;
use crate::harness::{binary, repository, skip};

/// The script gets the binary, and a certificate for loopback with its key.
fn run_with_certificate(script: &str, modules: &str) {
    let folder = tempfile::tempdir().unwrap();
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let mut command = Command::new("python3");
    command.arg("-B").arg(repository().join("tests/python").join(script)).arg(binary());
    for (name, text) in
        [("certificate", made.cert.pem()), ("key", made.signing_key.serialize_pem())]
    {
        std::fs::write(folder.path().join(name), text).unwrap();
        command.arg(folder.path().join(name));
    }
    run_python(&mut command, modules);
}

#[test]
fn psql_psycopg_and_geopandas_use_a_cluster() {
    if !Command::new("psql").arg("--version").output().is_ok_and(|run| run.status.success()) {
        return skip("psql");
    }
    run_with_certificate("pg_clients.py", "geoalchemy2, geopandas, psycopg, sqlalchemy");
}

#[test]
fn https_and_s3_files_are_read_by_range() {
    run_with_certificate("remote.py", "geopandas, moto.server, pyarrow, pyogrio, rasterio");
}
