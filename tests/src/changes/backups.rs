//! A backup is one version of the whole database, and opens by itself.

use terrane_coordinator::Database;

use super::sessions;
use crate::cluster::copies::{answers, load_every_kind};
use crate::harness::{Target, resources};
use crate::swaths::passes;

#[tokio::test]
async fn a_backup_taken_under_writes_opens_embedded_with_the_same_answers() {
    let root = passes(2, 210);
    let (pairs, _cluster) = sessions(Some(root.path())).await;
    for (number, [database, writer]) in pairs.into_iter().enumerate() {
        load_every_kind(&database, root.path()).await;
        let expected = answers(&database).await;
        database.run("CREATE TABLE debits AS SELECT 0 AS n").await;
        database.run("CREATE TABLE credits AS SELECT 0 AS n").await;
        let folder = root.path().join(format!("backups/{number}"));
        let backup = format!("BACKUP TO '{}'", folder.display());
        let is_done = std::cell::Cell::new(false);
        let writes = async {
            while !is_done.get() {
                for sql in [
                    "BEGIN",
                    "UPDATE debits SET n = n + 1",
                    "UPDATE credits SET n = n + 1",
                    "COMMIT",
                    "VACUUM debits",
                ] {
                    writer.run(sql).await;
                }
            }
        };
        futures::join!(writes, async {
            database.run(&backup).await;
            is_done.set(true);
        });
        assert!(database.error(&backup).await.to_string().contains("is not an empty folder"));
        database.run("DROP TABLE scenes").await;

        let copy = Target::Embedded(Database::open(&folder, resources()).unwrap());
        assert_eq!(copy.value("SELECT d.n - c.n FROM debits d, credits c").await, "0");
        for upkeep in ["CHECK DATABASE", "UPDATE zones SET id = id", "VACUUM", "CHECK DATABASE"] {
            copy.run(upkeep).await;
            assert_eq!(answers(&copy).await, expected, "after {upkeep}");
        }
    }
}

#[tokio::test]
async fn a_backup_that_fails_leaves_nothing() {
    let root = tempfile::tempdir().unwrap();
    let (folder, backup) = (root.path().join("database"), root.path().join("backup"));
    let database = Target::Embedded(Database::open(&folder, resources()).unwrap());
    database.run("CREATE TABLE t AS SELECT 1 AS id").await;
    let mut files = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let file = files.find(|path| !path.ends_with("catalog.redb")).unwrap();
    std::fs::write(&file, vec![0; file.metadata().unwrap().len() as usize]).unwrap();
    let error = database.error(&format!("BACKUP TO '{}'", backup.display())).await;
    assert!(error.to_string().contains(file.file_name().unwrap().to_str().unwrap()), "{error}");
    assert!(!backup.exists());
}

#[tokio::test]
async fn a_remote_client_backs_up_only_under_a_root() {
    let elsewhere = tempfile::tempdir().unwrap();
    let ([_, [database, _]], _cluster) = sessions(None).await;
    let error = database.error(&format!("BACKUP TO '{}/copy'", elsewhere.path().display())).await;
    assert!(error.to_string().contains("--files"), "{error}");
    assert_eq!(elsewhere.path().read_dir().unwrap().count(), 0);
}
