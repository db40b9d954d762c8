//! The calls beneath HDF5: file systems without locks, and the writes that a kill can fall between.

use std::process::Command;

use weakkam_tests::{Ran, Sandbox};

use crate::{begins, bits, frames, is_closed, sandbox};

/// Builds a library that replaces functions of libc with those in `source`, and runs the program with it.
fn preloading(sandbox: &Sandbox, source: &str) -> impl Fn(&str) -> Ran {
    sandbox.write("shim.c", source);
    let mut compiler = Command::new("cc");
    compiler.args(["-shared", "-fPIC", "-o", "shim.so", "shim.c", "-ldl"]).current_dir(sandbox.path(""));
    assert!(compiler.status().unwrap().success());
    |arguments| sandbox.command(arguments).env("LD_PRELOAD", sandbox.path("shim.so")).output().unwrap().into()
}

#[test]
fn everything_goes_ahead_on_a_file_system_without_locks() {
    const CRAY_ENOTSUPP: i32 = 524;
    for errno in [libc::ENOLCK, libc::ENOTSUP, libc::ENOSYS, CRAY_ENOTSUPP] {
        let sandbox = sandbox();
        let source = format!("#include <errno.h>\nint flock(int f, int o) {{ errno = {errno}; return -1; }}");
        let run = preloading(&sandbox, &source);
        let job = "run job.toml --resume --set output.precision=single";
        let stopped = run(&format!("{job} --max-time 0")).ends(3, &[]);
        assert!(!stopped.stderr.contains("checkpoint"), "{}", stopped.stderr);
        run(&format!("{job} --estimate")).ends(0, &[]);
        assert!(run("info job.h5 --json").json()["error_estimate"].is_f64());
        run(&format!("{job} --set time.end=5")).ends(0, &[]);
        sandbox.ok(&format!("{job} -o whole.h5 --set time.end=5"));
        assert!(bits(&sandbox, "job.h5") == bits(&sandbox, "whole.h5"));

        run("effective hbar.toml --set grid.points=16 --set effective.shifts=[[0]]").ends(0, &[]);
        sandbox.write("sweep.toml", "job = 'job.toml'\nkeep = true\nsweep = { 'constants.a' = [1, 2] }");
        run("campaign sweep.toml").ends(0, &[]);
    }
}

/// Kills the process before its write number `LAST`. Before that, it prints the flags of the superblock
/// at each write that holds the new job.
const WATCH_WRITES: &str = r#"
#define _GNU_SOURCE
#include <dlfcn.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
static int writes;
ssize_t pwrite64(int file, const void *bytes, size_t len, off64_t at) {
    unsigned char flags = 0;
    if (++writes == LAST) raise(SIGKILL);
    if (memmem(bytes, len, "end = 5", 7) && pread(file, &flags, 1, 11) == 1) fprintf(stderr, "flags %d\n", flags);
    ssize_t (*real)(int, const void *, size_t, off64_t) = dlsym(RTLD_NEXT, "pwrite64");
    return real(file, bytes, len, at);
}
ssize_t pwrite(int file, const void *bytes, size_t len, off_t at) { return pwrite64(file, bytes, len, at); }
"#;

const EXTEND: &str = "run job.toml --resume --set time.end=5";

#[test]
fn an_extension_writes_its_job_outside_the_mode_that_lets_others_read() {
    let sandbox = sandbox();
    sandbox.ok("run job.toml");
    // Bit 0 marks a writer, and bit 2 that mode.
    let ran = preloading(&sandbox, &WATCH_WRITES.replace("LAST", "0"))(EXTEND).ends(0, &["flags 1"]);
    assert!(!ran.stderr.contains("flags 5"), "{}", ran.stderr);
}

#[test]
fn a_kill_at_any_write_while_the_job_is_revised_loses_nothing() {
    let sandbox = sandbox();
    sandbox.ok("run job.toml -o short.h5");
    sandbox.ok("run job.toml -o whole.h5 --set time.end=5");
    let short = bits(&sandbox, "short.h5");
    let whole = bits(&sandbox, "whole.h5");
    for last in 1.. {
        std::fs::copy(sandbox.path("short.h5"), sandbox.path("job.h5")).unwrap();
        let killed = preloading(&sandbox, &WATCH_WRITES.replace("LAST", &last.to_string()))(EXTEND);
        assert_eq!(killed.status, -1);
        let has_grown =
            sandbox.open("job.h5").info().file_bytes > sandbox.open("short.h5").info().file_bytes + 10_000;
        assert!(begins(&bits(&sandbox, "job.h5"), &short), "write {last}");
        sandbox.ok(EXTEND);
        assert!(bits(&sandbox, "job.h5") == whole && is_closed(&sandbox, "job.h5"), "write {last}");
        if has_grown {
            break;
        }
    }
    assert_eq!(frames(&sandbox, "job.h5"), 11);
}

/// Prints a line whenever a block of the index of chunks is written.
const WATCH_INDEX: &str = r#"
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
ssize_t pwrite64(int file, const void *bytes, size_t len, off64_t at) {
    if (len > 4 && !memcmp(bytes, "EAHD", 4)) fputs("index\n", stderr);
    ssize_t (*real)(int, const void *, size_t, off64_t) = dlsym(RTLD_NEXT, "pwrite64");
    return real(file, bytes, len, at);
}
ssize_t pwrite(int file, const void *bytes, size_t len, off_t at) { return pwrite64(file, bytes, len, at); }
"#;

/// A kill within such a write can tear it, so there must be few.
#[test]
fn fast_frames_share_their_updates_of_the_index() {
    let sandbox = sandbox();
    let job = "run job.toml --json --set grid.points=[16,12] --set time.end=1000";
    let ran = preloading(&sandbox, WATCH_INDEX)(job).ends(0, &["index"]);
    let updates = ran.stderr.matches("index").count() as f64;
    // Those of /u and /t in each commit, and as the file is made and closed.
    assert!(updates <= 2.0 * (10.0 * ran.json()["seconds"].as_f64().unwrap() + 4.0), "{updates}");
    assert_eq!(frames(&sandbox, "job.h5"), 2001);
}
