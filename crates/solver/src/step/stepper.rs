//! One step of any scheme.

use weakkam_formula::Tables;
use weakkam_scheduler::{Field, for_each_run, working_bytes};

use super::kick::{Kick, Potential};
use super::moves::{Move, moves};
use super::search::{self, Segment};
use super::state::State;
use super::sweeps::{self, RecentSweeps};
use super::{origins, weno};
use crate::error::{Error, allocate};
use crate::plan::data::Plan;
use crate::plan::kernels::Kernels;
use crate::problem::equation::Problem;
use crate::problem::potential::not_finite;
use crate::ranks::slab;
use crate::scheme::definition::Drift;

/// Advances states of one problem. It holds the tables and kernels, and nothing of the solution.
pub struct Stepper {
    pub(crate) problem: Problem,
    pub(crate) plan: Plan,
    potential: Potential,
    sweeps: RecentSweeps,
    spare: Vec<Field>,
    /// What other processes send.
    halos: Vec<f64>,
}

/// The fields that a step needs beside the state.
fn spare_fields(plan: &Plan, origins: bool) -> usize {
    match plan.drift {
        Drift::Sweeps => usize::from(origins),
        Drift::Search | Drift::LeastAction => 1 + usize::from(origins),
        Drift::Weno => 2,
    }
}

impl Stepper {
    /// A stepper that may keep `tables` whole fields of V and its like. They change no bit.
    pub fn new(problem: &Problem, plan: &Plan, tables: Tables) -> Result<Self, Error> {
        Ok(Self {
            problem: problem.clone(),
            plan: plan.clone(),
            potential: Potential::new(problem, plan, tables)?,
            sweeps: RecentSweeps::default(),
            spare: Vec::new(),
            halos: Vec::new(),
        })
    }

    /// A bound on the memory of such a stepper at work on `threads` threads.
    pub fn bytes(problem: &Problem, plan: &Plan, tables: Tables, origins: bool, threads: usize) -> u64 {
        let field = 8 * problem.held().len() as u64;
        // Halos are no deeper than a slab on each side.
        let halos =
            if problem.communicator.size() > 1 { (2 * field).max(16 * slab::ROUND as u64) } else { 0 };
        spare_fields(plan, origins) as u64 * field
            + Potential::bytes(problem, plan, tables)
            + RecentSweeps::bytes(problem, plan)
            + halos
            + search::bytes(problem, plan)
            + working_bytes(&problem.shape(), threads)
    }

    /// Advances `state` from time `t` over `tau`. After an error the state is of no use.
    pub fn step(&mut self, state: &mut State, t: f64, tau: f64) -> Result<(), Error> {
        let moves: Vec<Move> = moves(&self.plan, t, tau).collect();
        self.apply(&moves, state)
    }

    pub(crate) fn apply(&mut self, moves: &[Move], state: &mut State) -> Result<(), Error> {
        while self.spare.len() < spare_fields(&self.plan, state.has_origins()) {
            self.spare.push(allocate(state.u.len())?);
        }
        let can_share_a_pass = self.plan.drift == Drift::Sweeps && !state.has_origins();
        let mut moves = moves.iter().copied().peekable();
        while let Some(next) = moves.next() {
            match (next, moves.peek()) {
                (Move::Kick(kick), Some(&Move::Drift { start, tau })) if can_share_a_pass => {
                    moves.next();
                    self.sweep(state, start, tau, Some(kick))?;
                }
                (Move::Kick(kick), _) => self.kick(state, kick)?,
                (Move::Drift { start, tau }, _) => self.drift(state, start, tau)?,
                (Move::Uniform { start, tau }, _) => self.subtract_uniform_part(state, start, tau)?,
            }
        }
        Ok(())
    }

    fn kick(&mut self, state: &mut State, kick: Kick) -> Result<(), Error> {
        self.potential.prepare(kick);
        for_each_run(&mut state.u, |first, run| self.potential.apply(kick, first, run));
        self.potential.check(kick, &self.problem)
    }

    fn subtract_uniform_part(&self, state: &mut State, start: f64, tau: f64) -> Result<(), Error> {
        let integral = self.plan.uniform_part.as_ref().map_or(Ok(0.0), |part| part.integral(start, tau));
        let integral = integral.map_err(|time| not_finite(&self.problem, 0, time))?;
        if integral != 0.0 {
            for_each_run(&mut state.u, |_, run| run.iter_mut().for_each(|u| *u -= integral));
        }
        Ok(())
    }

    fn drift(&mut self, state: &mut State, start: f64, tau: f64) -> Result<(), Error> {
        let Self { problem, plan, potential, spare, .. } = self;
        match plan.drift {
            Drift::Sweeps => self.sweep(state, start, tau, None),
            Drift::Search => search::step(problem, plan, Segment::Drift { tau }, state, spare),
            Drift::LeastAction => search::step(problem, plan, Segment::Action { start, tau }, state, spare),
            Drift::Weno => {
                state.is_initial = false;
                weno::step(problem, plan, potential, start, tau, &mut state.u, spare)
            }
        }
    }

    /// A drift by sweeps. Only one that keeps no origins can take a `kick` along.
    fn sweep(&mut self, state: &mut State, start: f64, tau: f64, kick: Option<Kick>) -> Result<(), Error> {
        let is_first = std::mem::take(&mut state.is_initial);
        let kernels = Kernels::new(&self.problem, &self.plan, start, tau, is_first);
        let sweeps = self.sweeps.get(kernels, &self.problem, &self.plan)?;
        if state.has_origins() {
            origins::sweep(&self.problem.grid, sweeps, state, &mut self.spare[0]);
            return Ok(());
        }
        sweeps::drift(&self.problem, sweeps, kick, &mut self.potential, state, &mut self.halos)
    }
}
