//! Names for rows and references: digests of all that they depend on, the version included.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use weakkam_solver::Encode;
use xxhash_rust::xxh3::xxh3_64;

use crate::job::{Spec, array_meaning};
use crate::machine::file_digest;
use crate::version::VERSION;

/// The name of what `bytes` encode, as computed by this version.
pub(super) fn name(bytes: &[u8]) -> String {
    name_in_version(VERSION, bytes)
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
        let digest = file_digest(path, u64::MAX);
        known.push((path.into(), digest));
        digest
    }

    /// Encodes all that the solution of `spec` depends on.
    pub fn encode_solution(&self, spec: &Spec, bytes: &mut Vec<u8>) {
        spec.solution_identity(|array| array_meaning(array, self.of_file(&array.path))).encode(bytes);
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
