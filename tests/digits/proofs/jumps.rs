//! Proofs across switches and events.

use superstiff::real::Decimal;
use superstiff::real::prelude::*;

use super::{proves, try_proof};
use crate::support::*;

#[test]
fn switches_on_the_time() {
    proves("y' = if(3.7 < t < 3.7 + 1e-40, 1e40, 0); y(0) = 1", "10", 20, |_| [x("2")]);
    proves("y' = if(sin(2*pi*t) > 0, 1, 0); y(0) = 1", "0.5, 1, 2.25", 20, |t| {
        [X::one() + t.floor() / x("2") + t.fract().min(x("0.5"))]
    });
    proves("y' = if(t > 2, abs(ln(t - 1)), 0); y(0) = 1", "1.5", 20, |_| [X::one()]);
    let nested = "p = t - (t > 1); V = if(p < 0.5, p, 1 - p); y' = V; y(0) = 0; when V > 0.9: stop";
    assert!(proves(nested, "1.25", 20, |_| [x("0.28125")]).events.is_empty());
}

#[test]
fn switches_on_the_state() {
    proves("y' = if(y > 1, 1, 2); y(0) = 0", "0.5, 3", 25, |t| [t + x("0.5")]);
    proves("y' = 1 - abs(y); y(0) = 0", "2", 25, |t| [-(-t).exp_m1()]);
    // The period is 8.
    proves("x'' = -sign(x); x(0) = 2; x'(0) = 0", "17", 20, |_| [x("1.5"), x("-1")]);
}

#[test]
fn stop_events_have_proved_times() {
    for (event, to, time) in [("y < 0.5", "3", X::ln_2()), ("y > 2", "-3", -X::ln_2()), ("t > 0.7", "0.7", x("0.7"))] {
        let table = try_proof(&format!("y' = -y; y(0) = 1; when {event}: stop"), to, 30).unwrap();
        assert_events(&table, &[time], 30);
        assert_eq!(table.t, [table.events[0].t.clone()]);
        assert_digits(&table.y[0][0], (-time).exp(), 30);
        let bounds = &table.event_enclosures[0];
        assert!(bounds.lower.to_real::<X>() <= time && time <= bounds.upper.to_real());
    }
    assert!(proves("y' = -y; y(0) = 1; when y > 0.5: stop", "2", 10, |t| [(-t).exp()]).events.is_empty());
}

#[test]
fn resets() {
    let ball = "h'' = -2; h(0) = 1; h'(0) = 0; when h < 0: h' = -h'/2, h = 0";
    assert_events(&proves(ball, "2.25", 20, |_| [x("0.0625"), X::zero()]), &[x("1"), x("2")], 20);
    let counter = "n' = 0; x'' = -x; n(0) = 0; x(0) = 0; x'(0) = 1; when x > 0.5: n = n + 1";
    proves(counter, "14", 20, |t| [x("3"), t.sin()]);
    let reported = proves("y' = cos(t); y(0) = 0; when y > 0.5: y = y; when y < 0.5: y = y", "3", 20, |t| [t.sin()]);
    assert_events(&reported, &[X::pi() / x("6"), X::pi() / x("1.2")], 20);
    // A row at the time of an event shows the values after it, and what holds from the start does not fire.
    let doses = "y' = 1; y(0) = 0; when t > 1: y = y + 10; when t > 0: y = y + 100; when t >= 0: y = 0";
    proves(doses, "1", 20, |_| [x("111")]);
}

#[test]
fn constraints_of_index_one_keep_their_root() {
    let table = proves("y' = z; 0 = z^3 + z - t - 2; y(0) = 0; z(0) = 0.3", "8", 25, |_| [x("12.75"), x("2")]);
    assert_eq!(table.repairs.iter().map(|repair| repair.used.clone()).collect::<Vec<_>>(), [Decimal::from(1)]);
    let near_fold = "0 = z^2 - (t - 1)^2 - 1e-12; z(0) = -1";
    proves(near_fold, "3", 10, |_| [-(x("4") + x("1e-12")).sqrt()]);
}

