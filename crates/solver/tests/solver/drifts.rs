//! One harness for every kind of drift: in one to three dimensions, each equals brute force.

use std::sync::Arc;

use proptest::prelude::*;
use weakkam_formula::Formula;
use weakkam_solver::{
    Axis, Boundary, Convolution, Drift, Grid, Kinetic, Law, Method, Plan, Problem, Scheme, Source, Step,
};

use crate::{largest_error, parse, seeded, solve};

/// K* along each axis, in v.
const LAGRANGIANS: [&str; 3] = ["v^2/2", "v^4 + v", "abs(v) + v^2"];
/// No shift here makes a path wind further than this many periods.
const PERIODS: isize = 2;

/// The least of u(y) + k(x − y) over all nodes y and their images, for a step of 1 on cells of 1.
fn brute_force(grid: &Grid, shift: &[f64], u: &[f64]) -> Vec<f64> {
    let lagrangians = LAGRANGIANS.map(|text| parse(text, &["v"]));
    let along = |axis: usize, to: usize, from: usize| {
        let line = grid.axes[axis];
        let periods = if line.is_periodic() { -PERIODS..=PERIODS } else { 0..=0 };
        let moves =
            periods.map(|period| (to as isize - from as isize + period * line.points as isize) as f64);
        moves.map(|d| lagrangians[axis].value(&[d]) - shift[axis] * d).fold(f64::INFINITY, f64::min)
    };
    let offer = |to: usize, from: usize| {
        let costs =
            (0..grid.dimension()).map(|axis| along(axis, grid.indices(to)[axis], grid.indices(from)[axis]));
        u[from] + costs.sum::<f64>()
    };
    (0..u.len()).map(|to| (0..u.len()).map(|from| offer(to, from)).fold(f64::INFINITY, f64::min)).collect()
}

/// Each way to take the drift, as K and a method.
fn ways(dimension: usize) -> [(Drift, Kinetic, Method); 5] {
    let terms: Vec<_> = LAGRANGIANS[..dimension].iter().map(|text| parse(text, &["v"])).collect();
    let per_axis = || Kinetic::PerAxis(terms.iter().cloned().map(Law::Lagrangian).collect());
    let moved = terms.iter().enumerate().map(|(axis, term)| term.substituted(|_| Formula::variable(axis)));
    let coupled = Kinetic::Coupled(moved.reduce(|sum, term| sum.plus(&term)).unwrap());
    let method = |scheme: &str, convolution: Convolution| Method {
        scheme: Scheme::named(scheme),
        subgrid: None,
        convolution,
        step: Step::Count(1),
        ..Method::default()
    };
    [
        (Drift::Sweeps, per_axis(), method("euler", Convolution::Auto)),
        (Drift::Sweeps, per_axis(), method("euler", Convolution::Blocks(0.0))),
        (Drift::Sweeps, per_axis(), method("euler", Convolution::Naive)),
        (Drift::Nodes, coupled, method("euler", Convolution::Auto)),
        (Drift::LeastAction, per_axis(), method("action", Convolution::Auto)),
    ]
}

proptest! {
    #![proptest_config(seeded(30))]

    #[test]
    fn every_drift_equals_brute_force(
        axes in prop::collection::vec((3..7usize, any::<bool>(), -2.0..2.0f64), 1..=3),
        noise in prop::collection::vec(prop_oneof![4 => -9.0..9.0f64, 1 => Just(f64::INFINITY)], 216),
    ) {
        let axis = |&(points, is_periodic, _): &(usize, bool, f64)| match is_periodic {
            true => Axis::new(points, 0.0, points as f64, Boundary::Periodic),
            false => Axis::new(points, 0.0, points as f64 - 1.0, Boundary::Open),
        };
        let grid = Grid::new(axes.iter().map(axis).collect());
        let shift: Vec<f64> = axes.iter().map(|axis| axis.2).collect();
        let u = &noise[..grid.points()];
        let expected = brute_force(&grid, &shift, u);
        for (drift, kinetic, method) in ways(axes.len()) {
            let potential = Source::Formula(Formula::constant(0.0));
            let initial = Source::Array(Arc::new(u.to_vec().into()));
            let problem = Problem::new(grid.clone(), kinetic, shift.clone(), potential, initial);
            prop_assert_eq!(Plan::new(&problem, &method, (0.0, 1.0), false).unwrap().choice.drift, drift);
            let error = largest_error(&solve(&problem, &method, 1.0), &expected);
            prop_assert!(error < 5e-14, "{:?} {:?}: {:e}", drift, method.convolution, error);
        }
    }
}

