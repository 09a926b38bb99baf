//! Tables for other solvers: each language's compiler must give back the right numbers.

use std::io::ErrorKind;
use std::path::Path;
use std::process::Command;

use rug::Float;
use superstiff::tables::{Form, Format, Table, TableError};

use crate::oracle::{Oracle, log10};
use crate::stored_text;

/// Runs a command line, and returns what it prints; `None` if the program is not installed.
fn run(directory: &Path, line: &str) -> Option<String> {
    let mut words = line.split(' ');
    let program = words.next().unwrap();
    let program = program.strip_prefix("./").map_or(program.into(), |built| directory.join(built));
    let output = match Command::new(&program).args(words).current_dir(directory).output() {
        Err(error) if error.kind() == ErrorKind::NotFound => return None,
        output => output.unwrap(),
    };
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    Some(String::from_utf8(output.stdout).unwrap())
}

/// The program must print `alpha_3_2` of rodas5-vlasov, `c_2_1` of rodas4, and `dense_2_1_im` of cros2-1.
fn assert_compiles(format: Format, extension: &str, program: &str, commands: &[&str], digits: f64) {
    let directory = tempfile::tempdir().unwrap();
    let write =
        |name: &str, text: &str| std::fs::write(directory.path().join(format!("{name}.{extension}")), text).unwrap();
    for (file, name, form) in [
        ("one", "rodas5-vlasov", Form::Standard),
        ("two", "rodas4", Form::Transformed),
        ("three", "cros2-1", Form::Standard),
    ] {
        write(file, &Table::built_in(name).unwrap().export(format, form).unwrap());
    }
    write("main", program);
    let Some(outputs) = commands.iter().map(|line| run(directory.path(), line)).collect::<Option<Vec<_>>>() else {
        return eprintln!("skipped: `{}` is not installed", commands[0]);
    };
    let read = |text: &str| Float::with_val(400, Float::parse(text).unwrap());
    let cros: toml::Table = stored_text("cros2-1").parse().unwrap();
    let expected = [
        Oracle::new(&stored_text("rodas5-vlasov"), 80).matrix("alpha")[2][1].0.clone(),
        // (β₂₁ − α₂₁)/γ² = (0.0317 − 0.386) · 16.
        read("-5.6688"),
        read(cros["dense"][1][0][1].as_str().unwrap()),
    ];
    let printed: Vec<Float> = outputs.last().unwrap().split_whitespace().map(read).collect();
    assert_eq!(printed.len(), expected.len());
    for (printed, expected) in printed.into_iter().zip(expected) {
        assert!(log10(printed.clone() / &expected - 1) < -digits, "{printed} is not {expected}");
    }
}

#[test]
fn rust_holds_doubles_and_every_digit() {
    let program = r#"pub mod one; pub mod two; pub mod three;
        fn main() {
            assert_eq!(one::ALPHA[2][1], one::digits::ALPHA[2][1].parse::<f64>().unwrap());
            println!("{} {} {}", one::digits::ALPHA[2][1], two::C[1][0], three::digits::DENSE_IM[1][0]);
        }"#;
    assert_compiles(Format::Rust, "rs", program, &["rustc -Dwarnings -Adead_code main.rs", "./main"], 80.0);
}

#[test]
fn c_holds_long_doubles() {
    let program = "#include <stdio.h>\n#include \"one.c\"\n#include \"two.c\"\n#include \"three.c\"\n\
        int main(void) { printf(\"%.25Le %.25Le %.25Le\", rodas5_vlasov_alpha[2][1], rodas4_c[1][0], cros2_1_dense_im[1][0]); }\n";
    let digits = if cfg!(target_os = "linux") { 18.5 } else { 15.0 };
    assert_compiles(
        Format::C,
        "c",
        program,
        &["gcc -std=c99 -Wall -Werror -pedantic main.c -o main", "./main"],
        digits,
    );
}

#[test]
fn fortran_holds_quadruple_precision() {
    let program = "use rodas5_vlasov_table, only: alpha\nuse rodas4_table, only: c\nuse cros2_1_table, only: dense_im\n\
        print '(es50.40)', alpha(3, 2), c(2, 1), dense_im(2, 1)\nend\n";
    let compile = "gfortran -std=f2008 -Werror one.f90 two.f90 three.f90 main.f90 -o main";
    assert_compiles(Format::Fortran, "f90", program, &[compile, "./main"], 33.0);
}

