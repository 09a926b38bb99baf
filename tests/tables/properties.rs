//! Refinement loses nothing. The properties are evaluated here from a table's text, with nothing of the library's.

use std::collections::{BTreeMap, BTreeSet};

use rug::Float;
use rug::ops::Pow;
use superstiff::tables::{Form, Format, Table};
use toml::Value;

use crate::oracle::{Oracle, log10};
use crate::{listed_files, listed_text, published_text, refine, stored_text};

const BITS: u32 = 1000;

type Vector = Vec<Float>;
type Matrix = Vec<Vector>;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Debug)]
struct Tree(Vec<Tree>);

impl Tree {
    fn order(&self) -> u32 {
        1 + self.0.iter().map(Self::order).sum::<u32>()
    }

    fn density(&self) -> u32 {
        self.order() * self.0.iter().map(Self::density).product::<u32>()
    }

    /// With a leaf added anywhere.
    fn grown(&self) -> Vec<Self> {
        let replaced = |i: usize, new: Self| {
            let mut children = [&self.0[..i], self.0.get(i + 1..).unwrap_or_default(), &[new]].concat();
            children.sort();
            Self(children)
        };
        let deeper =
            self.0.iter().enumerate().flat_map(|(i, child)| child.grown().into_iter().map(move |new| replaced(i, new)));
        deeper.chain([replaced(self.0.len(), Self(Vec::new()))]).collect()
    }

    /// The stages' values for every choice among `any` on each edge, or among `lone` on the edge to a lone child.
    fn weights(&self, any: &[&Matrix], lone: &[&Matrix]) -> Matrix {
        self.0.iter().fold(vec![vec![number(1); any[0].len()]], |products, child| {
            let matrices = if self.0.len() == 1 { lone } else { any };
            let factors = child.weights(any, lone).into_iter().flat_map(|v| matrices.iter().map(move |m| times(m, &v)));
            factors
                .flat_map(|factor| {
                    products.iter().map(move |p| p.iter().zip(&factor).map(|(a, b)| a.clone() * b).collect())
                })
                .collect()
        })
    }
}

fn number(n: u32) -> Float {
    Float::with_val(BITS, n)
}

fn dot(a: &[Float], b: &[Float]) -> Float {
    a.iter().zip(b).fold(number(0), |sum, (a, b)| sum + a * b)
}

fn times(matrix: &Matrix, v: &[Float]) -> Vector {
    matrix.iter().map(|row| dot(row, v)).collect()
}

/// A row for a vector, and one entry for a scalar.
fn rows(value: &Value) -> Matrix {
    match value {
        Value::String(text) => vec![vec![Float::with_val(BITS, Float::parse(text).unwrap())]],
        Value::Array(items) if items[0].is_array() => {
            items.iter().map(|row| row.as_array().unwrap().iter().flat_map(rows).flatten().collect()).collect()
        }
        _ => vec![value.as_array().unwrap().iter().flat_map(rows).flatten().collect()],
    }
}

/// `R(z)` far out, by elimination.
fn at_infinity(matrix: &Matrix, b: &[Float]) -> Float {
    let (z, s) = (-number(10).pow(60_u32), b.len());
    let at = |z: Float| {
        let entry = |i: usize, j: usize| u32::from(i == j) - matrix[i].get(j).map_or(number(0), |a| z.clone() * a);
        let mut system: Matrix = (0..s).map(|i| (0..s).map(|j| entry(i, j)).chain([number(1)]).collect()).collect();
        for k in 0..s {
            let pivot: Vector = system[k].iter().map(|x| x.clone() / &system[k][k]).collect();
            for row in &mut system {
                let factor = row[k].clone();
                row.iter_mut().zip(&pivot).for_each(|(x, pivot)| *x -= &factor * pivot);
            }
            system[k] = pivot;
        }
        dot(b, &system.into_iter().map(|mut row| row.remove(s)).collect::<Vector>())
    };
    // z b·Y(z) may have a term in z that only rounding leaves; a second difference removes it, and the term in 1/z.
    let [r1, r2, r4] = [1_u32, 2, 4].map(|factor| at(z.clone() * factor) * &z * factor);
    r2 * 5_u32 - (r1 + r4) * 2_u32 + 1_u32
}

