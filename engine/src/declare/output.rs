//! The Rust types that a declared function can return, and how each is written to Arrow.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, BinaryViewBuilder, BooleanBuilder, Float64Builder, Int32Builder, Int64Builder,
    StringViewBuilder,
};
use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use terrane_adts::Circle;
use terrane_adts::algorithm::Collector;
use terrane_adts::column::{GeometryBuilder, circle_array};
use terrane_adts::geometry::{Geometry, GeometryRef};

use super::SqlType;
use crate::OrFail;

pub(crate) trait Output {
    const TYPE: SqlType;
    type Builder: ColumnBuilder;

    fn push_to(self, builder: &mut Self::Builder) -> terrane_adts::Result<()>;
}

pub(crate) trait ColumnBuilder {
    fn for_rows(rows: usize) -> Self;
    fn push_null(&mut self);
    /// `options` are the query's, for values that have yet to be read.
    fn into_array(self, options: Option<&ConfigOptions>) -> Result<ArrayRef>;
}

/// The column of each row's `value`, where `None` is NULL.
#[inline]
pub(crate) fn collect_rows<T: Output>(
    rows: usize,
    value: impl FnMut(usize) -> Option<T>,
) -> Result<ArrayRef> {
    collect_rows_in(None, rows, value)
}

/// Likewise within a query, so that values may need cells.
#[inline]
pub(crate) fn collect_rows_in<T: Output>(
    options: Option<&ConfigOptions>,
    rows: usize,
    mut value: impl FnMut(usize) -> Option<T>,
) -> Result<ArrayRef> {
    let mut builder = T::Builder::for_rows(rows);
    (0..rows).try_for_each(|row| value(row).push_to(&mut builder)).or_fail()?;
    builder.into_array(options)
}

impl<T: Output> Output for Option<T> {
    const TYPE: SqlType = T::TYPE;
    type Builder = T::Builder;

    #[inline]
    fn push_to(self, builder: &mut T::Builder) -> terrane_adts::Result<()> {
        match self {
            Some(value) => return value.push_to(builder),
            None => builder.push_null(),
        }
        Ok(())
    }
}

impl<T: Output> Output for terrane_adts::Result<T> {
    const TYPE: SqlType = T::TYPE;
    type Builder = T::Builder;

    #[inline]
    fn push_to(self, builder: &mut T::Builder) -> terrane_adts::Result<()> {
        self?.push_to(builder)
    }
}

impl Output for Collector {
    const TYPE: SqlType = SqlType::Geometry;
    type Builder = GeometryBuilder;

    fn push_to(self, builder: &mut GeometryBuilder) -> terrane_adts::Result<()> {
        self.collection().push_to(builder)
    }
}

macro_rules! outputs {
    ($($type:ty: $sql_type:ident in $builder:ty => |$out:ident, $value:ident| $push:expr;)+) => {$(
        impl Output for $type {
            const TYPE: SqlType = SqlType::$sql_type;
            type Builder = $builder;

            #[inline]
            fn push_to(self, $out: &mut $builder) -> terrane_adts::Result<()> {
                let $value = self;
                $push;
                Ok(())
            }
        }
    )+};
}

outputs! {
    bool: Boolean in BooleanBuilder => |out, value| out.append_value(value);
    i32: Integer in Int32Builder => |out, value| out.append_value(value);
    i64: BigInt in Int64Builder => |out, value| out.append_value(value);
    f64: Double in Float64Builder => |out, value| out.append_value(value);
    &str: Text in StringViewBuilder => |out, value| out.append_value(value);
    String: Text in StringViewBuilder => |out, value| out.append_value(value);
    &[u8]: Binary in BinaryViewBuilder => |out, value| out.append_value(value);
    Vec<u8>: Binary in BinaryViewBuilder => |out, value| out.append_value(value);
    Geometry: Geometry in GeometryBuilder => |out, value| out.push(&value);
    GeometryRef<'_>: Geometry in GeometryBuilder => |out, value| out.push_ref(value);
    Circle: Circle in Vec<Option<Circle>> => |out, value| out.push(Some(value));
}

macro_rules! column_builders {
    ($($builder:ty: |$this:ident| $null:expr, $finish:expr;)+) => {$(
        impl ColumnBuilder for $builder {
            fn for_rows(rows: usize) -> Self {
                Self::with_capacity(rows)
            }

            #[inline]
            fn push_null(&mut self) {
                let $this = self;
                $null;
            }

            fn into_array(mut self, _: Option<&ConfigOptions>) -> Result<ArrayRef> {
                let $this = &mut self;
                Ok($finish)
            }
        }
    )+};
}

column_builders! {
    BooleanBuilder: |builder| builder.append_null(), Arc::new(builder.finish());
    Int32Builder: |builder| builder.append_null(), Arc::new(builder.finish());
    Int64Builder: |builder| builder.append_null(), Arc::new(builder.finish());
    Float64Builder: |builder| builder.append_null(), Arc::new(builder.finish());
    StringViewBuilder: |builder| builder.append_null(), Arc::new(builder.finish());
    BinaryViewBuilder: |builder| builder.append_null(), Arc::new(builder.finish());
    GeometryBuilder: |builder| builder.push_null(), builder.finish();
    Vec<Option<Circle>>: |circles| circles.push(None), circle_array(circles);
}
