//! Walls: nothing gets through them, and paths go round them by the shortest way.

use std::f64::consts::FRAC_PI_6;

use weakkam_tests::{Sandbox, largest_error, solve};

use crate::{at_most, plan};

/// The default K by sweeps, and nearly the same by characteristics.
const BOTH_DRIFTS: [&str; 2] = ["equation.kinetic=p^2/2", "equation.kinetic=(px^2+py^2)/2+1e-9*px*py"];
const SLAB: &str = "equation.potential=where((abs(x)<=0.1+1e-9)&(abs(y)<=1+1e-9),-inf,0)";
const SOURCE: &str = "equation.initial=where(hypot(x+1,y)<h/2,0,inf)";

/// u at the end on `points`² open nodes of [−2, 2]², from a source at (−1, 0) unless `settings` differ.
struct Square {
    points: usize,
    u: Vec<f64>,
}

impl Square {
    fn new(points: usize, settings: &[&str]) -> Self {
        Self { points, u: solve("maze", &[&[&format!("grid.points={points}"), SOURCE], settings].concat()) }
    }

    fn at(&self, x: f64, y: f64) -> f64 {
        let [i, j] = [x, y].map(|at| ((at + 2.0) / 4.0 * (self.points - 1) as f64).round() as usize);
        self.u[j * self.points + i]
    }

    /// Each node's x, y and u.
    fn nodes(&self) -> impl Iterator<Item = [f64; 3]> {
        let at = |node: usize| 4.0 * node as f64 / (self.points - 1) as f64 - 2.0;
        self.u
            .iter()
            .enumerate()
            .map(move |(point, &u)| [at(point % self.points), at(point / self.points), u])
    }
}

#[test]
fn paths_go_round_a_slab_and_a_disc() {
    let way = 2.0 * 1.81f64.sqrt() + 0.2;
    let share = |square: Square, way: f64| (square.at(1.0, 0.0) / (0.5 * way * way) - 1.0).abs();
    for kinetic in BOTH_DRIFTS {
        at_most("slab 161²", share(Square::new(161, &[kinetic, SLAB]), way), 0.02);
        let disc = Square::new(161, &[kinetic, "equation.potential=where(hypot(x,y)<0.5,-inf,0)"]);
        at_most("disc 161²", share(disc, 3f64.sqrt() + FRAC_PI_6), 0.04);
    }
    at_most("slab 641²", share(Square::new(641, &[SLAB]), way), 0.003);

    let front =
        ["equation.kinetic=hypot(px,py)", "equation.initial=min(hypot(x+1,y),0.8)", "time.end=2.6", SLAB];
    at_most("a front, in cells", (Square::new(161, &front).at(1.0, 0.0) - (way - 2.6)).abs() / 0.025, 4.0);
}

#[test]
fn nothing_leaks_through_a_wall_one_node_thick_at_any_step() {
    type Side = fn(f64, f64) -> f64;
    // Each wall is where a formula is 0. What lies beyond is where it ends up positive.
    let walls: [(&str, Side); 6] = [
        ("x", |x, _| x),
        ("x-y", |x, y| x - y),
        ("x-0.4*y", |x, y| x - 0.4 * y),
        ("hypot(x,y)-1.5", |x, y| x.hypot(y) - 1.5),
        ("x-0.5+0.7*t", |x, _| x + 0.2),
        ("x+y-0.6*t", |x, y| x + y - 0.6),
    ];
    let steps =
        ["method.subgrid=true", "time.steps=1", "time.steps=3", "time.steps=40", "method.subgrid=false"];
    for (wall, side) in walls {
        let potential = format!("equation.potential=where(abs({wall})<h/2+1e-9,-inf,cos(x))");
        for kinetic in BOTH_DRIFTS.into_iter().chain(["equation.kinetic=5*hypot(px,py)"]) {
            for step in steps {
                let square = Square::new(41, &[&potential, kinetic, step]);
                let reached: Vec<_> = square.nodes().filter(|node| node[2] != f64::INFINITY).collect();
                assert!(
                    reached.iter().all(|&[x, y, u]| side(x, y) < 0.0 && u.is_finite()),
                    "{wall} {kinetic} {step}"
                );
                assert!(reached.len() > 300, "{wall} {kinetic} {step}: {}", reached.len());
            }
        }
    }
}

#[test]
fn a_diagonal_plane_keeps_two_levels_apart_in_3d() {
    for kinetic in ["p^2/2", "hypot(px,py,pz)", "(px^2+py^2+pz^2+px*pz)/2"] {
        let settings = [
            &format!("equation.kinetic={kinetic}"),
            "grid.points=[9,9,9]",
            "equation.potential=where(abs(x+y+z)<h/2,-inf,0)",
            "equation.initial=5*(x+y+z>0)",
            "time.end=9",
        ];
        let level = |point: usize| {
            [0.0, f64::INFINITY, 5.0][(point % 9 + point / 9 % 9 + point / 81).clamp(11, 13) - 11]
        };
        assert_eq!(solve("maze", &settings), (0..729).map(level).collect::<Vec<_>>(), "{kinetic}");
    }
}

