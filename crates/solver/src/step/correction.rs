//! The correction of a kick where K″ depends on the momentum: u ← u + weight·correction·∇VᵀK″(p)∇V.
//!
//! p is ∇u + P half way through the kick. Beside a kink of u that is wrong, but the next drift swallows those nodes.

use weakkam_formula::{Formula, Input, Program, Sampler, Tables};
use weakkam_scheduler::for_each_run;

use super::operations::Kick;
use super::slab::{Halo, Move, Slab};
use super::storage::Storage;
use crate::error::Error;
use crate::plan::data::Plan;
use crate::problem::energy::Energy;
use crate::problem::equation::{Problem, Source};
use crate::problem::kinks::Compression;
use crate::problem::potential::{bending_slope, bending_slopes};

/// The points that are worked on together.
const RUN: usize = 256;
/// The momenta at which K″ is kept along each axis. It multiplies τ², so six digits are plenty.
const ENTRIES: usize = 1024;

/// K″ along one axis.
struct Table {
    compression: Compression,
    curvatures: Vec<f64>,
}

impl Table {
    fn new(energy: &Energy, compression: Compression) -> Self {
        let curvature = |p: f64| {
            let [low, high] =
                [-1.0, 1.0].map(|side| p + side * (compression.scale + p.abs()) / ENTRIES as f64);
            (energy.velocity(high) - energy.velocity(low)) / (high - low)
        };
        Self { compression, curvatures: compression.momenta(ENTRIES).map(curvature).collect() }
    }

    fn at(&self, p: f64) -> f64 {
        let place =
            (0.5 * (self.compression.place(p) + 1.0) * ENTRIES as f64 - 0.5).clamp(0.0, ENTRIES as f64 - 1.0);
        let entry = (place as usize).min(ENTRIES - 2);
        self.curvatures[entry]
            + (place - entry as f64) * (self.curvatures[entry + 1] - self.curvatures[entry])
    }
}

/// What gives qᵀK″(p)q for a small q.
enum Curvature {
    PerAxis(Vec<Table>),
    /// K(p + q) − 2K(p) + K(p − q), in the components of p and then those of q.
    Coupled(Program),
}

pub(super) struct Correction {
    curvature: Curvature,
    /// The components of ∇V, if it is a formula.
    slopes: Option<Sampler>,
}

fn second_difference(kinetic: &Formula, dimension: usize) -> Formula {
    let moved = |side: f64| {
        let change = |axis: usize| Formula::constant(side).times(&Formula::variable(dimension + axis));
        kinetic.substituted(|axis| Formula::variable(axis).plus(&change(axis)))
    };
    moved(1.0).plus(&moved(-1.0)).plus(&Formula::constant(-2.0).times(kinetic))
}

impl Correction {
    /// The memory that a correction takes, beside a spare field.
    pub fn bytes(problem: &Problem, plan: &Plan) -> u64 {
        Self::slopes(problem, plan).map_or(0, |sampler| sampler.bytes())
            + (8 * ENTRIES * problem.grid.dimension()) as u64
    }

    fn slopes(problem: &Problem, plan: &Plan) -> Option<Sampler> {
        let Source::Formula(potential) = &plan.data.kicked else { return None };
        let slopes: Vec<_> =
            (0..problem.grid.dimension()).map(|axis| bending_slope(potential, &problem.grid, axis)).collect();
        Some(Sampler::new(&slopes, problem.coordinates(), Tables(0)))
    }

    pub fn new(problem: &Problem, plan: &Plan) -> Self {
        let table = |(axis, term): (usize, &Energy)| Table::new(term, plan.compression(problem, axis));
        let curvature = match plan.motion.energies.coupled() {
            Some(kinetic) => {
                Curvature::Coupled(Program::new(&second_difference(&kinetic.formula, kinetic.dimension())))
            }
            None => Curvature::PerAxis(plan.motion.energies.terms().iter().enumerate().map(table).collect()),
        };
        Self { curvature, slopes: Self::slopes(problem, plan) }
    }

    /// The move that applies only the correction of `kick`. `potential` is V, unless that is a formula.
    pub fn of<'a>(&'a mut self, kick: Kick, potential: Option<&'a [f64]>) -> Correcting<'a> {
        if let Some(sampler) = &mut self.slopes {
            sampler.set_parameters(&[kick.time]);
        }
        Correcting { correction: self, kick, potential }
    }
}

pub(super) struct Correcting<'a> {
    correction: &'a Correction,
    kick: Kick,
    potential: Option<&'a [f64]>,
}

impl<T: Storage> Move<T> for Correcting<'_> {
    fn reach(&self, _: usize) -> usize {
        1
    }

    fn apply(&mut self, slab: &mut Slab<'_, T>, halo: Halo<'_, T>) -> Result<(), Error> {
        let Self { correction, kick, potential } = *self;
        let problem = slab.problem;
        let dimension = problem.grid.dimension();
        let mut next = slab.workspace.spares.take()?;
        let field = slab.neighbours(halo);
        // With q this multiple of ∇V, the quadratic form is the correction itself.
        let length = kick.correction.sqrt();
        for_each_run(&mut next, |first, run| {
            let mut momenta = [[0.0; RUN]; 6];
            let mut changes = [[0.0; RUN]; 6];
            let mut forms = [0.0; RUN];
            for (first, output) in (first..).step_by(RUN).zip(run.chunks_mut(RUN)) {
                let len = output.len();
                for axis in 0..dimension {
                    let slopes = &mut changes[axis][..len];
                    match (&correction.slopes, potential) {
                        (Some(sampler), _) => sampler.fill(axis, first, slopes),
                        (None, Some(potential)) => bending_slopes(
                            potential,
                            &problem.grid,
                            axis,
                            problem.held().start + first,
                            slopes,
                        ),
                        (None, None) => unreachable!("a formula has a sampler"),
                    }
                    field.gradient(axis, first, &mut momenta[axis][..len]);
                    for (p, slope) in momenta[axis].iter_mut().zip(slopes) {
                        *p += problem.shift[axis] - 0.5 * kick.weight * *slope;
                        *slope *= length;
                    }
                }
                correction.curvature.forms(&momenta[..dimension], &changes, &mut forms[..len]);
                for ((output, &u), form) in output.iter_mut().zip(&field.own[first..]).zip(&forms) {
                    *output = u + T::of(if form.is_finite() { kick.weight * form } else { 0.0 });
                }
            }
        });
        slab.replace(next);
        Ok(())
    }
}

impl Curvature {
    /// Writes qᵀK″(p)q for rows of the components of p and of q.
    fn forms(&self, momenta: &[[f64; RUN]], changes: &[[f64; RUN]], output: &mut [f64]) {
        match self {
            Self::PerAxis(tables) => {
                output.fill(0.0);
                for ((table, momenta), changes) in tables.iter().zip(momenta).zip(changes) {
                    for ((sum, &p), q) in output.iter_mut().zip(momenta).zip(changes) {
                        *sum += table.at(p) * q * q;
                    }
                }
            }
            Self::Coupled(program) => {
                let row =
                    |index: usize| momenta.get(index).unwrap_or_else(|| &changes[index - momenta.len()]);
                program.run(&|index| Input::Row(row(index)), output);
            }
        }
    }
}
