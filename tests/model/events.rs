//! Timed and compound events, and what they report.

use superstiff::real::Decimal;
use superstiff::solve::{Accuracy, Doubt, InputError, Request, RunFailure, Table, tabulate};

use crate::support::{assert_row, assert_values, model, table};

fn request(to: &str, digits: u32) -> Request {
    Request::new(to.parse().unwrap(), Accuracy::Digits(digits))
}

fn labels(table: &Table) -> Vec<&str> {
    table.events.iter().map(|event| &*event.label).collect()
}

#[test]
fn doses_add_up_from_the_first_row_to_the_last() {
    let dosed = model("A' = -A/10; A(0) = 0; at 12*i: A = A + 100 for i in -3..59");
    let table = table(&dosed, &["0", "12", "708"], 25);
    assert_values(&table.y.concat(), &["100", "100 + 100*exp(-1.2)", "100*(1 - exp(-72))/(1 - exp(-1.2))"], 25);
    assert_eq!((table.events.len(), labels(&table)[59]), (60, "at 12*i for i = 59"));
    assert!(table.already_true.is_empty());
}

#[test]
fn timed_events_fire_by_their_times_and_then_by_the_text() {
    let text =
        "y' = 0; y(0) = 1; at 2: y = y + 1; at 1/3: y = 5*y; at 2: y = 2*y; when t >= 2: y = y^2; at 2: y = y - 1
                at pi: stop; at 4: y = 0";
    let table = table(&model(text), &["5"], 20);
    assert_eq!(labels(&table), ["at 1/3", "at 2", "at 2", "t >= 2", "at 2", "at pi"]);
    assert_values(&[table.t[0].clone(), table.y[0][0].clone()], &["pi", "143"], 20);
}

#[test]
fn random_timetables_sum_to_their_closed_form() {
    let mut random = fastrand::Rng::with_seed(5);
    for _ in 0..5 {
        let times: Vec<_> = (0..12).map(|_| random.i32(-2..25)).collect();
        let text = format!("T = {times:?}; y' = -y; y(0) = 0; at T[i]/7: y = y + i for i in 1..12");
        let exact = format!("sum(if(0 <= T[i] <= 21, i*exp(T[i]/7 - 3), 0) for i in 1..12), T = {times:?}");
        assert_row(&text, "3", &[&exact]);
    }
}

#[test]
fn an_event_at_the_start_restores_constraints_and_is_no_part_of_the_history() {
    assert_row("y' = -z; 0 = z - 2*y; y(0) = 0; z(0) = 0; at 0: y = 2", "0", &["2", "4"]);
    assert_row("y' = -y(t - 1); y(0) = 0; at 0: y = 1", "2.5", &["-3/8"]);
    let backward = tabulate(&model("y' = 1; y(0) = 0; at -1: y = 0"), &request("-2", 9)).unwrap_err();
    assert!(matches!(backward.failure, RunFailure::Input(InputError::BackwardTimedEvent)));
}

#[test]
fn a_condition_that_holds_at_the_start_is_noted_once() {
    let table = table(&model("y' = 1; y(0) = 0; when t >= 0: y = 9; when y > 1: y = 0"), &["0.5"], 9);
    assert_eq!((&table.already_true[..], table.events.len()), (&["t >= 0".to_owned()][..], 0));
}

#[test]
fn a_compound_condition_fires_however_briefly_it_holds() {
    let cases = [
        ("s > 0.3 and s < 0.31", "0.6"),
        ("1 < s < 1 + 1e-30", "2"),
        ("s < -1 or not t < 2.5", "2.5"),
        ("mod(t, 0.7) < 1e-9 and s > 0.5", "2.8"),
    ];
    for (condition, time) in cases {
        assert_row(&format!("s' = 0.5; n' = 0; s(0) = 0; n(0) = 0; when {condition}: n = t"), "3", &["1.5", time]);
    }
}

#[test]
fn a_touch_leaves_a_compound_event_open_only_if_it_would_decide_it() {
    let touching = |other: &str| model(&format!("s' = cos(t); s(0) = 0; when s >= 1 and {other}: stop"));
    let mut request = request("3", 6);
    request.max_extra_digits = 30;
    let RunFailure::Unconfirmed(open) = tabulate(&touching("t > 1"), &request).unwrap_err().failure else { panic!() };
    assert!(matches!(open.doubt, Doubt::Event { .. }));
    assert_values(&tabulate(&touching("t > 5"), &request).unwrap().y[0], &["sin(3)"], 6);
}

#[test]
fn an_event_on_a_higher_derivative_carries_the_state() {
    let mut request = request("30", 20);
    request.event_states = true;
    let table =
        tabulate(&model("T' = T*(1 - T); T(0) = 0.01; c' = 0; c(0) = 0; when T'' < 0: c = 1"), &request).unwrap();
    let [event] = &table.events[..] else { panic!("{:?}", table.events) };
    assert_values(&[event.t.clone(), event.state[0].clone()], &["ln(99)", "0.5"], 20);
    assert_eq!(event.state[1], Decimal::from(0));
}

#[test]
fn timed_events_and_outputs_can_be_proved() {
    let mut request = request("2", 15);
    (request.prove, request.event_states) = (true, true);
    let text = "A' = -A; A(0) = 0; at i: A = A + 1 for i in 0..2; output C = A/3; output late = t > 2";
    let table = tabulate(&model(text), &request).unwrap();
    assert_values(&table.y[0], &["1 + exp(-1) + exp(-2)", "(1 + exp(-1) + exp(-2))/3", "0"], 15);
    assert_values(&table.events[1].state, &["exp(-1)"], 15);
    let table = tabulate(&model("0 = q^3 - 8*(1 + t); q(0) = 1; n' = 0; n(0) = 0; at 1: n = q"), &request).unwrap();
    assert_values(&table.events[0].state, &["cbrt(16)", "0"], 15);
}

#[test]
fn a_condition_may_read_a_derivative_that_no_equation_gives_alone() {
    for equations in ["x' = 3; 0 = z - sin(x)", "x' + z' = 3 + 3*cos(x); x' - z' = 3 - 3*cos(x)"] {
        let table = table(&model(&format!("{equations}; x(0) = 0; z(0) = 0; when z' < 0: stop")), &["1"], 15);
        assert_values(&[&table.t[..], &table.y[0]].concat(), &["pi/6", "pi/2", "1"], 15);
    }
}
