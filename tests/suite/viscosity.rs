//! Viscosity, against the heat equation that Cole and Hopf's transform gives.

use std::f64::consts::TAU;

use weakkam_tests::{Sandbox, largest_error, solve};

use crate::at_most;

/// u at `x` and t = 2 for V = 0 and K = m(p + P)²/2, by a fine quadrature of the heat kernel.
fn cole_hopf(initial: impl Fn(f64) -> f64, [viscosity, m, shift]: [f64; 3], x: f64) -> f64 {
    let temperature = 2.0 * viscosity / m;
    let width = (4.0 * viscosity).sqrt();
    let spacing = (width / 6.0).min(0.01);
    let count = ((3.0 * m + 9.0 * width) / spacing) as i32;
    let soft_minimum = |cost: &dyn Fn(f64) -> f64| {
        let costs: Vec<_> = (-count..=count).map(|index| cost(f64::from(index) * spacing)).collect();
        let least = costs.iter().copied().fold(f64::INFINITY, f64::min);
        least - temperature * costs.iter().map(|cost| ((least - cost) / temperature).exp()).sum::<f64>().ln()
    };
    let kinetic = |d: f64| d * d / (4.0 * m);
    soft_minimum(&|d| initial(x - d - 2.0 * m * shift) + kinetic(d))
        - soft_minimum(&kinetic)
        - m * shift * shift
}

/// u at t = 2 on `points` nodes for K = p²/2, V = cos(x)/2 and u₀ = sin x. It solves ∂w/∂t = ν·w″ + V·w/2ν by its
/// Taylor series in short steps, on a lattice so fine that differences of sixth order are nearly exact.
fn heat_with_a_potential(viscosity: f64, points: usize, finer: usize) -> Vec<f64> {
    let n = finer * points;
    let h = TAU / n as f64;
    let growth: Vec<_> = (0..n).map(|node| (node as f64 * h).cos() / (4.0 * viscosity)).collect();
    let mut w: Vec<_> = (0..n).map(|node| (-(node as f64 * h).sin() / (2.0 * viscosity)).exp()).collect();
    let steps = (2.0 * (6.1 * viscosity / (h * h) + growth[0]) / 2.0).ceil();
    for _ in 0..steps as usize {
        let mut term = w.clone();
        for order in 1..=8 {
            let wrapped = [&term[n - 3..], &term, &term[..3]].concat();
            for ((term, near), growth) in term.iter_mut().zip(wrapped.windows(7)).zip(&growth) {
                let second = 2.0 * (near[0] + near[6]) - 27.0 * (near[1] + near[5])
                    + 270.0 * (near[2] + near[4])
                    - 490.0 * near[3];
                *term = (viscosity * second / (180.0 * h * h) + growth * near[3]) * 2.0
                    / steps
                    / f64::from(order);
            }
            w.iter_mut().zip(&term).for_each(|(w, term)| *w += term);
        }
    }
    w.iter().step_by(finer).map(|w| -2.0 * viscosity * w.ln()).collect()
}

const WAVE: [&str; 3] = ["equation.kinetic=p^2/2", "time.end=2", "grid.points=512"];

#[test]
fn the_default_meets_its_targets_with_a_potential() {
    for (viscosity, finer) in [(0.1, 2), (0.01, 8)] {
        let u = solve("cosh", &[&WAVE[..], &[&format!("equation.viscosity={viscosity}")]].concat());
        at_most("viscous 512", largest_error(&u, &heat_with_a_potential(viscosity, 512, finer)), 4e-6);
    }
}

#[test]
fn every_viscosity_is_accurate_at_any_step() {
    for viscosity in [100.0, 1.0, 0.03, 3e-3, 1e-3, 5e-4, 2e-4, 1e-4, 3e-5, 1e-5, 1e-6] {
        let exact: Vec<_> = (0..512)
            .map(|node| cole_hopf(f64::sin, [viscosity, 1.5, 0.7], TAU * f64::from(node) / 512.0))
            .collect();
        for steps in [1, 4, 16] {
            let own = [
                &format!("equation.viscosity={viscosity}"),
                &format!("time.steps={steps}"),
                "equation.kinetic=0.75*p^2",
                "equation.shift=0.7",
                "equation.potential=0",
            ];
            at_most("any ν", largest_error(&solve("cosh", &[&WAVE[..], &own].concat()), &exact), 1.5e-7);
        }
    }
}

