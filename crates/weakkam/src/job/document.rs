//! TOML in which every key and value remembers where it was written.

use std::ops::Range;
use std::path::Path;

use toml::Spanned;
use toml::de::{DeTable, DeValue};
use weakkam_formula::nearest;

use crate::error::Error;
use crate::place::Place;

/// The most bytes in a job or a campaign.
const LARGEST_FILE: u64 = 4 << 20;

#[derive(Debug, Clone)]
pub(crate) enum Value {
    Text(String),
    Whole(i64),
    Real(f64),
    Flag(bool),
    List(Vec<Item>),
    Table(Table),
}

#[derive(Debug, Clone)]
pub(crate) struct Item {
    pub value: Value,
    pub place: Place,
}

#[derive(Debug, Clone)]
pub(crate) struct Entry {
    pub key: String,
    pub place: Place,
    pub item: Item,
}

/// Entries in the order written.
#[derive(Debug, Clone, Default)]
pub(crate) struct Table(pub Vec<Entry>);

fn table(source: &DeTable<'_>, whole: &Place) -> Result<Table, Error> {
    let entry = |(key, value): (&Spanned<std::borrow::Cow<'_, str>>, _)| {
        Ok(Entry { key: key.get_ref().to_string(), place: whole.with(key.span()), item: item(value, whole)? })
    };
    let mut entries = source.iter().map(entry).collect::<Result<Vec<_>, Error>>()?;
    entries.sort_by_key(|entry| entry.place.span.start);
    Ok(Table(entries))
}

fn item(source: &Spanned<DeValue<'_>>, whole: &Place) -> Result<Item, Error> {
    let place = whole.with(source.span());
    let real = |text: &str| {
        text.parse().map(Value::Real).map_err(|_| Error::at(&place, "this number is too large", ""))
    };
    let value = match source.get_ref() {
        DeValue::String(text) => Value::Text(text.to_string()),
        DeValue::Integer(number) => match i64::from_str_radix(number.as_str(), number.radix()) {
            Ok(number) => Value::Whole(number),
            Err(_) => real(if number.radix() == 10 { number.as_str() } else { "" })?,
        },
        DeValue::Float(number) => real(number.as_str())?,
        DeValue::Boolean(flag) => Value::Flag(*flag),
        DeValue::Datetime(_) => {
            return Err(Error::at(
                &place,
                "a date or a time of day has no meaning here",
                "put text and formulas in quotes",
            ));
        }
        DeValue::Array(items) => {
            Value::List(items.iter().map(|value| item(value, whole)).collect::<Result<_, _>>()?)
        }
        DeValue::Table(entries) => Value::Table(table(entries, whole)?),
    };
    Ok(Item { value, place })
}

impl Table {
    /// Reads a TOML file. Also returns the place of its start.
    pub fn load(path: &Path) -> Result<(Self, Place), Error> {
        let text = weakkam_store::read_text(path, LARGEST_FILE).map_err(Error::input)?;
        Self::parse(&path.display().to_string(), text, path.parent().unwrap_or(Path::new("")))
    }

    pub fn parse(name: &str, mut text: String, folder: &Path) -> Result<(Self, Place), Error> {
        if DeTable::parse(&text).is_err() {
            // Signs that a paper or a word processor put in the place of plain ones.
            text = text
                .replace(['−', '–'], "-")
                .replace(['“', '”', '„'], "\"")
                .replace(['‘', '’'], "'")
                .replace(['\u{a0}', '\u{202f}'], " ")
                .replace(['\u{200b}', '\u{feff}'], "");
        }
        let whole = Place::start_of(name, text, folder);
        match DeTable::parse(&whole.origin.text) {
            Ok(root) => Ok((table(root.get_ref(), &whole)?, whole.clone())),
            Err(error) => {
                let place = whole.with(error.span().unwrap_or(0..0));
                let line = whole.origin.text[..place.span.start].rsplit('\n').next().unwrap_or("");
                let label = if line.contains('=') && !line.contains('"') {
                    "formulas and words go in quotes, and decimals take a point"
                } else {
                    ""
                };
                Err(Error::at(&place, format!("invalid TOML: {}", error.message()), label))
            }
        }
    }

    pub fn get(&self, key: &str) -> Option<&Item> {
        self.0.iter().find(|entry| entry.key == key).map(|entry| &entry.item)
    }

    /// The item at a path such as `grid.points`.
    pub fn find(&self, path: &str) -> Option<&Item> {
        match path.split_once('.') {
            None => self.get(path),
            Some((key, rest)) => {
                if let Value::Table(inner) = &self.get(key)?.value {
                    inner.find(rest)
                } else {
                    None
                }
            }
        }
    }

