//! One statement's view of the database, and the way from its queries to running operators.

use std::sync::{Arc, Weak};

use arrow::array::RecordBatch;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, ScalarValue, exec_err};
use datafusion::execution::{SendableRecordBatchStream, SessionState};
use datafusion::logical_expr::expr::Placeholder;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Expr, LogicalPlan, lit};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt, TryStreamExt};
use parking_lot::Mutex;
use terrane_adts::cube::Reader;
use terrane_engine::{OrFail, TileAccess};
use terrane_formats::{Dataset, ReadOptions};
use terrane_optimizer::{FileTable, Planned};
use terrane_storage::catalog::Snapshot;
use tokio::sync::OwnedRwLockWriteGuard;
use uuid::Uuid;

use crate::admission::admitted;
use crate::coordinator::Coordinator;
use crate::progress::Progress;
use crate::queries::Query;
use crate::servers::Servers;
use crate::session::Session;
use crate::sql::{declare_functions, named_value, provider};
use crate::transaction::{Mode, Transaction};

pub(crate) struct Execution {
    pub(crate) coordinator: Arc<Coordinator>,
    pub(crate) session: Arc<Session>,
    pub(crate) transaction: Arc<Transaction>,
    /// The one version of the catalog that the statement reads.
    pub(crate) snapshot: Arc<Snapshot>,
    /// What that was when the statement began, and what the statement has made of it.
    pub(crate) first_snapshot: Arc<Snapshot>,
    pub(crate) draft: Mutex<Arc<Snapshot>>,
    pub(crate) floor: Option<OwnedRwLockWriteGuard<()>>,
    pub(crate) committed_tables: Vec<Uuid>,
    /// Its entry in `system.queries`.
    pub(crate) query: Weak<Query>,
    pub(crate) state: SessionState,
    /// Reads the cells of rasters and arrays, for what the coordinator itself runs.
    pub(crate) reader: Arc<Reader>,
    /// For each column that the statement gives, once it is planned.
    pub(crate) declared_srids: Mutex<Vec<Option<i32>>>,
    warnings: Mutex<Vec<String>>,
}

impl Execution {
    pub(crate) fn new(coordinator: Arc<Coordinator>, session: Arc<Session>) -> Self {
        let reader = match &coordinator.servers {
            Servers::Embedded(server) => server.reader(&coordinator.compute, session.files.clone()),
            Servers::Cluster(fleet) => fleet.node.reader(),
        };
        let open = session.transaction();
        let transaction =
            open.unwrap_or_else(|| Transaction::begin(&coordinator, Mode::OneStatement));
        Self::within(coordinator, session, transaction, reader)
    }

    /// Another execution of the same transaction, which is cancelled with this one.
    pub(crate) fn sibling(&self) -> Self {
        Self::within(
            self.coordinator.clone(),
            self.session.clone(),
            self.transaction.clone(),
            self.reader.clone(),
        )
    }

    /// Forgets the draft and starts afresh: outside `BEGIN`, from what has been committed by now.
    pub(crate) fn renew(&mut self) {
        if self.transaction.mode == Mode::OneStatement {
            self.transaction = Transaction::begin(&self.coordinator, Mode::OneStatement);
        }
        let (query, warnings) = (self.query.clone(), std::mem::take(&mut self.warnings));
        *self = Self { floor: self.floor.take(), query, warnings, ..self.sibling() };
    }

    fn within(
        coordinator: Arc<Coordinator>,
        session: Arc<Session>,
        transaction: Arc<Transaction>,
        reader: Arc<Reader>,
    ) -> Self {
        let mut state = coordinator.planner.get().clone();
        *state.config_mut() = session.settings.lock().clone();
        state.config_mut().options_mut().extensions.insert(TileAccess(reader.clone()));
        state.mark_start_execution();
        let snapshot = transaction.view();
        if let Some(fleet) = coordinator.servers.fleet() {
            fleet.stand_ins(&snapshot);
        }
        declare_functions(&mut state, &snapshot);
        if let Some(cluster) = &snapshot.cluster {
            let options = state.config_mut().options_mut();
            // With one partition, a plan would not show where rows with equal keys must meet.
            options.execution.target_partitions =
                cluster.members.values().map(|m| m.threads).fold(2, usize::max);
            // The alternative needs to see that its inputs are hashed, which an exchange does not show.
            options.optimizer.prefer_existing_union = true;
            // Its values would be known to one process only.
            options.optimizer.enable_physical_uncorrelated_scalar_subquery = false;
        }
        Self {
            first_snapshot: snapshot.clone(),
            draft: Mutex::new(snapshot.clone()),
            floor: None,
            committed_tables: Vec::new(),
            query: Weak::new(),
            transaction,
            snapshot,
            coordinator,
            session,
            state,
            reader,
            declared_srids: Mutex::default(),
            warnings: Mutex::default(),
        }
    }

