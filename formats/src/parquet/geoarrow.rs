//! Columns as other Arrow programs have them, which is how GeoParquet's arrive too: geometry as
//! GeoArrow, and text and binary without views.

use std::collections::HashMap;

use arrow::array::{ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field};
use serde_json::{Value, json};
use terrane_adts::column::{GeometryBuilder, geometry_from_wkb, geometry_type, is_geometry};
use terrane_adts::crs;
use terrane_adts::geometry::{Geometry, Kind};

use super::{native, types};
use crate::error::{bail, quote};
use crate::{Error, Result};

/// The field that other programs are given. Geometry is `geoarrow.wkb`, labelled with `srid`.
pub fn exported_field(field: &Field, srid: i32) -> Field {
    if !is_geometry(field.data_type()) {
        return types::without_views(&types::without_metadata(field));
    }
    let projjson = crs::projjson(srid).and_then(|text| serde_json::from_str::<Value>(&text).ok());
    let details = match (projjson, crs::custom_definition(srid)) {
        _ if srid == 0 => json!({}),
        (_, Some(definition)) if definition.starts_with('+') => json!({"crs": &*definition}),
        (Some(projjson), _) => json!({"crs": projjson, "crs_type": "projjson"}),
        (None, Some(definition)) => json!({"crs": &*definition}),
        (None, None) => json!({"crs": srid.to_string(), "crs_type": "srid"}),
    };
    Field::new(field.name(), DataType::Binary, field.is_nullable()).with_metadata(HashMap::from([
        ("ARROW:extension:name".into(), "geoarrow.wkb".into()),
        ("ARROW:extension:metadata".into(), details.to_string()),
    ]))
}

/// How to read a column that another program made.
#[derive(Debug)]
pub struct ImportedColumn {
    field: Field,
    geometry: Option<(Encoding, i32)>,
}

#[derive(Debug, Clone, Copy)]
enum Encoding {
    Wkb,
    Wkt,
    Native(Kind),
}

impl ImportedColumn {
    /// Fails if the field is GeoArrow of an encoding or a coordinate system that is not known.
    pub fn new(given: &Field) -> Result<Self> {
        let geometry = declared_geometry(given).map_err(|error| error.in_column(given.name()))?;
        let field = match geometry {
            Some(_) => Field::new(given.name(), geometry_type(), true),
            None => types::with_views(&types::without_metadata(given)).with_nullable(true),
        };
        Ok(Self { field, geometry })
    }

    /// The column in Terrane's types.
    pub fn field(&self) -> &Field {
        &self.field
    }

    /// Whether the values come as GeoArrow.
    pub fn is_geoarrow(&self) -> bool {
        self.geometry.is_some()
    }

    /// The coordinate system that a GeoArrow column declares.
    pub fn srid(&self) -> Option<i32> {
        self.geometry.map(|(_, srid)| srid).filter(|&srid| srid != 0)
    }

    /// Converts values, which come after `rows_before` others.
    pub fn read(&self, array: &ArrayRef, rows_before: u64) -> Result<ArrayRef> {
        let read = || {
            let shapes = match self.geometry {
                None => return Ok(cast(array, self.field.data_type())?),
                Some((Encoding::Native(kind), srid)) => native::to_geometry(array, kind, srid),
                Some((Encoding::Wkt, srid)) => parse(&cast(array, &DataType::Utf8View)?, srid),
                Some((Encoding::Wkb, srid)) => {
                    geometry_from_wkb(cast(array, &DataType::BinaryView)?.as_binary_view(), srid)
                        .map_err(|(row, error)| (row, error.into()))
                }
            };
            shapes.map_err(|(row, error)| error.at_row(rows_before + row as u64))
        };
        read().map_err(|error: Error| error.in_column(self.field.name()))
    }
}

fn declared_geometry(field: &Field) -> Result<Option<(Encoding, i32)>> {
    let encoding = match field.extension_type_name().and_then(|n| n.strip_prefix("geoarrow.")) {
        None | Some("box") => return Ok(None),
        Some("wkb") => Encoding::Wkb,
        Some("wkt") => Encoding::Wkt,
        Some(name) => match Kind::from_name(name) {
            Some(kind) if kind != Kind::GeometryCollection => Encoding::Native(kind),
            _ => bail!("the geometry encoding {} is not supported: use WKB", quote(name)),
        },
    };
    let details = field.extension_type_metadata().filter(|text| !text.is_empty()).unwrap_or("{}");
    let details: Value = serde_json::from_str(details)
        .map_err(|error| Error::new(format!("the GeoArrow metadata is not JSON: {error}")))?;
    let srid = match &details["crs"] {
        Value::Null => 0,
        Value::String(definition) => crs::identify(definition)?,
        projjson => crs::identify(&projjson.to_string())?,
    };
    Ok(Some((encoding, srid)))
}

fn parse(texts: &ArrayRef, srid: i32) -> std::result::Result<ArrayRef, (usize, Error)> {
    let mut builder = GeometryBuilder::with_capacity(texts.len());
    for (row, text) in texts.as_string_view().iter().enumerate() {
        match text.map(Geometry::parse).transpose().map_err(|error| (row, error.into()))? {
            None => builder.push_null(),
            Some(shape) if shape.srid == 0 => builder.push(&Geometry { srid, ..shape }),
            Some(shape) => builder.push(&shape),
        }
    }
    Ok(builder.finish())
}
