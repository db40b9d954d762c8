//! Files as users bring them, the limits on them, and damaged ones.

mod arrays;
mod extremes;
mod fuzz;
mod limits;
mod maps;
mod tables;
mod texts;
mod warnings;

use weakkam::{Error, Job, Options};
use weakkam_tests::Sandbox;

/// A .npy file. `shape` is as Python prints a tuple.
fn npy(dtype: &str, fortran: bool, shape: &str, data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let header = format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': {shape}, }}");
    b"\x93NUMPY\x01\x00\x76\x00"
        .iter()
        .copied()
        .chain(format!("{header:117}\n").bytes())
        .chain(data)
        .collect()
}

/// A .npy file of doubles in C order.
fn doubles(shape: &str, values: &[f64]) -> Vec<u8> {
    npy("<f8", false, shape, values.iter().flat_map(|value| value.to_le_bytes()))
}

/// `text` in each encoding and line ending that editors save.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let wide = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let windows = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{text}");
    vec![
        wide(&format!("\u{feff}{windows}"), u16::to_le_bytes),
        wide(&marked, u16::to_be_bytes),
        wide(text, u16::to_le_bytes),
        [b"# caf\xe9 \xb5m\n", text.as_bytes()].concat(),
        text.replace('\n', "\r").into(),
        text.trim_end().into(),
        windows.into(),
        marked.into(),
    ]
}

/// A small job with these settings.
fn small(settings: &[&str]) -> Job {
    let mut job =
        Job::from_toml("grid = { points = 8, upper = 1 }\nequation.initial = 0\ntime.end = 1").unwrap();
    for setting in settings {
        job.set(setting).unwrap();
    }
    job
}

fn dry_run() -> Options {
    let mut options = Options::default();
    options.dry_run = true;
    options.threads = Some(1);
    options
}

/// The values that a grid of `points` gets from a file. Nothing moves in so short a time.
fn read(sandbox: &Sandbox, contents: impl AsRef<[u8]>, points: &str, more: &str) -> Result<Vec<f64>, Error> {
    sandbox.write("array", contents);
    let initial = format!("equation.initial={{ file = '{}', {more} }}", sandbox.path("array").display());
    small(&[&format!("grid.points={points}"), &initial, "time.end=1e-30", "method.scheme=euler"])
        .solve(&Options::default())
}

/// Asserts that the input is refused with all of `words`.
#[track_caller]
fn refused<T>(result: Result<T, Error>, words: &[&str]) {
    let Err(error) = result else { panic!("wanted a refusal with {words:?}") };
    let text = error.to_string();
    assert!(words.iter().all(|word| text.contains(word)), "wanted {words:?}, got {text:.600}");
    assert_eq!(error.kind(), weakkam::ErrorKind::Input, "{text:.600}");
}
