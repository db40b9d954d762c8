//! Kinetic energies, open ends, rough data, and the fields beside u.

use std::f64::consts::TAU;

use proptest::prelude::*;
use weakkam_tests::exact::Line;
use weakkam_tests::{Sandbox, largest_error, solve};

use crate::{at_most, plan, seeded};

/// `f` on `points` nodes of [−1, 1] along each of two axes.
fn on_square(points: usize, f: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    let at = |i: usize| -1.0 + 2.0 * i as f64 / (points - 1) as f64;
    (0..points * points).map(|i| f(at(i % points), at(i / points))).collect()
}

fn open_square(settings: &[&str]) -> Vec<f64> {
    let square = [
        "grid.points=[81,81]",
        "grid.lower=-1",
        "grid.upper=1",
        "grid.boundary=open",
        "equation.potential=0",
        "time.end=0.5",
    ];
    solve("oblique2d", &[&square, settings].concat())
}

#[test]
fn any_convex_kinetic_energy_matches_its_characteristics() {
    type Kinetic = fn(f64) -> (f64, f64);
    let relativistic: Kinetic = |p| (p.hypot(1.0), p / p.hypot(1.0));
    let cases: [(&str, Kinetic, f64); 6] = [
        ("kinetic=p^4/4 + p^2/2", |p| (p.powi(4) / 4.0 + p * p / 2.0, p.powi(3) + p), 2e-5),
        ("kinetic=sqrt(1 + p^2)", relativistic, 5e-5),
        ("lagrangian=-sqrt(1 - v^2)", relativistic, 5e-5),
        ("lagrangian=v*asinh(v) - sqrt(1 + v^2)", |p| (p.cosh(), p.sinh()), 2e-5),
        ("kinetic=exp(p)", |p| (p.exp(), p.exp()), 2e-5),
        ("lagrangian=(v - 1)^2/6 + 2", |p| (1.5 * p * p + p - 2.0, 3.0 * p + 1.0), 5e-8),
    ];
    for (setting, kinetic, limit) in cases {
        let exact = Line { kinetic: Box::new(kinetic), shift: 0.3, ..Line::cosh() }.solve(2048);
        at_most(
            setting,
            largest_error(&solve("cosh", &[&format!("equation.{setting}"), "equation.shift=0.3"]), &exact),
            limit,
        );
    }
}

#[test]
fn a_quadratic_is_recognised_however_it_is_written() {
    let usual = solve("forced", &["grid.points=128"]);
    for form in [
        "kinetic=0.5*p*p",
        "kinetic=((p+1)*(p-1) + 1)/2",
        "kinetic=abs(p)**2/2",
        "kinetic=sqrt(p^4)/2",
        "lagrangian=v^2/2",
        "lagrangian=vx*vx/2",
    ] {
        let settings = ["grid.points=128", &format!("equation.{form}")];
        assert_eq!(plan("forced", &settings).scheme, "fourth", "{form}");
        at_most(form, largest_error(&solve("forced", &settings), &usual), 1e-14);
    }
}

#[test]
fn a_finite_speed_erodes_by_squares() {
    let u = open_square(&["equation.kinetic=|p|", "equation.initial=x^2 + y^2", "time.end=0.33"]);
    at_most(
        "|p|",
        largest_error(
            &u,
            &on_square(81, |x, y| (x.abs() - 0.33).max(0.0).powi(2) + (y.abs() - 0.33).max(0.0).powi(2)),
        ),
        2e-15,
    );
    let u =
        open_square(&["equation.kinetic=abs(p)", "equation.initial=where(abs(x) + abs(y) < h/2, 0, inf)"]);
    at_most(
        "front",
        largest_error(
            &u,
            &on_square(81, |x, y| if x.abs().max(y.abs()) < 0.501 { 0.0 } else { f64::INFINITY }),
        ),
        1e-16,
    );
}

#[test]
fn a_point_source_gives_a_paraboloid_with_each_axis_its_own_mass() {
    for far in ["inf", "1e30"] {
        let u = open_square(&[
            "equation.kinetic=[p^2/2, p^2/6]",
            &format!("equation.initial=where(hypot(x - 0.25, y) < h/2, 0, {far})"),
        ]);
        at_most(far, largest_error(&u, &on_square(81, |x, y| (x - 0.25).powi(2) + 3.0 * y * y)), 1e-14);
    }
}

#[test]
fn a_mask_is_not_interpolated() {
    for kinetic in ["p^2/2", "sqrt(1 + p^2) - 1"] {
        let u = solve(
            "pendulum",
            &[
                "grid.points=200",
                "time.end=1",
                &format!("equation.kinetic={kinetic}"),
                "equation.initial=where(abs(x - pi - h/2) < h, 0, 1e30)",
            ],
        );
        at_most(kinetic, (u.iter().copied().fold(f64::MAX, f64::min) + 2.0).abs(), 2e-3);
    }
}

#[test]
fn paths_stay_inside_an_open_axis() {
    // From u = x the best source is x − t, or the wall if that lies beyond it.
    let u = open_square(&["equation.initial=x"]);
    at_most(
        "wall",
        largest_error(&u, &on_square(81, |x, _| if x > -0.5 { x - 0.25 } else { (x + 1.0).powi(2) - 1.0 })),
        1e-14,
    );
}

