//! FlatGeobuf: a header, perhaps an R-tree, and then the features.
//!
//! The `flatgeobuf` crate is not used: it cannot start in the middle of a file, as parallel reading
//! needs, and it sorts the rows that it writes with an index.

mod index;
mod records;
mod schema;
mod shape;
mod splits;
mod table;
mod write;

use std::sync::Arc;

use arrow::datatypes::{DataType, TimeUnit};
use terrane_adts::Rect;
use terrane_adts::column::GeometryBuilder;
use terrane_adts::geometry::Dims;

use crate::cells::{ColumnBuilder, Kinds, Moment, push_wkb, stored_moment};
use crate::error::{bail, quote};
use crate::layer::{Chunk, ChunkReader, Column, Layer, check_size, fill_chunk};
use crate::source::{Source, Window};
use crate::system::System;
use crate::{ReadOptions, Result, names};
use records::Records;
use schema::{ColumnType, MAGIC, column, crs, feature, header};
use shape::Decoder;
use splits::Split;
use table::Table;
pub(crate) use write::FlatGeobufWriter;

pub(crate) fn recognises(start: &[u8]) -> bool {
    matches!(start, [b'f', b'g', b'b', ..0x20, b'f', b'g', b'b', ..])
}

#[derive(Debug)]
struct FlatGeobufFile {
    source: Source,
    header: Arc<Header>,
    splits: Vec<Split>,
}

#[derive(Debug)]
struct Header {
    /// The properties, and then the geometry.
    columns: Vec<Column>,
    types: Vec<ColumnType>,
    geometry_type: u8,
    dims: Dims,
    srid: i32,
}

pub(crate) fn open(source: Source, options: &ReadOptions) -> Result<Box<dyn Layer>> {
    match source.start()?[..] {
        ref start if !recognises(start) => bail!("this is not a FlatGeobuf file"),
        [_, _, _, version, ..] if version != MAGIC[3] => {
            bail!("version {version} of FlatGeobuf is not supported")
        }
        _ => {}
    }
    let file = source.window()?;
    let mut records = Records::new(&file, MAGIC.len() as u64, file.size());
    let Some(table) = records.next()? else { bail!("the file is truncated: it has no header") };
    let name = table.text(header::NAME)?;
    if let Some(layer) = source.inner_layer(options).filter(|l| !l.eq_ignore_ascii_case(&name)) {
        bail!("there is no layer {}; the only layer is {}", quote(layer), quote(&name));
    }
    let mut header = Header::parse(table, options)?;
    let count = table.scalar(header::FEATURES_COUNT)?.map_or(0, u64::from_le_bytes);
    let node_size = table.scalar(header::INDEX_NODE_SIZE)?;
    let node_size = node_size.map_or(index::NODE_SIZE, u16::from_le_bytes);
    let splits = splits::find(&file, records.position, count, node_size)?;
    if let Some(first) = splits.first().filter(|_| header.types.contains(&ColumnType::DateTime)) {
        header.settle_times(&file, first.bytes.start)?;
    }
    Ok(Box::new(FlatGeobufFile { source, header: Arc::new(header), splits }))
}

impl Header {
    fn parse(table: Table<'_>, options: &ReadOptions) -> Result<Self> {
        let (mut columns, mut types) = (Vec::new(), Vec::new());
        for column in table.tables(header::COLUMNS)? {
            let column = column?;
            let (name, code) = (column.text(column::NAME)?, column.byte(column::TYPE)?);
            let Some(of) = ColumnType::from_code(code) else {
                bail!("column {} has the unknown type {code}", quote(&name));
            };
            columns.push(Column::new(name, data_type(of)));
            types.push(of);
        }
        let srid = match (options.srid, table.table(header::CRS)?) {
            (None, Some(system)) => read_system(system)?.srid()?,
            (forced, _) => forced.unwrap_or(0),
        };
        names::append_geometry(&mut columns, Some(srid));
        let dims = Dims { z: table.byte(header::HAS_Z)? > 0, m: table.byte(header::HAS_M)? > 0 };
        Ok(Self { columns, types, geometry_type: table.byte(header::GEOMETRY_TYPE)?, dims, srid })
    }

    /// One type serves for dates and for times with or without a zone, so the values must tell.
    fn settle_times(&mut self, file: &Window, start: u64) -> Result<()> {
        let mut kinds = vec![Kinds::NONE; self.types.len()];
        let mut records = Records::new(file, start, file.size());
        let mut survey_next = || -> Result<bool> {
            let Some(feature) = records.next()? else { return Ok(false) };
            let values = records::properties(feature, &self.types)?;
            for ((value, of), kinds) in values.into_iter().zip(&self.types).zip(&mut kinds) {
                if let (Some(value @ [_, ..]), ColumnType::DateTime) = (value, of) {
                    let moment = std::str::from_utf8(value).ok().and_then(stored_moment);
                    *kinds = *kinds | moment.map_or(Kinds::TEXT, Moment::kind);
                }
            }
            Ok(true)
        };
        let mut row = 0;
        while survey_next().map_err(|error| error.at_row(row))? {
            row += 1;
        }
        let surveyed = self.columns.iter_mut().zip(kinds).filter(|(_, k)| *k != Kinds::NONE);
        surveyed.for_each(|(column, kinds)| column.data_type = kinds.data_type());
        Ok(())
    }
}

