//! How many members run at once.

use super::member::Members;
use crate::options::{BASE_BYTES, Budget, Options, memory_shortage};

/// The memory for the members of a round, unless one for each thread takes more.
const ROUND_BYTES: u64 = 16 << 20;

#[derive(Clone, Copy)]
pub(super) struct Concurrency {
    /// How many members run at once in this process.
    pub at_once: u64,
    /// The most members that this process takes in one round.
    pub most_in_a_round: u64,
    /// A bound on the bytes in use.
    pub memory: u64,
}

impl Concurrency {
    /// The most that fits the memory, if each of the `members` has this `budget`.
    pub fn new(members: &Members, budget: &Budget, options: &Options) -> Self {
        let ranks = options.communicator.size() as u64;
        let waiting = members.waiting_bytes();
        // A member's frames are held once more as it is encoded.
        let working = budget.memory - BASE_BYTES + waiting;
        let with = |at_once: u64| {
            let most_in_a_round = (ROUND_BYTES / (waiting * ranks)).max(at_once);
            // One round is written while the next is solved.
            let rounds = (2 * ranks + 1) * most_in_a_round * waiting;
            let refining = if at_once > 1 { members.refining_bytes() } else { 0 };
            Self { at_once, most_in_a_round, memory: BASE_BYTES + at_once * (working + refining) + rounds }
        };
        let threads = if members.is_side_by_side { rayon::current_num_threads() as u64 } else { 1 };
        // A lone member is better off with all the threads.
        let most = threads.min(members.count.div_ceil(ranks));
        let halvings = std::iter::successors(Some(most), |at_once| Some(at_once / 2));
        let mut choices = halvings.take_while(|&at_once| at_once > 1).map(with);
        choices.find(|choice| memory_shortage(choice.memory, options).is_none()).unwrap_or(with(1))
    }
}
