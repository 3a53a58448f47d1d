//! Statements are atomic and synced, files are verified, and garbage goes.

mod crashes;
mod damage;
mod disk;

use std::path::{Path, PathBuf};

use terrane_coordinator::Database;

use crate::harness::{Target, resources, text_rows};

fn data_files(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|extension| extension == "fragment")).collect()
}

fn open(folder: &Path) -> Target {
    Target::Embedded(Database::open(folder, resources()).unwrap())
}

#[tokio::test]
async fn a_running_query_keeps_its_version_of_a_dropped_table() {
    let folder = tempfile::tempdir().unwrap();
    let database = open(folder.path());
    database.run("CREATE TABLE t (id BIGINT)").await;
    for _ in 0..20 {
        database.run("INSERT INTO t SELECT * FROM range(9000)").await;
    }
    let running = database.execute("SELECT * FROM t").await.unwrap();
    database.run("DROP TABLE t").await;
    assert!(!data_files(folder.path()).is_empty());
    assert_eq!(text_rows(running).await.unwrap().len(), 180_000);
    database.run("VACUUM").await;
    assert_eq!(data_files(folder.path()), [] as [PathBuf; 0]);
}

#[tokio::test]
async fn concurrent_writers_lose_nothing() {
    let database = Target::embedded();
    database.run("CREATE TABLE t (id BIGINT)").await;
    let writer = async |writer: usize| {
        for row in 0..10 {
            database.run(&format!("INSERT INTO t VALUES ({})", writer * 10 + row)).await;
            database.execute("INSERT INTO t VALUES (1), ('x')").await.unwrap_err();
        }
    };
    futures::join!(
        futures::future::join_all((0..4).map(writer)),
        database.run("CREATE INDEX ON t (id)")
    );
    assert_eq!(
        database.rows("SELECT count(*), sum(id) FROM t WHERE id >= 0").await,
        [["40", "780"]]
    );
}
