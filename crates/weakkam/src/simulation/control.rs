//! What a simulation keeps between the calls of a program that steps it.

use std::sync::{Arc, OnceLock};

use rayon::ThreadPool;

use super::change::Change;
use crate::error::Error;
use crate::machine::Stopwatch;
use crate::options::Options;
use crate::warning::Notices;

#[derive(Default)]
pub(super) struct Control {
    pub pool: Option<Arc<ThreadPool>>,
    /// The process that started the threads of the pool.
    pub process: u32,
    pub options: Options,
    /// The time that the caller sees.
    pub time: f64,
    /// Whether that time lies between two steps, so that the caller sees the result of a side step.
    pub is_aside: bool,
    /// In single precision, u as the caller sees it. It is made on demand, and dropped by the next step.
    pub widened: OnceLock<Vec<f64>>,
    /// u as it was, if it has been lent out for change since the last step.
    pub unchanged: Option<Vec<f64>>,
    /// All earlier changes to u since the steps were planned.
    pub changes: Change,
    /// The steps that were taken under earlier plans.
    pub earlier_steps: u64,
    /// The warnings of all plans so far.
    pub notices: Notices,
    pub memory_bytes: u64,
    /// What all calls have taken.
    pub stopwatch: Stopwatch,
    /// The error that left u of no use.
    pub failure: Option<Error>,
}
