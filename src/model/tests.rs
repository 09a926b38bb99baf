//! What sharing a structure saves, and that it changes nothing.

#[path = "../../tests/model/generate.rs"]
pub(super) mod generate;

use super::*;
use crate::real::{Dd, Mp};

fn shares_code(a: &Model, b: &Model) -> bool {
    Arc::ptr_eq(&a.compiled().tapes, &b.compiled().tapes)
}

/// Everything that a solver reads from a model at its start, to the last bit.
fn fingerprint<R: Real>(model: &Model) -> String {
    let Ivp { mut system, t0, y0 } = model.ivp::<R>();
    let (pattern, t) = (system.pattern().unwrap(), t0 + R::ratio(1, 3));
    let lengths = [y0.len(), y0.len(), y0.len(), pattern.slots(), system.watches().len()];
    let [mut f, mut f_t, mut bound, mut jacobian, mut watched] = lengths.map(|n| vec![R::zero(); n]);
    system.rhs(t, &y0, &mut f);
    system.time_derivative(t, &y0, &mut f_t);
    system.rounding(t, &y0, &mut bound);
    system.jacobian(t, &y0, &mut jacobian);
    system.watched(t, &y0, &mut watched);
    let numbers: Vec<_> = [y0, f, f_t, bound, jacobian, watched].concat().iter().map(|x| x.to_float()).collect();
    let sizes = (model.constant_range(), model.needs_wide_exponent());
    format!("{numbers:?} {pattern:?} {:?} {:?} {sizes:?}", system.mass(), system.watches())
}

#[test]
fn new_values_give_the_bits_of_a_fresh_build() {
    const VALUES: [&str; 14] =
        ["0", "1", "-1", "2", "3", "0.5", "0.7", "1/3", "2.5", "1.23456", "7e-9", "-0.3", "41", "1e300"];
    let (mut random, mut shared) = (fastrand::Rng::with_seed(11), 0);
    for _ in 0..60 {
        let text = generate::model(&mut random, 2).replace("0.7", "a").replace("pi", "(b/a - sqrt(b^2 + 1))");
        let text = text.replace("^0.3", "^b").replace("0.456", "a").replace("(0) = i", "(0) = i*b")
            + "a = 0.9, b = 0.8, z(0) = 0, b*z' + (a - b)*x[1]' = if(a > b, a*z, 2*z) + 0.7*z - b*z + z^(a/b)";
        let (base, mut built) = (Model::parse(&text).unwrap(), Vec::new());
        for _ in 0..16 {
            let values = ["a", "b", "z(0)"].map(|name| (name, VALUES[random.usize(..9).max(random.usize(..14))]));
            let build = |builder| values.iter().fold(builder, |b: ModelBuilder, (name, to)| b.set(*name, *to)).build();
            match (build(base.to_builder()), build(ModelBuilder::new(&text))) {
                (Ok(bound), Ok(fresh)) => {
                    assert_eq!(fingerprint::<f64>(&bound), fingerprint::<f64>(&fresh), "{values:?} in {text}");
                    assert_eq!(fingerprint::<Dd>(&bound), fingerprint::<Dd>(&fresh), "{values:?} in {text}");
                    shared += usize::from(built.iter().any(|other| shares_code(other, &bound)));
                    built.push(bound);
                }
                (bound, fresh) => assert_eq!(bound.err(), fresh.err()),
            }
        }
    }
    assert!(shared > 100, "only {shared} models shared their code");
}

#[test]
fn a_parameter_has_the_value_that_the_text_would_give() {
    let text = |k: &str| format!("k = {k}, y' = (k - 1/3)*y + sqrt(k)/k + y^k, y(0) = exp(k)");
    let base = Model::parse(&text("2")).unwrap();
    for k in ["0.3", "1/3", "0.5", "4", "2.25", "1e-40"] {
        let [set, written] = [base.to_builder().set("k", k).build(), Model::parse(&text(k))].map(|model| {
            let (mut ivp, mut f) = (model.unwrap().ivp::<Mp<4>>(), [Mp::default()]);
            ivp.system.rhs(ivp.t0, &ivp.y0, &mut f);
            (ivp.y0, f)
        });
        assert_eq!(set, written, "k = {k}");
    }
}

#[test]
fn only_a_change_of_structure_builds_the_model_again() {
    let text = "n = 2, k = 3, m = 2, p = 1.5, z(0) = 2, m*z' = z^p - if(k > 5, k, 2)
                u[i]' = -k*exp(-k/7)*u[i]^2, u[i](0) = z(0) for i in 1..n";
    let base = Model::parse(text).unwrap();
    let cases = [
        ("k", ["3", "4.5"], true),
        ("z(0)", ["2", "1e-9"], true),
        ("m", ["2", "1/3"], true),
        ("p", ["1.3", "2.4"], true),
        ("k", ["3", "6"], false),
        ("k", ["3", "0"], false),
        ("k", ["3", "2 + 2"], false),
        ("m", ["2", "0"], false),
        ("p", ["1.3", "2"], false),
        ("n", ["2", "3"], false),
    ];
    for (name, values, is_shared) in cases {
        let [first, second] = values.map(|value| base.to_builder().set(name, value).build().unwrap());
        assert_eq!(shares_code(&first, &second), is_shared, "{name} = {values:?}");
    }
}
