//! docs/guides/tutorial.md is true: its job, its commands and its figures are taken from the page itself.

use weakkam_tests::{Sandbox, largest_error, repository};

fn page() -> String {
    std::fs::read_to_string(repository().join("docs/guides/tutorial.md")).unwrap()
}

/// The contents of the page's code blocks in this language.
fn blocks(language: &str) -> Vec<String> {
    let opening = format!("{language}\n");
    page().split("```").filter_map(|part| part.strip_prefix(&opening)).map(String::from).collect()
}

/// A folder that holds the page's job as hill.toml.
fn with_the_job() -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("hill.toml", &blocks("toml")[0]);
    sandbox
}

/// The largest error of hill.h5 at t = 1, against the page's closed form.
fn true_error(sandbox: &Sandbox) -> f64 {
    let nodes = sandbox.open("hill.h5").dataset("x").unwrap();
    let closed_form = |x: f64| (x * x - 1.0) * 1f64.tanh() / 2.0 - x.abs() / 1f64.cosh();
    let exact: Vec<_> = nodes.into_iter().map(closed_form).collect();
    largest_error(&sandbox.last("hill.h5", "u"), &exact)
}

/// Printed lines, without the times and sizes that depend on the machine or on the build of HDF5.
fn portable<'a>(lines: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut kept = Vec::new();
    for line in lines {
        match line.split_once(' ') {
            Some(("time" | "memory", _)) => {}
            Some(("output", _)) => kept.push(line.rsplit_once(", ").unwrap().0),
            _ => kept.push(line),
        }
    }
    kept
}

#[test]
fn each_command_prints_what_the_page_shows() {
    let sandbox = with_the_job();
    let transcript = blocks("console").concat();
    let commands: Vec<_> = transcript.split("$ ").skip(1).collect();
    assert!(commands.len() > 5);
    for command in commands {
        let (line, shown) = command.split_once('\n').unwrap();
        if let Some(arguments) = line.strip_prefix("weakkam ") {
            let ran = sandbox.ok(arguments);
            assert_eq!(ran.stderr, "", "{line}");
            assert_eq!(portable(ran.stdout.lines()), portable(shown.lines()), "{line}");
        } else {
            // These tests have no Python, so the script's figure is computed here.
            assert_eq!(line, "python check.py");
            assert_eq!(shown, format!("largest error {:.1e}\n", true_error(&sandbox)).replace("e-", "e-0"));
        }
    }
}

#[test]
fn the_table_holds_the_true_and_the_estimated_errors() {
    let sandbox = with_the_job();
    let page = page();
    for points in [301, 601, 1201, 2401] {
        let command = format!("run hill.toml --overwrite --estimate --json --set grid.points={points}");
        let summary = sandbox.ok(&command).json();
        let estimate = summary["error_estimate"].as_f64().unwrap();
        let row =
            format!("| {points} | {} | {:.1e} | {estimate:.1e} |", summary["steps"], true_error(&sandbox));
        assert!(page.contains(&row), "the page lacks {row}");
    }
}

#[test]
fn on_a_shorter_axis_the_wall_makes_the_stated_difference() {
    let sandbox = with_the_job();
    for points in [401, 1601] {
        let axis = format!("--set grid.lower=-2 --set grid.upper=2 --set grid.points={points}");
        sandbox.ok(&format!("run hill.toml --overwrite {axis}"));
        let words = format!("by {:.1e}", true_error(&sandbox));
        assert!(page().contains(&words), "the page lacks `{words}`");
    }
}