#[test]
fn a_wall_on_a_circle_sends_paths_the_other_way() {
    let settings = [
        "grid.points=200",
        "grid.upper=10",
        "equation.potential=where(abs(x-2)<h/2,-inf,0)",
        "equation.initial=where(abs(x-1)<h/2,0,inf)",
        "time.end=1",
    ];
    let exact = |node: i32| match node {
        40 => f64::INFINITY,
        _ => 0.5 * (f64::from(if node < 40 { node } else { node - 200 }) / 20.0 - 1.0).powi(2),
    };
    at_most(
        "round",
        largest_error(&solve("pendulum", &settings), &(0..200).map(exact).collect::<Vec<_>>()),
        1e-12,
    );
}

#[test]
fn paths_wait_for_a_door_and_hurry_through_one() {
    for kinetic in BOTH_DRIFTS {
        let with = |shut: &str| {
            let potential = format!("equation.potential=where((abs(x)<h/2)&({shut}),-inf,0)");
            Square::new(161, &[kinetic, &potential, "equation.initial=where(hypot(x+0.5,y)<h/2,0,inf)"])
        };
        at_most("opening", (with("t<0.5").at(1.5, 0.0) / (0.25 + 2.25) - 1.0).abs(), 0.05);
        at_most("closing", (with("t>0.25").at(1.0, 0.0) / (0.5 + 1.0 / 1.5) - 1.0).abs(), 0.05);
    }
}

#[test]
fn an_array_makes_the_same_walls_as_a_formula() {
    let sandbox = Sandbox::default();
    let row =
        |y: i32| (0..41).map(|x| if x == 20 && y < 30 { "-inf" } else { "0" }).collect::<Vec<_>>().join(",");
    sandbox.write("v.csv", (0..41).map(row).collect::<Vec<_>>().join("\n"));
    let array = format!("equation.potential={{file='{}'}}", sandbox.path("v.csv").display());
    for kinetic in BOTH_DRIFTS {
        let formula = Square::new(41, &[kinetic, "equation.potential=where((abs(x)<h/2)&(y<0.95),-inf,0)"]);
        assert!(Square::new(41, &[kinetic, &array]).u == formula.u && formula.at(1.0, 0.0) > 3.5);
    }
}

#[test]
fn a_traced_path_keeps_out_of_the_walls() {
    for kinetic in BOTH_DRIFTS {
        let sandbox = Sandbox::default();
        sandbox
            .ok(&format!("run maze.toml --set grid.points=161 --set {kinetic} --set {SLAB} --set {SOURCE}"));
        for end in ["1,0.1", "0.125,-0.3"] {
            let rows = sandbox.ok(&format!("trace maze.h5 --from {end}")).stdout;
            let numbers = |row: &str| row.split(',').map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>();
            let path: Vec<_> = rows.lines().skip(1).map(numbers).collect();
            assert_eq!(path[0][1..], [0.0, -1.0, 0.0, 0.0]);
            for leg in path.windows(2) {
                assert!(leg[0][1] < leg[1][1] && leg[1][4].is_finite());
                let depth = |tenth: u32| {
                    let [x, y] =
                        [2, 3].map(|i| leg[0][i] + (leg[1][i] - leg[0][i]) * f64::from(tenth) / 10.0);
                    (0.1 - x.abs()).min(1.0 - y.abs())
                };
                assert!(
                    depth(0) < 0.0 && (0..10).all(|tenth| depth(tenth) < 0.025 / 4.0),
                    "{kinetic}: {leg:?}"
                );
            }
        }
    }
}

#[test]
fn the_maze_has_the_same_bits_on_any_threads_and_knows_its_error() {
    for kinetic in BOTH_DRIFTS {
        let sandbox = Sandbox::default();
        let run =
            format!("run maze.toml --overwrite --set {kinetic} --set output.fields=[u,gradient,origin]");
        let [one, three] = [1, 3].map(|threads| {
            sandbox.ok(&format!("{run} --set grid.points=81 --set constants.thick=0.1 --threads {threads}"));
            sandbox.contents("maze.h5").concat()
        });
        assert!(one == three, "{kinetic}");
    }
    let sandbox = Sandbox::default();
    let run = format!("run maze.toml --json --estimate --set grid.points=161 --set {SLAB} --set {SOURCE}");
    let estimate = sandbox.ok(&run).json()["error_estimate"].as_f64().unwrap();
    // The largest error is 0.07, just behind the wall.
    assert!((0.07..0.7).contains(&estimate), "{estimate}");
}

#[test]
fn walls_that_do_not_hold_or_are_not_walls_draw_a_warning() {
    let warnings =
        |settings: &[&str]| plan("maze", &[&["grid.points=81", SOURCE], settings].concat()).warnings.concat();
    assert_eq!(warnings(&[SLAB]), "");
    assert!(warnings(&[&SLAB.replace("inf", "1e9")]).contains("write -inf instead"));
    assert!(warnings(&["equation.potential=where(abs(x-0.4*y)<h/4,-inf,0)"]).contains("between the nodes"));
    assert!(warnings(&["equation.potential=where(x<0,-inf,0)"]).contains("cover all of the initial data"));
    assert!(warnings(&[SLAB, "time.steps=2"]).contains("cannot follow its walls"));
}
