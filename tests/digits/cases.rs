//! Small models that are chosen to mislead a solver, with their last rows to 40 digits from mpmath.
//!
//! A model with no expected values has no solution up to its end.

use std::ops::ControlFlow;

use serde_json::Value;
use superstiff::real::prelude::*;
use superstiff::solve::{Accuracy, Request, RunFailure, Times, tabulate};
use superstiff::sweep::in_order;

use crate::support::{X, fault, model, x};

/// These take hundreds of digits, or a million steps.
const SLOW: [&str; 5] = [
    "delayed_offset_rodas5p",
    "seasonal_cos_300",
    "seasonal_linear_300",
    "seasonal_logistic_1000_to_6.2",
    "sign_of_decayed_offset",
];

fn request(case: &Value, digits: u32) -> Request {
    let mut request = Request::new(0.into(), Accuracy::Digits(digits));
    for pair in case["args"].as_array().unwrap().chunks(2) {
        let value = pair[1].as_str().unwrap();
        match pair[0].as_str().unwrap() {
            "--to" => request.to = value.parse().unwrap(),
            "--every" => request.times = Times::Every(value.parse().unwrap()),
            "--method" => request.options.method = value.parse().unwrap(),
            other => panic!("unknown argument {other}"),
        }
    }
    request
}

/// The reason, if a well-posed model was refused. An error is a wrong answer.
fn solve(case: &Value, digits: u32) -> Result<Option<String>, String> {
    let (expected, request) = (case["expected"].as_object().unwrap(), request(case, digits));
    let table = match tabulate(&model(case["model"].as_str().unwrap()), &request) {
        Err(error) if matches!(error.failure, RunFailure::Input(_)) => return Err(error.to_string()),
        Err(error) => return Ok((!expected.is_empty()).then(|| error.to_string())),
        Ok(_) if expected.is_empty() => return Err("an answer where there is no solution".into()),
        Ok(table) if table.t.last() != Some(&request.to) => return Err("a stop before the end".into()),
        Ok(table) => table,
    };
    for (name, value) in expected {
        let printed = &table.y[table.y.len() - 1][table.columns.iter().position(|column| column == name).unwrap()];
        if let Some(fault) = fault(printed, x(value.as_str().unwrap()), X::one(), digits) {
            return Err(format!("{name}: {fault}"));
        }
    }
    Ok(None)
}

#[test]
fn misleading_models_are_right_at_6_10_15_and_30_digits() {
    judge(|name| !SLOW.contains(&name), 0);
}

#[test]
#[ignore = "takes minutes; see docs/digits.md"]
fn the_whole_set_of_misleading_models() {
    judge(|_| true, 3);
}

/// So many of the well-posed models may end with a reason in place of an answer.
fn judge(is_chosen: fn(&str) -> bool, most_refused: usize) {
    let mut cases: Vec<Value> = serde_json::from_str(include_str!("cases.json")).unwrap();
    cases.retain(|case| is_chosen(case["name"].as_str().unwrap()));
    assert!(!cases.is_empty());
    let (mut wrong, mut refused) = (0, 0);
    let work = |index: u64| [6, 10, 15, 30].map(|digits| (digits, solve(&cases[index as usize], digits)));
    let _ = in_order::<_, ()>(0..cases.len() as u64, None, &work, &mut |index, outcomes| {
        let name = &cases[index as usize]["name"];
        for (digits, outcome) in &outcomes {
            match outcome {
                Ok(None) => {}
                Ok(Some(reason)) => println!("{name} at {digits} digits: refused: {reason}"),
                Err(fault) => println!("{name} at {digits} digits: WRONG: {fault}"),
            }
        }
        wrong += usize::from(outcomes.iter().any(|(_, outcome)| outcome.is_err()));
        refused += usize::from(outcomes.iter().any(|(_, outcome)| matches!(outcome, Ok(Some(_)))));
        ControlFlow::Continue(())
    });
    assert!(wrong == 0 && refused <= most_refused, "of {} models, {wrong} wrong and {refused} refused", cases.len());
}
