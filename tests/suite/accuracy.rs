//! Errors against exact solutions, kinks included.

use weakkam_tests::exact::{Line, oblique, waves};
use weakkam_tests::{largest_error, solve};

use crate::{at_most, plan};

fn error(name: &str, settings: &[&str], line: &Line, points: usize) -> f64 {
    largest_error(
        &solve(name, &[settings, &[&format!("grid.points={points}")]].concat()),
        &line.solve(points),
    )
}

#[test]
fn the_default_meets_its_targets_in_one_dimension() {
    for (points, pendulum, forced) in [(512, 4e-6, 8e-6), (2048, 2.5e-7, 5e-7)] {
        at_most("pendulum", error("pendulum", &[], &Line::pendulum(), points), pendulum);
        at_most("forced", error("forced", &[], &Line::forced(), points), forced);
    }
    at_most("cosh", error("cosh", &[], &Line::cosh(), 2048), 1.5e-7);
}

#[test]
fn the_default_meets_its_targets_across_the_grid() {
    at_most(
        "oblique 256²",
        largest_error(&solve("oblique2d", &["grid.points=[256,256]"]), &oblique(2, 256)),
        2e-5,
    );
    at_most("oblique 128³", largest_error(&solve("oblique3d", &[]), &oblique(3, 128)), 2e-4);
}

#[test]
fn the_default_does_as_well_on_other_problems() {
    let weak = Line { potential: Box::new(|_, x| (0.01 * x.cos(), -0.01 * x.sin())), ..Line::pendulum() };
    let shaken = Line {
        potential: Box::new(|t, x| (x.cos() * (10.0 * t).sin(), -x.sin() * (10.0 * t).sin())),
        ..Line::pendulum()
    };
    let cases = [
        ("equation.shift=10", Line { shift: 10.0, ..Line::pendulum() }, [1e-5, 1e-6]),
        ("equation.shift=30", Line { shift: 30.0, ..Line::pendulum() }, [1e-5, 1e-6]),
        ("equation.potential=0.01*cos(x)", weak, [8e-8, 4e-9]),
        ("equation.potential=cos(x)*sin(10*t)", shaken, [1e-5, 4e-7]),
    ];
    for (setting, line, limits) in cases {
        for (points, limit) in [512, 2048].into_iter().zip(limits) {
            at_most(setting, error("pendulum", &[setting], &line, points), limit);
        }
    }
}

#[test]
fn the_default_handles_kinks_at_a_general_angle() {
    let settings = [
        "grid.points=[256,256]",
        "time.end=1",
        "equation.potential=0.2*cos(2*x+y) + 0.1*cos(x-2*y)",
        "equation.initial=sin(2*x+y)/2 + sin(x-2*y)/2",
    ];
    let wave = |a: f64| Line { end: 1.0, ..Line::wave(5.0, a) };
    at_most(
        "general angle",
        largest_error(
            &solve("oblique2d", &settings),
            &waves(256, &[(wave(0.2), &[2, 1]), (wave(0.1), &[1, -2])]),
        ),
        2e-5,
    );
}

#[test]
fn other_units_give_the_same_steps_and_the_same_relative_error() {
    let usual = solve("forced", &["grid.points=512"]);
    let steps = plan("forced", &["grid.points=512"]).steps;
    for (length, time) in [(1e3, 1e-2), (1e-6, 1e4)] {
        let l = format!("constants.L={length:e}");
        let s = format!("constants.S={time:e}");
        let settings = [
            &l,
            &s,
            "grid.points=512",
            "grid.upper=2*pi*L",
            "time.end=8*S",
            "equation.shift=L/S",
            "equation.potential=(L/S)^2*cos(2*x/L)*sin(t/S)",
            "equation.initial=L^2/S*cos(x/L)",
        ];
        let scaled: Vec<f64> =
            solve("forced", &settings).iter().map(|u| u * time / (length * length)).collect();
        assert_eq!(plan("forced", &settings).steps, steps);
        at_most("other units", largest_error(&scaled, &usual), 1.5e-13);
    }
}

#[test]
fn each_scheme_shows_its_order_in_time() {
    // Before any kink forms, on a grid so fine that only the error in time is left.
    let line = Line { end: 0.5, ..Line::forced() };
    for (scheme, subgrid, points, steps, order, limit) in [
        ("euler", true, 2048, 8, 1.0, 0.09),
        ("strang", true, 2048, 8, 2.0, 0.007),
        ("fourth", true, 4096, 4, 4.0, 0.045),
        ("action", false, 4096, 2, 2.0, 0.2),
    ] {
        let with = |steps: usize| {
            error(
                "forced",
                &[
                    "time.end=0.5",
                    &format!("method.scheme={scheme}"),
                    &format!("method.subgrid={subgrid}"),
                    &format!("time.steps={steps}"),
                ],
                &line,
                points,
            )
        };
        at_most(scheme, ((with(steps) / with(2 * steps)).log2() - order).abs(), limit);
    }
}

