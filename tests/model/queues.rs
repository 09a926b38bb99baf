//! The clauses of `when`: delays, priorities, cancellation and events at the start.

use superstiff::model::Model;
use superstiff::solve::solve_digits;

use crate::support::{assert_row, assert_values, model, table};

#[test]
fn a_delayed_event_is_reported_when_it_is_carried_out() {
    let text = "x' = x; y' = 0; x(0) = 1; y(0) = 0; when x > 2, delay 1: y = x - saved(x)";
    let table = table(&model(text), &["3"], 25);
    assert_eq!((table.columns.len(), table.events.len()), (2, 1));
    assert_values(&[table.events[0].t.clone(), table.y[0][1].clone()], &["1 + ln(2)", "2*exp(1) - 2"], 25);
}

#[test]
fn firings_that_wait_together_are_carried_out_in_the_order_of_their_times() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..4 {
        // The condition becomes true at t = k - 1/2, and appends the digit k after the k-th delay.
        let mut due = [6, 7, 8, 9, 10];
        random.shuffle(&mut due);
        let text = format!(
            "y' = 0; y(0) = 0; k = floor(t) + 1; when mod(t, 1) > 0.5 and t < 5, queue 5, \
             delay interp_step(t, [0, 1, 2, 3, 4], {due:?}) - k: y = 10*y + saved(k)"
        );
        let digits: String =
            (6..=10).map(|time| (due.iter().position(|&t| t == time).unwrap() + 1).to_string()).collect();
        assert_row(&text, "11", &[&digits]);
    }
}

#[test]
fn an_event_can_cancel_or_outrank_one_that_is_due() {
    let start = "y' = 0; y(0) = 1; when t >= 1, priority 3: y = 2; when t >= 1, priority 2: y = 10*y";
    assert_row(&format!("{start}; when t >= 1 and y < 1.5, priority 1, cancellable: y = y + 5"), "2", &["20"]);
    assert_row(&format!("{start}; when t >= 1 and y < 1.5, priority 1: y = y + 5"), "2", &["25"]);
    assert_row(&format!("{start}; when t >= 1, priority 1.5*y: y = y + 5"), "2", &["70"]);
}

#[test]
fn a_run_ends_where_the_queue_cannot_be_followed() {
    let cases = [
        ("when sin(t) > 0.5, delay 100, queue 2: y = 0", "more than 2 times"),
        ("when t > 2, delay 1 - t: y = 0", "is negative"),
        ("when t > 2, priority 1: y = y + 1; when t > 2, priority 1: y = 2*y", "equal priorities"),
        ("x' = x; x(0) = 1; when x > 2, priority x - 2: y = 3; when x > 2, priority 0: y = 4", "equal priorities"),
        ("when y > 0, initially, priority 1: y = -1; when y < 0, priority 2: y = 1", "pile up"),
    ];
    for (events, words) in cases {
        let error =
            solve_digits(&model(&format!("y' = 0; y(0) = 1; {events}")), &["20".parse().unwrap()], 6).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
    assert_row("y' = 0; y(0) = 1; when t > 2, priority 1: y = y + 1; when t > 2, priority 1: y = y + 2", "3", &["4"]);
}

#[test]
fn faulty_clauses_are_refused() {
    let cases = [
        ("when y > 1, delay 1, delay 2: y = 0", "given twice"),
        ("when y > 1, y < 2: y = 0", "`delay`"),
        ("when y > 1, delay -1: y = 0", "negative"),
        ("when y > 1, queue 0: y = 0", "between 1 and"),
        ("at 1: y = saved(y)", "`saved` cannot stand here"),
        ("when y > 1, delay 1: y = saved(saved(y))", "`saved` cannot stand here"),
    ];
    for (event, words) in cases {
        let error = Model::parse(&format!("y' = 1; y(0) = 0; {event}")).unwrap_err();
        assert!(error.message().contains(words), "{error}");
    }
}

#[test]
fn the_words_of_the_clauses_are_not_reserved() {
    let text = "saved(x) = 2*x; delay = 1; queue' = 0; queue(0) = 3; when t > delay, delay delay: queue = saved(queue)";
    assert_row(text, "2.5", &["6"]);
}
