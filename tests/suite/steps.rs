//! Steps that follow the problem: pulses, ripples, steep data, barriers and limited speeds.

use std::f64::consts::{PI, TAU};

use weakkam::{Job, Options, Summary};
use weakkam_tests::exact::Line;
use weakkam_tests::{Sandbox, largest_error};

use crate::at_most;

const CIRCLE: &str = "grid = { points = 512, upper = '2*pi' }\nequation = { initial = '0' }";

fn open(points: &str) -> String {
    format!("grid = {{ points = {points}, lower = -2, upper = 2, boundary = 'open' }}")
}

struct Solved {
    summary: Summary,
    u: Vec<f64>,
    x: Vec<f64>,
}

impl Solved {
    fn new(base: &str, settings: &[&str]) -> Self {
        let mut job = Job::from_toml(base).unwrap();
        for setting in ["output.frames=1"].iter().chain(settings) {
            job.set(setting).unwrap();
        }
        let sandbox = Sandbox::default();
        let mut options = Options::default();
        options.output = Some(sandbox.path("u.h5"));
        let summary = job.run(&options).unwrap_or_else(|error| panic!("{error}"));
        Self { summary, u: sandbox.last("u.h5", "u"), x: sandbox.open("u.h5").dataset("x").unwrap() }
    }

    #[track_caller]
    fn unwarned(self) -> Self {
        assert_eq!(self.summary.warnings, [""; 0]);
        self
    }

    /// The step that the one warning advises. It must have these words.
    #[track_caller]
    fn advice(&self, words: &str) -> String {
        let [warning] = &self.summary.warnings[..] else { panic!("{:?}", self.summary.warnings) };
        assert!(warning.contains(words), "{warning}");
        format!("time.step={}", warning.rsplit_once("time.step = ").unwrap().1)
    }

    fn error(&self, exact: impl Fn(f64) -> f64) -> f64 {
        largest_error(&self.u, &self.x.iter().map(|&x| exact(x)).collect::<Vec<_>>())
    }
}

/// The path that rests at the top of V is the best, so u(0) is minus the integral of V there.
#[test]
fn no_pulse_of_the_potential_is_missed() {
    let cases = [
        ("20*(1<t<1.05)*cos(x)", 2, -1.0, 2e-15),
        ("50*cos(x)*exp(-((t-0.42)/0.01)^2)", 10, -PI.sqrt() / 2.0, 1.2e-8),
        ("0.01*cos(x) + cos(2*pi*t)", 10, -0.1, 4e-16),
        ("1e4*cos(x)*exp(-((t-7.3)/1e-4)^2)", 10, -PI.sqrt(), 2.5e-8),
        ("5*cos(x)*(mod(t, 0.7) < 0.01)", 3, -0.25, 1e-15),
        ("cos(x)*max(0, 1 - abs(t - 2.2)/0.03)", 5, -0.03, 5e-16),
        ("(2 + cos(x))*(1 + cos(200*pi*t))/10", 1, -0.3, 1e-7),
    ];
    for (potential, end, exact, limit) in cases {
        let settings = [format!("equation.potential={potential}"), format!("time.end={end}")];
        let solved = Solved::new(CIRCLE, &settings.each_ref().map(String::as_str));
        at_most(potential, (solved.u[0] - exact).abs(), limit);
    }
}

#[test]
fn a_term_in_time_alone_limits_no_step_and_spoils_no_advice() {
    let settings = ["equation.potential=0.01*cos(x) + cos(2*pi*t)", "time.end=10"];
    assert!(Solved::new(CIRCLE, &settings).unwarned().summary.steps < 10);
    let short = Solved::new(CIRCLE, &[&settings[..], &["time.step=0.05"]].concat());
    let advised = Solved::new(CIRCLE, &[&settings[..], &[&short.advice("so short")]].concat()).unwarned();
    at_most("with the advised step", (advised.u[0] + 0.1).abs(), 4e-16);
}

