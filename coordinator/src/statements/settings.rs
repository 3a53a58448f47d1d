//! `SET`, `RESET` and `SHOW`.

use std::sync::Arc;
use std::time::Duration;

use arrow::array::{ArrayRef, RecordBatch, StringViewArray};
use datafusion::common::config::ConfigField;
use datafusion::common::{DataFusionError, Result};
use datafusion::prelude::SessionConfig;
use datafusion::sql::sqlparser::ast::{Expr, Ident, ObjectName, Reset};
use terrane_dataserver::bad_query;
use terrane_optimizer::{CompositeStrategy, JoinStrategy};

use super::Effect;
use crate::execution::Execution;
use crate::session::Session;
use crate::sql::{identifier, option_value};

/// What PostgreSQL's clients ask about, and set to what it is already.
pub(crate) const POSTGRES_SETTINGS: [(&str, &str); 12] = [
    ("client_encoding", "UTF8"),
    ("DateStyle", "ISO, MDY"),
    ("default_transaction_isolation", "repeatable read"),
    ("integer_datetimes", "on"),
    ("IntervalStyle", "postgres"),
    ("search_path", "public"),
    ("server_encoding", "UTF8"),
    ("server_version", "16.0"),
    ("server_version_num", "160000"),
    ("standard_conforming_strings", "on"),
    ("TimeZone", "UTC"),
    ("transaction_isolation", "repeatable read"),
];

/// Drivers set these when they connect, and no answer depends on them.
const IGNORED: [&str; 3] = ["application_name", "client_min_messages", "extra_float_digits"];

fn postgres_setting(name: &str) -> Option<(&'static str, &'static str)> {
    POSTGRES_SETTINGS.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(name))
}

fn unknown(name: &str) -> DataFusionError {
    bad_query(format!(
        "{name} is no setting: there are composite_strategy, join_strategy, statement_timeout and datafusion.*"
    ))
}

pub(super) fn set(execution: &Execution, name: &ObjectName, values: &[Expr]) -> Result<Effect> {
    let values = values.iter().map(option_value).collect::<Result<Vec<_>>>()?;
    assign(&execution.session, &name.to_string(), &values.join(", ")).map(|()| Effect::done("SET"))
}

pub(super) fn show(execution: &Execution, words: &[Ident]) -> Result<Effect> {
    let name = Vec::from_iter(words.iter().map(identifier)).join(".");
    let (session, settings) = (&execution.session, execution.session.settings.lock());
    let (name, value) = match name.strip_prefix("terrane.").unwrap_or(&name) {
        "transaction.isolation.level" => ("transaction_isolation", None),
        "time.zone" => ("timezone", None),
        own @ "join_strategy" => (own, Some(strategy::<JoinStrategy>(&settings))),
        own @ "composite_strategy" => (own, Some(strategy::<CompositeStrategy>(&settings))),
        own @ "statement_timeout" => {
            (own, Some(session.statement_timeout.lock().map_or("0".into(), |it| format!("{it:?}"))))
        }
        other => {
            let entry = settings.options().entries().into_iter().find(|entry| entry.key == other);
            (other, entry.map(|entry| entry.value.unwrap_or_default()))
        }
    };
    let value = value
        .or(postgres_setting(name).map(|(_, value)| value.into()))
        .ok_or_else(|| unknown(name))?;
    let column: ArrayRef = Arc::new(StringViewArray::from(vec![value]));
    Ok(Effect::batch(RecordBatch::try_from_iter([(name, column)])?))
}

fn strategy<T: std::fmt::Debug + Send + Sync + 'static>(settings: &SessionConfig) -> String {
    settings
        .get_extension::<T>()
        .map_or("auto".into(), |chosen| format!("{chosen:?}").to_lowercase())
}

pub(super) fn reset(execution: &Execution, reset: &Reset) -> Result<Effect> {
    let defaults = execution.coordinator.default_settings();
    match reset {
        Reset::ALL => {
            *execution.session.settings.lock() = defaults;
            *execution.session.statement_timeout.lock() = None;
        }
        Reset::ConfigurationParameter(name) => {
            let key = name.to_string().to_lowercase();
            let entry = defaults.options().entries().into_iter().find(|entry| entry.key == key);
            match entry.map(|entry| entry.value) {
                Some(Some(value)) => assign(&execution.session, &key, &value)?,
                Some(None) => execution.session.settings.lock().options_mut().reset(&key)?,
                None if postgres_setting(&key).is_some() => {}
                None => assign(
                    &execution.session,
                    &key,
                    if key.ends_with("timeout") { "0" } else { "auto" },
                )?,
            }
        }
    }
    Ok(Effect::done("RESET"))
}

pub(crate) fn assign(session: &Session, name: &str, value: &str) -> Result<()> {
    let name = name.to_lowercase();
    let mut settings = session.settings.lock();
    match name.strip_prefix("terrane.").unwrap_or(&name) {
        "join_strategy" => settings.set_extension(Arc::new(value.parse::<JoinStrategy>()?)),
        "composite_strategy" => {
            settings.set_extension(Arc::new(value.parse::<CompositeStrategy>()?))
        }
        "statement_timeout" => *session.statement_timeout.lock() = timeout(value)?,
        other if other.starts_with("datafusion.") => settings.options_mut().set(other, value)?,
        other if IGNORED.contains(&other) => {}
        other => {
            let (name, fixed) = postgres_setting(other).ok_or_else(|| unknown(other))?;
            let given = value.to_lowercase().replace('-', "").replace("$user, ", "");
            if ![&*fixed.to_lowercase(), "default"]
                .iter()
                .any(|same| same.split(", ").next() == Some(&given) || *same == given)
            {
                return Err(bad_query(format!("{name} is always {fixed}")));
            }
        }
    }
    Ok(())
}

/// As in PostgreSQL, a bare number is milliseconds, and zero is no limit.
fn timeout(text: &str) -> Result<Option<Duration>> {
    let lowered = text.trim().to_lowercase();
    let number = lowered.trim_end_matches(char::is_alphabetic);
    let unit = match &lowered[number.len()..] {
        "default" if number.is_empty() => return Ok(None),
        "" | "ms" | "millisecond" | "milliseconds" => Some(0.001),
        "s" | "sec" | "second" | "seconds" => Some(1.0),
        "min" | "minute" | "minutes" => Some(60.0),
        "h" | "hour" | "hours" => Some(3600.0),
        "d" | "day" | "days" => Some(86400.0),
        _ => None,
    };
    let seconds = number.trim().parse::<f64>().ok().zip(unit).map(|(number, unit)| number * unit);
    match seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()) {
        Some(timeout) => Ok(Some(timeout).filter(|timeout| !timeout.is_zero())),
        None => Err(bad_query(format!(
            "statement_timeout takes milliseconds, or a time such as '30s' or '5min', not '{text}'"
        ))),
    }
}
