//! The convex hull of a group, which keeps few of its points where `ST_Collect` would keep all.

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use datafusion::common::Result;
use terrane_adts::algorithm::{Collector, Octagon};
use terrane_adts::column::{geometry_type, point_wkb};
use terrane_adts::geometry::GeometryRef;
use terrane_adts::{Coord, Rect, common_srid};

use super::{Aggregate, Rows};
use crate::declare::{Argument, SqlType, collect_rows};
use crate::{Example, OrFail};

/// The least room for more points that a group makes at a time.
const ROOM: usize = 16;
/// Larger coordinates, and empty points, go to the hull as they are, for it to judge.
const LARGEST: f64 = 1e15;

#[derive(Debug)]
pub(super) struct Hull;

/// What most points need of their group, small enough for many groups to stay in the CPU's cache.
#[derive(Debug, Default)]
pub(super) struct Group {
    /// The edges of a box within the hull, rounded inward.
    core: [f32; 4],
    /// That of the points.
    srid: i32,
    /// In kilobytes, which leaves room for it here.
    size: u32,
    candidates: Option<Box<Candidates>>,
}

#[derive(Debug, Default)]
struct Candidates {
    inner: Octagon,
    /// Those that were outside it when they came.
    points: Vec<Coord>,
    /// Every other shape, whole.
    others: Collector,
}

impl Group {
    fn change<T>(&mut self, change: impl FnOnce(&mut Candidates) -> T) -> T {
        let all = self.candidates.get_or_insert_default();
        let outcome = change(all);
        let bytes = size_of::<Candidates>()
            + all.points.capacity() * size_of::<Coord>()
            + all.others.heap_bytes();
        self.size = bytes.div_ceil(1024) as u32;
        outcome
    }

    #[inline]
    fn add(&mut self, point: Coord, srid: i32) -> terrane_adts::Result<()> {
        let [west, south, east, north] = self.core.map(f64::from);
        if !((west < point.x) & (point.x < east) & (south < point.y) & (point.y < north)) {
            self.consider(point, srid);
        }
        common_srid(self.srid, srid).map(drop)
    }

    fn consider(&mut self, point: Coord, srid: i32) {
        if let Some(all) = &self.candidates.as_ref().filter(|all| !all.points.is_empty()) {
            if all.inner.surrounds(point) {
                return;
            }
        } else {
            self.srid = srid;
        }
        let Rect { xmin, ymin, xmax, ymax } =
            self.change(|Candidates { inner, points, .. }| {
                inner.include(point);
                if points.len() == points.capacity() {
                    points.retain(|&point| !inner.surrounds(point));
                    // So that points which all stay are not looked at again soon.
                    points.reserve(points.len().max(ROOM));
                }
                points.push(point);
                inner.core()
            });
        let (above, below) =
            (|edge: f64| (edge as f32).next_up(), |edge: f64| (edge as f32).next_down());
        self.core = [above(xmin), above(ymin), below(xmax), below(ymax)];
    }

    fn shapes(&self) -> terrane_adts::Result<Collector> {
        let Some(Candidates { inner, points, others }) = self.candidates.as_deref() else {
            return Ok(Collector::default());
        };
        let mut all = Collector::of(others.shapes())?;
        for &point in points.iter().filter(|&&point| !inner.surrounds(point)) {
            all.push(GeometryRef::new(&point_wkb(point), self.srid))?;
        }
        Ok(all)
    }
}

impl Aggregate for Hull {
    const NAME: &'static str = "ST_ConvexHull";
    const SIGNATURE: &'static str = "(ST_Collect(shape GEOMETRY)) -> GEOMETRY";
    const SUMMARY: &'static str =
        "The convex hull of a group's shapes, found without collecting all its points.";
    const EXAMPLE: Example = Example {
        sql: "ST_Area(ST_ConvexHull(ST_Collect(ST_Point(value % 10, value / 10)))) FROM range(100)",
        result: "81",
    };

    type State = Group;

    fn new(arguments: &[DataType]) -> Option<Self> {
        let [shape] = arguments else { return None };
        SqlType::Geometry.distance(shape).map(|_| Self)
    }

    fn partial_types(&self) -> Vec<DataType> {
        [SqlType::Binary, SqlType::Integer].map(SqlType::data_type).to_vec()
    }

    fn result_type(&self) -> DataType {
        geometry_type()
    }

    #[inline]
    fn heap_bytes(state: &Group) -> usize {
        state.size as usize * 1024
    }

    fn local(&self, arguments: &[ArrayRef], rows: Rows<'_, Self>) -> Result<()> {
        let shapes = <GeometryRef as Argument>::column(&arguments[0], rows.count())?;
        let points = shapes.points();
        rows.fold(|state, row| match points.map(|points| (points.get(row), points.srid())) {
            Some((point, srid)) if point.x.abs() + point.y.abs() < LARGEST => {
                state.add(point, srid).or_fail()
            }
            _ => shapes
                .get(row)
                .map_or(Ok(()), |shape| state.change(|all| all.others.push(shape)).or_fail()),
        })
    }

    fn partials(&self, states: &[Group]) -> Result<Vec<ArrayRef>> {
        let all =
            states.iter().map(|state| state.shapes().or_fail()).collect::<Result<Vec<_>>>()?;
        Ok(vec![
            collect_rows(all.len(), |group| Some(all[group].partial()?.0))?,
            collect_rows(all.len(), |group| Some(all[group].partial()?.1))?,
        ])
    }

    fn global(&self, partials: &[ArrayRef], rows: Rows<'_, Self>) -> Result<()> {
        let shapes = <&[u8] as Argument>::column(&partials[0], rows.count())?;
        let srids = <i32 as Argument>::column(&partials[1], rows.count())?;
        rows.fold(|state, row| {
            let partial = <&[u8] as Argument>::get(&shapes, row);
            partial.map_or(Ok(()), |partial| {
                state.change(|all| all.others.merge(partial, srids.value(row))).or_fail()
            })
        })
    }

    fn finish(&self, states: &[Group]) -> Result<ArrayRef> {
        collect_rows(states.len(), |group| {
            Some(
                states[group]
                    .shapes()
                    .and_then(|all| all.collection()?.map(GeometryRef::convex_hull).transpose()),
            )
        })
    }
}