#[test]
fn python_holds_every_digit() {
    let program = "import one, two, three\nprint(one.ALPHA[2][1], two.C[1][0], three.DENSE_IM[1][0])";
    assert_compiles(Format::Python, "py", program, &["python3 main.py"], 80.0);
}

#[test]
fn julia_holds_every_digit() {
    let program = "foreach(include, [\"one.jl\", \"two.jl\", \"three.jl\"]); setprecision(400)\n\
        foreach(println, [rodas5_vlasov_table().alpha[3, 2], rodas4_table().c[2, 1], cros2_1_table().dense_im[2, 1]])";
    assert_compiles(Format::Julia, "jl", program, &["julia main.jl"], 80.0);
}

#[test]
fn json_holds_what_toml_holds() {
    for name in ["rodas5p", "cros2-optimal", "mk42"] {
        let json = Table::built_in(name).unwrap().export(Format::Json, Form::Standard).unwrap();
        let [json, toml]: [serde_json::Value; 2] =
            [serde_json::from_str(&json).unwrap(), toml::from_str(&stored_text(name)).unwrap()];
        for (key, value) in toml.as_object().unwrap().iter().filter(|(key, _)| *key != "conditions") {
            assert_eq!(&json[key], value, "{name}: {key}");
        }
    }
}

#[test]
fn the_transformed_form_matches_the_published_one_and_is_read_back() {
    let text = Table::built_in("rodas5p").unwrap().export(Format::Toml, Form::Transformed).unwrap();
    let (ours, published) = (Oracle::new(&text, 80), Oracle::new(&crate::published_text("rodas5p"), 80));
    for key in ["a", "c", "h"] {
        for (ours, published) in ours.matrix(key).concat().iter().zip(published.matrix(key).concat()) {
            assert!(log10(ours.0.clone() - published.0) < -10.0, "{key}");
        }
    }
    assert_eq!(crate::refine(&text, 80).unwrap().table.to_toml(), stored_text("rodas5p"));
    let refusal = Table::built_in("mk42").unwrap().export(Format::C, Form::Transformed);
    assert_eq!(refusal, Err(TableError::NotRosenbrock { name: "mk42".into() }));
}

#[test]
fn names_stay_text() {
    let text = stored_text("mk42").replace("\"mk42\"\nsource", "\"4 \\\"x\\\"\\nimport os\\\\\"\nsource");
    let table = Table::parse(&text).unwrap();
    assert_eq!(table.name(), "4 \"x\" import os");
    let json: serde_json::Value = serde_json::from_str(&table.export(Format::Json, Form::Standard).unwrap()).unwrap();
    assert_eq!(json["name"], table.name());
    assert_eq!(Table::parse(&table.to_toml()).unwrap().name(), table.name());
    assert!(table.export(Format::C, Form::Standard).unwrap().contains(" table_4__x__import_os_a = "));
}

#[test]
fn butcher_tables_and_pairs_are_written_in_every_format() {
    let pair = Table::parse(&crate::listed_text("ark436l2sa.json")).unwrap();
    for format in [Format::Toml, Format::Json, Format::Rust, Format::C, Format::Fortran, Format::Julia, Format::Python]
    {
        let text = pair.export(format, Form::Standard).unwrap().to_lowercase();
        assert!(
            ["a_implicit", "b_embedded_explicit", "c_explicit", "0.137776"].iter().all(|part| text.contains(part)),
            "{text}"
        );
    }
    let directory = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(directory.path().join(name), text).unwrap();
    write("pair.h", &pair.export(Format::C, Form::Standard).unwrap());
    write("single.h", &Table::built_in("dopri5").unwrap().export(Format::C, Form::Standard).unwrap());
    write(
        "main.c",
        "#include <stdio.h>\n#include \"pair.h\"\n#include \"single.h\"\n\
         int main(void) { printf(\"%Lg %Lg %Lg\", ark436l2sa_a_implicit[2][2], dopri5_a[2][1], dopri5_c[3]); }\n",
    );
    if run(directory.path(), "cc main.c -o main").is_some() {
        assert_eq!(run(directory.path(), "./main").unwrap(), "0.25 0.225 0.8");
    }
}
