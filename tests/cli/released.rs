//! Files that release 0.1.0 read or wrote. They are in `tests/released`, and must never be made anew.

use serde_json::Value;

use super::*;

fn with_released_files() -> Folder {
    let folder = Folder::new();
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released")).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), folder.0.path().join(entry.file_name())).unwrap();
    }
    folder
}

/// Objects may have gained keys.
fn extends(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (Value::Object(_), Value::Object(old)) => {
            old.iter().all(|(key, old)| new.get(key).is_some_and(|new| extends(new, old)))
        }
        (Value::Array(new), Value::Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(new, old)| extends(new, old))
        }
        _ => new == old,
    }
}

#[test]
fn a_model_gives_all_that_its_json_result_held() {
    let folder = with_released_files();
    let new = folder.succeeds("solve model.ode --at 0.5,1,2 --digits 15 --format json");
    let [found, old] = [&new, &folder.read("result.json")].map(|text| serde_json::from_str(text).unwrap());
    assert!(extends(&found, &old), "{new}");
}

#[test]
fn a_half_finished_sweep_resumes() {
    let folder = with_released_files();
    let line = "sweep model.ode --at 0.5,1 --digits 6 --cases cases.csv --vary sum(0)=1:2:lin:2 --set n=2";
    folder.run(&format!("{line} --output half.csv --resume")).expect(0, "2 of 4 cases are already there");
    assert_eq!(folder.read("half.csv"), folder.read("whole.csv"));
}

#[test]
fn a_table_is_checked_and_runs() {
    let folder = with_released_files();
    let mut check = Command::new(env!("CARGO_BIN_EXE_refine-coeffs"));
    Outcome::from(check.arg("--check").arg(folder.path("table.toml")).output().unwrap()).expect(0, "");
    let table = folder.succeeds("compare kaps --methods table.toml,rodas4p --rtol 1e-8 --format csv");
    let errors = column(&table, "error");
    assert!(errors[0] == errors[1] && errors[0].parse::<f64>().unwrap() < 1e-7, "{table}");
}
