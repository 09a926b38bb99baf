//! Writes a table as source code for other solvers.
//!
//! Triangles are filled out with zeros, and a complex array becomes two, `_re` and `_im`.

use super::write::{Form, Listing};
use crate::tables::table::{Block, Kind, Shape};

/// Decimal places of a Fortran literal: more than quadruple precision holds, and two fit in a line of 132.
const FORTRAN_PLACES: usize = 44;
/// Fortran allows names of 63 characters.
const LONGEST_IDENTIFIER: usize = 40;

/// A scalar, vector or matrix of real literals.
struct Array {
    name: String,
    /// No, one or two lengths.
    lengths: Vec<usize>,
    /// Row after row.
    entries: Vec<String>,
}

impl Array {
    /// The entries in nested brackets, one on a line.
    fn nested(&self, [open, close]: [&str; 2], literal: impl Fn(&str) -> String) -> String {
        let list = |items: &[String]| {
            let lines: String = items.iter().map(|item| format!("    {},\n", item.replace('\n', "\n    "))).collect();
            format!("{open}\n{lines}{close}")
        };
        let entries: Vec<String> = self.entries.iter().map(|entry| literal(entry)).collect();
        match self.lengths[..] {
            [] => entries.concat(),
            [_] => list(&entries),
            [.., columns] => list(&entries.chunks(columns).map(list).collect::<Vec<_>>()),
        }
    }
}

fn arrays(listing: &Listing) -> Vec<Array> {
    let width = listing.table.kind.width();
    let part = |Block { key, shape, rows }: &Block<String>, part: usize| {
        let columns = if *shape == Shape::Triangle { rows.len() } else { rows[0].len() / width };
        let entry = |row: &Vec<String>, j: usize| match row.get(j * width + part).map_or("0", String::as_str) {
            decimal if decimal.contains('.') => decimal.to_owned(),
            whole => format!("{whole}.0"),
        };
        Array {
            name: format!("{key}{}", if width == 1 { "" } else { ["_re", "_im"][part] }),
            lengths: match shape {
                Shape::Scalar => vec![],
                Shape::Vector => vec![columns],
                Shape::Triangle | Shape::Rectangle => vec![rows.len(), columns],
            },
            entries: rows.iter().flat_map(|row| (0..columns).map(move |j| entry(row, j))).collect(),
        }
    };
    listing.blocks.0.iter().flat_map(|block| (0..width).map(move |index| part(block, index))).collect()
}

/// The table's name as an identifier in any of the languages.
fn identifier(listing: &Listing) -> String {
    let letter = |c: char| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '_' };
    let name: String = listing.table.name.chars().take(LONGEST_IDENTIFIER).map(letter).collect();
    if name.starts_with(|c: char| c.is_ascii_alphabetic()) { name } else { format!("table_{name}") }
}

fn formulas(listing: &Listing) -> &'static str {
    match (listing.table.kind, listing.form) {
        (Kind::Rosenbrock, Form::Standard) => {
            "(M - dt gamma J) k_i = dt f(t + dt sum_j alpha_ij, y + sum_j alpha_ij k_j) + dt J sum_j g_ij k_j\n\
             + dt^2 (gamma + sum_j g_ij) f_t, where g_ij = beta_ij - alpha_ij and j < i\n\
             y1 = y + sum_i b_i k_i;  y(t + s dt) = y + sum_i k_i sum_j dense_ij s^j, with j from 1"
        }
        (Kind::Rosenbrock, Form::Transformed) => {
            "(M / (dt gamma) - J) u_i = f(t + dt alpha_sum_i, y + sum_j a_ij u_j) + M sum_j c_ij u_j / dt\n\
             + dt gamma_sum_i f_t;  y1 = y + sum_i m_i u_i\n\
             y(t + s dt) = y + s (y1 - y + (1 - s) (q_1 + s q_2 + ...)), where q_r = sum_i h_ri u_i"
        }
        (Kind::Butcher, _) => {
            "k_i = f(t + c_i dt, y + dt sum_j a_ij k_j);  y1 = y + dt sum_i b_i k_i\n\
             y(t + s dt) = y + dt sum_i k_i sum_j dense_ij s^j, with j from 1"
        }
        (Kind::Imex, _) => {
            "y' = f + g;  Y_i = y + dt sum_j (a_implicit_ij f_j + a_explicit_ij g_j)\n\
             f_i = f(t + c_implicit_i dt, Y_i);  g_i = g(t + c_explicit_i dt, Y_i)\n\
             y1 = y + dt sum_i (b_implicit_i f_i + b_explicit_i g_i)"
        }
        (Kind::Mk42, _) => {
            "D = I - a dt J;  D k_1 = dt f(y);  D k_2 = k_1\n\
             D k_3 = dt f(y + beta31 k_1 + beta32 k_2) + alpha32 k_2;  D k_4 = k_3 + alpha42 k_2\n\
             y1 = y + sum_i b_i k_i;  y(t + s dt) = y + sum_i k_i sum_j dense_ij s^j, with j from 1"
        }
        (Kind::Cros21, _) => {
            "(I - alpha1 dt J(y)) k_1 = dt f(y);  (I - alpha2 dt J(y + Re(a k_1))) k_2 = dt f(y + Re(c k_1))\n\
             y1 = y + Re sum_i b_i k_i;  y(t + s dt) = y + Re sum_i k_i sum_j dense_ij s^j, with j from 1"
        }
        (Kind::Cros2Optimal, _) => {
            "(I - alpha1 dt J(y)) k_1 = dt f(y)\n\
             (I - alpha2 dt J(y)) k_2 = dt f(y + Re(gamma21 k_1)) + pi21 dt J(y + Re(delta21 k_1)) k_1\n\
             y1 = y + Re sum_i b_i k_i;  y(t + s dt) = y + Re sum_i k_i sum_j dense_ij s^j, with j from 1"
        }
    }
}

