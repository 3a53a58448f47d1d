//! `average` and `ST_Union` of rasters. They gather references, and read no cell: the result is
//! worked out a tile at a time when it is wanted, each server folding the rasters that it has.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, StringViewArray, StructArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Fields};
use arrow::row::SortField;
use datafusion::common::{Result, exec_err};
use terrane_adts::column::Gridded;
use terrane_adts::raster::Raster;

use super::{Aggregate, List, Rows};
use crate::declare::{SqlType, column_of};
use crate::{Example, OrFail};

/// The registered name of `ST_Union` over rasters.
pub const RASTER_UNION: &str = "st_mosaic";

/// `IS_AVERAGE` insists on one extent, and takes no method.
#[derive(Debug)]
pub(super) struct Mosaic<const IS_AVERAGE: bool> {
    /// Of each raster with its method.
    list: List,
    arguments: usize,
}

fn fields() -> Fields {
    let raster = Field::new("raster", Raster::data_type(), true);
    Fields::from(vec![raster, Field::new("method", DataType::Utf8View, true)])
}

impl<const IS_AVERAGE: bool> Aggregate for Mosaic<IS_AVERAGE> {
    const NAME: &'static str = if IS_AVERAGE { "average" } else { "ST_Mosaic" };
    const KEEPS_EVERY_ROW: bool = true;
    const SIGNATURE: &'static str = if IS_AVERAGE {
        "(raster RASTER) -> RASTER"
    } else {
        "(raster RASTER, method VARCHAR = 'last') -> RASTER"
    };
    const SUMMARY: &'static str = if IS_AVERAGE {
        "The cell-by-cell mean of rasters on one grid. raster.average() is ST_Mean instead."
    } else {
        "Aligned rasters as one, also written ST_Union. Where they overlap: 'last', 'first', 'min', \
         'max', 'mean', 'sum' or 'count'."
    };
    const EXAMPLE: Example = if IS_AVERAGE {
        Example {
            sql: "ST_Value(average(ST_AddBand(ST_Grid(0, 0, 2, 2, 1), '8BUI', v)), 1, 1) FROM (VALUES (1), (2)) AS t(v)",
            result: "1.5",
        }
    } else {
        Example {
            sql: "ST_Width(ST_Union(ST_AddBand(ST_Grid(x, 0, x + 2, 2, 1), '8BUI'))) FROM (VALUES (0), (5)) AS t(x)",
            result: "7",
        }
    };

    type State = Vec<u8>;

    fn new(arguments: &[DataType]) -> Option<Self> {
        let (raster, method) = arguments.split_first()?;
        SqlType::Raster.distance(raster)?;
        let fits =
            method.len() <= usize::from(!IS_AVERAGE) && method.iter().all(DataType::is_string);
        Some(Self {
            list: List::new(&[DataType::Struct(fields())]).filter(|_| fits)?,
            arguments: arguments.len(),
        })
    }

    fn with_modifiers(self, is_distinct: bool, order: Vec<SortField>) -> Result<Self> {
        Ok(Self { list: self.list.with_modifiers(is_distinct, order)?, ..self })
    }

    fn partial_types(&self) -> Vec<DataType> {
        self.list.partial_types()
    }

    fn result_type(&self) -> DataType {
        Raster::data_type()
    }

    fn heap_bytes(state: &Vec<u8>) -> usize {
        state.capacity()
    }

    fn local(&self, arguments: &[ArrayRef], rows: Rows<'_, Self>) -> Result<()> {
        let (given, keys) = arguments.split_at(self.arguments);
        let method = match given.get(1) {
            Some(method) => cast(method, &DataType::Utf8View)?,
            None => Arc::new(StringViewArray::new_null(rows.count())),
        };
        let pairs = StructArray::try_new(
            fields(),
            vec![cast(&given[0], &Raster::data_type())?, method],
            None,
        )?;
        self.list.local(&[&[Arc::new(pairs) as ArrayRef], keys].concat(), rows.of_another())
    }

    fn partials(&self, states: &[Vec<u8>]) -> Result<Vec<ArrayRef>> {
        self.list.partials(states)
    }

    fn global(&self, partials: &[ArrayRef], rows: Rows<'_, Self>) -> Result<()> {
        self.list.global(partials, rows.of_another())
    }

    fn finish(&self, states: &[Vec<u8>]) -> Result<ArrayRef> {
        let combine = |pairs: ArrayRef| {
            let rasters = Raster::from_column(pairs.as_struct().column(0)).or_fail()?;
            let rasters: Vec<&Raster> = rasters.iter().flatten().map(Arc::as_ref).collect();
            let mut methods = pairs.as_struct().column(1).as_string_view().iter().flatten();
            let method = methods.next().unwrap_or("last");
            if methods.any(|other| other != method) {
                return exec_err!("ST_Union needs the same method for all rasters of a group");
            }
            match IS_AVERAGE {
                true => Raster::average(&rasters),
                false => method.parse().and_then(|method| Raster::mosaic(&rasters, method)),
            }
            .or_fail()
        };
        let lists = self.list.finish(states)?;
        let groups = lists.as_list::<i32>().iter().map(|pairs| pairs.map(combine).transpose());
        column_of(groups.collect::<Result<Vec<_>>>()?)
    }
}
