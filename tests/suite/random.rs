//! Random numbers and fields: their stream, their spectra, and forcing that is renewed.

use std::f64::consts::{PI, TAU};

use weakkam::{Job, Options, Simulation};
use weakkam_tests::{Sandbox, largest_error};

use crate::at_most;

/// The field with this `spectrum` on `grid`, for one member.
fn field(grid: &str, spectrum: &str, member: u32) -> Vec<f64> {
    let job = format!(
        "grid = {{ {grid} }}\nrandom.g.spectrum = '{spectrum}'\nequation.initial = 'g'\ntime.end = 1\n\
         ensemble = {{ seed = 7, member = {member} }}"
    );
    let mut options = Options::default();
    options.threads = Some(1);
    Simulation::new(&Job::from_toml(&job).unwrap(), &options).unwrap().u().iter().copied().collect()
}

/// The coefficient of the mode with these wave `numbers`, on a periodic grid of this `shape`.
fn coefficient(values: &[f64], shape: &[usize], numbers: &[i32]) -> [f64; 2] {
    let term = |(mut point, value): (usize, &f64)| {
        let mut turns = 0.0;
        for (&points, &number) in shape.iter().zip(numbers) {
            turns += f64::from(number) * (point % points) as f64 / points as f64;
            point /= points;
        }
        [(TAU * turns).cos(), -(TAU * turns).sin()].map(|part| part * value / values.len() as f64)
    };
    values.iter().enumerate().map(term).fold([0.0; 2], |sum, term| [sum[0] + term[0], sum[1] + term[1]])
}

#[test]
fn the_stream_never_changes() {
    let line = field("points = 16, upper = 1", "k^-2", 3);
    let cube = field("points = [6, 5, 4], upper = 2", "k^-2", 3);
    let sandbox = Sandbox::default();
    sandbox.ok("run turbulence.toml --set grid.points=16 --set time.end=1 --set random.b={normal=[1,2]} --set ensemble.members=2");
    let output = sandbox.open("turbulence.h5").member(1).unwrap();
    let found =
        [line[5], cube[77], output.dataset("random/a").unwrap()[1], output.dataset("random/b").unwrap()[1]];
    assert!(
        largest_error(
            &found,
            &[0.0006911503641925942, -1.706391403253615, 0.5789805354752073, -5.562603299193148]
        ) < 1e-14,
        "{found:?}"
    );
}

#[test]
fn each_mode_has_the_variance_that_the_spectrum_gives() {
    const MEMBERS: u32 = 600;
    let spectrum = |kx: f64, ky: f64| (1.0 + 0.3 * (kx * ky).tanh()) / (kx * kx + ky * ky);
    let fields: Vec<_> = (0..MEMBERS)
        .map(|m| field("points = [6, 4], upper = [1, 3]", "(1 + 0.3*tanh(kx*ky))/k^2", m))
        .collect();
    // With the highest modes, which are their own opposites.
    for numbers in [[1, 0], [0, 1], [1, 1], [1, -1], [2, -1], [3, 0], [0, 2], [3, 2], [0, 0]] {
        let power = |values: &Vec<f64>| {
            coefficient(values, &[6, 4], &numbers).iter().map(|part| part * part).sum::<f64>()
        };
        let mean = fields.iter().map(power).sum::<f64>() / f64::from(MEMBERS);
        match numbers {
            [0, 0] => at_most("the mean", mean, 1e-30),
            [x, y] => at_most(
                "the power",
                (mean / spectrum(TAU * f64::from(x), TAU * f64::from(y) / 3.0) - 1.0).abs(),
                0.18,
            ),
        }
    }
}

#[test]
fn a_finer_grid_only_adds_modes() {
    for (coarse, fine) in [(&[9][..], &[32][..]), (&[8, 7], &[16, 21]), (&[8, 7, 9], &[11, 14, 16])] {
        let [a, b] = [coarse, fine].map(|shape| field(&format!("points = {shape:?}, upper = 2"), "k^-3", 1));
        for numbers in [[1, 0, 0], [3, -2, 1], [2, 3, -3], [0, 1, -2]] {
            let [a, b] = [coefficient(&a, coarse, &numbers), coefficient(&b, fine, &numbers)];
            at_most("a low mode", largest_error(&a, &b), 1e-15);
        }
    }
}

#[test]
fn an_open_or_moved_grid_sees_a_piece_of_the_same_field() {
    let whole = field("points = [16, 12], upper = [2, 4]", "k < 8", 0);
    let piece = field("points = [9, 7], upper = [1, 2], boundary = 'open'", "k < 8", 0);
    let expected: Vec<_> = whole.chunks(16).take(7).flat_map(|row| row[..9].to_vec()).collect();
    at_most("open", largest_error(&piece, &expected), 1e-13);
    let moved = field("points = [16, 12], lower = [0.25, -1], upper = [2.25, 3]", "k < 8", 0);
    let expected: Vec<_> =
        (0..192).map(|point| whole[(point / 16 + 9) % 12 * 16 + (point + 2) % 16]).collect();
    at_most("moved", largest_error(&moved, &expected), 1e-13);
}

