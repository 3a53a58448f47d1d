//! The bank under faults, and under many clients. `FAULTS` and `SOAK_SECONDS` make these long runs,
//! and `--nocapture` shows their counts.

use std::cell::Cell;
use std::time::{Duration, Instant};

use futures::future::join_all;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use tokio::task::block_in_place;
use tokio::time::sleep;

use super::bank::Bank;
use super::eventually;
use super::loose::LooseCluster;
use crate::harness::{Target, setting};

#[derive(Debug, Clone, Copy)]
enum Fault {
    KillServer,
    FreezeServer,
    KillCoordinator,
    FreezeCoordinator,
    KillAll,
    /// The tables are rebalanced without it, and again once it is back.
    LoseServer,
}

/// Every third client audits, and the others transfer.
async fn work(bank: &Bank, clients: &[Target], is_over: &Cell<bool>) {
    let client = async |(number, database): (usize, &Target)| {
        let mut random = StdRng::seed_from_u64(setting("SEED", 0) << 8 | number as u64);
        while !is_over.get() {
            match number % 3 {
                0 => _ = bank.audit(database).await,
                _ => bank.transfer(database, &mut random).await,
            }
        }
    };
    join_all(clients.iter().enumerate().map(client)).await;
}

async fn strike(cluster: &mut LooseCluster, fault: Fault, random: &mut StdRng) {
    let (server, pause) = (random.random_range(1..=3), random.random_range(0..1000));
    let victims = match fault {
        Fault::KillCoordinator | Fault::FreezeCoordinator => 0..=0,
        Fault::KillAll => 0..=3,
        _ => server..=server,
    };
    if matches!(fault, Fault::FreezeServer | Fault::FreezeCoordinator) {
        // Sometimes longer than it takes to be given up, and sometimes not.
        cluster.signal("STOP", *victims.start());
        sleep(Duration::from_millis(pause * 9)).await;
        return cluster.signal("CONT", *victims.start());
    }
    victims.clone().for_each(|victim| cluster.kill(victim));
    sleep(Duration::from_millis(pause)).await;
    let is_lost = matches!(fault, Fault::LoseServer);
    if is_lost {
        cluster.connect().await.run("ALTER CLUSTER REBALANCE").await;
    }
    block_in_place(|| victims.for_each(|victim| cluster.launch(victim)));
    if is_lost {
        cluster.connect().await.run("ALTER CLUSTER REBALANCE").await;
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn killed_and_frozen_processes_lose_nothing_and_show_nothing_in_part() {
    use Fault::*;
    let mut cluster = LooseCluster::start(3, None);
    let clients = join_all((0..6).map(|_| cluster.connect())).await;
    let (bank, is_over) = (Bank::open(&clients[0]).await, Cell::new(false));
    let faults = async {
        let mut random = StdRng::seed_from_u64(setting("SEED", 0));
        let mut kinds =
            [KillServer, FreezeServer, KillCoordinator, FreezeCoordinator, KillAll, LoseServer];
        for number in 0..setting("FAULTS", kinds.len() as u64) as usize {
            if number % kinds.len() == 0 {
                kinds.shuffle(&mut random);
            }
            let fault = kinds[number % kinds.len()];
            strike(&mut cluster, fault, &mut random).await;
            bank.count(&format!("{fault:?}"));
            let committed = || bank.tally().get("transfer committed").copied().unwrap_or(0);
            let (before, watcher) = (committed(), cluster.connect().await);
            eventually("transfers go on", async || committed() > before + 1).await;
            let down = "SELECT count(*) FROM system.servers WHERE status <> 'up'";
            eventually("all are up", async || watcher.value(down).await == "0").await;
        }
        is_over.set(true);
    };
    futures::join!(work(&bank, &clients, &is_over), faults);
    assert!(bank.audit(&clients[0]).await);
    clients[0].run("CHECK DATABASE").await;
    println!("{:#?}", bank.tally());
}

#[tokio::test]
async fn many_clients_see_no_errors_but_conflicts() {
    let cluster = LooseCluster::start(3, None);
    let clients = join_all((0..32).map(|_| cluster.connect())).await;
    let (bank, is_over) = (Bank::open(&clients[0]).await, Cell::new(false));
    let watch = async {
        let (started, length) = (Instant::now(), Duration::from_secs(setting("SOAK_SECONDS", 3)));
        while started.elapsed() < length {
            sleep(length / 10).await;
            println!("{:.0?}: resident MB {:?}", started.elapsed(), cluster.resident());
        }
        is_over.set(true);
    };
    futures::join!(work(&bank, &clients, &is_over), watch);
    assert!(bank.audit(&clients[0]).await);
    let tally = bank.tally();
    assert!(
        tally["transfer committed"] > 0 && tally.keys().all(|it| !it.contains("Unavailable")),
        "{tally:#?}"
    );
    println!("{tally:#?}");
}
