//! Every mistake gets its cause and its place.

use superstiff::model::ModelErrorKind::{self, *};
use superstiff::model::{Model, ModelBuilder};

#[test]
fn an_error_shows_the_line_a_caret_and_a_hint() {
    let error = Model::parse("скорость = 2\ny' = -скорост*y\ny(0) = 1").unwrap_err();
    let expected = "line 2, column 7: unknown name `скорост`\n    y' = -скорост*y\n          ^^^^^^^\n\
                    hint: did you mean `скорость`?";
    assert_eq!(error.to_string(), expected);
    let long = Model::parse(&format!("y' = {}@{}", "y + ".repeat(999), " + y".repeat(999))).unwrap_err();
    assert!(long.to_string().len() < 400 && long.column() == Some(4002));
}

/// Each case is the third line of a valid model, with the fault's kind, its column, and words of the message.
const CASES: &[(&str, ModelErrorKind, usize, &str)] = &[
    ("k = 0,04", Syntax, 6, "with a point"),
    ("k = 1,000", Syntax, 6, "with a point"),
    ("k = (1,5)", Syntax, 7, "with a point"),
    ("k = exp(1,5)", Syntax, 5, "with a point"),
    ("k = max(0,05)", Syntax, 10, "with a point"),
    ("k = max(x, 0,5)", Syntax, 13, "ambiguous"),
    ("k = 2x", Syntax, 6, "`2*x`"),
    ("k = 2(x + 1)", Syntax, 6, "operator is missing"),
    ("k = sin x", Syntax, 9, "sin(x)"),
    ("k = 1 000", Syntax, 7, "without spaces"),
    ("k = x(1 - x)", Syntax, 5, "`x*(…)`"),
    ("k = 2, r = k(t + 1)", Syntax, 12, "`k*(…)`"),
    ("k = x(2)", Unsupported, 5, "fixed time"),
    ("k = (x + 1", Syntax, 5, "never closed"),
    ("k = x + 1)", Syntax, 10, "closes nothing"),
    ("k = x +\nm = 2", Syntax, 8, "line ends"),
    ("k = 7 // 2", Syntax, 7, "floor"),
    ("k = 7 % 2", Syntax, 7, "mod(a, b)"),
    ("k = if(x, 1, 2)", Syntax, 8, "not a condition"),
    ("k = if(x > 1, 2)", Syntax, 5, "two values"),
    ("k = if(x == 1, 2, 3)", NotConstant, 8, "equality"),
    ("k = sine(x)", UnknownName, 5, "`sin`"),
    ("k = X", UnknownName, 5, "`x`"),
    ("k = 2, r = kx", UnknownName, 12, "`k*x`"),
    ("k = х", UnknownName, 5, "another alphabet"),
    ("dx/dz = 1", UnknownName, 1, "always `t`"),
    ("k = x²^3", Syntax, 7, "(x^2)^3"),
    ("k = sin²(x)", Syntax, 9, "sin(x)^2"),
    ("k = x.*x", Syntax, 6, "without a point"),
    ("k = 2*e", UnknownName, 7, "exp(1)"),
    ("f(a) = 1 + f(a - 1)", Circular, 12, "recursive function: f → f"),
    ("f(a) = g(a); g(b) = 2*h(b); h(c) = g(c)", Circular, 36, "g → h → g"),
    ("f(a, b) = a*b; k = f(x)", Syntax, 20, "takes 2 arguments, not 1\n"),
    ("f(a) = a; k = f(0,5)", Syntax, 15, "with a point"),
    ("f(a) = a; k = f", UnknownName, 15, "needs its arguments"),
    ("f(a) = a; f = 2", Duplicate, 11, "also a function"),
    ("f(a) = a; f(b) = b", Duplicate, 11, "also a function"),
    ("f(a, a) = a", Duplicate, 6, "an argument twice"),
    ("f(a, 2) = a", Syntax, 6, "plain names"),
    ("f(a, b) = a'; k = f(x, x)", Syntax, 11, "plain value"),
    ("f(a, b) = a*c", UnknownName, 13, "unknown name `c`"),
    ("f(a) = 1/a; k = f(0)", NotFinite, 8, "for a = 0"),
    ("hill(a) = a; k = hil(x)", UnknownName, 18, "`hill`"),
    ("y' = x; y(t0) = 1", UnknownName, 11, "`t0`"),
    ("k = sum(x)", UnknownName, 5, "for j in"),
    ("k = sum(j for j in 1..x)", NotConstant, 23, "must be a constant"),
    ("k = sum(1/j for j in 0..2)", NotFinite, 9, "for j = 0"),
    ("k = max(j for j in 1..2)", Syntax, 11, "only `sum` and `prod`"),
    ("k = [0,04]", Syntax, 7, "with a point"),
    ("k = [0,5, 1,5]", Syntax, 7, "ambiguous"),
    ("k = []", Syntax, 6, "expected a number"),
    ("k = 2*[x + 1]", Syntax, 7, "group with ( )"),
    ("k = [1, 2]; r = k[3]", UnknownName, 17, "k[1] to k[2]"),
    ("k = [1, 2]; r = k", UnknownName, 17, "k[1] to k[2]"),
    ("k = [1, 2]; k = 3", Duplicate, 13, "also a list"),
    ("k = [1, 2]; k[2] = 3", Duplicate, 13, "already has a definition"),
    ("k = interp(t, [1, 3, 2], [1, 2, 3])", Data, 15, "element 3 is not above element 2"),
    ("k = interp(t, [1, 1], [1, 2])", Data, 15, "must ascend"),
    ("k = interp(t, [1, 2], [1, 2, 3])", Data, 23, "differ in length"),
    ("k = interp(t, [1, 2], [1, x])", NotConstant, 23, "not a list of constants"),
    ("k = interp(t, 2, [1])", Syntax, 15, "is not a list"),
    ("k = interp(t, [1, 2])", Syntax, 5, "three arguments"),
    ("k = [interp(1, k, k)]", Circular, 16, "circular"),
    ("k = column(\"a.csv\")", Syntax, 19, "name of a column"),
    ("k = column(\"a.csv, k)", Syntax, 12, "never closed"),
    ("k = column(a, b)", UnknownName, 12, "unknown name"),
    ("k = column(\"/no/such.csv\", \"k\")", Io(std::io::ErrorKind::NotFound), 12, "/no/such.csv"),
    ("output x' = 2", Syntax, 8, "name of its own"),
    ("output x", Syntax, 9, "--show"),
    ("at x: stop", NotConstant, 4, "when t >="),
    ("at 1 x = 2: stop", Syntax, 4, "operator is missing"),
    ("when x: stop", Unsupported, 6, "takes a condition"),
    ("when x'''''' > 0: stop", Limit, 6, "primes"),
    ("z' = z(t - 1); z(0) = 1; when z'' > 0: stop", Unsupported, 31, "derivative of a delayed value"),
    ("when mod(t, 2) <= 0: stop", Unsupported, 6, "mod(t, 24) < 1"),
    ("a -> b: 1; a(0) = 1", InitialValue, 6, "`b` has no initial value"),
    ("x -> 0: 1", Duplicate, 1, "equation of its own on line 1"),
    ("a -> : 1", Syntax, 6, "an empty side is `0`"),
    ("a -> 0", Syntax, 7, "rate constant"),
    ("a -> 0: 1, 2", Syntax, 3, "one rate constant"),
    ("a <-> 0: 1", Syntax, 3, "exactly two"),
    ("a <-> 0: 1, 2, 3", Syntax, 3, "exactly two"),
    ("a <-> 0: 0,5", Syntax, 11, "with a point"),
    ("a - x -> 0: 1; a(0) = 1", Syntax, 1, "not a species"),
    ("x*a -> 0: 1; a(0) = 1", Syntax, 1, "number of molecules"),
    ("2a -> 0: 1", Syntax, 2, "`2*a`"),
    ("t = 0", Duplicate, 1, "the time"),
    ("x' = 2", Duplicate, 1, "an equation on line 1"),
    ("2*x' = 2, y(0) = 1", Duplicate, 1, "an equation on line 1"),
    ("x(0) = 2", Duplicate, 1, "an initial value on line 2"),
    ("k = 1; k = 2", Duplicate, 8, "a definition on line 3"),
    ("0 = z - x; 0 = z - x; z(0) = 1; w(0) = 1", Duplicate, 12, "repeats line 3"),
    ("y' = x", InitialValue, 1, "`y(0) = …`"),
    ("y' = x; y = 1", InitialValue, 1, "makes it a definition"),
    ("y'' = x; y(0) = 1", InitialValue, 1, "`y'` has no initial value"),
    ("y' = x; y(1) = 1", InitialValue, 11, "differs"),
    ("y' = x; y(0) = x(t - 1)", NotConstant, 16, "no delay"),
    ("y' = x; y(0) = 2*q; q = x*y", Circular, 16, "y → y"),
    ("y' = x; y(0) = inf", UnknownName, 16, "finite"),
    ("y(0) = 1", EquationCount, 1, "`y` has no equation"),
    ("0 = x - 1", EquationCount, 1, "one too many"),
    ("0 = z - x; z(0) = 1; k = z(0)", Unsupported, 26, "first guess"),
    ("a = b; b = c + 1; c = 2*a", Circular, 25, "a → b → c → a"),
    ("k = 1/(2 - 2)", NotFinite, 5, "divides by zero"),
    ("k = x/sin(pi)", NotFinite, 5, "divides by zero"),
    ("k = 1 + ln(0)", NotFinite, 9, "infinite"),
    ("k = tan(pi/2)", NotFinite, 5, "infinite"),
    ("k = sqrt(-1)", NotFinite, 5, "not a real number"),
    ("k = acos(2)", NotFinite, 5, "needs −1 ≤ x ≤ 1"),
    ("k = (-8)^(1/3)", NotFinite, 5, "not a real number"),
    ("k = exp(-1e30)", NotFinite, 5, "too small"),
    ("k = 10^10^10", NotFinite, 5, "too large"),
    ("k[i] = 1/(i - 2) for i in 1..3", NotFinite, 8, "for i = 2"),
    ("k[i] = k[i-1] for i in 1..3", UnknownName, 8, "`k[0]` is not defined for i = 1"),
    ("k[i] = 1 for i in 1..2.5", NotConstant, 22, "whole number"),
    ("k[i] = 1 for i in 1:3", Syntax, 20, "1..n"),
    ("k = i for i in 1..3", Duplicate, 1, "own index"),
    ("y'^2 = 1; y(0) = 1", Unsupported, 1, "linear in its highest"),
    ("y' = y''; y(0) = 1", InitialValue, 1, "`y'` has no initial value"),
    ("k = x(t + 1)", Unsupported, 5, "future"),
    ("k = x(t - x(t - 1))", Unsupported, 5, "delayed value"),
    ("k = x'(t - 1)", Unsupported, 5, "derivative"),
    ("history x = 2*x", Unsupported, 13, "cannot read variables"),
    ("when x = 0: stop", Syntax, 8, "compare with"),
    ("k = 1; when x < 0: k = 2", UnknownName, 20, "k' = 0"),
    ("when x < 0: x = 1, x = 2", Duplicate, 20, "twice"),
    ("when x < 0: x = 0,5", Syntax, 18, "with a point"),
];

