//! The `superstiff` program, run as a user runs it.
#![cfg(feature = "cli")]

mod cases;
mod files;
mod gallery;
mod laboratory;
mod plots;
mod proofs;
mod questions;
mod readme;
mod released;
mod sbml;
#[cfg(unix)]
mod signals;
mod solve;
mod stiffness;
mod sweep;

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use superstiff::real::Decimal;
use tempfile::TempDir;

/// `y = 1/(1 + kt)`.
const DECAY: &str = "k = 1\ny' = -k*y^2\ny(0) = 1\n";
/// `y = 1/(4 − t)`.
const BLOW_UP: &str = "y' = y^2\ny(0) = 1/4\n";
/// `x = cos wt`.
const SPRING: &str = "w = 1\nx'' = -w^2*x\nx(0) = 1\nx'(0) = 0\n";

/// A directory that holds the models above, to run the program in.
struct Folder(TempDir);

#[derive(Debug)]
struct Outcome {
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

impl Folder {
    fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        for (name, text) in [("decay.ode", DECAY), ("blow.ode", BLOW_UP), ("spring.ode", SPRING)] {
            folder.write(name, text);
        }
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The files beside the models, sorted.
    fn results(&self) -> Vec<String> {
        let names = fs::read_dir(&self.0).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
        let mut names: Vec<_> = names.filter(|name| !name.ends_with(".ode")).collect();
        names.sort();
        names
    }

    /// `line` holds the arguments, split at spaces.
    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_superstiff"));
        command
            .args(line.split(' '))
            .current_dir(&self.0)
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    fn run(&self, line: &str) -> Outcome {
        self.command(line).output().unwrap().into()
    }

    /// The stdout of a run that must succeed.
    #[track_caller]
    fn succeeds(&self, line: &str) -> String {
        self.run(line).expect(0, "").stdout
    }

    /// The run must exit with 2, print no rows, and give `reason`.
    #[track_caller]
    fn refuses(&self, line: &str, reason: &str) {
        assert_eq!(self.run(line).expect(2, reason).stdout, "", "{line}");
    }
}

impl From<std::process::Output> for Outcome {
    fn from(output: std::process::Output) -> Self {
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: output.status.code(), stdout, stderr }
    }
}

impl Outcome {
    #[track_caller]
    fn expect(self, status: i32, message: &str) -> Self {
        assert!(
            self.status == Some(status) && self.stderr.contains(message),
            "wanted {status} and `{message}`: {self:?}"
        );
        self
    }
}

/// The cells under a name in the header.
fn column(text: &str, name: &str) -> Vec<String> {
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let index = reader.headers().unwrap().iter().position(|known| known == name).unwrap();
    reader.records().map(|row| row.unwrap()[index].to_owned()).collect()
}

#[track_caller]
fn assert_near(found: &str, expected: &str, bound: &str) {
    let [found, expected, bound] = [found, expected, bound].map(|text| text.parse::<Decimal>().unwrap());
    assert!((&found - &expected).abs() <= bound, "{found} is not within {bound} of {expected}");
}
