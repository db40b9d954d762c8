//! Reading one value of a job as a number, a formula, a word or a list.

use std::fmt::Display;
use std::path::PathBuf;

use weakkam_formula::{Formula, Problem, Scope, nearest};
use weakkam_solver::Short;

use super::document::{Item, Table, Value};
use crate::error::Error;
use crate::place::Place;

/// A table with its name, which need not have been written.
#[derive(Clone)]
pub(crate) struct Section<'a> {
    pub name: String,
    pub table: Option<&'a Table>,
    pub place: &'a Place,
}

/// A value with the path of its key.
#[derive(Clone)]
pub(crate) struct Key<'a> {
    pub path: String,
    pub item: &'a Item,
}

impl<'a> Section<'a> {
    pub fn root(table: &'a Table, place: &'a Place) -> Self {
        Self { name: String::new(), table: Some(table), place }
    }

    fn path(&self, key: &str) -> String {
        if self.name.is_empty() { key.into() } else { format!("{}.{key}", self.name) }
    }

    pub fn get(&self, key: &str) -> Option<Key<'a>> {
        Some(Key { path: self.path(key), item: self.table?.get(key)? })
    }

    pub fn require(&self, key: &str, example: &str) -> Result<Key<'a>, Error> {
        let under = if self.name.is_empty() { String::new() } else { format!(" under [{}]", self.name) };
        self.get(key).ok_or_else(|| {
            Error::at(
                self.place,
                format!("{} is missing", self.path(key)),
                format!("add a line such as {key} = {example}{under}"),
            )
        })
    }

    /// The table at `key`, which may hold only the `known` keys.
    pub fn section(&self, key: &str, known: &[&str]) -> Result<Self, Error> {
        self.get(key).map_or(Ok(Self { name: self.path(key), table: None, place: self.place }), |key| {
            key.section(known)
        })
    }

    /// Whichever of two keys is there, if not both.
    pub fn either(&self, first: &str, second: &str) -> Result<[Option<Key<'a>>; 2], Error> {
        match [first, second].map(|key| self.get(key)) {
            [Some(first), Some(second)] => Err(Error::at(
                &second.item.place,
                format!("{} and {} cannot both be given", first.path, second.path),
                "remove one of them",
            )),
            keys => Ok(keys),
        }
    }

    /// The value of `key` as `read` takes it, if it is there.
    pub fn read<T>(
        &self,
        key: &str,
        read: impl FnOnce(Key<'a>) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        self.get(key).map(read).transpose()
    }
}

impl<'a> Key<'a> {
    /// An error that reads "`path` `message`".
    pub fn error(&self, message: impl Display) -> Error {
        self.labelled(message, "")
    }

    pub fn labelled(&self, message: impl Display, label: impl Display) -> Error {
        Error::at(&self.item.place, format!("{} {message}", self.path), label)
    }

