//! The functions and types that a formula can name.

use std::f64::consts::PI;

use super::lexer::Token;
use super::operation::Operation::{self, *};
use super::program::{Builder, Value};
use crate::Result;

/// Adds the steps of a call.
pub(super) fn call(steps: &mut Builder, name: Token, arguments: &[Value]) -> Result<Value> {
    let lowercase = name.text.to_ascii_lowercase();
    let takes = |count: &str| {
        Err(name.error(format!("{lowercase} takes {count} but has {}", arguments.len())))
    };
    let (operation, count) = match (lowercase.as_str(), arguments) {
        ("pi", []) => return Ok(Value::Number(PI)),
        ("pi", _) => return takes("no arguments"),
        ("degrees", &[x]) => return Ok(steps.apply(Divide, &[x, Value::Number(PI / 180.0)])),
        ("radians", &[x]) => return Ok(steps.apply(Multiply, &[x, Value::Number(PI / 180.0)])),
        ("cot", [_]) => {
            let tangent = steps.apply(Tan, arguments);
            return Ok(steps.apply(Divide, &[Value::Number(1.0), tangent]));
        }
        ("degrees" | "radians" | "cot", _) => return takes("1 argument"),
        ("log", &[base, x]) => {
            let logarithms = [x, base].map(|value| steps.apply(Log2, &[value]));
            return Ok(steps.apply(Divide, &logarithms));
        }
        ("log", [_]) => (Log10, 1),
        ("round", [_]) => (Round, 1),
        ("trunc", [_]) => (Trunc, 1),
        ("round", [_, _]) => (RoundTo, 2),
        ("trunc", [_, _]) => (TruncTo, 2),
        ("log" | "round" | "trunc", _) => return takes("1 or 2 arguments"),
        ("least" | "min" | "greatest" | "max" | "coalesce", []) => {
            return takes("1 or more arguments");
        }
        ("least" | "min", _) => return Ok(fold(steps, Least, arguments)),
        ("greatest" | "max", _) => return Ok(fold(steps, Greatest, arguments)),
        ("coalesce", _) => return Ok(fold(steps, Coalesce, arguments)),
        ("pow" | "power", _) => (Power, 2),
        ("atan2", _) => (Atan2, 2),
        ("mod", _) => (Remainder, 2),
        ("nullif", _) => (NullIf, 2),
        ("if", _) => (If, 3),
        (other, _) => match unary(other) {
            Some(operation) => (operation, 1),
            None => return Err(name.error(format!("unknown function '{}'", name.text))),
        },
    };
    match count {
        _ if count == arguments.len() => Ok(steps.apply(operation, arguments)),
        1 => takes("1 argument"),
        _ => takes(&format!("{count} arguments")),
    }
}

fn unary(name: &str) -> Option<Operation> {
    Some(match name {
        "abs" => Abs,
        "sign" => Sign,
        "sqrt" => Sqrt,
        "cbrt" => Cbrt,
        "exp" => Exp,
        "ln" => Ln,
        "log10" => Log10,
        "log2" => Log2,
        "sin" => Sin,
        "cos" => Cos,
        "tan" => Tan,
        "asin" => Asin,
        "acos" => Acos,
        "atan" => Atan,
        "sinh" => Sinh,
        "cosh" => Cosh,
        "tanh" => Tanh,
        "floor" => Floor,
        "ceil" | "ceiling" => Ceil,
        _ => return None,
    })
}

fn fold(steps: &mut Builder, operation: Operation, values: &[Value]) -> Value {
    values.iter().copied().reduce(|a, b| steps.apply(operation, &[a, b])).unwrap_or(Value::NULL)
}

/// Adds the steps of a cast to the type of this name.
pub(super) fn cast(steps: &mut Builder, value: Value, name: Token) -> Result<Value> {
    Ok(match name.text.to_ascii_lowercase().as_str() {
        "float" | "float8" | "double" | "numeric" | "decimal" => value,
        "real" | "float4" => steps.apply(ToReal, &[value]),
        "int" | "integer" | "smallint" | "bigint" | "int2" | "int4" | "int8" => {
            steps.apply(Round, &[value])
        }
        "bool" | "boolean" => steps.apply(NotEqual, &[value, Value::Number(0.0)]),
        _ => return Err(name.instead_of("a numeric type")),
    })
}
