//! The keys of a campaign file, and the job of each combination.

use std::path::PathBuf;

use weakkam_formula::{Scope, nearest};
use weakkam_solver::Short;

use super::ledger::MEASURES;
use crate::error::Error;
use crate::job::{Entry, Item, Job, Key, Section, Table, Value};
use crate::machine::MOST_THREADS;
use crate::place::Place;

/// The most runs in a campaign.
const MOST_RUNS: usize = 100_000;
const MOST_REPEATS: u64 = 10_000;
/// The most keys that one table sets.
const MOST_SETTINGS: usize = 2000;
const MOST_PLOTS: usize = 200;

/// One value of a swept key, or one `[[case]]`.
#[derive(Debug)]
pub(super) struct Choice {
    pub label: String,
    pub settings: Vec<Entry>,
}

/// A swept key with its values.
#[derive(Debug)]
pub(super) struct Sweep {
    pub key: String,
    pub choices: Vec<Choice>,
}

#[derive(Debug)]
pub(super) enum Reference {
    Run(Vec<Entry>),
    File(PathBuf),
    Formula(Item),
}

#[derive(Debug)]
pub(super) struct Plot {
    pub name: String,
    pub title: String,
    pub x: String,
    pub y: String,
    pub by: Vec<String>,
    pub slope: Option<f64>,
}

#[derive(Debug)]
pub(super) struct Definition {
    job: Job,
    set: Vec<Entry>,
    pub sweeps: Vec<Sweep>,
    pub reference: Option<Reference>,
    pub plots: Vec<Plot>,
    pub repeats: u64,
    pub parallel: bool,
    pub keep: bool,
}

/// The entries of `table` under whole paths, whether written as `"a.b" = 1` or as `a.b = 1`.
fn settings(table: &Table) -> Result<Vec<Entry>, Error> {
    let mut entries = Vec::new();
    for entry in &table.0 {
        match &entry.item.value {
            Value::Table(inner) if !entry.key.contains('.') => entries.extend(
                inner
                    .0
                    .iter()
                    .take(MOST_SETTINGS + 1)
                    .map(|inner| Entry { key: format!("{}.{}", entry.key, inner.key), ..inner.clone() }),
            ),
            _ => entries.push(entry.clone()),
        }
        if entries.len() > MOST_SETTINGS {
            return Err(Error::at(
                &entry.place,
                format!("a table sets more keys than the limit of {MOST_SETTINGS}"),
                "",
            ));
        }
    }
    let is_key = |key: &str| key == "threads" || (2..=4).contains(&key.split('.').count());
    if let Some(entry) = entries.iter().find(|entry| !is_key(&entry.key)) {
        return Err(Error::at(
            &entry.place,
            format!("`{}` is not a key of a job", entry.key),
            "write table.key, such as \"grid.points\"",
        ));
    }
    match entries
        .iter()
        .enumerate()
        .find(|(index, entry)| entries[..*index].iter().any(|earlier| earlier.key == entry.key))
    {
        Some((_, entry)) => Err(Error::at(&entry.place, format!("`{}` is given twice", entry.key), "")),
        None => Ok(entries),
    }
}

fn label(item: &Item) -> String {
    match &item.value {
        Value::Text(text) => text.clone(),
        Value::Real(number) => format!("{:.17}", Short(*number)),
        _ => item.to_toml().to_string(),
    }
}

fn sweeps(root: &Section<'_>) -> Result<Vec<Sweep>, Error> {
    let mut sweeps = Vec::new();
    if let Some(cases) = root.get("case") {
        let case = |key: &Key<'_>| {
            let mut table = key.table()?.clone();
            let label = table.get("name").map(label).ok_or_else(|| key.error("needs a name"))?;
            table.remove("name");
            Ok(Choice { label, settings: settings(&table)? })
        };
        sweeps.push(Sweep {
            key: "case".into(),
            choices: cases.list().iter().map(case).collect::<Result<_, Error>>()?,
        });
    }
    for entry in root.read("sweep", |key| settings(key.table()?))?.unwrap_or_default() {
        let key = Key { path: entry.key.clone(), item: &entry.item };
        let values = key
            .as_list()
            .filter(|values| !values.is_empty())
            .ok_or_else(|| key.error("must be a list of the values to sweep"))?;
        let choice = |value: &Key<'_>| Choice {
            label: label(value.item),
            settings: vec![Entry {
                key: entry.key.clone(),
                place: entry.place.clone(),
                item: value.item.clone(),
            }],
        };
        sweeps.push(Sweep { key: entry.key.clone(), choices: values.iter().map(choice).collect() });
    }
    match sweeps.iter().map(|sweep| sweep.choices.len() as f64).product::<f64>() {
        0.0 => Err(Error::input("the campaign has an empty list of cases")),
        runs if runs > MOST_RUNS as f64 => {
            Err(Error::input(format!("the campaign has {runs} runs, past the limit of {MOST_RUNS}")))
        }
        _ => Ok(sweeps),
    }
}

fn reference(key: Key<'_>) -> Result<Reference, Error> {
    let section = key.section(&["set", "file", "formula"])?;
    match ["set", "file", "formula"].map(|key| section.get(key)) {
        [set, None, None] => Ok(Reference::Run(set.map_or(Ok(Vec::new()), |set| settings(set.table()?))?)),
        [None, Some(file), None] => Ok(Reference::File(file.path()?)),
        [None, None, Some(formula)] => Ok(Reference::Formula(formula.item.clone())),
        _ => Err(key.error("must have only one of set, file and formula")),
    }
}

