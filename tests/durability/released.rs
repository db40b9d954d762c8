//! What each release wrote still opens, whole. The files in tests/data must never be made again.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use weakkam_tests::{Sandbox, largest_error, repository};

use crate::{begins, bits, resume_until};

/// The campaign's run on 16 points, which is job.toml run to its end.
const WHOLE_RUN: &str = "campaign/runs/c5547ea51f0fa3ad.h5";
const OTHER_VERSION: &str = "2 earlier rows in campaign are from another version of weakkam, 0.1.0";

/// The contents of every file under `folder`, by its path from there.
fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut found = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap().flatten() {
        let name = PathBuf::from(entry.file_name());
        if entry.path().is_dir() {
            found.extend(files(&entry.path()).into_iter().map(|(path, bytes)| (name.join(path), bytes)));
        } else {
            found.insert(name, fs::read(entry.path()).unwrap());
        }
    }
    found
}

/// A sandbox with a copy of the files that this `version` wrote.
fn released(version: &str) -> Sandbox {
    let sandbox = Sandbox::default();
    for (path, bytes) in files(&repository().join("tests/data").join(version)) {
        let path = sandbox.path(path.to_str().unwrap());
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
    sandbox
}

#[test]
fn a_stopped_run_goes_on_from_its_checkpoint() {
    let sandbox = released("0.1.0");
    let before = bits(&sandbox, "job.h5");
    let first_step = resume_until(&sandbox, "", u64::MAX);
    assert_eq!(first_step, 1);

    assert_eq!(sandbox.open("job.h5").info().times, [0.0, 2.0]);
    assert!(begins(&bits(&sandbox, "job.h5"), &before));
    assert!(largest_error(&sandbox.last("job.h5", "u"), &sandbox.last(WHOLE_RUN, "u")) < 1e-6);
}

#[test]
fn an_effective_hamiltonian_opens_with_all_its_arrays() {
    let sandbox = released("0.1.0");
    let output = sandbox.open("hbar.h5");
    let info = output.info();
    assert_eq!((info.kind, &*info.weakkam_version, info.frames), ("effective", "0.1.0", 2));
    let arrays: [(&str, &[f64]); 11] = [
        ("hbar", &[0.9999999999999999, 2.050309063042365]),
        ("hbar_lower", &[0.9999999999999996, 2.0503090630423646]),
        ("hbar_upper", &[1.0, 2.050309063042365]),
        ("converged", &[1.0, 1.0]),
        ("grid_error", &[1.1102230246251565e-16, 0.03589915460943338]),
        ("step", &[0.25, 0.1767766952966369]),
        ("cycle_period", &[0.25, 0.5303300858899107]),
        ("cycle_length", &[1.0, 3.0]),
        ("shift", &[0.0, 2.0]),
        ("rotation", &[0.0, 1.8856180831641265]),
        ("cycle", &[0.0, 0.3125, 0.6875, 0.0]),
    ];
    for (name, expected) in arrays {
        assert_eq!(output.dataset(name).unwrap(), expected, "{name}");
    }
    let correctors = output.dataset("corrector").unwrap();
    assert_eq!(correctors.len(), 32);
    assert_eq!([correctors[8], correctors[31]], [0.6406665392931761, 0.11939925984300989]);
    sandbox.ok("info hbar.h5");
    sandbox.ok("plot hbar.h5");
}

#[test]
fn the_runs_and_references_of_a_campaign_open() {
    let sandbox = released("0.1.0");
    let reference = sandbox.last("campaign/references/1f675ce3b2c141a0.h5", "u");
    let at_the_nodes: Vec<f64> = reference.into_iter().step_by(2).collect();
    // The error in the release's table was taken before the run was rounded to single precision.
    let error = largest_error(&sandbox.last(WHOLE_RUN, "u"), &at_the_nodes);
    assert!((error - 0.00407170958634917).abs() < 3e-7, "{error}");
}

#[test]
fn a_campaign_computes_its_rows_again_and_keeps_every_old_file() {
    for (flag, warnings) in [("", &[OTHER_VERSION][..]), ("--overwrite", &[])] {
        let sandbox = released("0.1.0");
        let mut old = files(&sandbox.path("campaign"));
        let old_table = old.remove(Path::new("results.csv")).unwrap();
        old.insert("results-0.1.0.csv".into(), old_table);

        sandbox.run(&format!("campaign campaign.toml {flag}")).ends(0, warnings);
        let new = files(&sandbox.path("campaign"));
        for (path, bytes) in &old {
            assert!(new.get(path) == Some(bytes), "{}", path.display());
        }
        let table = sandbox.read("campaign/results.csv");
        assert_eq!(table.matches(",finished,").count(), 2);
        assert!(old.keys().all(|path| !table.contains(path.to_str().unwrap())), "{table}");

        // The new rows are this version's own, so nothing is run or set aside a second time.
        let again = sandbox.ok("campaign campaign.toml");
        assert!(!again.stderr.contains(OTHER_VERSION));
        assert_eq!(sandbox.read("campaign/results.csv"), table);
        assert!(files(&sandbox.path("campaign")).keys().eq(new.keys()));
    }
}

#[test]
fn a_dry_run_leaves_the_folder_of_a_campaign_as_it_is() {
    let sandbox = released("0.1.0");
    let before = files(&sandbox.path("campaign"));
    sandbox.run("campaign campaign.toml --dry-run").ends(0, &[OTHER_VERSION]);
    assert!(files(&sandbox.path("campaign")) == before);
}

#[test]
fn a_table_that_was_set_aside_earlier_is_not_replaced() {
    let sandbox = released("0.1.0");
    let old_table = sandbox.read("campaign/results.csv");
    sandbox.write("campaign/results-0.1.0.csv", "precious");
    sandbox.ok("campaign campaign.toml");
    assert_eq!(sandbox.read("campaign/results-0.1.0.csv"), "precious");
    assert_eq!(sandbox.read("campaign/results-0.1.0-2.csv"), old_table);
}

#[test]
fn a_stopped_ensemble_keeps_its_members_and_ends_as_a_fresh_one_does() {
    let sandbox = released("0.2.0");
    let dataset = |file: &str, name: &str| sandbox.open(file).dataset(name).unwrap();
    let [stopped, finished] = ["ensemble-stopped.h5", "ensemble-finished.h5"];
    assert_eq!([stopped, finished].map(|file| sandbox.open(file).info().status), ["unfinished", "finished"]);
    let before = dataset(stopped, "u");
    assert!(!before.is_empty() && dataset(finished, "u").starts_with(&before));
    assert_eq!(dataset(finished, "u").len(), 6 * 2 * 16);

    sandbox.ok("run ensemble.toml -o fresh.h5");
    for file in [stopped, finished] {
        sandbox.ok(&format!("run ensemble.toml -o {file} --resume"));
        assert_eq!(sandbox.open(file).info().status, "finished");
        assert!(dataset(file, "u").starts_with(&before));
        for name in ["member", "t", "x", "steps", "random/a", "error_estimate"] {
            assert_eq!(dataset(file, name), dataset("fresh.h5", name), "{name} in {file}");
        }
        // The last bits depend on the vector instructions of the machine that wrote the file.
        assert!(largest_error(&dataset(file, "u"), &dataset("fresh.h5", "u")) < 1e-12);
    }
}

#[test]
fn a_thinned_run_in_single_precision_goes_on_from_its_checkpoint() {
    let sandbox = released("0.2.0");
    let finished = sandbox.open("thinned-finished.h5");
    let info = finished.info();
    assert_eq!((info.status, info.precision, info.output_tolerance), ("finished", "single", Some(1e-4)));
    assert_eq!(info.every, Some(vec![2, 2]));
    for suffix in ["toml", "h5", "h5.checkpoint"] {
        fs::rename(sandbox.path(&format!("thinned.{suffix}")), sandbox.path(&format!("job.{suffix}")))
            .unwrap();
    }
    assert_eq!(sandbox.open("job.h5").info().times, [0.0]);
    assert_eq!(resume_until(&sandbox, "", u64::MAX), 1);

    sandbox.ok("run job.toml -o fresh.h5");
    assert!(bits(&sandbox, "job.h5") == bits(&sandbox, "fresh.h5"));
    assert!(bits(&sandbox, "job.h5") == bits(&sandbox, "thinned-finished.h5"));
}
