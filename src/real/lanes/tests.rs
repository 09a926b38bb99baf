use super::registers::MOST;
use super::*;
use crate::real::prelude::*;
use crate::solve::{Options, Times, solve};
use crate::system::Problem;

type Exact = Mp<6>;
type Wide<const K: usize> = Expansion<Portable<f64>, K>;

fn exact<const K: usize>(x: Wide<K>, lane: usize) -> Exact {
    x.0.iter().map(|part| Exact::from_double(part.items()[lane])).sum()
}

/// Each lane within a factor of `2^spread` of `centre`, to all of its digits.
fn number<const K: usize>(random: &mut fastrand::Rng, centre: f64, spread: i32) -> Wide<K> {
    let mut x = Wide::<K>::zero();
    for lane in 0..4 {
        let mut part = (centre * (1.0 + random.f64())).ldexp(random.i32(-spread..=spread));
        for level in &mut x.0 {
            level.items_mut()[lane] = part;
            part *= (random.f64() - 0.5) * f64::EPSILON / 2.0;
        }
    }
    x
}

/// `size` is what the error is measured against, given the operands and the true result.
fn check<const K: usize>(
    name: &str,
    (a, b): (Wide<K>, Wide<K>),
    found: Wide<K>,
    truth: fn(Exact, Exact) -> Exact,
    size: fn(Exact, Exact, Exact) -> Exact,
) {
    let epsilon = [f64::EPSILON, Dd::epsilon().hi(), 0.0, Widest::epsilon().to_double() / 16.0][K - 1];
    for lane in 0..4 {
        let (a, b) = (exact(a, lane), exact(b, lane));
        let error = ((exact(found, lane) - truth(a, b)) / size(a, b, truth(a, b))).to_double().abs();
        assert!(error <= 4.0 * epsilon, "{name} in {K} doubles errs by {error:e} at {a:e} and {b:e}");
    }
}

fn operations_err_by_a_few_roundings<const K: usize>() {
    let random = &mut fastrand::Rng::with_seed(K as u64);
    for case in 0..400 {
        let (a, b) = (number::<K>(random, 1.0, 60), number::<K>(random, -1.0, 60));
        let (relative, of_terms) = (|_, _, value: Exact| value, |a: Exact, b: Exact, _| a.abs() + b.abs());
        check("a product", (a, b), a.times(&b), |a, b| a * b, relative);
        check("a quotient", (a, b), a.over(&b), |a, b| a / b, relative);
        check("a sum", (a, b), a.plus(&b), |a, b| a + b, of_terms);
        // What cancellation leaves must serve as an operand in its turn.
        let near = a.plus(&a.times(&number(random, 0.5f64.powi(case % 200), 0))).negated();
        let (rest, mut doubt) = (a.plus(&near), Doubt::none());
        check("a difference", (a, near), a.checked_sum(&near, &mut doubt), |a, b| a + b, of_terms);
        if !doubt.has_arisen() && Portable::zeros().all_less(rest.0[0].absolute()) {
            check("a square", (rest, a), rest.times(&rest), |rest, _| rest * rest, |rest, a, _| rest * a);
            check("a reciprocal", (rest, a), a.over(&rest), |rest, a| a / rest, |_, _, value| value * value);
        }

        let x = number::<K>(random, if case % 2 == 0 { 0.25 } else { -0.25 }, 10);
        let with_argument = |x: Exact, _, value: Exact| value.abs() * (x.abs() + Exact::one());
        check("exp", (x, x), x.exp().unwrap(), |x, _| x.exp(), if K == 1 { relative } else { with_argument });
        let with_angle = |x: Exact, _, value: Exact| value.abs() + x.abs();
        check("cos", (x, x), x.cosine(0).unwrap(), |x, _| x.cos(), if K == 1 { relative } else { with_angle });
        check("sin", (x, x), x.cosine(1).unwrap(), |x, _| x.sin(), if K == 1 { relative } else { with_angle });
        if K > 1 {
            check("ln", (a, a), a.ln().unwrap(), |a, _| a.ln(), |_, _, value| value.abs() + Exact::one());
            let (base, exponent) = (number::<K>(random, 1.0, 3), number(random, 0.3, 2));
            let with_logarithm =
                |a: Exact, b: Exact, value: Exact| value * (b * (a.ln().abs() + Exact::one()) + Exact::one());
            check("a power", (base, exponent), base.power(&exponent).unwrap(), Exact::powf, with_logarithm);
        }
    }
}

