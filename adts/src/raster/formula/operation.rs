//! The operations of a formula, each a loop over a run of cells.

/// What a step computes from up to three operands.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Operation {
    /// The bits of a double, which unlike NaN equal themselves.
    Constant(u64),
    Negate,
    Abs,
    Sign,
    Sqrt,
    Cbrt,
    Exp,
    Ln,
    Log10,
    Log2,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Floor,
    Ceil,
    Round,
    Trunc,
    ToReal,
    Not,
    IsNull,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    Atan2,
    RoundTo,
    TruncTo,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    And,
    Or,
    Least,
    Greatest,
    Coalesce,
    NullIf,
    /// The second operand where the first is true, and otherwise the third.
    If,
}

const NULL: f64 = f64::NAN;

impl Operation {
    /// Fills `out` from operands that are at least as long, where they are used.
    pub(super) fn apply(self, [a, b, c]: [&[f64]; 3], out: &mut [f64]) {
        match self {
            Self::Constant(bits) => out.fill(f64::from_bits(bits)),
            Self::Negate => map(a, out, |x| -x),
            Self::Abs => map(a, out, f64::abs),
            Self::Sign => map(a, out, |x| if x == 0.0 { 0.0 } else { x.signum() }),
            Self::Sqrt => map(a, out, f64::sqrt),
            Self::Cbrt => map(a, out, f64::cbrt),
            Self::Exp => map_finite(a, out, f64::exp),
            Self::Ln => map_finite(a, out, f64::ln),
            Self::Log10 => map_finite(a, out, f64::log10),
            Self::Log2 => map_finite(a, out, f64::log2),
            Self::Sin => map(a, out, f64::sin),
            Self::Cos => map(a, out, f64::cos),
            Self::Tan => map(a, out, f64::tan),
            Self::Asin => map(a, out, f64::asin),
            Self::Acos => map(a, out, f64::acos),
            Self::Atan => map(a, out, f64::atan),
            Self::Sinh => map_finite(a, out, f64::sinh),
            Self::Cosh => map_finite(a, out, f64::cosh),
            Self::Tanh => map(a, out, f64::tanh),
            Self::Floor => map(a, out, f64::floor),
            Self::Ceil => map(a, out, f64::ceil),
            Self::Round => map(a, out, f64::round_ties_even),
            Self::Trunc => map(a, out, f64::trunc),
            Self::ToReal => map_finite(a, out, |x| f64::from(x as f32)),
            Self::Not => map(a, out, |x| if x.is_nan() { NULL } else { truth(x == 0.0) }),
            Self::IsNull => map(a, out, |x| truth(x.is_nan())),
            Self::Add => zip_finite(a, b, out, |x, y| x + y),
            Self::Subtract => zip_finite(a, b, out, |x, y| x - y),
            Self::Multiply => zip_finite(a, b, out, |x, y| x * y),
            Self::Divide => zip_finite(a, b, out, |x, y| if y == 0.0 { NULL } else { x / y }),
            Self::Remainder => zip(a, b, out, |x, y| x % y),
            Self::Power => zip_finite(a, b, out, |x, y| unless_null(x, y, x.powf(y))),
            Self::Atan2 => zip(a, b, out, f64::atan2),
            Self::RoundTo => zip_finite(a, b, out, |x, digits| to_digits(x, digits, f64::round)),
            Self::TruncTo => zip_finite(a, b, out, |x, digits| to_digits(x, digits, f64::trunc)),
            Self::Equal => zip(a, b, out, |x, y| unless_null(x, y, truth(x == y))),
            Self::NotEqual => zip(a, b, out, |x, y| unless_null(x, y, truth(x != y))),
            Self::Less => zip(a, b, out, |x, y| unless_null(x, y, truth(x < y))),
            Self::LessOrEqual => zip(a, b, out, |x, y| unless_null(x, y, truth(x <= y))),
            Self::And => {
                zip(
                    a,
                    b,
                    out,
                    |x, y| {
                        if (x == 0.0) | (y == 0.0) { 0.0 } else { unless_null(x, y, 1.0) }
                    },
                )
            }
            Self::Or => {
                zip(
                    a,
                    b,
                    out,
                    |x, y| {
                        if is_true(x) | is_true(y) { 1.0 } else { unless_null(x, y, 0.0) }
                    },
                )
            }
            Self::Least => zip(a, b, out, |x, y| if x.is_nan() | (y < x) { y } else { x }),
            Self::Greatest => zip(a, b, out, |x, y| if x.is_nan() | (y > x) { y } else { x }),
            Self::Coalesce => zip(a, b, out, |x, y| if x.is_nan() { y } else { x }),
            Self::NullIf => zip(a, b, out, |x, y| if x == y { NULL } else { x }),
            Self::If => {
                for (out, ((&test, &yes), &no)) in out.iter_mut().zip(a.iter().zip(b).zip(c)) {
                    *out = if is_true(test) { yes } else { no };
                }
            }
        }
    }
}

fn map(a: &[f64], out: &mut [f64], f: impl Fn(f64) -> f64) {
    out.iter_mut().zip(a).for_each(|(out, &x)| *out = f(x));
}

fn zip(a: &[f64], b: &[f64], out: &mut [f64], f: impl Fn(f64, f64) -> f64) {
    out.iter_mut().zip(a.iter().zip(b)).for_each(|(out, (&x, &y))| *out = f(x, y));
}

fn map_finite(a: &[f64], out: &mut [f64], f: impl Fn(f64) -> f64) {
    zip_finite(a, a, out, |x, _| f(x));
}

/// An infinity that no operand brought is no value.
fn zip_finite(a: &[f64], b: &[f64], out: &mut [f64], f: impl Fn(f64, f64) -> f64) {
    let is_infinite = |value: f64| value.abs() == f64::INFINITY;
    let mut any = false;
    for (out, (&x, &y)) in out.iter_mut().zip(a.iter().zip(b)) {
        *out = f(x, y);
        any |= is_infinite(*out);
    }
    if any {
        for (out, (&x, &y)) in out.iter_mut().zip(a.iter().zip(b)) {
            if is_infinite(*out) && !is_infinite(x) && !is_infinite(y) {
                *out = NULL;
            }
        }
    }
}

fn truth(holds: bool) -> f64 {
    if holds { 1.0 } else { 0.0 }
}

fn is_true(value: f64) -> bool {
    value.abs() > 0.0
}

fn unless_null(x: f64, y: f64, result: f64) -> f64 {
    if x.is_nan() | y.is_nan() { NULL } else { result }
}

/// Keeps so many decimals of a number as it is written: 0.29 has two, though its double is less.
fn to_digits(x: f64, digits: f64, to_whole: impl Fn(f64) -> f64) -> f64 {
    let scale = 10_f64.powi(digits.abs().min(308.0) as i32);
    let unscale = |value: f64| if digits < 0.0 { value * scale } else { value / scale };
    let scaled = if digits < 0.0 { x / scale } else { x * scale };
    let half = (scaled * 2.0).round() / 2.0;
    let result = match scaled.abs() < 1.0 / f64::EPSILON {
        true => unscale(to_whole(if unscale(half) == x { half } else { scaled })),
        false => x,
    };
    unless_null(x, digits, result)
}
