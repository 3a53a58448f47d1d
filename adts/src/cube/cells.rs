//! Numbers of any one of the ten cell types.

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// What kernels need of a cell's Rust type.
pub trait Cell: bytemuck::Pod + PartialOrd + Default + Send + Sync {
    /// Its name in [`CellType`].
    const TYPE: CellType;

    /// The nearest double.
    fn to_f64(self) -> f64;
    /// The nearest value of this type, halves away from zero.
    fn nearest(value: f64) -> Self;
    /// These values as [`Cells`].
    fn wrap(values: Vec<Self>) -> Cells;
    /// The values, if they have this type.
    fn slice(cells: &Cells) -> Option<&[Self]>;

    /// The value that a declared nodata stands for, if this type has one.
    fn declared(nodata: f64) -> Option<Self> {
        let value = Self::nearest(nodata);
        let is_near = Self::TYPE.is_float() && value.to_f64().is_finite();
        (is_near || value.to_f64() == nodata).then_some(value)
    }
}

macro_rules! cell_types {
    ($($variant:ident $type:ident $name:literal $round:expr;)+) => {
        /// The type of a band's or an array's cells. The order is part of the stored format.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[allow(missing_docs)]
        pub enum CellType { $($variant),+ }

        /// Cells of one type.
        #[derive(Debug, Clone, PartialEq)]
        #[allow(missing_docs)]
        pub enum Cells { $($variant(Vec<$type>)),+ }

        impl CellType {
            /// Every type, narrowest first.
            pub const ALL: [Self; 10] = [$(Self::$variant),+];

            /// The name that PostGIS gives it.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),+ }
            }

            /// The size of a cell.
            pub fn bytes(self) -> usize {
                match self { $(Self::$variant => size_of::<$type>()),+ }
            }

            /// The least and the greatest finite value.
            pub fn range(self) -> (f64, f64) {
                match self { $(Self::$variant => ($type::MIN as f64, $type::MAX as f64)),+ }
            }
        }

        impl Cells {
            /// `count` cells that are nearest to `value`.
            pub fn filled(cell_type: CellType, value: f64, count: usize) -> Self {
                match cell_type {
                    $(CellType::$variant => Self::$variant(vec![Cell::nearest(value); count])),+
                }
            }

            /// Their type.
            pub fn cell_type(&self) -> CellType {
                match self { $(Self::$variant(_) => CellType::$variant),+ }
            }
        }

        $(impl Cell for $type {
            const TYPE: CellType = CellType::$variant;

            #[inline]
            fn to_f64(self) -> f64 { self as f64 }
            #[inline]
            fn nearest(value: f64) -> Self { $round(value) as Self }
            fn wrap(values: Vec<Self>) -> Cells { Cells::$variant(values) }
            fn slice(cells: &Cells) -> Option<&[Self]> {
                if let Cells::$variant(values) = cells { Some(values) } else { None }
            }
        })+
    };
}

cell_types! {
    U8 u8 "8BUI" f64::round;
    I8 i8 "8BSI" f64::round;
    U16 u16 "16BUI" f64::round;
    I16 i16 "16BSI" f64::round;
    U32 u32 "32BUI" f64::round;
    I32 i32 "32BSI" f64::round;
    F32 f32 "32BF" std::convert::identity;
    U64 u64 "64BUI" f64::round;
    I64 i64 "64BSI" f64::round;
    F64 f64 "64BF" std::convert::identity;
}

/// Evaluates an expression with `$values` bound to the `Vec` inside some [`Cells`].
#[macro_export]
macro_rules! with_cells {
    ($cells:expr, $values:ident => $body:expr) => {
        match $cells {
            $crate::cube::Cells::U8($values) => $body,
            $crate::cube::Cells::I8($values) => $body,
            $crate::cube::Cells::U16($values) => $body,
            $crate::cube::Cells::I16($values) => $body,
            $crate::cube::Cells::U32($values) => $body,
            $crate::cube::Cells::I32($values) => $body,
            $crate::cube::Cells::F32($values) => $body,
            $crate::cube::Cells::U64($values) => $body,
            $crate::cube::Cells::I64($values) => $body,
            $crate::cube::Cells::F64($values) => $body,
        }
    };
}

impl CellType {
    /// The type of this name, in any letter case. PostGIS's types of under a byte take a whole one.
    pub fn named(name: &str) -> Result<Self> {
        let upper = name.to_ascii_uppercase();
        let wanted = if matches!(&*upper, "1BB" | "2BUI" | "4BUI") { "8BUI" } else { &upper };
        Self::ALL.into_iter().find(|known| known.name() == wanted).ok_or_else(|| {
            let names = Self::ALL.map(Self::name).join(", ");
            Error::invalid(format!("'{name}' is no pixel type: use one of {names}"))
        })
    }

    /// Whether it has fractions and NaN.
    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    /// A number without the fraction that this type has no room for, as PostGIS stores it.
    pub(crate) fn truncate(self, value: f64) -> f64 {
        if self.is_float() { value } else { value.trunc() }
    }

    /// The narrowest type that holds the values of both, or else `F64`.
    pub(crate) fn common(self, other: Self) -> Self {
        let holds = |wide: Self, narrow: Self| match (wide.is_float(), narrow.is_float()) {
            (true, false) => wide.bytes() > narrow.bytes(),
            (false, true) => false,
            _ => wide.range().0 <= narrow.range().0 && narrow.range().1 <= wide.range().1,
        };
        let found = Self::ALL.into_iter().find(|&wide| holds(wide, self) && holds(wide, other));
        found.unwrap_or(Self::F64)
    }
}

impl Cells {
    /// How many there are.
    pub fn len(&self) -> usize {
        with_cells!(self, values => values.len())
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The cells in this machine's byte order, which is little-endian.
    pub fn as_bytes(&self) -> &[u8] {
        with_cells!(self, values => bytemuck::cast_slice(values))
    }

    /// Likewise, to decode into.
    pub fn as_bytes_mut(&mut self) -> &mut [u8] {
        with_cells!(self, values => bytemuck::cast_slice_mut(values))
    }

    /// The cell at a position, which must exist.
    pub fn get(&self, position: usize) -> f64 {
        with_cells!(self, values => values[position].to_f64())
    }

    /// Every cell as a double.
    pub fn to_f64(&self) -> Vec<f64> {
        with_cells!(self, values => values.iter().map(|value| value.to_f64()).collect())
    }

    /// The cells of a type that are nearest to these numbers.
    pub fn nearest(cell_type: CellType, numbers: Vec<f64>) -> Self {
        if cell_type == CellType::F64 {
            return Self::F64(numbers);
        }
        let mut cells = Self::filled(cell_type, 0.0, 0);
        with_cells!(&mut cells, values => *values = numbers.into_iter().map(Cell::nearest).collect());
        cells
    }
}

const _: () = assert!(cfg!(target_endian = "little"), "stored cells are little-endian");
