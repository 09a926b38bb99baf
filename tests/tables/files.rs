//! Coefficient files as people type them.

use superstiff::tables::{Form, Format, MAX_BYTES, RefineOptions, Table, TableError};
use superstiff::text::decode;

use crate::{listed_text, published_text, refine, stored_text};

const CLEAN: &str = r#"name = "ros2"
order = 2
gamma = "0.2928932188134524755991556378951509607152"
alpha = [[], ["1"]]
beta = [[], ["0.4142135623730950488016887242096980785697"]]
b = ["0.5", "0.5"]
dense = [["1.5", "-1"], ["-0.0015", "0.5015"]]
"#;

#[test]
fn untidy_files_give_the_clean_files_numbers() {
    let expected = Table::parse(CLEAN).unwrap().to_toml();
    assert!(expected.contains("\"0.2928932188134524755991556378951509607152\"") && expected.contains("\"-0.0015\""));
    let bare = CLEAN.replace('"', "");
    let variants = [
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace('\n', ";\n\n").replace(' ', "\t"),
        CLEAN.replace(' ', "\u{a0}").replace('-', "−"),
        CLEAN.replace("\"0.5\"", "“0.5”").replace("\"-1\"", "'– 1'"),
        bare.replace("-0.0015", "−1.5D-3").replace("[0.5, 0.5]", "[1/2, +.5,]  # weights"),
        bare.replace("alpha = [[], [1]]", "alpha = [\n[0, 0],\n[1., 0]\n]"),
        bare.replace(
            "beta = [[], [0.4142135623730950488016887242096980785697]]",
            "gamma_ij = [[], [-0.5857864376269049511983112757903019214303]]",
        ),
        bare.replace("name = ros2", "[ros2]"),
        bare.replace("order = 2", "ｏｒｄｅｒ　＝　２").replace("[0.5, 0.5]", "［０．５，０．５］"),
        format!("```toml\n{CLEAN}```"),
        bare,
    ];
    for variant in variants {
        assert_eq!(Table::parse(&variant).expect(&variant).to_toml(), expected, "{variant}");
    }
    let utf16: Vec<u8> = format!("\u{feff}{CLEAN}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(Table::parse(&decode(&utf16).unwrap()).unwrap().to_toml(), expected);
}

#[test]
fn what_is_wrong_or_ambiguous_is_named_with_its_line() {
    let cases = [
        ("\"0.2928", "\"0,2928", 3, "comma"),
        ("order = 2", "order = 2,5", 2, "comma"),
        ("[\"0.5\", \"0.5\"]", "[0,5, 0,5]", 6, "decimal point"),
        ("[\"0.5\", \"0.5\"]", "[0.5 0.5]", 6, "must have 2"),
        ("\"1.5\"", "\"1.5x\"", 7, "1.5x"),
        ("\"1.5\"", "nan", 7, "finite"),
        ("\"1.5\"", "1/0", 7, "divides by zero"),
        ("\"1.5\"", "1e999999", 7, "limit"),
        ("\"1.5\"", "1e30", 7, "limit"),
        ("\"-1\"]", "\"-1\", \"0\"]", 7, "row 2 has 2 entries"),
        ("[[], [\"1\"]]", "[[], []]", 4, "row 2 has 0 entries"),
        ("[[], [\"1\"]]", "[[\"1\"], [\"1\"]]", 4, "first row is []"),
        ("dense", "dence", 7, "did you mean `dense`"),
        ("dense", "gamma", 7, "duplicate"),
        ("order = 2", "order = 99", 2, "1 to 7"),
        ("order = 2", "kind = 'radau'", 2, "radau"),
        ("order = 2", "format = 2", 2, "format"),
        ("\"0.2928", "\"-0.2928", 3, "positive"),
        ("0.5015\"]]", "0.5015\"]]\n[pins]\nalpha_9_1 = 1", 9, "alpha_9_1"),
    ];
    for (from, to, expected_line, expected) in cases {
        match Table::parse(&CLEAN.replacen(from, to, 1)) {
            Err(TableError::Malformed { line, problem }) => {
                assert!(line == expected_line && problem.contains(expected), "{to}: line {line}: {problem}");
            }
            other => panic!("{to}: {other:?}"),
        }
    }
    assert_eq!(Table::parse(&CLEAN.replace("b = ", "#")).unwrap_err(), TableError::Missing { key: "b" });
}

#[test]
fn limits_are_refused_by_name() {
    let refusal = |text: String| Table::parse(&text).unwrap_err().to_string();
    assert!(refusal(" ".repeat(MAX_BYTES + 1)).contains("limit of 4 MB"));
    assert!(refusal(CLEAN.replace("[[], [\"1\"]]", &format!("[{}]", "[],".repeat(25)))).contains("1 to 24"));
    assert!(refusal(CLEAN.replace("1.5", &format!("0.{}", "3".repeat(100_000)))).contains("limit of 1500 digits"));
    assert!(refusal(format!("alpha = {}", "[".repeat(100_000))).contains("line 1"));
    for digits in [15, 1001] {
        let refused = Table::parse(CLEAN).unwrap().refine(&RefineOptions::new(digits));
        assert_eq!(refused.unwrap_err(), TableError::Digits { digits });
    }
}

#[test]
fn mutated_files_are_refused_or_refined_to_tables_that_pass_their_check() {
    let pieces = [
        "[",
        "]",
        "{",
        "}",
        "\"",
        "'",
        "\"\"\"",
        "“",
        "\\",
        ",",
        ";",
        "=",
        "#",
        "\n",
        "-",
        "−",
        ".",
        "0",
        "7",
        "e9",
        "e-999",
        "/",
        "/0",
        "[]",
        "\0",
        "é",
        "\n[pins]\n",
        "\ndigits = 1500\n",
        "\norder = 1\n",
        "\nm = [1]\n",
    ];
    let originals = ["rodas4", "vlasov4", "mk42", "cros2-1", "bs3", "tsit5"].map(published_text).to_vec();
    let originals = [originals, ["ark324l2sa.json", "kpp-ros3.json"].map(listed_text).to_vec()].concat();
    let mut random = fastrand::Rng::with_seed(4);
    let (mut refused, mut refined) = (0, 0);
    for round in 0..3000 {
        let mut text: Vec<char> = originals[round % originals.len()].chars().collect();
        for _ in 0..random.usize(1..4) {
            let start = random.usize(..=text.len());
            let end = text.len().min(start + [0, 0, 1, 1, 30, 300][random.usize(..6)]);
            text.splice(start..end, random.choice(pieces).filter(|_| random.u8(..4) > 0).unwrap_or_default().chars());
        }
        let text: String = text.into_iter().collect();
        match Table::parse(&text).and_then(|table| (table.check(), table.refine(&RefineOptions::new(20))).1) {
            Ok(result) => {
                assert!(Table::parse(&result.table.to_toml()).expect(&text).check().passed(), "{text}");
                refined += 1;
            }
            Err(_) => refused += 1,
        }
        if refined == 150 {
            break;
        }
    }
    assert!(refused > 300 && refined > 50, "{refused} refused, {refined} refined");
}

#[test]
fn tables_pasted_from_other_solvers_give_the_same_numbers() {
    let same = |plain: &str, pasted: &[&str]| {
        let expected = Table::parse(plain).unwrap().to_toml();
        pasted.iter().for_each(|text| assert_eq!(Table::parse(text).expect(text).to_toml(), expected, "{text}"));
    };
    same(
        "a = [[], [1/2], [0, 3/4], [2/9, 1/3, 4/9]] \n b = [2/9, 1/3, 4/9, 0] \n b_embedded = [7/24, 1/4, 1/3, 1/8]",
        &[
            "a = [1//2, 0, 3//4, 2//9, 1//3, 4//9] \n b = [2//9, 1//3, 4//9, 0] \n e = [-5//72, 1//12, 1//9, -1//8]",
            "A = [[0, 0, 0], [0.5_dp, 0, 0], [0, 7.5d-1, 0]] \n B = [2._8/9, 1.0L/3, 4/9.q0] \n E = [-5/72, 1/12, 1/9, -1/8]",
            r#"a = [0, SUN_RCONST(0.5), 0, 0, convert(T, 3 // 4), 0, 2/3^2, parse(T, "1")/3, (2/3)**2, 0]
               b = [2/9, 1/3, 4/9, 0] 
               bhat = [7/24, .25f, 1/3, 0.125f64]"#,
            r#"{"A": [[], [0.5], [0, 0.75]], "b": ["2\/9", "1/3", "4/9"], "dense": null,
                "b_embedded": ["7/24", 0.25, "1/3", 1.25e-1], "c": [0, 0.5, 0.75]}"#,
        ],
    );
    same(
        "gamma = 1/2 \n a = [[], [0], [2, 0], [2, 0, 1]] \n c = [[], [4], [1, -1], [1, -1, -8/3]] \n solution_stage = 4",
        &[
            "gamma = 1/2 \n A = [0, 2, 0, 2, 0, 1] \n C = [4, 1, -1, 1, -1, -8/3] \n M = [2, 0, 1, 1] \n E = [0, 0, 0, 1] \n c = [0, 0, 1, 1]",
        ],
    );
    for name in ["rodas4", "cros2-1", "tsit5"] {
        let json = Table::built_in(name).unwrap().export(Format::Json, Form::Standard).unwrap();
        same(&stored_text(name), &[&json]);
    }
}

