//! Each write and sync of a workload fails in turn, in each way that a disk can. The database
//! renames no file.

use std::num::NonZeroUsize;
use std::sync::Arc;

use rand::SeedableRng;
use rand::rngs::StdRng;
use terrane_coordinator::{Database, ErrorKind, Resources, Result};
use terrane_storage::Disk;

use super::disk::{Failure, FragileDisk};
use crate::harness::{Target, setting};

/// Each step, and the state after it: the sums of `t`'s ids and of `scenes`' means.
const WORKLOAD: [(&str, &str); 7] = [
    ("CREATE TABLE t AS SELECT value AS id, ST_Point(value, 0) AS geom FROM range(10)", "45 none"),
    ("CREATE INDEX ON t (id)", "45 none"),
    (
        "BEGIN; UPDATE t SET id = id + 100 WHERE id = 9;
         CREATE TABLE scenes AS SELECT ST_MapAlgebra(ST_AddBand(ST_Grid(0, 0, 90, 60, 1), '64BF', 1), 'b1 + 6') AS data; COMMIT",
        "145 7",
    ),
    ("DELETE FROM t WHERE id < 3", "142 7"),
    ("VACUUM", "142 7"),
    ("ALTER TABLE t DROP COLUMN geom", "142 7"),
    ("DROP TABLE t", "none 7"),
];

/// One thread, so that a run can be repeated.
fn open(disk: &FragileDisk) -> Result<Target> {
    let resources = Resources { threads: NonZeroUsize::new(1), memory_limit: None };
    Database::on_disk(Arc::new(disk.clone()), resources).map(Target::Embedded)
}

async fn run(database: &Target, step: &str) -> Result<()> {
    for sql in step.split(';') {
        if let Err(error) = database.execute(sql).await {
            assert_eq!(error.kind(), ErrorKind::Unavailable, "{error}");
            return database.execute("ROLLBACK").await.and(Err(error));
        }
    }
    Ok(())
}

async fn state(database: &Target) -> String {
    let sum = async |sql| match database.try_rows(sql).await {
        Err(error) if error.to_string().ends_with("does not exist") => "none".to_owned(),
        rows => rows.unwrap().concat().concat(),
    };
    format!(
        "{} {}",
        sum("SELECT sum(id) FROM t WHERE id >= 0").await,
        sum("SELECT ST_Mean(data) FROM scenes").await
    )
}

/// Opens what a crash has left, which must be sound, and gives its state.
async fn recovered(disk: &FragileDisk) -> String {
    let database = open(disk).unwrap();
    database.run("CHECK DATABASE").await;
    let on_disk = disk.list().unwrap().into_iter().filter(|name| name != "catalog.redb");
    let on_disk: u64 = on_disk.map(|name| disk.open(&name).unwrap().size().unwrap()).sum();
    let named = database.value("SELECT bytes FROM system.servers").await;
    assert_eq!(on_disk.to_string(), named, "garbage is left");
    state(&database).await
}

async fn fail_every_change(failure: Failure) {
    let mut luck = StdRng::seed_from_u64(setting("SEED", 0));
    let (mut before, mut old, mut failures) = (FragileDisk::default(), "none none", 0);
    for (step, new) in WORKLOAD {
        for changes in 0.. {
            let disk = before.after_crash(None);
            let database = open(&disk).unwrap();
            disk.fail(failure, changes);
            let outcome = run(&database, step).await;
            if !disk.mend() {
                (before, old) = (outcome.map(|()| disk.after_crash(None)).unwrap(), new);
                break;
            }
            failures += 1;
            let context = format!("{failure:?} at change {changes} of {step}");
            let found =
                recovered(&disk.after_crash(Some(&mut luck).filter(|_| changes % 2 == 0))).await;
            assert!(found == new || found == old && outcome.is_err(), "{found} after {context}");

            // Where the process lives, it goes on as if the statement had never been tried.
            if failure != Failure::PowerCut && outcome.is_err() {
                assert_eq!(state(&database).await, old, "{context}");
                run(&database, step)
                    .await
                    .unwrap_or_else(|error| panic!("{error} after {context}"));
                assert_eq!(recovered(&disk.after_crash(None)).await, new, "{context}");
            }
        }
    }
    println!("{failure:?} at {failures} changes");
    assert!(failures > 50);
}

#[tokio::test]
async fn a_power_cut_leaves_the_old_state_or_the_new() {
    fail_every_change(Failure::PowerCut).await;
}

#[tokio::test]
async fn one_failed_write_or_sync_loses_nothing() {
    fail_every_change(Failure::Glitch).await;
}

#[tokio::test]
async fn a_full_disk_loses_nothing() {
    fail_every_change(Failure::FullDisk).await;
}

#[tokio::test]
async fn a_crash_while_a_database_is_made_or_closed_leaves_one_that_opens() {
    let mut luck = StdRng::seed_from_u64(setting("SEED", 0));
    for changes in 0.. {
        let disk = FragileDisk::default();
        disk.fail(Failure::PowerCut, changes);
        let is_acknowledged = match open(&disk) {
            Ok(database) => run(&database, WORKLOAD[0].0).await.is_ok(),
            Err(_) => false,
        };
        if !disk.mend() {
            return assert!(is_acknowledged);
        }
        for luck in [None, Some(&mut luck)] {
            let found = recovered(&disk.after_crash(luck)).await;
            assert!(found == "45 none" || !is_acknowledged, "{found} after change {changes}");
        }
    }
}