#[test]
fn a_shock_on_a_node_is_lowered_by_both_its_sides() {
    for viscosity in [1e-3, 1e-4, 1e-5] {
        let own =
            [&format!("equation.viscosity={viscosity}"), "equation.potential=0", "equation.initial=cos(x)"];
        let u = solve("cosh", &[&WAVE[..], &own].concat());
        at_most("on the shock", (u[0] - cole_hopf(f64::cos, [viscosity, 1.0, 0.0], 0.0)).abs(), 3e-7);
    }
}

#[test]
fn a_vanishing_viscosity_gives_the_inviscid_run() {
    for initial in ["equation.initial=sin(x)", "equation.initial=where(abs(x-3)<0.5,0,inf)"] {
        let inviscid = solve("cosh", &[&WAVE[..], &[initial]].concat());
        for viscosity in [1e-5, 1e-8, 1e-14, 1e-300] {
            let u = solve(
                "cosh",
                &[&WAVE[..], &[initial, &format!("equation.viscosity={viscosity:e}")]].concat(),
            );
            at_most("over ν", largest_error(&u, &inviscid) / (viscosity + 1e-15), 30.0);
        }
    }
}

#[test]
fn oblique_waves_diffuse_in_two_and_three_dimensions() {
    for (points, phase, length) in [("[128,128]", "x+y", 2.0), ("[64,64,64]", "x+y-z", 3.0)] {
        let side = if length == 2.0 { 128 } else { 64 };
        let settings = [
            &format!("grid.points={points}"),
            &format!("equation.initial=sin({phase})"),
            "equation.viscosity=0.05",
            "equation.potential=0",
            "time.steps=3",
        ];
        let exact = |node: i32| {
            cole_hopf(f64::sin, [0.05 * length, length, 0.0], TAU * f64::from(node) / f64::from(side))
        };
        let u = solve("oblique2d", &settings);
        at_most(
            "oblique",
            largest_error(&u[..side as usize], &(0..side).map(exact).collect::<Vec<_>>()),
            1e-9,
        );
    }
}

#[test]
fn a_viscous_run_has_the_same_bits_on_any_threads_and_knows_its_error() {
    let sandbox = Sandbox::default();
    let [one, three] = [1, 3].map(|threads| {
        sandbox.ok(&format!("run adhesion.toml --overwrite --set grid.points=[90,70] --threads {threads}"));
        sandbox.contents("adhesion.h5")
    });
    assert!(one == three);
    let settings = WAVE.join(" --set ");
    let summary =
        sandbox.ok(&format!("run cosh.toml --json --estimate --set equation.viscosity=0.1 --set {settings}"));
    assert!((1e-6..1e-5).contains(&summary.json()["error_estimate"].as_f64().unwrap()));
    sandbox.run("trace cosh.h5 --from 1").ends(2, &["viscosity", "cannot be traced"]);
}

#[test]
fn what_viscosity_does_not_cover_is_refused_by_name() {
    let sandbox = Sandbox::default();
    for (setting, cause) in [
        ("equation.kinetic=cosh(p)", "the same m along every axis"),
        ("equation.kinetic=[p^2,p^2/2]", "the same m along every axis"),
        ("equation.kinetic=px^2+px*py+py^2", "the same m along every axis"),
        ("grid.boundary=open", "periodic axes"),
        ("equation.potential=where(x<1,-inf,0)", "walls"),
        ("method.scheme=weno5", "does not cover viscosity"),
        ("output.fields=[origin]", "no single path"),
        ("equation.viscosity=-1", "must be from 0"),
    ] {
        sandbox
            .run(&format!("run oblique2d.toml --set equation.viscosity=0.1 --set {setting}"))
            .ends(2, &[cause]);
    }
    sandbox.run("effective hbar.toml --set equation.viscosity=0.1").ends(2, &["does not cover viscosity"]);
}
