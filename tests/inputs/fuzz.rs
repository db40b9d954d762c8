//! Seeded mutations of good files. Any error is fine; a panic or a hang is not.
//!
//! WEAKKAM_FUZZ sets the number of cases.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use weakkam::{Campaign, Error, Event, Job, Options, Shard};
use weakkam_tests::Sandbox;

use crate::{doubles, dry_run, npy, read, small};

const PATIENCE: Duration = Duration::from_secs(30);
const NUMBERS: &str = "0 -0.0 1 -1 2 3 0.5 7 1e-9 1e9 -1e9 1e15 1e-99 9e99 1e154 1e308 -1e308 5e-324 inf nan";
const SIGNS: &str =
    "[ ] { } ( ) \" ' , ; . = # \n \t \\ - ^ * / | π − é \u{feff} \0 x t h p [] {} true 4294967296";

/// SplitMix64.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((z ^ z >> 31) % bound as u64) as usize
    }

    fn word<'a>(&mut self, words: &'a str) -> &'a str {
        words.split(' ').nth(self.below(words.split(' ').count())).unwrap()
    }

    fn mutated(&mut self, original: &[u8]) -> Vec<u8> {
        let mut bytes = original.to_vec();
        for _ in 0..=self.below(3) {
            let at = self.below(bytes.len() + 1);
            let end = (at + self.below(12)).min(bytes.len());
            let digit = (at..bytes.len()).find(|&at| bytes[at].is_ascii_digit());
            let (range, new) = match (self.below(8), digit) {
                (0, _) => (at..end, Vec::new()),
                (1, _) => (at..at, bytes[at..end].repeat(1 + self.below(3))),
                (2, _) => (at..end.min(at + 1), vec![self.below(256) as u8]),
                (3, _) => (at..end.min(at + 1), self.word(SIGNS).into()),
                (4.., Some(digit)) => (digit..digit + 1, self.word(NUMBERS).into()),
                _ => (at..at, self.word(SIGNS).into()),
            };
            bytes.splice(range, new);
        }
        bytes
    }
}

/// Tries what `make` makes on another thread, so that a hang is reported with its case.
fn fuzz(make: impl Fn(&mut Random) -> Vec<u8>, attempt: fn(&Sandbox, &[u8]) -> Result<(), Error>) {
    let cases = std::env::var("WEAKKAM_FUZZ").map_or(500, |cases| cases.parse().unwrap());
    let (send, inputs) = channel::<Vec<u8>>();
    let (report, outcomes) = channel();
    let worker = std::thread::spawn(move || {
        let sandbox = Sandbox::default();
        for input in inputs {
            let outcome =
                std::panic::catch_unwind(|| attempt(&sandbox, &input).map_err(|error| error.to_string()));
            let _ = report.send(outcome.ok());
        }
    });
    let mut accepted = 0;
    let mut panics = Vec::new();
    for case in 0..cases {
        let input = make(&mut Random(case));
        let shown = format!("case {case}: {:?}", String::from_utf8_lossy(&input));
        send.send(input).unwrap();
        match outcomes.recv_timeout(PATIENCE) {
            Ok(Some(outcome)) => accepted += u64::from(outcome.is_ok()),
            Err(RecvTimeoutError::Timeout) => panic!("a hang in {shown}\nafter panics in {panics:#?}"),
            _ => panics.push(shown),
        }
    }
    drop(send);
    worker.join().unwrap();
    assert!(panics.is_empty(), "panics in\n{}", panics.join("\n"));
    assert!(accepted >= cases / 100, "only {accepted} of {cases} cases got past the checks");
}

#[test]
fn no_job_breaks_the_reader_or_the_plan() {
    let job = br#"constants = { a = 0.5, b = "2*a" }
grid = { points = [8, "2^2"], lower = 0, upper = "2*pi", boundary = ["periodic", "open"] }
[equation]
kinetic = ["p^2/2", "cosh(1*p)"]
shift = [1, 0]
potential = "a*cos(1*x + y)*sin(3*t)"
initial = "where(x < 3, |y - b|^2, 4)"
[time]
start = 0
end = 2
step = "1*sqrt(h)"
[output]
times = [0.5, 1]
checkpoint = "1h30m"
"#;
    fuzz(
        |random| random.mutated(job),
        |_, input| Job::from_toml(&String::from_utf8_lossy(input))?.run(&dry_run()).map(drop),
    );
}

