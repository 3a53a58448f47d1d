//! A workload whose every answer can be checked: transfers between accounts, each with a line in a
//! ledger. Whatever happens, a reader must find the balances that its ledger adds up to.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;
use std::time::Duration;

use rand::Rng;
use rand::rngs::StdRng;
use terrane_client::{Error, ErrorKind, Result};
use tokio::time::sleep;

use crate::harness::Target;

const PAUSE: Duration = Duration::from_millis(200);
const ACCOUNTS: i64 = 200;
/// An account is a box that meets those within this many of it, and so lies on several servers.
const REACH: i64 = 12;

#[derive(Default)]
pub(super) struct Bank(Mutex<Books>);

#[derive(Default)]
struct Books {
    /// The payer, the payee and the amount of every transfer that was tried, by its id.
    transfers: Vec<[i64; 3]>,
    /// Those that were acknowledged, or that a reader has seen.
    certain: BTreeSet<usize>,
    /// Those whose client was told that they had failed.
    refused: BTreeSet<usize>,
    seen: BTreeSet<usize>,
    tally: BTreeMap<String, u64>,
}

impl Bank {
    pub(super) async fn open(database: &Target) -> Self {
        database.run(&format!(
            "CREATE TABLE accounts DECLUSTER BY SPATIAL (geom) WITH (copies = 2) AS
             SELECT value AS id, 0 AS balance, ST_MakeEnvelope(value, 0, value + {REACH}, 1) AS geom FROM range({ACCOUNTS})"
        )).await;
        database.run("CREATE TABLE ledger (id BIGINT) WITH (copies = 2)").await;
        Self::default()
    }

    pub(super) fn count(&self, event: &str) {
        *self.0.lock().unwrap().tally.entry(event.to_owned()).or_default() += 1;
    }

    pub(super) fn tally(&self) -> BTreeMap<String, u64> {
        self.0.lock().unwrap().tally.clone()
    }

    /// Counts a failure, which must be one to try again after, and ends the transaction.
    async fn fail(&self, database: &Target, what: &str, error: &Error) {
        assert!(
            matches!(error.kind(), ErrorKind::Conflict | ErrorKind::Unavailable),
            "{what}: {error:?}"
        );
        self.count(&format!("{what} failed: {:?}", error.kind()));
        if error.kind() == ErrorKind::Unavailable {
            sleep(PAUSE).await;
        }
        while database.execute("ROLLBACK").await.is_err() {
            sleep(PAUSE).await;
        }
    }

    pub(super) async fn transfer(&self, database: &Target, random: &mut StdRng) {
        let payer = random.random_range(0..ACCOUNTS);
        let (payee, amount) =
            ((payer + random.random_range(1..ACCOUNTS)) % ACCOUNTS, random.random_range(1..1000));
        let id = {
            let transfers = &mut self.0.lock().unwrap().transfers;
            transfers.push([payer, payee, amount]);
            transfers.len() - 1
        };
        for sql in [
            "BEGIN",
            &format!("UPDATE accounts SET balance = balance - {amount} WHERE id = {payer}"),
            &format!("INSERT INTO ledger VALUES ({id})"),
            &format!("UPDATE accounts SET balance = balance + {amount} WHERE id = {payee}"),
            "COMMIT",
        ] {
            let Err(error) = database.execute(sql).await else { continue };
            if sql == "COMMIT" && error.kind() == ErrorKind::Unavailable {
                self.count("commit unanswered");
            } else {
                let books = &mut *self.0.lock().unwrap();
                assert!(!books.seen.contains(&id), "transfer {id} failed, and was seen: {error}");
                books.refused.insert(id);
            }
            return self.fail(database, "transfer", &error).await;
        }
        self.0.lock().unwrap().certain.insert(id);
        self.count("transfer committed");
    }

    /// Reads everything in one transaction, and gives whether that succeeded.
    pub(super) async fn audit(&self, database: &Target) -> bool {
        let certain = self.0.lock().unwrap().certain.clone();
        let (ledger, balances, joined) = match read(database).await {
            Ok(all) => all,
            Err(error) => {
                self.fail(database, "audit", &error).await;
                return false;
            }
        };
        let lines = BTreeSet::from_iter(ledger.iter().map(|&id| id as usize));
        let mut books = self.0.lock().unwrap();
        assert_eq!(lines.len(), ledger.len(), "a line is there twice");
        assert_eq!(certain.difference(&lines).next(), None, "a committed transfer is lost");
        assert_eq!(books.refused.intersection(&lines).next(), None, "a failed transfer is there");
        let mut expected = vec![0; ACCOUNTS as usize];
        for [payer, payee, amount] in lines.iter().map(|&id| books.transfers[id]) {
            expected[payer as usize] -= amount;
            expected[payee as usize] += amount;
        }
        assert_eq!(balances, expected);
        let near = |id: i64| {
            (0.max(id - REACH)..ACCOUNTS.min(id + REACH + 1)).map(|it| expected[it as usize]).sum()
        };
        assert_eq!(joined, Vec::<i64>::from_iter((0..ACCOUNTS).map(near)));
        books.certain.extend(&lines);
        books.seen.extend(lines);
        drop(books);
        self.count("audit agreed");
        true
    }
}

async fn read(database: &Target) -> Result<(Vec<i64>, Vec<i64>, Vec<i64>)> {
    let numbers = async |sql| -> Result<Vec<i64>> {
        Ok(database
            .try_rows(sql)
            .await?
            .concat()
            .iter()
            .map(|text| text.parse().unwrap())
            .collect())
    };
    database.execute("BEGIN READ ONLY").await?;
    let all = (
        numbers("SELECT id FROM ledger").await?,
        numbers("SELECT balance FROM accounts ORDER BY id").await?,
        numbers("SELECT sum(b.balance) FROM accounts a JOIN accounts b ON a.geom && b.geom GROUP BY a.id ORDER BY a.id").await?,
    );
    database.execute("COMMIT").await.map(|_| all)
}