    pub(crate) fn warn(&self, warning: String) {
        let mut warnings = self.warnings.lock();
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    pub(crate) fn report(&self, progress: Progress) {
        if let Some(query) = self.query.upgrade() {
            *query.progress.lock() = progress;
        }
    }

    pub(crate) fn into_warnings(self) -> Vec<String> {
        self.warnings.into_inner()
    }

    /// Opens files that the session may read.
    pub(crate) fn open_files(&self, path: &str, options: &ReadOptions) -> Result<Arc<Dataset>> {
        let dataset = Dataset::open(path, options, &self.session.files).or_fail()?;
        dataset.warnings().into_iter().for_each(|warning| self.warn(warning));
        Ok(Arc::new(dataset))
    }

    /// Chooses the operators of a query whose order of rows is of no interest, or is its own.
    pub(crate) async fn plan(&self, query: LogicalPlan) -> Result<Planned> {
        self.plan_in(&self.state, query).await
    }

    /// Likewise, but rows that come straight from files stay in their order, as people expect.
    pub(crate) async fn plan_for_reader(&self, query: LogicalPlan) -> Result<Planned> {
        if !is_plain_file_read(&query) {
            return self.plan(query).await;
        }
        let mut state = self.state.clone();
        state.config_mut().options_mut().execution.target_partitions = 1;
        self.plan_in(&state, query).await
    }

    async fn plan_in(&self, state: &SessionState, query: LogicalPlan) -> Result<Planned> {
        let mut planned =
            terrane_optimizer::plan(state, &self.with_subqueries_evaluated(query).await?).await?;
        planned.warnings.drain(..).for_each(|warning| self.warn(warning));
        if self.coordinator.servers.fleet().is_none() {
            planned.physical = terrane_optimizer::with_spilling(
                planned.physical,
                &*state.runtime_env().memory_pool,
            )?;
        }
        Ok(planned)
    }

    pub(crate) fn start(&self, plan: Arc<dyn ExecutionPlan>) -> Result<SendableRecordBatchStream> {
        let (servers, snapshot) = (self.coordinator.servers.clone(), self.snapshot.clone());
        let context = servers.context(&self.state)?;
        self.report(Progress::of(&plan, servers.fleet().is_none()));
        let start = move |plan| servers.execute(plan, &snapshot, context.clone());
        let rows = match self.floor {
            // All commits would wait in the queue with it.
            Some(_) => start(plan)?,
            None => admitted(self.coordinator.clone(), self.query.clone(), plan, start)?,
        };
        // Holding the transaction keeps its files from being deleted.
        let transaction = self.transaction.clone();
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            rows.schema(),
            rows.inspect(move |_| _ = &transaction),
        )))
    }

    /// Replaces each scalar subquery that stands alone by its value, which an index can then use.
    fn with_subqueries_evaluated(&self, query: LogicalPlan) -> BoxFuture<'_, Result<LogicalPlan>> {
        const PREFIX: &str = "$subquery";
        let evaluate = async move {
            let mut subqueries = Vec::new();
            let query = replace_expressions(query, |expr| match expr {
                Expr::ScalarSubquery(subquery)
                    if subquery.outer_ref_columns.is_empty()
                        && subquery.subquery.schema().fields().len() == 1 =>
                {
                    // Equal subqueries share a value, as `GROUP BY` needs them to stay equal.
                    let known = subqueries.iter().position(|known| *known == subquery.subquery);
                    let number = known.unwrap_or(subqueries.len());
                    subqueries.extend(known.is_none().then(|| subquery.subquery.clone()));
                    Some(Expr::Placeholder(Placeholder::new_with_field(
                        format!("{PREFIX}{number}"),
                        None,
                    )))
                }
                _ => None,
            })?;
            if subqueries.is_empty() {
                return Ok(query);
            }
            let mut values = Vec::new();
            for subquery in subqueries {
                values.push(self.only_value(Arc::unwrap_or_clone(subquery)).await?);
            }
            replace_expressions(query, |expr| {
                let Expr::Placeholder(placeholder) = expr else { return None };
                let number: usize = placeholder.id.strip_prefix(PREFIX)?.parse().ok()?;
                Some(match values.get(number)?.clone() {
                    large if large.data_type().is_nested() => {
                        named_value(placeholder.id.clone(), large).call(Vec::new())
                    }
                    small => lit(small),
                })
            })
        };
        evaluate.boxed()
    }

    async fn only_value(&self, subquery: LogicalPlan) -> Result<ScalarValue> {
        let mut batches = self.start(self.plan(subquery).await?.physical)?;
        let mut found: Option<RecordBatch> = None;
        while let Some(batch) = batches.try_next().await? {
            if batch.num_rows() + usize::from(found.is_some()) > 1 {
                return exec_err!("a subquery used as a value gave more than one row");
            }
            found = found.or(Some(batch).filter(|batch| batch.num_rows() == 1));
        }
        match found {
            Some(batch) => Ok(ScalarValue::try_from_array(batch.column(0), 0)?.compacted()),
            None => ScalarValue::try_new_null(batches.schema().field(0).data_type()),
        }
    }
}

/// Replaces expressions throughout a query, outermost first, keeping the names of its columns.
fn replace_expressions(
    query: LogicalPlan,
    mut replacement: impl FnMut(&Expr) -> Option<Expr>,
) -> Result<LogicalPlan> {
    let replaced = query.transform_down_with_subqueries(|plan| {
        let names = NamePreserver::new(&plan);
        plan.map_expressions(|expr| {
            let name = names.save(&expr);
            let replaced = expr.transform_down(|e| {
                Ok(replacement(&e).map_or(Transformed::no(e), Transformed::yes))
            });
            Ok(replaced?.update_data(|expr| name.restore(expr)))
        })
    });
    Ok(replaced?.data)
}

fn is_plain_file_read(query: &LogicalPlan) -> bool {
    use LogicalPlan::*;
    let mut has_subquery = false;
    let _ = query.apply_subqueries(|_| {
        has_subquery = true;
        Ok(TreeNodeRecursion::Stop)
    });
    match query {
        _ if has_subquery => false,
        Projection(_) | Filter(_) | Limit(_) | SubqueryAlias(_) | Unnest(_) => {
            is_plain_file_read(query.inputs()[0])
        }
        TableScan(scan) => provider::<FileTable>(scan).is_some(),
        _ => false,
    }
}
