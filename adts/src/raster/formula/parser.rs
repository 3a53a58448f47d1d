//! Parsing a formula by precedence climbing, straight into steps.

use super::functions;
use super::lexer::{Token, tokens};
use super::operation::Operation::{self, *};
use super::program::{Builder, Program, Value};
use crate::{Error, Result};

const MAX_BYTES: usize = 65_536;
const MAX_NESTING: usize = 200;

/// How tightly an operator binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Whole,
    Or,
    And,
    Not,
    Is,
    Comparison,
    Membership,
    Sum,
    Product,
    Power,
    Sign,
    Cast,
}

pub(super) fn parse(text: &str) -> Result<Program> {
    if text.len() > MAX_BYTES {
        return Err(Error::invalid(format!("the expression is longer than {MAX_BYTES} bytes")));
    }
    let mut parser = Parser { tokens: tokens(text)?, next: 0, depth: 0, steps: Builder::default() };
    let result = parser.expression(Level::Whole)?;
    match parser.take() {
        end if end.is("") => Ok(parser.steps.finish(result)),
        other => Err(other.instead_of("an operator")),
    }
}

/// The level of what may follow a value, and its operation if it just takes another value.
fn infix(token: Token) -> Option<(Level, Option<Operation>)> {
    Some(match token.text.to_ascii_lowercase().as_str() {
        "or" => (Level::Or, Some(Or)),
        "and" => (Level::And, Some(And)),
        "is" => (Level::Is, None),
        "=" | "==" => (Level::Comparison, Some(Equal)),
        "<>" | "!=" => (Level::Comparison, Some(NotEqual)),
        "<" | ">" => (Level::Comparison, Some(Less)),
        "<=" | ">=" => (Level::Comparison, Some(LessOrEqual)),
        "not" | "between" | "in" => (Level::Membership, None),
        "+" => (Level::Sum, Some(Add)),
        "-" => (Level::Sum, Some(Subtract)),
        "*" => (Level::Product, Some(Multiply)),
        "/" => (Level::Product, Some(Divide)),
        "%" => (Level::Product, Some(Remainder)),
        "^" => (Level::Power, Some(Power)),
        "::" => (Level::Cast, None),
        _ => return None,
    })
}

/// The band that a lowercase word names.
fn band_number(word: &str) -> Option<usize> {
    match word {
        "[rast]" | "[rast.val]" | "[rast1]" | "[rast1.val]" => Some(1),

        _ => word.strip_prefix('b')?.parse().ok().filter(|&number| number > 0),
    }
}