#[test]
fn no_extreme_number_breaks_a_solve() {
    // Each # becomes a number.
    let choices = [
        "grid.points=1 grid.points=2 grid.points=33 grid.points=[5,3] grid.points=[1,4] grid.points=[3,2,4]",
        "grid.upper=# grid.lower=# grid.boundary=open",
        "equation.initial=#*cos(2*pi*x) equation.initial=where(x>0,#,#) equation.initial=#*x+#",
        "equation.potential=#*cos(2*pi*x) equation.potential=sin(#*t+x) equation.potential=#",
        "equation.kinetic=#*p^2 equation.kinetic=#*abs(p) equation.kinetic=cosh(#*p) equation.kinetic=#*p \
         equation.kinetic=abs(p)^# equation.lagrangian=#*v^4 equation.lagrangian=where(abs(v)<#,0,inf) \
         equation.lagrangian=vx^2+#*vy^2+vx*vy",
        "equation.shift=#",
        "time.end=# time.start=# time.step=# time.steps=3",
        "method.scheme=euler method.scheme=strang method.scheme=fourth method.scheme=action method.scheme=weno5",
        "method.convolution=blocks method.convolution=naive method.subgrid=true method.subgrid=false",
    ];
    let make = |random: &mut Random| {
        let mut text = String::new();
        for choice in choices {
            if random.below(2) == 0 {
                text += &format!("{} ", random.word(choice));
            }
        }
        while text.contains('#') {
            text = text.replacen('#', random.word(NUMBERS), 1);
        }
        text.into()
    };
    fuzz(make, |_, input| {
        // A long run is no hang, so long as it heeds a stop.
        let mut options = Options::default();
        let stop = options.stop.clone();
        options.threads = Some(1);
        options.observer = Some(Arc::new(move |event| {
            stop.fetch_or(matches!(event, Event::Progress { done: 4.., .. }), Ordering::Relaxed);
        }));
        small(&str::from_utf8(input).unwrap().split_whitespace().collect::<Vec<_>>())
            .solve(&options)
            .map(drop)
    });
}

#[test]
fn no_campaign_breaks_the_reader() {
    let campaign = br#"job = "pendulum.toml"
repeats = 3
set = { method.scheme = "euler", "time.end" = 1 }
sweep = { "grid.points" = [8, 16], threads = [1] }
case = [{ name = "a", equation.shift = 2 }]
reference.set = { "grid.points" = 32 }
plot = [{ x = "h", y = "error_max", by = "case", slope = 2 }]
"#;
    fuzz(
        |random| random.mutated(campaign),
        |sandbox, input| {
            sandbox.write("c.toml", input);
            let mut options = dry_run();
            options.output = Some(sandbox.path("results"));
            Campaign::load(sandbox.path("c.toml"))?.run(Shard::ALL, &options).map(drop)
        },
    );
}

#[test]
fn no_array_breaks_the_readers() {
    let files = [
        doubles("(2, 3)", &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]),
        npy(">i2", true, "(2, 3)", 0..12),
        npy("<f16", false, "(1, 2, 3)", 0..96),
        b"Run 3\n,0,1,2\n0,0.5,1,2\n1,3,\"4\",inf\n".into(),
        b"0,5;1;2\r\n3;4e1;5\r\n".into(),
        b"1,5\n2\n3\n4,25\n5\n6\n".into(),
        crate::encodings("1\t2\t3\n4\t5\t6\n").remove(0),
    ];
    let make = |random: &mut Random| {
        let file = &files[random.below(files.len())];
        let mut bytes = random.mutated(file);
        // Keep the length of a header true, so that the damage reaches what reads it.
        if let (Some(0x93), Some(end @ 10..)) = (bytes.first(), bytes.iter().position(|&byte| byte == b'\n'))
        {
            bytes[8] = (end - 9) as u8;
        }
        bytes
    };
    fuzz(make, |sandbox, input| read(sandbox, input, "[3, 2]", "").map(drop));
}
