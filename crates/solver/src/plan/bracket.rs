//! Two problems whose solutions enclose the true one, wherever the nodes cannot see the data.
//!
//! The solution rises with u₀ and falls with V. So the lower problem gives each node the least u₀ and the greatest
//! V of its cell, and the upper problem does the opposite.

use std::sync::Arc;

use weakkam_formula::Formula;
use weakkam_scheduler::Field;

use super::data::Plan;
use crate::error::Error;
use crate::problem::cells::{CellBounds, Extreme};
use crate::problem::equation::{Problem, Series, Source};
use crate::problem::walls::wall_bounds;
use crate::scheme::definition::Drift;

/// The most times at which a V that changes is looked at, to tell whether its cells hide anything.
const MOST_TIMES: usize = 8;

/// The edge of a source can lie anywhere up to the next node. It is looked for this many cells from a node, which
/// leaves out a point source on the next.
const SOURCE_REACH: f64 = 0.97;

/// One side of the bracket.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Side {
    /// Below the true solution.
    Lower,
    /// Above the true solution.
    Upper,
}

/// The problem for one side.
#[derive(Debug)]
pub struct Bracket {
    /// The problem.
    pub problem: Problem,
    /// What kicks apply, if that differs from the plan's.
    kicked: Option<Source>,
}

/// The bounds of a V that changes in time.
#[derive(Debug)]
struct BoundedPotential(CellBounds);

impl Series for BoundedPotential {
    fn outline(&self) -> &Formula {
        &self.0.formula
    }

    /// V need not be a number inside a wall, where no kick matters.
    fn at(&self, time: f64) -> Result<Arc<Field>, Error> {
        let (mut values, _) = self.0.at(time)?;
        values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
        Ok(Arc::new(values))
    }

    fn is_same(&self, time: f64, other: f64) -> bool {
        time == other
    }

    fn fields(&self) -> usize {
        1
    }
}

/// The formula of `source`, if it may have a jump or a kink in space.
fn rough_formula<'a>(source: &'a Source, problem: &Problem) -> Option<&'a Formula> {
    let Source::Formula(formula) = source else { return None };
    (!formula.is_entire() && formula.uses_other_than(problem.grid.dimension())).then_some(formula)
}

/// The bounds at `time` as an array, unless they are the values of the nodes.
fn if_changed(bounds: &CellBounds, time: f64) -> Result<Option<Source>, Error> {
    let (values, has_changed) = bounds.at(time)?;
    Ok(has_changed.then(|| Source::Array(Arc::new(values))))
}

impl Bracket {
    /// The most fields that the arrays of a bracket of `problem` take.
    pub fn fields(problem: &Problem, plan: &Plan) -> usize {
        let of_potential = 1 + usize::from(plan.has_walls());
        usize::from(rough_formula(&problem.initial, problem).is_some())
            + rough_formula(&problem.potential, problem).map_or(0, |_| of_potential)
    }

    /// One `side` of `problem`, unless the cells hide nothing on that side.
    ///
    /// `sharp_initial` is the formula of u₀ for a much smaller h. In it, a source such as `abs(x) < h/2` is the point
    /// that it stands for.
    pub fn new(
        problem: &Problem,
        plan: &Plan,
        side: Side,
        sharp_initial: Option<&Formula>,
    ) -> Result<Option<Self>, Error> {
        let start = plan.data.start;
        let (of_initial, of_potential) = match side {
            Side::Lower => (Extreme::Least, Extreme::Greatest),
            Side::Upper => (Extreme::Greatest, Extreme::Least),
        };
        let bounds = |formula: &Formula, extreme: Extreme| CellBounds {
            formula: formula.clone(),
            between: None,
            grid: problem.grid.clone(),
            extreme,
            reach: 0.5,
            has_tips: side == Side::Lower,
            infinity: None,
        };

        // Without viscosity, a path from a node is a true path, so the nodes of u₀ are their own upper side.
        let initial = match rough_formula(&problem.initial, problem) {
            Some(formula) if problem.viscosity > 0.0 => if_changed(
                &CellBounds { infinity: Some(f64::INFINITY), ..bounds(formula, of_initial) },
                start,
            )?,
            Some(formula) if side == Side::Lower => {
                let between = sharp_initial.cloned();
                if_changed(
                    &CellBounds { between, reach: SOURCE_REACH, ..bounds(formula, of_initial) },
                    start,
                )?
            }
            _ => None,
        };
        // Moving walls meet the nodes differently at each time, so two grids do not misplace them alike.
        let walls = match (&problem.potential, plan.data.walls) {
            (Source::Formula(formula), Some(walls)) if !walls.may_move => {
                if_changed(&wall_bounds(formula, &problem.grid, of_potential), start)?
            }
            _ => None,
        };
        // The scheme "action" takes V between the nodes by itself.
        let kicked = match rough_formula(&plan.data.kicked, problem) {
            Some(formula) if plan.choice.drift != Drift::LeastAction => {
                let finite = BoundedPotential(bounds(&formula.without_infinite_branches(), of_potential));
                (walls.is_some() || finite.hides_something(plan)?)
                    .then(|| finite.into_source(start))
                    .transpose()?
            }
            _ => None,
        };

        if initial.is_none() && kicked.is_none() {
            return Ok(None);
        }
        let initial = initial.unwrap_or_else(|| problem.initial.clone());
        let potential = walls.unwrap_or_else(|| problem.potential.clone());
        Ok(Some(Self { problem: Problem { initial, potential, ..problem.clone() }, kicked }))
    }

    /// `plan`, a plan of the original problem, for this side. Its method and its steps stay.
    pub fn plan(&self, plan: &Plan) -> Plan {
        let mut plan = plan.clone();
        if let Some(kicked) = &self.kicked {
            plan.data.kicked = kicked.clone();
        }
        plan
    }
}

impl BoundedPotential {
    fn is_steady(&self) -> bool {
        !self.0.formula.uses(self.0.grid.dimension())
    }

    /// Whether the bounds differ from the nodes, at one of several times of the run.
    fn hides_something(&self, plan: &Plan) -> Result<bool, Error> {
        let epochs = &plan.motion.epochs;
        let spread = epochs.iter().step_by(epochs.len().div_ceil(MOST_TIMES));
        let times = spread
            .flat_map(|epoch| [0.207, 0.653].map(|share| epoch.during.low + share * epoch.during.width()));
        for time in times.take(if self.is_steady() { 1 } else { usize::MAX }) {
            if self.0.at(time)?.1 {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn into_source(self, start: f64) -> Result<Source, Error> {
        Ok(if self.is_steady() { Source::Array(self.at(start)?) } else { Source::Series(Arc::new(self)) })
    }
}