#[test]
fn each_scheme_shows_its_order_in_space_at_its_own_step() {
    let smooth = Line { end: 0.5, ..Line::forced() };
    let exact = Line::forced().solve(4096);
    for (scheme, order) in [("euler", 0.5), ("strang", 1.0), ("fourth", 4.0 / 3.0), ("auto", 2.0)] {
        let with = |points: usize| {
            let u = solve("forced", &[&format!("method.scheme={scheme}"), &format!("grid.points={points}")]);
            largest_error(&u, &exact.iter().copied().step_by(4096 / points).collect::<Vec<_>>())
        };
        at_most(scheme, order - (with(256) / with(4096)).log2() / 4.0, 0.1);
    }
    let weno = |points: usize| {
        error("forced", &["time.end=0.5", "method.scheme=weno5", "time.steps=2000"], &smooth, points)
    };
    at_most("weno5", 5.0 - (weno(128) / weno(256)).log2(), 0.16);
}

#[test]
fn action_is_never_below_the_exact_solution() {
    for (name, line) in [("pendulum", Line::pendulum()), ("forced", Line::forced())] {
        let u = solve(name, &["method.scheme=action", "grid.points=256"]);
        let exact = line.solve(256);
        at_most("below", u.iter().zip(&exact).map(|(u, exact)| exact - u).fold(f64::MIN, f64::max), 6e-12);
        at_most("above", largest_error(&u, &exact), 0.04);
    }
}

#[test]
fn weno5_solves_the_pendulum_and_a_plane() {
    at_most("weno5", error("pendulum", &["method.scheme=weno5"], &Line::pendulum(), 2048), 3e-3);
    at_most("weno5 cosh", error("cosh", &["method.scheme=weno5"], &Line::cosh(), 512), 5e-3);
    at_most(
        "weno5 2D",
        largest_error(
            &solve("oblique2d", &["method.scheme=weno5", "grid.points=[128,128]"]),
            &oblique(2, 128),
        ),
        2e-2,
    );
}

#[test]
fn short_steps_are_warned_of_and_good_ones_are_not() {
    let warnings = |settings: &[&str]| plan("pendulum", settings).warnings.concat();
    for scheme in
        ["auto", "euler", "action", "strang", "fourth"].map(|scheme| format!("method.scheme={scheme}"))
    {
        assert!(warnings(&[&scheme, "time.step=h/2"]).contains("use time.step = "), "{scheme}");
        assert_eq!(warnings(&[&scheme]), "");
    }
    assert!(
        warnings(&["grid.points=128", "equation.potential=cos(x)*sin(100*t)", "method.subgrid=false"])
            .contains("too short for this grid")
    );
    for name in ["forced", "cosh", "oblique2d", "oblique3d"] {
        assert!(plan(name, &[]).warnings.is_empty(), "{name}");
    }
}

#[test]
fn fourth_has_its_order_with_any_smooth_k() {
    let line = Line { end: 0.5, ..Line::relativistic(5.0) };
    let exact = waves(512, &[(Line { end: 1.0, ..Line::relativistic(5.0) }, &[1, 2])]);
    let per_axis = |steps: usize| {
        let settings = ["equation.kinetic=sqrt(1+5*p^2)", "equation.initial=0.8*sin(x)", "time.end=0.5"];
        error("cosh", &[&settings[..], &[&format!("time.steps={steps}")]].concat(), &line, 4096)
    };
    let coupled = |steps: usize| {
        largest_error(
            &solve("relativistic2d", &["grid.points=512", "time.end=1", &format!("time.steps={steps}")]),
            &exact,
        )
    };
    at_most("along an axis", 4.0 - (per_axis(2) / per_axis(4)).log2(), 0.2);
    at_most("coupled", 4.0 - (coupled(2) / coupled(4)).log2(), 0.5);
}

#[test]
fn a_k_whose_formula_overflows_is_followed_at_any_step() {
    // Beyond p = 710 this is +inf, which gives its kernel a sharp corner at the top speed.
    for end in (0..12).map(|index| 0.05 + 0.013 * f64::from(index)) {
        let kinetic = Box::new(|p: f64| (p.cosh().ln(), p.tanh()));
        let line = Line { kinetic, end, potential: Box::new(|_, _| (0.0, 0.0)), ..Line::cosh() };
        let settings = ["equation.kinetic=log(cosh(p))", "equation.potential=0", &format!("time.end={end}")];
        at_most("log cosh", error("cosh", &settings, &line, 512), 4e-7);
    }
}
