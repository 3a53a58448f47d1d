//! Split streams push ahead of their consumers, but only so far, and never end short.

use std::sync::Arc;
use std::time::Duration;

use arrow::array::RecordBatch;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::placeholder_row::PlaceholderRowExec;
use datafusion::prelude::SessionConfig;
use futures::StreamExt;
use futures::stream::BoxStream;
use terrane_client::{ErrorKind, Security};
use terrane_dataserver::{Compute, Node, classify};
use terrane_engine::operators::{
    COORDINATOR, Network, PerPartition, Route, Routing, SplitExec, Step, TaskAddress,
};
use uuid::Uuid;

use super::faults::started;
use super::{Cluster, eventually, eventually_idle};
use crate::harness::{Target, resources};

const MOST_IN_FLIGHT: u64 = 5_000_000;

async fn total(database: &Target, column: &str) -> u64 {
    database.value(&format!("SELECT sum({column}) FROM system.servers")).await.parse().unwrap()
}

/// The rows pushed so far, once no more are.
async fn pushed_at_standstill(database: &Target) -> u64 {
    let mut pushed = u64::MAX;
    eventually("the producers stop", async || {
        tokio::time::sleep(Duration::from_millis(700)).await;
        std::mem::replace(&mut pushed, total(database, "rows_pushed").await) == pushed
    })
    .await;
    pushed
}

#[tokio::test]
async fn producers_run_ahead_of_a_stalled_consumer_but_only_so_far() {
    let cluster = Cluster::start(3, None);
    let database = cluster.connect().await;
    database.run("CREATE TABLE t AS SELECT value AS id, 1 AS key FROM range(100000)").await;
    database.run("CREATE TABLE one AS SELECT 1 AS key").await;
    for limit in ["threshold", "threshold_rows"] {
        database
            .run(&format!("SET datafusion.optimizer.hash_join_single_partition_{limit} = 0"))
            .await;
    }
    // Ten thousand million rows, which all have one key and so go to one server.
    let skewed = "SELECT many.id FROM one JOIN (SELECT a.id, b.key FROM t a, t b) many ON one.key = many.key";
    let plan = database.plan(skewed).await;
    assert_eq!(plan.matches("split stream: hash").count(), 2, "{plan}");

    let before = total(&database, "rows_pushed").await;
    let mut rows = started(&database, skewed).await;
    // The consumer has taken one batch. Beyond it are the broadcast table and full queues.
    let is_ahead = async || total(&database, "rows_pushed").await - before > 500_000;
    eventually("the producers run ahead", is_ahead).await;
    let stalled = pushed_at_standstill(&database).await - before;
    assert!(stalled < MOST_IN_FLIGHT, "{stalled} rows were pushed");
    assert!(total(&database, "memory").await < 32 << 20);

    let mut taken = 0;
    while taken < stalled {
        taken += rows.next().await.unwrap().unwrap().num_rows() as u64;
    }
    let resumed = pushed_at_standstill(&database).await - before;
    // Each row is pushed twice: to the server that joins, and to the coordinator.
    assert!(
        (2 * taken..2 * taken + MOST_IN_FLIGHT).contains(&resumed),
        "{taken} rows taken, {resumed} pushed"
    );
    drop(rows);
    eventually_idle(&database).await;
}

/// Passes its rows on, and then panics.
#[derive(Debug, Clone)]
struct Faulty;

impl Step for Faulty {
    const NAME: &'static str = "FaultyExec";

    fn schema(&self, input: arrow::datatypes::SchemaRef) -> arrow::datatypes::SchemaRef {
        input
    }

    fn run(
        self,
        input: SendableRecordBatchStream,
        _: Arc<TaskContext>,
    ) -> BoxStream<'static, datafusion::common::Result<RecordBatch>> {
        input.chain(futures::stream::poll_fn(|_| panic!("on purpose"))).boxed()
    }
}

#[tokio::test]
async fn a_panic_is_an_error_that_names_its_place_and_not_the_end_of_the_rows() {
    let (compute, _threads) = Compute::start(&resources()).unwrap();
    let node = Node::new(
        Uuid::nil(),
        terrane_dataserver::Role::Coordinator(terrane_formats::FileAccess::Any),
        Security::default(),
        compute,
        &Default::default(),
    );
    let mut config = SessionConfig::new();
    node.admit(&mut config, COORDINATOR).unwrap();
    let context = Arc::new(TaskContext::default().with_session_config(config));

    let row = Arc::new(PlaceholderRowExec::new(Arc::new(arrow::datatypes::Schema::empty())));
    let task = SplitExec::new(
        Arc::new(PerPartition::new(row, Faulty)),
        Routing::new(Route::Gather, 1),
        vec![COORDINATOR],
    );
    let address = TaskAddress {
        query: Uuid::new_v4(),
        stage: 1,
        server: COORDINATOR,
        host: COORDINATOR,
        url: "grpc://here".into(),
    };
    let task =
        node.start(address.clone(), Uuid::nil(), Default::default(), task, &context).await.unwrap();

    let (mut lease, rows) = (task.lease(&node, context.clone()), node.open(&address, 0, context));
    let (failure, mut rows) = futures::join!(lease.next(), rows.collect::<Vec<_>>());
    for last in [failure, rows.pop()] {
        let error = classify(&last.unwrap().unwrap_err());
        assert_eq!(error.kind(), ErrorKind::Bug);
        assert!(
            error.to_string().starts_with("the coordinator: ")
                && error.to_string().contains("on purpose"),
            "{error}"
        );
    }
}
