//! Parameters from PostgreSQL's text and binary forms. They become values, and never SQL.

use arrow::datatypes::{DataType, IntervalMonthDayNano};
use bytes::Buf;
use datafusion::common::ScalarValue;
use terrane_adts::column::{GeometryBuilder, geography_from_geometry};
use terrane_adts::geometry::Geometry;

use super::types::{Base, EPOCH_DAYS, EPOCH_MICROSECONDS, Type};

pub(super) type Decoded<T = ScalarValue> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

pub(super) fn value(bytes: Option<&[u8]>, of: Type, is_binary: bool) -> Decoded {
    let Some(bytes) = bytes else { return Ok(ScalarValue::try_new_null(&of.arrow())?) };
    match (of.is_array, is_binary) {
        (false, true) => binary(bytes, of),
        (false, false) => text(str::from_utf8(bytes)?, of),
        (true, true) => list(binary_members(bytes)?, of.item(), true),
        (true, false) => list(text_members(str::from_utf8(bytes)?)?, of.item(), false),
    }
}

fn list(members: Vec<Option<Vec<u8>>>, item: Type, is_binary: bool) -> Decoded {
    let members = members.iter().map(|member| {
        Decoded::Ok(value(member.as_deref(), item, is_binary)?.cast_to(&item.arrow())?)
    });
    Ok(ScalarValue::List(ScalarValue::new_list_nullable(
        &members.collect::<Decoded<Vec<_>>>()?,
        &item.arrow(),
    )))
}

fn text(text: &str, of: Type) -> Decoded {
    let as_text = ScalarValue::Utf8View(Some(text.into()));
    Ok(match of.base {
        Base::Bytea => {
            let digits =
                text.strip_prefix("\\x").ok_or("bytes are written in hexadecimal, after \\x")?;
            ScalarValue::Binary(Some(hex::decode(digits)?))
        }
        Base::Numeric => {
            let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
            if fraction.starts_with(['-', '+']) {
                return Err("a sign cannot follow the decimal point".into());
            }
            let digits = (whole.trim_start_matches(['-', '+', '0']).len() + fraction.len()).max(1);
            match format!("{whole}{fraction}").parse().ok().filter(|_| digits <= 38) {
                Some(scaled) => {
                    ScalarValue::Decimal128(Some(scaled), digits as u8, fraction.len() as i8)
                }
                None => as_text.cast_to(&DataType::Float64)?,
            }
        }
        Base::Geometry | Base::Geography => shape(&Geometry::parse(text)?, of)?,
        Base::Interval => ScalarValue::from(with_clock_in_words(text)).cast_to(&of.arrow())?,
        _ => as_text.cast_to(&of.arrow())?,
    })
}

/// Arrow does not read the `4:05:06` of `3 days 4:05:06`.
fn with_clock_in_words(interval: &str) -> String {
    let (earlier, clock) = interval.rsplit_once(' ').unwrap_or(("", interval));
    if !clock.contains(':') || clock.matches(':').count() > 2 {
        return interval.into();
    }
    let sign = if clock.starts_with('-') { "-" } else { "" };
    let parts =
        clock.trim_start_matches(['-', '+']).split(':').zip(["hours", "minutes", "seconds"]);
    parts
        .fold(earlier.to_owned(), |all, (count, unit)| format!("{all} {sign}{count} {unit}"))
        .trim()
        .into()
}

fn shape(shape: &Geometry, of: Type) -> Decoded {
    let mut builder = GeometryBuilder::with_capacity(1);
    builder.push(shape);
    let column = match of.base {
        Base::Geography => {
            geography_from_geometry(&builder.finish()).map_err(|(_, error)| error)?
        }
        _ => builder.finish(),
    };
    Ok(ScalarValue::try_from_array(&column, 0)?)
}

fn exactly<const N: usize>(bytes: &[u8]) -> Decoded<[u8; N]> {
    Ok(bytes.try_into().map_err(|_| format!("it has {} bytes, not {N}", bytes.len()))?)
}

