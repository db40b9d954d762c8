//! What a run carries from step to step.

use weakkam_formula::{Sampler, Tables};
use weakkam_scheduler::{BlockCount, Field};

use super::operations::Kick;
use super::values::{Values, with_nodes};
use crate::error::{Error, allocate};
use crate::plan::data::Plan;
use crate::plan::method::Precision;
use crate::problem::equation::{Problem, Source};
use crate::problem::walls::Mask;

/// The solution at one time.
#[derive(Debug)]
#[non_exhaustive]
pub struct State {
    /// u.
    pub u: Values,
    /// If origins are kept: for each axis, how many cells from each point its path began.
    pub offsets: Vec<Field>,
    /// Whether u is still the initial data.
    pub is_initial: bool,
    /// The blocks convolved so far.
    pub blocks: BlockCount,
    /// The closing kick of the last step, if u still lacks it.
    pub(super) owed: Option<Kick>,
}

impl State {
    /// Room for a state of `problem`, all zeros.
    pub fn blank(problem: &Problem, precision: Precision, origins: bool) -> Result<Self, Error> {
        let len = problem.held().len();
        let offsets = (0..if origins { problem.grid.dimension() } else { 0 }).map(|_| allocate(len));
        Ok(Self {
            u: Values::zeros(len, precision)?,
            offsets: offsets.collect::<Result<_, _>>()?,
            is_initial: false,
            blocks: BlockCount::default(),
            owed: None,
        })
    }

    /// The initial data of `problem` at time `start`.
    pub fn initial(
        problem: &Problem,
        start: f64,
        precision: Precision,
        origins: bool,
    ) -> Result<Self, Error> {
        let mut state = Self { is_initial: true, ..Self::blank(problem, precision, origins)? };
        let array = match &problem.initial {
            Source::Array(values) => values.clone(),
            Source::Series(series) => series.at(start)?,
            Source::Formula(formula) => {
                let mut sampler =
                    Sampler::new(std::slice::from_ref(formula), problem.coordinates(), Tables(0));
                sampler.set_parameters(&[start]);
                return state.u.set(problem, |first, run| sampler.fill(0, first, run)).map(|()| state);
            }
        };
        let held = &array[problem.held()];
        state.u.set(problem, |first, run| run.copy_from_slice(&held[first..][..run.len()])).map(|()| state)
    }

    /// Makes u +inf on any walls that `plan` has at its start.
    pub fn block_walls(&mut self, problem: &Problem, plan: &Plan) {
        if plan.has_walls() {
            with_nodes!(&mut self.u, u => Mask::new(problem, plan.data.start).block(u));
        }
    }

    /// Makes this state equal to `other`, which must be of the same problem.
    pub fn copy_from(&mut self, other: &Self) {
        self.u.copy_from(&other.u);
        for (to, from) in self.offsets.iter_mut().zip(&other.offsets) {
            to.copy_from(from);
        }
        self.is_initial = other.is_initial;
        self.blocks = other.blocks;
        self.owed = other.owed;
    }

    /// Whether the state keeps where each path began.
    pub fn has_origins(&self) -> bool {
        !self.offsets.is_empty()
    }
}
