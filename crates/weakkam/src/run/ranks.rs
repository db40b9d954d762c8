//! One run on several processes: what they must have in common, and what they agree on.

use std::path::Path;

use weakkam_solver::{Communicator, Feature};
use xxhash_rust::xxh3::xxh3_64;

use crate::error::{Error, ErrorKind};
use crate::job::{Identity, Spec, array_meaning};
use crate::machine::file_digest;
use crate::options::Options;
use crate::version::VERSION;

/// The bytes of an input file that the ranks compare. More would have each read all of a huge array.
const COMPARED_BYTES: u64 = 64 << 20;

/// Refuses by name what several processes cannot do.
pub(crate) fn require_covered_by_ranks(spec: &Spec, options: &Options) -> Result<(), Error> {
    let size = spec.communicator.size();
    spec.require_covered(|job| job.with(Feature::Ranks, size > 1).with(Feature::Estimate, options.estimate))?;
    let planes = spec.grid.axes[spec.grid.dimension() - 1].points;
    if size > planes {
        return Err(Error::input(format!(
            "a run over MPI does not cover more ranks ({size}) than points along the slowest axis ({planes})"
        )));
    }
    Ok(())
}

/// Refuses processes that were given different jobs or options. Each would step its slab of its own
/// problem, and the file would hold a mixture.
pub(crate) fn require_same_on_all_ranks(spec: &Spec, options: &Options, output: &Path) -> Result<(), Error> {
    if spec.communicator.size() == 1 {
        return Ok(());
    }
    let compare = |identity: Identity| {
        // A double holds 53 bits exactly.
        let own: Vec<f64> = identity.keys().map(|(_, meaning)| (xxh3_64(meaning) >> 11) as f64).collect();
        let all = spec.communicator.gather(&own).map_err(Error::failure)?;
        let first = &all[..own.len()];
        for (rank, digests) in all.chunks(own.len()).enumerate() {
            let mut keys = identity.keys().zip(digests.iter().zip(first));
            if let Some(((key, _), _)) = keys.find(|(_, (digest, first))| digest != first) {
                return Err(Error::input(format!(
                    "ranks 0 and {rank} were given different jobs: {key} differs"
                ))
                .noting("the ranks of one run must see the same files; for one job on each, add --alone"));
            }
        }
        Ok(())
    };
    // The version comes alone, since another one may have more keys.
    let mut program = Identity::default();
    program.add("the version of weakkam", VERSION);
    compare(program)?;

    let solution =
        spec.solution_identity(|array| array_meaning(array, file_digest(&array.path, COMPARED_BYTES)));
    let mut identity = solution.and(spec.storage_identity());
    identity.add("the output's name", output.as_os_str().as_encoded_bytes());
    identity.add("--resume or --overwrite", &(options.existing as u8));
    identity.add("ensemble.members", &spec.random.members);
    identity.add("--estimate", &options.estimate);
    identity.add("--dry-run", &options.dry_run);
    compare(identity)
}

/// Gives every process the error of the first that had one.
pub(crate) fn share_error<T>(communicator: &Communicator, result: Result<T, Error>) -> Result<T, Error> {
    let text =
        result.as_ref().err().map(|error| format!("{}{error}", u8::from(error.kind() == ErrorKind::Input)));
    match communicator.conclude(text.as_ref().map(String::as_bytes)) {
        Some((rank, text)) if rank != communicator.rank() => {
            let kind = if text[0] == b'1' { ErrorKind::Input } else { ErrorKind::Failure };
            Err(Error::new(kind, String::from_utf8_lossy(&text[1..]).trim_start_matches("error: ")))
        }
        _ => result,
    }
}
