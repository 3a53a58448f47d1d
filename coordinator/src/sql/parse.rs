//! Parsing one statement. Those whose form is Terrane's own are parsed here, the rest by `sqlparser`.

use datafusion::common::Result;
use datafusion::sql::sqlparser::ast::{
    self, ColumnDef, Expr, Ident, ObjectName, Query, SetExpr, TableFactor,
};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};
use terrane_dataserver::bad_query;

use super::ast::{identifier, option_value};
use super::dialect::{read, tokenize};
use super::maintenance::{Maintenance, maintenance};

pub(crate) enum Statement {
    /// Only spaces and comments.
    Empty,
    CreateTable(CreateTable),
    Copy(Copy),
    Describe(Box<Query>),
    Maintenance(Maintenance),
    /// The id of a running statement.
    Cancel(u64),
    Standard(Box<ast::Statement>),
}

pub(crate) struct CreateTable {
    pub(crate) name: ObjectName,
    pub(crate) is_swath: bool,
    pub(crate) or_replace: bool,
    pub(crate) if_not_exists: bool,
    pub(crate) columns: Vec<ColumnDef>,
    pub(crate) decluster_by: DeclusterBy,
    pub(crate) options: CopyOptions,
    pub(crate) query: Option<Box<Query>>,
}

#[derive(Default)]
pub(crate) enum DeclusterBy {
    #[default]
    RoundRobin,
    Replication,
    Hash(Ident),
    /// The column, and the table whose tiles it shares.
    Spatial(Ident, Option<ObjectName>),
}

pub(crate) type CopyOptions = Vec<(String, String)>;

/// Without a path, the rows come from the client or go to it.
pub(crate) enum Copy {
    From { table: ObjectName, columns: Vec<Ident>, path: Option<String>, options: CopyOptions },
    To { query: Box<Query>, path: Option<String>, options: CopyOptions },
}

pub(crate) fn parse(sql: &str) -> Result<Statement> {
    parse_tokens(tokenize(sql)?)
}

pub(super) fn parse_tokens(tokens: Vec<TokenWithSpan>) -> Result<Statement> {
    read(tokens, whole_statement)
}

fn whole_statement(parser: &mut Parser) -> Result<Statement> {
    while parser.consume_token(&Token::SemiColon) {}
    let statement = statement(parser)?;
    let has_ended = parser.consume_token(&Token::SemiColon);
    while parser.consume_token(&Token::SemiColon) {}
    match parser.peek_token() {
        end if end.token == Token::EOF => Ok(statement),
        _ if has_ended => Err(bad_query("give one statement at a time")),
        extra => Ok(parser.expected("the end of the statement", extra)?),
    }
}

pub(crate) fn parse_expression(sql: &str) -> Result<Expr> {
    read(tokenize(sql)?, |parser| Ok(parser.parse_expr()?))
}

pub(crate) fn parse_query(sql: &str) -> Result<Box<Query>> {
    read(tokenize(sql)?, |parser| Ok(parser.parse_query()?))
}

/// `SELECT * FROM relation`.
pub(super) fn select_all(relation: TableFactor) -> Result<Box<Query>> {
    let mut query = parse_query("SELECT * FROM relation")?;
    if let SetExpr::Select(select) = &mut *query.body {
        select.from[0].relation = relation;
    }
    Ok(query)
}

fn statement(parser: &mut Parser) -> Result<Statement> {
    use Keyword::*;
    Ok(if parser.peek_token().token == Token::EOF {
        Statement::Empty
    } else if let Some((or_replace, is_swath)) = parser.maybe_parse(create_table_words)? {
        Statement::CreateTable(create_table(parser, or_replace, is_swath)?)
    } else if let Some(maintenance) = maintenance(parser)? {
        Statement::Maintenance(maintenance)
    } else if word(parser, "cancel") || word(parser, "kill") {
        word(parser, "query");
        Statement::Cancel(parser.parse_literal_uint()?)
    } else if parser.parse_keyword(ABORT) {
        Statement::Standard(Box::new(parser.parse_rollback()?))
    } else if parser.parse_keyword(COPY) {
        Statement::Copy(copy(parser)?)
    } else if parser.parse_one_of_keywords(&[DESCRIBE, DESC]).is_some()
        || parser.parse_keywords(&[SHOW, COLUMNS, FROM])
    {
        let is_query = matches!(&parser.peek_token().token, Token::Word(w) if [SELECT, WITH, VALUES].contains(&w.keyword));
        let _ = parser.parse_keyword(TABLE);
        Statement::Describe(if is_query {
            parser.parse_query()?
        } else {
            select_all(parser.parse_table_factor()?)?
        })
    } else {
        Statement::Standard(Box::new(with_inside_insert(parser.parse_statement()?)))
    })
}

