//! What the caller gets of an effective Hamiltonian.

use serde::Serialize;
use weakkam_solver::Ending;

use crate::Short;
use crate::options::Status;

/// The results at one P.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct EffectivePoint {
    /// P.
    pub shift: Vec<f64>,
    /// H̄(P) of the scheme on this grid.
    pub hbar: f64,
    /// A lower bound on `hbar`.
    pub lower: f64,
    /// An upper bound on `hbar`.
    pub upper: f64,
    /// Whether the bounds are within the tolerance of each other.
    pub converged: bool,
    /// How often the scheme was applied over a period.
    pub iterations: u64,
    /// An estimate of the distance from `hbar` to the true H̄.
    pub grid_error: f64,
    /// The step of the scheme; the longest, if they differ.
    pub step: f64,
    /// The mean velocity on the minimising cycle, which is ∇H̄(P).
    pub rotation: Vec<f64>,
    /// The time that the cycle takes.
    pub cycle_period: f64,
    /// The points of the cycle in order: one a step, or one a period if the shape of V changes with t.
    pub cycle: Vec<Vec<f64>>,
    #[serde(skip)]
    pub(super) ending: Ending,
}

/// What [`Job::effective`](crate::Job::effective) found.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Effective {
    /// [`Status::Planned`] after a dry run, and else [`Status::Finished`].
    pub status: Status,
    /// One for each P, in the job's order; none after a dry run.
    pub results: Vec<EffectivePoint>,
    /// The path of the HDF5 file.
    pub output: String,
    /// The scheme.
    pub scheme: &'static str,
    /// The number of threads.
    pub threads: usize,
    /// The wall time of the whole call.
    pub seconds: f64,
    /// The number of values of P.
    pub shifts: usize,
    /// The shortest and the longest step, over all values of P.
    pub step_range: [f64; 2],
    /// What may spoil the results.
    pub warnings: Vec<String>,
    /// The kind of each of the warnings: one of [`warning_kinds`](crate::warning_kinds).
    pub warning_kinds: Vec<String>,
}

/// A tolerance that is advised is at least this many times the widest bracket, since the tolerance also decides
/// which links count as equal.
const TOLERANCE_MARGIN: f64 = 2.0;

impl Effective {
    /// For each reason why brackets stayed wider than the tolerance: at how many values of P, and the reason with
    /// its remedy.
    #[doc(hidden)]
    pub fn shortfalls(&self) -> Vec<(usize, String)> {
        let shortfall = |ending: Ending| {
            let points = || self.results.iter().filter(move |point| point.ending == ending);
            let widest = points().map(|point| point.upper - point.lower).reduce(f64::max)?;
            let enough = Short(10f64.powf((TOLERANCE_MARGIN * widest).log10().ceil()));
            let reason = match ending {
                Ending::Converged => return None,
                Ending::Limit => "The iterations ran out; raise effective.iterations".to_string(),
                Ending::Rounding => {
                    format!("Rounding allows no narrower bracket; set effective.tolerance = {enough}")
                }
                Ending::Disconnected => format!(
                    "Paths cannot get from some nodes to others, as when K allows too few directions or a step is \
                     too short to cross a cell, so more iterations will not help. The bracket spans the H̄ of the \
                     parts; to accept it, set effective.tolerance = {enough}"
                ),
            };
            Some((points().count(), reason))
        };
        [Ending::Limit, Ending::Rounding, Ending::Disconnected].into_iter().filter_map(shortfall).collect()
    }
}
