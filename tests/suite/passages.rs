//! Narrow passages, mazes and brief walls, against straight lines and shortest ways on a graph.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use weakkam::ndarray::Array2;
use weakkam::{Job, Options};
use weakkam_tests::solve;

use crate::at_most;

/// u at the end of jobs/maze.toml with these settings, which spaces separate.
fn maze(settings: &str) -> Vec<f64> {
    solve("maze", &settings.split_whitespace().collect::<Vec<_>>())
}

#[test]
fn paths_go_straight_along_an_oblique_passage() {
    let unit = "grid.lower=0 grid.upper=1";
    let source = |at: f64| format!("equation.initial=where(hypot(x-({at}),y-({at}))<h/2,0,inf)");
    let cases = [
        (format!("grid.points=[161,161] {}", source(-2.0)), "abs(y-x)>0.101", 161 * 161 - 1, 16.0),
        (
            format!("grid.points=[161,161] {}", source(-1.0)),
            "(abs(x+y)<1)&(0.03<abs(y-x)<1.2)",
            104 * 162,
            2.56,
        ),
        (
            format!("grid.points=[101,101] {unit} equation.initial=10*(x^2+y^2)"),
            "abs(x-y)>=0.015",
            101 * 101 - 1,
            20.0 / 21.0,
        ),
        (
            format!("grid.points=[101,101] {unit} {}", source(0.0)),
            "abs(y-0.37*x)>0.016",
            37 * 101 + 100,
            0.56845,
        ),
        (
            format!("grid.points=[41,41,41] {unit} equation.initial=where(x+y+z<h/2,0,inf)"),
            "x^2+y^2+z^2-(x+y+z)^2/3>(3*h)^2",
            41 * 41 * 41 - 1,
            1.5,
        ),
    ];
    for (job, wall, point, exact) in cases {
        for method in ["", "method.precision=single"] {
            let u = maze(&format!("{job} {method} equation.potential=where({wall},-inf,0)"));
            at_most(wall, (u[point] / exact - 1.0).abs(), 0.01);
        }
    }
}

#[test]
fn a_wall_that_darts_out_for_a_moment_sweeps_the_paths_away() {
    let job = Job::from_toml(
        r#"
        grid = { points = 601, lower = -3, upper = 3, boundary = "open" }
        equation.initial = "4*(x - 1)^2"
        equation.potential = "where(abs(x + 1 - 3*exp(-((t - 0.4725)/0.0005)^2)) < 0.1, -inf, 0)"
        time.end = 1
        "#,
    );
    // The best path waits at x = 2.1 for the wall to turn back.
    let exact = 1.1f64.powi(2) / 2.0 * (1.0 / (0.4725 + 0.125) + 1.0 / 0.5275);
    at_most("u(1)", (job.unwrap().solve(&Options::default()).unwrap()[400] - exact).abs(), 0.1);
}

/// Numbers that are the same in every run.
struct Draws(u64);

impl Draws {
    fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % limit
    }
}

/// The free nodes of a maze of `rooms`² rooms, with corridors `width` nodes wide between walls of one node.
fn carved(rooms: usize, width: usize, draws: &mut Draws) -> Array2<bool> {
    let pitch = width + 1;
    let mut free = Array2::from_elem([rooms * pitch + 1; 2], false);
    let mut way = vec![[0usize, 0]];
    while let Some(&[i, j]) = way.last() {
        let beside = [[i + 1, j], [i.wrapping_sub(1), j], [i, j + 1], [i, j.wrapping_sub(1)]];
        let is_new = |&[i, j]: &[usize; 2]| i < rooms && j < rooms && !free[[1 + i * pitch, 1 + j * pitch]];
        let new: Vec<_> = beside.into_iter().filter(is_new).collect();
        if new.is_empty() {
            way.pop();
            continue;
        }
        let [k, l] = new[draws.below(new.len())];
        let span = |a: usize, b: usize| 1 + a.min(b) * pitch..(a.max(b) + 1) * pitch;
        free.slice_mut(weakkam::ndarray::s![span(i, k), span(j, l)]).fill(true);
        way.push([k, l]);
    }
    free
}

