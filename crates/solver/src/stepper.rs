//! One step of any scheme.

use weakkam_formula::Tables;
use weakkam_scheduler::{Field, Sweep, for_each_run, sweep_all, working_bytes};

use crate::drift::Drift;
use crate::error::{Error, Part, allocate};
use crate::kick::{Kick, Potential, not_finite};
use crate::plan::Plan;
use crate::problem::{Problem, Scheme};
use crate::search::Segment;
use crate::state::State;
use crate::{drift, search, slab, weno};

/// The kernels of the run's step, of its first drift, and of the latest side step.
const KEPT_KERNELS: usize = 3;

/// A part of a step.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Move {
    Kick(Kick),
    /// u ← min over y of u(y) + k(x − y), from the first time over the second.
    Drift(f64, f64),
    /// u ← u − ∫V dt from the first time over the second, for the part of V that depends on t alone.
    Uniform(f64, f64),
    /// The least action from the first time over the second.
    Action(f64, f64),
}

/// The moves of one step from `t` over `tau`, for any scheme but weno5.
pub(crate) fn moves(plan: &Plan, t: f64, tau: f64) -> Vec<Move> {
    let kick = |share: f64, at: f64, correction: f64| {
        Move::Kick(Kick { weight: share * tau, time: plan.within_step(t + at * tau, (t, tau)), correction })
    };
    let mut moves = match plan.scheme {
        Scheme::Action => vec![Move::Action(t, tau)],
        Scheme::Euler => vec![Move::Drift(t, tau), kick(1.0, 0.0, 0.0)],
        _ if plan.uniform => vec![Move::Drift(t, tau)],
        Scheme::Fourth => vec![
            kick(1.0 / 6.0, 0.0, 0.0),
            Move::Drift(t, 0.5 * tau),
            kick(2.0 / 3.0, 0.5, tau * tau / 48.0),
            Move::Drift(t + 0.5 * tau, 0.5 * tau),
            kick(1.0 / 6.0, 1.0, 0.0),
        ],
        _ => vec![kick(0.5, 0.0, 0.0), Move::Drift(t, tau), kick(0.5, 1.0, 0.0)],
    };
    if plan.uniform_part.is_some() {
        moves.push(Move::Uniform(t, tau));
    }
    moves
}

/// Advances states of one problem. It holds the tables and kernels, and nothing of the solution.
pub struct Stepper<'a> {
    problem: &'a Problem,
    plan: &'a Plan,
    potential: Potential,
    /// The most recently used last.
    kernels: Vec<(Drift, Vec<Sweep>)>,
    spare: Vec<Field>,
    /// What other processes send.
    halos: Vec<f64>,
}

/// The fields that a step needs beside the state.
fn spare_fields(plan: &Plan, origins: bool) -> usize {
    match plan.scheme {
        Scheme::Weno5 => 2,
        _ if plan.searches() => 1 + usize::from(origins),
        _ => usize::from(origins),
    }
}

impl<'a> Stepper<'a> {
    /// A stepper that may keep `tables` whole fields of V and its like. They change no bit.
    pub fn new(problem: &'a Problem, plan: &'a Plan, tables: Tables) -> Result<Self, Error> {
        Ok(Self {
            problem,
            plan,
            potential: Potential::new(problem, plan, tables)?,
            kernels: Vec::new(),
            spare: Vec::new(),
            halos: Vec::new(),
        })
    }

    /// A bound on the memory of such a stepper at work on `threads` threads.
    pub fn bytes(problem: &Problem, plan: &Plan, tables: Tables, origins: bool, threads: usize) -> u64 {
        let (grid, field) = (&problem.grid, 8 * problem.held().len() as u64);
        let per_cell = if plan.subgrid && plan.curvatures().count() < grid.dimension() { 256 } else { 32 };
        let kernels = (KEPT_KERNELS as u64 * per_cell + 8) * grid.shape().iter().sum::<usize>() as u64;
        let tables = Potential::bytes(problem, plan, tables);
        // Halos are no deeper than a slab on each side.
        let halos = if problem.team.size() > 1 { (2 * field).max(16 * slab::ROUND as u64) } else { 0 };
        spare_fields(plan, origins) as u64 * field
            + tables
            + kernels
            + halos
            + search::bytes(problem, plan)
            + working_bytes(&problem.shape(), threads)
    }

