//! References kept on disk, in the folder that `WEAKKAM_HUNT_CACHE` names.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use crate::line::generator::LineJob;
use crate::line::problem::Problem;
use crate::line::reference::{Reference, VERSION};

/// The reference for each reading of a job.
pub fn references(job: &LineJob) -> Vec<Reference> {
    job.readings().iter().enumerate().map(|(reading, problem)| reference(job, reading, problem)).collect()
}

/// Computes the reference unless the cache has it.
fn reference(job: &LineJob, reading: usize, problem: &Problem) -> Reference {
    let Some(folder) = std::env::var_os("WEAKKAM_HUNT_CACHE").map(PathBuf::from) else {
        return Reference::of(problem);
    };
    let mut hasher = DefaultHasher::new();
    (VERSION, job.text(), job.array()).hash(&mut hasher);
    let path = folder.join(format!("{}-{reading}-{:016x}.txt", job.seed, hasher.finish()));
    read(&path).unwrap_or_else(|| {
        let reference = Reference::of(problem);
        write(&folder, &path, &reference).expect("the cache can be written");
        reference
    })
}

fn read(path: &Path) -> Option<Reference> {
    let text = std::fs::read_to_string(path).ok()?;
    let mut numbers = text.lines().map(|line| line.parse().ok());
    let bound = numbers.next()??;
    Some(Reference { u: numbers.collect::<Option<_>>()?, bound })
}

/// Writes the bound and then u, a number to a line. The file appears whole or not at all.
fn write(folder: &Path, path: &Path, reference: &Reference) -> std::io::Result<()> {
    std::fs::create_dir_all(folder)?;
    let numbers = std::iter::once(&reference.bound).chain(&reference.u);
    let text: String = numbers.map(|number| format!("{number:e}\n")).collect();
    let draft = tempfile::NamedTempFile::new_in(folder)?;
    std::fs::write(&draft, text)?;
    draft.persist(path)?;
    Ok(())
}
