//! Placing spatial joins: the cheapest way to get shapes that may meet onto the same server.
//!
//! | Strategy | Build side | Probe side |
//! |---|---|---|
//! | co-located | stays, replicas included | stays, replicas included |
//! | broadcast | goes to every server | stays |
//! | repartitioned | goes to the servers whose tiles it touches, unless it is stored so | likewise |

use std::str::FromStr;
use std::sync::Arc;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{DataFusionError, Result, plan_err};
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use terrane_adts::index::Grid;
use terrane_engine::operators::{
    JoinSpec, Route, Routing, Side, SpatialJoinExec, TableScanExec, source_scan,
};
use terrane_storage::catalog::Tiling;

use super::Placement;
use super::copied_rows::{Arrived, joined};
use super::placed::{Placed, Plan, estimated_bytes, reading, single, uncollected, union_of};

/// A side of up to this size is broadcast, since nothing else could save enough to notice.
pub(super) const SMALL_BYTES: usize = 256 << 10;

/// How spatial joins run on a cluster. One that cannot run as asked runs as it can.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum JoinStrategy {
    /// By whichever moves least.
    #[default]
    Auto,
    /// By copying one side to every server.
    Broadcast,
    /// By the tiles that a side is stored in, leaving it in place.
    Colocated,
    /// By moving both sides into tiles.
    Repartition,
}

impl FromStr for JoinStrategy {
    type Err = DataFusionError;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_lowercase().replace('-', "").as_str() {
            "auto" => Ok(Self::Auto),
            "broadcast" => Ok(Self::Broadcast),
            "colocated" => Ok(Self::Colocated),
            "repartition" | "repartitioned" => Ok(Self::Repartition),
            _ => plan_err!(
                "{name} is no join strategy: use auto, broadcast, colocated or repartition"
            ),
        }
    }
}

/// One input of a spatial join.
pub(super) struct Input<'a> {
    pub(super) placed: Placed,
    pub(super) side: &'a Side,
    pub(super) bytes: usize,
    /// Whether the output depends on which of its rows have a partner.
    pub(super) is_tracked: bool,
}

impl Input<'_> {
    /// The tiling that its shapes are stored by, and whether any of them is in several buckets.
    pub(super) fn stored_tiling(&self) -> Option<(&Tiling, bool)> {
        let (scan, column) = source_scan(&self.placed.plan, Some(&self.side.shape))?;
        let table = scan.table();
        Some((
            table.definition.declustering.tiling_of(column)?,
            table.fragments.iter().any(|f| f.is_replica),
        ))
    }

    /// Whether its rows are already on all the servers that `tiling` would send them to. Stored
    /// replicas have no tags, so a side whose verdicts must meet is copied afresh.
    fn is_in(&self, tiling: &Tiling) -> bool {
        let is_stored_so =
            |(stored, has_replicas)| stored == tiling && !(has_replicas && self.is_tracked);
        self.side.radii.is_empty() && self.stored_tiling().is_some_and(is_stored_so)
    }

    /// About how much of it crosses the network on the way into `tiling`.
    fn cost_of(&self, tiling: &Tiling) -> usize {
        match self.stored_tiling() {
            _ if self.is_in(tiling) => 0,
            // Only the copies that reach into other servers' tiles travel.
            Some((stored, _)) if stored == tiling => self.bytes / 8,
            _ => self.bytes,
        }
    }

    pub(super) fn shape_and_radii(&self) -> Vec<PhysicalExprRef> {
        std::iter::once(&self.side.shape).chain(&self.side.radii).cloned().collect()
    }
}

impl Placement {
    pub(super) fn spatial_join(&self, join: &SpatialJoinExec) -> Result<Placed> {
        let (spec, inputs) = (join.spec(), join.children());
        let input = |plan: &Plan, side, is_tracked| -> Result<Input<'_>> {
            Ok(Input {
                placed: self.operator(plan)?,
                side,
                bytes: estimated_bytes(plan)?,
                is_tracked,
            })
        };
        let build = input(uncollected(inputs[0]), &spec.build, spec.tracks_build_rows())?;
        let probe = input(inputs[1], &spec.probe, spec.tracks_probe_rows())?;

