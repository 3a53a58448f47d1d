//! From text to a logical plan: Terrane's additions to DataFusion's SQL.

mod ast;
mod bind;
mod by_type;
mod callable;
mod calls;
mod column_types;
mod dialect;
mod from_functions;
mod from_items;
mod like_calls;
mod limits;
mod literals;
mod maintenance;
mod named_arguments;
mod operators;
mod output_names;
mod parameters;
mod parse;
mod pg_catalog;
mod relations;
mod respell;
mod rewrite;
mod row_in;
mod scope;
mod set_functions;
mod stored_functions;
mod windows;

pub(crate) use ast::{call, identifier, option_value, quoted, table_name};
pub(crate) use by_type::ByType;
pub(crate) use callable::check_callable;
pub(crate) use column_types::{declared_column, declared_srids, output_columns, provider};
pub(crate) use literals::{cast, decimal, number_text, read_as_bytes};
pub(crate) use maintenance::Maintenance;
pub(crate) use operators::SpatialOperators;
pub(crate) use parameters::{
    as_parameter, bind_parameters, infer_parameter_types, named_value, parameter_name,
    parse_with_parameters, visit_parameters_in,
};
pub(crate) use parse::{
    Copy, CopyOptions, CreateTable, DeclusterBy, Statement, parse, parse_expression, parse_query,
    select_columns,
};
pub(crate) use relations::Relations;
pub(crate) use scope::find_column;
pub(crate) use stored_functions::declare_functions;
