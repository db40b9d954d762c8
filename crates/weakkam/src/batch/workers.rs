//! The one pool of workers, on which small runs go side by side.

use std::sync::Mutex;

use rayon::ThreadPool;

use crate::error::Error;
use crate::machine::thread_pool;

/// Threads that each do one run at a time. Each is a rayon pool of its own, so that a thread which waits within a run
/// never takes up another. With fewer than two workers, the runs go one after another on the caller's threads.
pub(super) struct Workers(Vec<ThreadPool>);

impl Workers {
    pub fn new(count: usize) -> Result<Self, Error> {
        let pools = (0..count).filter(|_| count > 1).map(|_| thread_pool(Some(1)));
        pools.collect::<Result<_, _>>().map(Self)
    }

    pub fn are_several(&self) -> bool {
        !self.0.is_empty()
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
