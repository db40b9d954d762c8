//! The exit statuses that are not errors.

/// How a command ended, if not with an error.
#[derive(Clone, Copy)]
pub enum Exit {
    Finished = 0,
    /// A part of the work failed, and the results say which.
    Failed = 1,
    /// Stopped early, and can be resumed.
    Stopped = 3,
}
