//! A K that couples the axes, against characteristics, the Hopf–Lax formula and closed forms.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use weakkam_tests::exact::{Line, relativistic, waves};
use weakkam_tests::{Sandbox, largest_error, solve};

use crate::{at_most, plan};

const EIKONAL: &str = "equation.kinetic=hypot(px,py)";
const SKEW: &str = "equation.kinetic=(px^2+px*py+py^2)/2";
const SOURCE: &str = "equation.initial=where(hypot(x,y)<h/2,0,inf)";

/// K* of [`SKEW`].
fn skew_cost(x: f64, y: f64) -> f64 {
    (x * x - x * y + y * y) * 2.0 / 3.0
}

/// The largest error on `points`² open nodes of [−`half`, `half`]², with V = 0 up to t = 1 unless `settings` differ.
fn error_on_square(points: usize, half: f64, settings: &[&str], exact: impl Fn(f64, f64) -> f64) -> f64 {
    let grid = [format!("grid.points={points}"), format!("grid.lower=-{half}"), format!("grid.upper={half}")];
    let base = [&grid[0], &grid[1], &grid[2], "grid.boundary=open", "equation.potential=0", "time.end=1"];
    let at = |node: usize| half * (2.0 * node as f64 / (points - 1) as f64 - 1.0);
    let exact: Vec<_> =
        (0..points * points).map(|point| exact(at(point % points), at(point / points))).collect();
    largest_error(&solve("relativistic2d", &[&base[..], settings].concat()), &exact)
}

#[test]
fn the_default_meets_its_targets_with_kinks_across_the_grid() {
    at_most("relativistic 256²", largest_error(&solve("relativistic2d", &[]), &relativistic(2, 256)), 3e-5);
    at_most("relativistic 64³", largest_error(&solve("relativistic3d", &[]), &relativistic(3, 64)), 1.2e-3);

    let exact = waves(256, &[(Line::wave(2.0, 0.5), &[1, 2]), (Line::wave(2.0, 0.3), &[2, 1])]);
    for law in ["equation.kinetic=(5*px^2-8*px*py+5*py^2)/9", "equation.lagrangian=(5*vx^2+8*vx*vy+5*vy^2)/4"]
    {
        let potential = "equation.potential=0.5*cos(x+2*y)+0.3*cos(2*x+y)";
        let u = solve("relativistic2d", &[law, potential, "equation.initial=sin(x+2*y)/2+sin(2*x+y)/2"]);
        at_most("mass matrix 256²", largest_error(&u, &exact), 1.2e-5);
    }
}

/// The least of `cost` over the unit disc: the best of a polar lattice in each sector, refined by a pattern search.
fn least_on_disc(cost: impl Fn(f64, f64) -> f64) -> f64 {
    // Folding the plane onto the disc makes a least value on its rim a smooth one.
    let folded = |[a, b]: [f64; 2]| {
        let radius = a.hypot(b).max(1e-300);
        cost(radius.sin() * a / radius, radius.sin() * b / radius)
    };
    let best_of = |places: &mut dyn Iterator<Item = [f64; 2]>| {
        places.map(|place| (place, folded(place))).min_by(|a, b| a.1.total_cmp(&b.1)).unwrap()
    };
    let in_sector = |sector: u32| {
        let polar = |index: u32| {
            let (sine, cosine) = (TAU * f64::from(4 * sector + index % 4) / 48.0).sin_cos();
            [cosine, sine].map(|part| part * FRAC_PI_2 * f64::from(index / 4 + 1) / 16.0)
        };
        let mut best = best_of(&mut (0..64).map(polar));
        let mut stride = 0.1;
        while stride > 1e-6 {
            let [a, b] = best.0;
            let beside =
                |index: i32| [a + stride * f64::from(index % 3 - 1), b + stride * f64::from(index / 3 - 1)];
            let next = best_of(&mut (0..9).map(beside));
            if next.1 < best.1 - 1e-13 { best = next } else { stride *= 0.5 }
        }
        best.1
    };
    (0..12).map(in_sector).fold(f64::INFINITY, f64::min)
}

