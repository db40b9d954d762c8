//! Coupled Lagrangians and the scheme "action". The solver's own tests hold their drifts against brute force on any data.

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
    let memory = |scheme: &str| {
        let settings = ["grid.points=[1024,1024]", "grid.boundary=open", "time.steps=1", scheme];
        crate::plan("oblique2d", &settings).memory_bytes
    };
    let searched = memory("method.scheme=action");
    let swept = memory("method.scheme=euler");
    // On rough data each of the 2047² displacements can win, and takes a place and a cost.
    assert!(searched - swept >= 16 * 2047 * 2047);
}

#[test]
fn a_long_axis_among_six_is_crossed_in_one_drift() {
    for law in [
        "kinetic = '(px^2 + py^2 + pz^2 + px4^2 + px5^2 + px6^2 + px*py)/2'",
        "lagrangian = '(2*vx^2 + hypot(vy, vz, vx4, vx5, vx6))/4'",
    ] {
        let job = format!(
            r#"
            grid = {{ points = [1201, 2, 2, 2, 2, 2], upper = [12, 0.01, 0.01, 0.01, 0.01, 0.01], boundary = "open" }}
            equation = {{ {law}, initial = "where(x < h/2, 0, inf)" }}
            time.end = 1
            "#
        );
        let u = Job::from_toml(&job).unwrap().solve(&Options::default()).unwrap();
        // With vy = 0, the two Lagrangians are 2vx²/3 and vx²/2.
        let exact = if law.starts_with("kinetic") { 96.0 } else { 72.0 };
        assert!(u.iter().all(|u| u.is_finite()), "{law}");
        assert!((u[1200] - exact).abs() < 1e-9, "{law}: {}", u[1200]);
    }
}
