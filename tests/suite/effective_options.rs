//! What `effective` warns of, and the options that it obeys or refuses.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use weakkam::{ErrorKind, Event, Existing, Options, Status};
use weakkam_tests::{Sandbox, job};

fn dry_run() -> Options {
    let mut options = Options::default();
    options.dry_run = true;
    options
}

fn warnings(name: &str, settings: &str) -> Vec<String> {
    job(name, &settings.split_whitespace().collect::<Vec<_>>()).effective(&dry_run()).unwrap().warnings
}

#[test]
fn ordinary_jobs_give_no_warning() {
    assert_eq!(warnings("hbar2d", ""), [""; 0]);
    for settings in [
        "",
        "grid.points=32",
        "time.step=0.05",
        "method.scheme=euler",
        "method.scheme=action grid.points=128",
        "equation.kinetic=sqrt(1+p^2)",
        "equation.kinetic=abs(p)",
        "equation.potential=0 time.step=1",
        "equation.potential=x<0.5",
        "equation.potential=cos(2*pi*x)*sin(2*pi*t) effective.period=1 grid.points=128",
        "equation.potential=cos(2*pi*x)+cos(40*pi*t) effective.period=1 time.steps=20",
        "equation.potential=cos(2*pi*x)*(mod(t,1)<0.5) effective.period=1 time.steps=20",
    ] {
        assert_eq!(warnings("hbar", settings), [""; 0], "{settings}");
    }
}

#[test]
fn a_harmful_step_is_obeyed_with_a_warning_whose_advice_works() {
    for (problem, step, harm) in [
        ("equation.potential=-abs(x-0.5) grid.points=128 effective.shifts=[10]", 0.1, "too long"),
        ("equation.potential=x<0.5 effective.shifts=[1.28]", 0.05, "too long"),
        ("equation.potential=x<0.5 effective.shifts=[1.28]", 0.0004, "so short"),
        ("effective.shifts=[2]", 0.002, "so short"),
        (
            "equation.potential=cos(2*pi*x)*cos(40*pi*t) effective.period=1 effective.shifts=[0]",
            0.05,
            "too long",
        ),
    ] {
        let settings = format!("{problem} time.step={step}");
        let plan = job("hbar", &settings.split(' ').collect::<Vec<_>>()).effective(&dry_run()).unwrap();
        assert!(plan.step_range == [step; 2] && plan.warnings.len() == 1, "{settings}: {plan:?}");
        assert!(plan.warnings[0].contains(harm), "{settings}: {plan:?}");
        let (_, advised) = plan.warnings[0].split_once("time.step = ").unwrap();
        assert_eq!(warnings("hbar", &format!("{problem} time.step={advised}")), [""; 0], "{settings}");
    }
    let limited = "equation.kinetic=abs(p) effective.shifts=[3] time.step=1.6*h";
    assert!(warnings("hbar", limited)[0].contains("% of their top speed"));
    let pulse = "equation.potential=cos(2*pi*x)*(0.33<mod(t,1)<0.38) effective.period=1 time.steps=20";
    assert!(warnings("hbar", pulse)[0].contains("V switches at t = 0.33"));
}

#[test]
fn warnings_reach_the_observer_the_console_and_the_json_once() {
    let hidden = "equation.potential=cos(2*pi*x)+5*(abs(x-0.505)<0.001)";
    let heard = Arc::new(Mutex::new(Vec::new()));
    let mut options = dry_run();
    let ear = heard.clone();
    options.observer = Some(Arc::new(move |event| {
        if let Event::Warning(warning) = event {
            ear.lock().unwrap().push(warning.to_string());
        }
    }));
    let warnings = job("hbar", &["grid.points=64", hidden]).effective(&options).unwrap().warnings;
    assert!(warnings.len() == 1 && warnings[0].contains("between the nodes"), "{warnings:?}");
    assert_eq!(*heard.lock().unwrap(), warnings);

    let ran =
        Sandbox::default().ok(&format!("effective hbar.toml --json --set grid.points=64 --set {hidden}"));
    assert_eq!(ran.stderr, format!("warning: {}\n", warnings[0]));
    assert_eq!(ran.json()["warnings"], serde_json::json!(warnings));
}

#[test]
fn a_dry_run_computes_and_writes_nothing() {
    let sandbox = Sandbox::default();
    let plan = sandbox.ok("effective hbar.toml --dry-run --json -o new/hbar.h5").json();
    assert!(plan["status"] == "planned" && plan["shifts"] == 61 && plan["results"] == serde_json::json!([]));
    assert!(!sandbox.path("new").exists());

    sandbox.write("hbar.h5", "kept");
    assert!(sandbox.ok("effective hbar.toml --dry-run --overwrite").stdout.contains("fourth on the grid"));
    assert_eq!(sandbox.read("hbar.h5"), "kept");
}

#[test]
fn an_option_that_cannot_be_obeyed_is_refused_by_name() {
    let sandbox = Sandbox::default();
    let job = job("hbar", &["grid.points=32"]);
    let with = |change: fn(&mut Options)| {
        let mut options = Options::default();
        options.output = Some(sandbox.path("hbar.h5"));
        change(&mut options);
        job.effective(&options)
    };
    let refuses = |name: &str, change: fn(&mut Options)| {
        let error = with(change).unwrap_err();
        assert!(error.kind() == ErrorKind::Input && error.message().contains(name), "{error}");
    };
    refuses("max_time", |options| options.max_time = Some(Duration::from_secs(60)));
    refuses("checkpoint", |options| options.checkpoint = Some(Duration::from_secs(60)));
    refuses("estimate", |options| options.estimate = true);
    assert!(!sandbox.path("hbar.h5").exists());

    // With no file yet, resuming starts.
    assert_eq!(with(|options| options.existing = Existing::Resume).unwrap().status, Status::Finished);
    sandbox.write("hbar.h5", "kept");
    refuses("resume", |options| options.existing = Existing::Resume);
    assert_eq!(sandbox.read("hbar.h5"), "kept");
}

#[test]
fn a_runs_tolerance_is_refused() {
    let error = job("hbar", &["method.tolerance=1e-6"]).effective(&dry_run()).unwrap_err();
    assert!(
        error.message().contains("method.tolerance") && error.message().contains("grid_error"),
        "{error}"
    );
}
