//! Jobs that take the direct search. The solver's own tests hold it against brute force on any data.

use weakkam::{Job, Options};
use weakkam_tests::{Sandbox, largest_error};

#[test]
fn a_job_with_a_narrow_valley_equals_brute_force_at_every_node() {
    let lagrangian = "(2*vx-vy)^2+(vx^2+vy^2)/20";
    let job = format!(
        r#"
        grid = {{ points = [17, 17], lower = -8, upper = 8, boundary = "open" }}
        equation = {{ lagrangian = "{lagrangian}", initial = "0.3*y" }}
        time = {{ end = 1, steps = 1 }}
        "#
    );
    let mut job = Job::from_toml(&job).unwrap();
    // Between the nodes the best path moves by (1.19, 2.41), and gains a little more.
    let between = job.solve(&Options::default()).unwrap();
    assert!((between[16 * 17 + 8] - (2.4 - 0.0225 / (1.05 - 4.0 / 4.05))).abs() < 1e-12);
    let found = job.set("method.subgrid=false").unwrap().solve(&Options::default()).unwrap();
    let nodes = || (0..17 * 17).map(|point| [point % 17 - 8, point / 17 - 8].map(f64::from));
    let least = |[x, y]: [f64; 2]| {
        let offer = |[from_x, from_y]: [f64; 2]| {
            let [vx, vy] = [x - from_x, y - from_y];
            0.3 * from_y + (2.0 * vx - vy).powi(2) + (vx * vx + vy * vy) / 20.0
        };
        nodes().map(offer).fold(f64::INFINITY, f64::min)
    };
    assert!(largest_error(&found, &nodes().map(least).collect::<Vec<_>>()) < 1e-14);
    // At (0, 0) and at (0, 8), the best path moves by (1, 2).
    assert!((found[8 * 17 + 8] + 0.35).abs() < 1e-12);
    assert!((found[16 * 17 + 8] - 2.05).abs() < 1e-12);
}

#[test]
fn a_search_gives_the_same_bits_on_any_number_of_threads() {
    // Symmetric data, on which many displacements tie.
    let job = r#"
        grid = { points = [40, 24], upper = "2*pi", boundary = ["periodic", "open"] }
        equation = { lagrangian = "abs(2*vx - vy) + (vx^2 + vy^2)/20", initial = "cos(x)", potential = "cos(y)" }
        time = { end = 1, steps = 2 }
        output = { fields = ["u", "origin"] }
        "#;
    for scheme in ["strang", "action"] {
        let sandbox = Sandbox::default();
        sandbox.write("job.toml", job);
        let [one, three] = [1, 3].map(|threads| {
            sandbox.ok(&format!("run job.toml --overwrite --threads {threads} --set method.scheme={scheme}"));
            sandbox.contents("job.h5").concat().into_iter().map(f64::to_bits).collect::<Vec<_>>()
        });
        assert!(one == three, "{scheme}");
    }
}

#[test]
fn the_plan_counts_the_memory_of_the_candidates() {
    let memory = |equation: &str| {
        let settings = [
            "grid.points=[1024,1024]",
            "grid.boundary=open",
            "method.scheme=euler",
            "time.steps=1",
            equation,
        ];
        crate::plan("oblique2d", &settings).memory_bytes
    };
    let searched = memory("equation.lagrangian=(vx^2 + vx*vy + vy^2)^2");
    let swept = memory("equation.lagrangian=v^2");
    // On rough data each of the 2047² displacements can win, and takes a key and a cost.
    assert!(searched - swept >= 16 * 2047 * 2047);
}
