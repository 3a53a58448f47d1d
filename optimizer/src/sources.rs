//! Stored tables and outside files, as things to select from.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::{Column, DFSchema, Result};
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_plan::ExecutionPlan;
use terrane_adts::column::is_geometry;
use terrane_engine::operators::{FileScanExec, TableScanExec};
use terrane_formats::Dataset;
use terrane_storage::catalog::Table;

use crate::swath_source;

/// One version of a stored table.
#[derive(Debug)]
pub struct StoredTable {
    /// Its name.
    pub name: String,
    /// Its columns and fragments.
    pub table: Arc<Table>,
}

#[async_trait]
impl TableProvider for StoredTable {
    fn schema(&self) -> SchemaRef {
        self.table.definition.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        let support = |filter: &&Expr| match self.table.definition.is_swath() {
            true => swath_source::support(&self.table, filter),
            false => TableProviderFilterPushDown::Inexact,
        };
        Ok(filters.iter().map(support).collect())
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        _limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        terrane_engine::offer_region_indexes(session.config_options(), &self.table.fragments);
        let projection = columns(projection, &self.schema());
        match self.table.definition.is_swath() {
            true => swath_source::scan(self, session, projection, filters),
            false => self.scan_rows(session, projection, filters),
        }
    }
}

impl StoredTable {
    /// The filters are only hints, so one that cannot stand alone is simply left out.
    pub(crate) fn scan_rows(
        &self,
        session: &dyn Session,
        projection: Vec<usize>,
        filters: &[Expr],
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let schema = DFSchema::try_from(self.schema())?;
        let hints = filters
            .iter()
            .map(|it| session.create_physical_expr(unnormalize_col(it.clone()), &schema));
        let (name, partitions) = (self.name.clone(), session.config().target_partitions());
        Ok(Arc::new(TableScanExec::new(
            name,
            self.table.clone(),
            projection,
            hints.flatten().collect(),
            partitions,
        )?))
    }
}

/// Files that a query names.
#[derive(Debug)]
pub struct FileTable {
    /// The path or pattern, as written.
    pub path: String,
    /// The files.
    pub dataset: Arc<Dataset>,
}

#[async_trait]
impl TableProvider for FileTable {
    fn schema(&self) -> SchemaRef {
        self.dataset.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        let schema = self.schema();
        let is_shape = |column: &Column| {
            schema.field_with_name(&column.name).is_ok_and(|field| is_geometry(field.data_type()))
        };
        let use_of = |filter: &&Expr| match filter.column_refs().into_iter().any(is_shape) {
            true => TableProviderFilterPushDown::Inexact,
            false => TableProviderFilterPushDown::Unsupported,
        };
        Ok(filters.iter().map(use_of).collect())
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        _limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let (projection, partitions) =
            (columns(projection, &self.schema()), session.config().target_partitions());
        let scan =
            FileScanExec::new(self.path.clone(), self.dataset.clone(), projection, partitions)?;
        let schema = DFSchema::try_from(self.schema())?;
        let hint = |filter: &Expr| {
            session.create_physical_expr(unnormalize_col(filter.clone()), &schema).ok()
        };
        Ok(Arc::new(scan.pruned_by(&filters.iter().filter_map(hint).collect::<Vec<_>>())))
    }
}

fn columns(projection: Option<&Vec<usize>>, schema: &SchemaRef) -> Vec<usize> {
    projection.cloned().unwrap_or_else(|| (0..schema.fields().len()).collect())
}