fn read_system(table: Table<'_>) -> Result<System> {
    let authority = Some(table.text(crs::ORG)?).filter(|name| !name.is_empty());
    let code = table.scalar(crs::CODE)?.map(i32::from_le_bytes).filter(|code| *code != 0);
    Ok(System {
        authority: authority.unwrap_or_else(|| "EPSG".into()),
        code: code.map_or_else(|| table.text(crs::CODE_STRING), |code| Ok(code.to_string()))?,
        wkt: table.text(crs::WKT)?,
        description: table.text(crs::DESCRIPTION)?,
    })
}

fn data_type(of: ColumnType) -> DataType {
    match of {
        ColumnType::Bool => DataType::Boolean,
        ColumnType::Byte => DataType::Int8,
        ColumnType::UByte | ColumnType::Short => DataType::Int16,
        ColumnType::UShort | ColumnType::Int => DataType::Int32,
        ColumnType::UInt | ColumnType::Long => DataType::Int64,
        ColumnType::ULong => DataType::UInt64,
        ColumnType::Float => DataType::Float32,
        ColumnType::Double => DataType::Float64,
        ColumnType::String | ColumnType::Json => DataType::Utf8View,
        ColumnType::DateTime => DataType::Timestamp(TimeUnit::Microsecond, None),
        ColumnType::Binary => DataType::BinaryView,
    }
}

impl Layer for FlatGeobufFile {
    fn columns(&self) -> &[Column] {
        &self.header.columns
    }

    fn split_rows(&self) -> Vec<u64> {
        self.splits.iter().map(|split| split.rows.end - split.rows.start).collect()
    }

    fn split_bounds(&self, split: usize, _: usize) -> Option<Rect> {
        self.splits[split].bounds
    }

    fn read(&self, split: usize, wanted: &[(usize, DataType)]) -> Result<Box<dyn ChunkReader>> {
        let (header, Split { rows, bytes, .. }) = (self.header.clone(), &self.splits[split]);
        let properties = wanted.iter().filter(|(position, _)| *position < header.types.len());
        let builders = properties.map(|(position, _)| {
            Ok((*position, ColumnBuilder::holding(&header.columns[*position].data_type)?))
        });
        Ok(Box::new(Reader {
            records: Records::new(&self.source.window()?, bytes.start, bytes.end),
            builders: builders.collect::<Result<_>>()?,
            geometry_slot: wanted.iter().position(|(position, _)| *position == header.types.len()),
            header,
            wkb: Vec::new(),
            row: rows.start,
        }))
    }
}

struct Reader {
    records: Records,
    header: Arc<Header>,
    /// The wanted properties, each with its position.
    builders: Vec<(usize, ColumnBuilder)>,
    geometry_slot: Option<usize>,
    wkb: Vec<u8>,
    row: u64,
}

impl Reader {
    /// Appends the next feature, if there is one.
    fn read_feature(&mut self, shapes: &mut GeometryBuilder) -> Result<bool> {
        let Some(feature) = self.records.next()? else { return Ok(false) };
        let Header { columns, types, geometry_type, dims, srid } = &*self.header;
        let values = records::properties(feature, types)?;
        for (position, builder) in &mut self.builders {
            records::cell(values[*position], types[*position])
                .and_then(|cell| builder.push_stored(cell))
                .map_err(|error| error.in_column(&columns[*position].name))?;
        }
        self.wkb.clear();
        match feature.table(feature::GEOMETRY)?.filter(|_| self.geometry_slot.is_some()) {
            Some(shape) => {
                Decoder { dims: *dims, out: &mut self.wkb }.shape(shape, *geometry_type, 0)?;
                check_size(self.wkb.len())?;
                push_wkb(shapes, &self.wkb, *srid)?;
            }
            None => shapes.push_null(),
        }
        Ok(true)
    }
}

impl ChunkReader for Reader {
    fn next_chunk(&mut self) -> Result<Option<Chunk>> {
        let mut shapes = GeometryBuilder::with_capacity(0);
        let rows = fill_chunk(|| {
            let start = self.records.position;
            let is_read = self.read_feature(&mut shapes).map_err(|error| error.at_row(self.row))?;
            self.row += u64::from(is_read);
            Ok(is_read.then(|| self.wkb.len().max((self.records.position - start) as usize)))
        })?;
        let mut arrays: Vec<_> = self.builders.iter_mut().map(|(_, b)| b.finish()).collect();
        if let Some(slot) = self.geometry_slot {
            arrays.insert(slot, shapes.finish());
        }
        Ok((rows > 0).then_some(Chunk { arrays, rows }))
    }
}
