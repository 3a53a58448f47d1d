//! Terrane's types as PostgreSQL's.

use arrow::datatypes::{DataType, IntervalUnit, TimeUnit};
use terrane_adts::column::{
    geography_type, geometry_type, is_geography, is_geometry, is_ndarray, is_spatial,
};

/// PostgreSQL counts from the year 2000.
pub(super) const EPOCH_DAYS: i32 = 10_957;
pub(super) const EPOCH_MICROSECONDS: i64 = EPOCH_DAYS as i64 * 86_400_000_000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Base {
    Bool,
    Int2,
    Int4,
    Int8,
    Float4,
    Float8,
    Numeric,
    Text,
    Bytea,
    Date,
    Time,
    Timestamp,
    Timestamptz,
    Interval,
    Json,
    Jsonb,
    Uuid,
    Geometry,
    Geography,
}

/// Each name with the number of the type and of its array. PostGIS has no fixed numbers.
const TYPES: [(Base, &str, u32, u32); 23] = [
    (Base::Bool, "bool", 16, 1000),
    (Base::Int2, "int2", 21, 1005),
    (Base::Int4, "int4", 23, 1007),
    (Base::Int8, "int8", 20, 1016),
    (Base::Float4, "float4", 700, 1021),
    (Base::Float8, "float8", 701, 1022),
    (Base::Numeric, "numeric", 1700, 1231),
    (Base::Text, "text", 25, 1009),
    (Base::Text, "varchar", 1043, 1015),
    (Base::Text, "bpchar", 1042, 1014),
    (Base::Text, "name", 19, 1003),
    (Base::Int8, "oid", 26, 1028),
    (Base::Bytea, "bytea", 17, 1001),
    (Base::Date, "date", 1082, 1182),
    (Base::Time, "time", 1083, 1183),
    (Base::Timestamp, "timestamp", 1114, 1115),
    (Base::Timestamptz, "timestamptz", 1184, 1185),
    (Base::Interval, "interval", 1186, 1187),
    (Base::Json, "json", 114, 199),
    (Base::Jsonb, "jsonb", 3802, 3807),
    (Base::Uuid, "uuid", 2950, 2951),
    (Base::Geometry, "geometry", 16_400, 16_401),
    (Base::Geography, "geography", 16_402, 16_403),
];

/// A plain type, or an array of one dimension.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Type {
    pub(super) base: Base,
    pub(super) is_array: bool,
}

impl Type {
    pub(crate) fn named() -> impl Iterator<Item = (&'static str, u32, u32)> {
        TYPES.into_iter().map(|(_, name, oid, array)| (name, oid, array))
    }

    /// Structs and deeper lists go as JSON. Circles, rasters and arrays go as their descriptions.
    pub(crate) fn of(data_type: &DataType) -> Self {
        use DataType::*;
        let base = match data_type {
            _ if is_geography(data_type) => Base::Geography,
            _ if is_geometry(data_type) => Base::Geometry,
            _ if is_spatial(data_type) || is_ndarray(data_type) => Base::Text,
            Boolean => Base::Bool,
            Int8 | Int16 | UInt8 => Base::Int2,
            Int32 | UInt16 => Base::Int4,
            // The unsigned numbers that queries give are counts and ranks.
            Int64 | UInt32 | UInt64 => Base::Int8,
            Float16 | Float32 => Base::Float4,
            Float64 => Base::Float8,
            _ if data_type.is_decimal() => Base::Numeric,
            Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Base::Bytea,
            Date32 | Date64 => Base::Date,
            Time32(_) | Time64(_) => Base::Time,
            Timestamp(_, None) => Base::Timestamp,
            Timestamp(_, Some(_)) => Base::Timestamptz,
            Interval(_) | Duration(_) => Base::Interval,
            Dictionary(_, values) => return Self::of(values),
            List(item) | LargeList(item) | FixedSizeList(item, _)
                if !item.data_type().is_nested() =>
            {
                return Self { is_array: true, ..Self::of(item.data_type()) };
            }
            _ if data_type.is_nested() => Base::Json,
            _ => Base::Text,
        };
        Self { base, is_array: false }
    }

    pub(super) fn from_oid(oid: u32) -> Option<Self> {
        let found = TYPES.iter().find(|known| known.2 == oid || known.3 == oid)?;
        Some(Self { base: found.0, is_array: found.3 == oid })
    }

    pub(crate) fn oid(self) -> u32 {
        let found = TYPES.iter().find(|known| known.0 == self.base);
        found.map_or(0, |known| if self.is_array { known.3 } else { known.2 })
    }

    pub(super) fn item(self) -> Self {
        Self { is_array: false, ..self }
    }

    /// The type that its values are brought to.
    pub(super) fn arrow(self) -> DataType {
        match self.base {
            _ if self.is_array => DataType::new_list(self.item().arrow(), true),
            Base::Bool => DataType::Boolean,
            Base::Int2 => DataType::Int16,
            Base::Int4 => DataType::Int32,
            Base::Int8 => DataType::Int64,
            Base::Float4 => DataType::Float32,
            Base::Float8 => DataType::Float64,
            Base::Numeric => DataType::Decimal128(38, 10),
            Base::Text | Base::Json | Base::Jsonb | Base::Uuid => DataType::Utf8View,
            Base::Bytea => DataType::Binary,
            Base::Date => DataType::Date32,
            Base::Time => DataType::Time64(TimeUnit::Microsecond),
            Base::Timestamp => DataType::Timestamp(TimeUnit::Microsecond, None),
            Base::Timestamptz => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
            Base::Interval => DataType::Interval(IntervalUnit::MonthDayNano),
            Base::Geometry => geometry_type(),
            Base::Geography => geography_type(),
        }
    }
}
