//! Switches, events and delays as the solver sees them.

use superstiff::system::EventKind::{self, *};
use superstiff::system::{Delay, Problem, System};

use crate::support::{derivatives, model, rhs};

fn system(text: &str) -> Box<dyn System<f64>> {
    model(text).ivp().system
}

fn watched(system: &mut dyn System<f64>, t: f64, y: &[f64]) -> Vec<(EventKind, f64)> {
    let mut values = vec![0.0; system.watches().len()];
    system.watched(t, y, &mut values);
    system.watches().iter().map(|watch| watch.kind).zip(values).collect()
}

#[test]
fn each_construct_has_its_watches() {
    let cases = [
        ("x^7 - x*t/3", vec![]),
        ("if(6 < t < 6.5, 500, 0)", vec![(Jump, -1.0), (Jump, 1.5)]),
        ("sign(x)", vec![(Jump, 2.0), (Jump, -2.0)]),
        ("abs(x) + min(x, t)", vec![(Kink, 2.0), (Kink, -3.0)]),
        ("abs(x) + if(x > 0, 1, 2)", vec![(Jump, 2.0)]),
        ("exp(-(t - 6)^2) + tanh(x) + t/x", vec![]),
    ];
    for (f, expected) in cases {
        let mut system = system(&format!("x' = {f}, x(0) = 0, unused = exp(x)/abs(x - 1)"));
        assert_eq!(watched(&mut *system, 5.0, &[2.0]), expected, "{f}");
    }
}

#[test]
fn watches_say_what_they_are_and_what_they_read() {
    let system = system("u[i]' = if(u[i] ≥ u[1]/2, abs(t - 1), 0), u[i](0) = 0 for i in 1..2");
    let facts: Vec<_> = system.watches().iter().map(|w| (&*w.label, w.inclusive, w.reads.clone().unwrap())).collect();
    let expected = [
        ("u[i] ≥ u[1]/2 for i = 1", true, vec![0]),
        ("abs(t - 1) for i = 1", false, vec![]),
        ("u[i] ≥ u[1]/2 for i = 2", true, vec![0, 1]),
    ];
    assert_eq!(facts, expected);
}

#[test]
fn a_held_switch_keeps_its_branch_in_f_and_in_other_watches() {
    let mut system = system("x' = abs(x), x(0) = 0\nwhen abs(x) > 5: x = abs(x)");
    system.set_switch(1, Some(true));
    assert_eq!(rhs(&mut *system, 0.0, &[-2.0]), [-2.0]);
    assert_eq!(derivatives(&mut *system, 0.0, &[-2.0]), [[1.0, 0.0]]);
    assert_eq!(watched(&mut *system, 0.0, &[-2.0]), [(Event, -7.0), (Kink, -2.0)]);
    let mut y = [-2.0];
    system.reset(0, 0.0, &mut y);
    assert_eq!(y, [2.0]);
    system.set_switch(1, None);
    assert_eq!(rhs(&mut *system, 0.0, &[-2.0]), [2.0]);
}

#[test]
fn resets_see_the_values_before_the_event() {
    let mut system = system("h'' = -2, h(0) = 1, h'(0) = 0\nwhen h <= 0: h = h', h' = h + t\nwhen h' > 9: stop");
    assert_eq!(watched(&mut *system, 0.0, &[1.0, 2.0]), [(Event, -1.0), (Stop, -7.0)]);
    assert_eq!((&*system.watches()[0].label, system.watches()[0].inclusive), ("h <= 0", true));
    let mut y = [1.0, 2.0];
    system.reset(0, 10.0, &mut y);
    assert_eq!(y, [2.0, 11.0]);
}

#[test]
fn delays_enter_f_and_its_derivatives() {
    let mut system = system("tau = 2\nx' = 3*y(t - tau) + x(t - 0)\ny' = y(t - x^2) + y(t - 2)\nx(0) = 0, y(0) = 0");
    assert_eq!(system.delays(), [Delay::constant(1), Delay::varying(1)]);
    let (y, mut times) = ([3.0, 0.0], [0.0; 2]);
    system.delayed_times(10.0, &y, &mut times);
    assert_eq!(times, [8.0, 1.0]);
    system.set_delayed(&[5.0, 7.0], &[0.5, 2.0]);
    assert_eq!(rhs(&mut *system, 10.0, &y), [18.0, 12.0]);
    assert_eq!(derivatives(&mut *system, 10.0, &y), [[1.0, 0.0, 1.5], [-12.0, 0.0, 2.5]]);
}

#[test]
fn a_history_gives_values_and_slopes() {
    let mut system = system("u[i]' = u[i](t - i), u[i](0) = 1 for i in 1..3\nhistory u[i](t) = i*t^2 for i in 2..3");
    assert_eq!(system.delays(), [0, 1, 2].map(Delay::constant));
    assert_eq!([0, 2].map(|variable| system.history(variable, -2.0)), [None, Some((12.0, -12.0))]);
}

#[test]
fn switches_in_a_history_are_watched() {
    let mut sharp = system("y' = y(t - 1), y(0) = 0, history y = if(t < -0.5, 3, 4)");
    assert_eq!(watched(&mut *sharp, 0.25, &[0.0]), [(Jump, 0.25), (Jump, 0.75)]);
    sharp.set_delayed(&[9.0], &[0.0]);
    assert_eq!([0.25, 0.75, 1.25].map(|t| rhs(&mut *sharp, t, &[0.0])[0]), [3.0, 4.0, 9.0]);
}
