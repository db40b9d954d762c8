//! Names for rows and references: digests of all that they depend on, the version included.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use weakkam_solver::Encode;
use weakkam_store::{ArrayFile, Encoding};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::job::{Field, Frames, Input, Spec};

/// The name of what `bytes` encode, as computed by this version.
pub(super) fn name(bytes: &[u8]) -> String {
    name_in_version(crate::VERSION, bytes)
}

fn name_in_version(version: &str, bytes: &[u8]) -> String {
    let mut versioned = Vec::new();
    (version, bytes).encode(&mut versioned);
    format!("{:016x}", xxh3_64(&versioned))
}

/// Digests of files, each read once.
#[derive(Default)]
pub(super) struct Digests(Mutex<Vec<(PathBuf, u128)>>);

impl Digests {
    pub fn of_file(&self, path: &Path) -> u128 {
        let mut known = self.0.lock().expect("no holder panics");
        if let Some((_, digest)) = known.iter().find(|known| known.0 == path) {
            return *digest;
        }
        // A file that cannot be read is reported by what reads it next.
        let mut file = std::fs::File::open(path).ok().filter(|_| path.is_file());
        let mut hasher = Xxh3::new();
        let mut block = vec![0; 1 << 16];
        while let Some(len @ 1..) = file.as_mut().and_then(|file| file.read(&mut block).ok()) {
            hasher.update(&block[..len]);
        }
        known.push((path.into(), hasher.digest128()));
        hasher.digest128()
    }

    /// Encodes all that the solution of `spec` depends on. How the job is written, where its files
    /// are, what is stored and how many processes share the work do not count.
    pub fn encode_solution(&self, spec: &Spec, bytes: &mut Vec<u8>) {
        // Without `..`, so that a new field does not compile until it is encoded or passed over.
        let Spec {
            grid,
            kinetic,
            shift,
            potential,
            initial,
            span,
            stages,
            method,
            tolerance,
            refinement: _,
            job: _,
            scope: _,
            constants: _,
            storage: _,
            team: _,
        } = spec;
        grid.encode(bytes);
        kinetic.encode(bytes);
        shift.encode(bytes);
        self.encode_input(potential, bytes);
        self.encode_input(initial, bytes);
        span.encode(bytes);
        stages.encode(bytes);
        method.encode(bytes);
        tolerance.encode(bytes);
    }

    fn encode_input(&self, input: &Input, bytes: &mut Vec<u8>) {
        match input {
            Input::Formula(formula) => ("formula", formula).encode(bytes),
            Input::Array(ArrayFile { path, dataset, frame, axes, .. }) => {
                ("array", self.of_file(path)).encode(bytes);
                dataset.encode(bytes);
                frame.encode(bytes);
                axes.encode(bytes);
            }
        }
    }
}

/// Encodes what a kept file of `spec` holds.
pub(super) fn encode_storage(spec: &Spec, bytes: &mut Vec<u8>) {
    let Encoding { single, deflate, .. } = spec.storage.encoding;
    spec.storage.frames.encode(bytes);
    spec.storage.fields.encode(bytes);
    single.encode(bytes);
    deflate.encode(bytes);
}

impl Encode for Frames {
    fn encode(&self, bytes: &mut Vec<u8>) {
        match self {
            Self::All => "all".encode(bytes),
            Self::Even(count) => ("even", count).encode(bytes),
            Self::Times(times) => ("times", times).encode(bytes),
        }
    }
}

impl Encode for Field {
    fn encode(&self, bytes: &mut Vec<u8>) {
        self.name().encode(bytes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_version_gives_another_name() {
        assert_ne!(name(b"a row"), name_in_version("0.0.1", b"a row"));
    }
}
