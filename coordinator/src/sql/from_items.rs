//! Opening what `FROM` names: a file, a reader, a system table, a table or a view.

use super::Relations;
use super::ast::{identifier, name_parts, option_value, quoted, table_name};
use crate::changes::missing_table;
use crate::system;
use datafusion::catalog::TableProvider;
use datafusion::catalog::view::ViewTable;
use datafusion::common::Result;
use datafusion::logical_expr::Expr;
use datafusion::sql::sqlparser::ast::{self, FunctionArg, FunctionArgExpr, ObjectName, TableAlias};
use std::path::Path;
use std::sync::Arc;
use terrane_dataserver::{bad_query, classify};
use terrane_engine::OrFail;
use terrane_formats::{Content, Format, ReadOptions};
use terrane_optimizer::{FileTable, StoredTable};
use terrane_storage::catalog::Relation;

/// The functions that read files, and the format and content that each insists on.
pub(super) const READERS: [(&str, Option<Format>, Content); 6] = [
    ("read_vector", None, Content::Table),
    ("read_csv", Some(Format::Csv), Content::Table),
    ("read_parquet", Some(Format::Parquet), Content::Table),
    ("read_raster", None, Content::Raster),
    ("read_array", None, Content::Array),
    ("read_avhrr", None, Content::Swath),
];

impl Relations<'_> {
    /// Opens an item of `FROM` and returns its columns. A file becomes a table with a name.
    pub(super) fn open(
        &mut self,
        name: &mut ObjectName,
        arguments: &mut Option<ast::TableFunctionArgs>,
        alias: &mut Option<TableAlias>,
    ) -> Result<Vec<String>> {
        let parts = name_parts(name);
        let is_path = name.0[0].as_ident().is_some_and(|ident| ident.quote_style == Some('\''));
        let file = match arguments {
            None if is_path => Some((parts.join("."), ReadOptions::default())),
            None => None,
            Some(given) => match READERS.iter().find(|(reader, ..)| parts == [*reader]) {
                Some(&(reader, format, content)) => {
                    let options =
                        ReadOptions { format, content: Some(content), ..ReadOptions::default() };
                    Some(self.reader_arguments(reader, options, &given.args)?)
                }
                None if parts == ["generate_series"] || parts == ["range"] => {
                    // As in PostgreSQL, an alias names the one column too.
                    if let Some(alias) = alias
                        && alias.columns.is_empty()
                        && parts == ["generate_series"]
                    {
                        let name = alias.name.clone();
                        alias.columns.push(ast::TableAliasColumnDef { name, data_type: None });
                    }
                    return Ok(vec!["value".to_owned()]);
                }
                None => match self.execution.coordinator.extensions.loader(&parts.join(".")) {
                    Some(_) if given.args.len() != 1 => {
                        return Err(bad_query(format!("{name} takes a path, and nothing else")));
                    }
                    Some(loader) => {
                        let (loader, content) = (Some(loader), Some(Content::Table));
                        let options = ReadOptions { loader, content, ..ReadOptions::default() };
                        Some(self.reader_arguments(&parts[0], options, &given.args)?)
                    }
                    None => return Ok(Vec::new()),
                },
            },
        };
        let provider = match file {
            Some((path, options)) => {
                let stem = Path::new(&path)
                    .file_stem()
                    .unwrap_or_default()
                    .to_string_lossy()
                    .to_lowercase();
                alias.get_or_insert(super::ast::alias(stem));
                *name =
                    ObjectName::from(vec![quoted("file"), quoted(self.opened.len().to_string())]);
                *arguments = None;
                let dataset = self.execution.open_files(&path, &options)?;
                Arc::new(FileTable { path, dataset })
            }
            None => self.named(name)?,
        };
        let columns = provider.schema().fields().iter().map(|field| field.name().clone()).collect();
        self.opened.insert(name_parts(name), provider);
        Ok(columns)
    }

    fn named(&mut self, name: &ObjectName) -> Result<Arc<dyn TableProvider>> {
        let parts = name_parts(name);
        if let Some(opened) = self.opened.get(&parts) {
            return Ok(opened.clone());
        }
        if self.is_listing && parts.ends_with(&["information_schema", "columns"].map(String::from))
        {
            return system::columns_without_rows();
        }
        if self.is_listing && parts.last().is_some_and(|name| name.starts_with("pg_attr")) {
            return Err(bad_query(format!("{name} cannot list a view of itself")));
        }
        if let [.., schema, table] = &parts[..]
            && let Some(provider) = system::table(self.execution, schema, table)?
        {
            return Ok(provider);
        }
        let name = table_name(name)?;
        match self.execution.snapshot.relations.get(&name) {
            Some(Relation::Table(table)) => {
                Ok(Arc::new(StoredTable { name, table: table.clone() }))
            }
            Some(Relation::View(view)) => match self.plan_view(&name, view) {
                Ok(plan) => Ok(Arc::new(ViewTable::new(plan, None))),
                Err(error) => Err(bad_query(format!("in view {name}: {}", classify(&error)))),
            },
            None => system::postgres_table(self.execution, &name)?
                .ok_or_else(|| missing_table(&self.execution.snapshot, &name)),
        }
    }

    fn reader_arguments(
        &self,
        reader: &str,
        mut options: ReadOptions,
        arguments: &[FunctionArg],
    ) -> Result<(String, ReadOptions)> {
        let usage = || {
            bad_query(format!(
                "{reader} takes a path and then options, as in {reader}('a.csv', srid => 4326)"
            ))
        };
        let value = |argument: &FunctionArgExpr| match argument {
            FunctionArgExpr::Expr(expr) => {
                option_value(expr).or_else(|error| match self.plan_constant(expr.clone())? {
                    Expr::Literal(value, _) => Ok(value.to_string()),
                    _ => Err(error),
                })
            }
            _ => Err(usage()),
        };
        let [FunctionArg::Unnamed(path), named @ ..] = arguments else { return Err(usage()) };
        for (position, argument) in named.iter().enumerate() {
            let (name, argument) = match argument {
                FunctionArg::Named { name, arg, .. }
                | FunctionArg::ExprNamed { name: ast::Expr::Identifier(name), arg, .. } => {
                    (name, arg.clone())
                }
                FunctionArg::Unnamed(FunctionArgExpr::Expr(ast::Expr::BinaryOp {
                    left,
                    op: ast::BinaryOperator::Eq,
                    right,
                })) => {
                    let ast::Expr::Identifier(name) = &**left else { return Err(usage()) };
                    (name, FunctionArgExpr::Expr((**right).clone()))
                }
                FunctionArg::Unnamed(variable)
                    if position == 0
                        && matches!(options.content, Some(Content::Raster | Content::Array)) =>
                {
                    options.variable = Some(value(variable)?);
                    continue;
                }
                _ => return Err(usage()),
            };
            options.set(&identifier(name), &value(&argument)?).or_fail()?;
        }
        Ok((value(path)?, options))
    }
}
