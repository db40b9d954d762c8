//! The copies of a job's arrays that its output keeps under `/inputs`.

use std::path::Path;

use weakkam_store::{Chunking, Encoding, Reader};

use super::claim::named_output;
use super::layout::input_encoder;
use super::stored::stored_spec;
use crate::error::Error;
use crate::job::{Job, Schedule, Spec, copying};
use crate::options::{Existing, Options};

impl Job {
    /// Checks the job for a run. In a resume, the output's copy stands in for each array whose file is gone.
    pub(crate) fn check_for(&self, options: &Options) -> Result<Spec, Error> {
        let unread = self.check_keys()?;
        let gone = unread.arrays().filter(|(_, array)| array.in_memory.is_none() && !array.path.exists());
        let gone: Vec<&str> = gone.map(|(key, _)| key).collect();
        if options.existing != Existing::Resume || gone.is_empty() {
            return unread.with_dimensions();
        }
        let path = named_output(&unread, options);
        // What is wrong with the output is reported once it has been claimed.
        let stored = Reader::open(&path).ok().and_then(|reader| stored_spec(&reader).ok());
        let Some(stored) = stored else { return unread.with_dimensions() };
        let mut job = self.clone();
        for (key, array) in stored.arrays().filter(|(key, _)| gone.contains(key)) {
            job.put_stored_array(key, &path, stored.is_stacked(array));
            job.copy_timing_keys(self, key);
        }
        job.check()
    }
}

/// [`input_encoder`] for the ensemble `spec`, whose first member is `first`. It reads each stack a member at a time.
/// If one cannot be read, the error is also left in `failure`, where it keeps its kind and its place in the job.
pub(crate) fn ensemble_encoder<'a>(
    spec: &'a Spec,
    first: &'a Schedule,
    path: &'a Path,
    failure: &'a mut Option<Error>,
) -> impl FnMut(usize, usize, &mut Vec<u8>) -> Result<(), weakkam_store::Error> {
    let of_first = input_encoder(first, path);
    let chunking = Chunking::new(&spec.grid.shape());
    let stacks = spec.stacks();
    let mut values = Vec::new();
    move |mut which, chunk, bytes| {
        let mut earlier_in_first = 0;
        for (key, _) in spec.arrays() {
            let frames = spec.frames_of(key);
            let stack = stacks.iter().find(|stack| stack.key == key);
            let count = frames * stack.map_or(1, |_| spec.stack_len as usize);
            if which >= count {
                which -= count;
                earlier_in_first += frames;
                continue;
            }
            let Some(stack) = stack else { break };
            let frame = which % frames;
            if frame == 0 && chunk == 0 {
                values = stack
                    .read(spec, (which / frames) as u64)
                    .map_err(|error| weakkam_store::Error::new(path, failure.insert(error).message()))?;
            }
            chunking.encode(
                chunk,
                Encoding::default(),
                copying(&values[frame * spec.grid.points()..]),
                bytes,
            );
            return Ok(());
        }
        of_first(earlier_in_first + which, chunk, bytes)
    }
}