impl Definition {
    pub fn read(table: &Table, place: &Place) -> Result<Self, Error> {
        let known = ["job", "repeats", "parallel", "keep", "set", "sweep", "case", "reference", "plot"];
        table.allow("the campaign", &known, |key| {
            ["grid", "equation"].contains(&key).then(|| "this looks like a job; use `weakkam run`".into())
        })?;
        let root = Section::root(table, place);
        let job = root.require("job", "\"pendulum.toml\"")?;
        if !job.path()?.is_file() {
            return Err(job.error(format!("names {}, which is not a file", job.path()?.display())));
        }
        let mut definition = Self {
            job: Job::load(job.path()?)?,
            set: root.read("set", |key| settings(key.table()?))?.unwrap_or_default(),
            sweeps: sweeps(&root)?,
            reference: root.read("reference", reference)?,
            plots: Vec::new(),
            repeats: root.read("repeats", |key| key.whole(&Scope::default(), 1, MOST_REPEATS))?.unwrap_or(1)
                as u64,
            parallel: root.read("parallel", |key| key.flag())?.unwrap_or(false),
            keep: root.read("keep", |key| key.flag())?.unwrap_or(false),
        };
        for key in root.get("plot").iter().flat_map(Key::list) {
            if definition.plots.len() == MOST_PLOTS {
                return Err(key.error(format!("is given more often than the limit of {MOST_PLOTS}")));
            }
            definition.plots.push(definition.plot(&key)?);
        }
        Ok(definition)
    }

    fn plot(&self, key: &Key<'_>) -> Result<Plot, Error> {
        let section = key.section(&["x", "y", "by", "name", "title", "slope"])?;
        let column = |key: &Key<'_>, measures: &[&str]| {
            let name = key.text()?;
            let all = || self.sweeps.iter().map(|sweep| sweep.key.as_str()).chain(measures.iter().copied());
            if !all().any(|column| column == name) {
                let advice = nearest(name, all())
                    .map_or(format!("it may be one of {}", all().collect::<Vec<_>>().join(", ")), |near| {
                        format!("did you mean `{near}`?")
                    });
                Err(key.labelled(format!("cannot be `{name}`"), advice))
            } else if name.starts_with("error") && self.reference.is_none() {
                Err(key.error("is an error, which needs a [reference]"))
            } else if name.ends_with("seconds") && self.parallel {
                Err(key.error("is a timing, and parallel = true takes none"))
            } else {
                Ok(name.to_string())
            }
        };
        let x = column(&section.require("x", "\"h\"")?, &MEASURES)?;
        let y = column(&section.require("y", "\"error_max\"")?, &MEASURES)?;
        let by = section
            .read("by", |key| key.list().iter().map(|key| column(key, &MEASURES)).collect())?
            .unwrap_or_default();
        let wanted = section.read("name", |key| key.text())?.map_or(format!("{y}-{x}"), String::from);
        let wanted = wanted.replace(|c: char| !c.is_alphanumeric() && c != '-', "_");
        let mut names =
            std::iter::once(wanted.clone()).chain((2..).map(|number| format!("{wanted}-{number}")));
        let name = names.find(|name| self.plots.iter().all(|plot| plot.name != *name)).unwrap_or_default();
        let title = section.read("title", |key| key.text())?.unwrap_or("").into();
        Ok(Plot { name, title, x, y, by, slope: section.read("slope", |key| key.number(&Scope::default()))? })
    }

    pub fn runs(&self) -> usize {
        self.sweeps.iter().map(|sweep| sweep.choices.len()).product()
    }

    /// The choice from each sweep for a run. The last sweep varies fastest.
    pub fn choices(&self, mut run: usize) -> Vec<&Choice> {
        let mut choices = Vec::new();
        for sweep in self.sweeps.iter().rev() {
            choices.insert(0, &sweep.choices[run % sweep.choices.len()]);
            run /= sweep.choices.len();
        }
        choices
    }

    /// A run in words.
    pub fn name(&self, run: usize) -> String {
        let parts: Vec<_> = self
            .sweeps
            .iter()
            .zip(self.choices(run))
            .map(|(sweep, choice)| format!("{} = {}", sweep.key, choice.label))
            .collect();
        if parts.is_empty() { "the job as it is".into() } else { parts.join(", ") }
    }

    /// The job of a run, and its threads if it sets them.
    pub fn job(&self, run: usize) -> Result<(Job, Option<usize>), Error> {
        let mut job = self.job.clone();
        job.table.remove("output.file");
        let threads = apply(
            &mut job,
            self.set.iter().chain(self.choices(run).into_iter().flat_map(|choice| &choice.settings)),
        )?;
        Ok((job, threads))
    }
}

/// Puts `settings` into `job`, and returns the number of threads that they ask for.
pub(super) fn apply<'a>(
    job: &mut Job,
    settings: impl IntoIterator<Item = &'a Entry>,
) -> Result<Option<usize>, Error> {
    let mut threads = None;
    for entry in settings {
        let key = Key { path: entry.key.clone(), item: &entry.item };
        match entry.key.as_str() {
            "threads" if key.word(&[("all", ())]).is_ok() => threads = None,
            "threads" => threads = Some(key.whole(&Scope::default(), 1, MOST_THREADS as u64)? as usize),
            path => job.put(path, &entry.place, entry.item.clone()),
        }
    }
    Ok(threads)
}
