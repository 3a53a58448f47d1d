//! Numbers as PostGIS prints them: the shortest digits that read back exactly, then rounded half
//! to even at a number of decimals, with an exponent only for the very large and the very small.

/// More decimals than any number needs.
pub(super) const EXACT: u8 = u8::MAX;

/// Appends `value` with at most `max_decimals` decimals and no trailing zeros.
pub(super) fn write_number(value: f64, max_decimals: u8, out: &mut String) {
    if value == 0.0 {
        return out.push('0');
    }
    if !value.is_finite() {
        let infinity = if value > 0.0 { "Infinity" } else { "-Infinity" };
        return out.push_str(if value.is_nan() { "NaN" } else { infinity });
    }
    let max_decimals = usize::from(max_decimals);
    match value.abs() {
        // Here ryu writes no exponent.
        1e-4..1e15 => write_rounded(ryu::Buffer::new().format_finite(value), max_decimals, out),
        size if size > 1e-8 && size < 1e15 => write_rounded(&value.to_string(), max_decimals, out),
        _ => {
            let text = format!("{value:e}");
            let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
            let start = out.len();
            write_rounded(mantissa, max_decimals, out);
            out.push_str(if exponent.starts_with('-') { "e" } else { "e+" });
            out.push_str(exponent);
            // Rounding up may pass the largest double, which would read back as infinity.
            if value.abs() > 1e308 && out[start..].parse().is_ok_and(f64::is_infinite) {
                out.truncate(start);
                write_number(value, EXACT, out);
            }
        }
    }
}

/// Rounds a plain decimal as text, which avoids a second binary rounding error.
fn write_rounded(decimal: &str, max_decimals: usize, out: &mut String) {
    let decimal = decimal.strip_suffix(".0").unwrap_or(decimal);
    let Some((whole, fraction)) =
        decimal.split_once('.').filter(|(_, fraction)| fraction.len() > max_decimals)
    else {
        return out.push_str(decimal);
    };
    let (kept, dropped) = fraction.split_at(max_decimals);
    // At most 17 significant digits, so this cannot overflow.
    let digits = whole.bytes().chain(kept.bytes()).filter(u8::is_ascii_digit);
    let mut units = digits.fold(0_u64, |units, digit| units * 10 + u64::from(digit - b'0'));
    units += u64::from(dropped > "5" || dropped == "5" && units % 2 == 1);
    if units > 0 && whole.starts_with('-') {
        out.push('-');
    }
    let digits = format!("{units:0width$}", width = max_decimals + 1);
    let (whole, fraction) = digits.split_at(digits.len() - max_decimals);
    out.push_str(whole);
    let fraction = fraction.trim_end_matches('0');
    if !fraction.is_empty() {
        out.push('.');
        out.push_str(fraction);
    }
}

/// Appends `items` between a pair of brackets, separated by commas.
pub(super) fn write_list<T>(
    [open, close]: [char; 2],
    items: impl Iterator<Item = T>,
    out: &mut String,
    mut write: impl FnMut(T, &mut String),
) {
    out.push(open);
    for (index, item) in items.enumerate() {
        if index > 0 {
            out.push(',');
        }
        write(item, out);
    }
    out.push(close);
}