/// `WITH a AS (...) INSERT ... SELECT` as `INSERT ... WITH a AS (...) SELECT`.
fn with_inside_insert(mut statement: ast::Statement) -> ast::Statement {
    if let ast::Statement::Query(query) = &mut statement
        && let SetExpr::Insert(ast::Statement::Insert(insert)) = &mut *query.body
        && let Some(source) = insert.source.as_mut().filter(|source| source.with.is_none())
    {
        source.with = query.with.take();
        return ast::Statement::Insert(insert.clone());
    }
    statement
}

/// `CREATE [OR REPLACE] [SWATH] TABLE`
fn create_table_words(parser: &mut Parser) -> std::result::Result<(bool, bool), ParserError> {
    parser.expect_keyword(Keyword::CREATE)?;
    let words = (parser.parse_keywords(&[Keyword::OR, Keyword::REPLACE]), word(parser, "swath"));
    parser.expect_keyword(Keyword::TABLE).map(|_| words)
}

fn create_table(parser: &mut Parser, or_replace: bool, is_swath: bool) -> Result<CreateTable> {
    let if_not_exists = parser.parse_keywords(&[Keyword::IF, Keyword::NOT, Keyword::EXISTS]);
    let name = parser.parse_object_name(false)?;
    let (columns, constraints) = parser.parse_columns()?;
    if let Some(constraint) = constraints.first() {
        return Err(bad_query(format!(
            "{constraint} is not supported: the only constraint is NOT NULL"
        )));
    }
    let mut options = copy_options(parser)?;
    let decluster_by = decluster_by(parser)?;
    options.extend(copy_options(parser)?);
    let query = parser.parse_keyword(Keyword::AS).then(|| parser.parse_query()).transpose()?;
    let has_more = query.is_some() || !matches!(decluster_by, DeclusterBy::RoundRobin);
    if is_swath && (has_more || !columns.is_empty()) {
        return Err(bad_query(
            "a swath table has its own columns and placement: create it by name, then COPY files into it",
        ));
    }
    Ok(CreateTable {
        name,
        is_swath,
        or_replace,
        if_not_exists,
        columns,
        decluster_by,
        options,
        query,
    })
}

/// Consumes a word, which need not be a keyword of `sqlparser`'s.
pub(super) fn word(parser: &mut Parser, wanted: &str) -> bool {
    let is_next = matches!(&parser.peek_token().token, Token::Word(w) if w.quote_style.is_none() && w.value.eq_ignore_ascii_case(wanted));
    if is_next {
        parser.advance_token();
    }
    is_next
}

fn decluster_by(parser: &mut Parser) -> Result<DeclusterBy> {
    if !word(parser, "decluster") {
        return Ok(DeclusterBy::default());
    }
    parser.expect_keyword(Keyword::BY)?;
    let column = |parser: &mut Parser| -> Result<Ident> {
        parser.expect_token(&Token::LParen)?;
        let column = parser.parse_identifier()?;
        parser.expect_token(&Token::RParen)?;
        Ok(column)
    };
    Ok(if word(parser, "round") && word(parser, "robin") {
        DeclusterBy::RoundRobin
    } else if word(parser, "replication") {
        DeclusterBy::Replication
    } else if word(parser, "hash") {
        DeclusterBy::Hash(column(parser)?)
    } else if word(parser, "spatial") {
        DeclusterBy::Spatial(
            column(parser)?,
            word(parser, "along").then(|| parser.parse_object_name(false)).transpose()?,
        )
    } else {
        parser.expected(
            "ROUND ROBIN, REPLICATION, HASH (column) or SPATIAL (column)",
            parser.peek_token(),
        )?
    })
}

