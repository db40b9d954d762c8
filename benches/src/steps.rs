//! Whole steps and whole runs of the default scheme on the oblique 3D problem.

use std::f64::consts::TAU;
use std::io::Write;

use weakkam::{Existing, Options};
use weakkam_formula::{Formula, Scope};
use weakkam_kernel::{Kernel, Parabola, Reach};
use weakkam_scheduler::{Convolution, Field, Sweep, fewest_tasks};
use weakkam_solver::{
    Axis, Boundary, Grid, Kinetic, Law, Method, Plan, Precision, Problem, Source, State, Stepper, Tables,
};
use weakkam_tests::exact::oblique;
use weakkam_tests::{Ran, Sandbox, job, largest_error, program};

use crate::Target::{AtLeast, AtMost};
use crate::{least, on_threads, report, timed};

pub fn formula(text: &str) -> Formula {
    Scope::default().variable("x", 0).variable("y", 1).variable("z", 2).variable("t", 3).parse(text).unwrap()
}

/// A problem with K = p²/2 on a periodic cube.
pub fn problem(axis: Axis, shift: &[f64], potential: &str, initial: &str) -> Problem {
    let grid = Grid::new(vec![axis; shift.len()]);
    let kinetic = Kinetic::PerAxis(vec![Law::Hamiltonian(formula("x^2/2")); shift.len()]);
    Problem::new(
        grid,
        kinetic,
        shift.into(),
        Source::Formula(formula(potential)),
        Source::Formula(formula(initial)),
    )
}

pub fn against_its_sweeps() {
    const POINTS: usize = 256;
    for (factor, limit) in [("1", 1.3), ("cos(t)", 1.8)] {
        let potential = format!("(0.5*cos(x + y) + 0.3*cos(x - y) + cos(z))*{factor}");
        let problem = problem(
            Axis::new(POINTS, 0.0, TAU, Boundary::Periodic),
            &[0.0; 3],
            &potential,
            "sin(x + y)/2 + sin(x - y)/2 + sin(z)/2",
        );
        let plan = Plan::new(&problem, &Method::default(), (0.0, 2.0), false).unwrap();
        let clock = &plan.choice.clock;
        let h = problem.grid.spacing();
        let shape = problem.grid.shape();
        let kernel = Kernel::quadratic_subgrid(
            Parabola::new(h * h / clock.longest_step(), 0.0, 0.0),
            Reach::new(-130, 130),
        );
        let sweep = Sweep::new(kernel, Boundary::Periodic, Convolution::Exact);
        let mut whole = 0.0;
        let mut sweeps = 0.0;
        let state = on_threads(1, || {
            let mut stepper = Stepper::new(&problem, &plan, Tables(2)).unwrap();
            let mut state = State::initial(&problem, 0.0, Precision::Double, false).unwrap();
            let mut copy = Field::zeros(state.u.count()).unwrap();
            for step in 0..clock.steps() {
                copy.copy_from(&state.u.to_doubles());
                sweeps += timed(|| (0..6).for_each(|pass| _ = sweep.apply(&mut copy, &shape, pass % 3)));
                whole +=
                    timed(|| stepper.step(&mut state, clock.time(step), clock.step_after(step)).unwrap());
            }
            state
        });
        let mut detail =
            format!("{:.1} ns a point a step", 1e9 * whole / (clock.steps() as f64 * state.u.count() as f64));
        if factor == "1" {
            detail += &format!("; error {:.0e}", largest_error(&state.u.to_doubles(), &oblique(3, POINTS)));
        }
        report(&format!("a step with V·{factor} ÷ its sweeps, 256³"), whole / sweeps, AtMost(limit), &detail);
    }
}

pub fn storing() {
    let sandbox = Sandbox::default();
    let mut options = Options::default();
    options.output = Some(sandbox.path("out.h5"));
    options.existing = Existing::Overwrite;
    let job = job("oblique3d", &["grid.points=256", "output.frames=all"]);
    for threads in [1, 2] {
        options.threads = Some(threads);
        let [storing, computing, writing] = least(3, || {
            let stored = job.run(&options).unwrap();
            std::fs::remove_file(sandbox.path("out.h5")).unwrap();
            let mut file = std::fs::File::create(sandbox.path("bytes")).unwrap();
            let block = vec![1u8; 1 << 20];
            let writing =
                timed(|| (0..stored.file_bytes >> 20).for_each(|_| file.write_all(&block).unwrap()));
            std::fs::remove_file(sandbox.path("bytes")).unwrap();
            drop(file);
            [stored.seconds, timed(|| drop(job.solve(&options).unwrap())), writing]
        });
        let detail =
            format!("{storing:.2} s; computing alone {computing:.2} s, writing alone {writing:.2} s");
        report(
            &format!("storing every step ÷ the slower, {threads} thread(s)"),
            storing / computing.max(writing),
            AtMost(1.2),
            &detail,
        );
    }
}