#[test]
fn a_faint_fast_ripple_is_not_aliased() {
    let ripple = |t: f64| 1.0 + 0.01 * (88.0 * t).cos();
    let line = Line {
        potential: Box::new(move |t, x| (1.0 - x.cos() * ripple(t), x.sin() * ripple(t))),
        initial: Box::new(|x| (x.cos(), -x.sin())),
        end: 2.0,
        ..Line::pendulum()
    };
    let settings =
        ["equation.potential=1 - cos(x)*(1 + 0.01*cos(88*t))", "equation.initial=cos(x)", "time.end=2"];
    at_most("ripple", largest_error(&Solved::new(CIRCLE, &settings).unwarned().u, &line.solve(512)), 1e-6);
    Solved::new(CIRCLE, &[&settings[..], &["time.steps=14"]].concat()).advice("too long for V");
}

#[test]
fn steep_data_is_fast_only_for_a_moment() {
    let solved =
        Solved::new(&open("101"), &["equation.initial=1e6*x^2", "equation.potential=-x^2/2", "time.end=1"]);
    assert!(solved.summary.steps <= 40, "{}", solved.summary.steps);
    at_most("steep", solved.unwarned().error(|x| 0.5 * x * x / (1.0 + 5e-7f64).tanh()), 7e-7);
}

#[test]
fn a_steep_well_with_a_flat_bottom_is_right_on_a_node_and_warned_of_between_two() {
    let solved =
        |initial: &str| Solved::new(&open("101"), &[initial, "equation.potential=-x^2/2", "time.end=1"]);
    let source = |x: f64| 0.5 * x * x / 1f64.tanh();
    at_most("on a node", solved("equation.initial=1e16*x^4").unwarned().error(source), 1.5e-6);
    for initial in ["equation.initial=1e9*(x-0.01)^4", "equation.initial=1e7*cosh(3*(x-0.02))"] {
        assert!(solved(initial).summary.warnings[0].contains("between the nodes near x = 0"));
    }
}

#[test]
fn slopes_at_which_the_kinetic_energy_overflows_are_solved() {
    let settings = ["equation.initial=1e6*x^2", "equation.kinetic=cosh(p)", "time.end=1"];
    let lagrangian = |v: f64| v * v.asinh() - v.hypot(1.0);
    at_most("cosh", Solved::new(&open("101"), &settings).error(lagrangian), 2e-15);
}

#[test]
fn a_bounded_speed_moves_in_every_step() {
    let error = |points: usize| {
        let settings = [
            "equation.lagrangian=where(hypot(vx,vy)<=1,0,inf)",
            "equation.initial=hypot(x,y)",
            "equation.potential=where(hypot(x-1.5,y-1.5)<0.3,-10,0)",
            "time.end=1",
        ];
        let solved = Solved::new(&open(&format!("[{points}, {points}]")), &settings);
        assert!(solved.u[points / 2 * points + points / 4].abs() < 1e-12, "u(-1, 0) is 0");
        // The hill is not in the way of the lower half.
        let exact = |point: usize| (solved.x[point % points].hypot(solved.x[point / points]) - 1.0).max(0.0);
        let half = points * (points / 2);
        largest_error(&solved.u[..half], &(0..half).map(exact).collect::<Vec<_>>())
    };
    let coarse = error(81);
    let fine = error(161);
    at_most("81 points, in cells", coarse / 0.05, 2.5);
    at_most("161 points over 81", fine / coarse, 0.8);
}

#[test]
fn a_step_that_jumps_a_barrier_is_obeyed_with_a_warning_and_a_good_one() {
    let barrier =
        ["equation.potential=where(abs(x)<0.15,-1e6,0)", "equation.initial=where(x==-1,0,inf)", "time.end=1"];
    let mut jumping = Solved::new(&open("41"), &[&barrier[..], &["time.steps=3"]].concat());
    assert!(jumping.summary.warnings.pop().unwrap().contains("write -inf instead"));
    assert_eq!(jumping.summary.steps, 3);
    let advised = Solved::new(&open("41"), &[&barrier[..], &[&jumping.advice("too long for V")]].concat());
    for solved in [advised, Solved::new(&open("41"), &barrier)] {
        at_most("beyond the barrier", (solved.u[30] / 426.0 - 1.0).abs(), 2e-3);
    }
}

