//! A folder that more than one version of weakkam has written to.
//!
//! The version is in every digest, so rows, kept runs and references never share a name across
//! versions. Only results.csv does, and it alone says which values a row was run with.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::error::Error;
use crate::machine::replace_file;
use crate::version::VERSION;
use crate::warning::Warning;

/// The only release that did not record its version in the folder.
const UNSTAMPED: &str = "0.1.0";
/// The file that names the version which wrote results.csv.
const TABLE_STAMP: &str = "results.version";

/// The version that wrote a row's file, unless it is this one or the file cannot be read.
fn other_version(row: &Path) -> Option<String> {
    #[derive(Deserialize)]
    struct Stamp {
        version: Option<String>,
    }
    let stamp: Stamp = serde_json::from_slice(&fs::read(row).ok()?).ok()?;
    match stamp.version {
        Some(version) => (version != VERSION).then_some(version),
        None => Some(UNSTAMPED.into()),
    }
}

/// Why the files `rows` in `folder` belong to no run: a warning for each cause.
pub(super) fn explain_unmatched(folder: &Path, rows: &[PathBuf]) -> Vec<Warning> {
    let mut counts = BTreeMap::new();
    for row in rows {
        *counts.entry(other_version(row)).or_insert(0) += 1;
    }

    let warning = |(version, count): (Option<String>, usize)| match version {
        Some(version) => Warning::RowsOfAnotherVersion { count, folder: folder.into(), version },
        None => Warning::RowsOutdated { count, folder: folder.into() },
    };
    counts.into_iter().map(warning).collect()
}

/// Moves results.csv to a free name if another version wrote it, and claims the name for this one.
/// The caller holds the table's lock.
pub(super) fn keep_table_of_another_version(folder: &Path) -> Result<(), Error> {
    let stamp = folder.join(TABLE_STAMP);
    let writer = fs::read_to_string(&stamp).ok();
    let writer = writer.as_deref().map(str::trim);
    if writer == Some(VERSION) {
        return Ok(());
    }
    let table = folder.join("results.csv");
    if table.exists() {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || ".-+".contains(c);
        let version = writer.unwrap_or(UNSTAMPED).replace(|c| !is_plain(c), "_");
        let mut kept = folder.join(format!("results-{version}.csv"));
        let mut copies = 1;
        while kept.exists() {
            copies += 1;
            kept = folder.join(format!("results-{version}-{copies}.csv"));
        }
        fs::rename(&table, &kept).map_err(|cause| Error::io(&kept, cause))?;
    }
    replace_file(&stamp, format!("{VERSION}\n").as_bytes())
}
