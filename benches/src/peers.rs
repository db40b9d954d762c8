//! weakkam beside its peers: the same problems, cores, precision and tries. `peers.py` runs
//! their side, and leaves their compile time out; ours is the whole process, output file included.

use std::f64::consts::TAU;
use std::fmt::Write;
use std::process::Command;

use weakkam_kernel::{Boundary, Kernel, Parabola, Reach, Real};
use weakkam_scheduler::{Convolution, Field, Sweep, sweep_all};
use weakkam_tests::exact::{oblique, relativistic};
use weakkam_tests::{Ran, Sandbox, largest_error, repository};

use crate::Target::{AtLeast, AtMost};
use crate::sweeps::{Case, Data};
use crate::{least, report, timed};

/// Each side of a contest gets so many, and its least time counts.
const TRIES: usize = 5;

/// Runs `peers.py` in the sandbox, and returns what it prints.
fn python(sandbox: &Sandbox, tries: usize, arguments: &str) -> String {
    let mut command = Command::new(repository().join(".tools/peers/bin/python"));
    command
        .arg(repository().join("benches/peers.py"))
        .arg(tries.to_string())
        .args(arguments.split(' '))
        .current_dir(sandbox.path(""));
    Ran::from(command.output().expect("`make compare` installs the peers")).ends(0, &[]).stdout
}

/// The peer's time and its result.
fn peer(sandbox: &Sandbox, tries: usize, arguments: &str) -> (f64, Vec<f64>) {
    let seconds = python(sandbox, tries, arguments).trim().parse().unwrap();
    let bytes = std::fs::read(sandbox.path("result.bin")).unwrap();
    (seconds, bytes.as_chunks::<8>().0.iter().map(|bytes| f64::from_ne_bytes(*bytes)).collect())
}

/// One drift in memory that is already there, on both sides.
pub fn itk() {
    for shape in [&[4096; 2][..], &[256; 3]] {
        drift_beside_itk::<f64>(shape, 12.0);
        drift_beside_itk::<f32>(shape, 20.0);
    }
}

fn drift_beside_itk<T: Real>(shape: &[usize], target: f64) {
    let sandbox = Sandbox::default();
    let case = Case::new(shape, Data::Smooth);
    let n = shape[0] as isize;
    let h = TAU / n as f64;
    let bits = 8 * size_of::<T>();
    sandbox.write("input.bin", case.source.iter().flat_map(|value| value.to_ne_bytes()).collect::<Vec<_>>());
    let (theirs, expected) =
        peer(&sandbox, TRIES, &format!("erode {} {n} {h} {} float{bits}", shape.len(), h.sqrt()));
    let kernel = Kernel::quadratic(Parabola::new(case.curvature(0), 0.0, 0.0), Reach::new(1 - n, n - 1));
    let sweeps = vec![Sweep::new(kernel, Boundary::Open, Convolution::Exact); shape.len()];
    let source: Vec<T> = case.source.iter().map(|&value| T::of(value)).collect();
    let mut field = Field::<T>::zeros(source.len()).unwrap();
    let [ours] = least(TRIES, || {
        field.copy_from(&source);
        [timed(|| _ = sweep_all(&mut field, shape, &sweeps, None))]
    });
    let found: Vec<f64> = field.iter().map(|value| value.wide()).collect();
    let detail =
        format!("{ours:.3} s and {theirs:.2} s; they differ by {:.0e}", largest_error(&found, &expected));
    report(&format!("ITK ÷ one drift, {bits} bits, {shape:?}"), theirs / ours, AtLeast(target), &detail);
}

/// The wheel's `weakkam.drift` and its peers in one process, where each side makes its own result.
pub fn from_python() {
    for line in python(&Sandbox::default(), TRIES, "python").lines() {
        let [what, figures @ ..] = &line.split(';').collect::<Vec<_>>()[..] else { continue };
        let figures: Vec<f64> = figures.iter().map(|figure| figure.parse().unwrap()).collect();
        let [target, theirs, ours, difference] = figures[..] else { panic!("peers.py printed {line}") };
        let detail = format!("{ours:.3} s and {theirs:.2} s; they differ by {difference:.0e}");
        report(what, theirs / ours, AtLeast(target), &detail);
    }
}

pub fn exponax() {
    const MEMBERS: u64 = 1000;
    let sandbox = Sandbox::default();
    let [ours] = least(TRIES, || [timed(|| drop(sandbox.ok("run burgers.toml --overwrite")))]);
    let all = |field: &str, frame: usize| {
        let mut output = sandbox.open("burgers.h5");
        let mut values = Vec::new();
        for member in 0..MEMBERS {
            output = output.member(member).unwrap();
            values.extend(output.frame(field, frame).unwrap());
        }
        values
    };
    sandbox.write("input.bin", all("u", 0).iter().flat_map(|value| value.to_ne_bytes()).collect::<Vec<_>>());
    let (theirs, exact) = peer(&sandbox, TRIES, &format!("burgers {MEMBERS} 1024"));
    let error = largest_error(&all("gradient_x", 1), &exact);
    report("the error of our velocity ÷ 1e-6", 1e6 * error, AtMost(1.0), &format!("{error:.1e}"));
    let [theirs, ours] = [theirs, ours].map(|seconds| 1e3 * seconds / MEMBERS as f64);
    report(
        "exponax ÷ ours",
        theirs / ours,
        AtLeast(30.0),
        &format!("{theirs:.1} ms and {ours:.2} ms a member"),
    );
}

