//! One step of any scheme.

use weakkam_formula::Tables;
use weakkam_kernel::Buffer;
use weakkam_scheduler::{BlockCount, Field, for_each_run, working_bytes};

use super::correction::Correction;
use super::coupled::{self, Conditions};
use super::kick::{Kick, Potential};
use super::moves::{Move, moves};
use super::recent::{KEPT, Recent};
use super::search::{self, Segment};
use super::state::State;
use super::values::{Values, with_nodes};
use super::walls::Standing;
use super::{sweeps, weno};
use crate::error::{Error, allocate};
use crate::plan::data::Plan;
use crate::plan::kernels::{Kernels, Sweeps};
use crate::plan::method::Precision;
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
    sweeps: Recent<Kernels, Sweeps>,
    /// The drifts of a K that couples the axes, by their lengths.
    coupled: Recent<f64, coupled::Drift>,
    walls: Option<Standing>,
    spare: Vec<Field>,
    /// The spare field of a correction in single precision.
    single_spare: Option<Field<f32>>,
    /// What other processes send.
    halos: Buffer,
}

/// The fields that a step needs beside the state.
fn spare_fields(plan: &Plan, origins: bool) -> usize {
    match plan.choice.drift {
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
            single_spare: None,
            halos: Buffer::default(),
        })
    }

    /// A bound on the memory of such a stepper at work on `threads` threads.
    pub fn bytes(problem: &Problem, plan: &Plan, tables: Tables, origins: bool, threads: usize) -> u64 {
        let field = plan.choice.precision.width() * problem.held().len() as u64;
        // Halos are no deeper than a slab on each side. In single precision they are copied to be sent and received.
        let sides = if plan.choice.precision == Precision::Single { 6 } else { 2 };
        let halos =
            if problem.communicator.size() > 1 { (sides * field).max(16 * slab::ROUND as u64) } else { 0 };
        let drifts = match plan.choice.drift {
            Drift::Sweeps => sweeps::bytes(problem, plan),
            Drift::Characteristics | Drift::Nodes => coupled::Drift::bytes(problem, KEPT, threads),
            Drift::Search | Drift::LeastAction => search::bytes(problem, plan),
            Drift::Weno => 0,
        };
        let walls = plan
            .data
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
        self.step_unsettled(state, t, tau)?;
        self.settle(state)
    }

    /// The same, but u may lack the closing kick until [`Stepper::settle`]. If this stepper takes the next step
    /// first, the kick shares that step's pass over memory. No bit depends on which comes first.
    pub fn step_unsettled(&mut self, state: &mut State, t: f64, tau: f64) -> Result<(), Error> {
        let mut moves: Vec<Move> = moves(&self.plan, t, tau).collect();
        let closing = moves.pop_if(|last| matches!(last, Move::Kick(_)));
        self.apply(&moves, state)?;
        if let Some(Move::Kick(kick)) = closing {
            state.owed = Some(kick);
        }
        state.u.follow_level(&self.problem)
    }

    /// Gives `state` any kick that it lacks.
    pub fn settle(&mut self, state: &mut State) -> Result<(), Error> {
        state.owed.take().map_or(Ok(()), |kick| self.kick(state, kick))
    }

    pub(crate) fn apply(&mut self, moves: &[Move], state: &mut State) -> Result<(), Error> {
        if let Values::Double(u) = &state.u {
            while self.spare.len() < spare_fields(&self.plan, state.has_origins()) {
                self.spare.push(allocate(u.len())?);
            }
        }
        let can_share_a_pass =
            self.plan.choice.drift == Drift::Sweeps && !state.has_origins() && !self.plan.has_walls();
        let mut moves = moves.iter().copied().peekable();
        while let Some(next) = moves.next() {
            if let (Move::Kick(kick), Some(&Move::Drift { start, tau }), true) =
                (next, moves.peek(), can_share_a_pass)
            {
                moves.next();
                let earlier =
                    state.owed.take_if(|owed| Potential::is_same([*owed, kick], &self.problem, &self.plan));
                self.settle(state)?;
                let earlier = earlier.map(|earlier| self.less_constant(state, earlier));
                let kick = self.less_constant(state, kick);
                self.sweep(state, start, tau, Some((earlier, kick)))?;
                continue;
            }
            self.settle(state)?;
            match next {
                Move::Kick(kick) => self.kick(state, kick)?,
                Move::Correction(kick) => self.correct(state, kick)?,
                Move::Drift { start, tau } => self.drift(state, start, tau)?,
                Move::Uniform { start, tau } => self.subtract_uniform_part(state, start, tau)?,
            }
        }
        Ok(())
    }

    /// In single precision, gives the constant part of `kick` to the level of u. Returns the rest.
    fn less_constant(&self, state: &mut State, kick: Kick) -> Kick {
        let Values::Single { level, .. } = &mut state.u else { return kick };
        *level -= kick.weight * self.plan.data.highest_potential;
        Kick { reference: self.plan.data.highest_potential, ..kick }
    }

    fn kick(&mut self, state: &mut State, kick: Kick) -> Result<(), Error> {
        let kick = self.less_constant(state, kick);
        self.potential.prepare(kick, &self.problem, &self.plan)?;
        let potential = &self.potential;
        with_nodes!(&mut state.u, u => for_each_run(u, |first, run| potential.apply((None, kick), first, run)));
        self.potential.check(kick, &self.problem)
    }

    fn correct(&mut self, state: &mut State, kick: Kick) -> Result<(), Error> {
        let Self { problem, plan, potential, correction, spare, single_spare, halos, .. } = self;
        potential.prepare(kick, problem, plan)?;
        let correction = correction.as_mut().expect("the plan corrects its kicks apart");
        let given = (&*problem, potential.array());
        match &mut state.u {
            Values::Double(u) => correction.apply(given, kick, u, &mut spare[0], halos),
            Values::Single { heights, .. } => {
                let spare = single_spare.take().map_or_else(|| allocate(heights.len()), Ok)?;
                correction.apply(given, kick, heights, single_spare.insert(spare), halos)
            }
        }
    }

    fn subtract_uniform_part(&self, state: &mut State, start: f64, tau: f64) -> Result<(), Error> {
        let integral = self.plan.data.uniform_part.as_ref().map_or(Ok(0.0), |part| part.integral(start, tau));
        state.u.add(-integral.map_err(|time| not_finite(&self.problem, 0, time))?);
        Ok(())
    }

    fn drift(&mut self, state: &mut State, start: f64, tau: f64) -> Result<(), Error> {
        let Self { problem, plan, potential, spare, .. } = self;
        match plan.choice.drift {
            Drift::Sweeps => self.sweep(state, start, tau, None),
            Drift::Characteristics | Drift::Nodes => self.drift_coupled(state, start, tau),
            Drift::Search => search::step(problem, plan, Segment::Drift { tau }, state, spare),
            Drift::LeastAction => search::step(problem, plan, Segment::Action { start, tau }, state, spare),
            Drift::Weno => {
                state.is_initial = false;
                weno::step(problem, plan, potential, start, tau, state.u.doubles_mut(), spare)
            }
        }
    }

    fn drift_coupled(&mut self, state: &mut State, start: f64, tau: f64) -> Result<(), Error> {
        let Self { problem, plan, coupled, walls, spare, .. } = self;
        let walls = Standing::advance(walls, (problem, plan), (start, tau), state.u.doubles_mut());
        let conditions = Conditions {
            subgrid: plan.interpolates(std::mem::take(&mut state.is_initial)),
            jump_threshold: plan.motion.jump_threshold,
            sight: walls.map(|walls| walls.sight(problem)),
        };
        coupled.get(tau, || coupled::Drift::new(problem, plan, tau))?.apply(conditions, state, spare);
        Ok(())
    }

    /// A drift by sweeps. Only one without origins and walls can take `kicks` along.
    fn sweep(
        &mut self,
        state: &mut State,
        start: f64,
        tau: f64,
        kicks: Option<(Option<Kick>, Kick)>,
    ) -> Result<(), Error> {
        let Self { problem, plan, potential, walls, spare, halos, .. } = self;
        let is_first = std::mem::take(&mut state.is_initial);
        let kernels = Kernels::new(problem, plan, start, tau, is_first, state.u.precision());
        let Sweeps { along, constant } = self.sweeps.get(kernels, || kernels.sweeps(problem, plan))?;
        let walls =
            with_nodes!(&mut state.u, u => Standing::advance(walls, (problem, plan), (start, tau), u));
        // Which corners a path can cut depends on the order of the axes, so that alternates.
        let is_reversed = ((start - plan.data.start) / tau).round() % 2.0 == 1.0;
        let walls = walls.map(|walls| (&walls.mask, is_reversed));
        let blocks = if state.has_origins() {
            let fields = (&mut state.u.doubles_mut()[..], &mut state.offsets[..]);
            sweeps::drift_with_origins(&problem.grid, along, walls, fields, &mut spare[0])
        } else if let Some(walls) = walls {
            with_nodes!(&mut state.u, u => sweeps::drift_between_walls(&problem.grid, along, walls, u));
            BlockCount::default()
        } else {
            with_nodes!(&mut state.u, u => sweeps::drift((problem, plan), along, kicks, potential, u, halos))?
        };
        state.blocks = state.blocks.merged(blocks);
        state.u.add(*constant);
        Ok(())
    }
}
