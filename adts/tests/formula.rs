//! Map algebra expressions, against the same arithmetic in Rust and SQL's rules for NULL.

#![cfg(test)]

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use terrane_adts::raster::Formula;

const NULL: f64 = f64::NAN;

fn same(a: f64, b: f64) -> bool {
    a == b || (a.is_nan() && b.is_nan()) || (a / b - 1.0).abs() < 1e-14
}

fn evaluate(text: &str, bands: &[&[f64]]) -> Vec<f64> {
    let formula = Formula::parse(text).unwrap_or_else(|error| panic!("{text}: {error}"));
    let inputs: Vec<_> = formula.bands().iter().map(|band| bands[band - 1]).collect();
    formula.evaluate(&inputs, bands[0].len())
}

#[test]
fn expressions_mean_what_they_do_in_sql() {
    #[rustfmt::skip]
    let cases = [
        ("1 + b1 * 2 - b2 / 4", 6.5), ("B1 - b2 - 1", 0.0), ("-b2 ^ 2", 4.0), ("b2 ^ 3 ^ 2", 64.0),
        ("b2 ^ -1", 0.5), ("-7 % b1", -1.0), ("1.5e+1 + .5 + 2.", 17.5), ("b1 /* c */ --1", 3.0),
        ("[rast] + [RAST1.val] * b2", 9.0), ("b1 / 0", NULL), ("b1 % 0", NULL),
        ("ln(b1 - 3)", NULL), ("sqrt(-b1)", NULL), ("exp(b1 * 1000)", NULL), ("1e308 * b1", NULL),
        ("b4 + 1", f64::INFINITY), ("b4 / 0", NULL), ("b3 ^ 0", NULL), ("1 ^ b3", NULL),
        ("b1 > b2", 1.0), ("b1 <= b2", 0.0), ("b1 >= 3", 1.0), ("b1 <> 3", 0.0), ("b3 != 1", NULL),
        ("b3 AND FALSE", 0.0), ("b3 AND TRUE", NULL), ("b3 OR b1", 1.0), ("b3 OR 0", NULL),
        ("NOT b3", NULL), ("NOT b1 = 2 AND b2 = 3 OR b1 = 0", 0.0), ("b3 = 1 IS NULL", 1.0),
        ("b1 IS NOT NULL", 1.0), ("b3 IS NOT FALSE", 1.0), ("b1 BETWEEN 1 + 1 AND 3 AND b2 = 2", 1.0),
        ("b1 NOT BETWEEN 4 AND NULL", 1.0), ("b1 IN (1, NULL, 3)", 1.0), ("b1 NOT IN (1, b3)", NULL),
        ("CASE WHEN b3 > 0 THEN 1 WHEN b1 > 0 THEN 2 WHEN b2 > 0 THEN 3 END", 2.0),
        ("CASE b1 WHEN 2 THEN 1 END", NULL), ("CASE b3 WHEN NULL THEN 1 ELSE 5 END", 5.0),
        ("(b1 / 2)::int", 2.0), ("-2.5::integer", -2.0), ("CAST(b1 AS double precision) / 2", 1.5),
        ("(b1 / 10)::real", f64::from(0.3_f32)), ("(b2 / 3)::numeric(5, 2)", 0.67),
        ("round(b2 + 0.5)", 2.0), ("round(1.005, b2)", 1.01), ("round(1250, -b2)", 1300.0),
        ("trunc(0.29, b2)", 0.29), ("round(b1, 400)", 3.0), ("round(b1, b3)", NULL),
        ("floor(-b1 / 2) * 10 + ceil(b1 / 2)", -18.0), ("trunc(-b1 / 2)", -1.0), ("sign(-b1)", -1.0),
        ("sign(b3)", NULL), ("abs(-b1)", 3.0), ("log(1000)", 3.0), ("log(b2, 8)", 3.0),
        ("log2(b2)", 1.0), ("degrees(atan2(b1, 0))", 90.0), ("cos(radians(20 * b1))", 0.5),
        ("sin(pi() / b2)", 1.0), ("mod(b1, b2)", 1.0), ("pow(b1, b2)", 9.0),
        ("least(b3, b1, b2)", 2.0), ("max(b1, b3, b2)", 3.0), ("coalesce(b3, NULL, b2)", 2.0),
        ("nullif(b1, 3)", NULL), ("nullif(b1, b3)", 3.0), ("if(b3, 1, 2)", 2.0), ("b1", 3.0),
    ];
    for (text, expected) in cases {
        let found = evaluate(text, &[&[3.0], &[2.0], &[NULL], &[f64::INFINITY]])[0];
        assert!(same(found, expected), "{text} gave {found}");
    }
}

