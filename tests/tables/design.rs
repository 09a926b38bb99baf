//! Following a family, minimizing the principal error, and deriving embedded weights.

use superstiff::tables::{RefineOptions, Table, TableError};

use crate::properties::{entry, worst_claim};
use crate::{listed_text, refine, stored_text};

fn with(text: &str, change: impl Fn(&mut RefineOptions)) -> Table {
    let mut options = RefineOptions::new(30);
    change(&mut options);
    let table = Table::parse(text).unwrap().refine(&options).unwrap().table;
    assert!(worst_claim(&table) < -30.0);
    table
}

fn card(table: &Table) -> serde_json::Value {
    serde_json::from_str(&table.check().to_json()).unwrap()
}

fn principal_error(table: &Table) -> f64 {
    card(&Table::parse(&table.to_toml()).unwrap())["weights"]["b"]["principal_error_norm"].as_f64().unwrap()
}

#[test]
fn a_family_is_followed_with_its_properties() {
    let moved = with(&(listed_text("rodas4p2.toml") + "[pins]\ngamma = 0.26"), |_| {});
    let text = moved.to_toml();
    assert!(text.contains("gamma = \"0.26\"") && text.contains("b: Prothero-Robinson, degree 3, exact"), "{text}");
    assert_eq!((moved.stability().angle(), moved.stability().at_infinity()), (Some(90.0), 0.0));

    // Kutta's methods of order 3 have b₂ = (3c₃ − 2)/(6c₂(c₃ − c₂)).
    let kutta = Table::parse("a = [[], [1/2], [-1, 2]] \n b = [1/6, 2/3, 1/6]").unwrap();
    let member = kutta.pin("c_2", "0.4").unwrap().pin("c_3", "0.9").unwrap().refine(&RefineOptions::new(30)).unwrap();
    assert!((entry(&member.table, "b 0 1") - 0.7 / 1.2).abs() < 1e-15);

    // The pins that a refinement recorded yield to a new one, and an edited one leads.
    let stored = Table::parse(&stored_text("tsit5")).unwrap().pin("a_3_2", "0.34").unwrap();
    assert!(stored.refine(&RefineOptions::new(20)).unwrap().table.to_toml().contains("\"0.34\"]"));
    assert!(
        with(&stored_text("tsit5").replace("c_2 = \"0.161\"", "c_2 = \"0.17\""), |_| {})
            .to_toml()
            .contains("[\"0.17\"]")
    );
}

#[test]
fn a_family_that_ends_says_where() {
    // b₂ = 1/(2c₂) has a pole at 0.
    let error = refine("a = [[], [0.7]] \n b = [2/7, 5/7] \n [pins] \n a_2_1 = -0.7", 20).unwrap_err();
    assert!(
        matches!(&error, TableError::FamilyEnds { reached, .. } if reached.parse::<f64>().unwrap().abs() < 0.05),
        "{error}"
    );
}

#[test]
fn the_least_principal_error_is_ralstons_at_order_2_and_keeps_the_stability() {
    let ralston = with("a = [[], [1]] \n b = [1/2, 1/2]", |options| options.optimize = true);
    assert!((entry(&ralston, "a 1 0") - 2.0 / 3.0).abs() < 1e-6);
    for (text, gain) in [(listed_text("grk4t.toml"), 0.7), (crate::published_text("dopri5"), 0.6)] {
        let (before, after) = (Table::parse(&text).unwrap(), with(&text, |options| options.optimize = true));
        assert!(principal_error(&after) < gain * principal_error(&before));
        assert!(after.stability().angle() >= before.stability().angle());
        let interval =
            |table: &Table| card(&Table::parse(&table.to_toml()).unwrap())["stability"]["b"]["real_interval"].as_f64();
        assert!(interval(&after).map(|length| length + 1e-6) >= interval(&before));
    }
}

#[test]
fn derived_embedded_weights_have_their_order_and_are_not_blind() {
    let rk4 = "a = [[], [1/2], [0, 1/2], [0, 0, 1]] \n b = [1/6, 1/3, 1/3, 1/6]".to_owned();
    for (text, order) in [(listed_text("tsit5.toml"), 4), (listed_text("w6s4os.toml"), 3), (rk4, 2)] {
        let table = with(&text, |options| options.embed = true);
        let card = card(&table);
        assert_eq!((table.embedded_order(), &card["embedded_order"]), (Some(order), &order.into()));
        assert_eq!(card["estimate_blind_on"], serde_json::json!([]));
    }
}