#[test]
fn the_bump_follows_the_hopf_lax_formula() {
    let bump = |x: f64, y: f64| ((TAU * x).cos() - 1.0) * ((TAU * y).cos() - 1.0) / 4.0 - 1.0;
    for (mass, end, limit) in [(1.0, 0.6, 4e-6), (0.0, 0.3, 3e-4)] {
        let settings = [
            &format!("equation.kinetic=sqrt({mass}+px^2+py^2)"),
            &format!("time.end={end}"),
            "grid.upper=1",
            "equation.potential=0",
            "equation.initial=(cos(2*pi*x)-1)*(cos(2*pi*y)-1)/4-1",
        ];
        let u = solve("relativistic2d", &settings);
        // The diagonal, where paths focus, the middle row, and some of the rest.
        let nodes =
            (0..=128).flat_map(|i| [(i, i), (i, 128), (i, 37 * i % 256), (53 * i % 256, 91 * i % 256)]);
        let error = |(i, j): (usize, usize)| {
            let [x, y] = [i, j].map(|node| node as f64 / 256.0);
            let cost = |a: f64, b: f64| {
                bump(x - end * a, y - end * b) - end * mass * (1.0 - a * a - b * b).max(0.0).sqrt()
            };
            (u[256 * j + i] - least_on_disc(cost)).abs()
        };
        at_most("bump 256²", nodes.map(error).fold(0.0, f64::max), limit);
    }
}

#[test]
fn the_eikonal_equation_has_round_fronts() {
    let well = [EIKONAL, "equation.potential=-(x^2+y^2)", "equation.initial=0", "time.end=0.8"];
    let cubic = |x: f64, y: f64| (x.hypot(y).powi(3) - (x.hypot(y) - 0.8).max(0.0).powi(3)) / 3.0;
    at_most("V = −r², 161²", error_on_square(161, 1.0, &well, cubic), 1.6e-4);

    let wind = ["equation.kinetic=hypot(px,py)+0.3*px", "equation.initial=x^2+y^2", "time.steps=5"];
    let blown = |x: f64, y: f64| ((x - 0.3).hypot(y) - 1.0).max(0.0).powi(2);
    at_most("a wind", error_on_square(161, 2.0, &wind, blown), 2e-3);

    let diamond = ["equation.kinetic=max(abs(px),abs(py))", "equation.initial=hypot(x+y,x-y)^2"];
    let squared = |x: f64, y: f64| [x + y, x - y].map(|s| (s.abs() - 1.0).max(0.0).powi(2)).iter().sum();
    at_most("another norm", error_on_square(161, 2.0, &diamond, squared), 2e-3);
}

#[test]
fn the_rim_of_a_plateau_moves_at_full_speed_in_steps_of_any_length() {
    for steps in [1, 7, 30, 100] {
        let settings = [EIKONAL, "equation.initial=min(hypot(x,y),0.6)", &format!("time.steps={steps}")];
        let error = error_on_square(81, 2.0, &settings, |x, y| (x.hypot(y) - 1.0).clamp(0.0, 0.6));
        at_most("in cells", error / 0.05, 1.0);
    }
}

#[test]
fn distances_with_kinks_are_not_taken_for_rough_data() {
    assert!(!plan("front", &[]).notes.concat().contains("rough"));
    assert!(plan("front", &["equation.initial=hypot(x,y)+0.2*(x>0)"]).notes.concat().contains("rough"));
}

#[test]
fn a_point_source_gives_the_lagrangian() {
    at_most("one drift", error_on_square(41, 2.0, &[SKEW, SOURCE], skew_cost), 1e-14);
    let shifted = [SKEW, SOURCE, "time.steps=4", "equation.shift=[1,-2]"];
    at_most("shifted", error_on_square(41, 2.0, &shifted, |x, y| skew_cost(x, y) - x + 2.0 * y), 2e-14);
    let bound = [SKEW, SOURCE, "equation.potential=-(x^2-x*y+y^2)*2/3"];
    at_most("in a well", error_on_square(81, 2.0, &bound, |x, y| skew_cost(x, y) / 1f64.tanh()), 3e-5);
    let cone = |x: f64, y: f64| {
        Some(-(1.21 - x * x - y * y).sqrt()).filter(|u| u.is_finite()).unwrap_or(f64::INFINITY)
    };
    at_most("a light cone", error_on_square(33, 2.0, &[SOURCE, "time.end=1.1"], cone), 1e-13);
}

#[test]
fn paths_stay_within_open_ends() {
    // From the plane x + y/2 the best path moves by (1.25, 1), or else starts on the end x = −2 or y = −2.
    let exact = |x: f64, y: f64| {
        let a = (x + 2.0).min(1.25);
        let b = (y + 2.0).min(1.0);
        let moves =
            [(a, (0.375 + a / 2.0).clamp(y - 2.0, y + 2.0)), ((0.75 + b / 2.0).clamp(x - 2.0, x + 2.0), b)];
        moves.map(|(a, b)| x - a + (y - b) / 2.0 + skew_cost(a, b)).into_iter().fold(f64::INFINITY, f64::min)
    };
    at_most("one drift", error_on_square(81, 2.0, &[SKEW, "equation.initial=x+y/2"], exact), 1e-14);
    at_most(
        "seven",
        error_on_square(161, 2.0, &[SKEW, "equation.initial=x+y/2", "time.steps=7"], exact),
        2e-3,
    );
}

