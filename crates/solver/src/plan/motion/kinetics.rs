//! What K is, along each axis and as a whole, and whether it is convex wherever paths can go.

use weakkam_formula::Formula;

use super::axis::AxisPaths;
use crate::error::{Error, Part};
use crate::plan::survey::findings::Findings;
use crate::problem::coupling::{concavity, section};
use crate::problem::energy::Energies;
use crate::problem::equation::{Kinetic, Law, Problem};
use crate::problem::hamiltonian::Hamiltonian;
use crate::problem::scattered::scattered_vector;
use crate::problem::vector::{Vector, in_words, largest};

/// The most doublings or halvings of a typical momentum.
const OCTAVES: usize = 200;

/// A K that is convex wherever paths can go, with those paths.
pub(super) struct Kinetics {
    pub axes: Vec<AxisPaths>,
    /// K, if it couples the axes and has a formula.
    pub coupled: Option<Hamiltonian>,
    /// Whether the initial data has jumps, and so every slope.
    pub has_jumps: bool,
}

impl Kinetics {
    pub fn new(problem: &Problem, findings: &Findings) -> Result<Self, Error> {
        let dimension = problem.grid.dimension();
        let formula = problem.kinetic.coupled_hamiltonian(dimension);
        let along = |(axis, law): (usize, &Law)| AxisPaths::new(problem, findings, axis, law);
        let axes =
            laws(problem, formula.as_ref()).iter().enumerate().map(along).collect::<Result<Vec<_>, _>>()?;
        let has_jumps = findings.initial_is_discontinuous() || axes.iter().any(|paths| paths.overflows);
        let speed = problem.grid.axes[0].length() / findings.data.span().width();
        let momentum =
            if has_jumps { 0.0 } else { axes.iter().map(|paths| paths.typical).fold(0.0, f64::max) };
        let coupled = formula
            .map(|formula| convex_hamiltonian(&formula, &problem.shift, momentum, speed))
            .transpose()?;
        if let (Kinetic::Coupled(lagrangian), None) = (&problem.kinetic, &coupled) {
            require_convex_lagrangian(lagrangian, dimension, speed)?;
        }
        let kinetics = Self { axes, coupled, has_jumps };
        kinetics.require_convex_sections(problem, findings.potential.range)?;
        Ok(kinetics)
    }

    /// Refuses a K that is not convex along an axis, at a momentum that a V of this `range` can lead to.
    fn require_convex_sections(&self, problem: &Problem, range: f64) -> Result<(), Error> {
        let stored = |paths: &AxisPaths| paths.greatest_energy(paths.start) - paths.energy.hamiltonian(0.0);
        for (axis, paths) in self.axes.iter().enumerate() {
            // Energy passes between the axes, and a V that changes can keep adding to it.
            let others = self.axes.iter().enumerate().filter(|other| other.0 != axis);
            let in_others: f64 = others.map(|other| stored(other.1)).sum();
            let budget = if problem.is_steady() { range + in_others.max(0.0) } else { f64::INFINITY };
            let momenta = if self.has_jumps {
                (f64::NEG_INFINITY, f64::INFINITY)
            } else {
                paths.reachable(paths.start, budget)
            };
            paths.energy.require_convex(momenta)?;
        }
        Ok(())
    }

    /// K in the form that drifts use.
    pub fn into_energies(self, kinetic: &Kinetic) -> Energies {
        let sections = self.axes.into_iter().map(|paths| paths.energy).collect();
        match (kinetic, self.coupled) {
            (_, Some(hamiltonian)) => Energies::Hamiltonian(Box::new(hamiltonian), sections),
            (Kinetic::PerAxis(_), None) => Energies::PerAxis(sections),
            (_, None) => Energies::Lagrangian,
        }
    }
}

/// K along each axis: its term, or its section through P. A coupled K* is taken with the other velocities 0.
fn laws(problem: &Problem, hamiltonian: Option<&Formula>) -> Vec<Law> {
    let axes = 0..problem.grid.dimension();
    match (&problem.kinetic, hamiltonian) {
        (Kinetic::PerAxis(laws), _) => laws.clone(),
        (Kinetic::Hamiltonian(formula), _) | (_, Some(formula)) => {
            axes.map(|axis| Law::Hamiltonian(section(formula, axis, &problem.shift))).collect()
        }
        (Kinetic::Coupled(formula), None) => {
            axes.map(|axis| Law::Lagrangian(section(formula, axis, &[0.0; 6]))).collect()
        }
    }
}

/// A point at which `formula` is not convex. It looks about `centre`, from far within `scale` to far beyond.
fn concavity_around(formula: &Formula, dimension: usize, centre: &[f64], scale: f64) -> Option<Vector> {
    concavity(formula, |index| {
        let mut point = scattered_vector(index, dimension, scale * 2f64.powi((index % 16) as i32 - 6));
        point.iter_mut().zip(centre).for_each(|(part, centre)| *part += centre);
        point
    })
}

/// Refuses a coupled Lagrangian that is not convex. `speed` is typical of the problem.
fn require_convex_lagrangian(lagrangian: &Formula, dimension: usize, speed: f64) -> Result<(), Error> {
    concavity_around(lagrangian, dimension, &[], speed).map_or(Ok(()), |v| {
        Err(Error::new(
            Part::Kinetic,
            format!("the Lagrangian is not convex near v = {}", in_words(&v, dimension)),
        ))
    })
}

/// A typical momentum for data that has no slopes: about the one beyond `shift` that adds `speed` to the
/// velocity, or else most of the speed that K allows.
fn momentum_for(hamiltonian: &Hamiltonian, shift: &[f64], speed: f64) -> f64 {
    let resting = hamiltonian.velocity(shift);
    let gain = |size: f64| {
        let in_direction = |ray: usize| {
            let mut p = scattered_vector(ray, shift.len(), size);
            p.iter_mut().zip(shift).for_each(|(p, shift)| *p += shift);
            let velocity = hamiltonian.velocity(&p);
            largest(&std::array::from_fn::<_, 6, _>(|axis| velocity[axis] - resting[axis]))
        };
        (0..4).map(in_direction).fold(0.0, f64::max)
    };
    let mut size = 1.0;
    for _ in 0..OCTAVES {
        if gain(size) < speed && gain(2.0 * size) > 1.1 * gain(size) {
            size *= 2.0;
        } else if gain(0.5 * size) > speed && gain(size) > 1.1 * gain(0.5 * size) {
            size *= 0.5;
        } else {
            break;
        }
    }
    size
}

/// K from its `formula`, unless it is not convex. `momentum` is the size of the momenta in the data. If that is
/// 0, the momenta that give `speed` are taken as typical.
fn convex_hamiltonian(
    formula: &Formula,
    shift: &[f64],
    momentum: f64,
    speed: f64,
) -> Result<Hamiltonian, Error> {
    let dimension = shift.len();
    let refuse = |fault: &str, p: &Vector| {
        Err(Error::new(Part::Kinetic, format!("K {fault} p = {}", in_words(p, dimension))))
    };
    if !formula.value(shift).is_finite() {
        return refuse(
            "is not finite at the shift,",
            &std::array::from_fn(|i| shift.get(i).copied().unwrap_or(0.0)),
        );
    }
    let scale = match momentum {
        0.0 => momentum_for(&Hamiltonian::new(formula, dimension, 1.0), shift, speed).max(largest(shift)),
        known => known,
    };
    match concavity_around(formula, dimension, shift, scale) {
        Some(p) => refuse("is not convex near", &p),
        None => Ok(Hamiltonian::new(formula, dimension, scale)),
    }
}
