//! `SET` and `RESET`.

use std::sync::Arc;
use std::time::Duration;

use datafusion::common::Result;
use datafusion::common::config::ConfigField;
use datafusion::sql::sqlparser::ast::{Expr, ObjectName, Reset};
use terrane_dataserver::bad_query;
use terrane_optimizer::{CompositeStrategy, JoinStrategy};

use super::Effect;
use crate::execution::Execution;
use crate::sql::option_value;

pub(super) fn set(execution: &Execution, name: &ObjectName, value: &Expr) -> Result<Effect> {
    assign(execution, name, &option_value(value)?).map(|()| Effect::done("SET"))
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
                Some(Some(value)) => assign(execution, name, &value)?,
                Some(None) => execution.session.settings.lock().options_mut().reset(&key)?,
                None => {
                    assign(execution, name, if key.ends_with("timeout") { "0" } else { "auto" })?
                }
            }
        }
    }
    Ok(Effect::done("RESET"))
}

fn assign(execution: &Execution, name: &ObjectName, value: &str) -> Result<()> {
    let name = name.to_string().to_lowercase();
    let mut settings = execution.session.settings.lock();
    match name.strip_prefix("terrane.").unwrap_or(&name) {
        "join_strategy" => settings.set_extension(Arc::new(value.parse::<JoinStrategy>()?)),
        "composite_strategy" => {
            settings.set_extension(Arc::new(value.parse::<CompositeStrategy>()?))
        }
        "statement_timeout" => *execution.session.statement_timeout.lock() = timeout(value)?,
        other if other.starts_with("datafusion.") => settings.options_mut().set(other, value)?,
        _ => {
            return Err(bad_query(format!(
                "{name} is no setting: there are composite_strategy, join_strategy, statement_timeout and datafusion.*"
            )));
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
