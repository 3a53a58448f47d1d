//! What a geometry column may hold: `GEOMETRY(POINTZ, 4326)`, or Paradise's `POLYLINE`.

use std::fmt;

use arrow_array::ArrayRef;
use serde::{Deserialize, Serialize};

use super::{GeometryColumn, geography_from_geometry, geometry_array};
use crate::crs::WGS84;
use crate::geography::Spheroid;
use crate::geometry::{Dims, GeometryRef, Kind};
use crate::{Error, Result};

/// The shapes that a column accepts.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Shapes {
    #[default]
    Any,
    /// PostGIS's type modifier: exactly this type, if any, in exactly these dimensions.
    Exactly(Option<Kind>, Dims),
    Point,
    /// Lines of one or several parts.
    Polyline,
    /// Polygons of one or several parts.
    Polygon,
}

/// A limit on the shapes and the SRID of geometries. The default accepts all.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct GeometryConstraint {
    shapes: Shapes,
    srid: Option<i32>,
}

impl GeometryConstraint {
    /// Any shape, in one coordinate system.
    pub fn with_srid(srid: i32) -> Self {
        Self { shapes: Shapes::Any, srid: (srid > 0).then_some(srid) }
    }

    /// The coordinate system that every value has, if one is required.
    pub fn srid(&self) -> Option<i32> {
        self.srid
    }

    /// The type and the number of coordinates, as PostGIS lists them: only M alone is in the name.
    pub fn postgis_type(&self) -> (String, usize) {
        let (kind, dims) = match self.shapes {
            Shapes::Exactly(kind, dims) => (kind, dims.suffix()),
            Shapes::Point => (Some(Kind::Point), ""),
            Shapes::Any | Shapes::Polyline | Shapes::Polygon => (None, ""),
        };
        let name = kind.map_or("Geometry", Kind::name).to_uppercase();
        (if dims == "M" { name + dims } else { name }, 2 + dims.len())
    }

    /// Reads a SQL type name. `None` means that it names no geometry type.
    pub fn parse(sql_type: &str) -> Result<Option<Self>> {
        let sql_type = sql_type.to_uppercase().replace(['"', '\'', ' ', ')'], "");
        let mut words = sql_type.split(['(', ',']);
        let shapes = match words.next() {
            Some("GEOMETRY") => words.next().map_or(Ok(Shapes::Any), parse_modifier)?,
            Some("POINT") => Shapes::Point,
            Some("POLYLINE") => Shapes::Polyline,
            Some("POLYGON") => Shapes::Polygon,
            _ => return Ok(None),
        };
        match (words.next().map(str::parse::<i32>), words.next()) {
            (None, _) => Ok(Some(Self { shapes, srid: None })),
            (Some(Ok(srid)), None) => Ok(Some(Self { shapes, ..Self::with_srid(srid) })),
            _ => Err(Error::invalid("a geometry type is written like GEOMETRY(POINT, 4326)")),
        }
    }

    /// Likewise for `GEOGRAPHY`, where a shape without an SRID stands for WGS 84.
    pub fn parse_geography(sql_type: &str) -> Result<Option<Self>> {
        let sql_type = sql_type.to_uppercase();
        let Some(modifier) = sql_type.strip_prefix("GEOGRAPHY") else { return Ok(None) };
        let Some(mut parsed) = Self::parse(&format!("GEOMETRY{modifier}"))? else {
            return Ok(None);
        };
        if !modifier.is_empty() {
            Spheroid::of(*parsed.srid.get_or_insert(WGS84), true)?;
        }
        Ok(Some(parsed))
    }

    /// How a geography with this constraint is declared.
    pub fn geography_name(&self) -> String {
        self.to_string().replacen("GEOMETRY", "GEOGRAPHY", 1)
    }

    /// Checks and casts geometries or geographies, as a geography column does.
    pub fn apply_to_geography(
        &self,
        array: &ArrayRef,
    ) -> std::result::Result<ArrayRef, (usize, Error)> {
        geography_from_geometry(&self.apply_as(array, &self.geography_name())?)
    }

    /// Checks every value, and gives those of unknown SRID the required one, as PostGIS does.
    /// A failure comes with the position of its row.
    pub fn apply(&self, array: &ArrayRef) -> std::result::Result<ArrayRef, (usize, Error)> {
        self.apply_as(array, self)
    }

    fn apply_as(
        &self,
        array: &ArrayRef,
        name: &dyn fmt::Display,
    ) -> std::result::Result<ArrayRef, (usize, Error)> {
        if *self == Self::default() {
            return Ok(array.clone());
        }
        let column = GeometryColumn::new(array).map_err(|error| (0, error))?;
        for (row, shape) in column.iter().enumerate() {
            shape.map_or(Ok(()), |shape| self.check(shape, name)).map_err(|error| (row, error))?;
        }
        let Some(srid) = self.srid else { return Ok(array.clone()) };
        geometry_array(column.to_wkb(), vec![srid; column.len()].into()).map_err(|error| (0, error))
    }

    fn check(&self, shape: GeometryRef<'_>, name: &dyn fmt::Display) -> Result<()> {
        let kind = shape.kind();
        let fits = match self.shapes {
            Shapes::Any => true,
            Shapes::Exactly(only, dims) => only.is_none_or(|k| k == kind) && dims == shape.dims(),
            Shapes::Point => kind == Kind::Point,
            Shapes::Polyline => matches!(kind, Kind::LineString | Kind::MultiLineString),
            Shapes::Polygon => matches!(kind, Kind::Polygon | Kind::MultiPolygon),
        };
        let found = match self.srid {
            _ if !fits => format!("is a {}{}", kind.name(), shape.dims().suffix()),
            Some(srid) if ![0, srid].contains(&shape.srid()) => {
                format!("has SRID {}", shape.srid())
            }
            _ => return Ok(()),
        };
        let mut text = shape.to_wkt();
        if text.len() > 60 {
            text.replace_range(57.., "...");
        }
        Err(Error::invalid(format!("{text} {found}, which does not fit {name}")))
    }
}

fn parse_modifier(word: &str) -> Result<Shapes> {
    for (z, m) in [(false, false), (true, true), (true, false), (false, true)] {
        let dims = Dims { z, m };
        match word.strip_suffix(dims.suffix()).map(|name| (name, Kind::from_name(name))) {
            Some(("GEOMETRY", _)) if dims == Dims::XY => return Ok(Shapes::Any),
            Some(("GEOMETRY", kind) | (_, kind @ Some(_))) => {
                return Ok(Shapes::Exactly(kind, dims));
            }
            _ => {}
        }
    }
    Err(Error::invalid(format!(
        "{word} is not a geometry type: use POINT, LINESTRING, POLYGON, their MULTI forms, \
         GEOMETRYCOLLECTION or GEOMETRY, followed by Z, M or ZM if need be"
    )))
}

impl fmt::Display for GeometryConstraint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, modifier) = match self.shapes {
            Shapes::Any => ("GEOMETRY", self.srid.map(|_| "GEOMETRY".to_owned())),
            Shapes::Exactly(kind, dims) => {
                let kind = kind.map_or("Geometry", Kind::name).to_uppercase();
                ("GEOMETRY", Some(kind + dims.suffix()))
            }
            Shapes::Point => ("POINT", None),
            Shapes::Polyline => ("POLYLINE", None),
            Shapes::Polygon => ("POLYGON", None),
        };
        let words: Vec<String> =
            modifier.into_iter().chain(self.srid.map(|s| s.to_string())).collect();
        if words.is_empty() { f.write_str(name) } else { write!(f, "{name}({})", words.join(", ")) }
    }
}
