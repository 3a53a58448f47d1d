//! GeoArrow's native encodings: lists, nested as deeply as the type needs, of coordinates.

use std::ops::Range;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{DataType, Float64Type};
use terrane_adts::column::GeometryBuilder;
use terrane_adts::geometry::{Body, Dims, Geometry, Kind, Vertex};

use crate::Error;

/// A failure comes with the position of its row.
pub(super) fn to_geometry(
    array: &ArrayRef,
    kind: Kind,
    srid: i32,
) -> Result<ArrayRef, (usize, Error)> {
    let Some(nested) = Nested::new(array, kind) else {
        let cause =
            format!("{} is not the GeoArrow layout of a {}", array.data_type(), kind.name());
        return Err((0, Error::new(cause)));
    };
    let mut builder = GeometryBuilder::with_capacity(array.len());
    for row in 0..array.len() {
        match array.is_null(row) {
            true => builder.push_null(),
            false => {
                let body = nested.body(kind, 0, row).map_err(|error| (row, error))?;
                builder.push(&Geometry { body, dims: nested.dims, srid });
            }
        }
    }
    Ok(builder.finish())
}

struct Nested<'a> {
    /// The offsets of each level of lists, outermost first.
    levels: Vec<Vec<usize>>,
    /// x, y, z and m, each with its values `stride` apart, or empty where absent.
    ordinates: [&'a [f64]; 4],
    stride: usize,
    dims: Dims,
}

impl<'a> Nested<'a> {
    fn new(mut array: &'a ArrayRef, kind: Kind) -> Option<Self> {
        let depth = match kind {
            Kind::Point => 0,
            Kind::LineString | Kind::MultiPoint => 1,
            Kind::Polygon | Kind::MultiLineString => 2,
            Kind::MultiPolygon | Kind::GeometryCollection => 3,
        };
        let mut levels = Vec::new();
        for _ in 0..depth {
            if let Some(list) = array.as_list_opt::<i32>() {
                levels.push(list.offsets().iter().map(|offset| *offset as usize).collect());
                array = list.values();
            } else {
                let list = array.as_list_opt::<i64>()?;
                levels.push(list.offsets().iter().map(|offset| *offset as usize).collect());
                array = list.values();
            }
        }
        let floats =
            |array: &'a ArrayRef| Some(&array.as_primitive_opt::<Float64Type>()?.values()[..]);
        let (ordinates, stride) = match array.data_type() {
            DataType::FixedSizeList(item, size @ 2..=4) => {
                let values = floats(array.as_fixed_size_list().values())?;
                let names = if item.name() == "xym" { "xym" } else { &"xyzm"[..*size as usize] };
                let from = |name| names.find(name).map(|at| values.get(at..).unwrap_or_default());
                (['x', 'y', 'z', 'm'].map(from), *size as usize)
            }
            _ => {
                let parts = array.as_struct_opt()?;
                (["x", "y", "z", "m"].map(|name| floats(parts.column_by_name(name)?)), 1)
            }
        };
        let [Some(_), Some(_), z, m] = ordinates else { return None };
        let dims = Dims { z: z.is_some(), m: m.is_some() };
        Some(Self { levels, ordinates: ordinates.map(Option::unwrap_or_default), stride, dims })
    }

    fn items(&self, level: usize, index: usize) -> Range<usize> {
        self.levels[level][index]..self.levels[level][index + 1]
    }

    fn vertex(&self, index: usize) -> Vertex {
        let [x, y, z, m] =
            self.ordinates.map(|all| all.get(index * self.stride).map_or(0.0, |v| *v));
        Vertex { x, y, z, m }
    }

    fn sequence(&self, level: usize, index: usize) -> Vec<Vertex> {
        self.items(level, index).map(|index| self.vertex(index)).collect()
    }

    fn body(&self, kind: Kind, level: usize, index: usize) -> Result<Body, Error> {
        let members = |member: Kind| {
            let members = self.items(level, index).map(|item| self.body(member, level + 1, item));
            members.collect::<Result<_, _>>().map(|members| Body::Collection(kind, members))
        };
        Ok(match kind {
            Kind::Point => {
                Body::Point(Some(self.vertex(index)).filter(|v| !(v.x.is_nan() && v.y.is_nan())))
            }
            Kind::LineString => Body::LineString(self.sequence(level, index)),
            Kind::Polygon => Body::polygon(
                self.items(level, index).map(|ring| self.sequence(level + 1, ring)).collect(),
            )?,
            Kind::MultiPoint => members(Kind::Point)?,
            Kind::MultiLineString => members(Kind::LineString)?,
            Kind::MultiPolygon | Kind::GeometryCollection => members(Kind::Polygon)?,
        })
    }
}
