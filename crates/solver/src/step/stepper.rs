//! One step of any scheme.

use weakkam_formula::Tables;
use weakkam_scheduler::working_bytes;

use super::action::{self, ActionDrift};
use super::correction::Correction;
use super::coupled::{CoupledCosts, CoupledDrift};
use super::kick::{Kicks, Potential};
use super::operations::{Kick, Operation, Span, operations};
use super::passages::{Rays, StraightPaths};
use super::recent::{KEPT, Recent};
use super::slab::{Slab, Workspace};
use super::state::State;
use super::storage::Storage;
use super::sweeps::{self, SweepDrift};
use super::values::Values;
use super::walls::WallMask;
use super::weno;
use crate::error::Error;
use crate::plan::data::Plan;
use crate::plan::kernels::{Kernels, Sweeps};
use crate::plan::method::Precision;
use crate::problem::equation::Problem;
use crate::problem::potential::not_finite;
use crate::ranks;
use crate::scheme::definition::Drift;

/// Up to this many points, a few more fields do not matter.
const LARGE_GRID: usize = 1 << 21;

/// Advances states of one problem. It holds the tables and kernels, and nothing of the solution.
pub struct Stepper {
    pub(crate) problem: Problem,
    pub(crate) plan: Plan,
    parts: Parts,
    workspace: Workspace,
}

/// What the moves are made from, kept from step to step.
struct Parts {
    potential: Potential,
    correction: Option<Correction>,
    sweeps: Recent<Kernels, Sweeps>,
    /// The costs of a K that couples the axes, by the length of the drift.
    coupled: Recent<f64, CoupledCosts>,
    walls: Option<WallMask>,
    /// The costs of straight paths through passages, by the length of the drift.
    rays: Recent<f64, Rays>,
}

/// An operation with all that it needs to know of those around it.
#[derive(Clone, Copy)]
struct Pass {
    operation: Operation,
    /// Kicks that come before a drift by sweeps, and share its pass over memory.
    leading_kicks: Option<Kicks>,
    /// Whether no drift has touched the initial data yet.
    is_initial: bool,
}

/// The spare fields that a step needs for u, in its own precision.
fn spares_for_u(plan: &Plan) -> usize {
    match plan.choice.drift {
        Drift::Sweeps => usize::from(plan.corrects_apart()),
        Drift::Characteristics | Drift::Nodes | Drift::LeastAction => 1,
        Drift::Weno => 2,
    }
}

/// The bytes for each point in the spare fields. Origins need spares in double precision, which can be those of u.
fn spare_bytes(plan: &Plan, origins: bool) -> u64 {
    let for_u = plan.choice.precision.width() * spares_for_u(plan) as u64;
    let for_origins = u64::from(origins) * if plan.choice.drift == Drift::Sweeps { 8 } else { 16 };
    match plan.choice.precision {
        Precision::Double => for_u.max(for_origins),
        Precision::Single => for_u + for_origins,
    }
}

/// On a large grid, a spare field and the walls each take the place of one of two `tables`.
fn kept_tables(problem: &Problem, plan: &Plan, tables: Tables) -> Tables {
    let others = spares_for_u(plan).min(1) + usize::from(plan.has_walls());
    if others > 0 && problem.held().len() > LARGE_GRID { Tables(tables.0.min(2 - others)) } else { tables }
}

impl Stepper {
    /// A stepper that may keep `tables` whole fields of V and its like. They change no bit.
    pub fn new(problem: &Problem, plan: &Plan, tables: Tables) -> Result<Self, Error> {
        let parts = Parts {
            potential: Potential::new(problem, plan, kept_tables(problem, plan, tables))?,
            correction: plan.corrects_apart().then(|| Correction::new(problem, plan)),
            sweeps: Recent::new(),
            coupled: Recent::new(),
            walls: None,
            rays: Recent::new(),
        };
        Ok(Self { problem: problem.clone(), plan: plan.clone(), parts, workspace: Workspace::new(problem) })
    }

