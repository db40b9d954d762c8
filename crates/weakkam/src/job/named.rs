//! `[arrays]`: arrays that the formulas of `[equation]` use by name.

use weakkam_formula::Scope;
use weakkam_store::ArrayFile;

use super::array_table::{ARRAY_KEYS, array_file};
use super::document::Entry;
use super::grid::has_a_meaning;
use super::value::{Key, Section};
use super::written::Job;
use crate::error::Error;
use crate::random::Random;

const MOST_ARRAYS: usize = 100;

/// An entry of `[arrays]`.
#[derive(Debug, Clone)]
pub(crate) struct NamedArray {
    pub name: String,
    /// Such as `arrays.speed`.
    pub key: String,
    /// Its variable in formulas. These come after t and the random fields.
    pub variable: usize,
    pub file: ArrayFile,
}

/// Reads the table. `scope` has the job's constants and random numbers.
pub(super) fn named_arrays(
    job: &Job,
    scope: &Scope,
    random: &Random,
    dimension: usize,
) -> Result<Vec<NamedArray>, Error> {
    let Some(table) = Section::root(&job.table, &job.place).get("arrays") else { return Ok(Vec::new()) };
    // By name, so that the order in which they are written means nothing.
    let mut entries: Vec<&Entry> = table.table()?.0.iter().collect();
    entries.sort_by_key(|entry| &entry.key);
    if entries.len() > MOST_ARRAYS {
        return Err(table.error(format!("has more entries than the limit of {MOST_ARRAYS}")));
    }
    let mut arrays = Vec::new();
    for (variable, Entry { key: name, place, item }) in (dimension + 1 + random.fields.len()..).zip(entries) {
        if has_a_meaning(name) || scope.has(name) || random.fields.iter().any(|field| field.name == *name) {
            let label = "it already has a meaning, or is not a plain name";
            return Err(Error::at(place, format!("`{name}` cannot name an array"), label));
        }
        let key = Key { path: format!("arrays.{name}"), item };
        key.table().map_err(|_| key.labelled("must be a table", "such as { file = \"map.png\" }"))?;
        let file = array_file(job, &key.section(&ARRAY_KEYS)?, scope, dimension)?;
        arrays.push(NamedArray { name: name.clone(), key: key.path, variable, file });
    }
    Ok(arrays)
}
