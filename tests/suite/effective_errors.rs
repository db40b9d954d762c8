//! The errors of H̄, and its estimates of them, against the quadrature formula and closed forms.

use std::f64::consts::{PI, TAU};

use weakkam::{Effective, Options};
use weakkam_tests::{Sandbox, job};

use crate::at_most;

/// The points of the quadrature. Every jump and kink below lies between two of its cells.
const CELLS: usize = 32_000;
/// Errors below this may be the quadrature's own.
const NOISE: f64 = 2e-7;

/// An even K: its formula, its least value, and the momentum at an energy above that.
type Kinetic = (&'static str, f64, fn(f64) -> f64);

const QUADRATIC: Kinetic = ("p^2/2", 0.0, |energy| (2.0 * energy).sqrt());
const OTHERS: [Kinetic; 5] = [
    ("2*p^2", 0.0, |energy| (0.5 * energy).sqrt()),
    ("sqrt(1+p^2)", 1.0, |energy| (energy * (energy + 2.0)).sqrt()),
    ("cosh(p)", 1.0, |energy| (1.0 + energy).acosh()),
    ("abs(p)", 0.0, |energy| energy),
    ("p^4/4", 0.0, |energy| (4.0 * energy).sqrt().sqrt()),
];

/// H̄(P) on [0, 1): the least energy, not below the top of V, at which the mean momentum reaches |P|.
fn exact_hbar((_, rest, momentum): Kinetic, potential: impl Fn(f64) -> f64, shift: f64) -> f64 {
    let values: Vec<f64> = (0..2 * CELLS).map(|half| potential(half as f64 / (2 * CELLS) as f64)).collect();
    let top = values.iter().copied().fold(f64::MIN, f64::max);
    let is_enough = |energy: f64| {
        let middles = values.iter().skip(1).step_by(2);
        middles.map(|value| momentum(energy + top - value)).sum::<f64>() >= shift.abs() * CELLS as f64
    };
    let mut low = 0.0;
    let mut high = 1024.0;
    for _ in 0..42 {
        let middle = 0.5 * (low + high);
        if is_enough(middle) { high = middle } else { low = middle }
    }
    rest + top + low
}

fn effective(settings: &[&str]) -> Effective {
    let sandbox = Sandbox::default();
    let mut options = Options::default();
    options.output = Some(sandbox.path("hbar.h5"));
    job("hbar", settings).effective(&options).unwrap_or_else(|error| panic!("{settings:?}: {error}"))
}

/// The error of H̄ at the one P of a job, which must converge, estimate it honestly and warn of nothing.
#[track_caller]
fn error(settings: &[&str], exact: f64) -> f64 {
    let found = effective(settings);
    let point = &found.results[0];
    let error = (point.hbar - exact).abs();
    assert!(point.converged && found.warnings.is_empty(), "{settings:?}: {:?}", found.warnings);
    assert!(error <= 3.0 * point.grid_error + NOISE, "{settings:?}: {error:e} for {:e}", point.grid_error);
    error
}

fn square(x: f64) -> f64 {
    f64::from(x < 0.5)
}

fn triangle(x: f64) -> f64 {
    -(x - 0.5).abs()
}

#[test]
fn hbar_of_a_square_wave_converges() {
    let exact = exact_hbar(QUADRATIC, square, 1.28);
    at_most("the quadrature", (exact - 1.395_494).abs(), 1e-6);
    for (points, limit) in [(128, 3e-2), (2048, 2e-3), (8192, 5e-4)] {
        let points = format!("grid.points={points}");
        let settings = [&points, "equation.potential=x<0.5", "effective.shifts=[1.28]"];
        at_most(&points, error(&settings, exact), limit);
    }
}

#[test]
fn a_fast_path_sees_every_phase_of_the_potential() {
    at_most("the quadrature", (exact_hbar(QUADRATIC, triangle, 10.0) - 49.750_104).abs(), 1e-6);
    for (shift, limit) in [(10.0, 3e-4), (-16.0, 1.2e-4), (31.7, 3e-5)] {
        let shifts = format!("effective.shifts=[{shift}]");
        let settings = ["grid.points=128", "equation.potential=-abs(x-0.5)", &shifts];
        at_most(&shifts, error(&settings, exact_hbar(QUADRATIC, triangle, shift)), limit);
    }
}

#[test]
fn a_jump_along_one_axis_and_a_kink_along_the_other_add() {
    for (x, y, limit) in [(1.28, 0.3, 3e-2), (10.0, 7.3, 4e-3)] {
        let shifts = format!("effective.shifts=[[{x},{y}]]");
        let settings = ["grid.points=[128,128]", "equation.potential=(x<0.5)-abs(y-0.5)", &shifts];
        let exact = exact_hbar(QUADRATIC, square, x) + exact_hbar(QUADRATIC, triangle, y);
        at_most(&shifts, error(&settings, exact), limit);
    }
}

#[test]
fn the_part_of_the_potential_in_time_alone_adds_its_mean() {
    for (part, mean) in [("cos(4*pi*t)", 0.0), ("cos(200*pi*t)^2", 0.5), ("100*(0.3<mod(t,1)<0.31)", 1.0)] {
        let potential = format!("equation.potential=0.01*cos(2*pi*x)+{part}");
        let settings = [&potential, "effective.period=1", "effective.shifts=[0]"];
        at_most(part, error(&settings, 0.01 + mean), 3e-15);
    }
}

#[test]
fn steps_follow_switches_pulses_and_ripples_in_time() {
    // At P = 0 the best path rests on the crest, and H̄ is the mean height of that.
    for (height, mean, limit) in [
        ("20*(0.3<mod(t,1)<0.35)", 1.0, 1e-15),
        ("50*exp(-((mod(t,1)-0.42)/0.01)^2)", 0.5 * PI.sqrt(), 1.5e-8),
        ("(1+0.01*cos(40*pi*t))", 1.0, 2e-15),
    ] {
        let potential = format!("equation.potential=cos(2*pi*x)*{height}");
        let settings = ["grid.points=512", &potential, "effective.period=1", "effective.shifts=[0]"];
        at_most(height, error(&settings, mean), limit);
    }
    // A fast oscillation acts as the steady potential (∇V)²/4ω², here on top of K(P).
    let settings = [
        "grid.points=512",
        "equation.potential=cos(2*pi*x)*cos(40*pi*t)",
        "effective.period=1",
        "effective.shifts=[0.7]",
    ];
    at_most("fast", error(&settings, 0.245 + 1.0 / 3200.0), 1e-3);
}

#[test]
fn a_limited_speed_converges_with_one_cell_in_a_step() {
    let settings = [
        "grid.points=512",
        "equation.kinetic=abs(p)",
        "equation.potential=4*cos(6*pi*(x-0.284))",
        "time.step=h",
        "effective.shifts=[2.499,-2.597,3.635]",
    ];
    assert!(effective(&settings).results.iter().all(|point| point.converged));
}

/// Seeded numbers, by SplitMix64.
struct Random(u64);

impl Random {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let bits = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        low + (high - low) * (bits ^ (bits >> 31)) as f64 / 2f64.powi(64)
    }

    fn thousandths(&mut self, low: f64, high: f64) -> f64 {
        (1e3 * self.between(low, high)).round() / 1e3
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.between(0.0, choices.len() as f64) as usize]
    }
}

