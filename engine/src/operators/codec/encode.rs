//! From an operator to its plain data and expressions.

use super::{Codec, Columns, Expressions, Operator, SIDES, Wire};
use crate::OrFail;
use crate::operators::{
    BlockScanExec, CollectIds, CompositeExec, ConformExec, HoldWindow, JoinSpec, MergeTiles,
    MergeVerdicts, NearestRows, Opaque, PerPartition, ReadingsExec, ReceiveExec, Routing, Sample,
    Side, SpatialJoinExec, SpillingJoinExec, SpillingSortExec, SplitExec, TableScanExec, Unnest,
    Write, WriteBlocks, Yield,
};
use arrow::datatypes::Schema;
use datafusion::common::{Result, internal_err};
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_plan::joins::utils::ColumnIndex;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use datafusion_proto::physical_plan::PhysicalProtoConverterExtension;
use std::sync::Arc;
use terrane_storage::catalog::{Fragment, Table};

pub(super) struct Encoder<'a> {
    pub(super) wire: Wire,
    pub(super) converter: &'a dyn PhysicalProtoConverterExtension,
}

impl Encoder<'_> {
    fn expressions<'e>(
        &mut self,
        expressions: impl IntoIterator<Item = &'e PhysicalExprRef>,
    ) -> Result<Expressions> {
        let before = self.wire.expressions.len();
        for expression in expressions {
            self.wire.expressions.push(self.converter.physical_expr_to_proto(expression, &Codec)?);
        }
        Ok(self.wire.expressions.len() - before)
    }

    fn schema(&mut self, schema: &Schema) -> Result<()> {
        self.wire.schemas.push(schema.try_into().or_fail()?);
        Ok(())
    }

    pub(super) fn operator(&mut self, plan: &Arc<dyn ExecutionPlan>) -> Result<Operator> {
        Ok(if let Some(scan) = plan.downcast_ref::<TableScanExec>() {
            let (changing, fixed): (Vec<_>, Vec<_>) =
                scan.filters.iter().partition(|f| crate::operators::scan::is_dynamic(f));
            Operator::Scan {
                name: scan.name.clone(),
                table: Table {
                    definition: scan.table().definition.clone(),
                    fragments: scan.fragments().iter().map(Fragment::for_reading).collect(),
                },
                projection: scan.projection.to_vec(),
                partitions: plan.output_partitioning().partition_count(),
                filters: self.expressions(fixed)?,
                changing: self.expressions(changing)?,
                nearest: scan.nearest.as_ref().map(|rows| self.nearest(rows)).transpose()?,
            }
        } else if let Some(join) = plan.downcast_ref::<SpatialJoinExec>() {
            self.join(join.spec())?
        } else if let Some(split) = plan.downcast_ref::<SplitExec>() {
            self.wire.stage =
                Some(self.converter.execution_plan_to_proto(&split.stage()?, &Codec)?);
            let Routing { route, keys, lanes, is_tagged } = Routing::clone(&split.routing);
            Operator::Split {
                route,
                keys: self.expressions(&keys)?,
                lanes,
                is_tagged,
                consumers: split.consumers.to_vec(),
            }
        } else if let Some(receive) = plan.downcast_ref::<ReceiveExec>() {
            self.schema(&receive.schema())?;
            Operator::Receive(receive.sources.clone())
        } else if let Some(conform) = plan.downcast_ref::<ConformExec>() {
            self.expressions(conform.step().sources())?;
            Operator::Conform(conform.step().table().clone())
        } else if let Some(write) = plan.downcast_ref::<PerPartition<Write>>() {
            Operator::Write(write.step().clone())
        } else if let Some(sample) = plan.downcast_ref::<PerPartition<Sample>>() {
            Operator::Sample(sample.step().clone())
        } else if let Some(unnest) = plan.downcast_ref::<PerPartition<Unnest>>() {
            Operator::Unnest(unnest.step().clone())
        } else if plan.is::<PerPartition<CollectIds>>() {
            Operator::CollectIds
        } else if plan.is::<SpillingSortExec>() {
            Operator::SpillingSort
        } else if plan.is::<SpillingJoinExec>() {
            Operator::SpillingJoin
        } else if plan.is::<PerPartition<HoldWindow>>() {
            Operator::HoldWindow
        } else if plan.is::<PerPartition<Yield>>() {
            Operator::Yield
        } else if plan.is::<PerPartition<Opaque>>() {
            Operator::Opaque
        } else if let Some(merge) = plan.downcast_ref::<PerPartition<MergeVerdicts>>() {
            Operator::MergeVerdicts(*merge.step())
        } else if let Some(scan) = plan.downcast_ref::<BlockScanExec>() {
            Operator::BlockScan(scan.visits().clone())
        } else if let Some(readings) = plan.downcast_ref::<ReadingsExec>() {
            let (projection, filters) = readings.step().parts();
            Operator::Readings { projection, filters: self.expressions(filters)? }
        } else if let Some(write) = plan.downcast_ref::<PerPartition<WriteBlocks>>() {
            Operator::WriteBlocks(write.step().clone())
        } else if let Some(composite) = plan.downcast_ref::<CompositeExec>() {
            let step = composite.step();
            Operator::Composite(step.composite, self.expressions(&step.columns)?)
        } else if let Some(merge) = plan.downcast_ref::<PerPartition<MergeTiles>>() {
            Operator::MergeTiles(*merge.step())
        } else {
            return internal_err!("{} cannot be sent to a data server", plan.name());
        })
    }

    fn nearest(&mut self, rows: &NearestRows) -> Result<(usize, usize, Expressions)> {
        let conditions = self.expressions(&rows.condition)?;
        self.expressions([&rows.target])?;
        Ok((rows.column, rows.count, conditions))
    }

    fn join(&mut self, spec: &JoinSpec) -> Result<Operator> {
        let numbered = |columns: &[ColumnIndex]| -> Columns {
            columns
                .iter()
                .map(|c| (SIDES.iter().take_while(|&&side| side != c.side).count(), c.index))
                .collect()
        };
        let mut side = |side: &Side| -> Result<[Expressions; 2]> {
            self.expressions([&side.shape])?;
            Ok([self.expressions(&side.radii)?, self.expressions(&side.keys)?])
        };
        let (sides, groups) =
            ([side(&spec.build)?, side(&spec.probe)?], self.expressions(&spec.groups)?);
        self.expressions(spec.ties.iter().map(|key| &key.expr))?;
        if let Some(residual) = &spec.residual {
            self.schema(residual.schema())?;
            self.expressions([residual.expression()])?;
        }
        self.schema(&spec.schema)?;
        Ok(Operator::Join {
            join_type: spec.join_type.to_string(),
            search: spec.search,
            tiling: spec.tiling.clone(),
            consumer: spec.consumer,
            residual: spec.residual.as_ref().map(|residual| numbered(residual.column_indices())),
            columns: numbered(&spec.columns),
            ties: spec.ties.iter().map(|k| [k.options.descending, k.options.nulls_first]).collect(),
            sides,
            groups,
        })
    }
}