/// A job that both sides solve, and the leads that weakkam should have on it.
struct Contest {
    job: &'static str,
    dimension: usize,
    exact: fn(usize, usize) -> Vec<f64>,
    sizes: &'static [usize],
    /// In time on the same grid, in error there, and in time at the same errors.
    leads: [f64; 3],
}

const CONTESTS: [Contest; 4] = [
    Contest {
        job: "oblique2d",
        dimension: 2,
        exact: oblique,
        sizes: &[32, 64, 128, 256, 512],
        leads: [300.0, 100.0, 1500.0],
    },
    Contest {
        job: "oblique3d",
        dimension: 3,
        exact: oblique,
        sizes: &[16, 32, 64, 128],
        leads: [300.0, 100.0, 1500.0],
    },
    Contest {
        job: "relativistic2d",
        dimension: 2,
        exact: relativistic,
        sizes: &[512],
        leads: [40.0, 100.0, 100.0],
    },
    Contest {
        job: "relativistic3d",
        dimension: 3,
        exact: relativistic,
        sizes: &[128],
        leads: [10.0, 10.0, 100.0],
    },
];

#[derive(Clone, Copy)]
struct Measured {
    points: usize,
    seconds: f64,
    largest: f64,
    mean: f64,
}

impl Measured {
    fn new(contest: &Contest, points: usize, seconds: f64, u: &[f64]) -> Self {
        let exact = (contest.exact)(contest.dimension, points);
        let mean = u.iter().zip(&exact).map(|(u, exact)| (u - exact).abs()).sum::<f64>() / u.len() as f64;
        Self { points, seconds, largest: largest_error(u, &exact), mean }
    }

    fn ours(sandbox: &Sandbox, contest: &Contest, points: usize) -> Self {
        let command =
            format!("run {}.toml -o out.h5 --set output.frames=1 --set grid.points={points}", contest.job);
        let run = || {
            let _ = std::fs::remove_file(sandbox.path("out.h5"));
            timed(|| drop(sandbox.ok(&command)))
        };
        // The peer's first call, which compiles it and maps its memory, is not timed either.
        run();
        let seconds = run();
        Self::new(contest, points, seconds, &sandbox.last("out.h5", "u"))
    }

    fn theirs(sandbox: &Sandbox, contest: &Contest, points: usize) -> Self {
        let (seconds, u) = peer(sandbox, 1, &format!("solve {} {points}", contest.job));
        Self::new(contest, points, seconds, &u)
    }

    fn or_faster(self, other: Self) -> Self {
        if other.seconds < self.seconds { other } else { self }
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
    for contest in &CONTESTS {
        let Contest { job, dimension, sizes, leads, .. } = contest;
        let both = |&points: &usize| {
            [Measured::ours(&sandbox, contest, points), Measured::theirs(&sandbox, contest, points)]
        };
        let mut rows: Vec<_> = sizes.iter().map(both).collect();
        let [ours, theirs] = rows[rows.len() - 1];
        // Downwards, so that a coarse grid that is only lucky does not count.
        let coarser = std::iter::successors(Some(ours.points.min(160)), |points| Some(points * 7 / 8))
            .map(|points| Measured::ours(&sandbox, contest, points));
        let mut matched =
            coarser.take_while(|ours| ours.largest <= theirs.largest && ours.mean <= theirs.mean).last();
        // The sides take turns, so that a busy spell on the machine cannot cover all the tries of one.
        for _ in 1..TRIES {
            for (row, again) in rows.iter_mut().zip(sizes.iter().map(both)) {
                *row = [0, 1].map(|side| row[side].or_faster(again[side]));
            }
            matched = matched.map(|best| best.or_faster(Measured::ours(&sandbox, contest, best.points)));
        }
        for (name, found) in rows.iter().flat_map(|row| ["weakkam", "hj_reachability"].into_iter().zip(row)) {
            println!("  {job}, {name:<16}{}", found.describe());
            if sizes.len() > 1 {
                writeln!(curves, "{name},{dimension},{},{}", found.seconds, found.largest).unwrap();
            }
        }
        let [ours, theirs] = rows[rows.len() - 1];
        let same_grid = [("time", theirs.seconds / ours.seconds), ("error", theirs.largest / ours.largest)];
        for ((what, ratio), &lead) in same_grid.into_iter().zip(leads) {
            report(&format!("{job}, same grid: their {what} ÷ ours"), ratio, AtLeast(lead), "");
        }
        match matched {
            Some(ours) => {
                let what = format!("{job}, same errors: their time ÷ ours");
                report(&what, theirs.seconds / ours.seconds, AtLeast(leads[2]), &ours.describe());
            }
            None => println!("  {job}: no coarser grid of ours matches both of their errors"),
        }
    }
    sandbox.write("curves.csv", curves);
    python(&sandbox, 1, "draw");
    std::fs::create_dir_all(repository().join("out"))
        .and_then(|()| std::fs::copy(sandbox.path("peers.png"), repository().join("out/peers.png")))
        .unwrap();
    println!("  error against time: out/peers.png");
}
