//! A job as it is written, before it is checked.

use std::path::{Path, PathBuf};

use ndarray::{ArrayView, Dimension};
use weakkam_solver::Part;
use weakkam_store::{Description, InMemory};

use super::concave;
use super::document::{Item, Table, Value};
use crate::error::Error;
use crate::machine::available_memory;
use crate::place::Place;

/// Keys of which a job may have only one.
const EXCLUSIVE: [[&str; 2]; 4] = [
    ["ensemble.members", "ensemble.member"],
    ["time.step", "time.steps"],
    ["output.frames", "output.times"],
    ["equation.kinetic", "equation.lagrangian"],
];

/// The keys that take an array, beside those of `[arrays]`.
const KEYS_WITH_ARRAYS: [&str; 2] = ["equation.initial", "equation.potential"];

/// A job: a problem, a method, and what to store. It is checked when it is used.
#[derive(Debug, Clone)]
pub struct Job {
    pub(crate) table: Table,
    /// The start of its file.
    pub(crate) place: Place,
    /// The name of its file, without the extension.
    pub(crate) name: PathBuf,
    /// What [`Job::set_array`] gave, each with its key.
    pub(super) arrays: Vec<(String, InMemory)>,
}

impl Job {
    /// Reads a job file. Paths in it are relative to its folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let (table, place) = Table::load(path.as_ref())?;
        Ok(Self {
            table,
            place,
            name: path.as_ref().file_stem().unwrap_or("job".as_ref()).into(),
            arrays: Vec::new(),
        })
    }

    /// Reads a job from text. Paths in it are relative to the current folder.
    pub fn from_toml(text: &str) -> Result<Self, Error> {
        Self::named("job", text)
    }

    pub(crate) fn named(name: &str, text: &str) -> Result<Self, Error> {
        let (table, place) = Table::parse(name, text.into(), Path::new(""))?;
        Ok(Self { table, place, name: "job".into(), arrays: Vec::new() })
    }

    /// Changes one key, as in `grid.points=[64, 32]` or `method.eta=10*h`. Setting one of two keys
    /// that exclude each other removes the other.
    pub fn set(&mut self, assignment: &str) -> Result<&mut Self, Error> {
        let mut place = Place::start_of("--set", assignment.into(), Path::new(""));
        place.span = 0..assignment.find('=').unwrap_or(assignment.len());
        let path = assignment[place.span.clone()].trim();
        if place.span.end == assignment.len() || !(2..=4).contains(&path.split('.').count()) {
            return Err(Error::at(
                &place,
                "a setting must have the form table.key=VALUE",
                "such as grid.points=512",
            ));
        }
        let item = Item::from_argument(&place, place.span.end + 1..assignment.len())?;
        self.put(path, &place, item);
        Ok(self)
    }

    /// Gives `equation.initial`, `equation.potential` or `arrays.NAME` a copy of `array`, which is indexed
    /// `[z, y, x]` and may have any strides. Its shape and values are checked when the job is used, as a file's are.
    ///
    /// Further keys of the array are set afterwards. With `job.set("arrays.NAME.member=all")`, its first index counts
    /// the members of an ensemble.
    pub fn set_array<D: Dimension>(
        &mut self,
        key: &str,
        array: ArrayView<'_, f64, D>,
    ) -> Result<&mut Self, Error> {
        self.set_labelled_array(key, array, Vec::new())
    }

    /// [`Job::set_array`] for an array whose dimensions each have a name, and may have coordinates, as in a
    /// netCDF file.
    #[doc(hidden)]
    pub fn set_labelled_array<D: Dimension>(
        &mut self,
        key: &str,
        array: ArrayView<'_, f64, D>,
        labels: Vec<(String, Option<Vec<f64>>)>,
    ) -> Result<&mut Self, Error> {
        let is_named =
            key.strip_prefix("arrays.").is_some_and(|name| !name.is_empty() && !name.contains('.'));
        if !is_named && !KEYS_WITH_ARRAYS.contains(&key) {
            return Err(Error::input(format!(
                "`{key}` takes no array; only {} do, and the names under [arrays]",
                KEYS_WITH_ARRAYS.join(" and ")
            )));
        }
        let mut values = Vec::new();
        if available_memory(1).is_some_and(|room| room.bytes / 8 < array.len() as u64)
            || values.try_reserve_exact(array.len()).is_err()
        {
            return Err(Error::input(format!(
                "{key}: there is no memory for an array of the shape {:?}",
                array.shape()
            )));
        }
        array.iter().for_each(|&value| values.push(value));
        self.put_array(key, InMemory::new(array.shape(), values).with_labels(labels).with_inferred_type());
        Ok(self)
    }

    /// Gives `array` to a `key` that takes one.
    pub(crate) fn put_array(&mut self, key: &str, array: InMemory) {
        self.put_value(key, toml::Table::from_iter([("file".into(), "<memory>".into())]));
        self.arrays.push((key.into(), array));
    }

    /// The job as TOML. An array from [`Job::set_array`] is left out, and stands as the file `<memory>`.
    pub fn to_toml(&self) -> String {
        self.table.to_toml().to_string()
    }

    pub(crate) fn put(&mut self, path: &str, place: &Place, mut item: Item) {
        // One number of points is for every axis that the job has; it does not take axes away.
        if let ("grid.points", Some(Value::List(axes))) = (path, self.table.find(path).map(|old| &old.value))
            && !matches!(item.value, Value::List(_))
        {
            item.value = Value::List(vec![item.clone(); axes.len()]);
        }
        for other in
            EXCLUSIVE.iter().filter(|pair| pair.contains(&path)).flatten().filter(|&&other| other != path)
        {
            self.table.remove(other);
        }
        self.arrays.retain(|(key, _)| !matches!(path.strip_prefix(key.as_str()), Some("" | ".file")));
        self.table.insert(path, place, item);
    }

    /// Gives the array that was set for `key` a type, attributes and a mask, as a netCDF file would.
    #[doc(hidden)]
    pub fn describe_array(&mut self, key: &str, description: Description) {
        if let Some((_, array)) = self.arrays.iter_mut().find(|given| given.0 == key) {
            *array.description = description;
        }
    }

    /// Sets a key to a value that the program chose.
    pub(crate) fn put_value(&mut self, path: &str, value: impl Into<toml::Value>) {
        let value = value.into();
        let mut place = Place::start_of(&self.place.origin.name, format!("{path} = {value}"), Path::new(""));
        place.span = 0..place.origin.text.len();
        self.put(path, &place, Item::from_toml(&value, &place));
    }

    /// An error about the key at `path`, which points at its value if the job has one.
    pub(crate) fn error_at(&self, path: &str, cause: impl std::fmt::Display, label: &str) -> Error {
        let place = self.table.find(path).map_or(&self.place, |item| &item.place);
        Error::at(place, format!("{path}: {cause}"), label)
    }

    /// Points a refusal of the solver at the key that it is about.
    pub(crate) fn blame(&self, error: weakkam_solver::Error) -> Error {
        let paths: &[&str] = match error.part {
            Part::Kinetic => &["equation.kinetic", "equation.lagrangian"],
            Part::Shift => &["equation.shift"],
            Part::Viscosity => &["equation.viscosity"],
            Part::Potential => &["equation.potential"],
            Part::Initial => &["equation.initial"],
            Part::Boundary => &["grid.boundary"],
            Part::Scheme => &["method.scheme"],
            Part::Subgrid => &["method.subgrid"],
            Part::Convolution => &["method.convolution"],
            Part::Step => &["time.step", "time.steps", "time.end"],
            Part::Period => &["effective.period", "equation.potential"],
            Part::Precision => &["method.precision"],
            Part::Eta => &["method.eta"],
            Part::Tolerance => &["method.tolerance"],
            Part::Fields => &["output.fields"],
            Part::Request => &[],
            Part::Solution => return Error::failure(error),
        };
        let notes = if error.is_concave { concave::notes(&self.table) } else { Vec::new() };
        let placed = match paths.iter().find(|path| self.table.find(path).is_some()) {
            Some(path) => self.error_at(path, error, ""),
            None => Error::input(error),
        };
        notes.into_iter().fold(placed, Error::noting)
    }
}