/// A K that couples the axes, with its K* in closed form. `#` stands for the terms of a third axis.
const COUPLED: [(&str, &str, [&str; 2]); 5] = [
    ("(px^2 + px*py + py^2)/2 #", "(vx^2 - vx*vy + vy^2)*2/3 #", ["+ pz^2/2", "+ vz^2/2"]),
    ("2.6*hypot(px, py #) + 0.7*px", "where(hypot(vx - 0.7, vy #) <= 2.6, 0, inf)", [", pz", ", vz"]),
    ("3.3*hypot(1, px, py #)", "-sqrt(3.3^2 - vx^2 - vy^2 #)", [", pz", "- vz^2"]),
    ("2.5*max(abs(px), abs(py) #)", "where(abs(vx) + abs(vy) # <= 2.5, 0, inf)", [", abs(pz)", "+ abs(vz)"]),
    (
        "cosh(hypot(px, py #))",
        "hypot(vx, vy #)*asinh(hypot(vx, vy #)) - hypot(1, vx, vy #)",
        [", pz", ", vz"],
    ),
];

/// The same as [`brute_force`] for any `lagrangian`, which is +inf where it has no value.
fn coupled_brute_force(grid: &Grid, lagrangian: &Formula, shift: &[f64], u: &[f64]) -> Vec<f64> {
    const REACH: usize = 16;
    let reach = Axis::new(2 * REACH + 1, -(REACH as f64), REACH as f64, Boundary::Open);
    let displacements = Grid::new(vec![reach; grid.dimension()]);
    let mut least = vec![f64::INFINITY; u.len()];
    for d in (0..displacements.points()).map(|index| displacements.position(index)) {
        let cost = lagrangian.value(&d) - shift.iter().zip(&d).map(|(p, d)| p * d).sum::<f64>();
        for (point, least) in least.iter_mut().enumerate().filter(|_| cost.is_finite()) {
            let source = grid.moved(point, |axis| -d[axis] as isize);
            *least = least.min(source.map_or(f64::INFINITY, |source| u[source] + cost));
        }
    }
    least
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn the_drift_of_a_coupled_k_equals_brute_force(
        (kinetic, lagrangian, third) in prop::sample::select(&COUPLED[..]),
        axes in prop::collection::vec((3..19usize, any::<bool>(), -1.0..1.0f64), 2..=3),
        noise in prop::collection::vec(prop_oneof![-9.0..9.0f64, Just(0.0), Just(f64::INFINITY)], 18 * 18 * 6),
    ) {
        let axis = |(index, &(points, is_periodic, _)): (usize, &(usize, bool, f64))| {
            let points = if index == 2 { points.min(6) } else { points };
            match is_periodic {
                true => Axis::new(points, 0.0, points as f64, Boundary::Periodic),
                false => Axis::new(points, 0.0, points as f64 - 1.0, Boundary::Open),
            }
        };
        let grid = Grid::new(axes.iter().enumerate().map(axis).collect());
        let shift: Vec<f64> = axes.iter().map(|axis| axis.2).collect();
        let third = if axes.len() == 3 { third } else { [""; 2] };
        let kinetic = parse(&kinetic.replace('#', third[0]), &["px", "py", "pz"]);
        let lagrangian = parse(&lagrangian.replace('#', third[1]), &["vx", "vy", "vz"]);
        let u = &noise[..grid.points()];
        let expected = coupled_brute_force(&grid, &lagrangian, &shift, u);

        let potential = Source::Formula(Formula::constant(0.0));
        let initial = Source::Array(Arc::new(u.to_vec().into()));
        let problem = Problem::new(grid, Kinetic::Hamiltonian(kinetic), shift, potential, initial);
        let method = Method { subgrid: Some(false), step: Step::Count(1), ..Method::default() };
        prop_assert_eq!(Plan::new(&problem, &method, (0.0, 1.0), false).unwrap().choice.drift, Drift::Nodes);
        let error = largest_error(&solve(&problem, &method, 1.0), &expected);
        prop_assert!(error < 1e-12, "{:e}", error);
    }
}
