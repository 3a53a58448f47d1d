//! Lists and structs, as arguments and results.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, ListArray, new_null_array};
use arrow::buffer::OffsetBuffer;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field};
use datafusion::common::config::ConfigOptions;
use datafusion::common::{Result, exec_datafusion_err};

use super::gridded::{Batched, column_of};
use super::{Argument, Output, SqlType};

/// A list. NULL items are left out, unless they are `Option`s.
impl<T: Argument> Argument for Vec<T> {
    const TYPE: SqlType = SqlType::List(&T::TYPE);
    type Column = (ListArray, T::Column);
    type Value<'a> = Vec<T::Value<'a>>;

    fn column(array: &ArrayRef, rows: usize) -> Result<Self::Column> {
        let lists = match array.data_type() {
            DataType::List(_) => array.clone(),
            DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
                cast(array, &DataType::List(item.clone()))?
            }
            _ => new_null_array(&Self::TYPE.data_type(), array.len()),
        };
        let lists = lists.as_list::<i32>();
        Ok((lists.clone(), T::column(lists.values(), rows)?))
    }

    fn get((lists, items): &Self::Column, row: usize) -> Option<Self::Value<'_>> {
        let positions = lists.offsets()[row] as usize..lists.offsets()[row + 1] as usize;
        lists.is_valid(row).then(|| positions.filter_map(|item| T::get(items, item)).collect())
    }
}

/// A list as a result. A `Vec<u8>` is bytes instead.
pub(crate) struct ListOf<T>(Vec<T>);

impl<T> FromIterator<T> for ListOf<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self(Vec::from_iter(items))
    }
}

impl<T: Output> Batched for ListOf<T> {
    const TYPE: SqlType = SqlType::List(&T::TYPE);

    fn to_column(rows: Vec<Option<Self>>, _: Option<&ConfigOptions>) -> Result<ArrayRef> {
        let lengths: Vec<usize> =
            rows.iter().map(|row| row.as_ref().map_or(0, |list| list.0.len())).collect();
        i32::try_from(lengths.iter().sum::<usize>())
            .map_err(|_| exec_datafusion_err!("the lists are too long"))?;
        let nulls = rows.iter().map(Option::is_some).collect();
        let items = column_of(Vec::from_iter(
            rows.into_iter().flatten().flat_map(|list| list.0).map(Some),
        ))?;
        let field = Arc::new(Field::new_list_field(T::TYPE.data_type(), true));
        Ok(Arc::new(ListArray::try_new(
            field,
            OffsetBuffer::from_lengths(lengths),
            items,
            Some(nulls),
        )?))
    }
}

/// Lets functions return a type as a struct: `record! { Point as p { x: f64 = p.x, y: f64 = p.y } }`.
macro_rules! record {
    ($type:ty as $value:ident { $($field:ident: $of:ty = $part:expr),+ $(,)? }) => {
        impl $crate::declare::Batched for $type {
            const TYPE: $crate::declare::SqlType = $crate::declare::SqlType::Record(&[
                $((stringify!($field), <$of as $crate::declare::Output>::TYPE)),+
            ]);

            fn to_column(
                rows: Vec<Option<Self>>,
                _: Option<&datafusion::common::config::ConfigOptions>,
            ) -> datafusion::common::Result<arrow::array::ArrayRef> {
                let columns = vec![$(
                    $crate::declare::collect_rows::<$of>(rows.len(), |row| rows[row].as_ref().map(|$value| $part))?
                ),+];
                let fields = <Self as $crate::declare::Batched>::TYPE.fields();
                let nulls = rows.iter().map(Option::is_some).collect();
                Ok(std::sync::Arc::new(arrow::array::StructArray::try_new(fields, columns, Some(nulls))?))
            }
        }
    };
}
pub(crate) use record;