/// What the table is and how to use it, as comment lines.
fn preamble(listing: &Listing, comment: &str) -> String {
    let table = listing.table;
    let digits = table.digits().map(|digits| format!("Refined to {digits} digits by superstiff's refine-coeffs."));
    let lines = [Some(table.headline()), table.source.clone(), digits, Some(formulas(listing).to_owned())];
    lines.iter().flatten().flat_map(|text| text.lines()).map(|line| format!("{comment} {line}\n")).collect()
}

pub(super) fn rust(listing: &Listing) -> String {
    let constants = |attribute: &str, entry: &str, literal: &dyn Fn(&str) -> String| {
        let constant = |array: &Array| {
            let kind =
                array.lengths.iter().rev().fold(entry.to_owned(), |inner, length| format!("[{inner}; {length}]"));
            let value = array.nested(["[", "]"], literal);
            format!("\n{attribute}pub const {}: {kind} = {value};\n", array.name.to_uppercase())
        };
        arrays(listing).iter().map(constant).collect::<String>()
    };
    let doubles = constants("#[allow(clippy::excessive_precision)]\n", "f64", &str::to_owned);
    let strings = constants("", "&str", &|entry| format!("\"{entry}\""));
    let module =
        format!("/// Every digit, for wider number types to parse.\npub mod digits {{{}}}\n", indented(&strings));
    format!("{}{doubles}\n{module}", preamble(listing, "//"))
}

fn indented(text: &str) -> String {
    text.lines().map(|line| if line.is_empty() { "\n".to_owned() } else { format!("    {line}\n") }).collect()
}

pub(super) fn c(listing: &Listing) -> String {
    let name = identifier(listing);
    let upper = name.to_uppercase();
    let definition = |array: &Array| {
        let lengths: String = array.lengths.iter().map(|length| format!("[{length}]")).collect();
        let value = array.nested(["{", "}"], |entry| format!("{upper}_C({entry})"));
        format!("\nstatic const {upper}_REAL {name}_{}{lengths} = {value};\n", array.name)
    };
    format!(
        "{}#ifndef {upper}_TABLE_H\n#define {upper}_TABLE_H\n\n\
         // For another type, define both macros first: as __float128 and x##Q, say.\n\
         #ifndef {upper}_REAL\n#define {upper}_REAL long double\n#define {upper}_C(x) x##L\n#endif\n{}\n#endif\n",
        preamble(listing, "//"),
        arrays(listing).iter().map(definition).collect::<String>(),
    )
}

pub(super) fn fortran(listing: &Listing) -> String {
    let literal = |entry: &String| {
        let end = entry.find('.').map_or(entry.len(), |point| entry.len().min(point + 1 + FORTRAN_PLACES));
        format!("{}_wp", &entry[..end])
    };
    let parameter = |Array { name, lengths, entries }: &Array| {
        let literals: Vec<String> = entries.iter().map(literal).collect();
        let list = literals.chunks(2).map(|pair| pair.join(", ")).collect::<Vec<_>>().join(", &\n    ");
        let shape = lengths.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
        let definition = match lengths.len() {
            0 => format!("{name} = {list}"),
            1 => format!("{name}({shape}) = [ &\n    {list}]"),
            _ => format!("{name}({shape}) = reshape([ &\n    {list}], &\n    [{shape}], order=[2, 1])"),
        };
        format!("\n  real(wp), parameter :: {definition}\n")
    };
    format!(
        "{}module {name}_table\n  use, intrinsic :: iso_fortran_env, only: wp => real128\n  implicit none\n  \
         private :: wp\n{}end module {name}_table\n",
        preamble(listing, "!"),
        arrays(listing).iter().map(parameter).collect::<String>(),
        name = identifier(listing),
    )
}

pub(super) fn julia(listing: &Listing) -> String {
    let field = |array: &Array| {
        let value = array.nested(["[", "]"], |entry| format!("parse(T, \"{entry}\")"));
        let value = if array.lengths.len() == 2 { format!("permutedims(reduce(hcat, {value}))") } else { value };
        format!("{} = {value},\n", array.name)
    };
    let fields = indented(&arrays(listing).iter().map(field).collect::<String>());
    let name = identifier(listing);
    format!("{}\n{name}_table(::Type{{T}} = BigFloat) where {{T}} = (\n{fields})\n", preamble(listing, "#"))
}

pub(super) fn python(listing: &Listing) -> String {
    let constant = |array: &Array| {
        let value = array.nested(["(", ")"], |entry| format!("Decimal(\"{entry}\")"));
        format!("{} = {value}\n", array.name.to_uppercase())
    };
    let constants: String = arrays(listing).iter().map(constant).collect();
    format!("{}\nfrom decimal import Decimal\n\n{constants}", preamble(listing, "#"))
}
