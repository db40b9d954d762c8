//! Too little memory or disk, and values that go bad.

use std::os::unix::process::CommandExt;

use weakkam::Bytes;
use weakkam_tests::{Ran, Sandbox};

use crate::{Running, begins, bits, frames, is_closed, sandbox};

/// Runs the program under `ulimit` with these arguments.
fn with_ulimit(sandbox: &Sandbox, limit: &str, arguments: &str) -> Ran {
    let mut command = std::process::Command::new("bash");
    command.arg("-c").arg(format!("ulimit {limit}; exec \"$0\" {arguments}")).arg(weakkam_tests::program());
    command.current_dir(sandbox.path("")).output().unwrap().into()
}

/// Runs the program with files limited to `bytes`, which fails a write as a full disk does.
fn with_file_limit(sandbox: &Sandbox, arguments: &str, bytes: u64) -> Ran {
    let mut command = sandbox.command(arguments);
    let limit = libc::rlimit { rlim_cur: bytes, rlim_max: bytes };
    // SAFETY: the hook makes one system call, with a pointer to a value that it owns.
    unsafe {
        command.pre_exec(move || match libc::setrlimit(libc::RLIMIT_FSIZE, &limit) {
            0 => Ok(()),
            _ => Err(std::io::Error::last_os_error()),
        })
    };
    command.output().unwrap().into()
}

#[test]
fn too_little_memory_is_refused_with_both_numbers() {
    let sandbox = sandbox();
    let need = sandbox.ok("run job.toml --dry-run --json").json()["memory_bytes"].as_u64().unwrap();
    let ran = sandbox.run("run job.toml --memory 1MiB").ends(2, &["--memory allows 1 MiB"]);
    let stated = ran.stderr.split_once("at least ").unwrap().1.split_once(" of memory").unwrap().0;
    assert!((1 << 20..need + need / 100).contains(&stated.parse::<Bytes>().unwrap().0));
    sandbox
        .run("run job.toml --set grid.points=[2^20,2^20]")
        .ends(2, &["needs at least 8", "TiB of memory", "available only"]);
    assert!(!sandbox.path("job.h5").exists());
}

#[test]
fn under_a_ulimit_a_run_ends_or_is_refused_and_never_aborts() {
    let sandbox = sandbox();
    let job = "run oblique2d.toml --overwrite --threads 8 --set grid.points=2048 --set time.end=0.1";
    for option in ["-v", "-d"] {
        let mut statuses = Vec::new();
        for mebibytes in (80..=240).step_by(20).chain([400, 586]) {
            let ran = with_ulimit(&sandbox, &format!("{option} {}", mebibytes << 10), job);
            statuses.push(ran.status);
            if ran.status != 0 {
                ran.ends(2, &[&format!("`ulimit {option}` leaves only")]);
            }
        }
        assert!(statuses[0] == 2 && statuses.ends_with(&[0, 0]), "{statuses:?}");
    }
}

#[test]
fn the_least_memory_gives_the_same_bits() {
    let sandbox = sandbox();
    let job = "run job.toml --set grid.points=[700,600] --set time.end=1 --set equation.potential=cos(x*y)*t+sin(x*y)";
    let need = |flags: &str| {
        let ran = sandbox.run(&format!("{job} --dry-run --json {flags}"));
        (ran.status == 0).then(|| ran.json()["memory_bytes"].as_u64().unwrap())
    };
    let needs: Vec<_> =
        std::iter::successors(need(""), |last| need(&format!("--memory {}", last - 1))).collect();
    assert!(needs.len() > 1 && needs.is_sorted_by(|a, b| a > b), "{needs:?}");
    sandbox.ok(&format!("{job} -o whole.h5"));
    sandbox.ok(&format!("{job} --memory {}", needs[needs.len() - 1]));
    assert!(bits(&sandbox, "job.h5") == bits(&sandbox, "whole.h5"));
}

#[test]
fn too_little_disk_is_refused_with_both_numbers() {
    let sandbox = sandbox();
    sandbox.write("job.h5", "precious");
    sandbox
        .run("run job.toml --overwrite --max-time 0 --set grid.points=[4096,4096] --set time.steps=2^22")
        .ends(2, &["needs 512", "TiB of disk, but only", "is free"]);
    assert_eq!(sandbox.read("job.h5"), "precious");
}

#[test]
fn a_write_that_fails_gives_its_reason_and_a_resumable_file() {
    for variant in ["", "--set output.compression=deflate --set output.precision=single --checkpoint 0"] {
        let sandbox = sandbox();
        let job = format!("run job.toml --resume {variant}");
        sandbox.ok(&format!("{job} -o whole.h5"));
        let whole = bits(&sandbox, "whole.h5");
        let size = sandbox.open("whole.h5").info().file_bytes;

        with_file_limit(&sandbox, &job, 1000).ends(1, &["job.h5: File too large"]);
        assert!(!sandbox.path("job.h5").exists() && !sandbox.path("job.h5.partial").exists());
        for limit in [size / 2, size / 2 + 1, size * 3 / 4, size - 1] {
            with_file_limit(&sandbox, &job, limit).ends(1, &["job.h5: File too large", "--resume"]);
            assert!(frames(&sandbox, "job.h5") > 0 && begins(&whole, &bits(&sandbox, "job.h5")), "{variant}");
        }
        sandbox.ok(&job);
        assert!(bits(&sandbox, "job.h5") == whole && is_closed(&sandbox, "job.h5"), "{variant}");
    }
}

