//! The momenta and speeds of paths under a K that couples the axes.

use weakkam_formula::Interval;

use super::axis::AxisPaths;
use super::scales::Speeds;
use crate::problem::convex::last_within;
use crate::problem::equation::Problem;
use crate::problem::hamiltonian::Hamiltonian;
use crate::problem::region::Region;
use crate::problem::scattered::{scattered_node, scattered_vector};
use crate::problem::vector::{Vector, largest};

/// The scattered directions in which momenta are followed, beside those of the axes and corners.
const RAYS: usize = 24;
/// The nodes at which the energy of the initial data is taken.
const SAMPLED_NODES: usize = 512;

/// A K that couples the axes, with the greatest value that it has on the initial data.
pub(super) struct Coupled<'a> {
    hamiltonian: &'a Hamiltonian,
    initial_energy: f64,
}

/// The greatest K(∇u₀ + P) at some scattered nodes. The slopes along each axis alone would allow far more,
/// since their extremes seldom come together.
fn initial_energy(problem: &Problem, hamiltonian: &Hamiltonian, start: f64) -> f64 {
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

/// Places on the surface of the cube from −1 to 1: the middles of its faces and edges, its corners, and some
/// scattered ones.
fn directions(dimension: usize) -> Vec<Vector> {
    let cube = Region::new(dimension, |_| (-1, 1));
    let middles =
        cube.cells().filter(|cells| matches!(cells.iter().filter(|&&side| side != 0).count(), 1..=2));
    let regular = middles.chain(cube.corners()).map(|cells| cells.map(|side| side as f64));
    let scattered = (0..RAYS).map(|ray| scattered_vector(ray, dimension, 1.0));
    regular.chain(scattered.map(|ray| ray.map(|part| part / largest(&ray)))).collect()
}

impl<'a> Coupled<'a> {
    /// Takes the energy of the initial data at the time `start`.
    pub fn new(problem: &Problem, hamiltonian: &'a Hamiltonian, start: f64) -> Self {
        Self { hamiltonian, initial_energy: initial_energy(problem, hamiltonian, start) }
    }

    /// The farthest momentum in each direction that paths reach, if they begin within `starts` along the `axes`
    /// and gain no more energy than `budget`.
    fn farthest_momenta(&self, axes: &[AxisPaths], starts: &[(f64, f64)], budget: f64) -> Vec<Vector> {
        let Self { hamiltonian, initial_energy } = *self;
        let dimension = axes.len();
        // The momentum at `place` in the cube from −1 to 1, laid over the starts and this share of the pushes.
        let momentum = |place: &Vector, pushed: f64| -> Vector {
            std::array::from_fn(|axis| match starts.get(axis) {
                Some((low, high)) => {
                    0.5 * (low + high) + place[axis] * (0.5 * (high - low) + pushed * axes[axis].push)
                }
                None => 0.0,
            })
        };
        let places = directions(dimension);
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
        places.iter().map(farthest).collect()
    }

    /// The speeds along the `axes` of paths whose momenta begin within `starts`, and gain no more energy than
    /// `budget`. Some are at least as fast as `crossings`, if K allows.
    pub fn speeds(
        &self,
        axes: &[AxisPaths],
        starts: &[(f64, f64)],
        budget: f64,
        crossings: &[f64],
    ) -> Vec<Speeds> {
        let momenta = self.farthest_momenta(axes, starts, budget);
        let velocities: Vec<_> = momenta.iter().map(|p| self.hamiltonian.velocity(p)).collect();
        let along = |(axis, paths): (usize, &AxisPaths)| {
            let range = |vectors: &[Vector]| {
                Interval::around(vectors.iter().map(|v| v[axis]).filter(|v| v.is_finite()))
            };
            let momenta = range(&momenta);
            let velocities = range(&velocities);
            let own = Speeds::new(&paths.energy, (momenta.low, momenta.high), crossings[axis]);
            // K along the axis alone would be too fast, since it sets the other momenta back to P.
            let crossing = Speeds::new(&paths.energy, (momenta.middle(), momenta.middle()), crossings[axis]);
            let top = crossing.top.min(crossings[axis]).max(velocities.magnitude());
            Speeds {
                top,
                spread: crossing.spread.max(0.5 * velocities.width()),
                limit: own.limit.map(|limit| limit.max(top)),
                ..own
            }
        };
        axes.iter().enumerate().map(along).collect()
    }
}
