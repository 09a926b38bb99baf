//! What refinement promises.

use num_complex::Complex;
use rug::Float;
use superstiff::tables::{self, Form, Format, RefineOptions, Regularization, Table, TableError};

use crate::oracle::{Oracle, Orders, log10};
use crate::{MISPRINTED, published_text, refine, rosenbrock_type_names, stored_text};

/// The orders that the authors state, or that their double-precision tables meet.
fn claims(name: &str) -> Vec<(&'static str, Orders)> {
    match name {
        "rodas4" | "rodas4p" => vec![("b", [4, 4, 4]), ("b_embedded", [3, 3, 3]), ("dense", [3, 3, 2])],
        "rodas5" | "rodas5-vlasov" => vec![("b", [5, 5, 5]), ("b_embedded", [4, 4, 4]), ("dense", [4, 4, 3])],
        "rodas5p" => vec![("b", [5, 5, 4]), ("b_embedded", [4, 4, 3]), ("dense", [4, 4, 3])],
        "rodas6p" => vec![("b", [6, 6, 5]), ("b_embedded", [5, 5, 4]), ("dense", [5, 5, 4])],
        "vlasov4" => vec![("b", [4, 3, 2]), ("dense", [3, 3, 1])],
        _ => vec![("b", [4, 0, 0]), ("dense", [3, 0, 0])],
    }
}

fn residual(name: &str, text: &str, digits: u32) -> f64 {
    Oracle::new(text, digits).worst_residual(&claims(name))
}

/// The quoted numbers of a table, pins aside.
fn numbers(text: &str) -> Vec<&str> {
    let quoted = text.split("[pins]").next().unwrap().split('"').skip(1).step_by(2);
    quoted.filter(|piece| piece.parse::<f64>().is_ok()).collect()
}

fn distance(a: &str, b: &str) -> f64 {
    let (a, b) = (numbers(a), numbers(b));
    assert_eq!(a.len(), b.len());
    let read = |text: &str| Float::with_val(400, Float::parse(text).unwrap());
    a.iter().zip(b).map(|(a, b)| log10(read(a) - read(b))).fold(f64::NEG_INFINITY, f64::max)
}

/// A stored table as someone would type it, with no pins and fewer digits.
fn typed(name: &str, form: Form, digits: usize) -> String {
    let text = Table::built_in(name).unwrap().export(Format::Toml, form).unwrap().replace("digits = 80\n", "");
    let round = |piece: &str| match piece.parse::<f64>() {
        Ok(x) if piece.len() > digits + 3 => format!("{x:.*e}", digits - 1),
        _ => piece.to_owned(),
    };
    text.split("[pins]").next().unwrap().split('"').map(round).collect::<Vec<_>>().join("\"")
}

#[test]
fn rodas5_meets_every_condition_to_100_and_1000_digits_near_the_published_table() {
    let published = Table::published("rodas5").unwrap().to_toml();
    for digits in [100, 1000] {
        let text = tables::refined_toml("rodas5", digits).unwrap();
        assert!(residual("rodas5", &text, digits) < -f64::from(digits));
        assert!(distance(&text, &published) < -12.0);
    }
    // The same check sees the rounding of the published table.
    assert!((-17.0..-11.0).contains(&residual("rodas5", &published, 40)));
}

#[test]
fn the_change_of_form_gives_the_entries_that_hairer_and_wanner_print() {
    // RODAS has the nodes 0.386, 0.21 and 0.63, and the row sums 0.0317, 0.0635 and 0.3438 of beta.
    let table = Oracle::new(&Table::published("rodas4").unwrap().to_toml(), 40);
    for (key, sums) in [("alpha", [0.386, 0.21, 0.63]), ("beta", [0.0317, 0.0635, 0.3438])] {
        for (row, sum) in table.matrix(key)[1..].iter().zip(sums) {
            assert!((row.iter().map(|entry| entry.0.to_f64()).sum::<f64>() - sum).abs() < 1e-14);
        }
    }
}

#[test]
fn the_stored_tables_are_the_tools_output_and_meet_their_conditions() {
    for name in rosenbrock_type_names() {
        let text = stored_text(name);
        assert!(tables::refined_toml(name, 80).unwrap() == text, "{name}: run refine-coeffs --all -d 80 -o coeffs");
        assert!(residual(name, &text, 80) < -80.0, "{name}");
    }
}

