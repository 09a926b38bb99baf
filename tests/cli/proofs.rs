//! `solve --prove`.

use serde_json::Value;
use superstiff::real::Decimal;

use crate::Folder;

fn assert_between(bounds: &Value, value: &str) {
    let [lower, upper] = [0, 1].map(|end| bounds[end].as_str().unwrap().parse::<Decimal>().unwrap());
    assert!((lower..=upper).contains(&value.parse::<Decimal>().unwrap()), "{value} is outside {bounds}");
}

#[test]
fn a_proof_prints_the_same_csv_and_adds_its_bounds_to_json() {
    let folder = Folder::new();
    folder.write("m.ode", "y' = -y^2\ny(0) = 1\nwhen y < 0.2: stop");
    let line = "solve m.ode --at 1,3 --to 9 --digits 20";
    assert_eq!(folder.succeeds(&format!("{line} --prove")), folder.succeeds(line));
    let json: Value = serde_json::from_str(&folder.succeeds(&format!("{line} --prove --format json"))).unwrap();
    assert_eq!((&json["proved"], &json["status"]), (&true.into(), &"done".into()));
    ["0.5", "0.25", "0.2"].iter().enumerate().for_each(|(row, y)| assert_between(&json["enclosures"][row][0], y));
    assert_between(&json["events"][0]["enclosure"], "4");
    assert!(!folder.succeeds(&format!("{line} --format json")).contains("proved"));
    folder.succeeds(&format!("{line} --prove --plot p.svg"));
}

#[test]
fn what_is_out_of_scope_is_refused_and_what_does_not_close_keeps_its_rows() {
    let folder = Folder::new();
    folder.write("delay.ode", "y(0) = 1\n\ny' = -y(t - 1)");
    folder.refuses("solve delay.ode --to 1 --prove", "`y(t - 1)` (line 3): a proof cannot cover a delay");
    folder.refuses("solve kaps --prove --rtol 1e-6", "--rtol");
    folder.refuses("solve kaps --prove --method rodas5p", "cannot be combined with a proof");
    folder.write("pole.ode", "y' = y^2\ny(0) = 1");
    let outcome = folder.run("solve pole.ode --at 0.5,2 --digits 6 --prove").expect(3, "the proof does not close");
    assert_eq!(outcome.stdout, "t,y\n0.5,2.00000e0\n");
}
