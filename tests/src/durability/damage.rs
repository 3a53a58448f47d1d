//! Damage is an error that names the file, and never a wrong answer.

use terrane_coordinator::{Database, ErrorKind};

use super::{data_files, open};
use crate::cluster::copies::load_every_kind;
use crate::harness::{Target, resources, setting};
use crate::swaths::passes;

const POINTS: &str =
    "CREATE TABLE t AS SELECT value AS id, ST_Point(value, 0) AS geom FROM range(10)";

fn flipped(intact: &[u8], at: usize) -> Vec<u8> {
    [&intact[..at], &[!intact[at]], &intact[at + 1..]].concat()
}

#[tokio::test]
async fn damage_is_an_error_that_names_the_file() {
    let folder = tempfile::tempdir().unwrap();
    open(folder.path()).run(POINTS).await;
    let [file] = &data_files(folder.path())[..] else { panic!("expected one fragment") };
    let intact = std::fs::read(file).unwrap();
    // The first four bytes are Parquet's mark, which no query reads.
    let flipped = (4..intact.len()).step_by(23).map(|at| flipped(&intact, at));
    for damaged in flipped.chain([intact[..intact.len() - 1].to_vec()]) {
        std::fs::write(file, damaged).unwrap();
        let error = open(folder.path())
            .try_rows("SELECT * FROM t WHERE geom && ST_Point(1, 0)")
            .await
            .unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Corrupt);
        assert!(error.to_string().contains(file.to_str().unwrap()), "{error}");
    }

    std::fs::remove_file(folder.path().join("catalog.redb")).unwrap();
    assert_eq!(Database::open(folder.path(), resources()).unwrap_err().kind(), ErrorKind::Corrupt);
    assert!(file.exists());
}

#[tokio::test]
async fn check_database_finds_any_damage_to_any_kind_of_file() {
    let (folder, orbits) = (tempfile::tempdir().unwrap(), passes(1, 60));
    let database = open(folder.path());
    load_every_kind(&database, orbits.path()).await;
    database.run("VACUUM").await;
    let files = folder.path().read_dir().unwrap().map(|entry| entry.unwrap().path());
    for (number, file) in files.filter(|path| !path.ends_with("catalog.redb")).enumerate() {
        let intact = std::fs::read(&file).unwrap();
        match number % 6 {
            0 => std::fs::remove_file(&file),
            1 => std::fs::write(&file, &intact[..intact.len() - 1]),
            2 => std::fs::write(&file, [&intact[..], &[0]].concat()),
            place => std::fs::write(&file, flipped(&intact, (intact.len() - 1) * (place - 3) / 2)),
        }
        .unwrap();
        let error = database.error("CHECK DATABASE").await;
        assert_eq!(error.kind(), ErrorKind::Corrupt);
        assert!(error.to_string().contains(file.to_str().unwrap()), "{error}");
        std::fs::write(&file, intact).unwrap();
    }
    database.run("CHECK DATABASE").await;
}

#[tokio::test]
async fn a_damaged_catalog_is_refused_or_has_every_commit() {
    let folder = tempfile::tempdir().unwrap();
    let database = open(folder.path());
    for sql in [POINTS, "INSERT INTO t VALUES (100, NULL)", "DELETE FROM t WHERE id = 9"] {
        database.run(sql).await;
    }
    drop(database);
    let (file, fragments) = (folder.path().join("catalog.redb"), data_files(folder.path()).len());
    let (intact, mut refused) = (std::fs::read(&file).unwrap(), 0);
    // The starts of pages say where their records are.
    let is_telling = |at: &usize| intact[*at] != 0 || at % 4096 < 40 && intact[at - at % 4096] != 0;
    let telling = Vec::from_iter((0..intact.len()).filter(is_telling));
    let places = telling.iter().step_by((telling.len() / setting("FLIPS", 150) as usize).max(1));
    let cuts = [intact.len() / 2, 4096, 100].map(|length| intact[..length].to_vec());
    for damaged in places.map(|&at| flipped(&intact, at)).chain(cuts) {
        std::fs::write(&file, damaged).unwrap();
        match Database::open(folder.path(), resources()) {
            Ok(database) => {
                assert_eq!(Target::Embedded(database).value("SELECT sum(id) FROM t").await, "136")
            }
            Err(error) => {
                assert!(error.to_string().contains("catalog.redb"), "{error}");
                refused += 1;
            }
        }
        assert_eq!(data_files(folder.path()).len(), fragments);
    }
    assert!(refused > 10);
}

#[tokio::test]
async fn a_later_format_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    open(folder.path()).run(POINTS).await;
    let catalog = redb::Database::open(folder.path().join("catalog.redb")).unwrap();
    let (change, version) =
        (catalog.begin_write().unwrap(), redb::TableDefinition::<(), u32>::new("format_version"));
    change.open_table(version).unwrap().insert((), terrane_storage::FORMAT_VERSION + 1).unwrap();
    change.commit().unwrap();
    drop(catalog);
    let error = Database::open(folder.path(), resources()).unwrap_err().to_string();
    assert!(
        error.contains("catalog.redb has format version") && error.ends_with("upgrade it"),
        "{error}"
    );
}
