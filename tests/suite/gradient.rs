//! The stored gradient, against closed forms.

use std::f64::consts::TAU;

use weakkam_tests::{Sandbox, largest_error};

use crate::at_most;

/// The slope at t = 2 from u₀ = −cos(x − 0.1). Of the feet of `x`, the best is on its own side of the shock.
fn slope(x: f64) -> f64 {
    let x = (x - 0.1 + TAU / 2.0).rem_euclid(TAU) - TAU / 2.0;
    let newton = |foot: f64, _| foot - (foot + 2.0 * foot.sin() - x) / (1.0 + 2.0 * foot.cos());
    (0..30).fold(0.0, newton).sin()
}

#[test]
fn the_gradient_is_right_at_every_node_beside_a_shock() {
    let sandbox = Sandbox::default();
    let run = "run pendulum.toml --overwrite --set equation.potential=0 --set time.end=2 --set output.frames=1 \
               --set output.fields=[gradient]";
    for steps in [1, 10] {
        sandbox.ok(&format!(
            "{run} --set grid.points=1600 --set equation.initial=-cos(x-0.1) --set time.steps={steps}"
        ));
        let exact: Vec<_> = (0..1600).map(|node| slope(TAU * f64::from(node) / 1600.0)).collect();
        at_most("1600 points", largest_error(&sandbox.last("pendulum.h5", "gradient_x"), &exact), 3e-6);
    }
    // With K = (px² + py²)/10, the phase x + 2y moves as x did.
    sandbox.ok(&format!(
        "{run} --set grid.points=[200,300] --set equation.initial=-cos(x+2*y-0.1) --set equation.kinetic=p^2/10"
    ));
    for (field, factor) in [("gradient_x", 1.0), ("gradient_y", 2.0)] {
        let phase =
            |point: i32| TAU * (f64::from(point % 200) / 200.0 + 2.0 * f64::from(point / 200) / 300.0);
        let exact: Vec<_> = (0..60_000).map(|point| factor * slope(phase(point))).collect();
        at_most("oblique", largest_error(&sandbox.last("pendulum.h5", field), &exact), 1e-3);
    }
}

#[test]
fn the_gradient_is_of_high_order_up_to_open_ends_and_infinities() {
    let first_frame = |points: usize, initial: &str| {
        let sandbox = Sandbox::default();
        sandbox.ok(&format!(
            "run pendulum.toml --set grid.points={points} --set grid.upper=1 --set grid.boundary=open --set time.end=0.01 \
             --set equation.initial={initial} --set output.fields=[gradient]"
        ));
        sandbox.open("pendulum.h5").frame("gradient_x", 0).unwrap()
    };
    let exact: Vec<_> = (0..=100).map(|node| (f64::from(node) / 100.0).exp()).collect();
    let found = first_frame(101, "exp(x)");
    at_most("inside", largest_error(&found[4..97], &exact[4..97]), 1e-12);
    at_most("at the ends", largest_error(&found, &exact), 2e-8);

    let inf = f64::INFINITY;
    let pieces = first_frame(11, "where((0.05<x<0.15)|(0.35<x<0.45)|(0.75<x<0.85),inf,x^2)");
    at_most(
        "in gaps",
        largest_error(&pieces, &[0.0, inf, 0.5, 0.5, inf, 1.0, 1.2, 1.4, inf, 1.9, 1.9]),
        1e-14,
    );
    let tent = first_frame(11, "-abs(x-0.5)");
    at_most("on a kink", largest_error(&tent[4..7], &[1.0, 0.0, -1.0]), 1e-14);
}
