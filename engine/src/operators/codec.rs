//! Terrane's operators as bytes, for a plan to travel to the servers that run it. Both ends run
//! the same version, so this is no stable format.

use std::sync::Arc;

use arrow::compute::SortOptions;
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::{JoinSide, JoinType, Result, internal_datafusion_err, internal_err};
use datafusion::execution::TaskContext;
use datafusion::physical_expr::{PhysicalExprRef, PhysicalSortExpr};
use datafusion::physical_plan::joins::utils::{ColumnIndex, JoinFilter};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf;
use prost::Message;
use serde::{Deserialize, Serialize};
use terrane_adts::composite::Composite;
use terrane_storage::catalog::{Fragment, ServerId, Table, TableDefinition, Tiling};

use super::swath::{BlockVisits, Readings};
use super::{
    Accumulate, BlockScanExec, CollectIds, CompositeExec, ConformExec, HoldWindow, JoinSpec,
    MergeTiles, MergeVerdicts, NearestRows, Opaque, PerPartition, ReadingsExec, ReceiveExec, Route,
    Routing, Sample, Search, Side, Sources, SpatialJoinExec, SpillingJoinExec, SpillingSortExec,
    SplitExec, TableScanExec, Unnest, Write, WriteBlocks, Yield, exactly,
};
use crate::{Conformer, OrFail};

/// Encodes and decodes the operators that can run on a data server.
#[derive(Debug)]
pub struct Codec;

/// An operator: its plain data as JSON, and beside it what DataFusion encodes, in order of use.
#[derive(Message)]
struct Wire {
    #[prost(bytes, tag = "1")]
    operator: Vec<u8>,
    #[prost(message, repeated, tag = "2")]
    expressions: Vec<protobuf::PhysicalExprNode>,
    #[prost(message, repeated, tag = "3")]
    schemas: Vec<protobuf::Schema>,
    #[prost(message, optional, tag = "4")]
    stage: Option<protobuf::PhysicalPlanNode>,
}

/// A number of expressions, which are the next in [`Wire::expressions`].
type Expressions = usize;
/// For each column, its side (left, right or neither) and its position there.
type Columns = Vec<(usize, usize)>;

const SIDES: [JoinSide; 3] = [JoinSide::Left, JoinSide::Right, JoinSide::None];

#[derive(Serialize, Deserialize)]
enum Operator {
    Scan {
        name: String,
        table: Table,
        projection: Vec<usize>,
        partitions: usize,
        filters: Expressions,
        changing: Expressions,
        /// The column, the count and the condition, which the target follows.
        nearest: Option<(usize, usize, Expressions)>,
    },
    Join {
        join_type: String,
        search: Search,
        tiling: Option<Tiling>,
        consumer: super::Consumer,
        sides: [[Expressions; 2]; 2],
        groups: Expressions,
        /// Whether each key descends, and whether its NULLs come first.
        ties: Vec<[bool; 2]>,
        residual: Option<Columns>,
        columns: Columns,
    },
    Split {
        route: Route,
        keys: Expressions,
        lanes: usize,
        is_tagged: bool,
        consumers: Vec<ServerId>,
    },
    Receive(Sources),
    Conform(Arc<TableDefinition>),
    Write(Write),
    Sample(Sample),
    CollectIds,
    SpillingSort,
    SpillingJoin,
    HoldWindow,
    Opaque,
    Yield,
    Unnest(Unnest),
    MergeVerdicts(MergeVerdicts),
    BlockScan(BlockVisits),
    Readings {
        projection: Vec<usize>,
        filters: Expressions,
    },
    WriteBlocks(WriteBlocks),
    Composite(Composite, Expressions),
    MergeTiles(MergeTiles),
}

struct Encoder<'a> {
    wire: Wire,
    converter: &'a dyn PhysicalProtoConverterExtension,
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

    fn operator(&mut self, plan: &Arc<dyn ExecutionPlan>) -> Result<Operator> {
        Ok(if let Some(scan) = plan.downcast_ref::<TableScanExec>() {
            let (changing, fixed): (Vec<_>, Vec<_>) =
                scan.filters.iter().partition(|f| super::scan::is_dynamic(f));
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

struct Decoder<'a> {
    expressions: std::vec::IntoIter<protobuf::PhysicalExprNode>,
    schemas: std::vec::IntoIter<protobuf::Schema>,
    stage: Option<protobuf::PhysicalPlanNode>,
    context: PhysicalPlanDecodeContext<'a>,
    converter: &'a dyn PhysicalProtoConverterExtension,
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

    fn operator(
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

impl PhysicalExtensionCodec for Codec {
    fn try_encode(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        out: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let mut encoder = Encoder { wire: Wire::default(), converter };
        encoder.wire.operator = serde_json::to_vec(&encoder.operator(&plan)?).or_fail()?;
        encoder.wire.encode(out).or_fail()
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let Wire { operator, expressions, schemas, stage } = Wire::decode(bytes).or_fail()?;
        let context = PhysicalPlanDecodeContext::new(context, self);
        let mut decoder = Decoder {
            expressions: expressions.into_iter(),
            schemas: schemas.into_iter(),
            stage,
            context,
            converter,
        };
        decoder.operator(serde_json::from_slice(&operator).or_fail()?, inputs)
    }
}
