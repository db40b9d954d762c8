//! One step of any scheme.

use weakkam_formula::Tables;
use weakkam_scheduler::{Field, Sweep, for_each_run, working_bytes};

use super::correction::Correction;
use super::coupled::{self, Conditions};
use super::kick::{Kick, Potential};
use super::moves::{Move, moves};
use super::recent::{KEPT, Recent};
use super::search::{self, Segment};
use super::state::State;
use super::walls::Standing;
use super::{sweeps, weno};
use crate::error::{Error, allocate};
use crate::plan::data::Plan;
use crate::plan::kernels::Kernels;
use crate::problem::equation::Problem;
use crate::problem::potential::not_finite;
use crate::ranks::slab;
use crate::scheme::definition::Drift;

/// Up to this many points, a few more fields do not matter.
const LARGE_GRID: usize = 1 << 21;

/// Advances states of one problem. It holds the tables and kernels, and nothing of the solution.
pub struct Stepper {
    pub(crate) problem: Problem,
    pub(crate) plan: Plan,
    potential: Potential,
    correction: Option<Correction>,
    sweeps: Recent<Kernels, Vec<Sweep>>,
    /// The drifts of a K that couples the axes, by their lengths.
    coupled: Recent<f64, coupled::Drift>,
    walls: Option<Standing>,
    spare: Vec<Field>,
    /// What other processes send.
    halos: Vec<f64>,
}

/// The fields that a step needs beside the state.
fn spare_fields(plan: &Plan, origins: bool) -> usize {
    match plan.drift {
        Drift::Sweeps => usize::from(origins || plan.corrects_apart()),
        Drift::Characteristics | Drift::Nodes | Drift::Search | Drift::LeastAction => {
            1 + usize::from(origins)
        }
        Drift::Weno => 2,
    }
}

/// On a large grid, a spare field and the walls each take the place of one of two `tables`.
fn kept_tables(problem: &Problem, plan: &Plan, tables: Tables) -> Tables {
    let others = spare_fields(plan, false).min(1) + usize::from(plan.has_walls());
    if others > 0 && problem.held().len() > LARGE_GRID { Tables(tables.0.min(2 - others)) } else { tables }
}

impl Stepper {
    /// A stepper that may keep `tables` whole fields of V and its like. They change no bit.
    pub fn new(problem: &Problem, plan: &Plan, tables: Tables) -> Result<Self, Error> {
        Ok(Self {
            problem: problem.clone(),
            plan: plan.clone(),
            potential: Potential::new(problem, plan, kept_tables(problem, plan, tables))?,
            correction: plan.corrects_apart().then(|| Correction::new(problem, plan)),
            sweeps: Recent::new(),
            coupled: Recent::new(),
            walls: None,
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
        let drifts = match plan.drift {
            Drift::Sweeps => sweeps::bytes(problem, plan),
            Drift::Characteristics | Drift::Nodes => coupled::Drift::bytes(problem, KEPT, threads),
            Drift::Search | Drift::LeastAction => search::bytes(problem, plan),
            Drift::Weno => 0,
        };
        let walls = plan
            .walls
            .map_or(0, |walls| if walls.may_move { Standing::BYTES_IF_MOVING } else { Standing::BYTES });
        spare_fields(plan, origins) as u64 * field
            + Potential::bytes(problem, plan, kept_tables(problem, plan, tables))
            + if plan.corrects_apart() { Correction::bytes(problem, plan) } else { 0 }
            + drifts
            + walls * problem.held().len() as u64
            + halos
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
        let can_share_a_pass =
            self.plan.drift == Drift::Sweeps && !state.has_origins() && !self.plan.has_walls();
        let mut moves = moves.iter().copied().peekable();
        while let Some(next) = moves.next() {
            match (next, moves.peek()) {
                (Move::Kick(kick), Some(&Move::Drift { start, tau })) if can_share_a_pass => {
                    moves.next();
                    self.sweep(state, start, tau, Some(kick))?;
                }
                (Move::Kick(kick), _) => self.kick(state, kick)?,
                (Move::Correction(kick), _) => self.correct(state, kick)?,
                (Move::Drift { start, tau }, _) => self.drift(state, start, tau)?,
                (Move::Uniform { start, tau }, _) => self.subtract_uniform_part(state, start, tau)?,
            }
        }
        Ok(())
    }

    fn kick(&mut self, state: &mut State, kick: Kick) -> Result<(), Error> {
        self.potential.prepare(kick, &self.problem, &self.plan)?;
        for_each_run(&mut state.u, |first, run| self.potential.apply(kick, first, run));
        self.potential.check(kick, &self.problem)
    }

    fn correct(&mut self, state: &mut State, kick: Kick) -> Result<(), Error> {
        let Self { problem, plan, potential, correction, spare, halos, .. } = self;
        potential.prepare(kick, problem, plan)?;
        let correction = correction.as_mut().expect("the plan corrects its kicks apart");
        correction.apply((problem, potential.array()), kick, &mut state.u, &mut spare[0], halos)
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
            Drift::Characteristics | Drift::Nodes => self.drift_coupled(state, start, tau),
            Drift::Search => search::step(problem, plan, Segment::Drift { tau }, state, spare),
            Drift::LeastAction => search::step(problem, plan, Segment::Action { start, tau }, state, spare),
            Drift::Weno => {
                state.is_initial = false;
                weno::step(problem, plan, potential, start, tau, &mut state.u, spare)
            }
        }
    }

    fn drift_coupled(&mut self, state: &mut State, start: f64, tau: f64) -> Result<(), Error> {
        let Self { problem, plan, coupled, walls, spare, .. } = self;
        let walls = Standing::advance(walls, (problem, plan), (start, tau), &mut state.u);
        let conditions = Conditions {
            subgrid: plan.interpolates(std::mem::take(&mut state.is_initial)),
            jump_threshold: plan.jump_threshold,
            sight: walls.map(|walls| walls.sight(problem)),
        };
        coupled.get(tau, || coupled::Drift::new(problem, plan, tau))?.apply(conditions, state, spare);
        Ok(())
    }

    /// A drift by sweeps. Only one without origins and walls can take a `kick` along.
    fn sweep(&mut self, state: &mut State, start: f64, tau: f64, kick: Option<Kick>) -> Result<(), Error> {
        let Self { problem, plan, potential, walls, spare, halos, .. } = self;
        let is_first = std::mem::take(&mut state.is_initial);
        let kernels = Kernels::new(problem, plan, start, tau, is_first);
        let sweeps = self.sweeps.get(kernels, || kernels.sweeps(problem, plan))?;
        let walls = Standing::advance(walls, (problem, plan), (start, tau), &mut state.u);
        if walls.is_none() && !state.has_origins() {
            return sweeps::drift((problem, plan), sweeps, kick, potential, state, halos);
        }
        // Which corners a path can cut depends on the order of the axes, so that alternates.
        let is_reversed = ((start - plan.start) / tau).round() % 2.0 == 1.0;
        sweeps::drift_by_lines(
            &problem.grid,
            sweeps,
            walls.map(|walls| (&walls.mask, is_reversed)),
            state,
            spare,
        );
        Ok(())
    }
}