/// A smooth, kinked or jumping wave of period 1: its formula, with `#` for the variable, and its values.
fn wave(random: &mut Random) -> (String, Box<dyn Fn(f64) -> f64>) {
    let w = random.thousandths(0.1, 0.8);
    let cos = |s: f64| (TAU * s).cos();
    let below = move |s: f64| f64::from(s.rem_euclid(1.0) < w);
    match random.between(0.0, 9.0) as u32 {
        0 => ("cos(2*pi*#)".into(), Box::new(cos)),
        1 => (format!("cos(2*pi*#)+{w}*sin(4*pi*#)"), Box::new(move |s| cos(s) + w * (2.0 * TAU * s).sin())),
        2 => ("exp(3*cos(2*pi*#)-3)".into(), Box::new(move |s| (3.0 * cos(s) - 3.0).exp())),
        3 => ("cos(2*pi*#)+cos(10*pi*#)/20".into(), Box::new(move |s| cos(s) + cos(5.0 * s) / 20.0)),
        4 => ("-abs(mod(#,1)-0.5)".into(), Box::new(|s| triangle(s.rem_euclid(1.0)))),
        5 => ("abs(sin(pi*#))".into(), Box::new(|s| (PI * s).sin().abs())),
        6 => (format!("max(cos(2*pi*#),{w}-0.5)"), Box::new(move |s| cos(s).max(w - 0.5))),
        7 => (format!("(mod(#,1)<{w})"), Box::new(below)),
        _ => (format!("(mod(#,1)<{w})+cos(2*pi*#-pi*{w})"), Box::new(move |s| below(s) + cos(s - 0.5 * w))),
    }
}