#[test]
fn the_first_digits_do_not_depend_on_how_many_are_asked_for() {
    for name in rosenbrock_type_names().filter(|&name| name != "rodas6p") {
        let texts = [16, 300].map(|digits| tables::refined_toml(name, digits).unwrap());
        let stored = stored_text(name);
        for (short, long) in [(&texts[0], &stored), (&stored, &texts[1])] {
            // An entry that starts with as many zeros as the short table has places is written there as 0.
            let is_prefix =
                |(short, long): (&&str, &str)| long.starts_with(*short) || (*short == "0" && long.contains("0.000"));
            assert!(numbers(short).iter().zip(numbers(long)).all(is_prefix), "{name}");
        }
        assert!(residual(name, &texts[0], 16) < -16.0 && residual(name, &texts[1], 300) < -300.0, "{name}");
        assert_eq!(refine(&texts[0], 80).unwrap().table.to_toml(), stored, "{name} from its own output");
    }
}

#[test]
fn the_p_methods_stay_exact_on_prothero_robinson() {
    for (name, is_exact) in [("rodas4p", true), ("rodas5p", true), ("rodas5", false)] {
        let table = Oracle::new(&stored_text(name), 80);
        for (lambda, q) in [(-1.0, 2), (-30.0, 3), (-1e6, 2)] {
            assert_eq!(table.prothero_robinson_error(lambda, q) < -80.0, is_exact, "{name}");
        }
    }
    // Rodas6P's error falls as 1/z² only.
    assert!(Oracle::new(&stored_text("rodas6p"), 80).prothero_robinson_error(-1e30, 2) < -55.0);
}

#[test]
fn the_default_converges_quadratically_and_a_fixed_lambda_linearly() {
    let (table, mut options) = (Table::published("rodas5").unwrap(), RefineOptions::new(300));
    let quadratic = table.refine(&options).unwrap();
    let history = &quadratic.log10_residuals;
    assert!(history.len() <= 7 && history.windows(2).all(|pair| pair[1] < (1.9 * pair[0]).max(-320.0)), "{history:?}");

    (options.digits, options.regularization) = (80, Regularization::Fixed(1e-12));
    let linear = table.refine(&options).unwrap();
    let gains: Vec<f64> = linear.log10_residuals[5..].windows(2).map(|pair| pair[0] - pair[1]).collect();
    assert!(gains.len() > 10 && gains.iter().all(|gain| (gain / gains[0] - 1.0).abs() < 0.2), "{gains:?}");
    assert_eq!(linear.table.to_toml(), stored_text("rodas5"));

    options.regularization = Regularization::Fixed(1.0);
    assert!(matches!(table.refine(&options), Err(TableError::Overdamped { .. })));
}

#[test]
fn typed_tables_in_either_form_refine_without_pins_and_keep_their_properties() {
    for (name, form, digits) in [
        ("rodas4p", Form::Standard, 6),
        ("rodas5", Form::Transformed, 6),
        ("rodas5", Form::Standard, 10),
        ("rodas5p", Form::Transformed, 16),
        ("cros2-1", Form::Standard, 8),
    ] {
        let text = refine(&typed(name, form, digits), 50).unwrap().table.to_toml();
        assert!(residual(name, &text, 50) < -50.0, "{name} from {digits} digits");
        assert!(distance(&text, &stored_text(name)) < 4.5 - digits as f64, "{name} from {digits} digits");
        if name.ends_with('p') {
            assert!(Oracle::new(&text, 50).prothero_robinson_error(-30.0, 3) < -48.0, "{name}");
        }
        assert!(name != "rodas5" || text.contains("gamma = \"0.19\"\n"));
    }
}

#[test]
fn an_exact_table_is_left_as_it_is_and_gains_a_continuous_output() {
    // Sandu and others' RODAS3.
    let text = "order = 3\ngamma = 0.5\na = [[], [0], [2, 0], [2, 0, 1]]\nc = [[], [4], [1, -1], [1, -1, -8/3]]\nsolution_stage = 4";
    let refined = refine(text, 60).unwrap();
    assert!(refined.distance < 1e-60, "{}", refined.distance);
    assert_eq!((refined.table.dense_order(), refined.dense_distance), (Some(2), None));
    let claims = [("b", [3, 3, 2]), ("b_embedded", [2, 2, 2]), ("dense", [2, 2, 1])];
    assert!(Oracle::new(&refined.table.to_toml(), 60).worst_residual(&claims) < -60.0);
    assert_eq!(refine(&format!("dense_order = 3\n{text}"), 60).unwrap_err(), TableError::NoDenseOutput { order: 3 });
}

