//! weakkam beside its peers: the same problems and cores, in double precision. `peers.py` runs
//! their side, and leaves their compile time out; ours is the whole process, output file included.

use std::f64::consts::TAU;
use std::fmt::Write;
use std::process::Command;

use weakkam_kernel::{Boundary, Kernel, Parabola, Reach};
use weakkam_scheduler::{Convolution, Sweep, sweep_all};
use weakkam_tests::exact::oblique;
use weakkam_tests::{Ran, Sandbox, largest_error, repository};

use crate::Target::AtLeast;
use crate::sweeps::{Case, Data};
use crate::{least, report, timed};

/// Runs `peers.py` in the sandbox, and returns what it prints.
fn python(sandbox: &Sandbox, arguments: &str) -> String {
    let mut command = Command::new(repository().join(".tools/peers/bin/python"));
    command
        .arg(repository().join("benches/peers.py"))
        .args(arguments.split(' '))
        .current_dir(sandbox.path(""));
    Ran::from(command.output().expect("`make compare` installs the peers")).ends(0, &[]).stdout
}

/// The peer's time and its result.
fn peer(sandbox: &Sandbox, arguments: &str) -> (f64, Vec<f64>) {
    let seconds = python(sandbox, arguments).trim().parse().unwrap();
    let bytes = std::fs::read(sandbox.path("result.bin")).unwrap();
    (seconds, bytes.as_chunks::<8>().0.iter().map(|bytes| f64::from_ne_bytes(*bytes)).collect())
}

pub fn itk() {
    let sandbox = Sandbox::default();
    for shape in [&[4096; 2][..], &[256; 3]] {
        let mut case = Case::new(shape, Data::Smooth);
        let n = shape[0] as isize;
        let h = TAU / n as f64;
        sandbox
            .write("input.bin", case.source.iter().flat_map(|value| value.to_ne_bytes()).collect::<Vec<_>>());
        let (theirs, expected) = peer(&sandbox, &format!("erode {} {n} {h} {}", shape.len(), h.sqrt()));
        let kernel = Kernel::quadratic(Parabola::new(case.curvature(0), 0.0, 0.0), Reach::new(1 - n, n - 1));
        let sweeps = vec![Sweep::new(kernel, Boundary::Open, Convolution::Exact); shape.len()];
        let [ours] = least(10, || {
            case.field.copy_from(&case.source);
            [timed(|| _ = sweep_all(&mut case.field, shape, &sweeps, None))]
        });
        let detail = format!(
            "{ours:.3} s and {theirs:.2} s; they differ by {:.0e}",
            largest_error(&case.field, &expected)
        );
        report(&format!("ITK ÷ one drift, {shape:?}"), theirs / ours, AtLeast(10.0), &detail);
    }
}

#[derive(Clone, Copy)]
struct Measured {
    points: usize,
    seconds: f64,
    largest: f64,
    mean: f64,
}

impl Measured {
    fn new(points: usize, seconds: f64, u: &[f64], dimension: usize) -> Self {
        let exact = oblique(dimension, points);
        let mean = u.iter().zip(&exact).map(|(u, exact)| (u - exact).abs()).sum::<f64>() / u.len() as f64;
        Self { points, seconds, largest: largest_error(u, &exact), mean }
    }

    fn ours(sandbox: &Sandbox, dimension: usize, points: usize) -> Self {
        let command = format!(
            "run oblique{dimension}d.toml -o out.h5 --overwrite --set output.frames=1 --set grid.points={points}"
        );
        let [seconds] = least(5, || [timed(|| drop(sandbox.ok(&command)))]);
        Self::new(points, seconds, &sandbox.last("out.h5", "u"), dimension)
    }

    fn describe(self) -> String {
        format!(
            "{} points, {:.3} s, errors {:.1e} and {:.1e}",
            self.points, self.seconds, self.largest, self.mean
        )
    }
}

pub fn hj_reachability() {
    let sandbox = Sandbox::default();
    let mut curves = String::new();
    for (dimension, sizes) in [(2, &[32, 64, 128, 256, 512][..]), (3, &[16, 32, 64, 128])] {
        let both = |&points: &usize| {
            let (seconds, u) = peer(&sandbox, &format!("solve {dimension} {points}"));
            [Measured::ours(&sandbox, dimension, points), Measured::new(points, seconds, &u, dimension)]
        };
        let rows: Vec<_> = sizes.iter().map(both).collect();
        for (name, found) in rows.iter().flat_map(|row| ["weakkam", "hj_reachability"].into_iter().zip(row)) {
            println!("  {dimension}D, {name:<16}{}", found.describe());
            writeln!(curves, "{name},{dimension},{},{}", found.seconds, found.largest).unwrap();
        }
        let [ours, theirs] = rows[rows.len() - 1];
        report(
            &format!("{dimension}D, same grid: their time ÷ ours"),
            theirs.seconds / ours.seconds,
            AtLeast(200.0),
            "",
        );
        report(
            &format!("{dimension}D, same grid: their error ÷ ours"),
            theirs.largest / ours.largest,
            AtLeast(100.0),
            "",
        );
        // Downwards, so that a coarse grid that is only lucky does not count.
        let coarser = std::iter::successors(Some(ours.points.min(160)), |points| Some(points * 7 / 8))
            .map(|points| Measured::ours(&sandbox, dimension, points));
        let matched = coarser
            .take_while(|ours| ours.largest <= theirs.largest && ours.mean <= theirs.mean)
            .last()
            .unwrap_or(ours);
        report(
            &format!("{dimension}D, same errors: their time ÷ ours"),
            theirs.seconds / matched.seconds,
            AtLeast(1000.0),
            &matched.describe(),
        );
    }
    sandbox.write("curves.csv", curves);
    python(&sandbox, "draw");
    std::fs::create_dir_all(repository().join("out"))
        .and_then(|()| std::fs::copy(sandbox.path("peers.png"), repository().join("out/peers.png")))
        .unwrap();
    println!("  error against time: out/peers.png");
}
