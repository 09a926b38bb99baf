//! `methods`, `compare`, `order`, `stability` and `study`.

use superstiff::schemes::Method;

use super::*;

/// Rosenbrock's form of the θ-method, whose `R(z)` is `(1 + (1 − γ)z)/(1 − γz)`.
fn theta_table(gamma: &str) -> String {
    format!("name = \"theta\"\norder = 1\ngamma = \"{gamma}\"\nalpha = [[]]\nbeta = [[]]\nb = [\"1\"]\n")
}

fn numbers(text: &str, name: &str) -> Vec<f64> {
    column(text, name).iter().filter_map(|cell| cell.parse().ok()).collect()
}

#[test]
fn methods_lists_the_registry_and_describes_any_stage_count() {
    let folder = Folder::new();
    let names: Vec<_> = Method::all().iter().map(Method::to_string).collect();
    assert_eq!(column(&folder.succeeds("methods --format csv"), "method"), names);
    let table = folder.succeeds("methods lobatto3c:7 gauss:7 cros1 --format csv");
    assert_eq!(column(&table, "order"), ["12", "14", "2"]);
    assert_eq!(column(&table, "stability"), ["L-stable", "A-stable", "L-stable"]);
}

#[test]
fn every_command_writes_csv_and_draws_its_methods() {
    for line in [
        "methods mk42",
        "stability mk42",
        "order decay.ode --to 1 --grids 3 --precision dd --method mk42",
        "compare decay.ode --to 1 --rtol 1e-3:1e-7 --methods mk42",
    ] {
        let folder = Folder::new();
        assert_eq!(folder.succeeds(&format!("{line} --output table.csv --plot plot.svg")), "");
        assert_eq!(column(&folder.read("table.csv"), "method")[0], "mk42", "{line}");
        assert!(folder.read("plot.svg").contains("mk42"), "{line}");
        folder.refuses(&format!("{line} --plot plot.pdf"), ".svg or .png");
        folder.refuses(&line.replace("mk42", "mk43"), "the nearest is `mk42`");
    }
}

#[test]
fn stability_finds_the_two_schemes_that_are_not_a_stable() {
    let table = Folder::new().succeeds("stability cros2-optimal vlasov4 cros1 gauss:3 --format csv");
    assert_eq!(column(&table, "angle"), ["83.98", "89.55", "90.00", "90.00"]);
    assert_eq!(column(&table, "note"), ["not A-stable", "not A-stable", "", ""]);
    assert_eq!(numbers(&table, "at_infinity"), [0.0, 0.0, 0.0, -1.0]);
}

#[test]
fn stability_measures_a_users_table() {
    let folder = Folder::new();
    folder.write("damping.toml", theta_table("4/5"));
    folder.write("growing.toml", theta_table("1/4"));
    let table = folder.succeeds("stability damping.toml growing.toml --format csv");
    assert_eq!(column(&table, "stability"), ["A-stable", "conditional"]);
    // R(∞) = 1 − 1/γ, and R = −1 at z = −2/(1 − 2γ).
    assert_eq!(numbers(&table, "at_infinity"), [-0.25, -3.0]);
    assert_eq!(numbers(&table, "real_interval"), [f64::INFINITY, 4.0]);
    folder.write("broken.toml", theta_table("0,8"));
    folder.refuses("stability broken.toml", "line 3");
    folder.refuses("stability absent.toml", "absent.toml");
}

#[test]
fn stability_reads_butcher_tableaus_and_sees_through_their_rounding() {
    let folder = Folder::new();
    folder.write("rk4.toml", "a = [[], [0.5], [0, 0.5], [0, 0, 1]] \n b = ['1/6', '1/3', '1/3', '1/6']");
    folder.write("radau.toml", "A = [['5/12', '-1/12'], ['3/4', '1/4']] \n b = ['3/4', '1/4']");
    // TR-BDF2 is L-stable only by a cancellation, which these decimals miss.
    let (d, w) = ("0.29289321881345248", "0.35355339059327376");
    folder.write("trbdf2.toml", format!("a = [[], [{d}, {d}], [{w}, {w}, {d}]] \n b = [{w}, {w}, {d}]"));
    let table = folder.succeeds("stability rk4.toml radau.toml trbdf2.toml --format csv");
    assert_eq!(column(&table, "stability"), ["conditional", "L-stable", "L-stable"]);
    assert_eq!(column(&table, "real_interval")[0], "2.7853");
    folder.write("short.toml", "b = [0.5, 0.5] \n a = [[1]]");
    folder.refuses("stability short.toml", "line 2");
}

#[test]
fn order_shows_rodas5_falling_to_one_on_kaps_where_rodas5p_does_not() {
    let orders = |method: &str| {
        let line = format!("order kaps --method {method} --steps 2048 --grids 3 --format csv");
        numbers(&Folder::new().succeeds(&line), "order")
    };
    assert!((orders("rodas5")[1] - 1.0).abs() < 0.1);
    assert!(orders("rodas5p")[1] > 1.9);
}