fn copy(parser: &mut Parser) -> Result<Copy> {
    let query = if parser.consume_token(&Token::LParen) {
        let query = parser.parse_query()?;
        parser.expect_token(&Token::RParen)?;
        query
    } else {
        let table = parser.parse_object_name(false)?;
        let columns = parenthesized(parser, |parser| Ok(parser.parse_identifier()?))?;
        if parser.parse_keyword(Keyword::FROM) {
            return Ok(Copy::From {
                table,
                columns,
                path: path_unless(Keyword::STDIN, parser)?,
                options: file_options(parser)?,
            });
        }
        parse_query(&select_columns(&table, &columns))?
    };
    parser.expect_keyword(Keyword::TO)?;
    Ok(Copy::To {
        query,
        path: path_unless(Keyword::STDOUT, parser)?,
        options: file_options(parser)?,
    })
}

/// The query for these columns, or for all if none is listed.
pub(crate) fn select_columns(table: &ObjectName, columns: &[Ident]) -> String {
    let columns: Vec<String> = columns.iter().map(Ident::to_string).collect();
    let columns = if columns.is_empty() { "*".to_owned() } else { columns.join(", ") };
    format!("SELECT {columns} FROM {table}")
}

fn path_unless(stream: Keyword, parser: &mut Parser) -> Result<Option<String>> {
    (!parser.parse_keyword(stream)).then(|| path(parser)).transpose()
}

pub(super) fn path(parser: &mut Parser) -> Result<String> {
    match parser.peek_token() {
        word if matches!(&word.token, Token::Word(w) if w.quote_style.is_none()) => {
            Ok(parser.expected("a path in quotes", word)?)
        }
        _ => Ok(parser.parse_literal_string()?),
    }
}

/// `[WITH] (name [=] value, flag, ...)`, or the older `[WITH] CSV HEADER DELIMITER [AS] ','`
fn file_options(parser: &mut Parser) -> Result<CopyOptions> {
    use Keyword::{AS, CSV, HEADER, WITH};
    let _ = parser.parse_keyword(WITH);
    let mut bare = CopyOptions::new();
    while let Token::Word(word) = parser.peek_token().token {
        parser.advance_token();
        bare.push(match word.keyword {
            CSV => ("format".to_owned(), "csv".to_owned()),
            HEADER => ("header".to_owned(), "true".to_owned()),
            _ => {
                let _ = parser.parse_keyword(AS);
                (word.value.to_lowercase(), option_value(&Expr::Value(parser.parse_value()?))?)
            }
        });
    }
    if bare.is_empty() { copy_options(parser) } else { Ok(bare) }
}

/// `[WITH] (name [=] value, flag, ...)`
pub(super) fn copy_options(parser: &mut Parser) -> Result<CopyOptions> {
    let _ = parser.parse_keyword(Keyword::WITH);
    parenthesized(parser, |parser| {
        let name = identifier(&parser.parse_identifier()?);
        let _ = parser.consume_token(&Token::Eq) || parser.consume_token(&Token::RArrow);
        let is_flag = matches!(parser.peek_token().token, Token::Comma | Token::RParen);
        Ok((name, if is_flag { "true".to_owned() } else { option_value(&parser.parse_expr()?)? }))
    })
}

/// A list in parentheses, or nothing.
fn parenthesized<T>(
    parser: &mut Parser,
    item: impl Fn(&mut Parser) -> Result<T>,
) -> Result<Vec<T>> {
    let mut items = Vec::new();
    if parser.consume_token(&Token::LParen) {
        items.push(item(parser)?);
        while parser.consume_token(&Token::Comma) {
            items.push(item(parser)?);
        }
        parser.expect_token(&Token::RParen)?;
    }
    Ok(items)
}