#[test]
fn mistakes_name_their_cause_and_place() {
    let mut failures = Vec::new();
    for &(line, kind, column, words) in CASES {
        match Model::parse(&format!("x' = -x\nx(0) = 1\n{line}")) {
            Err(e)
                if (e.kind(), e.line(), e.column()) == (kind, Some(3), Some(column))
                    && e.to_string().contains(words) => {}
            Err(error) => failures.push(format!("{:?} {error}", error.kind())),
            Ok(_) => failures.push(format!("accepted: {line}")),
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn faults_of_the_whole_model_are_named() {
    let cases = [
        ("# nothing", InitialValue, "no variables"),
        ("y' = 1, y(1/3) = 0", InitialValue, "not an exact decimal"),
        ("y' = 1, y(pi) = 0", InitialValue, "not an exact decimal"),
        ("y = -2*y, y(0) = 1", Duplicate, "`y' = …`"),
        ("y' = 1, y(0) = 1, y'(0) = 1", InitialValue, "highest derivative"),
        ("y' = z, 0 = z - y, y(0) = 1", UnknownName, "`z(0) = …`"),
    ];
    for (text, kind, words) in cases {
        let error = Model::parse(text).unwrap_err();
        assert!(error.kind() == kind && error.to_string().contains(words), "{:?} {error}", error.kind());
    }
}

#[test]
fn bad_overrides_are_refused() {
    let cases = [
        ("rat", "1", UnknownName, "did you mean `rate`"),
        ("q", "1", UnknownName, "it defines rate, flux"),
        ("x", "1", UnknownName, "x(0)=…"),
        ("x(1)", "1", InitialValue, "differs"),
        ("flux", "1", NotConstant, "line 2"),
        ("rate", "t", NotConstant, "must be a constant"),
        ("rate", "2*rate", Circular, "rate → rate"),
        ("rate", "0,5", Syntax, "with a point"),
        ("rate", "", Syntax, "expected a number"),
        ("rate", "1; x' = 0", Syntax, "one constant"),
        ("", "", Syntax, "expected"),
    ];
    for (name, value, kind, words) in cases {
        let error =
            ModelBuilder::new("rate = 2\nflux = rate*x\nx' = flux\nx(0) = 1").set(name, value).build().unwrap_err();
        let text = error.to_string();
        assert!(
            error.kind() == kind && text.contains(words) && text.starts_with("in an override"),
            "{:?} {text}",
            error.kind()
        );
    }
}