#[test]
fn order_estimates_the_error_of_a_users_model_and_extrapolates() {
    let table = Folder::new().succeeds("order decay.ode --to 2 --method gauss:2 --precision dd --grids 4 --format csv");
    let last = |name| *numbers(&table, name).last().unwrap();
    assert!((last("order") - last("runge_order")).abs() < 0.05, "{table}");
    assert!((last("runge_error") / last("error") - 1.0).abs() < 0.05, "{table}");
    assert!(last("extrapolated_error") < last("error") / 30.0, "{table}");
}

#[test]
fn order_keeps_one_methods_rows_when_another_fails() {
    let line = "order kaps --method rodas4,rkmk2-order2 --rtol 1e-4 --grids 2 --max-steps 500 --format csv";
    let table = Folder::new().run(line).expect(3, "limit of 500 steps").stdout;
    assert_eq!(column(&table, "method"), ["rodas4", "rodas4", "rkmk2-order2"]);
    assert_eq!(numbers(&table, "error").len(), 2);
}

#[test]
fn compare_makes_its_own_reference_and_runs_each_precision() {
    let line = "compare spring.ode --to 3 --methods rodas4,gear4 --precision f64,dd --rtol 1e-4,1e-8 --format csv";
    let table = Folder::new().run(line).expect(0, "confirmed digits").stdout;
    assert_eq!(column(&table, "precision"), ["f64", "f64", "dd", "dd", "f64", "f64", "dd", "dd"]);
    for (errors, steps) in numbers(&table, "error").chunks(2).zip(numbers(&table, "steps").chunks(2)) {
        assert!(errors[1] < errors[0] / 300.0 && errors[0] < 1e-2 && steps[1] > 3.0 * steps[0], "{table}");
    }
}

#[test]
fn compare_sees_an_error_far_below_the_tolerance() {
    let line = "compare kreiss --set eps=1 --methods gauss:8 --precision dd --rtol 1e-2,1e-20 --format csv";
    let table = Folder::new().run(line).expect(0, "exact solution").stdout;
    assert!(numbers(&table, "error")[0] < 1e-12, "{table}");
}

#[test]
fn a_method_that_cannot_take_a_constraint_names_one_that_can() {
    let folder = Folder::new();
    folder.write("tied.ode", "x' = -z\n0 = z - x^2\nx(0) = 1\nz(0) = 1\n");
    for command in ["solve", "order", "compare"] {
        folder.refuses(&format!("{command} tied.ode --to 1 --precision dd --method skvortsov-like"), "use `radau`");
    }
    // Beside a method that can, the refusal is one of the findings.
    let table = folder.succeeds("compare tied.ode --to 1 --methods gauss:2,rodas4 --rtol 1e-5 --format csv");
    assert!(column(&table, "note")[0].contains("use `radau`") && numbers(&table, "error")[0] < 1e-4, "{table}");
}

#[test]
fn the_study_reaches_the_papers_class_and_stops_short_of_the_cap() {
    let folder = Folder::new();
    let line = "study kaps --methods rodas4p,radau2a:8 --max-steps 2000 --digits 21 --format csv";
    let outcome = folder.run(&format!("{line} --runs runs.csv --plot study.svg")).expect(0, "");
    assert_eq!(column(&outcome.stdout, "paper_digits"), ["10 to 12", "20 to 30"]);
    let digits = numbers(&outcome.stdout, "digits");
    assert!(digits[0] >= 10.0 && digits[1] >= 21.0 && !outcome.stderr.contains("falls short"), "{outcome:?}");
    assert!(column(&folder.read("runs.csv"), "note").iter().all(String::is_empty), "no run spends its steps");
    assert_eq!(folder.results(), ["runs.csv", "study-kaps-tolerance.svg", "study-kaps-work.svg"]);
    folder.run("study kaps --methods rodas4p --max-steps 20").expect(0, "rodas4p falls short of the paper on kaps");
}

#[test]
fn solve_runs_a_table_from_a_file_and_refuses_a_misprinted_one() {
    let folder = Folder::new();
    let rk4 = "a = [[], [0.5], [0, 0.5], [0, 0, 1]] \n b = ['1/6', '1/3', '1/3', '1/6']";
    folder.write("rk4.toml", rk4);
    folder.write("wrong.toml", rk4.replace("[0, 0.5]", "[0, 0.5002]"));
    folder.write("decay.ode", "y' = -y \n y(0) = 1");
    for method in ["rk4.toml", "auto", "vern9"] {
        let table = folder.succeeds(&format!("solve decay.ode --to 1 --digits 10 --method {method}"));
        assert!(table.contains("3.678794412e-1"), "{method}: {table}");
    }
    folder.refuses("solve decay.ode --to 1 --method wrong.toml", "a_3_2 (line 1) is 0.5002 and should be 0.5");
}
