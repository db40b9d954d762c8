//! Steps the pendulum ∂u/∂t + (∂u/∂x + 2)²/2 + 1 − cos x = 0 in memory, and prints the rate at which u
//! falls. That tends to the effective Hamiltonian H̄(2). It takes a few milliseconds:
//!
//! ```sh
//! cargo run --release --example stepping
//! ```

use std::f64::consts::TAU;

use weakkam::ndarray::Array1;
use weakkam::{Error, Job, Options, Simulation};

const POINTS: usize = 1024;
const JOB: &str = r#"
    grid = { points = 1024, upper = "2*pi" }
    equation = { potential = "1 - cos(x)", shift = 2 }
    time = { end = 40 }
"#;

fn main() -> Result<(), Error> {
    let initial = Array1::from_shape_fn(POINTS, |node| (TAU * node as f64 / POINTS as f64).cos());
    let mut job = Job::from_toml(JOB)?;
    job.set_array("equation.initial", initial.view())?;

    let mut simulation = Simulation::new(&job, &Options::default())?;
    for time in [10.0, 20.0, 30.0, 40.0] {
        simulation.advance(time)?;
        let mean = simulation.u().sum() / POINTS as f64;
        println!("t = {time}: u fell by {:.4} in unit time", -mean / 10.0);
        // u matters only up to a constant, so bring its mean back to 0.
        simulation.u_mut().mapv_inplace(|u| u - mean);
    }

    let summary = simulation.summary();
    println!("{} steps of \"{}\"", summary.steps, summary.scheme);
    for warning in summary.warnings {
        eprintln!("warning: {warning}");
    }
    Ok(())
}
