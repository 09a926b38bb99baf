//! `superstiff solve`: its options, rows, messages and exit statuses.

use std::fs::File;

use serde_json::{Value, json};

use super::*;

const EXP_MINUS_1: &str = "0.367879441171442321595523770161460867";
const EXP_MINUS_2: &str = "0.135335283236612691893999494972484403";

#[test]
fn the_default_is_ten_confirmed_digits_at_the_end() {
    let outcome = Folder::new().run("solve decay.ode --to 2").expect(0, "");
    assert_eq!((outcome.stdout.as_str(), outcome.stderr.as_str()), ("t,y\n2,3.333333333e-1\n", ""));
}

#[test]
fn rodas5p_solves_kaps_within_1e_22() {
    let rows = Folder::new().succeeds("solve kaps --to 1 --method rodas5p --precision 192 --rtol 1e-24");
    assert_near(&column(&rows, "x1")[0], EXP_MINUS_2, "1e-22");
    assert_near(&column(&rows, "x2")[0], EXP_MINUS_1, "1e-22");
}

#[test]
fn kreiss_and_van_der_pol_run_to_their_usual_ends() {
    for (name, end) in [("kreiss", "3"), ("vdp", "2")] {
        let [one, other] = ["radau", "rodas5p"].map(|method| {
            Folder::new().succeeds(&format!("solve {name} --method {method} --precision dd --rtol 1e-10"))
        });
        let first = one.split([',', '\n']).nth(1).unwrap();
        assert_eq!(column(&one, "t"), [end]);
        assert_near(&column(&one, first)[0], &column(&other, first)[0], "1e-6");
    }
}

#[test]
fn times_are_exact_and_may_run_backward() {
    let folder = Folder::new();
    let times = |options: &str| column(&folder.succeeds(&format!("solve spring.ode {options}")), "t").join(" ");
    assert_eq!(times("--to 0.7 --every 0.1"), "0 0.1 0.2 0.3 0.4 0.5 0.6 0.7");
    assert_eq!(times("--to -2.5e-1 --every 0.1"), "0 -0.1 -0.2 -0.25");
    assert_eq!(times("--at -2,-0.5"), "-0.5 -2");
    assert_eq!(times("--to 5 --at 1 --at 1.00000000000000000000001"), "1 1.00000000000000000000001");
    assert_eq!(times("--to 1 --every 1/3").split(' ').count(), 4);
}

#[test]
fn option_values_never_pass_through_a_double() {
    let folder = Folder::new();
    let y = |options: &str| column(&folder.succeeds(&format!("solve decay.ode --digits 30 {options}")), "y").remove(0);
    assert_eq!(y("--to 0.1"), "9.09090909090909090909090909091e-1");
    assert_eq!(y("--to 1/3"), "7.50000000000000000000000000000e-1");
    assert_eq!(y("--to 2/k --set k=0.1 --set y(0)=1/7"), "1.11111111111111111111111111111e-1");
}

#[test]
fn each_option_of_an_unconfirmed_run_works_alone() {
    let folder = Folder::new();
    for (option, bound) in
        [("--precision dd", "1e-18"), ("--atol 1e-20", "1e-18"), ("--rtol 1e-8", "1e-6"), ("--steps 50", "1e-6")]
    {
        let rows = folder.succeeds(&format!("solve decay.ode --to 2 {option}"));
        assert_near(&column(&rows, "y")[0], "0.333333333333333333333333", bound);
    }
}

#[test]
fn stats_report_each_pass_and_obey_the_step_options() {
    let folder = Folder::new();
    let passes = |options: &str| -> Vec<u64> {
        let report = folder.run(&format!("solve decay.ode --to 2 --stats {options}")).expect(0, "time: ").stderr;
        let rows = report.lines().filter(|line| line.trim_start().starts_with(char::is_numeric));
        rows.map(|row| row.split_whitespace().nth(3).unwrap().parse().unwrap()).collect()
    };
    assert_eq!(passes("--steps 37"), [37]);
    assert!(passes("--rtol 1e-3 --max-step 0.01")[0] >= 200);
    assert!(passes("--rtol 1e-3 --first-step 1e-100")[0] > passes("--rtol 1e-3")[0]);
    assert_eq!(passes("--digits 8").len(), 2);
}

#[test]
fn a_model_comes_from_standard_input_and_a_file_hides_a_built_in() {
    let folder = Folder::new();
    let piped = folder.command("solve - --to 2").stdin(File::open(folder.path("decay.ode")).unwrap()).output().unwrap();
    folder.write("kaps", DECAY);
    assert_eq!(Outcome::from(piped).expect(0, "").stdout, folder.succeeds("solve kaps --to 2"));
}