    /// A bound on the memory of such a stepper at work on `threads` threads.
    pub fn bytes(problem: &Problem, plan: &Plan, tables: Tables, origins: bool, threads: usize) -> u64 {
        let points = problem.held().len() as u64;
        let field = plan.choice.precision.width() * points;
        // Halos are no deeper than a slab on each side. In single precision they are copied to be sent and received.
        let sides = if plan.choice.precision == Precision::Single { 6 } else { 2 };
        let is_shared = problem.communicator.size() > 1;
        let halos = if is_shared { (sides * field).max(16 * ranks::slab::ROUND as u64) } else { 0 };
        let drifts = match plan.choice.drift {
            Drift::Sweeps => sweeps::bytes(problem, plan),
            Drift::Characteristics | Drift::Nodes => CoupledCosts::bytes(problem, KEPT, threads),
            Drift::LeastAction => action::bytes(&problem.grid),
            Drift::Weno => 0,
        };
        (spare_bytes(plan, origins) + WallMask::bytes_per_point(problem, plan, origins)) * points
            + Potential::bytes(problem, plan, kept_tables(problem, plan, tables))
            + if plan.corrects_apart() { Correction::bytes(problem, plan) } else { 0 }
            + drifts
            + halos
            + working_bytes(&problem.shape(), threads)
    }

    /// Advances `state` from time `t` over `tau`. After an error the state is of no use.
    pub fn step(&mut self, state: &mut State, t: f64, tau: f64) -> Result<(), Error> {
        self.step_unsettled(state, t, tau)?;
        self.settle(state)
    }

    /// Takes a step, but may leave its closing kick to [`Stepper::settle`]. If this stepper takes the next step
    /// first, the kick shares that step's pass over memory. No bit depends on which comes first.
    pub fn step_unsettled(&mut self, state: &mut State, t: f64, tau: f64) -> Result<(), Error> {
        let mut operations: Vec<_> = operations(&self.plan, Span { start: t, tau }).collect();
        let closing = operations.pop_if(|last| matches!(last, Operation::Kick(_)));
        self.apply(&operations, state)?;
        if let Some(Operation::Kick(kick)) = closing {
            state.owed = Some(kick);
        }
        state.u.follow_level(&self.problem)
    }

    /// Gives `state` the closing kick of its last step, if it lacks that.
    pub fn settle(&mut self, state: &mut State) -> Result<(), Error> {
        state.owed.take().map_or(Ok(()), |kick| self.pass(state, Operation::Kick(kick), None))
    }

    pub(crate) fn apply(&mut self, operations: &[Operation], state: &mut State) -> Result<(), Error> {
        let sweeps_can_kick =
            self.plan.choice.drift == Drift::Sweeps && !state.has_origins() && !self.plan.has_walls();
        let mut operations = operations.iter().copied().peekable();
        while let Some(mut operation) = operations.next() {
            let mut leading_kicks = None;
            if let Operation::Kick(kick) = operation
                && let Some(drift) = operations.next_if(|next| sweeps_can_kick && next.is_drift())
            {
                let has_same_potential =
                    |owed: &mut Kick| Potential::is_same([*owed, kick], &self.problem, &self.plan);
                leading_kicks = Some(Kicks::new(state.owed.take_if(has_same_potential), kick));
                operation = drift;
            }
            self.settle(state)?;
            self.pass(state, operation, leading_kicks)?;
        }
        Ok(())
    }

    /// Does one operation on `state`, in the precision of that state.
    fn pass(
        &mut self,
        state: &mut State,
        operation: Operation,
        leading_kicks: Option<Kicks>,
    ) -> Result<(), Error> {
        let Self { problem, plan, parts, workspace } = self;
        let State { u, offsets, blocks, is_initial, .. } = state;
        let pass = Pass { operation, leading_kicks, is_initial: *is_initial };
        *is_initial &= !operation.is_drift();
        match u {
            Values::Double(u) => {
                parts.perform(plan, pass, &mut Slab { problem, u, level: None, offsets, blocks, workspace })
            }
            Values::Single { heights: u, level } => parts.perform(
                plan,
                pass,
                &mut Slab { problem, u, level: Some(level), offsets, blocks, workspace },
            ),
        }
    }
}