    pub fn table(&self) -> Result<&'a Table, Error> {
        if let Value::Table(table) = &self.item.value {
            Ok(table)
        } else {
            Err(self.error("must be a table"))
        }
    }

    pub fn section(&self, known: &[&str]) -> Result<Section<'a>, Error> {
        let table = self.table()?;
        table.allow(&format!("[{}]", self.path), known, |_| None)?;
        Ok(Section { name: self.path.clone(), table: Some(table), place: &self.item.place })
    }

    pub fn as_list(&self) -> Option<Vec<Self>> {
        let Value::List(items) = &self.item.value else { return None };
        Some(items.iter().map(|item| Self { path: self.path.clone(), item }).collect())
    }

    /// The items of a list, or a single value as a list of one.
    pub fn list(&self) -> Vec<Self> {
        self.as_list().unwrap_or_else(|| vec![self.clone()])
    }

    /// One value for each axis: a list of them, or one for all.
    pub fn per_axis<T>(
        &self,
        dimension: usize,
        read: impl Fn(&Self) -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        let keys = self.as_list().unwrap_or_else(|| vec![self.clone(); dimension]);
        if keys.len() != dimension {
            return Err(self.labelled(
                format!("has a list of length {}, but the grid has {}", keys.len(), axes(dimension)),
                "give one value, or one for each axis",
            ));
        }
        keys.iter().map(read).collect()
    }

    pub fn text(&self) -> Result<&'a str, Error> {
        if let Value::Text(text) = &self.item.value {
            Ok(text)
        } else {
            Err(self.error("must be text in quotes"))
        }
    }

    pub fn flag(&self) -> Result<bool, Error> {
        match self.item.value {
            Value::Flag(flag) => Ok(flag),
            Value::Text(_) => self.word(&[("true", true), ("false", false)]),
            _ => Err(self.error("must be true or false")),
        }
    }

    /// One of some words, in any case.
    pub fn word<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T, Error> {
        let names = || choices.iter().map(|choice| choice.0);
        let all = names().map(|name| format!("\"{name}\"")).collect::<Vec<_>>().join(", ");
        let text = self.text().map_err(|_| self.error(format!("must be one of {all}")))?.trim();
        choices.iter().find(|choice| choice.0.eq_ignore_ascii_case(text)).map(|choice| choice.1).ok_or_else(
            || {
                let label =
                    nearest(text, names()).map_or(String::new(), |name| format!("did you mean \"{name}\"?"));
                self.labelled(format!("cannot be {text:?}; it must be one of {all}"), label)
            },
        )
    }

    /// A formula or a number. `variables` says in words which there are.
    pub fn formula(&self, scope: &Scope, variables: &str) -> Result<Formula, Error> {
        let text = match &self.item.value {
            Value::Whole(number) => return Ok(Formula::constant(*number as f64)),
            Value::Real(number) => return Ok(Formula::constant(*number)),
            Value::Text(text) => text,
            _ => return Err(self.error("must be a number, or a formula in quotes")),
        };
        scope.parse(text).map_err(|error| {
            let suggestion = |name: &Option<String>| {
                name.as_ref().map_or(String::new(), |name| format!("did you mean `{name}`? "))
            };
            let (message, label) = match &error.problem {
                Problem::UnknownName(_, near) => {
                    (format!("{error} in {}", self.path), suggestion(near) + variables)
                }
                Problem::UnknownFunction(_, near) => (format!("{error} in {}", self.path), suggestion(near)),
                _ => (format!("{}: {error}", self.path), String::new()),
            };
            Error::at(&self.item.place.inside(text, error.span), message, label.trim_end())
        })
    }

    /// A finite number.
    pub fn number(&self, scope: &Scope) -> Result<f64, Error> {
        match self
            .formula(scope, "This must be a number; names for numbers go in [constants].")?
            .as_constant()
        {
            Some(number) if number.is_finite() => Ok(number),
            number => {
                Err(self.error(format!("is {}; it must be a finite number", number.unwrap_or(f64::NAN))))
            }
        }
    }

    pub fn positive(&self, scope: &Scope) -> Result<f64, Error> {
        let number = self.number(scope)?;
        if number > 0.0 {
            Ok(number)
        } else {
            Err(self.error(format!("must be greater than 0, not {}", Short(number))))
        }
    }

    /// A whole number within limits. Rounding noise, as in `0.1*30`, is forgiven.
    pub fn whole(&self, scope: &Scope, least: i64, most: u64) -> Result<i64, Error> {
        let number = self.number(scope)?;
        let fault = match number.round() {
            rounded if (number - rounded).abs() > 1e-12 * rounded.abs() => "must be a whole number".into(),
            rounded if rounded < least as f64 => format!("must be at least {least}"),
            rounded if rounded > most as f64 => {
                format!("is past the limit of {most}; it must be no more than that")
            }
            rounded => return Ok(rounded as i64),
        };
        Err(self.error(format!("{fault}, not {:.15}", Short(number))))
    }

    /// A path, relative to the file that it was written in.
    pub fn path(&self) -> Result<PathBuf, Error> {
        match self.text()? {
            "" => Err(self.error("must name a file")),
            text => Ok(self.item.place.origin.folder.join(text)),
        }
    }
}

/// "1 axis" or "3 axes".
pub(crate) fn axes(count: usize) -> String {
    format!("{count} {}", if count == 1 { "axis" } else { "axes" })
}
