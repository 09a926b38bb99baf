//! Large models work on a small stack, and those past a limit are refused before any work is done.

use superstiff::model::{Model, ModelBuilder, ModelErrorKind};
use superstiff::system::Problem;

use crate::support::{model, slopes};

/// Any recursion over the input would overflow this long before the sizes below.
fn on_a_small_stack(test: fn()) {
    std::thread::Builder::new().stack_size(256 << 10).spawn(test).unwrap().join().unwrap();
}

#[test]
fn long_expressions_and_chains_need_no_stack() {
    on_a_small_stack(|| {
        let n = 100_000;
        assert_eq!(slopes(&format!("y' = y{}\ny(0) = 1", " + y".repeat(n))), [n as f64 + 1.0]);
        assert_eq!(slopes(&format!("y' = {}y\ny(0) = 1", "-".repeat(n))), [1.0]);
        assert_eq!(slopes(&format!("y' = y{}\ny(0) = 3", "^1".repeat(n))), [3.0]);
        assert_eq!(slopes(&format!("y' = {}y{}\ny(0) = 1", "1 + (".repeat(1000), ")".repeat(1000))), [1001.0]);
        assert_eq!(slopes(&format!("y' = sum(y*j for j in 1..{n})\ny(0) = 2")), [(n * (n + 1)) as f64]);
        let calls: String = (0..n / 10).map(|k| format!("f{k}(x) = f{}(x) + 1\n", k + 1)).collect();
        assert_eq!(slopes(&format!("y' = f0(y)\n{calls}f{}(x) = x\ny(0) = 0", n / 10)), [(n / 10) as f64]);
        let derived = format!("u[i]' = u[i], u[i](0) = if(i < {n}, u[i+1] + 1, 1) for i in 1..{n}");
        assert_eq!(slopes(&derived)[0], n as f64);
        let chain: String = (0..n).map(|k| format!("a{k} = a{} + y\n", k + 1)).collect();
        assert_eq!(slopes(&format!("y' = a0\n{chain}a{n} = 0\ny(0) = 1")), [n as f64]);
    });
}

#[test]
fn the_jacobian_of_a_long_sum_is_one_row() {
    on_a_small_stack(|| {
        let text =
            "n = 50000\ns[0] = 0\ns[i] = s[i-1] + x[i]^2, x[i]' = 0, x[i](0) = i for i in 1..n\ny' = s[n], y(0) = 0";
        let mut ivp = model(text).ivp::<f64>();
        let mut row = vec![0.0; ivp.system.pattern().unwrap().slots()];
        ivp.system.jacobian(0.0, &ivp.y0, &mut row);
        assert!(row.into_iter().eq((1..=50_000).map(|i| f64::from(2 * i))));
    });
}

#[test]
fn each_limit_is_named() {
    let cases = [
        ("u[i](0) = 0 for i in 1..1000001".to_owned(), "1,000,000 variables"),
        ("u[i](0) = 0, v[i](0) = 0 for i in 1..600000".to_owned(), "1,000,000 variables"),
        ("u[i,j,k](0) = 0 for i in 1..2e9, j in 1..2e9, k in 1..2e9".to_owned(), "1,000,000 variables"),
        ("u[i,j]' = 0 for i in 1..1e6, j in 1..i".to_owned(), "1,000,000 variables"),
        // Parsing would stop at the repeated name, so the count comes first.
        ("x(0) = 1\n".repeat(1_000_001), "1,000,000 variables"),
        ("k[i] = 0 for i in 1..1e8".to_owned(), "10,000,000 statements"),
        (format!("k[i] = i{} for i in 1..1e6", "*i".repeat(100)), "100,000,000 terms"),
        ("k[i] = 0 for i in 1..1e30".to_owned(), "for an index"),
        (format!("k = {}1{}", "(".repeat(1001), ")".repeat(1001)), "limit of 1000"),
        ((0..40).map(|k| format!("f{k}(x) = f{0}(x + 1)*f{0}(x)\n", k + 1)).collect(), "1,000,000 terms"),
        ("k = sum(j for j in 1..1e9), y(0) = k".to_owned(), "100,000,000 terms"),
        ("y(0) = sum(sum(0*j for j in 1..1e5) for i in 1..1e5)".to_owned(), "100,000,000 terms"),
        (format!("k = {}1{}", "sum(1 for j in 1..".repeat(9), ")".repeat(9)), "limit of 8"),
        (
            (0..9).map(|k| format!("a{k} = [interp(0, [0], a{})]\n", k + 1)).collect::<String>() + "y(0) = a0[1]",
            "limit of 8",
        ),
        ("k = 1e1000001".to_owned(), "1000000"),
        ("k = sin(1e1000000), y(0) = k".to_owned(), "more digits"),
        (" ".repeat((64 << 20) + 1), "64 MB"),
        ("s[0] = 0; s[i] = s[i-1] + x[i], x[i]' = s[6000], x[i](0) = 0 for i in 1..6000".to_owned(), "Jacobian"),
    ];
    for (text, words) in cases {
        let error = Model::parse(&text).unwrap_err();
        assert!(error.kind() == ModelErrorKind::Limit && error.message().contains(words), "{error}");
    }
    assert_eq!(ModelBuilder::from_reader(std::io::repeat(b' ')).unwrap_err().kind(), ModelErrorKind::Limit);
}