#[test]
fn a_k_that_is_flat_along_a_line_is_solved_across_it() {
    let line = Line {
        kinetic: Box::new(|p| (0.5 * (2.0 * p + 1.0).powi(2), 2.0 * (2.0 * p + 1.0))),
        initial: Box::new(|x| (-x.cos() / PI, x.sin() / PI)),
        end: 1.0,
        ..Line::wave(1.0, 0.1)
    };
    let settings = [
        "equation.kinetic=(px+py+1)^2/2",
        "equation.initial=-cos(x+y)/pi",
        "equation.potential=cos(x+y)/10",
        "time.end=1",
    ];
    at_most(
        "Burgers",
        largest_error(&solve("relativistic2d", &settings), &waves(256, &[(line, &[1, 1])])),
        3e-5,
    );
}

#[test]
fn kinked_data_converges_to_the_drift_on_finer_nodes() {
    let wave = "0.4*sin(2*x-y+1)";
    let cone = "2*hypot(sin((x-2.3)/2),sin((y-2.29)/2))";
    let cases = [
        ("max(abs(px),abs(py))", format!("max({wave},0.4*sin(x-y+3.4))"), "periodic", 1),
        ("abs(px+py)+abs(px-py)/2", format!("min({wave},0.3*sin(3.9-y))"), "periodic", 1),
        ("max(abs(px),abs(py))", format!("min({cone},1.37)"), "open", 1),
        ("hypot(px,py)", format!("clip({wave}+0.24*sin(2*x+y+3.9),-0.2,0.2)"), "open", 50),
        ("hypot(px-0.3,py+0.2)", format!("min({wave},0.3*sin(y+1.4))"), "open", 7),
        ("cosh(hypot(px,py))", format!("min({cone},0.85)"), "periodic", 7),
        ("log(exp(px)+exp(py)+exp(-px-py))", format!("abs({wave})"), "open", 7),
    ];
    for (kinetic, initial, boundary, steps) in cases {
        let extra = usize::from(boundary == "open");
        let on = |cells: usize, method: &str| {
            let settings = [
                &format!("equation.kinetic={kinetic}"),
                &format!("equation.initial={initial}"),
                &format!("grid.boundary={boundary}"),
                &format!("grid.points={}", cells + extra),
                "equation.shift=[-0.12,-0.43]",
                "equation.potential=0",
                "time.end=1.4",
                method,
            ];
            solve("relativistic2d", &settings)
        };
        let fine = on(384, "method.subgrid=false");
        let rows = fine.chunks(384 + extra).step_by(3);
        let expected: Vec<_> = rows.flat_map(|row| row.iter().copied().step_by(3)).collect();
        at_most(
            kinetic,
            largest_error(&on(128, &format!("time.steps={steps}")), &expected) * 128.0 / TAU,
            1.5,
        );
    }
}

#[test]
fn a_sum_over_the_axes_takes_the_sweeps_however_it_is_written() {
    let with =
        |kinetic: &str| solve("oblique2d", &["grid.points=48", &format!("equation.kinetic={kinetic}")]);
    assert_eq!(with("(px^2+py^2)/2"), with("p^2/2"));
    at_most("as a norm", largest_error(&with("hypot(px,py)^2/2"), &with("p^2/2")), 1e-14);
    at_most("two terms", largest_error(&with("cosh(px)+py^2"), &with("[cosh(p),p^2]")), 1e-13);
    // Only sweeps have a convolution to name.
    plan("oblique2d", &["equation.kinetic=((px+py)^2+(px-py)^2)/4", "method.convolution=naive"]);
}

#[test]
fn a_constant_of_the_job_wins_over_a_momentum() {
    let own = solve("pendulum", &["grid.points=64", "constants.px=2", "equation.kinetic=p^2/px"]);
    assert_eq!(own, solve("pendulum", &["grid.points=64"]));
}

#[test]
fn four_axes_drift_on_the_nodes() {
    let settings = [
        "grid.points=[7,7,7,7]",
        "grid.lower=-3",
        "grid.upper=3",
        "grid.boundary=open",
        "equation.kinetic=hypot(px,py,pz,px4)",
        "equation.potential=0",
        "equation.initial=where(hypot(x,y,z,x4)<h/2,0,inf)",
        "time.end=2.1",
    ];
    let reached = solve("relativistic2d", &settings).iter().filter(|&&u| u == 0.0).count();
    // Jacobi's count of the sums of four squares that are at most 4.
    assert_eq!(reached, 1 + 8 + 24 + 32 + 24);
}