impl Parts {
    fn perform<T: Storage>(&mut self, plan: &Plan, pass: Pass, slab: &mut Slab<'_, T>) -> Result<(), Error> {
        let problem = slab.problem;
        match pass.operation {
            Operation::Kick(kick) => {
                let mut kicking =
                    self.potential.kicking(Kicks::new(None, kick).less_level(plan, slab), problem, plan)?;
                slab.perform(&mut kicking)
            }
            Operation::Correction(kick) => {
                self.potential.prepare(kick, problem, plan)?;
                let correction = self.correction.as_mut().expect("the plan corrects its kicks apart");
                slab.perform(&mut correction.of(kick, self.potential.array()))
            }
            Operation::Drift(span) => self.drift(plan, span, pass, slab),
            Operation::Uniform(Span { start, tau }) => {
                let integral =
                    plan.data.uniform_part.as_ref().map_or(Ok(0.0), |part| part.integral(start, tau));
                slab.add(-integral.map_err(|time| not_finite(problem, 0, time))?);
                Ok(())
            }
        }
    }

    fn drift<T: Storage>(
        &mut self,
        plan: &Plan,
        span: Span,
        pass: Pass,
        slab: &mut Slab<'_, T>,
    ) -> Result<(), Error> {
        let problem = slab.problem;
        let walls = WallMask::advance(&mut self.walls, plan, span, slab);
        match plan.choice.drift {
            Drift::Sweeps => {
                let kernels =
                    Kernels::new(problem, plan, span.start, span.tau, pass.is_initial, T::PRECISION);
                let sweeps = self.sweeps.get(kernels, || kernels.sweeps(problem, plan))?;
                let kicks = pass.leading_kicks.map(|kicks| kicks.less_level(plan, slab));
                let kicking = kicks.map(|kicks| self.potential.kicking(kicks, problem, plan)).transpose()?;
                // Which corners a path can cut depends on the order of the axes, so among walls that alternates.
                let is_odd = ((span.start - plan.data.start) / span.tau).round() % 2.0 == 1.0;
                let straight = match walls.and_then(|walls| walls.passages(problem)) {
                    Some(passages) => Some(StraightPaths {
                        grid: &problem.grid,
                        passages,
                        rays: self.rays.get(span.tau, || Ok(Rays::new(problem, plan, span.tau)))?,
                        jump_threshold: if plan.interpolates(pass.is_initial) {
                            plan.motion.jump_threshold
                        } else {
                            0.0
                        },
                    }),
                    None => None,
                };
                let walls = walls.map(|walls| &walls.mask);
                let (within, across) = sweeps.along.split_at(slab.whole_axes());
                slab.perform(&mut SweepDrift {
                    sweeps: within,
                    kicking,
                    walls,
                    straight,
                    constant: sweeps.constant,
                    is_reversed: is_odd && walls.is_some(),
                })?;
                across.iter().try_for_each(|sweep| slab.sweep_across_slabs(sweep))?;
                slab.add(sweeps.constant);
                Ok(())
            }
            Drift::Characteristics | Drift::Nodes => {
                let costs = self.coupled.get(span.tau, || CoupledCosts::new(problem, plan, span.tau))?;
                slab.perform(&mut CoupledDrift {
                    costs,
                    subgrid: plan.interpolates(pass.is_initial),
                    jump_threshold: plan.motion.jump_threshold,
                    sight: walls.map(|walls| walls.sight(problem)),
                })
            }
            Drift::LeastAction => slab.perform(&mut ActionDrift::new(problem, plan, span, slab.u)?),
            Drift::Weno => weno::step(plan, &mut self.potential, span, slab),
        }
    }
}
