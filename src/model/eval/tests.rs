//! The interpreter in plain numbers, on the whole of `f`, is the oracle for its quicker forms.

use num_traits::Zero;

use crate::linalg::Rows;
use crate::model::Model;
use crate::model::tests::generate;
use crate::real::lanes::{Widest, doubles_in, join, split};
use crate::real::{Dd, Real};
use crate::system::{Enclosure, Problem, Survey};

/// Says whether the stages were evaluated at once.
fn stages_agree<R: Real>(model: &Model, random: &mut fastrand::Rng) -> bool {
    let (mut system, doubles, stages) = (model.ivp::<R>().system, doubles_in::<R>(), random.usize(3..12));
    let (n, mut found) = (system.dimension(), Rows::default());
    let mut point = || (0..=n).map(|_| R::ratio(random.i64(1..2999), 997)).collect::<Vec<_>>();
    let points: Vec<_> = (0..stages).map(|_| point()).collect();
    let part = |row: usize, stage: usize| split(points[stage][row / doubles]).unwrap()[row % doubles];
    if !system.rhs_at_stages(&Rows::from_fn((1 + n) * doubles, stages, part), &mut found) {
        return false;
    }
    let [mut f, mut bound] = [(); 2].map(|()| vec![R::zero(); n]);
    for (stage, point) in points.iter().enumerate() {
        system.rhs(point[0], &point[1..], &mut f);
        system.rounding(point[0], &point[1..], &mut bound);
        for i in 0..n {
            let error = (join::<R>(doubles, |level| found.row(i * doubles + level)[stage]) - f[i]).abs();
            assert!(error <= bound[i].ldexp(4) || bound[i].is_nan(), "{error:e} in {}", model.text());
        }
    }
    true
}

#[test]
fn all_stages_at_once_agree_with_each_alone_to_within_rounding() {
    let (random, mut at_once) = (&mut fastrand::Rng::with_seed(9), [0; 3]);
    for case in 0..300 {
        let model = Model::parse(&generate::model(random, [1, 3][case % 2])).unwrap();
        let checks = [stages_agree::<f64>, stages_agree::<Dd>, stages_agree::<Widest>];
        at_once.iter_mut().zip(checks).for_each(|(count, check)| *count += u32::from(check(&model, random)));
    }
    assert!(at_once.iter().all(|&count| count > 100), "{at_once:?}");
}

#[test]
fn stages_that_pass_through_a_range_wider_than_a_doubles_are_left_to_the_type() {
    let random = &mut fastrand::Rng::with_seed(10);
    for slope in
        ["exp(-900*y - 900)*exp(900*t)", "(1e-150*y + 1e-160)^2*1e200", "(1e150*y + 1e160)^2/(1e200*t)", "1e-300*y"]
    {
        assert!(!stages_agree::<Widest>(&Model::parse(&format!("y' = {slope}; y(0) = 1")).unwrap(), random), "{slope}");
    }
}

#[test]
fn the_abridged_tape_finds_the_same_faults() {
    let (mut random, mut faults) = (fastrand::Rng::with_seed(11), 0);
    for _ in 0..300 {
        let linear =
            "\n u[i]' = u[i]*x[1] - 3*u[i] + t*(i*x[1] - u[i]*u[i]) + i*sqrt(u[1]), u[i](0) = 1 for i in 1..30";
        let model = Model::parse(&(generate::model(&mut random, 1) + linear)).unwrap();
        let mut system = model.ivp::<f64>().system;
        let Some(variables) = system.sharp_variables().map(<[usize]>::to_vec) else { continue };
        let width = 0.1f64.powi(random.i32(0..3));
        let mut disc = || Enclosure::new(3.0 * random.f64() - 0.5, width * random.f64(), 0.1 * width * random.f64());
        let mut survey =
            Survey { time: disc(), state: (0..system.dimension()).map(|_| disc()).collect(), ..Survey::default() };
        survey.terms.gaps = 2.0;
        let [whole, abridged] = [false, true].map(|is_abridged| {
            survey.terms.is_abridged = is_abridged;
            system.survey(&mut survey);
            let unread = (0..survey.state.len()).filter(|i| !variables.contains(i));
            unread.for_each(|i| survey.state[i] = Enclosure::constant(f64::NAN));
            survey.results.iter().map(|f| (f.unseen.to_bits(), f.domain)).collect::<Vec<_>>()
        });
        assert_eq!(whole, abridged, "{}", model.text());
        faults += u32::from(whole.iter().any(|f| f.0 != 0));
    }
    assert!(faults > 30, "{faults}");
}

#[test]
fn a_sketch_clears_no_stretch_on_which_the_enclosures_find_a_fault() {
    let (mut random, mut cleared, mut faulty) = (fastrand::Rng::with_seed(12), 0, 0);
    for _ in 0..400 {
        let model = Model::parse(&generate::model(&mut random, 1)).unwrap();
        for width in [1.0, 0.1, 1e-3] {
            let mut system = model.ivp::<Dd>().system;
            let mut disc = || {
                let parts = [3.0 * random.f64() - 0.5, width * random.f64(), 0.1 * width * random.f64()];
                let [centre, slope, rest] = parts.map(Dd::from_double);
                Enclosure::new(centre, slope, rest)
            };
            let state = (0..system.dimension()).map(|_| disc()).collect();
            let mut survey = Survey { time: disc(), state, ..Survey::default() };
            (survey.terms.gaps, survey.terms.in_doubles) = (2.0, true);
            system.survey(&mut survey);
            // A sketch leaves the results blank.
            let is_cleared = survey.results.iter().all(|f| f.spread().is_zero() && f.centre.is_zero());
            survey.terms.in_doubles = false;
            system.survey(&mut survey);
            let has_fault = survey.results.iter().any(Enclosure::has_fault);
            assert!(!(is_cleared && has_fault), "{}", model.text());
            (cleared, faulty) = (cleared + u32::from(is_cleared), faulty + u32::from(has_fault));
        }
    }
    assert!(cleared > 200 && faulty > 200, "{cleared} and {faulty}");
}