/// The error of H̄ and its estimate at three values of P, for the job of this seed.
fn errors_and_estimates(seed: u64) -> Vec<(f64, f64)> {
    let mut random = Random(seed);
    let (formula, values) = wave(&mut random);
    let height: f64 = random.pick(&[0.05, 0.3, 1.0, 1.0, 4.0]);
    let waves = random.pick(&[1.0, 1.0, 2.0]);
    let phase = random.thousandths(0.0, 1.0);
    let points = random.pick(&[64, 100, 128, 256, 333, 512, 1024]);
    let kinetic = if random.between(0.0, 1.0) < 0.6 { QUADRATIC } else { random.pick(&OTHERS) };
    let is_quadratic = kinetic.0 == QUADRATIC.0;
    // A travelling wave is a steady one seen in motion.
    let speed = if is_quadratic { random.pick(&[0.0, 0.0, 0.0, 0.0, 1.0, -3.0]) } else { 0.0 };
    let fastest = if is_quadratic { 20.0 } else { 6.0 };
    let shifts = [(0.0, 2.0 * height.sqrt()), (1.0, 4.0), (4.0, fastest)]
        .map(|(low, high)| random.pick(&[-1.0, 1.0]) * random.thousandths(low, high));

    let place = if speed == 0.0 { "x".into() } else { format!("(x-({speed})*t)") };
    let mut settings = vec![
        format!("grid.points={points}"),
        format!("equation.kinetic={}", kinetic.0),
        format!(
            "equation.potential={height}*({})",
            formula.replace('#', &format!("({waves}*{place}-{phase})"))
        ),
        format!("effective.shifts={shifts:?}"),
    ];
    if speed != 0.0 {
        settings.push("effective.period=1".into());
    }
    if random.between(0.0, 1.0) < 0.25 {
        // From a step in which a path of speed 1 moves a cell.
        settings.push(format!("time.step={}", f64::from(points).powf(random.between(-1.0, -0.15))));
    }
    let found = effective(&settings.iter().map(String::as_str).collect::<Vec<_>>());
    let compare = |point: &weakkam::EffectivePoint| {
        let shift = point.shift[0];
        let steady = exact_hbar(kinetic, |x| height * values(waves * x - phase), shift - speed);
        let error = (point.hbar - (steady + speed * (shift - 0.5 * speed))).abs();
        if error > 3.0 * point.grid_error + NOISE || !point.converged {
            println!(
                "{settings:?} at {shift}: {error:e} for {:e}, converged: {}",
                point.grid_error, point.converged
            );
        }
        (error, point.grid_error)
    };
    found.results.iter().map(compare).collect()
}

fn check_estimates(jobs: u64) {
    let all: Vec<_> = (0..jobs).flat_map(errors_and_estimates).collect();
    let mut ratios: Vec<_> =
        all.iter().filter(|(error, _)| *error > NOISE).map(|(error, estimate)| estimate / error).collect();
    ratios.sort_by(f64::total_cmp);
    let close = ratios.partition_point(|&ratio| ratio <= 5.0);
    println!(
        "{} values, {} with an error; estimate over error: least {:.2}, median {:.2}, {close} at most 5",
        all.len(),
        ratios.len(),
        ratios[0],
        ratios[ratios.len() / 2]
    );
    at_most("error over its estimate", 1.0 / ratios[0], 3.0);
    at_most("share of estimates above five times the error", 1.0 - close as f64 / ratios.len() as f64, 0.3);
}

#[test]
fn grid_error_is_honest() {
    check_estimates(24);
}

#[test]
#[ignore = "takes a minute"]
fn grid_error_is_honest_in_hundreds_of_jobs() {
    check_estimates(400);
}

#[test]
fn a_norm_runs_along_a_ridge_of_the_potential_at_full_speed() {
    let norm = "equation.kinetic=hypot(px,py)";
    for points in [64, 80] {
        for shift in ["[0,2]", "[2,2]"] {
            let grid = format!("grid.points=[{points},{points}]");
            at_most(shift, error(&[norm, &grid, &format!("effective.shifts=[{shift}]")], 3.0), 6e-7);
        }
    }
    let oblique =
        [norm, "grid.points=[64,64]", "equation.potential=cos(2*pi*(x+y))", "effective.shifts=[[1,-1]]"];
    at_most("an oblique ridge", error(&oblique, 1.0 + 2f64.sqrt()), 5e-7);
}

#[test]
fn grid_error_covers_the_directions_that_a_thin_norm_lacks() {
    // The first norm is longest along (5, 2) cells, and the second along no short displacement.
    for (slope, limit) in [(0.4, 4e-4), (0.37, 0.2)] {
        let settings = [
            &format!("equation.kinetic=hypot(px+{slope}*py,0.05*(py-{slope}*px))"),
            "grid.points=[32,32]",
            "grid.upper=2*pi",
            "equation.potential=0.5*cos(x)",
            "effective.shifts=[[0.7,0]]",
        ];
        let point = &effective(&settings).results[0];
        let error = (point.hbar - 0.7 * f64::hypot(1.0, 0.05 * slope)).abs();
        at_most("thin norm", error, f64::min(limit, point.grid_error));
    }
}

#[test]
fn a_bracket_that_stays_open_is_given_its_cause_and_a_remedy_that_works() {
    let fails = |settings: &str, cause: &str| {
        let command = format!("effective hbar.toml --overwrite {settings}");
        let sandbox = Sandbox::default();
        let message = sandbox.run(&command).ends(1, &["not converged", cause]).stderr;
        let remedy = match message.split_once("effective.tolerance = ") {
            Some((_, tolerance)) => format!("effective.tolerance={}", tolerance.trim()),
            None => "effective.iterations=1000".to_string(),
        };
        sandbox.ok(&format!("{command} --set {remedy}"));
    };
    fails("--set effective.shifts=[2] --set effective.iterations=2", "iterations ran out");
    fails("--set effective.shifts=[2] --set effective.tolerance=1e-17", "Rounding");
    let parted = "--set grid.points=[16,16] --set equation.kinetic=abs(px+py) --set effective.shifts=[[1,0]] \
                  --set equation.potential=cos(2*pi*(x-y)) --set effective.iterations=300";
    fails(parted, "more iterations will not help");
}