/// Everything that a table might be designed to make zero, by name. Those of its claims begin with "order".
fn residuals(text: &str) -> BTreeMap<String, Float> {
    let (table, mut all) = (text.parse::<toml::Table>().unwrap(), BTreeMap::new());
    let (get, whole) = (|key: &str| table.get(key).map(rows), |key: &str| Some(table.get(key)?.as_integer()? as u32));
    let halves: &[&str] = if table.contains_key("a_implicit") { &["_implicit", "_explicit"] } else { &[""] };
    let a: Vec<Matrix> = halves.iter().filter_map(|half| get("alpha").or(get(&format!("a{half}")))).collect();
    let beta = get("beta")
        .map(|beta| beta.into_iter().map(|row| [row, get("gamma").unwrap().concat()].concat()).collect::<Matrix>());
    let any: Vec<&Matrix> = a.iter().collect();
    let lone: Vec<&Matrix> = beta.iter().chain(&a).collect();

    let theta = number(3) / 7_u32;
    let inside = |row: Vector| row.into_iter().rev().fold(number(0), |sum, p| (sum + p) * &theta);
    let mut weights = Vec::new();
    for (index, half) in halves.iter().enumerate() {
        for (key, order) in
            [("b", "order"), ("b_embedded", "embedded_order"), ("b_low", "low_order"), ("dense", "dense_order")]
        {
            let (Some(rows), name) = (get(&format!("{key}{half}")), format!("{key}{half}")) else { continue };
            let (row, at) = if key == "dense" {
                (rows.into_iter().map(inside).collect(), theta.clone())
            } else {
                (rows.concat(), number(1))
            };
            if index == 0 && key != "dense" && lone[0].last().unwrap().len() == row.len() {
                all.insert(format!("{name} at infinity"), at_infinity(lone[0], &row));
            }
            weights.push((name, row, at, whole(order).unwrap()));
        }
    }
    let mut trees = BTreeSet::from([Tree(Vec::new())]);
    for order in 1..=whole("order").unwrap() {
        for tree in &trees {
            for (choice, phi) in tree.weights(&any, &lone).iter().enumerate() {
                for (name, row, at, claimed) in &weights {
                    let kind = if order <= *claimed && (choice == 0 || beta.is_none()) { "order" } else { "extra" };
                    all.insert(
                        format!("{kind} {name} {tree:?} {choice}"),
                        dot(row, phi) - at.clone().pow(order) / tree.density(),
                    );
                }
            }
        }
        trees = trees.iter().flat_map(Tree::grown).collect();
    }
    for (a, half) in a.iter().zip(halves).filter(|_| beta.is_none()) {
        let c = times(a, &vec![number(1); a.len()]);
        for k in 2..=5_u32 {
            let integrals = times(a, &c.iter().map(|c| c.clone().pow(k - 1)).collect::<Vector>());
            for (i, (integral, c)) in integrals.into_iter().zip(&c).enumerate() {
                all.insert(format!("stage order {k} in row {i}{half}"), integral * k - c.clone().pow(k));
            }
        }
    }
    all
}

/// The entries by key and position.
fn entries(text: &str) -> BTreeMap<String, Float> {
    let mut all = BTreeMap::new();
    for (key, value) in text.parse::<toml::Table>().unwrap() {
        let is_numbers = key == "gamma" || (value.is_array() && key != "conditions");
        for (i, row) in if is_numbers { rows(&value) } else { Vec::new() }.into_iter().enumerate() {
            all.extend(row.into_iter().enumerate().map(|(j, entry)| (format!("{key} {i} {j}"), entry)));
        }
    }
    all
}