#[test]
fn a_formula_keeps_its_value_to_any_digits_even_where_it_is_a_free_parameter() {
    let text = "a = [[], [1/2 + sqrt(3)/6]] \n b = [1 - 3/(3 + √3), 3/(3 + 3^(1/2))]";
    let refined = refine(text, 200).unwrap().table.to_toml();
    let exact = (rug::Float::with_val(900, 3).sqrt() / 6_u32 + 0.5_f64).to_string_radix(10, Some(230));
    assert!(refined.contains(&exact[2..200]), "{refined}");
    assert_eq!(refine(&refined, 200).unwrap().table.to_toml(), refined);
}

#[test]
fn messages_about_butcher_tables_name_what_the_file_has() {
    for (text, expected) in [
        ("a = [[], [1]]", "no `b`"),
        ("a = [1, 2] \n b = [0.5, 0.5]", "line 1: `a`: the list has 2 entries"),
        ("A = [[], [sqrt(-1)]] \n b = [0.5, 0.5]", "`A`: `sqrt(-1)` takes the root"),
        ("a = [[], [sin(1)]] \n b = [0.5, 0.5]", "`sin(1)` is not a number"),
        ("a = [[], [1]] \n b = [0.5, 0.5] \n b_embeded = [1, 0]", "did you mean `b_embedded`"),
        (
            "a = [[], [1]] \n b = [0.5, 0.5] \n bhat = [1, 0] \n e = [-0.5, 0.5]",
            "line 4: `e`: give either this or `bhat`",
        ),
        ("a = [[], [1]] \n b = [0.5, 0.5] \n order = 11", "1 to 10"),
        ("a = [[], [1]] \n b = [0.5, 0.5] \n [pins] \n gamma = 1", "pins look like b_2"),
        ("kind = 'explicit' \n a = [[1]] \n b = [1]", "not explicit"),
        ("kind = 'imex' \n a_implicit = [[1]] \n b = [1]", "no `a_explicit`"),
        ("{\"a\": [[1]],\n\"b\" [1]}", "line 2"),
    ] {
        let message = Table::parse(text).unwrap_err().to_string();
        assert!(message.contains(expected), "{text}: {message}");
    }
}
