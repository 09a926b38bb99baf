//! Misprints are named and mended.

use rug::Float;
use superstiff::tables::{RefineOptions, Table, TableError};

use crate::{listed_files, listed_text, refine};

fn value(text: &str) -> f64 {
    let (above, below) = text.split_once('/').unwrap_or((text, "1"));
    (Float::with_val(200, Float::parse(above).unwrap()) / Float::with_val(200, Float::parse(below).unwrap())).to_f64()
}

/// A wrong digit among the first eight decimals, or a lost sign.
fn misprinted(entry: &str, random: &mut fastrand::Rng) -> String {
    let (whole, decimals) = entry.split_once('.').unwrap();
    let Some(place) = random.usize(..9).checked_sub(1) else {
        return entry.strip_prefix('-').map_or(format!("-{entry}"), str::to_owned);
    };
    let mut digits = format!("{decimals:0<width$}", width = place + 1).into_bytes();
    digits[place] = b'0' + (digits[place] - b'0' + random.u8(1..10)) % 10;
    format!("{whole}.{}", String::from_utf8(digits).unwrap())
}

#[test]
fn of_200_planted_misprints_95_percent_are_named_and_mended_and_none_wrongly() {
    let is_left_out =
        |file: &String| ["rodas31", "rodas6p", "40digits", "petsc", "kpp-ros"].iter().any(|part| file.contains(part));
    let files: Vec<String> = listed_files().into_iter().filter(|file| !is_left_out(file)).collect();
    let (mut random, mut named) = (fastrand::Rng::with_seed(16), 0);
    for file in files.iter().cycle().filter(|file| *file != "rodas3.json" && *file != "ark436l2sa.json").take(200) {
        // The nodes are only compared, and γ must be positive.
        let lines = listed_text(file)
            .lines()
            .filter(|line| !line.starts_with("  \"c\"") && !line.starts_with("  \"d\""))
            .collect::<Vec<_>>()
            .join("\n");
        let mut pieces: Vec<&str> = lines.split('"').collect();
        let is_entry = |at: &usize| {
            pieces[*at].contains('.')
                && !pieces[*at].contains('e')
                && pieces[*at].parse::<f64>().is_ok_and(|x| x != 0.0)
        };
        let at = random.choice((0..pieces.len()).filter(is_entry).skip(1).collect::<Vec<_>>()).unwrap();
        let (right, wrong) = (pieces[at], misprinted(pieces[at], &mut random));
        pieces[at] = &wrong;
        if let Err(TableError::Misprint { misprints, .. }) = refine(&pieces.join("\""), 20)
            && let [only] = &misprints[..]
        {
            assert!(
                only.written == wrong && (value(&only.mended) - value(right)).abs() < 1e-12,
                "{file}: {wrong} for {right}: {only}"
            );
            named += 1;
        }
    }
    println!("{named} named");
    assert!(named >= 190, "{named}");
}

#[test]
fn a_misprinted_table_is_refused_and_with_mend_is_the_true_one() {
    for name in ["rodas4p2", "grk4t"] {
        let table = Table::parse(&listed_text(&format!("{name}-misprint.toml"))).unwrap();
        let mut options = RefineOptions::new(30);
        assert!(table.refine(&options).unwrap_err().to_string().contains("c_4_2 (line 6)"));
        options.mend = true;
        let truth = refine(&listed_text(&format!("{name}.toml")), 30).unwrap().table.to_toml();
        assert_eq!(table.refine(&options).unwrap().table.to_toml(), truth);
    }
}

#[test]
fn fractions_dropped_digits_and_lost_entries_are_mended_too() {
    for (file, right, wrong, entry) in [
        ("ark436l2sa.json", "174375/388108", "174375/388180", "a_implicit_4_3"),
        ("ark436l2sa.json", "-2731218467317/15368042101831", "-2731218467317/15368402101831", "a_explicit_4_2"),
        ("rodas3.json", "-8/3", "8/3", "c_4_3"),
        ("dop853.json", "-0.868219346841726", "-0.86829346841726", "a_9_5"),
        ("tsit5.toml", "-0.09249506636175525", "0", "a_5_4"),
        ("tsit5.toml", "1.379008574103742", "1.379008547103742", "a_7_4"),
        (
            "kvaerno5.json",
            "0.8403332099679080963171360487915268154051",
            "0.8403332099679080963171360487915168154051",
            "a_3_2",
        ),
    ] {
        let misprints = Table::parse(&listed_text(file).replacen(right, wrong, 1)).unwrap().check().misprints;
        assert!(
            matches!(&misprints[..], [only] if only.entry == entry && (value(&only.mended) - value(right)).abs() < 1e-13),
            "{misprints:?}"
        );
    }
}

#[test]
fn two_misprints_are_refused_without_a_name_even_if_no_order_is_claimed() {
    let text = listed_text("tsit5.toml").replace("2.8971530", "2.8971730").replace("8.1593678", "8.1593378");
    assert!(Table::parse(&text).unwrap().check().misprints.is_empty());
    assert!(refine(&text, 20).is_err());
}
