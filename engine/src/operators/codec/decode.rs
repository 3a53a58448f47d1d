//! From plain data and expressions back to an operator.

use super::{Columns, Expressions, Operator, SIDES};
use crate::operators::swath::Readings;
use crate::operators::{
    Accumulate, BlockScanExec, CollectIds, CompositeExec, ConformExec, HoldWindow, JoinSpec,
    NearestRows, Opaque, PerPartition, ReadingsExec, ReceiveExec, Routing, Side, SpatialJoinExec,
    SpillingJoinExec, SpillingSortExec, SplitExec, TableScanExec, Yield, exactly,
};
use crate::{Conformer, OrFail};
use arrow::compute::SortOptions;
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::{JoinType, Result, internal_datafusion_err};
use datafusion::physical_expr::{PhysicalExprRef, PhysicalSortExpr};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::joins::utils::{ColumnIndex, JoinFilter};
use datafusion_proto::physical_plan::{PhysicalPlanDecodeContext, PhysicalProtoConverterExtension};
use datafusion_proto::protobuf;
use std::sync::Arc;

pub(super) struct Decoder<'a> {
    pub(super) expressions: std::vec::IntoIter<protobuf::PhysicalExprNode>,
    pub(super) schemas: std::vec::IntoIter<protobuf::Schema>,
    pub(super) stage: Option<protobuf::PhysicalPlanNode>,
    pub(super) context: PhysicalPlanDecodeContext<'a>,
    pub(super) converter: &'a dyn PhysicalProtoConverterExtension,
}

fn present<T>(part: Option<T>) -> Result<T> {
    part.ok_or_else(|| internal_datafusion_err!("part of an operator is missing"))
}

impl Decoder<'_> {
    fn expression(&mut self, input: &Schema) -> Result<PhysicalExprRef> {
        self.converter.proto_to_physical_expr(
            &present(self.expressions.next())?,
            input,
            &self.context,
        )
    }

    fn expressions(&mut self, count: Expressions, input: &Schema) -> Result<Vec<PhysicalExprRef>> {
        (0..count).map(|_| self.expression(input)).collect()
    }

    fn schema(&mut self) -> Result<SchemaRef> {
        Ok(Arc::new(Schema::try_from(&present(self.schemas.next())?).or_fail()?))
    }

    fn sort_keys(&mut self, keys: Vec<[bool; 2]>, input: &Schema) -> Result<Vec<PhysicalSortExpr>> {
        let key = |[descending, nulls_first]: [bool; 2]| {
            Ok(PhysicalSortExpr::new(
                self.expression(input)?,
                SortOptions { descending, nulls_first },
            ))
        };
        keys.into_iter().map(key).collect()
    }

    fn side(&mut self, [radii, keys]: [Expressions; 2], input: &Schema) -> Result<Side> {
        Ok(Side {
            shape: self.expression(input)?,
            radii: self.expressions(radii, input)?,
            keys: self.expressions(keys, input)?,
        })
    }

    pub(super) fn operator(
        &mut self,
        operator: Operator,
        inputs: &[Arc<dyn ExecutionPlan>],
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let input = || present(inputs.first().cloned());
        Ok(match operator {
            Operator::Scan { name, table, projection, partitions, filters, changing, nearest } => {
                let schema = table.definition.schema();
                let mut filters = self.expressions(filters, &schema)?;
                let output = schema.project(&projection)?;
                filters.extend(self.expressions(changing, &output)?);
                let mut scan =
                    TableScanExec::new(name, Arc::new(table), projection, filters, partitions)?;
                if let Some((column, count, conditions)) = nearest {
                    let condition = self.expressions(conditions, &output)?.pop();
                    let target = self.expression(&output)?;
                    scan.nearest = Some(NearestRows { column, target, count, condition });
                }
                Arc::new(scan.of_whole_table())
            }
            Operator::Join {
                join_type,
                search,
                tiling,
                consumer,
                sides,
                groups,
                ties,
                residual,
                columns,
            } => {
                let [build, probe] = exactly(inputs.to_vec())?;
                let named = |columns: Columns| {
                    columns
                        .into_iter()
                        .map(|(side, index)| ColumnIndex { index, side: SIDES[side % 3] })
                        .collect()
                };
                let spec = JoinSpec {
                    build: self.side(sides[0], &build.schema())?,
                    probe: self.side(sides[1], &probe.schema())?,
                    groups: self.expressions(groups, &build.schema())?,
                    ties: self.sort_keys(ties, &build.schema())?,
                    residual: match residual {
                        None => None,
                        Some(columns) => {
                            let schema = self.schema()?;
                            Some(JoinFilter::new(self.expression(&schema)?, named(columns), schema))
                        }
                    },
                    schema: self.schema()?,
                    columns: named(columns),
                    join_type: join_type.parse::<JoinType>()?,
                    search,
                    tiling,
                    consumer,
                };
                Arc::new(SpatialJoinExec::new(build, probe, Arc::new(spec)))
            }
            Operator::Split { route, keys, lanes, is_tagged, consumers } => {
                let stage = self
                    .converter
                    .proto_to_execution_plan(&present(self.stage.take())?, &self.context)?;
                let routing = Routing {
                    route,
                    keys: self.expressions(keys, &stage.schema())?,
                    lanes,
                    is_tagged,
                };
                Arc::new(SplitExec::new(stage, routing, consumers))
            }
            Operator::Receive(sources) => Arc::new(ReceiveExec::new(sources, self.schema()?)),
            Operator::Conform(table) => {
                let sources = self.expressions(table.columns.len(), &input()?.schema())?;
                Arc::new(ConformExec::new(input()?, Arc::new(Conformer::new(table, sources))))
            }
            Operator::BlockScan(visits) => Arc::new(BlockScanExec::new(visits)),
            Operator::Readings { projection, filters } => {
                let filters = self.expressions(filters, &Readings::table_schema())?;
                Arc::new(ReadingsExec::new(input()?, Readings::new(projection, filters)?))
            }
            Operator::WriteBlocks(step) => Arc::new(PerPartition::new(input()?, step)),
            Operator::Composite(composite, columns) => {
                let columns = self.expressions(columns, &input()?.schema())?;
                Arc::new(CompositeExec::new(input()?, Accumulate { composite, columns }))
            }
            Operator::MergeTiles(step) => Arc::new(PerPartition::new(input()?, step)),
            Operator::CollectIds => Arc::new(PerPartition::new(input()?, CollectIds)),
            Operator::SpillingSort => Arc::new(SpillingSortExec::new(input()?)),
            Operator::SpillingJoin => Arc::new(SpillingJoinExec::new(input()?)),
            Operator::HoldWindow => Arc::new(PerPartition::new(input()?, HoldWindow)),
            Operator::Yield => Arc::new(PerPartition::new(input()?, Yield)),
            Operator::Unnest(step) => Arc::new(PerPartition::new(input()?, step)),
            Operator::Opaque => Arc::new(PerPartition::new(input()?, Opaque)),
            Operator::Write(step) => Arc::new(PerPartition::new(input()?, step)),
            Operator::Sample(step) => Arc::new(PerPartition::new(input()?, step)),
            Operator::MergeVerdicts(step) => Arc::new(PerPartition::new(input()?, step)),
        })
    }
}
