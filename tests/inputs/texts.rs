//! Jobs and campaigns as people save and type them.

use weakkam::{Job, Options};
use weakkam_tests::Sandbox;

use crate::encodings;

const JOB: &str = r#"[grid]
points = 256
lower = -1
upper = "2*pi - 1"
boundary = "periodic"
[equation]
potential = "1 - cos(x)"
initial = "-cos(x)^2"
[time]
end = 1
[method]
scheme = "strang"
"#;

const CAMPAIGN: &str = r#"job = "job.toml"
[set]
"grid.boundary" = "periodic"
"equation.shift" = -1
[sweep]
"grid.points" = [64, 256]
[reference]
formula = "-cos(x + 2*pi)"
"#;

/// `text` as it is, then typed in other ways, then with all of those in other encodings.
fn variants(text: &str) -> Vec<Vec<u8>> {
    let changes = [
        ("periodic", "Periodic"),
        ("strang", "STRANG"),
        ("256", "256.0"),
        ("256", "\"2^8\""),
        ("2*pi", "2π"),
        ("^2", "²"),
        ("-", "−"),
        (" = ", "\u{a0}=\t"),
        ("\"periodic\"", "“periodic”"),
    ];
    let typed = changes.map(|(old, new)| text.replace(old, new).into_bytes());
    let pasted = text.replace("pi", "π").replace('-', "−");
    [vec![text.into()], typed.into(), encodings(text), encodings(&pasted)].concat()
}

#[test]
fn a_job_gives_the_same_bits_however_it_was_saved() {
    let sandbox = Sandbox::default();
    let mut clean = None;
    for file in variants(JOB) {
        sandbox.write("job.toml", &file);
        let u = Job::load(sandbox.path("job.toml")).and_then(|job| job.solve(&Options::default()));
        let u = u.unwrap_or_else(|error| panic!("{error}"));
        assert!(*clean.get_or_insert(u.clone()) == u, "{}", String::from_utf8_lossy(&file));
    }
}

#[test]
fn a_campaign_gives_the_same_errors_however_it_was_saved() {
    let sandbox = Sandbox::default();
    let mut clean = None;
    sandbox.write("job.toml", JOB);
    for file in variants(CAMPAIGN) {
        sandbox.write("sweep.toml", &file);
        sandbox.ok("campaign sweep.toml --overwrite");
        let mut results = csv::Reader::from_path(sandbox.path("sweep/results.csv")).unwrap();
        let column = results.headers().unwrap().iter().position(|name| name == "error_mean").unwrap();
        let errors: Vec<f64> = results.records().map(|row| row.unwrap()[column].parse().unwrap()).collect();
        assert_eq!(errors.len(), 2);
        assert_eq!(*clean.get_or_insert(errors.clone()), errors, "{}", String::from_utf8_lossy(&file));
    }
}
