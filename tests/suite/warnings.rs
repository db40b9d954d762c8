//! Each warning has a kind, which callers get beside its text and the manual explains.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use weakkam::{Event, Options, Simulation, warning_kinds};
use weakkam_tests::{Sandbox, job, repository};

#[test]
fn the_manual_names_every_kind() {
    let manual = std::fs::read_to_string(repository().join("docs/reference/warnings.md")).unwrap();
    let missing: Vec<_> = warning_kinds().filter(|kind| !manual.contains(&format!("`{kind}`"))).collect();
    assert!(missing.is_empty(), "docs/reference/warnings.md lacks {missing:?}");
}

#[test]
fn no_two_kinds_have_the_same_name() {
    assert_eq!(warning_kinds().collect::<HashSet<_>>().len(), warning_kinds().count());
}

#[test]
fn every_json_has_a_known_kind_for_each_warning() {
    let sandbox = Sandbox::default();
    let jumping = "pendulum.toml --set grid.points=64 --set equation.potential=x";
    for command in [
        format!("run {jumping}"),
        format!("run {jumping} --dry-run"),
        format!("run {jumping} --set ensemble.members=2"),
        format!("run {jumping} --set ensemble.members=2 --dry-run"),
        format!("effective {jumping} --dry-run"),
    ] {
        let json = sandbox.ok(&format!("{command} --overwrite --json")).json();
        let [warnings, kinds] = ["warnings", "warning_kinds"].map(|key| json[key].as_array().unwrap());
        assert!(!warnings.is_empty() && warnings.len() == kinds.len(), "{json}");
        assert!(kinds.iter().all(|kind| warning_kinds().any(|known| kind == known)), "{json}");
    }
}

#[test]
fn an_observer_hears_the_kinds_that_the_summary_has() {
    let heard = Arc::new(Mutex::new(Vec::new()));
    let warnings = heard.clone();
    let mut options = Options::default();
    options.observer = Some(Arc::new(move |event| {
        if let Event::Warned { kind, text } = event {
            warnings.lock().unwrap().push((kind.to_owned(), text.to_owned()));
        }
    }));
    let summary = Simulation::new(&job("pendulum", &["equation.potential=x"]), &options).unwrap().summary();
    let listed: Vec<_> = summary.warning_kinds.into_iter().zip(summary.warnings).collect();
    assert!(!listed.is_empty());
    assert_eq!(*heard.lock().unwrap(), listed);
}