    /// Puts `item` at a path, making the tables on the way. `place` is that of the path.
    pub fn insert(&mut self, path: &str, place: &Place, item: Item) {
        let (key, rest) = path.split_once('.').map_or((path, None), |(key, rest)| (key, Some(rest)));
        let index = self.0.iter().position(|entry| entry.key == key).unwrap_or_else(|| {
            self.0.push(Entry {
                key: key.into(),
                place: place.clone(),
                item: Item { value: Value::Flag(false), place: place.clone() },
            });
            self.0.len() - 1
        });
        let slot = &mut self.0[index].item;
        match (rest, &mut slot.value) {
            (None, _) => *slot = item,
            (Some(rest), Value::Table(inner)) => inner.insert(rest, place, item),
            (Some(rest), _) => {
                let mut inner = Self::default();
                inner.insert(rest, place, item);
                *slot = Item { value: Value::Table(inner), place: place.clone() };
            }
        }
    }

    pub fn remove(&mut self, path: &str) {
        let Some((key, rest)) = path.split_once('.') else { return self.0.retain(|entry| entry.key != path) };
        for entry in self.0.iter_mut().filter(|entry| entry.key == key) {
            if let Value::Table(inner) = &mut entry.item.value {
                inner.remove(rest);
            }
        }
    }

    /// Refuses a key that is not `known`. `elsewhere` may say where such a key does belong.
    pub fn allow(
        &self,
        name: &str,
        known: &[&str],
        elsewhere: impl Fn(&str) -> Option<String>,
    ) -> Result<(), Error> {
        let Some(entry) = self.0.iter().find(|entry| !known.contains(&entry.key.as_str())) else {
            return Ok(());
        };
        let suggestion = elsewhere(&entry.key).or_else(|| {
            nearest(&entry.key, known.iter().copied()).map(|key| format!("did you mean `{key}`?"))
        });
        let label = suggestion.unwrap_or_else(|| format!("the keys here are {}", known.join(", ")));
        Err(Error::at(&entry.place, format!("unknown key `{}` in {name}", entry.key), label))
    }

    pub fn to_toml(&self) -> toml::Table {
        self.0.iter().map(|entry| (entry.key.clone(), entry.item.to_toml())).collect()
    }
}

impl Item {
    /// Reads the value of an assignment on the command line. What is not TOML is text, so formulas
    /// and words need no quotes, in a list either.
    pub fn from_argument(place: &Place, span: Range<usize>) -> Result<Self, Error> {
        let raw = &place.origin.text[span.clone()];
        let text = raw.trim();
        let start = span.start + raw.len() - raw.trim_start().len();
        let here = place.with(start..start + text.len());
        if let Ok(value) = DeValue::parse(text) {
            return Ok(item(&value, place)?.moved_to(&here));
        }
        let Some(inner) = text
            .strip_prefix('[')
            .and_then(|rest| rest.strip_suffix(']'))
            .filter(|inner| !inner.contains('['))
        else {
            return Ok(Self { value: Value::Text(text.into()), place: here });
        };
        let mut items = Vec::new();
        let mut from = 0;
        let mut depth = 0;
        for (at, sign) in inner.char_indices().chain([(inner.len(), ',')]) {
            depth += i32::from(sign == '(') - i32::from(sign == ')');
            if sign == ',' && (depth == 0 || at == inner.len()) {
                items.push(Self::from_argument(place, start + 1 + from..start + 1 + at)?);
                from = at + 1;
            }
        }
        Ok(Self { value: Value::List(items), place: here })
    }

    /// A value made by the program, said to be at `place`.
    pub fn from_toml(value: &toml::Value, place: &Place) -> Self {
        let entry = |(key, value): (&String, _)| Entry {
            key: key.clone(),
            place: place.clone(),
            item: Self::from_toml(value, place),
        };
        let value = match value {
            toml::Value::String(text) => Value::Text(text.clone()),
            toml::Value::Integer(number) => Value::Whole(*number),
            toml::Value::Float(number) => Value::Real(*number),
            toml::Value::Boolean(flag) => Value::Flag(*flag),
            toml::Value::Datetime(date) => Value::Text(date.to_string()),
            toml::Value::Array(values) => {
                Value::List(values.iter().map(|value| Self::from_toml(value, place)).collect())
            }
            toml::Value::Table(table) => Value::Table(Table(table.iter().map(entry).collect())),
        };
        Self { value, place: place.clone() }
    }

    fn moved_to(&self, place: &Place) -> Self {
        Self::from_toml(&self.to_toml(), place)
    }

    pub fn to_toml(&self) -> toml::Value {
        match &self.value {
            Value::Text(text) => text.clone().into(),
            Value::Whole(number) => (*number).into(),
            Value::Real(number) => (*number).into(),
            Value::Flag(flag) => (*flag).into(),
            Value::List(items) => toml::Value::Array(items.iter().map(Self::to_toml).collect()),
            Value::Table(table) => table.to_toml().into(),
        }
    }
}
