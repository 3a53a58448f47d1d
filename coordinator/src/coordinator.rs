//! What all statements share: the catalog, the servers, and the planner's setup.

use std::sync::Arc;

use datafusion::common::config::{ConfigOptions, Dialect};
use datafusion::common::{DataFusionError, Result};
use datafusion::execution::{SessionState, SessionStateBuilder, SessionStateDefaults};
use datafusion::prelude::SessionConfig;
use terrane_dataserver::extend::Extensions;
use terrane_dataserver::{Compute, Planner, bad_query};
use terrane_engine::OrFail;
use terrane_storage::Disk;
use terrane_storage::catalog::{Catalog, Snapshot};
use tokio::sync::RwLock;

use crate::admission::Admission;
use crate::garbage::Garbage;
use crate::maintenance::Upkeep;
use crate::queries::Queries;
use crate::servers::Servers;
use crate::sql::{ByType, SpatialOperators, check_callable};

/// A hash join hands at most this many keys to the other side's index.
const INDEX_JOIN_KEYS: usize = 4096;

#[derive(Debug)]
pub(crate) struct Coordinator {
    pub(crate) catalog: Catalog,
    pub(crate) servers: Servers,
    pub(crate) compute: Compute,
    /// Functions and rules. Each statement plans with a copy.
    pub(crate) planner: Planner,
    pub(crate) extensions: Extensions,
    pub(crate) garbage: Arc<Garbage>,
    pub(crate) admission: Admission,
    pub(crate) queries: Queries,
    pub(crate) upkeep: Upkeep,
    /// Commits share this. A statement that must not be overtaken again has it alone.
    pub(crate) floor: Arc<RwLock<()>>,
}

/// Lets a change to the catalog fail with either crate's error.
struct Refusal(DataFusionError);

impl From<terrane_storage::Error> for Refusal {
    fn from(error: terrane_storage::Error) -> Self {
        Self(DataFusionError::External(Box::new(error)))
    }
}

impl Coordinator {
    pub(crate) fn open(
        disk: Arc<dyn Disk>,
        servers: Servers,
        compute: Compute,
        extensions: Extensions,
    ) -> Result<Self> {
        let planner = Planner::new(planner(&compute, &extensions));
        extensions.entries().iter().try_for_each(|it| check_callable(&it.name, planner.get()))?;
        let catalog = Catalog::open(disk).or_fail()?;
        if catalog.snapshot().cluster.is_some() && matches!(servers, Servers::Embedded(_)) {
            return Err(bad_query(
                "this folder is a cluster's coordinator's: start the cluster, and use --connect",
            ));
        }
        for name in extensions.entries().iter().map(|entry| &entry.name) {
            if catalog.snapshot().functions.contains_key(name) {
                return Err(bad_query(format!(
                    "cannot add {name}: the database has a stored function of that name"
                )));
            }
        }
        for definition in catalog.snapshot().coordinate_systems.values() {
            terrane_adts::crs::identify(definition).or_fail()?;
        }
        Ok(Self {
            catalog,
            servers,
            compute,
            planner,
            extensions,
            garbage: Arc::default(),
            admission: Admission::default(),
            queries: Queries::default(),
            upkeep: Upkeep::default(),
            floor: Arc::default(),
        })
    }

    pub(crate) fn default_settings(&self) -> SessionConfig {
        self.planner.get().config().clone()
    }

    /// Makes all of `change` durable and visible, or none of it.
    pub(crate) fn commit<T>(&self, change: impl FnOnce(&mut Snapshot) -> Result<T>) -> Result<T> {
        self.catalog.commit(|next| change(next).map_err(Refusal)).map_err(|Refusal(error)| error)
    }
}

fn planner(compute: &Compute, extensions: &Extensions) -> SessionState {
    let mut options = ConfigOptions::new();
    options.sql_parser.dialect = Dialect::PostgreSQL;
    options.catalog.create_default_catalog_and_schema = false;
    options.execution.target_partitions = compute.threads();
    compute.fit_to_pool(&mut options);
    options.optimizer.hash_join_inlist_pushdown_max_distinct_values = INDEX_JOIN_KEYS;
    options.optimizer.hash_join_inlist_pushdown_max_size = INDEX_JOIN_KEYS * 256;
    // No scan of ours gains from these.
    options.optimizer.enable_topk_dynamic_filter_pushdown = false;
    options.optimizer.enable_aggregate_dynamic_filter_pushdown = false;

    let mut expression_planners = SessionStateDefaults::default_expr_planners();
    expression_planners.insert(0, Arc::new(SpatialOperators));
    expression_planners.insert(0, Arc::new(ByType));
    let builder = SessionStateBuilder::new()
        .with_config(options.into())
        .with_runtime_env(compute.environment().clone())
        .with_default_features()
        .with_expr_planners(expression_planners);
    terrane_optimizer::with_rules(extensions.add_to(terrane_engine::with_functions(builder)))
        .build()
}
