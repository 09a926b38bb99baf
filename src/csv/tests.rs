use super::*;

/// A column's values with spaces between them, and the warnings.
fn read(bytes: impl AsRef<[u8]>, name: &str) -> (String, Vec<Warning>) {
    let Column { values, warnings } = column(bytes.as_ref(), name).unwrap();
    (values.iter().map(Number::to_string).collect::<Vec<_>>().join(" "), warnings)
}

fn refusal(text: &str, name: &str) -> String {
    column(text.as_bytes(), name).expect_err(text).to_string()
}

#[test]
fn every_layout_gives_the_same_column() {
    for text in [
        "k,dose\n1,0.5\n2,1500",
        "# k,dose\n1.000000000000000000e+00,5.000000000000000000e-01\n2.0,1.5e+03\n",
        "# The dose by k\n# k dose\n# dose is in mg\n1 0.5\n2 1500\n",
        "#k\tdose\n1\t0.5\n2\t1500\n",
        "#k,dose\n1,0.5\n2,1500\n",
        "A dose for each k\n\n  k    dose\n  1 \t  0,5  \n  2    1500\n",
        "\"the k\" \"dose\"\n\"a b\" 0.5\n\"\" 1500\n",
        "# dose\n0.5\n1 500\n",
        "# dose, in mg\nk;dose\n1,5;0,5\n# a remark; with \"a quote\n2;1.500\n",
        "note, dose\n\"two\nlines\", 0.5\n \"a, \"\"b\"\"\", \"1,500\"\n",
    ] {
        assert_eq!(read(text, "dose"), ("0.5 1500".to_owned(), Vec::new()), "{text}");
    }
}

#[test]
fn a_stray_quote_loses_no_row() {
    for text in ["k,note\n1,\"6 inch\n2,b\n3,c\n", "k,note\n1,\"6 inch\n2,b\n3,\"c\"\n"] {
        assert_eq!(read(text, "k"), ("1 2 3".to_owned(), vec![Warning::OpenQuote { line: 2 }]));
    }
    assert_eq!(read("k,note\n1,6\" pipe\n2,7\"\n", "k"), ("1 2".to_owned(), Vec::new()));
    let joined = read("k,note\n1,\"6 inch\n2,7\"\n3,c\nTotal,\n", "k");
    assert_eq!(joined, ("1 3".to_owned(), vec![Warning::QuotedRows { line: 2 }, Warning::Totals { line: 5 }]));
}

#[test]
fn a_comment_that_looks_like_data_is_reported() {
    let text = "case,k\n# 1,0.5\n#2,0.6\n# in 2024, we changed it\n# 3,0.7\n";
    assert_eq!(read(text, "k"), ("0.6".to_owned(), vec![Warning::Comments { line: 2, more: 1 }]));
    assert_eq!(read("t k\n0 1\n# 1 2\n", "k").1, [Warning::Comments { line: 3, more: 0 }]);
}

#[test]
fn windows_1252_is_read_with_a_warning() {
    let bytes = b"\x80 \x96 \x9f,\xb5\n1,1\xa0500\n";
    assert_eq!(read(bytes, "µ"), ("1500".to_owned(), vec![Warning::Windows1252 { line: 1 }]));
    assert_eq!(read(bytes, "€ – Ÿ").0, "1");
}

#[test]
fn fractions_stay_exact() {
    let values = column("k\n1/3\n-0,5 / 4\n".as_bytes(), "k").unwrap().values;
    assert_eq!(values.iter().map(Number::to_rational).collect::<Vec<_>>(), [(1, 3), (-1, 8)].map(rug::Rational::from));
}

#[test]
fn one_clear_number_settles_the_mark() {
    assert_eq!(read("a;k\n;1,234\n;0,04\n;1.500\n;−1,00E+03\n;4,5 %", "k").0, "1.234 0.04 1500 -1000 0.045");
    assert_eq!(read("k\n1,234\n12,345.5\n1.500\n1'000\n1\u{a0}000.5", "k").0, "1234 12345.5 1.5 1000 1000.5");
    assert_eq!(read("k\n1.234\n7", "k").0, "1.234 7");
    assert_eq!(read("t;k\n0,5;1.234\n", "k").0, "1234");
}

#[test]
fn what_is_unclear_is_refused_with_its_line() {
    for (text, reason) in [
        ("k\n1,234\n7", "line 2, column `k`: `1,234` may be 1234 or 1.234"),
        ("t;k\n1;1.234\n2;7", "may be 1.234 or 1234"),
        ("t;k\n1;0.5\n2;0,25", "line 3, column `k`: `0,25` does not fit the decimal point"),
        ("t,k\n1,0,5\n", "line 2: `5` stands in a column with no name"),
        ("t k dose\n1 2 3\n2 3\n", "line 3: spaces split it into 2 cells"),
        ("t k\n\"1\" 0 3\n", "line 2: spaces split it into 3 cells"),
        ("t,k\n1,\n", "the cell is empty"),
        ("k,k\n1,2\n", "names `k` twice"),
        ("Rates\nt,K\n1,2\n", "no column is named `k`; line 2 has `t`, `K`"),
        ("# t rate\n1 2\n", "line 1 has `t`, `rate`"),
        ("k\n", "no rows"),
        ("\n\n", "empty"),
    ] {
        assert!(refusal(text, "k").contains(reason), "{}", refusal(text, "k"));
    }
    for cell in ["(5)", "1/2/2024", "1.2.2024", "#DIV/0!", "1 2", "5-", "$5", "%", "1/0", "1 1/2", "1/", "01/02"] {
        assert!(refusal(&format!("k\n{cell}"), "k").contains(cell), "{cell}");
    }
}

#[test]
fn random_cells_come_back_as_the_standard_writes_them() {
    let rng = &mut fastrand::Rng::with_seed(1);
    for round in 0..500 {
        let delimiter = [",", ";", "\t", "|", " "][round % 5];
        let mut label =
            || (0..rng.usize(..6)).map(|_| rng.choice(['a', 'é', '"', ',', ';', ' ', '\n', '#']).unwrap()).collect();
        let labels: Vec<_> = (0..4).map(|_| label()).map(|inner: String| format!("<{inner}>")).collect();
        let row = |(k, label): (usize, &String)| format!("\"{}\"{delimiter}{k}\n", label.replace('"', "\"\""));
        let text = format!("note{delimiter}k\n{}", labels.iter().enumerate().map(row).collect::<String>());
        let sheet = Sheet::read(text.as_bytes(), &|cell| cell == "k").unwrap();
        assert_eq!(sheet.rows.iter().map(|row| row.cell(0)).collect::<Vec<_>>(), labels, "{text}");
    }
}

#[test]
fn every_line_of_random_text_is_read_or_reported() {
    let rng = &mut fastrand::Rng::with_seed(2);
    for _ in 0..3000 {
        let mut label = || (0..rng.usize(..4)).map(|_| rng.choice(['a', 'é', '"', '\'', ' ', '#']).unwrap()).collect();
        let rows: String =
            (1..=4).map(|k| (k, label())).map(|(k, label): (_, String)| format!("{k},{label}x\n")).collect();
        let (values, warnings) = read(format!("k,note\n{rows}"), "k");
        assert!(
            values == "1 2 3 4" || warnings.iter().any(|found| matches!(found, Warning::QuotedRows { .. })),
            "{rows}"
        );
    }
}
