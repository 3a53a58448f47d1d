//! `statement_timeout`, `system.queries` and `CANCEL`.

use terrane_coordinator::ErrorKind;

use super::sessions;
use crate::cluster::{eventually, eventually_idle};
use crate::harness::{Target, text_rows};

const NO_ROW_EVER: &str = "FROM t a, t b, t c, t d WHERE a.id + b.id + c.id + d.id < 0";

async fn cancel_the_other(database: &Target) {
    let others = "SELECT id FROM system.queries WHERE sql NOT LIKE '%system.queries%'";
    eventually("it is listed", async || database.rows(others).await.len() == 1).await;
    let id = database.value(others).await;
    database.run(&format!("CANCEL QUERY {id}")).await;
    assert!(database.error(&format!("CANCEL {id}")).await.to_string().contains("is not running"));
}

#[tokio::test]
async fn a_stopped_statement_frees_its_servers_and_changes_nothing() {
    let (pairs, _cluster) = sessions(None).await;
    for [a, b] in pairs {
        a.run("CREATE TABLE t AS SELECT value AS id FROM range(3000)").await;
        let endless = [
            format!("SELECT a.id {NO_ROW_EVER}"),
            format!("INSERT INTO t SELECT count(*) {NO_ROW_EVER}"),
        ];
        for sql in &endless {
            let (error, ()) = futures::join!(a.error(sql), cancel_the_other(&b));
            assert_eq!(error.kind(), ErrorKind::Cancelled, "{error}");
        }

        // Its client reads nothing meanwhile.
        let unread = a.execute("SELECT a.id FROM t a, t b, t c, t d").await.unwrap();
        cancel_the_other(&b).await;
        eventually_idle(&b).await;
        assert_eq!(text_rows(unread).await.unwrap_err().kind(), ErrorKind::Cancelled);

        a.run("SET statement_timeout = '300ms'").await;
        for sql in &endless {
            let error = a.error(sql).await;
            assert_eq!(error.kind(), ErrorKind::Cancelled, "{error}");
            assert!(error.to_string().contains("statement_timeout of 300ms"), "{error}");
        }
        eventually_idle(&b).await;
        assert_eq!(b.value("SELECT count(*) FROM t").await, "3000");
    }
}
