//! Rasters and arrays as arguments, and results that need their cells.
//!
//! A function's body never reads cells. It returns what is to be read, and the whole batch is then
//! read at once: on several threads, and with the rows that want one tile side by side.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::ArrayRef;
use datafusion::common::config::ConfigOptions;
use parking_lot::Mutex;
use terrane_adts::Result;
use terrane_adts::array::NdArray;
use terrane_adts::column::{GeometryColumn, Gridded};
use terrane_adts::cube::{Cube, Reader, Statistics};
use terrane_adts::geometry::GeometryRef;
use terrane_adts::raster::{Clipping, Grid, Raster, Rule};

use super::output::{ColumnBuilder, collect_rows};
use super::{Argument, Output, SqlType};
use crate::{OrFail, TileAccess};

type Column = datafusion::common::Result<ArrayRef>;

macro_rules! gridded_values {
    ($($type:ident: $sql_type:ident),+) => {$(
        impl Argument for Arc<$type> {
            const TYPE: SqlType = SqlType::$sql_type;
            type Column = Vec<Option<Self>>;
            type Value<'a> = Self;

            fn column(array: &ArrayRef, _: usize) -> datafusion::common::Result<Self::Column> {
                $type::from_column(array).or_fail()
            }

            fn get(column: &Self::Column, row: usize) -> Option<Self> {
                column[row].clone()
            }
        }

        impl Batched for $type {
            const TYPE: SqlType = SqlType::$sql_type;

            fn to_column(rows: Vec<Option<Self>>, _: Option<&ConfigOptions>) -> Column {
                Gridded::to_column(&Vec::from_iter(rows.iter().map(Option::as_ref))).or_fail()
            }
        }
    )+};
}

gridded_values!(Raster: Raster, NdArray: NdArray);

/// A result that is collected for a whole batch, and then made a column.
pub(crate) trait Batched: Sized {
    const TYPE: SqlType;

    fn to_column(rows: Vec<Option<Self>>, options: Option<&ConfigOptions>) -> Column;
}

pub(crate) struct Batch<T>(Vec<Option<T>>);

impl<T: Batched> ColumnBuilder for Batch<T> {
    fn for_rows(rows: usize) -> Self {
        Self(Vec::with_capacity(rows))
    }

    fn push_null(&mut self) {
        self.0.push(None);
    }

    fn into_array(self, options: Option<&ConfigOptions>) -> Column {
        T::to_column(self.0, options)
    }
}

impl<T: Batched> Output for T {
    const TYPE: SqlType = T::TYPE;
    type Builder = Batch<T>;

    fn push_to(self, builder: &mut Batch<T>) -> Result<()> {
        builder.0.push(Some(self));
        Ok(())
    }
}

fn reader(options: Option<&ConfigOptions>) -> datafusion::common::Result<Arc<Reader>> {
    TileAccess::reader(options.unwrap_or(&ConfigOptions::default())).cloned()
}

/// A column of values that are at hand.
pub(crate) fn column_of<T: Output>(
    values: impl IntoIterator<Item = Option<T>, IntoIter: ExactSizeIterator>,
) -> Column {
    let mut values = values.into_iter();
    collect_rows(values.len(), |_| values.next().flatten())
}

type Reading<T> = dyn Fn(&Reader) -> Result<T> + Send + Sync;

/// A result that is worked out from cells, and the bytes of cells that it will hold.
pub(crate) struct Later<T>(Box<Reading<T>>, usize);

/// The most cells that the results of one batch may hold, in bytes.
const MAX_HELD_BYTES: usize = 1 << 30;

impl<T> Later<T> {
    pub(crate) fn new(read: impl Fn(&Reader) -> Result<T> + Send + Sync + 'static) -> Self {
        Self(Box::new(read), 0)
    }

    pub(crate) fn holding(self, bytes: usize) -> Self {
        Self(self.0, bytes)
    }
}

impl<T: Output + Send> Batched for Later<T> {
    const TYPE: SqlType = T::TYPE;

    fn to_column(rows: Vec<Option<Self>>, options: Option<&ConfigOptions>) -> Column {
        let held = rows.iter().flatten().fold(0_usize, |all, row| all.saturating_add(row.1));
        if held > MAX_HELD_BYTES {
            return datafusion::common::exec_err!(
                "{} MB of cells are asked for at once, and the limit is 1 GB: take a window or fewer rows",
                held >> 20
            );
        }
        let reader = reader(options)?;
        let values = reader
            .map(rows.len(), |row| rows[row].as_ref().map(|later| later.0(&reader)).transpose());
        column_of(values.or_fail()?)
    }
}

/// The rows of each group, for rows with equal keys.
fn groups<T, K: Eq + std::hash::Hash>(
    rows: &[Option<T>],
    key: impl Fn(&T) -> K,
) -> Vec<Vec<(usize, &T)>> {
    let (mut groups, mut places) = (Vec::<Vec<_>>::new(), HashMap::new());
    for (position, row) in rows.iter().enumerate().filter_map(|(at, row)| Some((at, row.as_ref()?)))
    {
        let place = *places.entry(key(row)).or_insert(groups.len());
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].push((position, row));
    }
    groups
}

