//! Problems of the Test Set for IVP Solvers, stated as on paper.

use superstiff::model::Model;
use superstiff::real::Precision;
use superstiff::solve::{Accuracy, Request, tabulate};

type Published = (&'static str, &'static str, &'static str, f64, [(&'static str, f64); 2]);

/// The problem, its end, a tolerance, the relative error that this allows, and two of the published values.
const PUBLISHED: [Published; 5] = [
    ("pleiades", "3", "1e-10", 1e-7, [("x[1]", 3.706139144e-01), ("y[7]'", -1.947020434e+00)]),
    ("andrews", "0.03", "1e-8", 1e-5, [("q[1]", 1.581077120e+01), ("q[7]", 1.048080741e+00)]),
    ("crank", "0.1", "1e-6", 1e-3, [("p[3]", 1.697373328e-01), ("lam[2]", -1.637920993e+02)]),
    ("nand", "80", "1e-6", 1e-4, [("y[5]", 4.970837023e+00), ("y[10]", -2.090289584e-01)]),
    ("emep", "417600", "1e-6", 1e-4, [("NO", 2.564580511e+07), ("O3", 3.150308585e+12)]),
];

fn load(name: &str) -> Model {
    Model::from_file(format!("{}/tests/test-set/{name}.ode", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

#[test]
fn the_natural_forms_give_the_published_values() {
    for (name, end, rtol, allowed, values) in PUBLISHED {
        let model = load(name).to_builder().show(values.map(|(column, _)| column)).build().unwrap();
        let mut request = Request::new(end.parse().unwrap(), Accuracy::Tolerance(Some(Precision::DD)));
        request.options.rtol = Some(rtol.parse().unwrap());
        let table = tabulate(&model, &request).unwrap_or_else(|error| panic!("{name}: {error}"));
        for (found, (column, published)) in table.y[0].iter().zip(values) {
            assert!((found.to_real::<f64>() / published - 1.0).abs() < allowed, "{name}: {column} is {found}");
        }
    }
}

#[test]
fn switches_between_noisy_potentials_do_not_stop_a_tight_run() {
    for (name, end, rtol) in [("nand", "20", "1e-13"), ("nand", "20", "1e-14"), ("twobit_mended", "1e-5", "1e-25")] {
        let mut request = Request::new(end.parse().unwrap(), Accuracy::Tolerance(Some(Precision::DD)));
        request.options.rtol = Some(rtol.parse().unwrap());
        let table = tabulate(&load(name), &request).unwrap_or_else(|error| panic!("{name}: {error}"));
        assert!(table.report.passes[0].stats.steps < 600, "{name}: {:?}", table.report);
    }
}

#[test]
fn constraints_do_not_magnify_the_rounding_of_newtons_updates_into_short_steps() {
    let mut request = Request::new("5.2".parse().unwrap(), Accuracy::Tolerance(Precision::at_least(192)));
    (request.options.rtol, request.options.max_steps) = (Some("1e-43".parse().unwrap()), 1000);
    let steps = tabulate(&load("nand"), &request).unwrap().report.passes[0].stats.steps;
    assert!(steps < 400, "{steps}");
}

#[test]
fn the_natural_forms_state_no_helper_unknowns() {
    let sizes = [("andrews", 20), ("crank", 17), ("nand", 14), ("pump", 9), ("fekete", 160), ("twobit_mended", 350)];
    sizes.into_iter().for_each(|(name, size)| assert_eq!(load(name).variables().len(), size, "{name}"));
}