#[test]
fn a_linear_kinetic_energy_carries_a_pulse() {
    for (points, frames) in [(64, 1), (200, 8)] {
        let base = format!("grid = {{ points = {points}, upper = 1 }}");
        let frames = format!("output.frames={frames}");
        let solved = Solved::new(
            &base,
            &["equation.kinetic=0.4*p", "equation.initial=(x>0.2)*(x<0.4)", "time.end=1", &frames],
        );
        let cell = 1.001 / f64::from(points);
        for (&x, &u) in solved.x.iter().zip(&solved.u) {
            let inside = 0.1 - (x - 0.7).abs();
            assert!(inside.abs() <= cell || (u - f64::from(inside > 0.0)).abs() < 1e-12, "u({x}) = {u}");
        }
    }
}

/// With V = x a path is pressed on the upper end, and rests there once it has arrived.
#[test]
fn the_error_from_a_force_that_presses_on_an_open_end_converges_and_does_not_grow() {
    for end in [4.0, 16.0] {
        let settings = ["equation.initial=0", "equation.potential=x", &format!("time.end={end}")];
        let exact = |x: f64| -2.0 * end + (2.0 * (2.0 - x)).powf(1.5) / 3.0;
        let [coarse, fine] = ["201", "801"].map(|points| Solved::new(&open(points), &settings).error(exact));
        at_most("201 points", coarse, 6e-4);
        at_most("801 points over 201", fine / coarse, 0.2);
    }
}

#[test]
fn refining_one_axis_does_no_harm() {
    let exact = Line::pendulum().solve(2048);
    let error = |points: usize| {
        let base = format!("grid = {{ points = [{points}, 32], upper = '2*pi' }}");
        let settings =
            ["equation.potential=2 - cos(x) - cos(y)", "equation.initial=cos(x) + cos(y)", "time.end=8"];
        let both = |point: usize| exact[point % points * 2048 / points] + exact[point / points * 64];
        largest_error(&Solved::new(&base, &settings).u, &(0..32 * points).map(both).collect::<Vec<_>>())
    };
    at_most("2048 × 32 over 512 × 32", error(2048) / error(512), 1.1);
}

#[test]
fn slight_noise_does_not_take_the_solution_below_the_data() {
    let noise = |x: f64| 100.0 * (1.0 - x.cos()) + 0.01 * (1e4 * x * x).sin();
    let least = (0..512).map(|node| noise(f64::from(node) * TAU / 512.0)).fold(f64::INFINITY, f64::min);
    let solved =
        Solved::new(CIRCLE, &["equation.initial=100*(1 - cos(x)) + 0.01*sin(1e4*x*x)", "time.end=1"]);
    assert!(solved.u.iter().all(|&u| u >= least - 1e-12));
}

#[test]
fn kinks_that_cross_are_not_taken_for_noise_or_jumps() {
    let sandbox = weakkam_tests::Sandbox::default();
    let run = "run oblique2d.toml --overwrite --set grid.points=128";
    sandbox.ok(&format!("{run} --set output.frames=all -o whole.h5"));
    let times = sandbox.open("whole.h5").info().times.clone();
    for (frame, time) in times.iter().enumerate().take(times.len() - 1).skip(3) {
        let from_frame =
            format!("--set time.start={time} --set equation.initial={{file='whole.h5',frame={frame}}}");
        sandbox.ok(&format!("{run} {from_frame} -o rest.h5"));
        let exact = weakkam_tests::exact::oblique(2, 128);
        at_most(&format!("from {time}"), largest_error(&sandbox.last("rest.h5", "u"), &exact), 4e-5);
    }
}
