//! Delays, priorities and persistence.

use super::assert_shows;
use super::writing::*;

/// `x` is the time, and `y` starts from 1.
fn with_events(events: &[String]) -> String {
    sbml(&[&[parameter("x", "0"), parameter("y", "1"), rate("x", "1")], events].concat())
}

#[test]
fn a_delayed_event_takes_its_values_from_the_trigger_or_from_its_execution() {
    for (flag, value) in [("true", "sqrt(2)"), ("false", "2*sqrt(2)")] {
        let parts = [("trigger", "(gt (times x x) 2)"), ("delay", "x")];
        let xml = with_events(&[event(&format!("useValuesFromTriggerTime='{flag}'"), &parts, &[("y", "x")])]);
        assert_shows(&xml, "2.8", &[("y", "1")]);
        assert_shows(&xml, "2.9", &[("y", value)]);
    }
}

#[test]
fn only_a_persistent_event_outlives_its_trigger() {
    for (flag, delay, value) in [("true", "2", "5"), ("false", "2", "1"), ("false", "0.5", "5")] {
        let parts = [(&*format!("trigger persistent='{flag}'"), "(lt 1 x 2)"), ("delay", delay)];
        assert_shows(&with_events(&[event("", &parts, &[("y", "5")])]), "4", &[("y", value)]);
    }
}

#[test]
fn a_trigger_that_was_false_before_the_start_fires_there() {
    for (flag, value) in [("true", "1"), ("false", "5")] {
        for condition in ["(geq x 0)", "true"] {
            let trigger = [(&*format!("trigger initialValue='{flag}'"), condition)];
            assert_shows(&with_events(&[event("", &trigger, &[("y", "5")])]), "0", &[("y", value)]);
        }
    }
}

#[test]
fn simultaneous_events_go_by_priority_and_may_save_their_values() {
    for (flag, first, value) in [("false", "2", "6"), ("false", "0", "4"), ("true", "2", "3"), ("true", "0", "2")] {
        let at_one = |priority, formula| {
            let parts = [("trigger", "(geq time 1)"), ("priority", priority)];
            event(&format!("useValuesFromTriggerTime='{flag}'"), &parts, &[("y", formula)])
        };
        assert_shows(&with_events(&[at_one(first, "(plus y 1)"), at_one("1", "(times y 3)")]), "2", &[("y", value)]);
    }
}

#[test]
fn an_event_that_resizes_a_compartment_keeps_the_amounts() {
    let xml = sbml(&[
        compartment("C", "2"),
        species("A", "initialConcentration='3'"),
        species("B", "initialConcentration='3'"),
        event("", &[("trigger", "(gt time 1)")], &[("C", "4")]),
        event("", &[("trigger", "(eq time 2)")], &[("B", "5")]),
    ]);
    assert_shows(&xml, "3", &[("A", "1.5"), ("B", "5"), ("amount(B)", "20")]);
}
