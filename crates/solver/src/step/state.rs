//! What a run carries from step to step.

use weakkam_formula::{Sampler, Tables};
use weakkam_scheduler::{BlockCount, Field, for_each_run};

use crate::error::{Error, allocate};
use crate::plan::data::Plan;
use crate::problem::equation::{Problem, Source};
use crate::problem::walls::Mask;

/// The solution at one time.
#[derive(Debug)]
#[non_exhaustive]
pub struct State {
    /// u, x the fastest.
    pub u: Field,
    /// If origins are kept: for each axis, how many cells from each point its path began.
    pub offsets: Vec<Field>,
    /// Whether u is still the initial data.
    pub is_initial: bool,
    /// The blocks convolved so far.
    pub blocks: BlockCount,
}

impl State {
    /// Room for a state of `problem`, all zeros.
    pub fn blank(problem: &Problem, origins: bool) -> Result<Self, Error> {
        let len = problem.held().len();
        let offsets = (0..if origins { problem.grid.dimension() } else { 0 }).map(|_| allocate(len));
        Ok(Self {
            u: allocate(len)?,
            offsets: offsets.collect::<Result<_, _>>()?,
            is_initial: false,
            blocks: BlockCount::default(),
        })
    }

    /// The initial data of `problem` at time `start`.
    pub fn initial(problem: &Problem, start: f64, origins: bool) -> Result<Self, Error> {
        let mut state = Self { is_initial: true, ..Self::blank(problem, origins)? };
        match &problem.initial {
            Source::Array(values) => state.u.copy_from(&values[problem.held()]),
            Source::Series(series) => state.u.copy_from(&series.at(start)?[problem.held()]),
            Source::Formula(formula) => {
                let mut sampler =
                    Sampler::new(std::slice::from_ref(formula), problem.coordinates(), Tables(0));
                sampler.set_parameters(&[start]);
                for_each_run(&mut state.u, |first, run| sampler.fill(0, first, run));
            }
        }
        Ok(state)
    }

    /// Makes u +inf on any walls that `plan` has at its start.
    pub fn block_walls(&mut self, problem: &Problem, plan: &Plan) {
        if plan.has_walls() {
            Mask::new(problem, plan.start).block(&mut self.u);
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
    }

    /// Whether it keeps where each path began.
    pub fn has_origins(&self) -> bool {
        !self.offsets.is_empty()
    }
}
