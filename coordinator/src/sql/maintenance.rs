//! Parsing the statements that look after a database.

use datafusion::common::Result;
use datafusion::sql::sqlparser::ast::ObjectName;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::Token;

use super::parse::{CopyOptions, copy_options, path, word};

pub(crate) enum Maintenance {
    /// These tables, or all.
    Vacuum(Vec<ObjectName>),
    Check,
    Backup(String),
    Rebalance,
    Drain(u64),
    /// `ALTER TABLE name SET (options)`
    SetOptions(ObjectName, CopyOptions),
}

/// `None` for any other statement.
pub(super) fn maintenance(parser: &mut Parser) -> Result<Option<Maintenance>> {
    use Keyword::{ALTER, CLUSTER, DATABASE, TO};
    Ok(Some(if word(parser, "vacuum") {
        // PostgreSQL's options ask for nothing that is not done anyway.
        while word(parser, "full") || word(parser, "analyze") {}
        let has_names = matches!(parser.peek_token().token, Token::Word(_));
        let names =
            has_names.then(|| parser.parse_comma_separated(|it| it.parse_object_name(false)));
        Maintenance::Vacuum(names.transpose()?.unwrap_or_default())
    } else if word(parser, "check") {
        parser.expect_keyword(DATABASE).map(|_| Maintenance::Check)?
    } else if word(parser, "backup") {
        word(parser, "database");
        parser.expect_keyword(TO)?;
        Maintenance::Backup(path(parser)?)
    } else if let Some(table) = parser.maybe_parse(altered_table)? {
        Maintenance::SetOptions(table, copy_options(parser)?)
    } else if !parser.parse_keywords(&[ALTER, CLUSTER]) {
        return Ok(None);
    } else if word(parser, "rebalance") {
        Maintenance::Rebalance
    } else if word(parser, "drain") {
        word(parser, "server");
        Maintenance::Drain(parser.parse_literal_uint()?)
    } else {
        parser.expected("REBALANCE, or DRAIN and a server's number", parser.peek_token())?
    }))
}

fn altered_table(parser: &mut Parser) -> std::result::Result<ObjectName, ParserError> {
    parser.expect_keywords(&[Keyword::ALTER, Keyword::TABLE])?;
    let table = parser.parse_object_name(false)?;
    parser.expect_keyword(Keyword::SET).map(|_| table)
}
