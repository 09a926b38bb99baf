//! The interpreter is the oracle: machine code must give its bits.

use super::*;
use crate::model::evaluator::Numbers;
use crate::model::tests::generate;
use crate::model::{Model, eval::Layout};

/// How many of the evaluations the machine code did itself, and whether it had a loop.
fn compare<R: Real>(model: &Model, random: &mut fastrand::Rng) -> (usize, bool) {
    let (tapes, mut native, mut has_loop) = (&model.compiled().tapes, 0, false);
    let mut registers = Numbers::<R>::new(model.compiled()).registers(tapes);
    for tape in [&tapes.rhs, &tapes.jacobian] {
        let plan = Plan::new(tapes, tape);
        has_loop |= plan.groups.iter().any(plan::Group::is_loop);
        let kernel = Kernel::new(plan, Width::of::<R>().unwrap()).unwrap();
        for round in 0..8 {
            let mut number = || match random.u8(..16) {
                0 if round > 3 => R::from_double(random.choice([0.0, -0.0, 1.0, 1e300, 1e-310, f64::NAN]).unwrap()),
                _ => R::ratio(random.i64(-999..2999), 997),
            };
            let y: Vec<_> = tapes.layout.state().map(|_| number()).collect();
            registers[Layout::TIME] = number();
            tapes.layout.holds().for_each(|hold| registers[hold] = R::from_int(random.i64(-1..=1)));
            let [mut expected, mut found] = [0, 1].map(|filler| vec![R::from_int(filler); tape.outputs.len()]);
            let was_native = kernel.run(&mut registers, &y, &mut found);
            registers[tapes.layout.state()].copy_from_slice(&y);
            tape.evaluate(&mut registers, &mut expected);
            let bits = |x: &R| (!x.is_nan()).then(|| [x.cast::<Dd>().hi(), x.cast::<Dd>().lo()].map(f64::to_bits));
            assert!(!was_native || found.iter().map(bits).eq(expected.iter().map(bits)), "{}", model.text());
            native += usize::from(was_native);
        }
    }
    (native, has_loop)
}

#[test]
fn machine_code_gives_the_bits_of_the_interpreter() {
    let (mut random, mut native, mut loops) = (fastrand::Rng::with_seed(5), 0, 0);
    for case in 0..120 {
        let model = Model::parse(&generate::model(&mut random, [1, 3, 60][case % 3])).unwrap();
        assert_eq!(compare::<f64>(&model, &mut random).0, 16);
        let (count, has_loop) = compare::<Dd>(&model, &mut random);
        (native, loops) = (native + count, loops + usize::from(has_loop));
    }
    assert!(native > 1000 && loops > 20, "{native} evaluations in Dd, {loops} models with loops");
}

#[test]
fn long_sums_and_recurrences_are_cut_into_pieces() {
    let text =
        "s[0] = 0; s[i] = s[i-1] + x[i]^2 for i in 1..2000 \n x[i]' = -x[i]/(1 + i), x[i](0) = 1 for i in 1..2000
                y' = s[2000]*s[20], y(0) = 0";
    let (model, mut random) = (Model::parse(text).unwrap(), fastrand::Rng::with_seed(6));
    assert_eq!(compare::<f64>(&model, &mut random), (16, true));
}

#[test]
fn a_tape_is_compiled_only_after_many_calls() {
    let model = Model::parse("y' = -y^2, y(0) = 1").unwrap();
    let (tapes, accelerator) = (&*model.compiled().tapes, Accelerator::default());
    let (mut registers, mut f) = (Numbers::<f64>::new(model.compiled()).registers(tapes), [0.0]);
    let first = (0..100_000).position(|_| accelerator.evaluate((tapes, &tapes.rhs), &mut registers, &[3.0], &mut f));
    assert!(first > Some(1000));
    assert_eq!(f, [-9.0]);
}
