//! Strict TOML settings: every refusal names the file, the line, the key and the cause.

use serde::de::DeserializeOwned;
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

pub use super::toml_reader::Mistake;
use super::toml_reader::Reader;
use crate::error::{Error, Result, ensure, invalid};

/// A piece of TOML and where it came from: a file, a built-in scenario or a flag.
#[derive(Clone, Debug)]
pub struct Source {
    pub origin: String,
    pub text: String,
}

impl Source {
    pub fn parse(&self) -> Result<Table> {
        self.text
            .parse()
            .map_err(|cause: toml::de::Error| invalid!("{}: {}", self.origin, cause.to_string().trim_end()))
    }

    /// The line that sets a key such as `events.0.at_s`.
    fn line_of(&self, key: &str) -> Option<usize> {
        let root = DeValue::Table(DeTable::parse(&self.text).ok()?.into_inner());
        let (mut value, mut start) = (&root, 0);
        for part in key.split('.') {
            let next = match value {
                DeValue::Array(items) => items.get(part.parse::<usize>().ok()?)?,
                _ => value.get(part)?,
            };
            value = next.get_ref();
            start = next.span().start;
        }
        Some(self.text[..start].matches('\n').count() + 1)
    }
}

/// An error about `key`, placed in the last of `sources` that sets it, or else one of its parents.
pub fn locate(sources: &[Source], key: &str, cause: impl std::fmt::Display) -> Error {
    let parents = std::iter::successors(Some(key), |key| key.rsplit_once('.').map(|(parent, _)| parent));
    let mut places =
        parents.flat_map(|key| sources.iter().rev().filter_map(move |source| Some((source, source.line_of(key)?))));
    match places.next() {
        Some((source, _)) if source.origin.starts_with("--") => invalid!("{}: {key}: {cause}", source.origin),
        Some((source, line)) => invalid!("{}, line {line}: {key}: {cause}", source.origin),
        None => invalid!("{}: {cause}", sources.last().map_or("settings", |source| &source.origin)),
    }
}

/// Removes the key `version`, and refuses a format newer than `supported`.
pub fn take_version(table: &mut Table, supported: i64, origin: &str) -> Result<()> {
    let version = table.remove("version").unwrap_or(Value::Integer(supported));
    ensure!(
        version.is_integer(),
        "{origin}: version = {version} must be a whole number; write {supported} without quotes"
    );
    ensure!(
        version.as_integer().is_some_and(|version| (1..=supported).contains(&version)),
        "{origin}: version = {version} is not a format that this softarm reads (1 to {supported}); update softarm"
    );
    Ok(())
}

/// Turns `table`, which was merged from `sources`, into settings within their ranges.
pub fn validated<T: DeserializeOwned + garde::Validate<Context = ()>>(table: &Table, sources: &[Source]) -> Result<T> {
    validated_under("", table, sources)
}

/// Like [`validated`], for the table that stands under the key `parent`.
pub fn validated_under<T: DeserializeOwned + garde::Validate<Context = ()>>(
    parent: &str,
    table: &Table,
    sources: &[Source],
) -> Result<T> {
    checked(table).map_err(|Mistake { key, cause }| locate(sources, format!("{parent}.{key}").trim_matches('.'), cause))
}

/// The settings in `table`, or its first mistake.
fn checked<T: DeserializeOwned + garde::Validate<Context = ()>>(table: &Table) -> std::result::Result<T, Mistake> {
    let settings = parsed(table)?;
    out_of_range(&settings, table).into_iter().next().map_or(Ok(settings), Err)
}

/// The settings in `table`, whatever their ranges.
pub fn parsed<T: DeserializeOwned>(table: &Table) -> std::result::Result<T, Mistake> {
    let root = Value::Table(table.clone());
    if let Some(key) = first_non_finite(&root) {
        return Err(Mistake { key, cause: "must be a finite number".to_owned() });
    }
    T::deserialize(Reader(&root)).map_err(|Mistake { key, cause }| Mistake { key, cause: with_suggestion(&cause) })
}

/// Every value of `settings`, which came from `table`, that is outside its range.
pub fn out_of_range(settings: &impl garde::Validate<Context = ()>, table: &Table) -> Vec<Mistake> {
    let Err(report) = settings.validate() else { return Vec::new() };
    let root = Value::Table(table.clone());
    let describe = |(path, cause): &(garde::Path, garde::Error)| {
        let key = spelled_as_in(&root, &dotted(path));
        let value = key.split('.').try_fold(&root, child).filter(|value| value.is_float() || value.is_integer());
        let cause = cause
            .to_string()
            .replace("lower than", "below the least allowed,")
            .replace("greater than", "above the most allowed,");
        Mistake { cause: value.map_or(cause.clone(), |value| format!("{value} is {cause}")), key }
    };
    report.iter().map(describe).collect()
}

fn dotted(path: impl ToString) -> String {
    path.to_string().replace('[', ".").replace(']', "")
}

fn child<'a>(value: &'a Value, part: &str) -> Option<&'a Value> {
    part.parse::<usize>().map_or_else(|_| value.get(part), |index| value.get(index))
}

/// Restores the unit that a key has in the file but not in the code, as in `tau` and `tau_s`.
fn spelled_as_in(root: &Value, key: &str) -> String {
    let spelled = || {
        let (parent, last) = key.rsplit_once('.')?;
        let table = parent.split('.').try_fold(root, child)?.as_table().filter(|table| !table.contains_key(last))?;
        table.keys().find(|name| name.starts_with(&format!("{last}_"))).map(|name| format!("{parent}.{name}"))
    };
    spelled().unwrap_or_else(|| key.to_owned())
}

fn first_non_finite(value: &Value) -> Option<String> {
    let within = |name: String, value: &Value| match value {
        Value::Float(number) => (!number.is_finite()).then_some(name),
        _ => first_non_finite(value).map(|rest| format!("{name}.{rest}")),
    };
    match value {
        Value::Table(table) => table.iter().find_map(|(key, value)| within(key.clone(), value)),
        Value::Array(items) => items.iter().enumerate().find_map(|(index, value)| within(index.to_string(), value)),
        _ => None,
    }
}

/// Shortens serde's "unknown field `x`, expected one of `a`, `b`" when one of them is close.
fn with_suggestion(message: &str) -> String {
    let message = message.replace("unknown field", "unknown key").replace("missing field", "missing key");
    let message = message.replace("expected usize", "expected a whole number, zero or more");
    let message = message
        .replace("expected u64", "expected a whole number, zero or more")
        .replace("expected f64", "expected a number");
    let mut names = message.split('`').skip(1).step_by(2);
    match (message.split_once(", expected"), names.next()) {
        (Some((head, _)), Some(wrong)) if head.starts_with("unknown") => {
            closest(wrong, names).map_or(message.clone(), |right| format!("{head}; did you mean `{right}`?"))
        }
        _ => message.clone(),
    }
}

/// The candidate that `wrong` is most likely a misspelling of.
pub fn closest<'a>(wrong: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let scored = candidates.map(|candidate| (strsim::jaro_winkler(&wrong.to_lowercase(), candidate), candidate));
    scored.filter(|(score, _)| *score > 0.85).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, candidate)| candidate)
}
