//! This program beside release 0.1.0, which `scripts/old-release` has built in the same way.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use weakkam_tests::exact::oblique;
use weakkam_tests::{Ran, Sandbox, largest_error, program, repository};

use crate::Target::{AtLeast, AtMost};
use crate::{least, report, timed};

fn old_program() -> PathBuf {
    repository().join(".tools/old-release/weakkam")
}

/// A whole run of the oblique problem that stores its end in `output`.
fn command(program: &Path, sandbox: &Sandbox, (dimension, points): (usize, usize), output: &str) -> Command {
    let mut command = Command::new(program);
    let arguments =
        format!("run oblique{dimension}d.toml -o {output} --set output.frames=1 --set grid.points={points}");
    command.args(arguments.split(' ')).current_dir(sandbox.path(""));
    // Memory that was freed long ago is slow to get back in a virtual machine, so each run must follow this at once.
    let _ = std::fs::remove_file(sandbox.path(output));
    command
}

fn seconds(mut command: Command) -> f64 {
    timed(|| {
        drop(Ran::from(command.output().expect("`make bench-release` builds both programs")).ends(0, &[]))
    })
}

fn in_single_precision(mut command: Command) -> Command {
    command.args(["--set", "method.precision=single"]);
    command
}

/// The most memory that `command` has at one time, in MiB.
fn peak_memory(mut command: Command) -> f64 {
    // SAFETY: the closure does nothing. It only makes the child a fork, whose count does not start at this process's peak.
    let child =
        unsafe { command.arg("--quiet").pre_exec(|| Ok(())) }.spawn().map(|child| child.id()).unwrap();
    // SAFETY: `rusage` is plain numbers, both pointers are to live values, and nothing else waits for the child.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::wait4(child as i32, &mut 0, 0, &mut usage);
        usage
    };
    usage.ru_maxrss as f64 / 1024.0
}

pub fn whole_runs() {
    let sandbox = Sandbox::default();
    let old = |grid| command(&old_program(), &sandbox, grid, "old.h5");
    let new = |grid| command(&program(), &sandbox, grid, "new.h5");
    let single = |grid| in_single_precision(command(&program(), &sandbox, grid, "single.h5"));

    let version = || {
        let mut command = Command::new(program());
        command.arg("--version");
        command
    };
    let [before, now, loading] = least(100, || [old((2, 32)), new((2, 32)), version()].map(seconds));
    let is_shared = std::fs::read(program())
        .unwrap()
        .windows(14)
        .any(|bytes| bytes == b"libhdf5_serial" || bytes.starts_with(b"libhdf5.so"));
    let (linking, target) = if is_shared { ("a shared HDF5", 1.6) } else { ("HDF5 linked in", 2.5) };
    let detail =
        format!("{:.1} ms and {:.1} ms; --version takes {:.1}", 1e3 * before, 1e3 * now, 1e3 * loading);
    report(&format!("0.1.0 ÷ now, 32², {linking}"), before / now, AtLeast(target), &detail);

    let [double_memory, single_memory] = [new((3, 256)), single((3, 256))].map(peak_memory);
    let detail = format!("{single_memory:.0} MiB and {double_memory:.0} MiB");
    report("peak memory at 256³, single ÷ double", single_memory / double_memory, AtMost(0.5), &detail);

    for (grid, name) in [((2, 2048), "2048²"), ((3, 256), "256³")] {
        let [before, now, now_single] =
            least(9, || [seconds(old(grid)), seconds(new(grid)), seconds(single(grid))]);
        let exact = oblique(grid.0, grid.1);
        let [old_error, error, single_error] =
            ["old.h5", "new.h5", "single.h5"].map(|output| largest_error(&sandbox.last(output, "u"), &exact));
        report(
            &format!("0.1.0 ÷ now, {name}"),
            before / now,
            AtLeast(1.3),
            &format!("{before:.2} s and {now:.2} s"),
        );
        report("  its error now ÷ that of 0.1.0", error / old_error, AtMost(1.5), &format!("{error:.1e}"));
        if grid.0 == 3 {
            report(
                "  0.1.0 ÷ single precision",
                before / now_single,
                AtLeast(2.2),
                &format!("{now_single:.2} s"),
            );
            report("  its error ÷ 5e-5", single_error / 5e-5, AtMost(1.0), &format!("{single_error:.1e}"));
        }
    }
}