#[test]
fn every_field_has_the_same_bits_on_any_threads_and_after_a_resume() {
    for job in [
        "relativistic2d.toml --set grid.points=[150,70] --set grid.boundary=[periodic,open]",
        "relativistic3d.toml --set grid.points=[40,20,12] --set equation.kinetic=hypot(px,py,pz)",
        "front.toml --set grid.points=[101,76] --set equation.potential=sin(3*x*y)",
    ] {
        let sandbox = Sandbox::default();
        let run = format!("run {job} --set output.frames=4 --set output.fields=[u,gradient,origin]");
        let bits =
            |name: &str| sandbox.contents(name).concat().into_iter().map(f64::to_bits).collect::<Vec<_>>();
        sandbox.ok(&format!("{run} -o one.h5 --threads 1"));
        sandbox.ok(&format!("{run} -o five.h5 --threads 5"));
        sandbox.run(&format!("{run} -o cut.h5 --max-time 0")).ends(3, &[]);
        sandbox.ok(&format!("{run} -o cut.h5 --resume"));
        assert!(bits("one.h5") == bits("five.h5") && bits("one.h5") == bits("cut.h5"), "{job}");
    }
}

#[test]
fn origins_and_traced_paths_follow_the_characteristics() {
    let sandbox = Sandbox::default();
    let run =
        "run relativistic2d.toml --json --estimate --set grid.points=128 --set output.fields=[u,origin]";
    let estimate = sandbox.ok(run).json()["error_estimate"].as_f64().unwrap();
    let error = largest_error(&sandbox.last("relativistic2d.h5", "u"), &relativistic(2, 128));
    assert!(error < estimate && estimate < 10.0 * error, "{estimate:e} for {error:e}");

    let [x, y] = [20.0, 24.0].map(|node| node * TAU / 128.0);
    let rows = sandbox.ok(&format!("trace relativistic2d.h5 --from {x},{y}")).stdout;
    let first: Vec<f64> = rows.lines().nth(1).unwrap().split(',').map(|cell| cell.parse().unwrap()).collect();
    let origin =
        ["origin_x", "origin_y"].map(|field| sandbox.last("relativistic2d.h5", field)[24 * 128 + 20]);
    for [from_x, from_y] in [origin, [first[2], first[3]]] {
        let [phase, ..] = Line::relativistic(5.0).follow(from_x + 2.0 * from_y, 2.0);
        at_most("along the wave", ((phase - x - 2.0 * y) / 2.0).sin().abs(), 1e-2);
        at_most("across it", ((2.0 * (from_x - x) - (from_y - y)) / 2.0).sin().abs(), 3e-3);
    }
}

#[test]
fn effective_is_within_its_estimate_of_the_quadrature() {
    for mass in [0.0f64, 1.0] {
        // V = cos(x + y)/2 leaves the momentum across the diagonal as it is.
        let exact = |[px, py]: [f64; 2]| {
            let rest = mass + 0.5 * (px - py).powi(2);
            let momentum = |hbar: f64, at: u32| {
                ((hbar - 0.5 * (TAU * f64::from(at) / 512.0).cos()).powi(2) - rest).max(0.0).sqrt()
            };
            let [mut low, mut high] = [0.5 + rest.sqrt(), 10.0];
            for _ in 0..50 {
                let hbar = 0.5 * (low + high);
                let mean = (0..512).map(|at| momentum(hbar, at)).sum::<f64>() / 512.0;
                if mean < (px + py).abs() / 2f64.sqrt() { low = hbar } else { high = hbar }
            }
            low
        };
        let shifts = [[0.0, 0.0], [0.3, 0.1], [1.0, 0.5], [0.4, 3.0]];
        let sandbox = Sandbox::default();
        let command = format!(
            "effective relativistic2d.toml --json --set grid.points=64 --set equation.potential=cos(x+y)/2 \
             --set equation.kinetic=sqrt({mass}+px^2+py^2) --set effective.shifts={}",
            format!("{shifts:?}").replace(' ', "")
        );
        for (found, shift) in sandbox.ok(&command).json()["results"].as_array().unwrap().iter().zip(shifts) {
            let error = (found["hbar"].as_f64().unwrap() - exact(shift)).abs();
            at_most("H̄", error, 0.03);
            assert!(
                found["converged"] == true && error <= found["grid_error"].as_f64().unwrap() + 1e-12,
                "{found}"
            );
        }
    }
    let named = "effective hbar.toml --set equation.kinetic=cosh(p) --set method.scheme=fourth";
    Sandbox::default().run(named).ends(2, &["monotone", "not quadratic"]);
}
