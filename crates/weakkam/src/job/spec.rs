//! A job that has been checked, in types that the rest can trust.

use rayon::prelude::*;
use weakkam_formula::Scope;
use weakkam_solver::{Combination, Communicator, Feature, Grid, Kinetic, Method, Timing, Values};
use weakkam_store::ArrayFile;

use super::equation::Input;
use super::lattice::Lattice;
use super::named::NamedArray;
use super::output::Storage;
use super::time::FixedSegment;
use super::written::Job;
use crate::error::Error;
use crate::random::Random;

#[derive(Debug, Clone)]
pub(crate) struct Spec {
    pub job: Job,
    /// The constants, and h.
    pub scope: Scope,
    pub constants: Vec<(String, f64)>,
    /// The grid that is solved on.
    pub grid: Grid,
    /// How many cells of `grid` make one cell of the job's own grid, along each axis.
    pub refinement: usize,
    pub kinetic: Kinetic,
    pub shift: Vec<f64>,
    pub viscosity: f64,
    pub random: Random,
    /// The entries of `[arrays]` that a formula uses.
    pub named: Vec<NamedArray>,
    /// How many members its stacks have; 0 if it has none that can be opened.
    pub stack_len: u64,
    pub potential: Input,
    /// The time axis of the potential, if it is an array that has one.
    pub timing: Option<Timing>,
    pub initial: Input,
    pub span: (f64, f64),
    /// Empty unless `time.legs` or a stored run fixes the steps.
    pub segments: Vec<FixedSegment>,
    pub method: Method,
    /// The largest error that is asked for.
    pub tolerance: Option<f64>,
    pub storage: Storage,
    /// The processes that share the run.
    pub communicator: Communicator,
}

impl Spec {
    /// Refuses by name what does not go together, in this job and what `asked` adds to it.
    pub fn require_covered(&self, asked: impl FnOnce(Combination) -> Combination) -> Result<(), Error> {
        let own = Combination::new(&self.grid, &self.kinetic, &self.method)
            .with(Feature::Viscosity, self.viscosity > 0.0)
            .with(Feature::Members, self.random.members.is_some())
            .with(Feature::Origin, self.storage.has_origins())
            .with(Feature::Tolerance, self.tolerance.is_some());
        asked(own).require_covered().map_err(|error| self.job.blame(error))
    }

    /// The arrays that the job reads, each with its key, such as `equation.initial` or `arrays.speed`.
    pub fn arrays(&self) -> impl Iterator<Item = (&str, &ArrayFile)> {
        let inputs = [("equation.initial", &self.initial), ("equation.potential", &self.potential)];
        let files = inputs.into_iter().filter_map(|(key, input)| {
            if let Input::Array(array) = input { Some((key, array)) } else { None }
        });
        files.chain(self.named.iter().map(|named| (named.key.as_str(), &named.file)))
    }

    /// The job's own grid.
    pub fn output_grid(&self) -> Grid {
        self.grid.with_cells(|cells| cells / self.refinement)
    }

    /// The nodes that frames are stored on.
    pub fn stored_nodes(&self) -> Lattice {
        Lattice::new(&self.grid, self.refinement, &self.storage.every)
    }

    /// `u` on the job's own grid.
    pub fn on_output_grid(&self, u: &Values) -> Vec<f64> {
        let nodes = Lattice::new(&self.grid, self.refinement, &vec![1; self.grid.dimension()]);
        let width = nodes.grid.axes[0].points;
        let mut values = vec![0.0; nodes.grid.points()];
        values.par_chunks_mut(width).enumerate().for_each(|(index, row)| {
            nodes.pick(index * width, row, |first, span| u.read(first, span));
        });
        values
    }

    /// The time axis of the array with this key, if it has one.
    pub fn timing_of(&self, key: &str) -> Option<&Timing> {
        self.timing.as_ref().filter(|_| key == "equation.potential")
    }

    /// How many frames are read of the array with this key.
    pub fn frames_of(&self, key: &str) -> usize {
        self.timing_of(key).map_or(1, |timing| timing.times.len())
    }

    /// How many fields of memory the job's arrays take.
    pub fn array_fields(&self) -> usize {
        self.arrays().map(|(key, _)| self.frames_of(key)).sum()
    }

    /// How many fields the copies of the arrays take in the output.
    pub fn stored_array_fields(&self) -> u64 {
        let copies = |array: &ArrayFile| if self.is_stacked(array) { self.stack_len } else { 1 };
        self.arrays().map(|(key, array)| self.frames_of(key) as u64 * copies(array)).sum()
    }

    /// How many of u₀ and V are made of random fields or named arrays.
    pub fn drawn_inputs(&self) -> usize {
        [&self.initial, &self.potential].into_iter().filter(|input| matches!(input, Input::Drawn(_))).count()
    }
}