/// What `output.tolerance` saves on one frame, and what it costs.
pub fn rounding() {
    const POINTS: f64 = 256.0 * 256.0 * 256.0;
    let sandbox = Sandbox::default();
    let store = |settings: &str| {
        let job =
            "run oblique3d.toml --json --overwrite --threads 1 --set grid.points=256 --set output.frames=1";
        let summary = sandbox.ok(&format!("{job} {settings}")).json();
        let figure = |key: &str| summary[key].as_f64().unwrap();
        [figure("file_bytes"), figure("cpu_seconds") - figure("stepping_seconds")]
    };
    let [whole, plain_seconds] = least(3, || store(""));
    for (settings, target) in [("--set output.tolerance=1e-5", 4.0), ("--set output.tolerance=1e-3", 4.0)] {
        let [bytes, seconds] = least(3, || store(settings));
        let cost = 1e9 * (seconds - plain_seconds) / POINTS;
        let detail = format!("{:.2} bytes a value, for {cost:.0} ns of CPU", bytes / POINTS);
        report(
            &format!("a 256³ frame ÷ one with {}", &settings[6..]),
            whole / bytes,
            AtLeast(target),
            &detail,
        );
    }
}

/// The CPU time of this process so far, in seconds.
fn cpu_seconds() -> f64 {
    let status = std::fs::read_to_string("/proc/self/stat").unwrap();
    status
        .rsplit(')')
        .next()
        .unwrap()
        .split_whitespace()
        .skip(11)
        .take(2)
        .map(|ticks| ticks.parse::<f64>().unwrap() / 100.0)
        .sum()
}

/// The time so far for which the host of a virtual machine has kept its cores from it, in seconds.
fn stolen_seconds() -> f64 {
    let status = std::fs::read_to_string("/proc/stat").unwrap();
    status.split_whitespace().nth(8).unwrap().parse::<f64>().unwrap() / 100.0
}

/// The serial share is the time for which one of two cores stands idle, over the CPU time. Stolen
/// time is neither, and is shown beside it.
pub fn serial_share() {
    let sandbox = Sandbox::default();
    let mut options = Options::default();
    options.output = Some(sandbox.path("out.h5"));
    options.threads = Some(2);
    let job = job("oblique3d", &["grid.points=512", "output.frames=1"]);
    let exact = oblique(3, 512);
    let show = |what: &str, [wall, cpu, stolen]: [f64; 3], u: &[f64]| {
        let detail = format!(
            "{wall:.1} s, CPU {cpu:.1} s, stolen {stolen:.1} s; error {:.0e}",
            largest_error(u, &exact)
        );
        report(
            &format!("serial % of a 512³ run, {what}"),
            100.0 * (2.0 * wall - cpu - stolen) / cpu,
            AtMost(1.0),
            &detail,
        );
    };
    let cpu = cpu_seconds();
    let stolen = stolen_seconds();
    let mut u = Vec::new();
    let wall = timed(|| u = job.solve(&options).unwrap());
    show("copied to memory", [wall, cpu_seconds() - cpu, stolen_seconds() - stolen], &std::mem::take(&mut u));
    let stolen = stolen_seconds();
    let run = job.run(&options).unwrap();
    show(
        "written to disk",
        [run.seconds, run.cpu_seconds, stolen_seconds() - stolen],
        &sandbox.last("out.h5", "u"),
    );
    for shape in [[8, 8, 100_000], [100_000, 8, 8]] {
        report(
            &format!("model: fewest tasks a pass, {shape:?}"),
            fewest_tasks(&shape) as f64,
            AtLeast(128.0),
            "counted for 64 threads, not measured",
        );
    }
}

/// Needs the program to be built with MPI; `MPIRUN` is the launcher and its options.
pub fn over_mpi() {
    let sandbox = Sandbox::default();
    let launcher = std::env::var("MPIRUN").unwrap_or("mpirun".into());
    let arguments = "run oblique3d.toml --set grid.points=256 --set output.frames=1 --overwrite";
    let mut words = launcher.split_whitespace();
    let mut ranks = std::process::Command::new(words.next().unwrap());
    ranks.args(words).args(["-n", "2"]).arg(program()).args(arguments.split(' ')).args([
        "--threads",
        "1",
        "-o",
        "ranks.h5",
    ]);
    ranks.current_dir(sandbox.path(""));
    let [two, one] = least(3, || {
        [
            timed(|| drop(Ran::from(ranks.output().unwrap()).ends(0, &[]))),
            timed(|| drop(sandbox.ok(&format!("{arguments} --threads 2")))),
        ]
    });
    let difference = largest_error(&sandbox.last("ranks.h5", "u"), &sandbox.last("oblique3d.h5", "u"));
    report(
        "two ranks ÷ two threads, 256³",
        two / one,
        AtMost(1.3),
        &format!("{two:.2} s and {one:.2} s; they differ by {difference:.0e}"),
    );
}
