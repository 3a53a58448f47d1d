//! How a query's work and a table's rows are spread over the servers.

use anyhow::{Result, ensure};

use crate::answer::Value;
use crate::cluster::Cluster;
use crate::data::Table;

/// What each data server did, and what travelled.
#[derive(Debug, Default)]
pub(crate) struct Work {
    /// The rows that each server's stages gave, or for the load, that it stores.
    pub(crate) rows: Vec<f64>,
    /// In rows that left a data server, to another or to the coordinator.
    pub(crate) bytes_sent: Option<u64>,
    pub(crate) tiles_pulled: Option<u64>,
}

impl Work {
    pub(crate) async fn of_query(cluster: &Cluster, servers: usize, sql: &str) -> Result<Self> {
        let plan = cluster.rows(&format!("EXPLAIN ANALYZE {sql}")).await?;
        let lines = plan.iter().flatten().filter_map(|value| match value {
            Value::Text(line) => Some(line.trim()),
            _ => None,
        });
        let total = |start: &str, counter: &str| {
            let fields = lines
                .clone()
                .filter(|line| line.starts_with(start))
                .flat_map(|line| line.split([' ', ',']));
            fields.filter_map(|field| field.strip_prefix(counter)?.parse::<u64>().ok()).sum::<u64>()
        };
        let rows =
            (1..=servers).map(|server| total(&format!("server {server}:"), "rows_out=") as f64);
        let rows: Vec<_> = rows.collect();
        ensure!(rows.iter().any(|rows| *rows > 0.0), "EXPLAIN ANALYZE names no server's rows");
        let (sent, pulled) = (total("server ", "bytes_sent="), total("Tiles on", "tiles_pulled="));
        Ok(Self { rows, bytes_sent: Some(sent), tiles_pulled: Some(pulled) })
    }

    pub(crate) async fn of_load(cluster: &Cluster) -> Result<Self> {
        let rows = integers(cluster, "SELECT rows FROM system.servers ORDER BY id").await?;
        Ok(Self { rows: rows.into_iter().map(|rows| rows as f64).collect(), ..Self::default() })
    }
}

/// The extra copies of the vector tables' rows, as a share of the rows.
pub(crate) async fn replicated_share(cluster: &Cluster) -> Result<f64> {
    let names = Table::ALL.map(|table| format!("'{}'", table.name())).join(", ");
    let count = async |condition: &str| -> Result<f64> {
        let sql = format!(
            "SELECT rows FROM system.fragments WHERE table_name IN ({names}) AND {condition}"
        );
        Ok(integers(cluster, &sql).await?.iter().sum::<i64>() as f64)
    };
    Ok(count("replica").await? / count("NOT replica").await?)
}

pub(crate) async fn integers(cluster: &Cluster, sql: &str) -> Result<Vec<i64>> {
    let values = cluster.rows(sql).await?.into_iter().flatten();
    let integers = values.filter_map(|value| match value {
        Value::Integer(integer) => Some(integer),
        _ => None,
    });
    Ok(integers.collect())
}

/// The largest of some amounts over their mean, which is 1 when all are equal.
pub(crate) fn imbalance(amounts: &[f64]) -> Option<f64> {
    let total: f64 = amounts.iter().sum();
    let most = amounts.iter().copied().fold(0.0, f64::max);
    (total > 0.0).then(|| most * amounts.len() as f64 / total)
}
