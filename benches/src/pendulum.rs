//! The paper's largest run, the pendulum on 2¹⁸ points, beside the quicker ways to its result.

use weakkam::Options;
use weakkam_tests::exact::Line;
use weakkam_tests::{job, largest_error};

use crate::{least, timed};

pub fn largest_run() {
    let euler = "method.scheme=euler";
    let blocks = "method.convolution=blocks";
    for (name, points, method) in [
        ("euler, blocks, η = h", 1 << 18, &[euler, blocks, "method.eta=h"][..]),
        ("euler, exact convolution", 1 << 18, &[euler]),
        ("default", 1 << 18, &[]),
        ("default", 1 << 11, &[]),
        ("default", 1 << 6, &[]),
    ] {
        let grid = format!("grid.points={points}");
        let job = job("pendulum", &[method, &[&grid]].concat());
        let mut u = Vec::new();
        let [seconds] = least(2, || [timed(|| u = job.solve(&Options::default()).unwrap())]);
        let error = largest_error(&u, &Line::pendulum().solve(points));
        println!("{name:<28}{points:>7} points{seconds:>10.4} s; error {error:.1e}");
    }
}
