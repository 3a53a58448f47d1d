//! PostgreSQL's grammar, with a few of DuckDB's conveniences.

use std::any::TypeId;
use std::cell::{Cell, RefCell};

use datafusion::common::DataFusionError;
use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, TypedString};
use datafusion::sql::sqlparser::dialect::{Dialect, PostgreSqlDialect, Precedence};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};
use terrane_dataserver::{bad_query, near_name};

use super::limits::{NESTING, check_length, check_tokens, check_tree};
use super::named_arguments::ALL_FIELDS;

const POSTGRESQL: PostgreSqlDialect = PostgreSqlDialect {};

/// A run of `AND` or `OR` that is longer than this is split in halves, since the time to plan it
/// grows with the square of its depth.
const LONGEST_RUN: usize = 32;

/// The dialect, and the state of one parse.
#[derive(Debug, Default)]
struct Terrane {
    /// After a syntax error the parser tries each `CAST` or `CASE` around it as a name instead,
    /// which doubles the work at each level. So the expressions that it starts are counted.
    attempts_left: Cell<usize>,
    /// Why the parse was stopped, since the parser discards the errors of what it only tries.
    refusal: RefCell<Option<DataFusionError>>,
}

/// Parses tokens by `rule`, within the limits.
pub(super) fn read<T>(
    tokens: Vec<TokenWithSpan>,
    rule: impl FnOnce(&mut Parser) -> Result<T, DataFusionError>,
) -> Result<T, DataFusionError> {
    check_tokens(&tokens)?;
    let dialect = Terrane::default();
    dialect.attempts_left.set(50_000 + 20 * tokens.len());
    // The parser counts a subquery or an operand in parentheses as several levels.
    let parser = Parser::new(&dialect).with_recursion_limit(3 * NESTING.most);
    let mut parser = parser.with_tokens_with_locations(tokens);
    let mut outcome = rule(&mut parser);
    if let Err(DataFusionError::SQL(cause, _)) = &mut outcome
        && let ParserError::ParserError(message) = &mut **cause
    {
        *message += &misspelled_keyword(&parser.into_tokens(), message);
    }
    match (dialect.refusal.take(), outcome) {
        (Some(refusal), _) => Err(refusal),
        (_, Err(DataFusionError::SQL(cause, _)))
            if *cause == ParserError::RecursionLimitExceeded =>
        {
            Err(NESTING.exceeded())
        }
        (_, outcome) => outcome,
    }
}

/// A hint, if the word that a message points at is nearly a keyword, or the one before is, which the
/// parser will have taken for an alias.
fn misspelled_keyword(tokens: &[TokenWithSpan], message: &str) -> String {
    const KEYWORDS: &str = "SELECT FROM WHERE GROUP ORDER LIMIT HAVING JOIN UNION CREATE TABLE INSERT VALUES \
        UPDATE DELETE DROP ALTER COPY DESCRIBE EXPLAIN BEGIN COMMIT ROLLBACK VACUUM DECLUSTER INDEX VIEW";
    let place = message.rfind(" at Line: ").map_or("", |start| &message[start..]);
    let visible = tokens.iter().rev().filter(|it| !matches!(it.token, Token::Whitespace(_)));
    let suspects = visible.skip_while(|it| it.span.start.to_string() != place).take(2);
    let mut hints = suspects.filter_map(|suspect| match &suspect.token {
        Token::Word(word) if word.keyword == Keyword::NoKeyword && word.value.len() > 3 => {
            Some(near_name(&word.value, KEYWORDS.split(' ')))
        }
        _ => None,
    });
    hints.find(|hint| !hint.is_empty()).unwrap_or_default()
}

impl Terrane {
    fn refuse(&self, cause: DataFusionError) -> ParserError {
        self.refusal.borrow_mut().get_or_insert(cause);
        self.attempts_left.set(0);
        ParserError::RecursionLimitExceeded
    }

    /// Cloning recurses, so the depth is checked first.
    fn copy(&self, left: &Expr) -> Result<Expr, ParserError> {
        check_tree(left).map(|()| left.clone()).map_err(|cause| self.refuse(cause))
    }

    /// The rest of a run of `AND` or `OR`, whose first `word` has been read.
    fn run(
        &self,
        parser: &mut Parser,
        first: &Expr,
        word: Keyword,
        precedence: u8,
    ) -> Result<Expr, ParserError> {
        let mut others = vec![parser.parse_subexpr(precedence)?];
        while parser.parse_keyword(word) {
            others.push(parser.parse_subexpr(precedence)?);
        }
        let op = if word == Keyword::AND { BinaryOperator::And } else { BinaryOperator::Or };
        Ok(joined(self.copy(first)?, others, &op))
    }
}

fn joined(first: Expr, mut others: Vec<Expr>, op: &BinaryOperator) -> Expr {
    let join = |left, right| Expr::BinaryOp {
        left: Box::new(left),
        op: op.clone(),
        right: Box::new(right),
    };
    if others.len() < LONGEST_RUN {
        return others.into_iter().fold(first, join);
    }
    let mut later = others.split_off(others.len() / 2);
    join(joined(first, others, op), joined(later.remove(0), later, op))
}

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
        supports_nested_comments, supports_notnull_operator,
        supports_numeric_literal_underscores, supports_select_wildcard_with_alias,
        supports_set_names, supports_string_escape_constant, supports_unicode_string_literal,
        supports_xml_expressions
    }

    fn is_reserved_for_identifier(&self, keyword: Keyword) -> bool {
        keyword == Keyword::NOT || POSTGRESQL.is_reserved_for_identifier(keyword)
    }

    /// Otherwise each argument is parsed twice, first as a name, and nested calls take for ever.
    fn supports_named_fn_args_with_expr_name(&self) -> bool {
        false
    }

    fn supports_select_wildcard_exclude(&self) -> bool {
        true
    }

    fn supports_select_wildcard_replace(&self) -> bool {
        true
    }

    /// `geometry 'POINT(1 2)'`
    fn parse_prefix(&self, parser: &mut Parser) -> Option<Result<Expr, ParserError>> {
        let Some(attempts_left) = self.attempts_left.get().checked_sub(1) else {
            let place = parser.peek_token_ref().span.start;
            let cause = format!("syntax error: nested expressions cannot be read{place}");
            return Some(Err(self.refuse(bad_query(cause))));
        };
        self.attempts_left.set(attempts_left);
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
        use Keyword::{AND, DISTINCT, FROM, IS, NOT, OR};
        if let Some(word) = parser.parse_one_of_keywords(&[AND, OR]) {
            return Some(self.run(parser, left, word, precedence));
        }
        let test = if parser.parse_keywords(&[IS, DISTINCT, FROM]) {
            Expr::IsDistinctFrom
        } else if parser.parse_keywords(&[IS, NOT, DISTINCT, FROM]) {
            Expr::IsNotDistinctFrom
        } else {
            return None;
        };
        let right = parser.parse_subexpr(precedence);
        Some(right.and_then(|right| Ok(test(Box::new(self.copy(left)?), Box::new(right)))))
    }
}

/// The tokens of a statement, with `SELECT *` before each `FROM` that starts a query.
pub(super) fn tokenize(sql: &str) -> Result<Vec<TokenWithSpan>, DataFusionError> {
    use Keyword::*;
    check_length(sql)?;
    let keyword =
        |token: &Token| if let Token::Word(word) = token { word.keyword } else { NoKeyword };
    let mut tokens: Vec<TokenWithSpan> = Vec::new();
    let written = Tokenizer::new(&Terrane::default(), sql).tokenize_with_location();
    for mut next in written.map_err(ParserError::from)? {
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
