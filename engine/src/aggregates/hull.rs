//! The convex hull of a group, which keeps few of its points where `ST_Collect` would keep all.

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use datafusion::common::Result;
use terrane_adts::algorithm::{Collector, Octagon};
use terrane_adts::column::{geometry_type, point_wkb};
use terrane_adts::geometry::GeometryRef;
use terrane_adts::{Coord, common_srid};

use super::{Aggregate, Rows};
use crate::declare::{Argument, SqlType, collect_rows};
use crate::{Example, OrFail};

/// The least room for more points that a group makes at a time.
const ROOM: usize = 16;
/// Larger coordinates, and empty points, go to the hull as they are, for it to judge.
const LARGEST: f64 = 1e15;

#[derive(Debug)]
pub(super) struct Hull;

#[derive(Debug, Default)]
pub(super) struct Candidates {
    inner: Octagon,
    /// Those that were outside it when they came.
    points: Vec<Coord>,
    /// That of the points.
    srid: i32,
    /// Every other shape, whole.
    others: Collector,
}

impl Candidates {
    #[inline]
    fn add(&mut self, point: Coord, srid: i32) -> terrane_adts::Result<()> {
        if self.points.is_empty() {
            self.srid = srid;
        }
        if !self.inner.surrounds(point) {
            self.keep(point);
        }
        common_srid(self.srid, srid).map(drop)
    }

    fn keep(&mut self, point: Coord) {
        self.inner.include(point);
        if self.points.len() == self.points.capacity() {
            self.points.retain(|&point| !self.inner.surrounds(point));
            // So that points which all stay are not looked at again soon.
            self.points.reserve(self.points.len().max(ROOM));
        }
        self.points.push(point);
    }

    fn shapes(&self) -> terrane_adts::Result<Collector> {
        let mut all = Collector::of(self.others.shapes())?;
        for &point in self.points.iter().filter(|&&point| !self.inner.surrounds(point)) {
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

    type State = Candidates;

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
    fn heap_bytes(state: &Candidates) -> usize {
        state.points.capacity() * size_of::<Coord>() + state.others.heap_bytes()
    }

    fn local(&self, arguments: &[ArrayRef], rows: Rows<'_, Self>) -> Result<()> {
        let shapes = <GeometryRef as Argument>::column(&arguments[0], rows.count())?;
        let points = shapes.points();
        rows.fold(|state, row| match points.map(|points| (points.get(row), points.srid())) {
            Some((point, srid)) if point.x.abs() + point.y.abs() < LARGEST => {
                state.add(point, srid).or_fail()
            }
            _ => shapes.get(row).map_or(Ok(()), |shape| state.others.push(shape).or_fail()),
        })
    }

    fn partials(&self, states: &[Candidates]) -> Result<Vec<ArrayRef>> {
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
            partial
                .map_or(Ok(()), |partial| state.others.merge(partial, srids.value(row)).or_fail())
        })
    }

    fn finish(&self, states: &[Candidates]) -> Result<ArrayRef> {
        collect_rows(states.len(), |group| {
            Some(
                states[group]
                    .shapes()
                    .and_then(|all| all.collection()?.map(GeometryRef::convex_hull).transpose()),
            )
        })
    }
}
