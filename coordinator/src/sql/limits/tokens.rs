//! The limits that must hold before parsing. The parser builds `1 + 1 + ...` in a loop, but merely
//! dropping the result recurses once for each term.

use datafusion::common::Result;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};

use super::{BYTES, CONDITIONS, DOUBLINGS, NESTING, SET_OPERATIONS, TOKENS, TYPE_NESTING};

/// Operators are not told from other keywords here, so this only keeps a chain short enough for
/// the tree to be checked: `IS NOT DISTINCT FROM NULL` is one link.
const TOKENS_IN_A_LINK: usize = 8;

pub(in crate::sql) fn check_length(sql: &str) -> Result<()> {
    BYTES.check(sql.len())
}

/// What is between a pair of brackets, or between `CASE` and `END`.
#[derive(Default)]
struct Group {
    is_case: bool,
    /// How many times the parser may read it, as it tries `((` as a query and then as a join.
    readings: usize,
    /// The tokens of the current item that may be operators, and the longest chain in its groups.
    chain: usize,
    inner_chain: usize,
    /// The longest chain in any item.
    longest: usize,
    /// The length of the current run of `[]` or of `ARRAY<`.
    dimensions: usize,
}

pub(in crate::sql) fn check_tokens(tokens: &[TokenWithSpan]) -> Result<()> {
    use Keyword::*;
    let keyword = |token: &Token| if let Token::Word(w) = token { w.keyword } else { NoKeyword };
    let (mut outer, mut group) = (Vec::new(), Group { readings: 1, ..Group::default() });
    let (mut conditions, mut set_operations, mut parentheses) = (0, 0, 0);
    let mut previous = &Token::EOF;
    let tokens = tokens.iter().map(|it| &it.token).filter(|it| !matches!(it, Token::Whitespace(_)));
    for (count, token) in tokens.enumerate() {
        TOKENS.check(count + 1)?;
        // A column may be called `case`.
        while group.is_case && matches!(token, Token::Comma | Token::RParen | Token::RBracket) {
            group.close(&mut outer);
        }
        match (token, keyword(token)) {
            (Token::LParen | Token::LBracket | Token::LBrace, _) | (_, CASE) => {
                if *token == Token::LBracket {
                    group.dimensions =
                        if *previous == Token::RBracket { group.dimensions + 1 } else { 1 };
                }
                group.chain += 1;
                let (is_case, readings) = (keyword(token) == CASE, group.readings);
                let inner = Group { is_case, readings, ..Group::default() };
                outer.push(std::mem::replace(&mut group, inner));
                NESTING.check(outer.len())?;
            }
            (Token::RParen | Token::RBracket | Token::RBrace, _) => group.close(&mut outer),
            (_, END) if group.is_case => group.close(&mut outer),
            (Token::Comma, _) | (_, WHEN | JOIN) => group.end_item(),
            (_, AND | OR) => {
                conditions += 1;
                CONDITIONS.check(conditions)?;
                group.end_item();
            }
            (_, UNION | EXCEPT | INTERSECT | MINUS) => {
                set_operations += 1;
                SET_OPERATIONS.check(set_operations)?;
                group.end_item();
            }
            (_, SELECT | WITH | VALUES) if parentheses > 1 => {
                group.readings *= parentheses;
                DOUBLINGS.check(group.readings.ilog2() as usize)?;
            }
            (Token::Lt, _) if keyword(previous) == ARRAY => group.dimensions += 1,
            (Token::Gt | Token::ShiftRight, _) => {
                (group.chain, group.dimensions) = (group.chain + 1, 0);
            }
            _ => group.chain += 1,
        }
        TYPE_NESTING.check(outer.last().map_or(0, |it| it.dimensions).max(group.dimensions))?;
        super::CHAIN.check((group.chain + group.inner_chain) / TOKENS_IN_A_LINK)?;
        parentheses = if *token == Token::LParen { parentheses + 1 } else { 0 };
        previous = token;
    }
    Ok(())
}

impl Group {
    fn end_item(&mut self) {
        self.longest = self.longest.max(self.chain + self.inner_chain);
        (self.chain, self.inner_chain, self.dimensions) = (0, 0, 0);
    }

    /// Goes back to the group around this one. A bracket too many is left to the parser.
    fn close(&mut self, outer: &mut Vec<Self>) {
        self.end_item();
        if let Some(around) = outer.pop() {
            *self = Self { inner_chain: around.inner_chain.max(self.longest), ..around };
        }
    }
}
