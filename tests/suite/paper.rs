//! The paper's scheme and its convolution.

use weakkam_tests::exact::Line;
use weakkam_tests::{Sandbox, largest_error, solve};

use crate::at_most;

#[test]
fn characteristics_give_the_published_values_at_zero() {
    let cases = [
        (Line::pendulum(), -13.0),
        (Line::forced(), -8.140_157_021_201),
        (Line::cosh(), -4.995_785_502_834),
        (Line::wave(2.0, 0.5), -1.196_616_924_284),
        (Line::wave(2.0, 0.3), -0.824_613_897_562),
        (Line::wave(1.0, 1.0), -2.112_922_704_167),
    ];
    for (line, expected) in cases {
        at_most("u(0)", (line.solve(8)[0] - expected).abs(), 7e-10);
    }
}

#[test]
fn the_three_convolutions_agree() {
    let grids = [
        ("forced", "grid.points=700", "equation.shift=40"),
        ("oblique2d", "grid.points=[50,37]", "equation.shift=[1,-2]"),
        ("oblique3d", "grid.points=[20,17,24]", "grid.boundary=[open,periodic,open]"),
    ];
    for (name, points, more) in grids {
        let [auto, blocks, naive] = ["auto", "blocks", "naive"].map(|convolution| {
            solve(
                name,
                &[
                    points,
                    more,
                    "time.end=1",
                    "method.scheme=euler",
                    &format!("method.convolution={convolution}"),
                ],
            )
        });
        at_most(name, largest_error(&auto, &naive).max(largest_error(&blocks, &naive)), 1e-14);
    }
}

#[test]
fn euler_has_the_known_errors_on_the_pendulum() {
    for (points, expected) in [(512, 0.11), (2048, 0.056)] {
        let error = largest_error(
            &solve("pendulum", &["method.scheme=euler", &format!("grid.points={points}")]),
            &Line::pendulum().solve(points),
        );
        at_most("euler", (error / expected - 1.0).abs(), 0.03);
    }
}

#[test]
fn a_tolerance_of_h_keeps_the_error_and_cuts_the_blocks() {
    let sandbox = Sandbox::default();
    let exact = Line::pendulum().solve(4096);
    for (eta, blocks) in [("0", 250.0..350.0), ("h", 1.0..10.0)] {
        let settings = "--set method.scheme=euler --set method.convolution=blocks --set grid.points=4096 --set output.frames=1";
        let summary = sandbox
            .ok(&format!("run pendulum.toml --overwrite --json {settings} --set method.eta={eta}"))
            .json();
        assert!(blocks.contains(&summary["blocks_mean"].as_f64().unwrap()), "{summary}");
        at_most(
            "error − 0.039",
            (largest_error(&sandbox.last("pendulum.h5", "u"), &exact) - 0.039).abs(),
            1e-3,
        );
    }
}