/// Every claim of `refined` holds to `digits`, and so does whatever else holds in `given`.
fn assert_nothing_is_lost(name: &str, given: &Table, refined: &Table, digits: f64) {
    let (before, after) = (residuals(&given.to_toml()), residuals(&refined.to_toml()));
    for (property, residual) in &after {
        let held =
            property.starts_with("order") || before.get(property).is_some_and(|miss| log10(miss.clone()) < -10.5);
        assert!(!held || log10(residual.clone()) < -digits, "{name}: {property} is off by {residual:.3}");
    }
    for form in [Form::Standard, Form::Transformed] {
        let [Ok(old), Ok(new)] =
            [given, refined].map(|table| table.export(Format::Toml, form).map(|text| entries(&text)))
        else {
            continue;
        };
        let mut first_with_value = BTreeMap::new();
        for (entry, value) in &old {
            let twin = first_with_value.entry(value.to_string_radix(10, Some(30))).or_insert(entry);
            assert!(log10(value.clone() - &new[entry]) < -8.0, "{name}: {entry} has moved");
            assert!(!value.is_zero() || new[entry].is_zero(), "{name}: {entry} is no longer zero");
            assert!(log10(new[entry].clone() - &new[*twin]) < -digits, "{name}: {entry} is no longer {twin}");
        }
    }
}

/// The orders of index 1 that a Rosenbrock table shows in doubles must hold in full.
fn assert_index_one_is_kept(name: &str, given: &Table, refined: &str) {
    let (before, after, order) = (Oracle::new(&given.to_toml(), 40), Oracle::new(refined, 100), given.order().min(4));
    for orders in [[order, order, 0], [order, 0, order - 1], [order, 0, order]] {
        let held = before.worst_tree_residual(&[("b", orders)]) < -10.5;
        assert!(!held || after.worst_tree_residual(&[("b", orders)]) < -99.0, "{name}: {orders:?}");
    }
}

#[test]
fn every_listed_table_refines_to_100_digits_with_all_its_properties() {
    let files = listed_files();
    assert_eq!(files.len(), 35);
    for file in files {
        let (given, refined) =
            (Table::parse(&listed_text(&file)).unwrap(), refine(&listed_text(&file), 100).expect(&file));
        assert_nothing_is_lost(&file, &given, &refined.table, 99.0);
        if given.is_rosenbrock() {
            assert_index_one_is_kept(&file, &given, &refined.table.to_toml());
        }
        // The first claims an embedded order that it does not have.
        assert_eq!(given.check().passed(), file != "kpp-rodas31.toml", "{file}");
        let is_remarkable = ["kpp-rodas31", "ros3p.", "rodas4pw"].iter().any(|name| file.starts_with(name));
        assert_eq!(!refined.warnings.is_empty(), is_remarkable, "{file}: {:?}", refined.warnings);
    }
}

#[test]
fn the_stored_tables_keep_what_the_published_ones_have() {
    for name in ["rodas5p", "rodas6p", "esdirk659", "bs3", "dopri5", "tsit5", "dop853", "vern9"] {
        let [given, stored] = [published_text(name), stored_text(name)].map(|text| Table::parse(&text).unwrap());
        assert_nothing_is_lost(name, &given, &stored, 79.0);
    }
    // b·c = 1/2 is among them.
    assert!(log10(residuals(&stored_text("rodas6p")).remove("extra b Tree([Tree([])]) 1").unwrap()) < -80.0);
}

