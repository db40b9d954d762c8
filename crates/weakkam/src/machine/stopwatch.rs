//! The time that work takes.

use std::time::Instant;

use rustix::time::{ClockId, clock_gettime};

/// Wall time and the CPU time of the whole process, in seconds.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Stopwatch {
    pub wall: f64,
    pub cpu: f64,
}

impl Stopwatch {
    /// Does `work`, and adds what it took.
    pub fn time<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let cpu = || {
            let time = clock_gettime(ClockId::ProcessCPUTime);
            time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64
        };
        let cpu_before = cpu();
        let began = Instant::now();
        let result = work();
        self.wall += began.elapsed().as_secs_f64();
        self.cpu += cpu() - cpu_before;
        result
    }
}
