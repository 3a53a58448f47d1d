//! `system.servers`, which asks each server how it is when it is read.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{MemTable, Session, TableProvider};
use datafusion::common::Result;
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use terrane_dataserver::control::Activity;
use terrane_storage::catalog::{Duty, ServerId, Snapshot};

use super::Columns;
use crate::coordinator::Coordinator;
use crate::execution::Execution;
use crate::servers::EMBEDDED;

#[derive(Debug)]
pub(super) struct ServersTable {
    coordinator: Arc<Coordinator>,
    schema: SchemaRef,
}

impl ServersTable {
    pub(super) fn new(execution: &Execution) -> Result<Self> {
        let schema = rows(&execution.snapshot, &[])?.schema();
        Ok(Self { schema, coordinator: execution.coordinator.clone() })
    }

    async fn activities(&self) -> Vec<(ServerId, Option<Activity>)> {
        if let Some(fleet) = self.coordinator.servers.fleet() {
            return Vec::from_iter(fleet.survey().await);
        }
        let memory = self.coordinator.compute.environment().memory_pool.reserved() as u64;
        vec![(
            EMBEDDED,
            Some(Activity { process: std::process::id(), tasks: 0, memory, rows_pushed: 0 }),
        )]
    }
}

pub(super) fn rows(
    snapshot: &Snapshot,
    servers: &[(ServerId, Option<Activity>)],
) -> Result<RecordBatch> {
    let member = |id: ServerId| snapshot.cluster.as_ref()?.members.get(&id);
    let tables = || snapshot.tables().map(|(_, table)| table);
    let rows = |id: ServerId| {
        let held = tables().flat_map(|table| {
            table
                .fragments
                .iter()
                .filter(|it| table.definition.holders(it.server).any(|at| at == id))
        });
        held.map(|fragment| fragment.live_rows()).sum()
    };
    let bytes = |id: ServerId| {
        let copies = tables().flat_map(|table| table.copies());
        let held = copies.filter(|(at, _)| *at == id || snapshot.cluster.is_none());
        held.map(|(_, file)| file.bytes).sum()
    };
    let status = |(id, activity): &(ServerId, Option<Activity>)| match member(*id).map(|it| it.duty)
    {
        Some(Duty::Drained) => "drained",
        _ if activity.is_none() => "down",
        Some(Duty::Draining) => "draining",
        _ => "up",
    };
    Columns::of(servers.iter().copied())
        .count("id", |row| row.0.into())
        .optional_text("address", |row| Some(member(row.0)?.url.clone()))
        .text("status", |row| status(row).into())
        .count("rows", |row| rows(row.0))
        .count("bytes", |row| bytes(row.0))
        .optional_count("pid", |row| Some(row.1?.process.into()))
        .optional_count("tasks", |row| Some(row.1?.tasks))
        .optional_count("memory", |row| Some(row.1?.memory))
        .optional_count("rows_pushed", |row| Some(row.1?.rows_pushed))
        .finish()
}

#[async_trait]
impl TableProvider for ServersTable {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::View
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let servers = self.activities().await;
        let rows = rows(&self.coordinator.catalog.snapshot(), &servers)?;
        let table = MemTable::try_new(self.schema(), vec![vec![rows]])?;
        table.scan(session, projection, filters, limit).await
    }
}