    /// Advances `state` from time `t` over `tau`. After an error the state is of no use.
    pub fn step(&mut self, state: &mut State, t: f64, tau: f64) -> Result<(), Error> {
        if self.plan.scheme != Scheme::Weno5 {
            return self.apply(&moves(self.plan, t, tau), state);
        }
        self.allocate(state)?;
        state.fresh = false;
        weno::step(self.problem, self.plan, &mut self.potential, (t, tau), &mut state.u, &mut self.spare)
    }

    pub(crate) fn problem(&self) -> (&'a Problem, &'a Plan) {
        (self.problem, self.plan)
    }

    fn allocate(&mut self, state: &State) -> Result<(), Error> {
        while self.spare.len() < spare_fields(self.plan, !state.offsets.is_empty()) {
            self.spare.push(allocate(state.u.len())?);
        }
        Ok(())
    }

    pub(crate) fn apply(&mut self, mut moves: &[Move], state: &mut State) -> Result<(), Error> {
        self.allocate(state)?;
        let in_passing = state.offsets.is_empty() && !self.plan.searches();
        while let [first, rest @ ..] = moves {
            moves = rest;
            match (*first, rest) {
                // The kick is applied to each block just before its sweeps, while it is in the cache.
                (Move::Kick(kick), &[Move::Drift(t, tau), ref rest @ ..]) if in_passing => {
                    self.drift(state, (t, tau), Some(kick))?;
                    moves = rest;
                }
                (Move::Kick(kick), _) => {
                    self.potential.prepare(kick);
                    for_each_run(&mut state.u, |first, run| self.potential.apply(kick, first, run));
                    self.potential.check(kick, self.problem)?;
                }
                (Move::Uniform(t, tau), _) => {
                    let integral =
                        self.plan.uniform_part.as_ref().map_or(Ok(0.0), |part| part.integral(t, tau));
                    let depth = integral.map_err(|time| not_finite(self.problem, 0, time))?;
                    if depth != 0.0 {
                        for_each_run(&mut state.u, |_, run| run.iter_mut().for_each(|u| *u -= depth));
                    }
                }
                (Move::Drift(t, tau), _) if !self.plan.searches() => self.drift(state, (t, tau), None)?,
                (Move::Drift(_, tau), _) => {
                    search::step(self.problem, self.plan, Segment::Drift { tau }, state, &mut self.spare)?
                }
                (Move::Action(start, tau), _) => search::step(
                    self.problem,
                    self.plan,
                    Segment::Action { start, tau },
                    state,
                    &mut self.spare,
                )?,
            }
        }
        Ok(())
    }

    fn drift(&mut self, state: &mut State, times: (f64, f64), kick: Option<Kick>) -> Result<(), Error> {
        let key = Drift::new(self.problem, self.plan, times, std::mem::take(&mut state.fresh));
        let entry = match self.kernels.iter().position(|entry| entry.0 == key) {
            Some(index) => self.kernels.remove(index),
            None => (key, key.sweeps(self.problem, self.plan)?),
        };
        if self.kernels.len() == KEPT_KERNELS {
            self.kernels.remove(0);
        }
        self.kernels.push(entry);
        let (grid, sweeps) = (&self.problem.grid, &self.kernels[self.kernels.len() - 1].1);

        if !state.offsets.is_empty() {
            drift::with_origins(grid, sweeps, state, &mut self.spare[0]);
            return Ok(());
        }
        kick.into_iter().for_each(|kick| self.potential.prepare(kick));
        let before = kick
            .map(|kick| (kick, &self.potential))
            .map(|(kick, potential)| move |first: usize, run: &mut [f64]| potential.apply(kick, first, run));
        let (own, shared) = sweeps.split_at(sweeps.len() - usize::from(self.problem.team.size() > 1));
        state.blocks = state.blocks.merged(sweep_all(
            &mut state.u,
            &self.problem.shape(),
            own,
            before.as_ref().map(|before| before as _),
        ));
        kick.map_or(Ok(()), |kick| self.potential.check(kick, self.problem))?;
        for sweep in shared {
            state.blocks =
                state.blocks.merged(slab::sweep(self.problem, sweep, &mut state.u, &mut self.halos)?);
        }
        Ok(())
    }
}

/// The error for a solution that has left the range of `f64`.
pub(crate) fn overflow(time: f64) -> Error {
    Error::new(Part::Solution, format!("the solution overflows at t = {:.6}", crate::Short(time)))
}