/// The column of what `read` gives for each row, from one call for each group.
fn by_group<T: Sync, K: Eq + std::hash::Hash, R: Output + Send>(
    rows: &[Option<T>],
    options: Option<&ConfigOptions>,
    key: impl Fn(&T) -> K,
    read: impl Fn(&Reader, Vec<&T>) -> Result<Vec<R>> + Sync,
) -> Column {
    let (reader, groups) = (reader(options)?, groups(rows, key));
    let found = reader.map(groups.len(), |group| {
        read(&reader, groups[group].iter().map(|(_, row)| *row).collect())
    });
    let mut values: Vec<Option<R>> = rows.iter().map(|_| None).collect();
    for ((row, _), value) in groups.iter().flatten().zip(found.or_fail()?.into_iter().flatten()) {
        values[*row] = Some(value);
    }
    column_of(values)
}

/// The value of one cell.
pub(crate) struct CellValue {
    pub(crate) cube: Arc<Cube>,
    pub(crate) cell: Vec<usize>,
    /// Whether a cell that holds the declared nodata gives that number, and not NULL.
    pub(crate) keeps_nodata: bool,
}

impl Batched for CellValue {
    const TYPE: SqlType = SqlType::Double;

    fn to_column(rows: Vec<Option<Self>>, options: Option<&ConfigOptions>) -> Column {
        by_group(
            &rows,
            options,
            |row| Arc::as_ptr(&row.cube),
            |reader, rows| {
                let found = reader
                    .sample(&rows[0].cube, &Vec::from_iter(rows.iter().map(|row| &row.cell)))?;
                let value = |(row, (number, is_value)): (&Self, (f64, bool))| {
                    (is_value || row.keeps_nodata && row.cube.nodata().is_some()).then_some(number)
                };
                Ok(rows.into_iter().zip(found).map(value).collect())
            },
        )
    }
}

/// A shape that a result can keep until it is read.
pub(crate) struct Zone(Arc<Zones>, usize);

/// Where a shape's bytes are, its SRID, a grid's terms, size and SRID, and whether to crop.
type ClippingKey = (usize, i32, [u64; 6], [usize; 2], i32, bool);

pub(crate) struct Zones {
    shapes: GeometryColumn,
    /// A join pairs each shape with many rasters, which mostly share a grid.
    clippings: Mutex<HashMap<ClippingKey, Arc<Clipping>>>,
}

impl Argument for Zone {
    const TYPE: SqlType = SqlType::Geometry;
    type Column = Arc<Zones>;
    type Value<'a> = Self;

    fn column(array: &ArrayRef, rows: usize) -> datafusion::common::Result<Arc<Zones>> {
        let shapes = <GeometryRef as Argument>::column(array, rows)?;
        Ok(Arc::new(Zones { shapes, clippings: Mutex::default() }))
    }

    fn get(column: &Arc<Zones>, row: usize) -> Option<Self> {
        column.shapes.get(row).map(|_| Self(column.clone(), row))
    }
}

impl Zone {
    pub(crate) fn shape(&self) -> GeometryRef<'_> {
        self.0.shapes.get(self.1).unwrap_or(GeometryRef::new(&[], 0))
    }

    pub(crate) fn clipping(&self, grid: &Grid, crop: bool) -> Result<Arc<Clipping>> {
        let (shape, terms) = (self.shape(), grid.transform.0.map(f64::to_bits));
        let key = (
            shape.wkb().as_ptr().addr(),
            shape.srid(),
            terms,
            [grid.width, grid.height],
            grid.srid,
            crop,
        );
        if let Some(known) = self.0.clippings.lock().get(&key) {
            return Ok(known.clone());
        }
        let clipping = Arc::new(Clipping::new(shape, grid, crop)?);
        self.0.clippings.lock().insert(key, clipping.clone());
        Ok(clipping)
    }
}

/// The statistics of a band under a shape.
pub(crate) struct Zonal {
    pub(crate) raster: Arc<Raster>,
    pub(crate) band: i64,
    pub(crate) zone: Zone,
    pub(crate) rule: Rule,
}

impl Batched for Zonal {
    const TYPE: SqlType = <Statistics as Batched>::TYPE;

    fn to_column(rows: Vec<Option<Self>>, options: Option<&ConfigOptions>) -> Column {
        by_group(
            &rows,
            options,
            |row| (Arc::as_ptr(&row.raster), row.band, row.rule as u8),
            |reader, rows| {
                let shapes: Vec<_> = rows.iter().map(|row| row.zone.shape()).collect();
                rows[0].raster.zonal(reader, rows[0].band, &shapes, rows[0].rule)
            },
        )
    }
}

/// Statistics in which every cell counts whole, so that the count is an integer.
pub(crate) struct Summary(pub(crate) Statistics);

macro_rules! statistics_record {
    ($type:ty, |$all:ident| $statistics:expr, $count:ty) => {
        super::record! { $type as $all {
            count: $count = $statistics.count as $count,
            sum: Option<f64> = $statistics.sum(),
            mean: Option<f64> = $statistics.mean(),
            stddev: Option<f64> = $statistics.deviation(),
            min: Option<f64> = $statistics.range().map(|range| range.0),
            max: Option<f64> = $statistics.range().map(|range| range.1),
        }}
    };
}

statistics_record!(Statistics, |all| all, f64);
statistics_record!(Summary, |all| all.0, i64);