#[test]
fn exact_tables_stay_exact_in_the_form_that_they_were_given_in() {
    for (file, form) in [("rodas3p.toml", Form::Transformed), ("rodas3.json", Form::Transformed)] {
        let refined = refine(&listed_text(file), 30).unwrap();
        let text = refined.table.export(Format::Toml, form).unwrap();
        assert!(refined.distance == 0.0 && (text.contains("\"3.375\"") || file != "rodas3p.toml"), "{text}");
    }
    // The implicit half of this pair is exact, and its explicit half holds to 26 digits.
    let pair = refine(&listed_text("ark436l2sa.json"), 60).unwrap().table.to_toml();
    let exact = Float::with_val(BITS, 730878875) / 902184768;
    assert!(log10(entries(&pair).remove("a_implicit 4 2").unwrap() - exact) < -60.0);
}

#[test]
fn fully_implicit_tables_in_ten_digits_become_their_closed_forms() {
    let root = |n: u32| number(n).sqrt();
    for (text, order, entry, exact) in [
        ("a = [[0.25, -0.03867513459], [0.5386751346, 0.25]] \n b = [0.5, 0.5]", 4, "a 1 0", root(3) / 6_u32 + 0.25),
        (
            "a = [[0.1968154772, -0.06553542585, 0.02377097435], [0.3944243147, 0.2920734117, -0.04154875213],
                  [0.3764030627, 0.5124858262, 0.1111111111]] \n b = [0.3764030627, 0.5124858262, 0.1111111111]",
            5,
            "b 0 1",
            (root(6) + 16_u32) / 36_u32,
        ),
        (
            "a = [[0, 0, 0], [0.2083333333, 0.3333333333, -0.04166666667], [0.1666666667, 0.6666666667, 0.1666666667]]
             b = [0.1666666667, 0.6666666667, 0.1666666667]",
            4,
            "a 1 0",
            number(5) / 24_u32,
        ),
    ] {
        let refined = refine(text, 60).unwrap().table;
        assert_eq!(refined.order(), order);
        assert!(log10(entries(&refined.to_toml()).remove(entry).unwrap() - exact) < -60.0, "{text}");
    }
}

/// The largest residual of the orders that a refined table claims.
pub fn worst_claim(table: &Table) -> f64 {
    let claims = residuals(&table.to_toml()).into_iter().filter(|(property, _)| property.starts_with("order"));
    claims.map(|(_, residual)| log10(residual)).fold(f64::NEG_INFINITY, f64::max)
}

pub fn entry(table: &Table, name: &str) -> f64 {
    entries(&table.to_toml())[name].to_f64()
}

#[test]
fn a_table_of_order_10_with_40_stages_refines() {
    // Extrapolation of the midpoint rule with 2, 4, … 10 steps has 26 stages. The others repeat some of them.
    let fraction = |above: i64, below: i64| rug::Rational::from((above, below));
    let (mut a, mut b) = (vec![Vec::new()], vec![fraction(0, 1); 40]);
    for n in [2, 4, 6, 8, 10] {
        let mut points = vec![vec![fraction(0, 1); 40]; 2];
        points[1][0] = fraction(1, n);
        for step in 1..n as usize {
            points.push(points[step - 1].clone());
            points[step + 1][a.len()] += fraction(2, n);
            a.push(points[step][..a.len()].to_vec());
        }
        let factor: rug::Rational =
            [2, 4, 6, 8, 10].into_iter().filter(|&m| m != n).map(|m| fraction(n * n, n * n - m * m)).product();
        b.iter_mut().zip(&points[n as usize]).for_each(|(b, weight)| *b += factor.clone() * weight);
    }
    a.extend_from_within(12..26);
    let list = |row: &Vec<rug::Rational>| format!("{:?}", row.iter().map(rug::Rational::to_f64).collect::<Vec<_>>());
    let text =
        format!("dense_order = 3 \n a = [{}] \n b = {}", a.iter().map(list).collect::<Vec<_>>().join(", "), list(&b));
    let refined = refine(&text, 30).unwrap();
    assert_eq!((refined.table.order(), refined.table.stages()), (10, 40));
    assert!(refined.distance < 1e-13 && worst_claim(&refined.table) < -30.0);
}