#[test]
fn at_any_limit_a_failed_write_leaves_a_file_that_needs_no_mending() {
    let ensemble = "run burgers.toml --set grid.points=32 --set ensemble.members=40";
    for job in ["run job.toml --set grid.points=[12,10]", ensemble] {
        let sandbox = sandbox();
        sandbox.ok(&format!("{job} -o whole.h5"));
        let whole = sandbox.open("whole.h5");
        let job = format!("{job} -o job.h5 --resume");
        let size = whole.info().file_bytes;
        for limit in (size / 12..size).step_by(size as usize / 12) {
            with_file_limit(&sandbox, &job, limit).ends(1, &["job.h5: File too large"]);
            if sandbox.path("job.h5").exists() {
                sandbox.open("job.h5");
            }
            assert!(!sandbox.ok(&job).stderr.contains("damaged"));
            assert!(sandbox.open("job.h5").dataset("u").unwrap() == whole.dataset("u").unwrap());
            std::fs::remove_file(sandbox.path("job.h5")).unwrap();
        }
    }
}

#[test]
fn an_extension_with_no_room_for_its_job_leaves_the_old_one() {
    let sandbox = sandbox();
    sandbox.ok("run job.toml");
    let before = bits(&sandbox, "job.h5");
    let size = sandbox.open("job.h5").info().file_bytes;
    let extend = "run job.toml --resume --set time.end=5";
    with_file_limit(&sandbox, extend, size).ends(1, &["job.h5: File too large"]);
    assert!(bits(&sandbox, "job.h5") == before);
    sandbox.ok(extend);
    assert!(frames(&sandbox, "job.h5") == 11 && begins(&bits(&sandbox, "job.h5"), &before));
}

#[test]
fn a_potential_that_turns_nan_is_placed_and_the_frames_before_it_stay() {
    let sandbox = sandbox();
    // Only between the times at which a plan could look at it.
    let job =
        "run job.toml --set method.scheme=strang --set equation.potential=cos(x)*sqrt(abs(t-2.5)+y-0.001)";
    sandbox.ok(&format!("{job} -o whole.h5 --set time.end=2"));
    sandbox
        .run(&format!("{job} --set time.end=3.5"))
        .ends(1, &["NaN", "x = 0", "y = 0", "t = 2.5", "are kept"]);
    assert!(bits(&sandbox, "job.h5") == bits(&sandbox, "whole.h5") && is_closed(&sandbox, "job.h5"));

    let job = "run job.toml --overwrite --set equation.potential=cos(x)*sqrt(2.1-t)";
    sandbox.run(job).ends(1, &["NaN", "x = 0", "t = 2.", "are kept"]);
    assert_eq!(frames(&sandbox, "job.h5"), 5);
}

#[test]
fn a_changed_byte_in_a_frame_is_found_by_its_checksum() {
    let sandbox = sandbox();
    sandbox.ok("run job.toml -o whole.h5");
    sandbox.run("run job.toml --max-time 0").ends(3, &[]);
    let row: Vec<u8> =
        sandbox.last("job.h5", "u")[..8].iter().flat_map(|value| value.to_ne_bytes()).collect();
    let mut bytes = std::fs::read(sandbox.path("job.h5")).unwrap();
    let at = bytes.windows(row.len()).position(|window| window == row).unwrap();
    bytes[at] ^= 1;
    sandbox.write("job.h5", bytes);

    let error = sandbox.open("job.h5").frame("u", 1).unwrap_err().to_string();
    assert!(error.contains("damaged") && sandbox.open("job.h5").frame("u", 0).is_ok(), "{error}");
    sandbox.run("plot job.h5").ends(1, &["damaged"]);
    sandbox.run("run job.toml --resume").ends(0, &["damaged", "first 1 frames"]);
    assert!(bits(&sandbox, "job.h5") == bits(&sandbox, "whole.h5"));
}

#[test]
fn a_file_that_is_cut_short_or_has_bad_metadata_gives_an_error_and_no_hang() {
    let sandbox = sandbox();
    sandbox.run("run job.toml --max-time 0").ends(3, &[]);
    let whole = std::fs::read(sandbox.path("job.h5")).unwrap();
    let mut changed = whole.clone();
    // In the header of the root group.
    changed[100] ^= 1;
    let cut = |len: usize| (&whole[..len], &["cut short"][..]);
    for (bytes, words) in [cut(100), cut(3000), (&changed, &["job.h5"])] {
        sandbox.write("job.h5", bytes);
        for arguments in ["info job.h5", "run job.toml --resume"] {
            Running::start(sandbox.command(arguments)).end().ends(2, words);
        }
    }
}
