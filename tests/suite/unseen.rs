//! Errors that two grids make alike. The estimate must cover them, and must still fall where the error does.

use weakkam::{Job, Options, Summary};

use crate::at_most;

const BOX: &str = "grid = { lower = -2, upper = 2, boundary = 'open' }\ntime.end = 1";
const CIRCLE: &str = "grid.upper = '2*pi'\ntime.end = 2";

/// u at the end and the summary of the job `base` with these settings, which spaces separate.
fn estimated(base: &str, settings: &str) -> (Vec<f64>, Summary) {
    let mut job = Job::from_toml(base).unwrap();
    for setting in settings.split_whitespace().chain(["output.frames=1"]) {
        job.set(setting).unwrap();
    }
    let mut options = Options::default();
    options.estimate = true;
    let summary = job.solution(&options).unwrap().summary;
    (job.solve(&Options::default()).unwrap().to_vec(), summary)
}

#[track_caller]
fn assert_covers(summary: &Summary, error: f64) {
    at_most("the error over the estimate", error / summary.error_estimate.unwrap(), 3.0);
}

/// The largest distance of `u` on the square box from `exact`.
fn error_on_the_box(u: &[f64], exact: impl Fn(f64, f64) -> f64) -> f64 {
    let points = u.len().isqrt();
    let at = |node: usize| 4.0 * node as f64 / (points - 1) as f64 - 2.0;
    u.iter()
        .enumerate()
        .map(|(point, u)| (u - exact(at(point % points), at(point / points))).abs())
        .fold(0.0, f64::max)
}

#[test]
fn a_slit_between_the_nodes_is_in_the_estimate() {
    let (u, summary) = estimated(
        BOX,
        "grid.points=[81,81] equation.initial=where(hypot(x+1,y)<h/2,0,inf) \
         equation.potential=where((abs(x)<0.12)&((0.04<y<1.5)|(y<0.01)),-inf,0)",
    );
    assert_covers(&summary, (u[80] - 7.5).abs());
}

#[test]
fn the_place_of_a_viscous_jump_is_in_the_estimate() {
    let (u, summary) = estimated(
        CIRCLE,
        "grid.points=48 equation.kinetic=p^2 equation.viscosity=2.7 equation.initial=where(sin(x+0.05)>0.3,0.81,0)",
    );
    assert_covers(&summary, (u[3] - 0.29879).abs());
}

#[test]
fn the_rim_of_the_flat_part_under_a_norm_is_in_the_estimate() {
    for power in [1, 2] {
        let settings = "grid.points=[129,129] time.end=0.2 equation.kinetic=hypot(px,py)";
        let (u, summary) = estimated(BOX, &format!("{settings} equation.initial=hypot(x,y)^{power}"));
        assert_covers(&summary, error_on_the_box(&u, |x, y| (x.hypot(y) - 0.2).max(0.0).powi(power)));
    }
}

#[test]
fn a_tolerance_is_not_claimed_while_a_convex_kink_is_smeared() {
    let (u, summary) = estimated(
        BOX,
        "grid.points=[101,101] equation.kinetic=abs(p) equation.initial=hypot(x,y) time.steps=20 method.tolerance=6e-3",
    );
    let error = error_on_the_box(&u, |x, y| (x.abs() - 1.0).max(0.0).hypot((y.abs() - 1.0).max(0.0)));
    assert!(error <= 6e-3 || summary.tolerance_met == Some(false), "{error}");
}

#[test]
fn the_tip_of_a_kink_beside_a_node_of_both_grids_is_in_the_estimate() {
    let (u, summary) = estimated(BOX, "grid.points=[41,41] equation.initial=3*abs(x-0.01)+y/2 time.end=0.5");
    assert_covers(&summary, (u[20 * 41 + 20] - (0.01f64.powi(2) - 0.0625)).abs());
}

#[test]
fn the_estimate_of_a_thin_well_and_of_a_step_falls_and_draws_no_warning() {
    for potential in ["where(abs(x)<h/2,0.25,0)", "where(x>0,-2,0)"] {
        let [coarse, fine] = [101, 1601].map(|points| {
            estimated(BOX, &format!("grid.points={points} equation.initial=0 equation.potential={potential}"))
                .1
        });
        at_most(potential, fine.error_estimate.unwrap() / coarse.error_estimate.unwrap(), 0.1);
        assert_eq!([coarse.warnings, fine.warnings].concat(), [""; 0]);
    }
}