#[test]
fn constraints_follow_kinks_jumps_and_resets() {
    // Between its resets x is eᵗ.
    proves("x' = z; 0 = z^3 - x^3; x(0) = 1; z(0) = 1; when x > 2: x = 1", "2", 15, |t| [t.exp() / x("4"); 2]);
    proves("x' = z; 0 = z - abs(1 - t); x(0) = 0; z(0) = 1", "3", 15, |_| [x("2.5"), x("2")]);
    proves("x' = 1; 0 = z + max(z, 0) - x; x(0) = -1; z(0) = 0", "2", 15, |_| [x("1"), x("0.5")]);
    proves("x' = z; 0 = z - if(x > 1, 3, 2); x(0) = 0; z(0) = 2", "1", 15, |_| [x("2.5"), x("3")]);
    // At the switch itself, the condition decides.
    for (condition, z) in [("t > 1", "2"), ("t >= 1", "3")] {
        proves(&format!("x' = z; 0 = z - if({condition}, 3, 2); x(0) = 0; z(0) = 2"), "1", 15, |_| [x("2"), x(z)]);
    }
}

#[test]
fn many_crossings_cost_no_digits() {
    let cases = [
        ("h'' = -2; h(0) = 1; h'(0) = 0; when h < 0: h' = -h'", "60.5", ["0.75", "-1"]),
        ("x'' = -sign(x); x(0) = 2; x'(0) = 0", "121", ["1.5", "-1"]),
    ];
    for (text, end, exact) in cases {
        assert_eq!(proves(text, end, 8, |_| exact.map(x)).report.passes.len(), 1, "{text}");
    }
}

#[test]
fn events_may_share_a_time_set_one_another_off_and_join_conditions() {
    let ties = "a' = 1; a(0) = 0; at 0: a = 1; at 1: a = 3*a; at 1: a = a + 1; when a > 6.5: a = a + 10";
    let table = proves(ties, "0, 2", 15, |t| [if t.is_zero() { x("1") } else { x("18") }]);
    assert_events(&table, &["0", "1", "1", "1"].map(x), 15);
    let window = "n' = 0; s' = cos(t); n(0) = 0; s(0) = 0; when s > 0.3 and s < 0.31: n = n + 1";
    proves(window, "7", 15, |t| [x("3"), t.sin()]);
    proves("y' = 1; y(0) = 0; at pi: y = 0", "4", 15, |t| [t - X::pi()]);
}

#[test]
fn a_variable_that_only_resets_change_may_rest_on_an_edge() {
    let heater = "y' = if(on > 0, 1, -2); on' = 0; y(0) = 0; on(0) = 1; when y > 1: on = 0; when y < -1: on = 1";
    proves(heater, "4.25", 15, |_| [x("0.5"), X::zero()]);
    proves("x'' = -sign(x); x(0) = 0; x'(0) = 0", "1", 15, |_| [X::zero(); 2]);
}

#[test]
fn a_kink_may_be_touched_or_left_along_a_tangent() {
    proves("y' = abs(1 + cos(t)); y(0) = 0", "4", 10, |t| [t + t.sin()]);
    proves("y' = x - max(y, 0); x' = 1; y(0) = 0; x(0) = 0", "1", 10, |t| [(-t).exp()]);
}

#[test]
fn floor_mod_and_tables() {
    proves("y' = if(mod(t, 3) < 1, 1, 0); y(0) = 0", "7.5", 20, |_| [x("3")]);
    proves("y' = mod(t, pi); y(0) = 0", "4", 20, |t| [(X::pi().powi(2) + (t - X::pi()).powi(2)) / x("2")]);
    proves("y' = 1 + floor(y); y(0) = 0", "1.75", 20, |_| [x("2.75")]);
    proves("y' = ceil(t); y(0) = 0", "-2.5", 20, |_| [x("2")]);
    // The spline through a cubic is that cubic.
    let tables = "k = [0, 1, 2, 4]; v = [0, 1, 8, 64]; a(0) = 0; b(0) = 0; c(0) = 0; \
                  a' = interp_step(t, k, v); b' = interp(t, k, v); c' = interp_cubic(t, k, v)";
    proves(tables, "5", 20, |_| ["81", "141", "128"].map(x));
    proves("y' = interp(y, [1, pi], [1, pi]); y(0) = 0", "3", 20, |t| [X::pi() * (t - X::pi().ln())]);
}
