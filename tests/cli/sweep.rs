//! `superstiff sweep`: grids, failures and resuming.

use super::*;

#[test]
fn a_grid_comes_in_order_whatever_the_jobs() {
    let folder = Folder::new();
    let expected = "\
case,k,y(0),t,y,status,message
1,1,1,2,3.3333e-1,done,
2,1,0.25,2,1.6667e-1,done,
3,10,1,2,4.7619e-2,done,
4,10,0.25,2,4.1667e-2,done,
5,100,1,2,4.9751e-3,done,
6,100,0.25,2,4.9020e-3,done,
";
    for jobs in [1, 4] {
        let line = format!("sweep decay.ode --to 2 --digits 5 --vary k=1:1e2:log:3 --vary y(0)=1,0.25 --jobs {jobs}");
        assert_eq!(folder.succeeds(&line), expected);
    }
}

#[test]
fn values_are_used_as_they_are_printed() {
    let folder = Folder::new();
    let rows = folder.succeeds("sweep decay.ode --to 1 --digits 30 --vary k=1:2:log:4");
    let alone = folder.succeeds(&format!("solve decay.ode --to 1 --digits 30 --set k={}", column(&rows, "k")[1]));
    assert_eq!((column(&rows, "k")[1].as_str(), &column(&rows, "y")[1]), ("1.25992104989487", &column(&alone, "y")[0]));
}

#[test]
fn the_end_may_depend_on_the_case() {
    let rows = Folder::new().succeeds("sweep decay.ode --to 2/k --digits 3 --vary k=1,8");
    assert_eq!([column(&rows, "t"), column(&rows, "y")], [["2", "0.25"], ["3.33e-1", "3.33e-1"]]);
}

#[test]
fn a_failed_case_keeps_its_rows_and_does_not_stop_the_rest() {
    let folder = Folder::new();
    folder.write("m.ode", "c = 1\ny' = y^2/c\ny(0) = 1\n");
    let rows = folder.run("sweep m.ode --at 0.25,2 --digits 3 --vary c=0,1,-1").expect(3, "2 of 3 cases failed").stdout;
    assert_eq!(column(&rows, "case"), ["1", "2", "2", "3", "3"]);
    assert_eq!(column(&rows, "status"), ["failed", "more", "failed", "more", "done"]);
    assert_eq!(column(&rows, "y"), ["", "1.33e0", "", "8.00e-1", "3.33e-1"]);
    assert!(!column(&rows, "message")[0].is_empty() && column(&rows, "message")[2].starts_with("stopped at t = "));
}

#[test]
fn what_would_fail_every_case_is_refused() {
    let folder = Folder::new();
    for (options, reason) in [
        ("--digits 5", "--vary"),
        ("--vary q=1,2", "`q`"),
        ("--vary y=1,2", "`y`"),
        ("--vary k=1:2:3", "FIRST:LAST"),
        ("--vary k=0:1:log:5", "logarithmic"),
        ("--vary k=0:1:lin:2.5", "`2.5`"),
        ("--vary k=0,04", "decimal comma"),
        ("--vary k=1,2 --set k=3", "twice"),
        ("--vary k=0:1:lin:1e5 --vary y(0)=0:1:lin:1e5", "limit"),
        ("--vary k=1,2 --digits 5000", "1000"),
        ("--vary k=1,2 --rtol 1e-20 --precision f64", "precision"),
        ("--vary k=1,2 --at 7", "outside"),
        ("--vary k=1,2 --output x.json", ".csv"),
    ] {
        folder.refuses(&format!("sweep decay.ode --to 1 {options}"), reason);
    }
    assert!(folder.results().is_empty());
}

#[test]
fn a_file_cut_at_any_byte_resumes_to_the_whole() {
    let folder = Folder::new();
    let line = "sweep decay.ode --at 0.5,2 --rtol 1e-3 --vary k=1,-1,2 --output x.csv --resume";
    folder.run(line).expect(3, "1 of 3");
    let whole = folder.read("x.csv");
    let line_ends = whole.match_indices('\n').flat_map(|(at, _)| [at, at + 1]);
    for cut in line_ends.chain((0..whole.len()).step_by(11)) {
        folder.write("x.csv", &whole.as_bytes()[..cut]);
        folder.run(line).expect(3, "1 of 3");
        assert_eq!(folder.read("x.csv"), whole, "cut at {cut}");
    }
}

#[test]
fn resuming_solves_only_what_is_missing() {
    let folder = Folder::new();
    let line = "sweep decay.ode --to 2 --digits 3 --vary k=1,2 --output x.csv --resume";
    folder.succeeds(line);
    let marked = folder.read("x.csv").replace("3.33e-1", "marked");
    folder.write("x.csv", &marked[..marked.len() - 5]);
    folder.run(line).expect(0, "1 of 2 cases");
    assert_eq!(column(&folder.read("x.csv"), "y"), ["marked", "2.00e-1"]);
}

#[test]
fn another_sweeps_file_is_left_alone() {
    let folder = Folder::new();
    folder.write("other.ode", DECAY.replace("y^2", "y^3"));
    let same = "sweep decay.ode --to 2 --vary k=1,2 --output x.csv";
    folder.succeeds(same);
    let rows = folder.read("x.csv");
    folder.refuses(same, "--overwrite");
    let resume = format!("{same} --resume");
    for (from, to, reason) in [("decay", "other", "model"), ("1,2", "1,3", "cases"), ("--to 2", "--to 3", "--to 2")] {
        folder.refuses(&resume.replace(from, to), reason);
        assert_eq!(folder.read("x.csv"), rows);
    }
    folder.write("x.csv", rows.replace("\n2,", "\n1,"));
    folder.refuses(&resume, "line 3");
    fs::remove_file(folder.path("x.csv.sweep")).unwrap();
    folder.refuses(&resume, "missing");
    folder.succeeds(&format!("{same} --overwrite"));
    assert_eq!(folder.read("x.csv"), rows);
}

#[test]
fn a_sweep_shows_outputs_and_resumes_only_onto_the_same_data() {
    let folder = Folder::new();
    folder.write("m.ode", "k = 1\nu = column(\"u.csv\", \"u\")\ny' = u[1]\ny(0) = 0\noutput z = k*y\n");
    folder.write("u.csv", "u\n1/4\n");
    let line = "sweep m.ode --to 2 --digits 2 --vary k=2,6 --show z --output x.csv --resume";
    folder.succeeds(line);
    assert_eq!(folder.read("x.csv"), "case,k,t,z,status,message\n1,2,2,1.0e0,done,\n2,6,2,3.0e0,done,\n");
    folder.run(line).expect(0, "2 of 2 cases");
    folder.refuses(&line.replace("--show z", "--show y"), "another model");
    folder.write("u.csv", "u\n1/3\n");
    folder.refuses(line, "file of data");
}
