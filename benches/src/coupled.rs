//! The drift of a K that couples the axes: on flat data, with long steps, and beside the sweeps.

use weakkam::{Options, Simulation};
use weakkam_tests::job;

use crate::Target::AtMost;
use crate::{least, report, timed};

const BUMP: &str = "(cos(2*pi*x) - 1)*(cos(2*pi*y) - 1)/4 - 1";
const POINTS: usize = 1024;

/// The time of one drift of `initial` on the unit square, in nanoseconds for a point on one thread.
fn drift(kinetic: &str, initial: &str, cells: f64) -> f64 {
    let settings = [
        &format!("grid.points={POINTS}"),
        &format!("equation.kinetic={kinetic}"),
        &format!("equation.initial={initial}"),
        &format!("time.end={cells}/{POINTS}"),
        "grid.upper=1",
        "equation.potential=0",
        "time.steps=1",
    ];
    let job = job("relativistic2d", &settings);
    let mut options = Options::default();
    options.threads = Some(1);
    let [seconds] = least(5, || {
        let mut simulation = Simulation::new(&job, &options).unwrap();
        [timed(|| simulation.step().unwrap())]
    });
    1e9 * seconds / (POINTS * POINTS) as f64
}

pub fn at_any_step() {
    for kinetic in ["sqrt(1 + px^2 + py^2)", "hypot(px, py)"] {
        let usual = drift(kinetic, BUMP, 30.0);
        let cases = [
            ("flat data", "1", 300.0),
            ("half-flat data", &format!("min({BUMP}, -0.9)"), 30.0),
            ("a step 10 times as long", BUMP, 300.0),
            ("a step 100 times as long", BUMP, 3000.0),
        ];
        println!("  {kinetic}: {usual:.0} ns a point for a drift of 30 cells");
        for (what, initial, cells) in cases {
            report(&format!("{what} ÷ that"), drift(kinetic, initial, cells) / usual, AtMost(1.5), "");
        }
    }
    let [coupled, swept] = ["(px^2 + px*py + py^2)/2", "p^2/2"].map(|kinetic| drift(kinetic, BUMP, 10.0));
    println!("  a mass matrix: {coupled:.0} ns a point; two sweeps: {swept:.1}");
}
