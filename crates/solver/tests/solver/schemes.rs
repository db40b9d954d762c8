//! Every scheme in the list, against characteristics. A new one is tested by being listed.

use weakkam_solver::{AutomaticStep, Method, Scheme, Step};

use crate::{largest_error, on_a_circle, solve};

/// Before any kink forms.
const END: f64 = 0.5;
const POTENTIAL: &str = "cos(2*x)*sin(t + 0.5)";

/// Position, momentum and u at the end of the characteristic from `x`, by the classical Runge–Kutta method.
fn characteristic(x: f64) -> [f64; 3] {
    const STEPS: u32 = 400;
    let rate = |t: f64, [x, p, _]: [f64; 3]| {
        let amplitude = (t + 0.5).sin();
        [p, 2.0 * (2.0 * x).sin() * amplitude, 0.5 * p * p - (2.0 * x).cos() * amplitude]
    };
    let dt = END / f64::from(STEPS);
    (0..STEPS).fold([x, -x.sin(), x.cos()], |now, step| {
        let t = f64::from(step) * dt;
        let ahead = |share: f64, slope: [f64; 3]| std::array::from_fn(|i| now[i] + share * dt * slope[i]);
        let a = rate(t, now);
        let b = rate(t + 0.5 * dt, ahead(0.5, a));
        let c = rate(t + 0.5 * dt, ahead(0.5, b));
        let d = rate(t + dt, ahead(1.0, c));
        ahead(1.0 / 6.0, std::array::from_fn(|i| a[i] + 2.0 * (b[i] + c[i]) + d[i]))
    })
}

/// u at the end on 32 evenly spaced points, by bisection for the characteristic that ends on each.
fn exact() -> Vec<f64> {
    let at = |node: i32| {
        let x = std::f64::consts::TAU * f64::from(node) / 32.0;
        let mut bracket = [x - 2.0, x + 2.0];
        for _ in 0..50 {
            let middle = 0.5 * (bracket[0] + bracket[1]);
            bracket[usize::from(characteristic(middle)[0] > x)] = middle;
        }
        characteristic(bracket[0])[2]
    };
    (0..32).map(at).collect()
}

fn error(method: Method, points: usize, exact: &[f64]) -> f64 {
    let u = solve(&on_a_circle(points, "p^2/2", POTENTIAL, "cos(x)"), &method, END);
    largest_error(&u.into_iter().step_by(points / exact.len()).collect::<Vec<_>>(), exact)
}

#[test]
fn every_scheme_without_a_cfl_condition_has_the_order_that_it_states() {
    let exact = exact();
    for &scheme in Scheme::ALL.iter().filter(|scheme| scheme.automatic_step != AutomaticStep::Courant) {
        // On a grid so fine that only the error in time is left.
        let with = |steps: u64| {
            let method = Method { scheme: Some(scheme), step: Step::Count(steps), ..Method::default() };
            error(method, if scheme.order > 2 { 1 << 18 } else { 1 << 13 }, &exact)
        };
        let order = (with(4) / with(8)).log2();
        println!("{}: {order:.3}", scheme.name);
        // A scheme with a tiny leading error shows a part of the next order.
        assert!(
            (-0.1..0.9).contains(&(order - f64::from(scheme.order))),
            "{} has the order {order}",
            scheme.name
        );
    }
}

#[test]
fn every_scheme_converges_at_its_automatic_step() {
    let exact = exact();
    for &scheme in Scheme::ALL {
        let [coarse, fine] = [64, 1024]
            .map(|points| error(Method { scheme: Some(scheme), ..Method::default() }, points, &exact));
        println!("{}: {coarse:.2e}, {fine:.2e}", scheme.name);
        // Order ½, the least that any has, gains a factor of 4.
        assert!(fine < coarse / 3.0, "{}: {coarse:e}, then {fine:e}", scheme.name);
    }
}