        let lanes = inputs[1].output_partitioning().partition_count();
        // What is above a join of one partition takes it to have all rows.
        if probe.placed.is_on_coordinator()
            && (build.placed.is_on_coordinator() || lanes == 1)
            && !spec.search.is_nearest()
        {
            let join = SpatialJoinExec::new(
                build.placed.single_on_coordinator()?,
                probe.placed.plan,
                spec.clone(),
            );
            return Ok(Placed::on_coordinator(Arc::new(join)));
        }
        if spec.search.is_nearest() {
            return self.nearest_join(spec, build, probe, lanes);
        }
        match self.cheapest_tiling(&build, &probe, inputs)? {
            Some(tiling) => self.tiled(spec, [build, probe], tiling, lanes),
            None => self.broadcast(spec, build, probe, lanes),
        }
    }

    /// `None` where broadcasting is cheaper.
    fn cheapest_tiling(
        &self,
        build: &Input<'_>,
        probe: &Input<'_>,
        plans: Vec<&Plan>,
    ) -> Result<Option<Tiling>> {
        let cost = |tiling: &Tiling| build.cost_of(tiling).saturating_add(probe.cost_of(tiling));
        let stored = [probe, build].into_iter().filter_map(|input| Some(input.stored_tiling()?.0));
        let stored = stored.min_by_key(|tiling| cost(tiling)).cloned();
        // Every server both receives and indexes the whole of a broadcast side.
        let broadcast_cost = build.bytes.saturating_mul(self.servers.len());
        Ok(match self.strategy {
            JoinStrategy::Broadcast => None,
            JoinStrategy::Repartition => self.sampled_tiling(plans)?,
            JoinStrategy::Colocated if stored.is_some() => stored,
            _ if stored.as_ref().is_some_and(|tiling| cost(tiling) == 0) => stored,
            _ if build.bytes <= SMALL_BYTES || self.servers.len() == 1 => None,
            _ if stored.is_some() => stored.filter(|tiling| cost(tiling) < broadcast_cost),
            _ if build.bytes.saturating_add(probe.bytes) < broadcast_cost => {
                self.sampled_tiling(plans)?
            }
            _ => None,
        })
    }

    /// Tiles fitted to the positions that the catalog has for the tables below. They only have to
    /// be about right: any tiling gives the same answer.
    fn sampled_tiling(&self, plans: Vec<&Plan>) -> Result<Option<Tiling>> {
        let mut sample = Vec::new();
        for plan in plans {
            plan.apply(|operator| {
                for fragment in operator
                    .downcast_ref::<TableScanExec>()
                    .into_iter()
                    .flat_map(TableScanExec::fragments)
                {
                    for positions in fragment.shapes.values().map(|shapes| shapes.sample()) {
                        let weight = fragment.rows as f64 / positions.len() as f64;
                        sample.extend(positions.map(|position| (position, weight)));
                    }
                }
                Ok(TreeNodeRecursion::Continue)
            })?;
        }
        let has_sample = !sample.is_empty();
        let grid = Arc::new(Grid::balancing(sample, self.servers.len()));
        Ok(has_sample.then(|| Tiling { grid, servers: self.servers.clone() }))
    }

    fn broadcast(
        &self,
        spec: &JoinSpec,
        build: Input<'_>,
        probe: Input<'_>,
        lanes: usize,
    ) -> Result<Placed> {
        let servers = if probe.placed.is_on_coordinator() {
            self.servers.clone()
        } else {
            probe.placed.servers.clone()
        };
        let build = match build.is_tracked {
            true => (
                build.placed.sent(Routing { is_tagged: true, ..Routing::new(Route::Broadcast, 1) }),
                true,
            ),
            false => (build.placed.everywhere(&servers)?, false),
        };
        joined(
            spec.clone(),
            [build, (probe.placed.on_data_servers(lanes), false)],
            servers,
            "broadcast",
        )
    }

    fn tiled(
        &self,
        spec: &JoinSpec,
        inputs: [Input<'_>; 2],
        tiling: Tiling,
        lanes: usize,
    ) -> Result<Placed> {
        let stays = inputs
            .each_ref()
            .map(|input| input.is_in(&tiling) && self.strategy != JoinStrategy::Repartition);
        let arrive = |input: Input<'_>, stays: bool, lanes: usize| -> Result<Arrived> {
            if stays {
                return Ok((reading(input.placed.plan, |_| true)?, false));
            }
            let route = Route::Tiles(tiling.clone(), spec.search);
            let routing = Routing {
                route,
                keys: input.shape_and_radii(),
                lanes,
                is_tagged: input.is_tracked,
            };
            Ok((input.placed.sent(routing), input.is_tracked))
        };
        let [build, probe] = inputs;
        let (build, probe) = (arrive(build, stays[0], 1)?, arrive(probe, stays[1], lanes)?);
        let servers = union_of(tiling.servers.iter().copied());
        let strategy = if stays == [true; 2] { "co-located" } else { "repartitioned" };
        joined(
            JoinSpec { tiling: Some(tiling), ..spec.clone() },
            [(single(build.0), build.1), probe],
            servers,
            strategy,
        )
    }
}
