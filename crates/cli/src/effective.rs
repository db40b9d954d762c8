//! `weakkam effective`.

use weakkam::{EffectivePoint, Error, Short};

use crate::arguments::Effective;
use crate::console::{Progress, complain, counted, labelled, print, print_json, table};
use crate::exit::Exit;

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

fn cells(point: &EffectivePoint) -> Vec<String> {
    let remark = if point.converged { "" } else { " (not converged)" };
    vec![
        vector(&point.shift),
        format!("{:.10}", Short(point.hbar)),
        format!("{:.1e}", point.upper - point.lower),
        format!("{:.1e}", point.grid_error),
        vector(&point.rotation),
        Short(point.cycle_period).to_string(),
        format!("{}{remark}", point.iterations),
    ]
}

fn describe_results(found: &weakkam::Effective) -> String {
    let header = ["P", "hbar", "bracket", "grid error", "rotation", "cycle period", "iterations"];
    let results = table(header.map(String::from).to_vec(), found.results.iter().map(cells));
    let threads = counted(found.threads as u64, "thread");
    let seconds = Short(found.seconds);
    format!("{results}{} on the grid, {seconds:.3} s on {threads}: {}\n", found.scheme, found.output)
}

pub fn effective(arguments: &Effective) -> Result<Exit, Error> {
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
        print(&describe_results(&found))?;
    }
    let shortfalls = found.shortfalls();
    for (count, reason) in &shortfalls {
        let values = counted(*count as u64, "value");
        complain(&format!("error: not converged at {values} of P; the brackets still hold. {reason}"));
    }
    Ok(if shortfalls.is_empty() { Exit::Finished } else { Exit::Failed })
}
