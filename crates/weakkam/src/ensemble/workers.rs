//! Sharing out members: among the threads of one process, and among processes.

use std::sync::Mutex;

use rayon::ThreadPool;
use weakkam_solver::{Communicator, parts};

use super::member::{Outcome, Task};
use crate::error::Error;
use crate::machine::thread_pool;

/// What works on several members at once. Each thread is a pool of its own, so that one which waits within a member
/// never takes up another. With no pool, members run one after another on the caller's threads.
pub(super) struct Workers(Vec<ThreadPool>);

impl Workers {
    pub fn new(count: usize) -> Result<Self, Error> {
        let pools = (0..count).filter(|_| count > 1).map(|_| thread_pool(Some(1)));
        pools.collect::<Result<_, _>>().map(Self)
    }

    /// The result of `work` for each of `items`, in their order. This thread does `meanwhile`.
    pub fn map<I: Send, T: Send>(
        &self,
        items: Vec<I>,
        work: impl Fn(I) -> T + Sync,
        meanwhile: impl FnOnce(),
    ) -> Vec<T> {
        if self.0.is_empty() {
            meanwhile();
            return items.into_iter().map(work).collect();
        }
        let waiting = Mutex::new(items.into_iter().enumerate());
        let next = || waiting.lock().expect("no holder panics").next();
        let take_turns =
            || std::iter::from_fn(next).map(|(index, item)| (index, work(item))).collect::<Vec<_>>();
        let mut results: Vec<_> = std::thread::scope(|scope| {
            let threads: Vec<_> =
                self.0.iter().map(|pool| scope.spawn(|| pool.install(take_turns))).collect();
            meanwhile();
            let joined = threads.into_iter().map(|thread| thread.join());
            joined
                .flat_map(|results| results.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                .collect()
        });
        results.sort_by_key(|result| result.0);
        results.into_iter().map(|result| result.1).collect()
    }
}

/// Outcomes as words that can be sent. Each has a part in JSON and then its chunks, and each part its length first.
fn packed(outcomes: &[(Task, Outcome)]) -> Vec<f64> {
    let mut words = Vec::new();
    let mut push = |bytes: &[u8]| {
        words.push(bytes.len() as f64);
        let start = words.len();
        words.resize(start + bytes.len().div_ceil(8), 0.0);
        bytemuck::cast_slice_mut(&mut words[start..])[..bytes.len()].copy_from_slice(bytes);
    };
    for outcome in outcomes {
        let chunks = if let Outcome::Solved(solved) = &outcome.1 { &solved.chunks[..] } else { &[] };
        push(&serde_json::to_vec(&(outcome, chunks.len())).expect("an outcome is plain data"));
        chunks.iter().for_each(|chunk| push(chunk));
    }
    words
}

fn unpacked(mut words: &[f64]) -> Result<Vec<(Task, Outcome)>, Error> {
    let mut parts = std::iter::from_fn(|| {
        let len = *words.split_off_first()? as usize;
        Some(&bytemuck::cast_slice::<f64, u8>(words.split_off(..len.div_ceil(8))?)[..len])
    });
    let mut outcomes = Vec::new();
    while let Some(head) = parts.next() {
        let (mut outcome, count): ((Task, Outcome), usize) =
            serde_json::from_slice(head).map_err(Error::failure)?;
        if let Outcome::Solved(solved) = &mut outcome.1 {
            solved.chunks = parts.by_ref().take(count).map(<[u8]>::to_vec).collect();
        }
        outcomes.push(outcome);
    }
    Ok(outcomes)
}

/// Brings every process's `own` outcomes to the first, in the order in which their tasks were dealt out.
pub(super) fn collect(
    communicator: &Communicator,
    own: Vec<(Task, Outcome)>,
) -> Result<Vec<(Task, Outcome)>, Error> {
    if communicator.size() == 1 {
        return Ok(own);
    }
    let words = packed(&own);
    let lengths = communicator.gather(&[words.len() as f64]).map_err(Error::failure)?;
    let lengths = lengths.into_iter().map(|len| len as usize).filter(|_| communicator.rank() == 0);
    let mut all = vec![0.0; lengths.clone().sum()];
    communicator.exchange(&[(0, &words)], parts(&mut all, lengths.clone())).map_err(Error::failure)?;
    let mut dealt = Vec::new();
    for (rank, words) in parts(&mut all, lengths) {
        dealt.extend(unpacked(words)?.into_iter().enumerate().map(|(turn, outcome)| ((turn, rank), outcome)));
    }
    dealt.sort_by_key(|entry| entry.0);
    Ok(dealt.into_iter().map(|entry| entry.1).collect())
}
