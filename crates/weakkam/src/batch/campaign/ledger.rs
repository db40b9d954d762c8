//! A campaign's folder. Each run's outcome is a small file of its own, named by what was run, so
//! shards never write the same file and a changed job finds none. results.csv is made from them.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use weakkam_solver::Short;

use super::versions;
use crate::error::Error;
use crate::machine::{Lock, replace_file};
use crate::version::VERSION;

/// The numeric columns, in order.
pub(super) const MEASURES: [&str; 10] = [
    "h",
    "eta",
    "step",
    "steps",
    "seconds",
    "cpu_seconds",
    "blocks_mean",
    "error_max",
    "error_relative",
    "error_mean",
];

/// What came of one run.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Outcome {
    /// Whether it reached its end.
    pub finished: bool,
    /// Each numeric column that has a value, in its shortest exact form.
    measures: Vec<(String, String)>,
    /// The scheme that was used.
    pub scheme: String,
    /// The kept HDF5 file, relative to the folder.
    pub file: String,
    /// Why it failed, or what to know about its figures.
    pub message: String,
}

impl Outcome {
    pub(super) fn record(&mut self, column: &str, value: f64) {
        if !value.is_nan() {
            self.measures.push((column.into(), format!("{:.17}", Short(value))));
        }
    }

    fn cell(&self, column: &str) -> &str {
        self.measures.iter().find(|measure| measure.0 == column).map_or("", |measure| &measure.1)
    }

    /// The value in a numeric column of results.csv, such as `error_max`.
    pub fn measure(&self, column: &str) -> Option<f64> {
        self.cell(column).parse().ok()
    }
}

/// A row's file: the outcome, and the version that computed it.
#[derive(Serialize)]
struct Stamped<'a> {
    version: &'static str,
    #[serde(flatten)]
    outcome: &'a Outcome,
}

/// One combination.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Row {
    /// The value of each swept key, as written.
    pub values: Vec<String>,
    /// `None` until it has been run.
    pub outcome: Option<Outcome>,
    /// Whether it is in the share that was asked for.
    pub in_shard: bool,
    /// The value of each swept key, where it is a number.
    pub(super) numbers: Vec<Option<f64>>,
    /// A digest of all that the outcome depends on.
    pub(super) identity: String,
}

pub(super) struct Ledger {
    pub folder: PathBuf,
    pub keys: Vec<String>,
    pub rows: Vec<Row>,
    /// When results.csv is next worth the time that it takes.
    due: Instant,
}

/// Text that a spreadsheet would take for a formula gets an apostrophe.
fn inert(text: &str) -> String {
    let is_active = text.trim_start().starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err();
    format!("{}{text}", if is_active { "'" } else { "" })
}

impl Ledger {
    pub fn new(folder: &Path, keys: Vec<String>, rows: Vec<Row>) -> Self {
        Self { folder: folder.into(), keys, rows, due: Instant::now() }
    }

    fn path(&self, run: usize) -> PathBuf {
        self.file(&self.rows[run].identity)
    }

    fn file(&self, identity: &str) -> PathBuf {
        self.folder.join(format!("rows/{identity}.json"))
    }

    /// Takes in the outcomes that are on the disk. Returns the files of those that belong to no run.
    pub fn refresh(&mut self) -> Vec<PathBuf> {
        let names = fs::read_dir(self.folder.join("rows")).into_iter().flatten().flatten();
        let mut stored: HashSet<String> = names
            .filter_map(|entry| Some(entry.file_name().to_str()?.strip_suffix(".json")?.into()))
            .collect();
        for run in (0..self.rows.len())
            .filter(|&run| self.rows[run].outcome.is_none() && stored.contains(&self.rows[run].identity))
            .collect::<Vec<_>>()
        {
            let outcome = fs::read(self.path(run))
                .ok()
                .and_then(|bytes| serde_json::from_slice::<Outcome>(&bytes).ok());
            self.rows[run].outcome = outcome.filter(|outcome| self.folder.join(&outcome.file).exists());
        }
        for row in &self.rows {
            stored.remove(&row.identity);
        }
        stored.iter().map(|identity| self.file(identity)).collect()
    }

    /// Drops the outcome of a run that is to be done again.
    pub fn forget(&mut self, run: usize) {
        let _ = fs::remove_file(self.path(run));
        self.rows[run].outcome = None;
    }

    pub fn record(&mut self, run: usize, outcome: Outcome) -> Result<(), Error> {
        let json =
            serde_json::to_vec(&Stamped { version: VERSION, outcome: &outcome }).map_err(Error::failure)?;
        replace_file(&self.path(run), &json)?;
        self.rows[run].outcome = Some(outcome);
        if Instant::now() < self.due { Ok(()) } else { self.publish() }
    }

    /// Writes results.csv from the outcomes of every shard.
    pub fn publish(&mut self) -> Result<(), Error> {
        let path = self.folder.join("results.csv");
        let _lock = Lock::take(&path, true)?;
        let began = Instant::now();
        versions::keep_table_of_another_version(&self.folder)?;
        self.refresh();
        let mut table = csv::Writer::from_writer(Vec::new());
        let columns = ["status"].into_iter().chain(MEASURES).chain(["scheme", "file", "message"]);
        table
            .write_record(self.keys.iter().map(String::as_str).chain(columns).map(inert))
            .map_err(Error::failure)?;
        for (row, outcome) in self.rows.iter().filter_map(|row| Some((row, row.outcome.as_ref()?))) {
            let status = if outcome.finished { "finished" } else { "failed" };
            let values = row.values.iter().map(String::as_str);
            let measures = MEASURES.map(|column| outcome.cell(column));
            let texts = [&*outcome.scheme, &outcome.file, &outcome.message];
            let cells = values.chain([status]).chain(measures).chain(texts);
            table.write_record(cells.map(inert)).map_err(Error::failure)?;
        }
        replace_file(&path, &table.into_inner().map_err(Error::failure)?)?;
        // A huge table is renewed less often, so that it takes a small share of the time.
        self.due =
            Instant::now() + if self.rows.len() > 1000 { 20 * began.elapsed() } else { Duration::ZERO };
        Ok(())
    }
}
