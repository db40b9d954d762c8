//! `campaign`.

use std::collections::HashMap;

use weakkam_tests::exact::Line;
use weakkam_tests::{Sandbox, largest_error, repository, solve};

use crate::at_most;

type Row = HashMap<String, String>;

fn rows(sandbox: &Sandbox, folder: &str) -> Vec<Row> {
    csv::Reader::from_path(sandbox.path(&format!("{folder}/results.csv")))
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

fn campaign(text: &str) -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("c.toml", format!("job = 'pendulum.toml'\n{text}"));
    sandbox
}

#[test]
fn errors_match_the_exact_ones_on_nested_and_other_grids() {
    let sandbox = campaign(
        "set.method.scheme = 'euler'\nsweep.'grid.points' = [128, 300, 512]\nreference.set.'grid.points' = 4096\n[[plot]]\nx = 'h'\ny = 'error_max'",
    );
    assert!(sandbox.ok("campaign c.toml").stdout.contains("observed order in h"));
    let header = "grid.points,status,h,eta,step,steps,seconds,cpu_seconds,blocks_mean,error_max,error_relative,error_mean,";
    assert!(sandbox.read("c/results.csv").starts_with(header));
    for row in rows(&sandbox, "c") {
        let u = solve("pendulum", &["method.scheme=euler", &format!("grid.points={}", row["grid.points"])]);
        let exact = largest_error(&u, &Line::pendulum().solve(u.len()));
        at_most("error_max", (number(&row, "error_max") - exact).abs(), 3e-8);
        at_most("error_relative", (17.0 * number(&row, "error_relative") - exact).abs(), 3e-8);
        assert!(number(&row, "cpu_seconds") > 0.0 && row["message"].is_empty());
    }
    assert!(sandbox.path("c/error_max-h.png").exists() && sandbox.path("c/error_max-h.svg").exists());
    // One reference, and its twin on half the points.
    assert_eq!(
        sandbox
            .path("c/references")
            .read_dir()
            .unwrap()
            .flatten()
            .filter(|file| file.path().extension().unwrap() == "h5")
            .count(),
        2
    );
}

#[test]
fn euler_has_order_one_half_on_both_problems() {
    for job in ["pendulum", "forced"] {
        let sandbox = Sandbox::default();
        sandbox.write("c.toml", format!("job = '{job}.toml'\nset.method.scheme = 'euler'\nsweep.grid.points = [128, 1024, 8192]\nreference.set.grid.points = 8192"));
        let table = sandbox.ok("campaign c.toml").stdout;
        let order: f64 =
            table.lines().find_map(|line| line.strip_prefix("all")).unwrap().trim().parse().unwrap();
        at_most(job, (order - 0.5).abs(), 0.03);
    }
}

#[test]
fn a_formula_or_a_file_can_be_the_reference_and_a_coarse_one_is_named() {
    let sandbox = campaign(
        "[set]\nequation.potential = 'a'\nequation.initial = 0\n[sweep]\nconstants.a = [1, -2]\n[reference]\nformula = '0.25 - a*t'",
    );
    sandbox.ok("campaign c.toml");
    assert!(
        rows(&sandbox, "c")
            .iter()
            .all(|row| number(row, "error_max") == 0.25 && number(row, "error_mean") == 0.25)
    );

    sandbox.ok("run pendulum.toml --set grid.points=256");
    for reference in ["file = 'pendulum.h5'", "set = { method.scheme = 'weno5', grid.points = 1024 }"] {
        sandbox.write(
            "c.toml",
            format!("job = 'pendulum.toml'\nsweep.grid.points = [8, 512]\nreference.{reference}"),
        );
        sandbox.run("campaign c.toml").ends(0, &["[grid.points = 512] the reference is too coarse"]);
        assert!(!rows(&sandbox, "c")[0]["message"].contains("too coarse"));
    }
}

#[test]
fn a_reference_that_was_rounded_is_trusted_no_further_than_that() {
    let sandbox = campaign("");
    sandbox.ok("run pendulum.toml --set output.every=2 --set output.tolerance=1e-4");
    sandbox.write(
        "c.toml",
        "job = 'pendulum.toml'\nsweep.grid.points = [8, 512]\nreference.file = 'pendulum.h5'",
    );
    sandbox
        .run("campaign c.toml")
        .ends(0, &["[grid.points = 512] the reference is too coarse", "may be 1e-4"]);
    assert!(!rows(&sandbox, "c")[0]["message"].contains("too coarse"));
}

#[test]
fn started_again_it_does_only_what_is_missing_and_notices_a_changed_job() {
    let sandbox = campaign("sweep.grid.points = [32, 64]");
    sandbox.ok("campaign c.toml");
    let first = rows(&sandbox, "c");
    sandbox.write("c.toml", "job = 'pendulum.toml'\nsweep.grid.points = [32, 64, 128]");
    sandbox.write("pendulum.toml", sandbox.read("pendulum.toml") + "# A comment changes nothing.\n");
    assert!(sandbox.ok("campaign c.toml").stdout.contains("(1 run now)"));
    assert_eq!(rows(&sandbox, "c")[..2], first);
    sandbox.write("pendulum.toml", sandbox.read("pendulum.toml").replace("end = 8", "end = 4"));
    assert!(sandbox.run("campaign c.toml").ends(0, &["has changed"]).stdout.contains("(3 run now)"));
    assert!(sandbox.ok("campaign c.toml --overwrite").stdout.contains("(3 run now)"));
}

