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

/// How many points a group holds before it first drops any.
const THIN_FROM: usize = 64;
/// Larger coordinates, and empty points, go to the hull as they are, for it to judge.
const LARGEST: f64 = 1e15;

#[derive(Debug)]
pub(super) struct Hull;

/// With many groups, reading beyond this misses the CPU's cache. So a point is only tested against
/// the box and appended, and the points are thinned many at a time.
#[derive(Debug, Default)]
pub(super) struct Group {
    /// The edges of a box within the hull, rounded inward.
    core: [f32; 4],
    /// That of the points.
    srid: i32,
    /// Those that may be corners of the hull.
    points: Vec<Coord>,
    /// Every other shape, whole.
    others: Option<Box<Collector>>,
}

impl Group {
    #[inline]
    fn add(&mut self, point: Coord, srid: i32) -> terrane_adts::Result<()> {
        let [west, south, east, north] = self.core.map(f64::from);
        if !((west < point.x) & (point.x < east) & (south < point.y) & (point.y < north)) {
            if self.points.len() == self.points.capacity() {
                self.make_room(srid);
            }
            self.points.push(point);
        }
        if srid == self.srid { Ok(()) } else { common_srid(self.srid, srid).map(drop) }
    }

    #[inline(never)]
    fn make_room(&mut self, srid: i32) {
        let count = self.points.len();
        if count == 0 {
            self.srid = srid;
        }
        if count < THIN_FROM {
            return self.points.reserve_exact((count * 3).max(4));
        }
        let Rect { xmin, ymin, xmax, ymax } = Octagon::thin(&mut self.points);
        let (above, below) =
            (|edge: f64| (edge as f32).next_up(), |edge: f64| (edge as f32).next_down());
        self.core = [above(xmin), above(ymin), below(xmax), below(ymax)];
        // So that points which all stay are not looked at again soon.
        self.points.reserve(self.points.len());
    }

    fn shapes(&self) -> terrane_adts::Result<Collector> {
        let mut all = Collector::of(self.others.iter().flat_map(|others| others.shapes()))?;
        let mut points = self.points.clone();
        Octagon::thin(&mut points);
        for point in points {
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
        state.points.capacity() * size_of::<Coord>()
            + state.others.as_ref().map_or(0, |others| size_of::<Collector>() + others.heap_bytes())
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
                .map_or(Ok(()), |shape| state.others.get_or_insert_default().push(shape).or_fail()),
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
                state.others.get_or_insert_default().merge(partial, srids.value(row)).or_fail()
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
