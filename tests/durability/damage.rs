//! Files that are cut short or have changed bytes.

use weakkam::{Existing, Job, Options};
use weakkam_tests::Sandbox;

use crate::{Running, bits, is_closed, resume_until, sandbox, write_array};

const ENSEMBLE: &str = "run burgers.toml -o job.h5 --set grid.points=32 --set ensemble.members=70 \
                        --set random.a={uniform=[1,2]}";

fn bytes(sandbox: &Sandbox, name: &str) -> Vec<u8> {
    std::fs::read(sandbox.path(name)).unwrap()
}

/// Where `pattern` is in `bytes`.
fn places(bytes: &[u8], pattern: &[u8]) -> Vec<usize> {
    (0..bytes.len()).filter(|&at| bytes[at..].starts_with(pattern)).collect()
}

fn stored_form(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_ne_bytes()).collect()
}

/// Resumes `job.h5` as the `damaged` bytes, and returns how many frames or members were kept.
fn mend(sandbox: &Sandbox, job: &str, damaged: &[u8]) -> usize {
    sandbox.write("job.h5", damaged);
    let ran = sandbox.run(&format!("{job} --resume")).ends(0, &["job.h5.damaged"]);
    assert!(bytes(sandbox, "job.h5.damaged") == damaged && is_closed(sandbox, "job.h5"));
    ran.stderr.split_once("its first ").unwrap().1.split(' ').next().unwrap().parse().unwrap()
}

#[test]
fn a_file_that_is_cut_short_keeps_its_whole_frames() {
    let sandbox = sandbox();
    write_array(&sandbox, [40, 48], 0);
    let job = "run job.toml --set equation.initial={file=\"u0.npy\"} --set output.fields=[gradient]";
    sandbox.ok(job);
    std::fs::remove_file(sandbox.path("u0.npy")).unwrap();
    let expected = bits(&sandbox, "job.h5");
    let whole = bytes(&sandbox, "job.h5");
    for (len, frames) in [(whole.len() / 2, 4), (whole.len() - 1, 8)] {
        sandbox.write("job.h5", &whole[..len]);
        sandbox.run("info job.h5").ends(2, &["cut short", "--resume"]);
        sandbox.ok(&format!("{job} --resume --dry-run"));
        assert_eq!(bytes(&sandbox, "job.h5").len(), len);
        assert_eq!(mend(&sandbox, job, &whole[..len]), frames);
        assert!(bits(&sandbox, "job.h5") == expected);
    }
}

#[test]
fn an_ensemble_that_is_cut_short_keeps_its_whole_members() {
    let sandbox = sandbox();
    sandbox.ok(ENSEMBLE);
    let contents = || {
        let output = sandbox.open("job.h5");
        ["u", "member", "random/a"].map(|name| output.dataset(name).unwrap())
    };
    let expected = contents();
    let whole = bytes(&sandbox, "job.h5");
    assert!((10..70).contains(&mend(&sandbox, ENSEMBLE, &whole[..whole.len() * 3 / 4])));
    assert!(contents() == expected);
}

#[test]
fn a_torn_index_costs_only_the_frames_in_its_block() {
    let sandbox = sandbox();
    let job = "run job.toml --set grid.points=[8,6] --set time.steps=60";
    sandbox.ok(job);
    let expected = bits(&sandbox, "job.h5");
    let mut torn = bytes(&sandbox, "job.h5");
    // The signature of a data block of the index. The last one begins at frame 52.
    let block = *places(&torn, b"EADB").last().unwrap();
    torn[block + 40] ^= 1;
    assert_eq!(mend(&sandbox, job, &torn), 52);
    assert!(bits(&sandbox, "job.h5") == expected);
}

#[test]
fn a_changed_bit_in_a_label_is_found_by_its_checksum() {
    let sandbox = sandbox();
    for (job, names) in [("run job.toml", &["t", "x", "y"][..]), (ENSEMBLE, &["member", "random/a", "x"])] {
        sandbox.ok(&format!("{job} --overwrite"));
        let whole = bytes(&sandbox, "job.h5");
        for &name in names {
            sandbox.write("job.h5", &whole);
            let values = sandbox.open("job.h5").dataset(name).unwrap();
            let pattern = match name {
                "member" => (1..5i64).flat_map(i64::to_ne_bytes).collect(),
                _ => stored_form(&values[1..5]),
            };
            let mut changed = whole.clone();
            changed[places(&whole, &pattern)[0]] ^= 1;
            sandbox.write("job.h5", changed);
            let read = weakkam::Output::open(sandbox.path("job.h5")).and_then(|output| output.dataset(name));
            assert!(read.unwrap_err().to_string().contains("damaged"), "{name}");
        }
    }
}

#[test]
fn a_zeroed_heap_gives_an_error_and_no_hang() {
    let sandbox = sandbox();
    sandbox.run("run job.toml --max-time 0").ends(3, &[]);
    let mut zeroed = bytes(&sandbox, "job.h5");
    let heap = places(&zeroed, b"GCOL")[0];
    zeroed[heap + 16..][..512].fill(0);
    sandbox.write("job.h5", zeroed);
    for arguments in ["info job.h5", "run job.toml --resume"] {
        Running::start(sandbox.command(arguments)).end().ends(2, &["job.h5", "damaged"]);
    }
}

#[test]
fn a_member_whose_own_file_is_damaged_is_solved_again() {
    let sandbox = sandbox();
    let job = "run job.toml --set grid.points=[700,700] --set time.end=4 --set equation.potential=0 \
               --set ensemble.members=1 --resume";
    sandbox.ok(&format!("{job} -o whole.h5"));
    sandbox.run(&format!("{job} --max-time 0")).ends(3, &[]);
    let own = "job.h5.pending/0/member.h5";
    sandbox.write(own, &bytes(&sandbox, own)[..3000]);
    sandbox.ok(job);
    assert!(bits(&sandbox, "job.h5") == bits(&sandbox, "whole.h5"));
}

#[test]
fn a_file_that_is_open_in_this_process_is_resumed_and_read_afresh() {
    let sandbox = sandbox();
    resume_until(&sandbox, "", 2);
    let early = sandbox.open("job.h5");
    let stopped_at = early.frame("u", 2).unwrap();
    resume_until(&sandbox, "", 5);
    let later = sandbox.open("job.h5");
    sandbox.ok("run job.toml --resume");
    let frames = [&early, &later, &sandbox.open("job.h5")].map(|output| output.info().frames);
    assert_eq!(frames, [3, 6, 9]);
    assert!(early.frame("u", 2).unwrap() == stopped_at);

    let mut job = Job::load(sandbox.path("job.toml")).unwrap();
    job.set(&format!("equation.initial={{file={:?},frame=-1}}", sandbox.path("job.h5"))).unwrap();
    let mut options = Options::default();
    options.output = Some(sandbox.path("next.h5"));
    options.existing = Existing::Overwrite;
    job.run(&options).unwrap();
    assert!(sandbox.open("next.h5").frame("u", 0).unwrap() == sandbox.last("job.h5", "u"));
}