#[test]
fn a_rounded_table_keeps_its_damping_even_if_its_order_conditions_hold_exactly() {
    let text = "order = 2\ngamma = 0.29289322\nalpha = [[], [1]]\nbeta = [[], [0.41421356]]\nb = [0.5, 0.5]";
    let gamma = Oracle::new(&refine(text, 60).unwrap().table.to_toml(), 60).scalar("gamma").0;
    assert!(log10(gamma - 1 + Float::with_val(400, 0.5).sqrt()) < -60.0);
}

#[test]
fn pins_are_kept_exactly_or_named() {
    let with_pin = |pin: &str| refine(&format!("{}\n[pins]\n{pin}", typed("rodas4", Form::Standard, 16)), 30);
    let moved = with_pin("alpha_2_1 = 0.386001").unwrap().table.to_toml();
    assert!(moved.contains("[\"0.386001\"]") && residual("rodas4", &moved, 30) < -30.0);
    // The last two nodes of a stiffly accurate pair are 1.
    assert!(with_pin("alpha_sum_6 = 1").unwrap().warnings.is_empty());
    assert!(with_pin("alpha_sum_6 = 1.000000000000001").unwrap().warnings[0].contains("alpha_sum_6"));
    assert_eq!(with_pin("alpha_sum_6 = 0.9").unwrap_err(), TableError::PinNotFree { name: "alpha_sum_6".into() });
}

#[test]
fn the_misprinted_table_fails_its_check_and_is_refused() {
    let check = Table::parse(MISPRINTED).unwrap().check();
    assert_eq!(check.order, 2);
    assert!(check.failures[0].starts_with("b·(c*c) = 1/3 is off by"), "{check}");
    assert_eq!((&*check.misprints[0].entry, check.misprints.len()), ("alpha_5_1", 1));
    assert_eq!(check.misprints[0].mended, format!("-{}", check.misprints[0].written));
    assert!(matches!(refine(MISPRINTED, 40), Err(TableError::Misprint { .. })));

    // With the sign restored, the two slips in the sixteenth digit still show, and are repaired with a warning.
    let signed = MISPRINTED.replace("\"0.019749954", "\"-0.019749954");
    assert!(!Table::parse(&signed).unwrap().check().passed());
    let repaired = refine(&signed, 40).unwrap();
    assert!(repaired.warnings[0].contains("misprinted") && repaired.distance < 1e-12);
}

#[test]
fn sound_tables_pass_their_check_and_one_wrong_digit_fails_it() {
    for name in rosenbrock_type_names().chain(["dop853", "esdirk659"]) {
        assert!(Table::parse(&published_text(name)).unwrap().check().passed(), "{name}");
        let text = stored_text(name);
        assert!(Table::parse(&text).unwrap().check().passed(), "{name}");
        // A Butcher table ends with its nodes, which are only compared.
        let entries = text.split("\nc = ").next().unwrap();
        let entry = numbers(entries).into_iter().rfind(|entry| entry.len() > 85).unwrap();
        let wrong = format!("{}{}{}", &entry[..70], if &entry[70..71] == "1" { 2 } else { 1 }, &entry[71..]);
        assert!(!Table::parse(&text.replace(entry, &wrong)).unwrap().check().passed(), "{name}");
    }
}

#[test]
fn stability_functions_are_the_known_ones() {
    // Shirkov's scheme is the (0, 4) Padé approximant, whose angle is 83.98°.
    let shirkov = Table::built_in("cros2-optimal").unwrap().stability();
    for (coefficient, reciprocal) in shirkov.denominator().iter().zip([1, -1, 2, -6, 24]) {
        assert!(log10(coefficient.clone() * reciprocal - 1) < -79.0);
    }
    assert!(shirkov.numerator()[1..].iter().all(|coefficient| log10(coefficient.clone()) < -79.0));
    assert!((shirkov.angle().unwrap() - 83.98).abs() < 0.005);

    // One stage is the θ-method, R(z) = (1 + (1 − γ)z) / (1 − γz).
    let theta =
        |gamma| Table::parse(&format!("order=1\ngamma={gamma}\nalpha=[[]]\nbeta=[[]]\nb=[1]")).unwrap().stability();
    assert_eq!((theta(0.5).angle(), theta(0.5).at_infinity()), (Some(90.0), -1.0));
    assert_eq!((theta(0.25).angle(), theta(0.25).at_infinity()), (None, -3.0));
    let z = Complex::new(-3.0, 2.0);
    assert!((theta(1.0).at(z) * (1.0 - z) - 1.0).norm() < 1e-15);
}