/// The distances from the node (1, 1) by moves to the eight neighbours. No move passes between two walls.
fn distances(free: &Array2<bool>) -> Array2<f64> {
    let mut found = Array2::from_elem(free.raw_dim(), f64::INFINITY);
    let is_free = |i: usize, j: usize| free.get([i, j]) == Some(&true);
    let mut queue = BinaryHeap::from([Reverse((0f64.to_bits(), 1, 1))]);
    while let Some(Reverse((bits, i, j))) = queue.pop() {
        if found[[i, j]].is_finite() {
            continue;
        }
        found[[i, j]] = f64::from_bits(bits);
        for (down, across) in (-1..=1isize).flat_map(|down| (-1..=1isize).map(move |across| (down, across))) {
            let (k, l) = (i.wrapping_add_signed(down), j.wrapping_add_signed(across));
            if is_free(k, l) && (is_free(k, j) || is_free(i, l)) {
                queue.push(Reverse(((found[[i, j]] + (down as f64).hypot(across as f64)).to_bits(), k, l)));
            }
        }
    }
    found
}

/// The job of a source at the node (1, 1) among the walls of `free`, in cells of length 1.
fn among(free: &Array2<bool>, settings: &[&str]) -> Job {
    let points = free.nrows();
    let mut job = weakkam_tests::job("maze", settings);
    for setting in
        [&format!("grid.points=[{points},{points}]"), "grid.lower=0", &format!("grid.upper={}", points - 1)]
    {
        job.set(setting).unwrap();
    }
    job.set("equation.initial=where(hypot(x-1,y-1)<h/2,0,inf)").unwrap();
    job.set_array("equation.potential", free.mapv(|free| if free { 0.0 } else { f64::NEG_INFINITY }).view())
        .unwrap();
    job
}

fn assert_finds_the_ways(name: &str, free: &Array2<bool>, settings: &[&str], longest: f64) {
    let u = among(free, settings).solve(&Options::default()).unwrap();
    let mut far_nodes = 0;
    for (&u, &distance) in u.iter().zip(&distances(free)) {
        assert!(u >= 0.0 && u.is_finite() == distance.is_finite(), "{name}: {u} at the distance {distance}");
        if distance > 20.0 && distance.is_finite() {
            let ratio = (2.0 * u).sqrt() / distance;
            assert!((0.88..=longest).contains(&ratio), "{name}: {ratio} at the distance {distance}");
            far_nodes += 1;
        }
    }
    assert!(far_nodes > 100, "{name}");
}

#[test]
fn exactly_the_connected_nodes_of_a_maze_are_reached_by_nearly_the_shortest_ways() {
    let draws = &mut Draws(3);
    for (rooms, width) in [(16, 1), (12, 2), (10, 3), (8, 5), (6, 9)] {
        let longest = if width < 3 { 1.25 } else { 1.08 };
        assert_finds_the_ways(&format!("width {width}"), &carved(rooms, width, draws), &[], longest);
    }
    let scattered = Array2::from_shape_fn([64, 64], |(i, j)| draws.below(4) > 0 || i.max(j) < 4);
    assert_finds_the_ways("a quarter blocked", &scattered, &[], 1.25);
    let coupled = ["equation.kinetic=(px^2+py^2)/2+1e-9*px*py"];
    assert_finds_the_ways("by characteristics", &carved(7, 2, draws), &coupled, 1.25);
}

#[test]
fn a_run_that_leaves_connected_nodes_at_infinity_says_so_and_meets_no_tolerance() {
    let job = among(&carved(10, 1, &mut Draws(5)), &["time.steps=4", "method.tolerance=1e9"]);
    let summary = job.solution(&Options::default()).unwrap().summary;
    assert!(summary.warning_kinds.contains(&"unreached_nodes".into()), "{:?}", summary.warnings);
    assert_eq!(summary.tolerance_met, Some(false));
}
