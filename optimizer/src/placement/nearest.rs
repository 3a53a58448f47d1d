//! Placing nearest joins.
//!
//! The `closest` aggregate above the join takes the best of whatever reaches it, in parallel by
//! group. So the join may offer a target too many shapes, or the same one twice, as long as the
//! truly nearest are among them. A k-nearest join has nothing above it to choose, so each of its
//! targets must meet all shapes in one place.

use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::common::{JoinSide, JoinType, Result};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{PhysicalExprRef, ScalarFunctionExpr};
use datafusion::physical_plan::joins::utils::ColumnIndex;
use datafusion::physical_plan::projection::ProjectionExec;
use terrane_engine::functions::DISTANCE;
use terrane_engine::operators::{JoinSpec, Route, Routing, Search, SpatialJoinExec};
use terrane_engine::scalar_function;
use terrane_storage::catalog::Tiling;

use super::copied_rows::all_columns;
use super::placed::{Placed, Plan, reading, single, union_of};
use super::spatial::{Input, SMALL_BYTES};
use super::{JoinStrategy, Placement};

fn join(spec: &JoinSpec, shapes: Plan, targets: Plan, strategy: &'static str) -> Plan {
    Arc::new(
        SpatialJoinExec::new(single(shapes), targets, Arc::new(spec.clone()))
            .with_strategy(strategy),
    )
}

impl Placement {
    pub(super) fn nearest_join(
        &self,
        spec: &JoinSpec,
        shapes: Input<'_>,
        targets: Input<'_>,
        lanes: usize,
    ) -> Result<Placed> {
        if shapes.placed.is_on_coordinator() && targets.placed.is_on_coordinator() {
            let join = SpatialJoinExec::new(
                single(shapes.placed.plan),
                targets.placed.plan,
                Arc::new(spec.clone()),
            );
            return Ok(Placed::on_coordinator(Arc::new(join)));
        }
        let joined = self.nearest_on_servers(spec, shapes, targets, lanes)?;
        // What is above a join of one partition takes it to have all rows.
        if lanes == 1 { joined.gathered().map(Placed::on_coordinator) } else { Ok(joined) }
    }

    fn nearest_on_servers(
        &self,
        spec: &JoinSpec,
        shapes: Input<'_>,
        targets: Input<'_>,
        lanes: usize,
    ) -> Result<Placed> {
        let targets_tiling = targets.stored_tiling().map(|(tiling, _)| tiling);
        let may_offer_more = !matches!(spec.search, Search::KNearest(_));
        // With groups, the nearest of one group says nothing of how far another's may be.
        let tiling = shapes.stored_tiling().map(|(tiling, _)| tiling).filter(|&tiling| {
            let is_worth_it = match self.strategy {
                JoinStrategy::Auto => shapes.bytes > SMALL_BYTES || targets_tiling == Some(tiling),
                forced => forced != JoinStrategy::Broadcast,
            };
            may_offer_more && is_worth_it && spec.groups.is_empty() && tiling.servers.len() > 1
        });
        if let Some(tiling) = tiling.cloned() {
            let is_colocated = targets_tiling == Some(&tiling);
            return semi_join(spec, shapes, targets, &tiling, is_colocated, lanes);
        }

        let sends_targets = match self.strategy {
            JoinStrategy::Broadcast => false,
            JoinStrategy::Repartition => true,
            _ => targets.bytes < shapes.bytes && shapes.bytes > SMALL_BYTES,
        };
        if may_offer_more
            && sends_targets
            && spec.join_type == JoinType::Inner
            && !shapes.placed.is_on_coordinator()
        {
            let targets = targets.placed.sent(Routing::new(Route::Broadcast, lanes));
            return Ok(Placed {
                plan: join(spec, shapes.placed.plan, targets, "broadcast targets"),
                servers: shapes.placed.servers,
            });
        }
        let servers = if targets.placed.is_on_coordinator() {
            self.servers.clone()
        } else {
            targets.placed.servers.clone()
        };
        let plan = join(
            spec,
            shapes.placed.everywhere(&servers)?,
            targets.placed.on_data_servers(lanes),
            "broadcast",
        );
        Ok(Placed { plan, servers })
    }
}

/// Paradise's spatial semi-join. A target first finds the nearest shape on its own server, and then
/// goes only to the servers with a tile that is no farther. For most, that is its own alone.
fn semi_join(
    spec: &JoinSpec,
    shapes: Input<'_>,
    targets: Input<'_>,
    tiling: &Tiling,
    is_colocated: bool,
    lanes: usize,
) -> Result<Placed> {
    let servers = union_of(tiling.servers.iter().copied());
    let local_shapes = || reading(shapes.placed.plan.clone(), |_| true);
    let home = Routing {
        keys: targets.shape_and_radii(),
        ..Routing::new(Route::Tiles(tiling.clone(), spec.search), lanes)
    };
    let targets = if is_colocated { targets.placed.plan } else { targets.placed.sent(home) };

    // The targets, each with the nearest local shape after its own columns.
    let (kept, width) = (all_columns(&targets), targets.schema().fields().len());
    let shape = spec.build.shape.downcast_ref::<Column>().map_or(0, Column::index);
    let shape_field = shapes.placed.plan.schema().field(shape).clone().with_nullable(true);
    let columns = (0..width).map(|index| ColumnIndex { index, side: JoinSide::Right });
    let local = JoinSpec {
        join_type: JoinType::Right,
        search: Search::OneNearest,
        columns: columns.chain([ColumnIndex { index: shape, side: JoinSide::Left }]).collect(),
        schema: Arc::new(Schema::new(
            targets
                .schema()
                .fields()
                .iter()
                .cloned()
                .chain([shape_field.into()])
                .collect::<Vec<_>>(),
        )),
        ..spec.clone()
    };
    let local = join(&local, local_shapes()?, targets, "spatial semi-join");

    let arguments = vec![
        Arc::new(Column::new(local.schema().field(width).name(), width)) as _,
        spec.probe.shape.clone(),
    ];
    let distance = ScalarFunctionExpr::try_new(
        scalar_function(DISTANCE)?,
        arguments,
        &local.schema(),
        Arc::default(),
    )?;
    let measured =
        kept.into_iter().chain([(Arc::new(distance) as PhysicalExprRef, "reach".to_owned())]);
    let measured = Placed {
        plan: Arc::new(ProjectionExec::try_new(measured, local)?),
        servers: servers.clone(),
    };

    let keys = vec![spec.probe.shape.clone(), Arc::new(Column::new("reach", width))];
    let targets =
        measured.sent(Routing { keys, ..Routing::new(Route::Within(tiling.clone()), lanes) });
    Ok(Placed { plan: join(spec, local_shapes()?, targets, "join-aggregate"), servers })
}