#[test]
fn numbers_have_their_distributions() {
    let sandbox = Sandbox::default();
    sandbox.write(
        "j.toml",
        "grid = { points = 4, upper = 1 }\nrandom = { a.uniform = [1, 2], b.normal = [-3, 0.5] }\n\
         equation = { initial = 'b', potential = 'a' }\nensemble.members = 2000\ntime.end = 1\noutput.frames = 1",
    );
    sandbox.ok("run j.toml");
    let [a, b] = ["random/a", "random/b"].map(|name| sandbox.open("j.h5").dataset(name).unwrap());
    let mean = |of: &dyn Fn(usize) -> f64| (0..2000).map(of).sum::<f64>() / 2000.0;
    assert!(a.iter().all(|a| (1.0..2.0).contains(a)));
    at_most("uniform", (mean(&|m| (a[m] - 1.5).powi(2)) * 12.0 - 1.0).abs(), 0.06);
    at_most("normal", (mean(&|m| (b[m] + 3.0).abs()) / (0.5 * (2.0 / PI).sqrt()) - 1.0).abs(), 0.06);
    at_most("apart", mean(&|m| (a[m] - 1.5) * (b[m] + 3.0)).abs(), 0.01);
    let u = sandbox.open("j.h5").member(1234).unwrap().frame("u", 0).unwrap();
    at_most("in the equation", (u[0] - (b[1234] - a[1234])).abs(), 1e-14);
}

#[test]
fn a_renewed_field_is_steady_between_renewals_on_which_the_steps_end() {
    // So heavy a particle does not move, and u is minus the integral of V.
    let sandbox = Sandbox::default();
    let run = "run turbulence.toml --overwrite --set grid.points=64 --set ensemble.member=2 --set equation.viscosity=0 \
               --set equation.kinetic=1e-7*p^2 --set random.f.renew=0.3 --set time.end=0.9 --set output.frames=7";
    let rises = |potential: &str| {
        sandbox.ok(&format!("{run} --set equation.potential={potential}"));
        let frames: Vec<_> =
            (0..7).map(|frame| sandbox.open("turbulence.h5").frame("u", frame).unwrap()).collect();
        let rise = |pair: &[Vec<f64>]| pair[1].iter().zip(&pair[0]).map(|(b, a)| b - a).collect::<Vec<_>>();
        frames.windows(2).map(rise).collect::<Vec<_>>()
    };
    let plain = rises("f");
    for renewal in 0..3 {
        at_most("within one", largest_error(&plain[2 * renewal], &plain[2 * renewal + 1]), 2e-6);
        assert!(largest_error(&plain[2 * renewal], &plain[(2 * renewal + 2) % 6]) > 0.05);
    }
    for (index, (found, plain)) in rises("f*cos(9*t)").iter().zip(&plain).enumerate() {
        let [from, to] = [index, index + 1].map(|frame| (1.35 * frame as f64).sin());
        at_most(
            "with t",
            largest_error(found, &plain.iter().map(|rise| rise * (to - from) / 1.35).collect::<Vec<_>>()),
            1.2e-4,
        );
    }
}

#[test]
fn a_forced_run_converges_and_resumes_with_the_same_bits() {
    let sandbox = Sandbox::default();
    let run = "run turbulence.toml --set ensemble.member=5 --set equation.viscosity=0 --set time.end=3 --set output.frames=3";
    let summary = sandbox.ok(&format!("{run} --set grid.points=512 -o coarse.h5 --json --estimate")).json();
    sandbox.ok(&format!("{run} --set grid.points=4096 -o fine.h5"));
    let fine: Vec<_> = sandbox.last("fine.h5", "u").into_iter().step_by(8).collect();
    let error = largest_error(&sandbox.last("coarse.h5", "u"), &fine);
    at_most("forced", error, 1e-4);
    assert!(error < summary["error_estimate"].as_f64().unwrap(), "{summary}");
    sandbox.run(&format!("{run} --set grid.points=512 -o cut.h5 --max-time 0")).ends(3, &[]);
    sandbox.ok(&format!("{run} --set grid.points=512 -o cut.h5 --resume"));
    assert!(sandbox.contents("cut.h5") == sandbox.contents("coarse.h5"));
    sandbox
        .run(&format!("{run} --set grid.points=512 -o cut.h5 --resume --set ensemble.seed=1"))
        .ends(2, &["ensemble.seed"]);
}

#[test]
fn mistakes_in_what_is_random_are_refused_with_their_place() {
    let sandbox = Sandbox::default();
    for (setting, cause) in [
        ("random.g.spectrum=k-20", "is -13.72 at k = 6.283"),
        ("random.g.spectrum=kx>0", "the same at k and at −k"),
        ("random.g.spectrum=x", "unknown name `x`"),
        ("random.g.renew=1", "only the potential can"),
        ("random.a=3", "one of the keys uniform"),
        ("random.a={uniform=[2,1]}", "least value first"),
        ("random.a={normal=[0,1],renew=1}", "is for a field"),
        ("random.a={normal=[0]}", "two numbers"),
        ("random.x={normal=[0,1]}", "cannot name"),
        ("ensemble.members=0", "at least 1"),
        ("ensemble.seed=-1", "at least 0"),
    ] {
        sandbox.run(&format!("run burgers.toml --set {setting}")).ends(2, &[cause]);
    }
    assert!(!sandbox.path("burgers.h5").exists());
    let refusal = weakkam_tests::job("burgers", &[]).solve(&Options::default()).unwrap_err();
    assert!(refusal.to_string().contains("ensemble.member for one of them"));
}