#[test]
fn operations_are_as_accurate_as_the_types_that_they_stand_for() {
    operations_err_by_a_few_roundings::<1>();
    operations_err_by_a_few_roundings::<2>();
    operations_err_by_a_few_roundings::<4>();
}

#[test]
fn what_is_exact_in_every_type_is_exact_here() {
    let (x, zero, one) = (number::<4>(&mut fastrand::Rng::with_seed(7), 1.0, 9), Wide::<4>::zero(), Exact::one());
    let unit = x.over(&x);
    let found = [unit, x.plus(&x.negated()), zero.exp().unwrap(), unit.ln().unwrap()];
    assert_eq!(found.map(|x| exact(x, 2)), [one, one - one, one, one - one]);
    assert_eq!([0, 1].map(|quarters| exact(zero.cosine(quarters).unwrap(), 0)), [one, one - one]);
}

#[test]
fn underflow_is_doubted_and_extreme_arguments_are_left_to_the_type() {
    let [tiny, zero, large] = [1e-130, 0.0, 600.0].map(|x| Wide::<4>::of(Portable::splat(x)));
    let mut doubt = Doubt::none();
    tiny.checked_product(&zero, &mut doubt).checked_quotient(&large, &mut doubt);
    assert!(!doubt.has_arisen());
    tiny.checked_product(&tiny, &mut doubt);
    assert!(doubt.has_arisen());
    assert!(large.exp().is_none() && zero.ln().is_none() && large.negated().ln().is_none());
    assert!(large.power(&large).is_none() && split(Widest::from_double(1e-250)).is_none());
}

#[test]
fn a_number_comes_back_from_its_doubles() {
    let mut random = fastrand::Rng::with_seed(8);
    for _ in 0..2000 {
        let x = Widest::ratio(random.i64(-99..99), random.i64(1..99)).ldexp(random.i32(-700..700));
        let parts = split(x).unwrap();
        assert_eq!(join::<Widest>(4, |level| parts[level]), x);
        let mixed = number::<4>(&mut random, -1.0, 600);
        assert_eq!(join::<Widest>(4, |level| mixed.0[level].items()[0]), exact(mixed, 0).cast());
    }
    assert_eq!(join::<Widest>(4, |level| [0.0, 3.0, -2.0, 5e-324][level]), Widest::one());
}

#[test]
fn no_solution_depends_on_the_instructions() {
    fn end<R: Real>(model: &crate::Model, rtol: &str) -> Vec<Vec<R>> {
        let options = Options::with_rtol(R::parse(rtol).unwrap());
        solve(&mut model.ivp::<R>(), R::from_int(2), &Times::End, &options).unwrap().y
    }
    let text = "u' = 1e4*(exp(-u*v) - u) + sin(3*t) \n (2 + v^2)*v' = ln(1 + u^2) - v/(1 + w^1.5) \n w' = atan(u) - w
                u(0) = 1 \n v(0) = 2 \n w(0) = 3";
    let model = crate::Model::parse(text).unwrap();
    let [portable, avx2, best] = [Instructions::Portable, Instructions::Avx2, Instructions::Avx512].map(|most| {
        MOST.set(most);
        (
            end::<f64>(&model, "1e-4"),
            end::<f64>(&model, "1e-11"),
            end::<Dd>(&model, "1e-20"),
            end::<Widest>(&model, "1e-35"),
        )
    });
    assert!(portable == best && avx2 == best);
    assert!((best.3[0][1] - best.2[0][1].cast()).abs().to_double() < 1e-18);
}
