//! The properties that the weak KAM theorem rests on, for each scheme on the grid.

use std::sync::Arc;

use proptest::prelude::*;
use weakkam_solver::{
    AutomaticStep, Axis, Boundary, Grid, Kinetic, Law, Method, Problem, Scheme, Source, Step,
};

use crate::{largest_error, seeded, solve};

fn one_step(scheme: Scheme, open: bool, tau: f64, u: &[f64]) -> Vec<f64> {
    let parse = |text: &str| crate::parse(text, &["x", "y", "t"]);
    let grid = Grid::new(vec![
        Axis::new(12, 0.0, 6.0, Boundary::Periodic),
        Axis::new(9, 0.0, 3.0, if open { Boundary::Open } else { Boundary::Periodic }),
    ]);
    let kinetic = Kinetic::PerAxis(vec![Law::Hamiltonian(parse("x^2/2")), Law::Hamiltonian(parse("x^2"))]);
    let problem = Problem::new(
        grid,
        kinetic,
        vec![1.5, -0.5],
        Source::Formula(parse("2*cos(x + t)*sin(2*y)")),
        Source::Array(Arc::new(u.to_vec().into())),
    );
    solve(&problem, &Method { scheme: Some(scheme), step: Step::Count(1), ..Method::default() }, tau)
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn a_step_is_monotone_commutes_with_constants_and_never_widens(
        noise in prop::collection::vec((-1.0..1.0f64, 0.0..1.0f64), 108),
        (size, constant, tau, open) in (0.01..5.0f64, -9.0..9.0f64, 0.1..1.5f64, any::<bool>()),
    ) {
        let field = |value: &dyn Fn(f64, f64) -> f64| noise.iter().map(|&(a, b)| value(size * a, b)).collect::<Vec<_>>();
        let u = field(&|a, _| a);
        let above = field(&|a, b| a + b * b * b);
        let other = field(&|a, b| a + b - 0.5);
        for &scheme in Scheme::ALL.iter().filter(|scheme| scheme.automatic_step != AutomaticStep::Courant) {
            let step = |u: &[f64]| one_step(scheme, open, tau, u);
            let stepped = step(&u);
            prop_assert!(stepped.iter().zip(step(&above)).all(|(low, high)| *low <= high + 1e-12), "{scheme:?} is not monotone");
            let raised: Vec<f64> = stepped.iter().map(|u| u + constant).collect();
            prop_assert!(largest_error(&step(&field(&|a, _| a + constant)), &raised) < 1e-12, "{scheme:?} with a constant");
            prop_assert!(largest_error(&step(&other), &stepped) <= largest_error(&other, &u) + 1e-12, "{scheme:?} widens");
        }
    }
}
