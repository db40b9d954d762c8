//! What K is along each axis, and the momenta at which it must be convex.

use weakkam_formula::Formula;

use crate::energy::Energy;
use crate::error::{Error, Part};
use crate::number::Short;
use crate::problem::{Kinetic, Law, Problem};
use crate::step_size::{Scales, initial_momenta, reachable};
use crate::survey::Survey;

/// The Lagrangian along one axis, with the other velocities 0.
fn section(lagrangian: &Formula, axis: usize) -> Law {
    Law::Lagrangian(
        lagrangian.substituted(
            |variable| if variable == axis { Formula::variable(0) } else { Formula::constant(0.0) },
        ),
    )
}

/// Refuses a coupled Lagrangian that lies above a chord, among many scattered ones.
fn require_convex(lagrangian: &Formula, dimension: usize, speed: f64) -> Result<(), Error> {
    let point = |index: usize| -> [f64; 6] {
        let size = speed * 2f64.powi((index / 2 % 16) as i32 - 8);
        std::array::from_fn(|axis| size * ((index as f64 + 1.0) * (7.3 + 3.1 * axis as f64).sqrt()).sin())
    };
    for (a, b) in (0..4000).map(|chord| (point(2 * chord), point(2 * chord + 1))) {
        let middle: [f64; 6] = std::array::from_fn(|axis| 0.5 * (a[axis] + b[axis]));
        let [a, b, value] = [a, b, middle].map(|velocity| lagrangian.value(&velocity));
        if value - 0.5 * (a + b) > 1e-12 * (a.abs() + b.abs()) {
            let place: Vec<_> = middle[..dimension].iter().map(|&v| Short(v).to_string()).collect();
            return Err(Error::new(
                Part::Kinetic,
                format!("the Lagrangian is not convex near v = ({})", place.join(", ")),
            ));
        }
    }
    Ok(())
}

/// The energy and the scales along each axis.
pub(super) fn analyse(
    problem: &Problem,
    initial: &Survey,
    potential: &Survey,
    span: f64,
) -> Result<(Vec<Energy>, Vec<Scales>), Error> {
    let (axes, mut energies) = (&problem.grid.axes, Vec::new());
    let starts: Vec<_> = (0..axes.len()).map(|axis| initial_momenta(problem, initial, axis)).collect();
    let pushes: Vec<_> =
        (0..axes.len()).map(|axis| span * potential.axes[axis].steepest() / axes[axis].spacing()).collect();
    for (axis, line) in axes.iter().enumerate() {
        let law = match &problem.kinetic {
            Kinetic::PerAxis(laws) => laws[axis].clone(),
            Kinetic::Coupled(lagrangian) => section(lagrangian, axis),
        };
        if !(starts[axis].0.abs().max(starts[axis].1.abs()) + pushes[axis]).lt(&1e100) {
            let part = if pushes[axis] < 1e99 {
                if problem.shift[axis].abs() < 1e99 { Part::Initial } else { Part::Shift }
            } else {
                Part::Potential
            };
            return Err(Error::new(part, "slopes beyond 1e100 would overflow; rescale the problem"));
        }
        let (start, push) = (starts[axis], pushes[axis].min(potential.range * span / line.length()));
        let typical = if start == (0.0, 0.0) { (-push, push) } else { start };
        energies.push(Energy::new(&law, typical, line.length() / span)?);
    }
    if let Kinetic::Coupled(lagrangian) = &problem.kinetic {
        require_convex(lagrangian, axes.len(), axes[0].length() / span)?;
    }

    let rough = initial.infinite || initial.jump().is_some();
    let mut scales = Vec::new();
    for (axis, energy) in energies.iter().enumerate() {
        let expected = reachable(energy, starts[axis], pushes[axis], potential.range);
        // Energy passes between the axes, and a V that changes can keep adding to it.
        let others = energies.iter().zip(&starts).enumerate().filter(|other| other.0 != axis);
        let stored: f64 = others
            .map(|(_, (energy, start))| {
                energy.hamiltonian(start.0).max(energy.hamiltonian(start.1)) - energy.hamiltonian(0.0)
            })
            .sum();
        let budget = if problem.is_steady() { potential.range + stored.max(0.0) } else { f64::INFINITY };
        energy.require_convex(if rough {
            (f64::NEG_INFINITY, f64::INFINITY)
        } else {
            reachable(energy, starts[axis], pushes[axis], budget)
        })?;
        scales.push(Scales::new(problem, axis, (initial, potential), span, expected, |p| energy.velocity(p)));
    }
    if matches!(problem.kinetic, Kinetic::Coupled(_)) {
        energies.clear();
    }
    Ok((energies, scales))
}
