//! The momenta and speeds of a K that couples the axes, and whether it is convex.

use weakkam_formula::{Formula, Interval};

use super::scales::Speeds;
use crate::error::{Error, Part};
use crate::problem::convex::last_within;
use crate::problem::coupling::concavity;
use crate::problem::energy::Energy;
use crate::problem::equation::Problem;
use crate::problem::hamiltonian::Hamiltonian;
use crate::problem::region::Region;
use crate::problem::scattered::{scattered_node, scattered_vector};
use crate::problem::vector::{Vector, in_words, largest};

/// The scattered directions in which momenta are followed, beside those of the axes and corners.
const RAYS: usize = 24;
/// The nodes at which the energy of the initial data is taken.
const SAMPLED_NODES: usize = 512;
/// The most doublings or halvings of a typical momentum.
const OCTAVES: usize = 200;

/// A point at which `formula` is not convex. It looks about `centre`, from far within `scale` to far beyond.
fn concavity_around(formula: &Formula, dimension: usize, centre: &[f64], scale: f64) -> Option<Vector> {
    concavity(formula, |index| {
        let mut point = scattered_vector(index, dimension, scale * 2f64.powi((index % 16) as i32 - 6));
        point.iter_mut().zip(centre).for_each(|(part, centre)| *part += centre);
        point
    })
}

/// Refuses a coupled Lagrangian that is not convex. `speed` is a typical one.
pub(super) fn require_convex_lagrangian(
    lagrangian: &Formula,
    dimension: usize,
    speed: f64,
) -> Result<(), Error> {
    concavity_around(lagrangian, dimension, &[], speed).map_or(Ok(()), |v| {
        Err(Error::new(
            Part::Kinetic,
            format!("the Lagrangian is not convex near v = {}", in_words(&v, dimension)),
        ))
    })
}

/// Where the data has no slopes: about the momentum beyond `shift` that adds `speed`, or most of what K allows.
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

/// K from its formula, unless that is not convex. `momentum` is the size of the momenta in the data, or 0 if
/// it shows none; then those count that give `speed`.
pub(super) fn hamiltonian(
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

/// A K that couples the axes, with the greatest value that it has on the initial data.
#[derive(Clone, Copy)]
pub(super) struct Coupled<'a> {
    pub hamiltonian: &'a Hamiltonian,
    pub initial_energy: f64,
}

/// The greatest K(∇u₀ + P) at some scattered nodes. The slopes along each axis alone would allow far more,
/// since their extremes seldom come together.
pub(super) fn initial_energy(problem: &Problem, hamiltonian: &Hamiltonian, start: f64) -> f64 {
    let grid = &problem.grid;
    let at_a_node = |index: usize| {
        let point = scattered_node(grid, index);
        let here = problem.initial.at(grid, point, start);
        let mut momentum = problem.shift.clone();
        for (axis, p) in momentum.iter_mut().enumerate() {
            let next = grid.moved(point, |along| isize::from(along == axis))?;
            *p += (problem.initial.at(grid, next, start) - here) / grid.axes[axis].spacing();
        }
        Some(hamiltonian.value(&momentum))
    };
    (0..SAMPLED_NODES).filter_map(at_a_node).fold(f64::NEG_INFINITY, f64::max)
}

/// The speeds along each axis of paths whose momenta begin within `starts`, are pushed by no more than `pushes`,
/// and gain no more energy than `budget`. Some are at least as fast as `crossings`, if K allows.
pub(super) fn speeds<'a>(
    Coupled { hamiltonian, initial_energy }: Coupled<'_>,
    sections: impl Iterator<Item = &'a Energy>,
    starts: &[(f64, f64)],
    (pushes, budget): (&[f64], f64),
    crossings: &[f64],
) -> Vec<Speeds> {
    let dimension = hamiltonian.dimension();
    // The momentum at `place` in the cube from −1 to 1, laid over the starts and this share of the pushes.
    let momentum = |place: &Vector, pushed: f64| -> Vector {
        std::array::from_fn(|axis| match starts.get(axis) {
            Some((low, high)) => {
                0.5 * (low + high) + place[axis] * (0.5 * (high - low) + pushed * pushes[axis])
            }
            None => 0.0,
        })
    };
    let cube = Region::new(dimension, |_| (-1, 1));
    let regular =
        cube.cells().filter(|cells| matches!(cells.iter().filter(|&&side| side != 0).count(), 1..=2));
    let regular = regular.chain(cube.corners()).map(|cells| cells.map(|side| side as f64));
    let scattered = (0..RAYS).map(|ray| scattered_vector(ray, dimension, 1.0));
    let places: Vec<Vector> =
        regular.chain(scattered.map(|ray| ray.map(|part| part / largest(&ray)))).collect();

    let energy = |place: &Vector| hamiltonian.value(&momentum(place, 0.0));
    let highest = Interval::around(places.iter().map(energy).filter(|energy| energy.is_finite())).high;
    // The nodes may have missed a narrow slope, but some path does start on each face of the cube.
    let on_a_face = |axis: usize, side: f64| {
        places.iter().filter(|place| place[axis] == side).map(energy).fold(f64::INFINITY, f64::min)
    };
    let faces = (0..dimension).flat_map(|axis| [-1.0, 1.0].map(|side| on_a_face(axis, side)));
    let limit = faces.fold(initial_energy.max(energy(&[0.0; 6])), f64::max).min(highest) + budget;
    let farthest = |place: &Vector| {
        let on_the_ray = |share: f64| momentum(&place.map(|part| share * part), 1.0);
        on_the_ray(last_within(0.0, 1.0, |share| hamiltonian.value(&on_the_ray(share)) <= limit))
    };
    let momenta: Vec<_> = places.iter().map(farthest).collect();
    let velocities: Vec<_> = momenta.iter().map(|p| hamiltonian.velocity(p)).collect();
    let along = |(axis, section): (usize, &Energy)| {
        let range =
            |vectors: &[Vector]| Interval::around(vectors.iter().map(|v| v[axis]).filter(|v| v.is_finite()));
        let momenta = range(&momenta);
        let velocities = range(&velocities);
        let own = Speeds::new(section, (momenta.low, momenta.high), crossings[axis]);
        // The section itself would be too fast, since it sets the other momenta back to P.
        let crossing = Speeds::new(section, (momenta.middle(), momenta.middle()), crossings[axis]);
        let top = crossing.top.min(crossings[axis]).max(velocities.magnitude());
        Speeds {
            top,
            spread: crossing.spread.max(0.5 * velocities.width()),
            limit: own.limit.map(|limit| limit.max(top)),
            ..own
        }
    };
    sections.enumerate().map(along).collect()
}
