//! PostgreSQL's grammar, with a few of DuckDB's conveniences.

use std::any::TypeId;

use datafusion::sql::sqlparser::ast::{Expr, TypedString};
use datafusion::sql::sqlparser::dialect::{Dialect, PostgreSqlDialect, Precedence};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

use super::named_arguments::ALL_FIELDS;

const POSTGRESQL: PostgreSqlDialect = PostgreSqlDialect {};

#[derive(Debug)]
pub(super) struct Terrane;

/// `sqlparser` can derive a dialect, but turning that feature on would rebuild it and DataFusion.
macro_rules! as_in_postgresql {
    ($($name:ident($($argument:ident: $type:ty)?) -> $result:ty;)+ $(; $($flag:ident),+)?) => {
        $(fn $name(&self $(, $argument: $type)?) -> $result { POSTGRESQL.$name($($argument)?) })+
        $($(fn $flag(&self) -> bool { POSTGRESQL.$flag() })+)?
    };
}

impl Dialect for Terrane {
    as_in_postgresql! {
        dialect() -> TypeId;
        identifier_quote_style(identifier: &str) -> Option<char>;
        is_delimited_identifier_start(letter: char) -> bool;
        is_identifier_start(letter: char) -> bool;
        is_identifier_part(letter: char) -> bool;
        is_custom_operator_part(letter: char) -> bool;
        is_reserved_for_identifier(keyword: Keyword) -> bool;
        get_next_precedence(parser: &Parser) -> Option<Result<u8, ParserError>>;
        prec_value(precedence: Precedence) -> u8;
        ;
        allow_extract_custom, allow_extract_single_quotes, supports_alter_column_type_using,
        supports_array_typedef_with_brackets, supports_bitwise_shift_operators,
        supports_comma_separated_trim, supports_comment_on, supports_comment_optimizer_hint,
        supports_create_index_with_clause, supports_create_table_like_parenthesized,
        supports_empty_projections, supports_explain_with_utility_options,
        supports_factorial_operator, supports_filter_during_aggregation, supports_geometric_types,
        supports_group_by_expr, supports_insert_table_alias, supports_interval_options,
        supports_listen_notify, supports_load_extension, supports_named_fn_args_with_colon_operator,
        supports_named_fn_args_with_expr_name, supports_nested_comments, supports_notnull_operator,
        supports_numeric_literal_underscores, supports_select_wildcard_with_alias,
        supports_set_names, supports_string_escape_constant, supports_unicode_string_literal,
        supports_xml_expressions
    }

    fn supports_select_wildcard_exclude(&self) -> bool {
        true
    }

    fn supports_select_wildcard_replace(&self) -> bool {
        true
    }

    /// `geometry 'POINT(1 2)'`
    fn parse_prefix(&self, parser: &mut Parser) -> Option<Result<Expr, ParserError>> {
        let Token::Word(word) = &parser.peek_token_ref().token else { return None };
        let is_literal = matches!(parser.peek_nth_token_ref(1).token, Token::SingleQuotedString(_))
            && ["geometry", "polyline"].iter().any(|name| word.value.eq_ignore_ascii_case(name));
        is_literal.then(|| {
            let (data_type, value) = (parser.parse_data_type()?, parser.parse_value()?);
            Ok(Expr::TypedString(TypedString { data_type, value, uses_odbc_syntax: false }))
        })
    }

    /// `sqlparser` lets the right side of `IS DISTINCT FROM` swallow a following AND or OR.
    fn parse_infix(
        &self,
        parser: &mut Parser,
        left: &Expr,
        precedence: u8,
    ) -> Option<Result<Expr, ParserError>> {
        use Keyword::{DISTINCT, FROM, IS, NOT};
        let test = if parser.parse_keywords(&[IS, DISTINCT, FROM]) {
            Expr::IsDistinctFrom
        } else if parser.parse_keywords(&[IS, NOT, DISTINCT, FROM]) {
            Expr::IsNotDistinctFrom
        } else {
            return None;
        };
        let right = parser.parse_subexpr(precedence);
        Some(right.map(|right| test(Box::new(left.clone()), Box::new(right))))
    }
}

/// The tokens of a statement, with `SELECT *` before each `FROM` that starts a query.
pub(super) fn tokenize(sql: &str) -> Result<Vec<TokenWithSpan>, ParserError> {
    use Keyword::*;
    let keyword =
        |token: &Token| if let Token::Word(word) = token { word.keyword } else { NoKeyword };
    let mut tokens: Vec<TokenWithSpan> = Vec::new();
    for mut next in Tokenizer::new(&Terrane, sql).tokenize_with_location()? {
        if keyword(&next.token) == FROM {
            let earlier = tokens.iter().rev().map(|earlier| &earlier.token);
            let mut earlier = earlier.filter(|token| !matches!(token, Token::Whitespace(_)));
            let starts_query = match earlier.next() {
                None | Some(Token::SemiColon) => true,
                Some(Token::LParen) => earlier.next().map(keyword) != Some(TRIM),
                Some(word) => match keyword(word) {
                    UNION | EXCEPT | INTERSECT | EXPLAIN | DESCRIBE => true,
                    ALL => earlier.next().map(keyword) != Some(SELECT),
                    AS | ANALYZE => earlier.all(|token| keyword(token) != SELECT),
                    _ => false,
                },
            };
            if starts_query {
                let select_all = [Token::make_keyword("SELECT"), Token::Mul];
                tokens.extend(select_all.map(|token| TokenWithSpan::new(token, next.span)));
            }
        }
        let follows_call = matches!(&tokens[..], [.., close, dot] if close.token == Token::RParen && dot.token == Token::Period);
        if follows_call && next.token == Token::Mul {
            next.token = Token::make_word(ALL_FIELDS, Some('"'));
        }
        tokens.push(next);
    }
    Ok(tokens)
}
