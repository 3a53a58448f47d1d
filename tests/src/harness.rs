//! A database under test, and its answers as text.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::ArrayRef;
use terrane_client::Client;
use terrane_coordinator::{Database, Error, Outcome, Resources, Response, Result};

pub(crate) type Rows = Vec<Vec<String>>;

/// More threads than one, whatever the machine has, so that partitions are always exercised.
pub(crate) fn resources() -> Resources {
    Resources { threads: NonZeroUsize::new(3), memory_limit: None }
}

pub(crate) fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// A path under the reference data beside the repository. CI must have it; elsewhere the test skips.
pub(crate) fn reference_data(path: &str) -> Option<PathBuf> {
    let path = repository().parent().unwrap().join("shared").join(path);
    if !path.exists() {
        skip(&path.display().to_string());
        return None;
    }
    Some(path)
}

/// Says that a test lacks something, which in CI is a failure.
pub(crate) fn skip(needed: &str) {
    assert!(std::env::var_os("CI").is_none(), "{needed} is missing");
    // Written past the test runner's capture, so that the skip is seen.
    let notice = format!("skipped: a test needs {needed}\n");
    std::io::Write::write_all(&mut std::io::stderr(), notice.as_bytes()).unwrap();
}

/// The `terrane` binary, which `cargo test --workspace` builds beside this one, or `TERRANE_BINARY`.
pub(crate) fn binary() -> PathBuf {
    let built = std::env::current_exe().unwrap().parent().unwrap().with_file_name("terrane");
    let path = std::env::var_os("TERRANE_BINARY").map_or(built, PathBuf::from);
    assert!(path.exists(), "{} is missing: test with --workspace", path.display());
    path
}

/// A number from the environment, by which a test is made longer.
pub(crate) fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

/// Whole floats are written without a fraction, as PostgreSQL writes them.
fn cells(column: &ArrayRef) -> Vec<String> {
    let needless = if column.data_type().is_floating() { ".0" } else { "" };
    let texts = terrane_formats::to_text(column).unwrap();
    texts
        .iter()
        .map(|text| text.map_or("NULL", |t| t.strip_suffix(needless).unwrap_or(t)).into())
        .collect()
}

pub(crate) async fn text_rows(response: Response) -> Result<Rows> {
    let mut rows = Rows::new();
    for batch in response.collect().await? {
        let columns: Vec<Vec<String>> = batch.columns().iter().map(cells).collect();
        rows.extend(
            (0..batch.num_rows())
                .map(|row| columns.iter().map(|cells| cells[row].clone()).collect()),
        );
    }
    Ok(rows)
}

#[derive(Clone)]
pub(crate) enum Target {
    Embedded(Database),
    Remote(Arc<Client>),
}

impl Target {
    pub(crate) fn embedded() -> Self {
        Self::Embedded(Database::temporary(resources()).unwrap())
    }

    pub(crate) async fn execute(&self, sql: &str) -> Result<Response> {
        match self {
            Self::Embedded(database) => database.execute(sql).await,
            Self::Remote(client) => client.execute(sql).await,
        }
    }

    pub(crate) async fn try_rows(&self, sql: &str) -> Result<Rows> {
        text_rows(self.execute(sql).await?).await
    }

    pub(crate) async fn rows(&self, sql: &str) -> Rows {
        self.try_rows(sql).await.unwrap_or_else(|error| panic!("{error}\nin {sql}"))
    }

    pub(crate) async fn sorted(&self, sql: &str) -> Rows {
        let mut rows = self.rows(sql).await;
        rows.sort();
        rows
    }

    /// Runs a statement that gives no rows.
    pub(crate) async fn run(&self, sql: &str) {
        let response = self.execute(sql).await.unwrap_or_else(|error| panic!("{error}\nin {sql}"));
        assert!(matches!(response.outcome, Outcome::Done(_)), "{sql} gave rows");
    }

    /// Runs a statement that must fail.
    pub(crate) async fn error(&self, sql: &str) -> Error {
        self.try_rows(sql).await.err().unwrap_or_else(|| panic!("{sql} did not fail"))
    }

    /// Runs a statement, and gives the number of rows that it says it has changed.
    pub(crate) async fn count(&self, sql: &str) -> u64 {
        match self.execute(sql).await.unwrap_or_else(|error| panic!("{error}\nin {sql}")).outcome {
            Outcome::Done(status) => status.rows.unwrap(),
            Outcome::Rows(_) => panic!("{sql} gave rows"),
        }
    }

    /// The only value of a query.
    pub(crate) async fn value(&self, sql: &str) -> String {
        let rows = self.rows(sql).await.concat();
        assert_eq!(rows.len(), 1, "{sql} gave {rows:?}");
        rows.concat()
    }

    pub(crate) async fn plan(&self, sql: &str) -> String {
        self.rows(&format!("EXPLAIN {sql}")).await.concat().join("\n")
    }

    /// The sum of a counter over the lines of `EXPLAIN ANALYZE` that have `operator` in them.
    pub(crate) async fn counter(&self, sql: &str, operator: &str, counter: &str) -> u64 {
        let plan = self.plan(&format!("ANALYZE {sql}")).await;
        let lines = plan.lines().filter(|line| line.contains(operator));
        let values = lines
            .filter_map(|line| line.split_once(&format!("{counter}="))?.1.split([',', ']']).next());
        let values: Vec<u64> =
            values.map(|value| value.parse().unwrap_or_else(|_| panic!("{plan}"))).collect();
        assert!(!values.is_empty(), "no {counter} of {operator} in\n{plan}");
        values.iter().sum()
    }
}
