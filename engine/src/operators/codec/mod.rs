//! Terrane's operators as bytes, for a plan to travel to the servers that run it. Both ends run
//! the same version, so this is no stable format.

mod decode;
mod encode;

use std::sync::Arc;

use datafusion::common::{JoinSide, Result};
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf;
use prost::Message;
use serde::{Deserialize, Serialize};
use terrane_adts::composite::Composite;
use terrane_storage::catalog::{ServerId, Table, TableDefinition, Tiling};

use self::decode::Decoder;
use self::encode::Encoder;
use crate::OrFail;
use crate::operators::swath::BlockVisits;
use crate::operators::{
    MergeTiles, MergeVerdicts, Route, Sample, Search, Sources, Unnest, Write, WriteBlocks,
};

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
        consumer: crate::operators::Consumer,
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
