//! `--sensitivity`, `steady` and `fit`.

use crate::{Folder, assert_near, column};

/// Saves each model and table under the name in its first line, and runs each command.
fn follow(page: &str) {
    let (folder, mut commands) = (Folder::new(), 0);
    for block in page.split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("ode" | "csv", text) => folder.write(text.strip_prefix("# ").unwrap().split(':').next().unwrap(), text),
            ("console", text) => {
                let (command, shown) = text.strip_prefix("$ superstiff ").unwrap().split_once('\n').unwrap();
                let outcome = folder.run(&command.replace('\'', ""));
                let printed = outcome.stdout + &outcome.stderr;
                match shown.split_once('…') {
                    Some((start, _)) => assert!(printed.starts_with(start), "{printed}"),
                    None => assert_eq!(printed, shown),
                }
                commands += 1;
            }
            _ => {}
        }
    }
    assert!(commands > 0);
}

#[test]
fn the_manual_prints_what_it_shows() {
    follow(include_str!("../../docs/sensitivities.md"));
    follow(include_str!("../../docs/steady-states.md"));
    follow(include_str!("../../docs/fitting.md"));
}

#[test]
fn sensitivities_follow_the_other_columns_for_each_parameter_in_turn() {
    let folder = Folder::new();
    let rows = folder.succeeds("solve spring.ode --to pi/w --sensitivity w,x(0) --rtol 1e-10 --atol 1e-12,1e-11");
    assert!(rows.starts_with("t,x,x',d(x)/d(w),d(x')/d(w),d(x)/d(x(0)),d(x')/d(x(0))\n"), "{rows}");
    assert_near(&column(&rows, "d(x')/d(w)")[0], "3.14159265359", "1e-8");
    folder.refuses("solve decay.ode --to 1 --sensitivity kk", "did you mean `k`?");
    folder.refuses("solve decay.ode --to 1 --sensitivity k --prove", "--prove");
}

#[test]
fn a_solution_with_no_limit_ends_with_status_3_and_no_row() {
    let folder = Folder::new();
    assert_eq!(folder.run("steady spring.ode --max-steps 500").expect(3, "oscillates").stdout, "");
    assert_eq!(folder.run("steady blow.ode").expect(3, "grows").stdout, "");
    folder.refuses("steady decay.ode --digits 0", "digits");
}

#[test]
fn a_fit_keeps_to_its_bounds_and_draws_the_data() {
    let folder = Folder::new();
    folder.write("data.csv", "t,y,remark\n1,0.25,\n2,,lost\n3,0.1,\n");
    let free = folder.run("fit decay.ode data.csv --fit k --log k --plot fit.svg").expect(0, "leaves out `remark`");
    assert_near(&column(&free.stdout, "value")[0], "3", "1e-9");
    assert!(folder.read("fit.svg").contains("y (data)"));
    let held = folder.run("fit decay.ode data.csv --fit k --bounds k=0:2").expect(0, "lies on its bound");
    assert_eq!(held.stdout, "name,value,standard_error\nk,2e0,\n");

    folder.run("fit decay.ode data.csv --fit k --max-trials 2").expect(3, "the best values so far");
    folder.refuses("fit decay.ode data.csv --fit k --bounds k=2:", "outside its bounds");
    folder.refuses("fit decay.ode data.csv --fit k --log q", "not among the parameters");
    folder.refuses("fit decay.ode data.csv --fit y", "write y(0)");
}