/// A random expression with its value in each cell.
fn random(rng: &mut StdRng, bands: &[&[f64]], depth: usize) -> (String, Vec<f64>) {
    if depth == 0 || rng.random_bool(0.15) {
        let pick = rng.random_range(0..bands.len() + 2);
        return match bands.get(pick) {
            Some(cells) => (format!("b{}", pick + 1), cells.to_vec()),
            None => (pick.to_string(), vec![pick as f64; bands[0].len()]),
        };
    }
    type Meaning = fn(f64, f64, f64) -> f64;
    let forms: [(&str, Meaning); 6] = [
        ("(X + Y - Z)", |x, y, z| x + y - z),
        ("(X * Y)", |x, y, _| x * y),
        ("(X / Y ^ 2)", |x, y, _| if y == 0.0 { NULL } else { x / (y * y) }),
        ("greatest(X, Y, Z)", |x, y, z| x.max(y).max(z)),
        ("if(X BETWEEN Y AND Z, 1, 2)", |x, y, z| if y <= x && x <= z { 1.0 } else { 2.0 }),
        ("CASE X WHEN Y THEN 7 WHEN 1 THEN Z ELSE 9 END", |x, y, z| match x {
            _ if x == y => 7.0,
            1.0 => z,
            _ => 9.0,
        }),
    ];
    let (form, meaning) = forms[rng.random_range(0..forms.len())];
    let [x, y, z] = [(); 3].map(|()| random(rng, bands, depth - 1));
    let cells = (0..x.1.len()).map(|cell| meaning(x.1[cell], y.1[cell], z.1[cell])).collect();
    (form.replace('X', &x.0).replace('Y', &y.0).replace('Z', &z.0), cells)
}

#[test]
fn random_expressions_agree_with_cell_by_cell_arithmetic() {
    let mut rng = StdRng::seed_from_u64(1);
    let values = [NULL, -2.0, 0.0, 1.0, 1.5, 4.0];
    let bands = [(); 3].map(|()| [(); 2100].map(|()| values[rng.random_range(0..6)]));
    let bands = bands.each_ref().map(|band| &band[..]);
    for _ in 0..200 {
        let (text, expected) = random(&mut rng, &bands, 4);
        let found = evaluate(&text, &bands);
        assert_eq!(found.len(), expected.len());
        assert!(found.into_iter().zip(expected).all(|(a, b)| same(a, b)), "{text}");
    }
}

#[test]
fn bands_are_listed_once_and_missing_cells_have_no_value() {
    let formula = Formula::parse("b12 - b2 + b12").unwrap();
    assert_eq!(formula.bands(), [2, 12]);
    let cells = formula.evaluate(&[&[1.0, 1.0], &[5.0]], 2);
    assert!(cells[0] == 9.0 && cells[1].is_nan());
    assert_eq!(Formula::parse("6 * 7").unwrap().evaluate(&[], 3), [42.0; 3]);
    assert_eq!(Formula::parse("b1 + NULL"), Formula::parse("B1+null"));
}

#[test]
fn errors_say_what_and_where() {
    for (text, expected) in [
        ("", "found the end at character 1"),
        ("b1 + * 2", "found '*' at character 6"),
        ("b1 b2", "expected an operator but found 'b2' at character 4"),
        ("(b1", "expected ')' but found the end at character 4"),
        ("b0", "a band (b1, b2...) but found 'b0'"),
        ("[rast.x]", "found '[rast.x]'"),
        ("[rast", "no ']'"),
        ("/* é */ $", "unexpected '$' at character 9"),
        ("2b1", "bad number '2b1'"),
        ("1 + nope(b1)", "unknown function 'nope' at character 5"),
        ("pow(b1)", "pow takes 2 arguments but has 1"),
        ("b1::text", "expected a numeric type"),
        ("0 < b1 < 5", "comparisons need AND"),
        ("b1 IN ()", "IN has no values"),
        ("CASE WHEN b1 THEN 1", "expected 'END'"),
        (&"(".repeat(10_000), "nesting is deeper"),
        (&"abs(".repeat(10_000), "nesting is deeper"),
        (&"1+".repeat(40_000), "longer than"),
    ] {
        let error = Formula::parse(text).unwrap_err().to_string();
        assert!(error.contains(expected), "{text}: {error}");
    }
}

#[test]
fn a_long_chain_is_not_nesting() {
    assert_eq!(evaluate(&format!("{}1", "b1+".repeat(20_000)), &[&[2.0]]), [40_001.0]);
}
