//! The right to write an output, for runs, ensembles and effective Hamiltonians alike.

use std::path::{Path, PathBuf};

use weakkam_store::Reader;

use crate::error::Error;
use crate::job::Spec;
use crate::machine::{Lock, beside, folder};
use crate::options::{Existing, Options};
use crate::warning::Warning;

const OVERWRITE_OR_RESUME: &str =
    "use --overwrite to replace it, --resume to go on with it, or -o for another file";

/// Where the output goes: by the options, by the job, or else to the job's name with `.h5`.
pub(crate) fn output_path(spec: &Spec, options: &Options) -> Result<PathBuf, Error> {
    let path = named_output(spec, options);
    if path.is_dir() || path.file_name().is_none() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
        return Err(Error::input(format!("the output {} is a folder; name a file in it", path.display())));
    }
    if path.exists() && !path.is_file() {
        return Err(Error::input(format!("the output {} is not a regular file", path.display())));
    }
    // A link is written through, not replaced.
    Ok(if path.is_symlink() { path.canonicalize().unwrap_or(path) } else { path })
}

/// The output that the options or the job name, or else the one that is named after the job.
pub(super) fn named_output(spec: &Spec, options: &Options) -> PathBuf {
    options.output.clone().or(spec.storage.file.clone()).unwrap_or(beside(&spec.job.name, ".h5"))
}

/// The path of an output, and its lock. A file that is there is locked before it is read. A new one is locked only
/// once the job has passed its checks, so that a refused job leaves nothing behind.
pub(crate) struct Claim {
    pub path: PathBuf,
    /// Whether this process is the one that writes.
    pub writes: bool,
    /// Whether the file is there, and is to be gone on with.
    pub is_resumed: bool,
    /// Whether the resumed file must be mended before it is written.
    is_damaged: bool,
    lock: Option<Lock>,
}

fn lock(path: &Path) -> Result<Lock, Error> {
    std::fs::create_dir_all(folder(path)).map_err(|cause| Error::io(folder(path), cause))?;
    Lock::take(path, false)?.ok_or_else(|| Error::io(path, "another run is writing this file"))
}

impl Claim {
    pub fn new(path: PathBuf, options: &Options) -> Result<Self, Error> {
        let writes = options.communicator.rank() == 0 && !options.dry_run;
        let lock = (writes && path.exists()).then(|| lock(&path)).transpose()?;
        let is_resumed = options.existing == Existing::Resume && path.exists();
        Ok(Self { path, writes, is_resumed, is_damaged: false, lock })
    }

    /// Opens the file for reading, if it is resumed.
    pub fn resumed(&mut self) -> Result<Option<Reader>, Error> {
        let reader = self.is_resumed.then(|| Reader::to_resume(&self.path));
        let reader = reader.transpose().map_err(|cause| Error::input(format!("cannot resume {cause}")))?;
        self.is_damaged = reader.as_ref().is_some_and(Reader::is_damaged);
        Ok(reader)
    }

    /// Refuses to replace a file unasked. `advice` replaces the usual one, for work that cannot be resumed.
    pub fn require_writable(&self, existing: Existing, advice: Option<&str>) -> Result<(), Error> {
        if self.writes && existing == Existing::Refuse && self.path.exists() {
            let advice = advice.unwrap_or(OVERWRITE_OR_RESUME);
            return Err(Error::input(format!("{} already exists; {advice}", self.path.display())));
        }
        Ok(())
    }

    /// Waits until every process has passed its checks, and then takes the lock unless it is held.
    pub fn secure(&mut self, options: &Options) -> Result<(), Error> {
        options.communicator.agree_on_failure().map_err(Error::failure)?;
        if self.writes && self.lock.is_none() {
            self.lock = Some(lock(&self.path)?);
            // The file was not there when it was claimed, but another run may have made it since.
            self.require_writable(Existing::Refuse, None)?;
        }
        Ok(())
    }

    /// Mends a resumed file that is damaged, and returns the warning that says so. The file's `rows` are "frames" or
    /// "members". All processes must call this together, after [`Claim::secure`].
    pub fn mend(&mut self, rows: &'static str, options: &Options) -> Result<Option<Warning>, Error> {
        let mut warning = None;
        if std::mem::take(&mut self.is_damaged) && self.writes {
            let aside = beside(&self.path, ".damaged");
            let kept = Reader::to_resume(&self.path)?.mend(&aside)?;
            warning = Some(Warning::OutputMended { kept, rows, aside });
        }
        options.communicator.agree_on_failure().map_err(Error::failure)?;
        Ok(warning)
    }

    /// The size of the file, if it is there.
    pub fn file_size(&self) -> Option<u64> {
        std::fs::metadata(&self.path).ok().map(|file| file.len())
    }
}
