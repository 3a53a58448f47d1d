//! Small fragments are merged and dead files go, whoever is reading.

use terrane_coordinator::Database;

use super::sessions;
use crate::cluster::eventually;
use crate::harness::{Target, resources, text_rows};

const FRAGMENTS: &str = "SELECT fragments FROM system.tables";

#[tokio::test]
async fn single_row_inserts_leave_few_fragments_and_keep_their_order() {
    let (pairs, _cluster) = sessions(None).await;
    for ([database, _], servers) in pairs.iter().zip([1, 3]) {
        database.run("CREATE TABLE t (id BIGINT)").await;
        for id in 0..120 {
            database.run(&format!("INSERT INTO t VALUES ({id})")).await;
        }
        eventually("each server has few fragments", async || {
            database.run("INSERT INTO t VALUES (NULL)").await;
            database.value(FRAGMENTS).await.parse::<usize>().unwrap() < 10 * servers
        })
        .await;
        database.run("DELETE FROM t WHERE id IS NULL").await;
        database.run("VACUUM").await;
        assert_eq!(database.value(FRAGMENTS).await, servers.to_string());
        assert_eq!(database.rows("SELECT count(*), sum(id) FROM t").await, [["120", "7140"]]);
    }
    let in_order = Vec::from_iter((0..120).map(|id| id.to_string()));
    assert_eq!(pairs[0][0].rows("SELECT id FROM t").await.concat(), in_order);
}

#[tokio::test]
async fn vacuum_frees_deleted_rows_once_their_last_reader_is_done() {
    let folder = tempfile::tempdir().unwrap();
    let database = Target::Embedded(Database::open(folder.path(), resources()).unwrap());
    let bytes = || {
        let files = folder.path().read_dir().unwrap().map(|entry| entry.unwrap().path());
        let fragments = files.filter(|path| path.extension().is_some_and(|it| it == "fragment"));
        fragments.map(|path| path.metadata().unwrap().len()).sum::<u64>()
    };
    database.run("CREATE TABLE t AS SELECT value AS id, random() AS x FROM range(200000)").await;
    let (full, running) = (bytes(), database.execute("SELECT * FROM t").await.unwrap());
    assert_eq!(database.count("DELETE FROM t WHERE id % 10 > 0").await, 180_000);
    database.run("VACUUM").await;
    assert!(bytes() > full);
    assert_eq!(text_rows(running).await.unwrap().len(), 200_000);
    database.run("VACUUM").await;
    assert!(bytes() < full / 5, "{} of {full}", bytes());
    assert_eq!(database.value("SELECT sum(id) FROM t").await, "1999900000");
}