#[test]
fn a_row_is_named_by_what_its_job_means() {
    let sandbox = Sandbox::default();
    sandbox.write("c.toml", "job = 'job.toml'\nsweep.grid.points = [16]");
    let base = "grid.points = 8\ngrid.upper = 1\nequation.initial = 'x'\ntime.end = 1";
    let runs_anew = |more: &str| {
        sandbox.write("job.toml", format!("{base}\n{more}"));
        sandbox.ok("campaign c.toml").stdout.contains("(1 run now)")
    };
    let meanings = [
        "",
        "equation.potential = 'x'",
        "equation.potential = 'sin(x)'",
        "equation.potential = 'cos(x)'",
        "equation.kinetic = 'p^2'",
        "equation.lagrangian = 'v^2'",
        "equation.shift = 1",
        "grid.lower = -1",
        "grid.boundary = 'open'",
        "time.start = 0.5",
        "time.step = 0.5",
        "time.steps = 3",
        "time.legs = [{ end = 0.5, steps = 1 }, { end = 1, steps = 2 }]",
        "time.legs = [{ end = 0.5, steps = 2 }, { end = 1, steps = 2 }]",
        "time.legs = [{ end = 0.25, steps = 2 }, { end = 1, steps = 2 }]",
        "time.legs = [{ end = 0.25, steps = 2, joined = true }, { end = 1, steps = 2 }]",
        "method.scheme = 'euler'",
        "method.subgrid = false",
        "method.convolution = 'naive'",
    ];
    for more in meanings {
        assert!(runs_anew(more), "{more}");
    }
    let spellings = ["time.step = '1/2'", "constants.a = 2\nequation.kinetic = 'p ** a'", "grid.lower = 0"];
    for more in spellings {
        assert!(!runs_anew(more), "{more}");
    }
}

#[test]
fn every_combination_is_checked_before_the_first_runs() {
    let sandbox = campaign("[sweep]\n'equation.initial' = ['cos(x)', 'sqrt(1 - x)']");
    sandbox.run("campaign c.toml").ends(2, &["c.toml:3:", "NaN", "equation.initial = sqrt(1 - x)"]);
    for (text, cause) in [
        ("sweep.grid.pionts = [8]", "did you mean `points`"),
        ("sweep.grid.points = 8", "must be a list"),
        ("plot = [{ x = 'h', y = 'second' }]", "did you mean `seconds`"),
    ] {
        campaign(text).run("campaign c.toml").ends(2, &[cause]);
    }
    sandbox.write("c.toml", "job = 'pendulum.toml'\nsweep = { grid.points = [8, 16], time.end = [1, 2, 3] }");
    assert_eq!(sandbox.ok("campaign c.toml --dry-run").stdout.matches("to do").count(), 6);
    assert!(!sandbox.path("c").exists());
    for entry in repository().join("jobs/paper").read_dir().unwrap() {
        sandbox.ok(&format!("campaign {} --dry-run", entry.unwrap().path().display()));
    }
}

#[test]
fn a_failed_run_gets_a_row_and_the_rest_go_on() {
    let sandbox = campaign("sweep.equation.potential = ['sqrt(1 - t)*cos(x)', '-cos(x)']");
    sandbox.run("campaign c.toml").ends(1, &["NaN"]);
    let rows = rows(&sandbox, "c");
    assert!(
        rows[0]["status"] == "failed"
            && rows[0]["message"].contains("NaN")
            && rows[1]["status"] == "finished"
    );
    assert_eq!(rows[1]["equation.potential"], "'-cos(x)", "a spreadsheet must not take it for a formula");
}

#[test]
fn shards_at_once_fill_one_table_and_keep_their_files() {
    let sandbox = campaign(
        "keep = true\nparallel = true\nset.grid.points = 64\nreference.set.grid.points = 256\n[sweep]\nequation.shift = [0, 1, 2, 3, 4]\ntime.end = [1, 2]",
    );
    let shards: Vec<_> = (0..3)
        .map(|shard| {
            sandbox
                .command(&format!("campaign c.toml --quiet --shard {shard}/3"))
                .stderr(std::process::Stdio::null())
                .spawn()
                .unwrap()
        })
        .collect();
    assert!(shards.into_iter().all(|mut shard| shard.wait().unwrap().success()));
    let rows = rows(&sandbox, "c");
    assert_eq!(rows.len(), 10);
    for row in rows {
        let expected = solve(
            "pendulum",
            &[
                "grid.points=64",
                &format!("equation.shift={}", row["equation.shift"]),
                &format!("time.end={}", row["time.end"]),
            ],
        );
        assert!(
            sandbox.last(&format!("c/{}", row["file"]), "u") == expected
                && row["seconds"].is_empty()
                && row["cpu_seconds"].is_empty()
        );
    }
    sandbox.run("campaign c.toml --shard 3/3").ends(2, &["counts from 0"]);
}

#[test]
fn the_best_tolerance_is_the_largest_that_keeps_the_error() {
    let sandbox = Sandbox::default();
    let table = sandbox.ok("campaign campaign.toml").stdout;
    let rows: Vec<_> =
        rows(&sandbox, "campaign").into_iter().filter(|row| row["grid.points"] == "2048").collect();
    let least = rows.iter().map(|row| number(row, "error_max")).fold(f64::MAX, f64::min);
    let best = rows.iter().rfind(|row| number(row, "error_max") <= 1.1 * least).unwrap();
    let line = table.lines().find(|line| line.starts_with("points = 2048")).unwrap();
    assert_eq!(line.split_whitespace().nth(3), Some(&*best["method.eta"]));
}