#[test]
fn bad_input_is_named_and_exits_with_2() {
    let folder = Folder::new();
    folder.write("typo.ode", "y' = -rate*y\ny(0) = 1\n");
    for (line, reason) in [
        ("robertsen", "did you mean `robertson`"),
        ("typo.ode --to 1", "typo.ode: line 1"),
        ("decay.ode", "--to"),
        ("decay.ode --to nan", "`nan`"),
        ("decay.ode --to 1,5", "`1,5`"),
        ("decay.ode --at 0,05", "decimal comma"),
        ("decay.ode --to y", "`y`"),
        ("decay.ode --to 1 --at 2", "outside"),
        ("decay.ode --to 1 --every 0", "spacing"),
        ("decay.ode --to 1 --every 1e-12", "limit"),
        ("kaps --set nu=1", "nu"),
        ("kaps --set mu", "`=`"),
        ("kaps --method rodas55", "`rodas55`"),
        ("kaps --digits 1001", "1000"),
        ("kaps --digits 5 --rtol 1e-3", "--rtol"),
        ("kaps --rtol -1e-3", "-0.001"),
        ("kaps --rtol 1e-20 --precision f64 --format json", "needs precision dd"),
        ("kaps --log-y", "--plot"),
    ] {
        folder.refuses(&format!("solve {line}"), reason);
    }
}

#[test]
fn a_run_that_stops_prints_the_rows_that_hold_and_exits_with_3() {
    let folder = Folder::new();
    assert_eq!(
        folder.run("solve blow.ode --at 1,5 --digits 5").expect(3, "stopped at t = ").stdout,
        "t,y\n1,3.3333e-1\n"
    );
    folder.run("solve spring.ode --to 1000 --max-steps 1e1").expect(3, "--max-steps");
    folder.run("solve lorenz --digits 5 --max-extra-digits 0").expect(3, "--max-extra-digits");
}

#[test]
fn events_and_changed_initial_values_are_on_stderr_and_in_json() {
    let folder = Folder::new();
    folder.write("m.ode", "x' = -1\n0 = z - 2*x\nx(0) = 1\nz(0) = 5\nwhen x < 0.25: stop\n");
    let outcome = folder.run("solve m.ode --at 0.5,2 --digits 3 --format json");
    let outcome = outcome.expect(0, "initial value of z from 5 to 2").expect(0, "event at t = 0.75: x < 0.25");
    let expected = json!({
        "format": "superstiff-solution",
        "version": 1,
        "columns": ["t", "x", "z"],
        "rows": [["0.5", "5.00e-1", "1.00e0"], ["0.75", "2.50e-1", "5.00e-1"]],
        "events": [{ "t": "0.75", "condition": "x < 0.25", "state": {"x": "2.50e-1", "z": "5.00e-1"}, "stops": true }],
        "repairs": [{ "variable": "z", "given": "5", "used": "2.00e0" }],
        "status": "done",
        "error": null,
    });
    assert_eq!(serde_json::from_str::<Value>(&outcome.stdout).unwrap(), expected);
}

#[test]
fn a_name_with_a_comma_stays_one_cell() {
    let folder = Folder::new();
    folder.write("m.ode", "u[1,2]' = 1\nu[1,2](0) = 0\n");
    assert_eq!(column(&folder.succeeds("solve m.ode --to 2 --digits 2"), "u[1,2]"), ["2.0e0"]);
}

#[test]
fn a_printed_built_in_solves_as_the_built_in_does() {
    let folder = Folder::new();
    assert!(column(&folder.succeeds("problems --format csv"), "name").contains(&"kaps".to_owned()));
    folder.write("copy.ode", folder.succeeds("problems kaps"));
    assert_eq!(folder.succeeds("solve copy.ode --to 1"), folder.succeeds("solve kaps"));
    folder.refuses("problems caps", "`kaps`");
}

#[test]
fn help_has_examples_and_completions_know_the_options() {
    let folder = Folder::new();
    for line in ["--help", "solve --help", "sweep -h"] {
        assert!(folder.succeeds(line).contains("Examples:\n  superstiff s"), "{line}");
    }
    for shell in ["bash", "zsh", "fish", "powershell"] {
        let script = folder.succeeds(&format!("completions {shell}"));
        assert!(
            script.contains("max-extra-digits") && (shell == "powershell" || script.contains("rodas5p")),
            "{shell}"
        );
    }
}

#[test]
fn surprises_get_a_note_and_many_events_a_summary() {
    let folder = Folder::new();
    folder.write("m.ode", "y' = 0\ny(0) = 0\nat i: y = y + 1 for i in 0..99\nwhen t >= 0: y = 0\n");
    let outcome = folder.run("solve m.ode --to 200 --digits 3").expect(0, "100 events in all, the last at t = 99");
    let outcome = outcome.expect(0, "`when t >= 0` already holds at the start, so it does not fire there; `at`");
    assert_eq!((outcome.stderr.lines().count(), &*outcome.stdout), (12, "t,y\n200,1.00e2\n"));
    folder.write("m.ode", "k = 1\nq' = 0\n0 = z - 3\nq(0) = z^2\nz(0) = 1\nwhen k > 0: q = 0\n");
    folder.run("solve m.ode --to 1").expect(0, "the initial values that read it keep 1").expect(0, "never fires");
}