#[test]
fn a_coupled_lagrangian_is_searched_directly_unless_it_is_quadratic() {
    let coupled = "equation.lagrangian=(vx^2 + vx*vy + vy^2)/2";
    let u =
        open_square(&[coupled, "grid.points=[41,41]", "equation.initial=where(hypot(x, y) < h/2, 0, inf)"]);
    at_most("coupled", largest_error(&u, &on_square(41, |x, y| x * x + x * y + y * y)), 1e-14);
    let is_searched =
        |lagrangian: &str| plan("oblique2d", &[lagrangian]).notes.concat().contains("slow path");
    assert!(!is_searched(coupled) && is_searched("equation.lagrangian=hypot(vx, vy)^3"));

    for scheme in ["method.scheme=strang", "method.scheme=action"] {
        let with = |lagrangian: &str| {
            solve(
                "oblique2d",
                &["grid.points=[40,31]", "equation.shift=[3,-1]", "time.steps=4", scheme, lagrangian],
            )
        };
        at_most(
            scheme,
            largest_error(
                &with("equation.lagrangian=vx^2/2 + vy^2"),
                &with("equation.lagrangian=[v^2/2, v^2]"),
            ),
            1e-14,
        );
    }
}

#[test]
fn a_potential_of_time_alone_is_integrated_exactly() {
    let u = solve("pendulum", &["equation.potential=cos(t)", "equation.initial=1"]);
    at_most("∫cos", largest_error(&u, &vec![1.0 - 8f64.sin(); 2048]), 1e-15);
    let summary = plan("pendulum", &["equation.potential=0"]);
    assert_eq!((summary.steps, summary.frames), (1, 17));
}

#[test]
fn a_jump_across_a_periodic_boundary_is_warned_of() {
    for (setting, word) in
        [("equation.initial=x", "initial data"), ("equation.potential=cos(0.7*x)", "potential")]
    {
        let warnings = plan("pendulum", &[setting]).warnings.concat();
        assert!(warnings.contains(word) && warnings.contains("periodic boundary in x"), "{warnings}");
    }
    assert!(
        plan("oblique2d", &["equation.initial=sin(x) + y/100"]).warnings.concat().contains("boundary in y")
    );
    assert!(plan("pendulum", &["equation.initial=(x - pi)^2"]).warnings.is_empty());
}

#[test]
fn gradient_and_origin_follow_the_characteristics() {
    let sandbox = Sandbox::default();
    let line = Line { end: 3.0, ..Line::forced() };
    sandbox
        .ok("run forced.toml --set time.end=3 --set output.fields=[u,gradient,origin] --set output.frames=3");
    let [u, gradient, origin] = ["u", "gradient_x", "origin_x"].map(|field| sandbox.last("forced.h5", field));
    assert_eq!(u, solve("forced", &["time.end=3"]));
    for i in (5..2048).step_by(97) {
        let [x, slope, _] = line.follow(origin[i], 3.0);
        at_most("origin", (x - TAU * i as f64 / 2048.0).abs(), 1e-3);
        at_most("gradient", (slope - gradient[i]).abs(), 1e-3);
    }
}

#[test]
fn gradient_and_origin_are_infinite_only_where_u_is() {
    let sandbox = Sandbox::default();
    sandbox.write("j.toml", "grid = { points = [9, 5], upper = [8, 4], boundary = 'open' }\nequation = { kinetic = 'abs(p)', initial = 'where((x == 2) & (y == 3), 0, inf)' }\ntime.end = 1\noutput.fields = ['origin', 'gradient']");
    sandbox.ok("run j.toml");
    for (field, value) in
        [("u", 0.0), ("gradient_x", 0.0), ("gradient_y", 0.0), ("origin_x", 2.0), ("origin_y", 3.0)]
    {
        let expected: Vec<f64> = (0..45)
            .map(|i| if (1..=3).contains(&(i % 9)) && i / 9 >= 2 { value } else { f64::INFINITY })
            .collect();
        assert_eq!(sandbox.last("j.h5", field), expected, "{field}");
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn the_minimum_of_two_planes_is_exact(a in -0.8..-0.2f64, b in 0.2..0.8f64, c in 0.2..0.8f64, d in -0.8..-0.2f64, flip in any::<bool>()) {
        let (b, d) = if flip { (d, b) } else { (b, d) };
        let u = open_square(&[&format!("equation.initial=min({a}*x + {b}*y, {c}*x + {d}*y + 0.03)")]);
        let plane = |p: f64, q: f64, x: f64, y: f64| p * x + q * y - 0.25 * (p * p + q * q);
        let exact = on_square(81, |x, y| if x.abs().max(y.abs()) > 0.55 { f64::NAN } else { plane(a, b, x, y).min(plane(c, d, x, y) + 0.03) });
        prop_assert!(u.iter().zip(&exact).all(|(u, exact)| exact.is_nan() || (u - exact).abs() < 1e-12));
    }
}
