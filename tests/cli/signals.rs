//! Terminals, Ctrl-C, closed pipes and kills.

use std::io::{BufRead, BufReader};
use std::process::Child;
use std::time::Duration;

use serde_json::Value;

use super::*;

const ENDLESS: &str = "solve spring.ode --to 1e9 --every 100 --max-steps 1e15";
const SWEEP: &str = "sweep spring.ode --to 40 --every 10 --vary w=1:2:lin:150 --digits 6";

/// Starts a run, and waits until `file` has more than `lines`.
fn start(folder: &Folder, line: &str, file: &str, lines: usize) -> Child {
    let mut child = folder.command(line).spawn().unwrap();
    while fs::read_to_string(folder.path(file)).unwrap_or_default().lines().count() <= lines {
        assert!(child.try_wait().unwrap().is_none(), "{:?}", child.wait_with_output());
        std::thread::sleep(Duration::from_millis(2));
    }
    child
}

fn signal(child: &Child, name: &str) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap().success());
}

fn interrupt(child: Child) -> Outcome {
    signal(&child, "INT");
    child.wait_with_output().unwrap().into()
}

#[test]
fn ctrl_c_keeps_the_rows_so_far_as_valid_json() {
    for accuracy in ["--digits 8", "--rtol 1e-10"] {
        let folder = Folder::new();
        folder.write("x.json", "old");
        let child = start(&folder, &format!("{ENDLESS} {accuracy} --output x.json"), "x.partial.json", 8);
        interrupt(child).expect(3, "interrupted");
        let json: Value = serde_json::from_str(&folder.read("x.partial.json")).unwrap();
        assert_eq!((json["status"].as_str(), folder.read("x.json").as_str()), (Some("interrupted"), "old"));
        assert_near(json["rows"][1][1].as_str().unwrap(), &100f64.cos().to_string(), "1e-7");
    }
}

/// One step of it takes many seconds. Its repair is reported just before the first.
const SLOW_STEP: &str =
    "u[i]' = z*exp(sin(u[i])) for i in 1..3000\n0 = z - 1\nk = 1\nu[i](0) = k*i for i in 1..3000\nz(0) = 0\n";

#[test]
fn ctrl_c_does_not_wait_for_a_long_step() {
    let folder = Folder::new();
    folder.write("m.ode", SLOW_STEP);
    let options = "m.ode --at 0,1 --method radau2a:40 --precision 256 --steps 1";
    let mut child =
        folder.command(&format!("solve {options} --format json --output x.json --plot x.svg")).spawn().unwrap();
    let mut stderr = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(stderr.any(|line| line.contains("changed the initial value")));
    // This lets it get past the last look at the flag before the step.
    std::thread::sleep(Duration::from_millis(500));
    interrupt(child).expect(3, "");
    assert!(stderr.any(|line| line.contains("interrupted")));
    let json: Value = serde_json::from_str(&folder.read("x.json")).unwrap();
    assert_eq!((json["status"].as_str(), json["rows"].as_array().unwrap().len()), (Some("interrupted"), 1));
    assert!(folder.read("x.svg").contains("<circle"));

    let child = start(&folder, &format!("sweep {options} --vary k=1,2 --output x.csv"), "x.csv", 0);
    std::thread::sleep(Duration::from_millis(500));
    interrupt(child).expect(3, "interrupted after 0 of 2 cases; --resume");
}

#[test]
fn the_rows_are_the_same_when_no_thread_can_start() {
    let folder = Folder::new();
    for line in
        ["solve brusselator2d --set n=20 --to 0.1 --rtol 1e-5", "sweep decay.ode --to 1 --vary k=1,2,3 --rtol 1e-20"]
    {
        // No system grants a stack of this size.
        let alone = folder.command(line).env("RUST_MIN_STACK", (1u64 << 60).to_string()).output().unwrap();
        assert_eq!(Outcome::from(alone).expect(0, "").stdout, folder.succeeds(line));
    }
}

#[test]
fn a_second_ctrl_c_ends_a_run_that_cannot_finish_writing() {
    let folder = Folder::new();
    // One row is longer than a pipe holds, and nobody reads it.
    folder.write("m.ode", "u[i]' = 0 for i in 1..30000\nu[i](0) = 1 for i in 1..30000\n");
    let mut child = folder.command("solve m.ode --to 0 --rtol 1e-6").spawn().unwrap();
    let mut stdout = BufReader::new(child.stdout.take().unwrap());
    stdout.fill_buf().unwrap();
    while child.try_wait().unwrap().is_none() {
        signal(&child, "INT");
        std::thread::sleep(Duration::from_millis(20));
    }
    assert_eq!(child.wait().unwrap().code(), Some(3));
}

#[cfg(target_os = "linux")]
#[test]
fn a_long_run_shows_a_bar_in_a_terminal() {
    use std::io::{Read, Write};

    let folder = Folder::new();
    let line = format!("stty rows 24 cols 100; exec '{}' {ENDLESS} -o x.csv", env!("CARGO_BIN_EXE_superstiff"));
    let mut terminal = Command::new("script");
    terminal.args(["-qec", &line, "/dev/null"]).env("TERM", "xterm").env("SHELL", "/bin/sh").current_dir(&folder.0);
    let mut terminal = terminal.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut keyboard, mut screen) = (terminal.stdin.take().unwrap(), BufReader::new(terminal.stdout.take().unwrap()));
    assert!(screen.by_ref().split(b'%').any(|part| String::from_utf8_lossy(&part.unwrap()).contains("steps with")));
    keyboard.write_all(b"\x03").unwrap();
    let mut rest = String::new();
    screen.read_to_string(&mut rest).unwrap();
    assert!(terminal.wait().unwrap().code() == Some(3) && rest.contains("interrupted"), "{rest}");
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    // Only a write finds the pipe closed. The errors of this model do not add up, so its rows never pause.
    let endless = "solve forced.ode --to 1e9 --every 25 --digits 6 --max-steps 1e15";
    for line in [endless, "sweep decay.ode --to 1 --vary k=1:2:lin:1e7"] {
        let folder = Folder::new();
        folder.write("forced.ode", "y' = 2 + sin(t) - y \n y(0) = 1");
        let mut child = folder.command(line).spawn().unwrap();
        assert_eq!(BufReader::new(child.stdout.take().unwrap()).lines().take(3).count(), 3);
        assert_eq!(Outcome::from(child.wait_with_output().unwrap()).expect(0, "").stderr, "");
    }
}

#[test]
fn a_sweep_that_is_killed_and_interrupted_resumes_to_the_same_file() {
    let folder = Folder::new();
    let line = format!("{SWEEP} --output x.csv --resume");
    for lines in [10, 100] {
        let mut child = start(&folder, &line, "x.csv", lines);
        child.kill().unwrap();
        assert_eq!(child.wait().unwrap().code(), None, "the kill came before the end");
    }
    let child = start(&folder, &line, "x.csv", folder.read("x.csv").lines().count() + 10);
    signal(&child, "STOP");
    folder.refuses(&line, "another sweep");
    signal(&child, "INT");
    signal(&child, "CONT");
    Outcome::from(child.wait_with_output().unwrap()).expect(3, "--resume");
    folder.run(&line).expect(0, "resuming");
    assert_eq!(folder.read("x.csv"), folder.succeeds(SWEEP));
}
