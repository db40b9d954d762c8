//! `weakkam effective`.

use weakkam::{EffectivePoint, Error, Short};

use crate::Outcome;
use crate::arguments::Effective;
use crate::console::{Progress, complain, counted, labelled, print, print_json, table};

fn vector(values: &[f64]) -> String {
    values.iter().map(|&value| format!("{:.6}", Short(value))).collect::<Vec<_>>().join(", ")
}

fn describe_plan(plan: &weakkam::Effective) -> String {
    let [shortest, longest] = plan.step_range.map(|step| Short(step).to_string());
    let steps = if shortest == longest { longest } else { format!("{shortest} to {longest}") };
    labelled([
        ("shifts", format!("{} of P", counted(plan.shifts as u64, "value"))),
        ("scheme", format!("{} on the grid, with steps of {steps}", plan.scheme)),
        ("output", plan.output.clone()),
    ])
}

pub fn effective(arguments: &Effective) -> Result<Outcome, Error> {
    let mut options = arguments.common.options(&arguments.file.output);
    options.dry_run = arguments.dry_run;
    let progress = Progress::watch(&mut options, arguments.common.quiet);
    let found = arguments.file.load()?.effective(&options)?;
    drop(progress);
    if arguments.file.json {
        print_json(&found)?;
    } else if arguments.dry_run {
        print(&describe_plan(&found))?;
    } else if !arguments.common.quiet {
        let header = ["P", "hbar", "bracket", "grid error", "rotation", "cycle period", "iterations"];
        let line = |point: &EffectivePoint| {
            let [bracket, error] =
                [point.upper - point.lower, point.grid_error].map(|value| format!("{value:.1e}"));
            let iterations =
                format!("{}{}", point.iterations, if point.converged { "" } else { " (not converged)" });
            vec![
                vector(&point.shift),
                format!("{:.10}", Short(point.hbar)),
                bracket,
                error,
                vector(&point.rotation),
                Short(point.cycle_period).to_string(),
                iterations,
            ]
        };
        print(&table(header.map(String::from).to_vec(), found.results.iter().map(line)))?;
        print(&format!(
            "{} on the grid, {:.3} s on {}: {}\n",
            found.scheme,
            Short(found.seconds),
            counted(found.threads as u64, "thread"),
            found.output
        ))?;
    }
    match found.results.iter().filter(|point| !point.converged).count() {
        0 => Ok(Outcome::Finished),
        count => {
            complain(&format!(
                "error: not converged at {} of P; the brackets still hold. Raise effective.iterations or effective.tolerance",
                counted(count as u64, "value")
            ));
            Ok(Outcome::Failed)
        }
    }
}
