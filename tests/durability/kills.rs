//! `kill -9`, and readers beside a writer.

use std::time::Instant;

use libc::SIGKILL;

use crate::{ENDLESS, Running, begins, bits, frames, is_closed, resume_until, sandbox};

/// Each way of storing that changes what a resume starts from.
const VARIANTS: [&str; 10] = [
    // Past 512 frames /t takes a second chunk.
    "--set time.end=300 --set grid.points=[16,12]",
    "--set time.end=60 --set output.precision=single --checkpoint 10ms",
    "--set time.end=40 --set output.compression=deflate --set output.fields=[u,gradient]",
    "--set time.end=60 --set output.frames=48 --checkpoint 10ms",
    "--set time.end=100 --set output.frames=1 --checkpoint 5ms",
    "--set time.end=30 --set output.fields=[u,origin] --checkpoint 10ms",
    // Several chunks in a frame.
    "--set time.end=2 --set grid.points=[520,260] --set output.compression=deflate",
    "--set time.end=40 --set method.scheme=euler --set output.precision=single --set output.frames=30",
    "--set time.end=100 --set method.precision=single --set output.frames=40 --checkpoint 10ms",
    "--set time.end=100 --set output.every=[3,4] --set output.tolerance=1e-4 --checkpoint 10ms",
];

/// Seeded numbers in [0, 1).
struct Random(u64);

impl Random {
    fn next(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 11) as f64 / (1u64 << 53) as f64
    }
}

#[test]
fn kills_at_random_moments_lose_no_frame_and_change_no_bit() {
    let kills = std::env::var("WEAKKAM_KILLS").map_or(16, |count| count.parse::<usize>().unwrap());
    let mut random = Random(11);
    for (index, variant) in VARIANTS.into_iter().enumerate() {
        let sandbox = sandbox();
        let began = Instant::now();
        sandbox.ok(&format!("run job.toml -o whole.h5 --threads 2 {variant}"));
        let mut span = began.elapsed();
        let whole = bits(&sandbox, "whole.h5");
        let command = |threads: usize| format!("run job.toml --resume --threads {threads} {variant}");

        // Each file is killed up to three times, so most kills hit a resume.
        let mut left = (kills + index) / VARIANTS.len();
        while left > 0 {
            let mut kept = 0;
            for threads in [2, 1, 4].into_iter().take(left) {
                let running = Running::start(sandbox.command(&command(threads)));
                std::thread::sleep(span.mul_f64(0.5 * random.next()));
                let ran = running.signal(SIGKILL);
                if ran.status != -1 {
                    // Too late: this one does not count.
                    ran.ends(0, &[]);
                    span = span.mul_f64(0.9);
                    break;
                }
                left -= 1;
                if sandbox.path("job.h5").exists() {
                    let part = bits(&sandbox, "job.h5");
                    assert!(begins(&whole, &part) && part[0].len() >= kept, "{variant}");
                    kept = part[0].len();
                    assert_eq!(sandbox.ok("info job.h5 --json").json()["frames"], kept);
                }
            }
            sandbox.ok(&command(3));
            assert!(bits(&sandbox, "job.h5") == whole && is_closed(&sandbox, "job.h5"), "{variant}");
            std::fs::remove_file(sandbox.path("job.h5")).unwrap();
        }
    }
}

#[test]
fn info_and_plot_read_a_file_while_it_grows_and_after_a_kill() {
    let sandbox = sandbox();
    let job =
        "run job.toml --threads 1 --set grid.points=[16,12] --set time.end=2^22 --set output.frames=2^17+1";
    let mut running = Running::start(sandbox.command(job));
    let mut seen = 0;
    for _ in 0..3 {
        running = running.until(|| frames(&sandbox, "job.h5") > seen);
        let info = sandbox.ok("info job.h5 --json").json();
        assert_eq!(info["status"], "unfinished");
        seen = info["frames"].as_u64().unwrap() as usize;
        sandbox.ok("plot job.h5 -o during.svg");
    }
    let during = bits(&sandbox, "job.h5");
    running.signal(SIGKILL).ends(-1, &[]);
    assert!(!is_closed(&sandbox, "job.h5") && begins(&bits(&sandbox, "job.h5"), &during));
    sandbox.ok("info job.h5");
    sandbox.ok("plot job.h5 -o after.png");
}

#[test]
fn a_killed_run_goes_on_from_the_checkpoint_of_its_timer() {
    let sandbox = sandbox();
    let settings = format!("{ENDLESS} --set output.precision=single");
    Running::start(sandbox.command(&format!("run job.toml {settings} --checkpoint 20ms")))
        .until(|| sandbox.path("job.h5.checkpoint").exists())
        .signal(SIGKILL);
    // Frames in single precision are no place to start from.
    assert!(resume_until(&sandbox, &settings, 0) > 0);
}

#[test]
fn two_runs_cannot_write_one_file() {
    let sandbox = sandbox();
    let running = Running::start(sandbox.command(&format!("run job.toml {ENDLESS}")))
        .until(|| frames(&sandbox, "job.h5") == 3);
    let before = bits(&sandbox, "job.h5");
    std::os::unix::fs::symlink("job.h5", sandbox.path("link.h5")).unwrap();
    for flags in ["--resume", "--overwrite", "--overwrite -o link.h5"] {
        sandbox.run(&format!("run job.toml {ENDLESS} --max-time 0 {flags}")).ends(1, &["another run"]);
    }
    running.signal(SIGKILL).ends(-1, &[]);
    // The lock dies with its process.
    sandbox.run(&format!("run job.toml {ENDLESS} --max-time 0 --resume")).ends(3, &[]);
    assert!(bits(&sandbox, "job.h5") == before && !sandbox.path("job.h5.lock").exists());
}