fn binary(bytes: &[u8], of: Type) -> Decoded {
    let long = || exactly(bytes).map(i64::from_be_bytes);
    let moment = || {
        Decoded::Ok(Some(
            long()?.checked_add(EPOCH_MICROSECONDS).ok_or("the time is out of range")?,
        ))
    };
    Ok(match of.base {
        Base::Bool => (exactly(bytes)? != [0]).into(),
        Base::Int2 => i16::from_be_bytes(exactly(bytes)?).into(),
        Base::Int4 => i32::from_be_bytes(exactly(bytes)?).into(),
        // An `oid` is shorter.
        Base::Int8 => {
            exactly(bytes).map(|oid| u32::from_be_bytes(oid).into()).or_else(|_| long())?.into()
        }
        Base::Float4 => f32::from_be_bytes(exactly(bytes)?).into(),
        Base::Float8 => f64::from_be_bytes(exactly(bytes)?).into(),
        Base::Numeric => text(&numeric(bytes)?, of)?,
        Base::Text | Base::Json => text(str::from_utf8(bytes)?, of)?,
        Base::Jsonb => text(str::from_utf8(bytes.get(1..).unwrap_or_default())?, of)?,
        Base::Uuid => text(&uuid::Uuid::from_bytes(exactly(bytes)?).to_string(), of)?,
        Base::Bytea => ScalarValue::Binary(Some(bytes.into())),
        Base::Date => ScalarValue::Date32(Some(
            i32::from_be_bytes(exactly(bytes)?)
                .checked_add(EPOCH_DAYS)
                .ok_or("the date is out of range")?,
        )),
        Base::Time => ScalarValue::Time64Microsecond(Some(long()?)),
        Base::Timestamp => ScalarValue::TimestampMicrosecond(moment()?, None),
        Base::Timestamptz => ScalarValue::TimestampMicrosecond(moment()?, Some("UTC".into())),
        Base::Interval => {
            let mut parts = &exactly::<16>(bytes)?[..];
            let nanoseconds =
                parts.get_i64().checked_mul(1000).ok_or("the interval is out of range")?;
            let (days, months) = (parts.get_i32(), parts.get_i32());
            ScalarValue::IntervalMonthDayNano(Some(IntervalMonthDayNano {
                months,
                days,
                nanoseconds,
            }))
        }
        Base::Geometry | Base::Geography => shape(&Geometry::from_wkb(bytes)?, of)?,
    })
}

fn numeric(mut bytes: &[u8]) -> Decoded<String> {
    let (count, weight, sign, scale) = (
        bytes.try_get_u16()?,
        i32::from(bytes.try_get_i16()?),
        bytes.try_get_u16()?,
        bytes.try_get_u16()?,
    );
    let groups = (0..count).map(|_| bytes.try_get_u16()).collect::<Result<Vec<_>, _>>()?;
    if groups.iter().any(|group| *group > 9999) {
        return Err("a digit of the number is over 9,999, and its base is 10,000".into());
    }
    let group = |at: i32| {
        format!("{:04}", usize::try_from(at).ok().and_then(|at| groups.get(at)).unwrap_or(&0))
    };
    let whole = String::from_iter((0..=weight).map(group));
    let fraction =
        String::from_iter((1..=i32::from(scale.div_ceil(4))).map(|at| group(weight + at)));
    Ok(match sign {
        0 | 0x4000 => {
            format!("{}0{whole}.{}", if sign == 0 { "" } else { "-" }, &fraction[..scale.into()])
        }
        0xD000 => "Infinity".into(),
        0xF000 => "-Infinity".into(),
        0xC000 => "NaN".into(),
        _ => return Err("the number's sign is not valid".into()),
    })
}

const ONE_DIMENSION: &str = "an array has one dimension, and is written as {a,b}";

fn binary_members(mut bytes: &[u8]) -> Decoded<Vec<Option<Vec<u8>>>> {
    let (dimensions, _has_nulls, _item) =
        (bytes.try_get_u32()?, bytes.try_get_u32()?, bytes.try_get_u32()?);
    let (count, _first) = match dimensions {
        0 => (0, 0),
        1 => (bytes.try_get_u32()?, bytes.try_get_u32()?),
        _ => return Err(ONE_DIMENSION.into()),
    };
    let member = |_| match usize::try_from(bytes.try_get_i32()?) {
        Ok(length) => Ok(Some(bytes.split_off(..length).ok_or("the array is cut short")?.to_vec())),
        Err(_) => Ok(None),
    };
    (0..count).map(member).collect()
}

fn text_members(text: &str) -> Decoded<Vec<Option<Vec<u8>>>> {
    let inner = text
        .trim()
        .strip_prefix('{')
        .and_then(|rest| rest.strip_suffix('}'))
        .ok_or(ONE_DIMENSION)?
        .trim();
    let (mut members, mut member, mut is_quoted, mut is_literal) =
        (Vec::new(), String::new(), false, false);
    let mut letters = inner.chars().chain((!inner.is_empty()).then_some(','));
    while let Some(letter) = letters.next() {
        match letter {
            '\\' => member.extend(letters.next()),
            '"' => (is_quoted, is_literal) = (!is_quoted, true),
            _ if is_quoted => member.push(letter),
            '{' | '}' => return Err(ONE_DIMENSION.into()),
            ',' => {
                let (whole, is_literal) =
                    (std::mem::take(&mut member), std::mem::take(&mut is_literal));
                let value = if is_literal { &whole } else { whole.trim_end() };
                members.push(
                    (is_literal || !value.eq_ignore_ascii_case("null")).then(|| value.into()),
                );
            }
            _ if letter.is_whitespace() && (member.is_empty() || is_literal) => {}
            _ => member.push(letter),
        }
    }
    if is_quoted || !member.is_empty() { Err(ONE_DIMENSION.into()) } else { Ok(members) }
}
