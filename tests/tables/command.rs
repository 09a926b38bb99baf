//! The `refine-coeffs` program.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::{MISPRINTED, listed_text, published_text, stored_text};

const PROGRAM: &str = env!("CARGO_BIN_EXE_refine-coeffs");

/// The exit status, standard output and standard error.
fn run(directory: &Path, arguments: &str) -> (i32, String, String) {
    let output = Command::new(PROGRAM).args(arguments.split(' ')).current_dir(directory).output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), stdout, stderr)
}

#[test]
fn the_table_goes_to_standard_output_and_the_report_to_standard_error() {
    let (status, table, report) = run(Path::new("."), "vlasov4 --digits 80");
    assert_eq!((status, table), (0, stored_text("vlasov4")));
    for part in ["iteration  residual", "of rank 25", "distance from the starting table", "89.55 degrees"] {
        assert!(report.contains(part), "{report}");
    }
    assert!(run(Path::new("."), "mk42").1.contains("digits = 40\n"));
}

#[test]
fn bad_input_gets_status_2_and_is_named_and_the_output_file_survives() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path();
    fs::write(path.join("kept.toml"), "precious").unwrap();
    fs::write(path.join("misprinted.toml"), MISPRINTED).unwrap();
    fs::write(path.join("comma.toml"), published_text("rodas4").replacen("\"0.25\"", "0,25", 1)).unwrap();
    fs::write(path.join("legacy.toml"), b"# caf\xe9").unwrap();
    for (arguments, named) in [
        ("rodsa5", "did you mean `rodas5`"),
        ("comma.toml", "--from comma.toml"),
        ("rodas5 --digits 1001", "1001"),
        ("rodas5 --digits -3", "-3"),
        ("rodas5 --digits many", "many"),
        ("rodas5 --lambda -1e-3", "lambda"),
        ("rodas5 --format cobol", "cobol"),
        ("mk42 --form transformed", "mk42"),
        ("--from absent.toml", "absent.toml"),
        ("--from legacy.toml", "line 1: byte 0xE9"),
        ("--from comma.toml", "comma.toml: line 8: `gamma`: `0,25`"),
        ("--from misprinted.toml", "alpha_5_1 (line 12) is 0.0197"),
        ("rodas5 --pin gama=0.2", "gama"),
        ("rodas5 --pin gamma=0,2", "comma"),
        ("rodas5 --strict", "blind"),
        ("--all", "kept.toml"),
    ] {
        let (status, stdout, stderr) = run(path, &format!("{arguments} --quiet --output kept.toml"));
        assert!(status == 2 && stdout.is_empty() && stderr.contains(named), "{arguments}: {status}, {stderr}");
        assert_eq!(fs::read_to_string(path.join("kept.toml")).unwrap(), "precious");
    }
    let (status, report, error) = run(path, "--check misprinted.toml");
    assert!(status == 2 && report.contains("the table has order 2") && error.contains("b·(c*c) = 1/3"), "{error}");
}

#[test]
fn a_file_can_be_refined_in_place_and_then_passes_its_check() {
    let directory = tempfile::tempdir().unwrap();
    let utf16: Vec<u8> =
        published_text("rodas4").replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
    fs::write(directory.path().join("mine.toml"), utf16).unwrap();
    assert_eq!(run(directory.path(), "--from mine.toml -d 80 -o mine.toml -q"), (0, String::new(), String::new()));
    assert_eq!(fs::read_to_string(directory.path().join("mine.toml")).unwrap(), stored_text("rodas4"));
    let (status, report, _) = run(directory.path(), "--check mine.toml");
    assert!(status == 0 && report.contains("passed"), "{report}");
}

#[test]
fn all_writes_a_file_for_each_listed_table() {
    let directory = tempfile::tempdir().unwrap();
    assert_eq!(run(directory.path(), "--all --digits 80 --output new/coeffs").0, 0);
    let (_, list, _) = run(directory.path(), "--list");
    let names: Vec<&str> = list.lines().skip(1).filter_map(|line| line.split(' ').next()).collect();
    assert_eq!(names.len(), 16);
    for name in names {
        assert_eq!(
            fs::read_to_string(directory.path().join(format!("new/coeffs/{name}.toml"))).unwrap(),
            stored_text(name)
        );
    }
}

#[test]
fn a_finding_is_a_warning_that_strict_makes_a_failure_and_the_card_is_json_too() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path();
    fs::write(path.join("nodes.toml"), listed_text("grk4t.toml") + "alpha_sum = [0, 0.462, 0.88, 0.8802083333333334]")
        .unwrap();
    let (status, report, _) = run(path, "--check nodes.toml");
    assert!(status == 0 && report.contains("warning: alpha_sum_3 (line 9) is 0.88, but"), "{report}");
    assert_eq!(run(path, "--check nodes.toml --strict").0, 2);
    assert_eq!(run(path, "--check dopri5 --strict").0, 0);

    let card = |arguments: &str| serde_json::from_str::<serde_json::Value>(&run(path, arguments).1).unwrap();
    fs::write(path.join("ros3p.toml"), listed_text("ros3p.toml")).unwrap();
    assert_eq!(card("--check ros3p.toml --format json")["estimate_blind_on"], serde_json::json!(["linear"]));
    // The figures of Tsitouras's paper.
    fs::write(path.join("tsit5.toml"), listed_text("tsit5.toml")).unwrap();
    let tsit5 = card("--check tsit5.toml --json");
    assert_eq!((&tsit5["order"], &tsit5["stage_order"], &tsit5["passed"]), (&5.into(), &1.into(), &true.into()));
    assert!((tsit5["weights"]["b"]["principal_error_norm"].as_f64().unwrap() - 1.385e-4).abs() < 1e-7);
    assert!((tsit5["stability"]["b"]["real_interval"].as_f64().unwrap() - 3.5068).abs() < 1e-4);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = Command::new(PROGRAM).args(["mk42", "-q"]).stdout(writer).stderr(Stdio::piped()).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn help_has_examples_and_completions_know_the_tables() {
    assert!(run(Path::new("."), "--help").1.contains("refine-coeffs rodas5 --digits 100"));
    let (status, script, _) = run(Path::new("."), "--completions bash");
    assert!(status == 0 && script.contains("--digits") && script.contains("cros2-optimal"));
}
