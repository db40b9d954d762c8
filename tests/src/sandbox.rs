//! Running the real program in a folder of its own.

use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;
use weakkam::Output;

/// The root of the checkout.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("this crate is in the workspace")
}

/// The `weakkam` program that was built with this one.
pub fn program() -> PathBuf {
    let this = std::env::current_exe().expect("a program has a path");
    let found =
        this.ancestors().skip(1).take(2).map(|folder| folder.join("weakkam")).find(|path| path.is_file());
    found.expect("the weakkam program is not built; use make, or cargo with --workspace")
}

/// How a command ended.
#[derive(Debug)]
pub struct Ran {
    /// The exit status, or −1 after a signal.
    pub status: i32,
    /// What it printed.
    pub stdout: String,
    /// What it complained of.
    pub stderr: String,
}

impl From<std::process::Output> for Ran {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned();
        Self {
            status: output.status.code().unwrap_or(-1),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }
}

impl Ran {
    /// Asserts the status, and that stderr has each of `words`.
    #[track_caller]
    pub fn ends(self, status: i32, words: &[&str]) -> Self {
        let has_words = words.iter().all(|word| self.stderr.contains(word));
        assert!(
            self.status == status && has_words,
            "wanted {status} and {words:?}, got {}:\n{}",
            self.status,
            self.stderr
        );
        self
    }

    /// What it printed, as JSON.
    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("no JSON in {self:?}"))
    }
}

/// An empty folder with a copy of the jobs, removed when dropped.
pub struct Sandbox(TempDir);

impl Default for Sandbox {
    fn default() -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        for entry in std::fs::read_dir(repository().join("jobs"))
            .unwrap()
            .flatten()
            .filter(|entry| entry.path().is_file())
        {
            std::fs::copy(entry.path(), sandbox.0.path().join(entry.file_name())).unwrap();
        }
        sandbox
    }
}

impl Sandbox {
    /// The path of a file in it.
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    /// Reads a text file.
    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The program with these arguments, which are split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(program());
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
    }

    /// Runs the program to its end.
    pub fn run(&self, arguments: &str) -> Ran {
        self.command(arguments).output().unwrap().into()
    }

    /// Runs the program, which must succeed.
    #[track_caller]
    pub fn ok(&self, arguments: &str) -> Ran {
        self.run(arguments).ends(0, &[])
    }

    /// Opens an output.
    #[track_caller]
    pub fn open(&self, name: &str) -> Output {
        Output::open(self.path(name)).unwrap_or_else(|error| panic!("{error}"))
    }

    /// The last frame of a field.
    pub fn last(&self, name: &str, field: &str) -> Vec<f64> {
        let output = self.open(name);
        output.frame(field, output.info().frames - 1).unwrap()
    }

    /// The times of an output, and then every frame of every field.
    pub fn contents(&self, name: &str) -> Vec<Vec<f64>> {
        let output = self.open(name);
        let info = output.info();
        let output = &output;
        let frames = (0..info.frames)
            .flat_map(|frame| info.fields.iter().map(move |field| output.frame(field, frame).unwrap()));
        std::iter::once(info.times.clone()).chain(frames).collect()
    }
}