struct Parser<'a> {
    tokens: Vec<Token<'a>>,
    next: usize,
    depth: usize,
    steps: Builder,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Token<'a> {
        self.tokens[self.next.min(self.tokens.len() - 1)]
    }

    fn take(&mut self) -> Token<'a> {
        let token = self.peek();
        self.next += 1;
        token
    }

    fn accept(&mut self, text: &str) -> bool {
        let is_next = self.peek().is(text);
        self.next += usize::from(is_next);
        is_next
    }

    fn require(&mut self, text: &str) -> Result<()> {
        if self.accept(text) { Ok(()) } else { Err(self.peek().instead_of(&format!("'{text}'"))) }
    }

    /// A value, with all following operators that bind more tightly than `above`.
    fn expression(&mut self, above: Level) -> Result<Value> {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err(self.peek().error(format!("nesting is deeper than {MAX_NESTING}")));
        }
        let (mut left, mut previous) = (self.operand()?, Level::Whole);
        while let Some((level, operation)) = infix(self.peek()).filter(|&(level, _)| level > above)
        {
            let token = self.take();
            if level == Level::Comparison && previous == level {
                return Err(token.error("comparisons need AND between them"));
            }
            left = match operation {
                Some(operation) => {
                    let right = self.expression(level)?;
                    let is_reversed = token.text.starts_with('>');
                    self.steps
                        .apply(operation, &if is_reversed { [right, left] } else { [left, right] })
                }
                None if level == Level::Cast => self.cast(left)?,
                None if level == Level::Is => self.is(left)?,
                None if token.is("not") => {
                    let keyword = self.take();
                    let holds = self.membership(left, keyword)?;
                    self.steps.apply(Not, &[holds])
                }
                None => self.membership(left, token)?,
            };
            previous = level;
        }
        self.depth -= 1;
        Ok(left)
    }

    fn operand(&mut self) -> Result<Value> {
        let token = self.take();
        match token.text.to_ascii_lowercase().as_str() {
            "null" => Ok(Value::NULL),
            "true" => Ok(Value::Number(1.0)),
            "false" => Ok(Value::Number(0.0)),
            "+" => self.expression(Level::Sign),
            "-" => self.expression(Level::Sign).map(|value| self.steps.apply(Negate, &[value])),
            "not" => self.expression(Level::Not).map(|value| self.steps.apply(Not, &[value])),
            "(" => self.expression_before(")"),
            "case" => self.case(),
            "cast" => {
                self.require("(")?;
                let value = self.expression_before("AS")?;
                let value = self.cast(value)?;
                self.require(")").map(|()| value)
            }
            "when" | "then" | "else" | "end" | "and" | "or" => Err(token.instead_of("a value")),
            word if word.starts_with(|c: char| c.is_ascii_digit() || c == '.') => {
                let number = word.parse().ok().filter(|number: &f64| number.is_finite());
                number.map(Value::Number).ok_or_else(|| token.error(format!("bad number '{word}'")))
            }
            word if word.starts_with(char::is_alphabetic) && self.peek().is("(") => {
                let arguments = self.list()?;
                functions::call(&mut self.steps, token, &arguments)
            }
            word => match band_number(word) {
                Some(number) => Ok(self.steps.band(number)),
                None => Err(token.instead_of("a number, a function or a band (b1, b2...)")),
            },
        }
    }

    fn expression_before(&mut self, end: &str) -> Result<Value> {
        let value = self.expression(Level::Whole)?;
        self.require(end).map(|()| value)
    }

    /// Values in parentheses, with commas between them.
    fn list(&mut self) -> Result<Vec<Value>> {
        self.require("(")?;
        let mut values = Vec::new();
        while !self.accept(")") {
            if !values.is_empty() && !self.accept(",") {
                return Err(self.peek().instead_of("',' or ')'"));
            }
            values.push(self.expression(Level::Whole)?);
        }
        Ok(values)
    }

    /// What follows `::` or `AS`.
    fn cast(&mut self, value: Value) -> Result<Value> {
        let name = self.take();
        if name.is("double") {
            self.accept("precision");
        } else if (name.is("numeric") || name.is("decimal")) && self.peek().is("(") {
            let digits = self.list()?.get(1).copied().unwrap_or(Value::Number(0.0));
            return Ok(self.steps.apply(RoundTo, &[value, digits]));
        }
        functions::cast(&mut self.steps, value, name)
    }

    /// What follows `IS`.
    fn is(&mut self, value: Value) -> Result<Value> {
        let is_negated = self.accept("not");
        let holds = match self.take() {
            word if word.is("null") => self.steps.apply(IsNull, &[value]),
            word if word.is("true") || word.is("false") => {
                let value = if word.is("true") { value } else { self.steps.apply(Not, &[value]) };
                self.steps.apply(If, &[value, Value::Number(1.0), Value::Number(0.0)])
            }
            other => return Err(other.instead_of("NULL, TRUE or FALSE")),
        };
        Ok(if is_negated { self.steps.apply(Not, &[holds]) } else { holds })
    }

    /// What follows `BETWEEN` or `IN`.
    fn membership(&mut self, value: Value, keyword: Token) -> Result<Value> {
        if keyword.is("between") {
            let low = self.expression(Level::Membership)?;
            self.require("AND")?;
            let high = self.expression(Level::Membership)?;
            let sides = [[low, value], [value, high]].map(|p| self.steps.apply(LessOrEqual, &p));
            return Ok(self.steps.apply(And, &sides));
        }
        if !keyword.is("in") {
            return Err(keyword.instead_of("BETWEEN or IN"));
        }
        let mut found = None;
        for candidate in self.list()? {
            let equal = self.steps.apply(Equal, &[value, candidate]);
            found = Some(found.map_or(equal, |found| self.steps.apply(Or, &[found, equal])));
        }
        found.ok_or_else(|| keyword.error("IN has no values"))
    }

    /// What follows `CASE`. Every branch is computed, which is safe since none can fail.
    fn case(&mut self) -> Result<Value> {
        let subject =
            if self.accept("when") { None } else { Some(self.expression_before("WHEN")?) };
        let mut branches = Vec::new();
        while branches.is_empty() || self.accept("when") {
            let test = self.expression_before("THEN")?;
            branches.push((test, self.expression(Level::Whole)?));
        }
        let mut result =
            if self.accept("else") { self.expression(Level::Whole)? } else { Value::NULL };
        self.require("END")?;
        for (test, value) in branches.into_iter().rev() {
            let test = subject.map_or(test, |subject| self.steps.apply(Equal, &[subject, test]));
            result = self.steps.apply(If, &[test, value, result]);
        }
        Ok(result)
    }
}
