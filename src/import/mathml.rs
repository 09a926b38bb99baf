//! MathML to formulas.

use std::collections::HashMap;

use roxmltree::Node;

use super::Fault::{Invalid, Limit, Unknown, Unsupported};
use super::Result;
use super::expr::{Expr, Op};
use super::hierarchy::Element;
use super::network::{Kind, Stated};
use super::read::{LOCAL_LISTS, Reader};
use super::xml::{attribute, child, elements, members, place, required, tag};

const MAX_DEPTH: usize = 1000;
/// Of all formulas, with their functions written out.
const MAX_TERMS: usize = 10_000_000;
/// A text counts as further terms each time that it is read, so that long names and numbers cannot be multiplied.
const BYTES_PER_TERM: usize = 256;
const SYMBOLS: &str = "http://www.sbml.org/sbml/symbols/";
/// The value that SBML level 3 fixes, which is not today's.
const AVOGADRO: &str = "6.02214179e23";

/// Functions of one argument, by their names in MathML and in a model.
pub const FUNCTIONS: [(&str, &str); 23] = [
    ("abs", "abs"),
    ("exp", "exp"),
    ("ln", "ln"),
    ("floor", "floor"),
    ("ceiling", "ceil"),
    ("sin", "sin"),
    ("cos", "cos"),
    ("tan", "tan"),
    ("sec", "sec"),
    ("csc", "csc"),
    ("cot", "cot"),
    ("sinh", "sinh"),
    ("cosh", "cosh"),
    ("tanh", "tanh"),
    ("sech", "sech"),
    ("csch", "csch"),
    ("coth", "coth"),
    ("arcsin", "asin"),
    ("arccos", "acos"),
    ("arctan", "atan"),
    ("arcsinh", "asinh"),
    ("arccosh", "acosh"),
    ("arctanh", "atanh"),
];
/// Those that are another function of the reciprocal.
const OF_RECIPROCAL: [(&str, &str); 6] = [
    ("arcsec", "acos"),
    ("arccsc", "asin"),
    ("arccot", "atan"),
    ("arcsech", "acosh"),
    ("arccsch", "asinh"),
    ("arccoth", "atanh"),
];
const RELATIONS: [(&str, &str); 4] = [("lt", "<"), ("leq", "<="), ("gt", ">"), ("geq", ">=")];

/// The names that hide those of the model.
#[derive(Default)]
struct Scope<'a> {
    parameters: HashMap<&'a str, Element<'a>>,
    arguments: HashMap<String, Expr>,
}

fn text(node: Node) -> String {
    node.children().filter(Node::is_text).filter_map(|part| part.text()).collect::<String>().trim().to_owned()
}

/// The one formula inside an element.
fn only_child<'a>(parent: Element<'a>) -> Result<Element<'a>> {
    match elements(parent.node).collect::<Vec<_>>()[..] {
        [node] => Ok(parent.beside(node)),
        _ => Err(Invalid.at(place(parent.node), format!("<{}> must hold one formula", tag(parent.node)))),
    }
}

fn without_semantics(mut element: Element) -> Element {
    while let Some(inner) = elements(element.node).next().filter(|_| tag(element.node) == "semantics") {
        element = element.beside(inner);
    }
    element
}

impl<'a> Reader<'a> {
    /// The formula of an element, if it has one.
    pub fn math(&mut self, owner: Element<'a>) -> Result<Option<Stated>> {
        let is_filled = |&math: &Node| elements(math).next().is_some();
        let Some(math) = child(owner.node, "math").filter(is_filled) else { return Ok(None) };
        let mut scope = Scope::default();
        for parameter in LOCAL_LISTS.iter().flat_map(|list| members(owner.node, list)).map(|node| owner.beside(node)) {
            let id = required(parameter.node, "id")?;
            if !self.hierarchy.is_deleted(parameter) && scope.parameters.insert(id, parameter).is_some() {
                return Err(Invalid.at(place(parameter.node), format!("two elements have the identifier `{id}`")));
            }
        }
        let expr = self.formula(only_child(owner.beside(math))?, &scope, 0)?;
        self.terms += expr.size() + owner.node.range().len() / BYTES_PER_TERM;
        Ok(Some(Stated { expr, place: place(owner.node) }))
    }

    fn formula(&mut self, element: Element<'a>, scope: &Scope<'a>, depth: usize) -> Result<Expr> {
        let element = without_semantics(element);
        let (node, place) = (element.node, place(element.node));
        let too_deep =
            || Limit.at(place, format!("a function calls itself, or a formula nests beyond the limit of {MAX_DEPTH}"));
        if depth > MAX_DEPTH {
            return Err(too_deep());
        }
        let expr = match tag(node) {
            "apply" => self.apply(element, scope, depth + 1)?,
            "piecewise" => self.piecewise(element, scope, depth + 1)?,
            "cn" => number(node)?,
            "ci" => self.value(element, scope)?,
            "csymbol" => match symbol(node)? {
                "time" => Op::Time.leaf().over(self.scales[element.instance].time.clone()),
                "avogadro" => Expr::number(AVOGADRO),
                other => return Err(Unsupported.at(place, format!("the symbol `{other}` is not supported as a value"))),
            },
            name @ ("true" | "false") => Op::Truth(name == "true").leaf(),
            "pi" => Op::Pi.leaf(),
            "exponentiale" => Op::Call("exp").of([Expr::number("1")]),
            "infinity" => Op::Infinity.leaf(),
            "notanumber" => Op::Undefined.leaf(),
            other => return Err(Unsupported.at(place, format!("<{other}> is not supported as a value"))),
        };
        self.terms += 1;
        if self.terms.saturating_add(expr.size()) > 2 * MAX_TERMS {
            let message =
                format!("the formulas, with their functions written out, pass the limit of {MAX_TERMS} terms");
            return Err(Limit.at(place, message));
        }
        if expr.depth() > 2 * MAX_DEPTH { Err(too_deep()) } else { Ok(expr) }
    }

    fn element(&self, name: Element<'a>, scope: &Scope<'a>) -> Result<Element<'a>> {
        let id = text(name.node);
        scope.parameters.get(&*id).map_or_else(|| self.hierarchy.find(name, &id), |&local| Ok(local))
    }

    fn value(&self, name: Element<'a>, scope: &Scope<'a>) -> Result<Expr> {
        if let Some(argument) = scope.arguments.get(&text(name.node)) {
            return Ok(argument.clone());
        }
        let element = self.element(name, scope)?;
        let (index, factor) = self.quantity(element, name)?;
        let value = Op::Value(index).leaf().over(factor);
        if self.network.quantities[index].kind != Kind::Reaction {
            return Ok(value);
        }
        // A rate that comes from outside a submodel is not converted to the submodel's units.
        let scale = &self.scales[self.hierarchy.around(name, self.hierarchy.survivor(element).0)];
        Ok(value.times(scale.time.clone()).over(scale.extent.clone()))
    }

    fn piecewise(&mut self, element: Element<'a>, scope: &Scope<'a>, depth: usize) -> Result<Expr> {
        let (mut result, pieces) = (Op::Undefined.leaf(), elements(element.node).collect::<Vec<_>>());
        if pieces.len() > MAX_DEPTH {
            return Err(Limit.at(place(element.node), format!("<piecewise> passes the limit of {MAX_DEPTH} pieces")));
        }
        let is_otherwise = |piece: &&Node| tag(**piece) == "otherwise";
        let ordered =
            pieces.iter().filter(is_otherwise).chain(pieces.iter().rev().filter(|piece| !is_otherwise(piece)));
        for (k, &piece) in ordered.enumerate() {
            result = match (tag(piece), &self.formulas(element, elements(piece), scope, depth)?[..]) {
                ("otherwise", [value]) if k == 0 => value.clone(),
                ("piece", [value, condition]) => Op::If.of([condition.clone().condition(), value.clone(), result]),
                _ => {
                    let message = "<piecewise> holds pieces of a value and a condition, and at most one <otherwise>";
                    return Err(Invalid.at(place(piece), message));
                }
            };
        }
        Ok(result)
    }

    fn formulas(
        &mut self,
        parent: Element<'a>,
        nodes: impl Iterator<Item = Node<'a, 'a>>,
        scope: &Scope<'a>,
        depth: usize,
    ) -> Result<Vec<Expr>> {
        nodes.map(|node| self.formula(parent.beside(node), scope, depth)).collect()
    }

    fn apply(&mut self, element: Element<'a>, scope: &Scope<'a>, depth: usize) -> Result<Expr> {
        let mut parts = elements(element.node);
        let head = parts.next().ok_or_else(|| Invalid.at(place(element.node), "<apply> is empty"))?;
        let qualifier = match tag(head) {
            "root" => child(element.node, "degree"),
            "log" => child(element.node, "logbase"),
            _ => None,
        };
        let operands = self.formulas(element, parts.filter(|&part| Some(part) != qualifier), scope, depth)?;
        let qualifier =
            qualifier.map(|node| self.formula(only_child(element.beside(node))?, scope, depth)).transpose()?;
        let time = self.scales[element.instance].time.clone();
        match tag(head) {
            "ci" => self.call(element.beside(head), operands, depth),
            // Some programs write brackets in this way.
            "apply" if operands.is_empty() => self.formula(element.beside(head), scope, depth),
            "csymbol" => match (symbol(head)?, &operands[..]) {
                ("delay", [value, lag]) => Ok(Op::Delay.of([value.clone(), lag.clone().times(time)])),
                ("rateOf", [value]) if let Some(rate) = rate(value) => Ok(rate.times(time)),
                ("delay", _) => Err(Invalid.at(place(head), "`delay` takes a value and a lag")),
                ("rateOf", _) => Err(Invalid.at(place(head), "`rateOf` takes one identifier")),
                (other, _) => Err(Unsupported.at(place(head), format!("the function `{other}` is not supported"))),
            },
            _ if operands.len() > MAX_DEPTH && tag(head) == "xor" => {
                Err(Limit.at(place(head), format!("<xor> passes the limit of {MAX_DEPTH} operands")))
            }
            _ => operation(head, operands, qualifier),
        }
    }

    /// Functions are written out, since they may take and give conditions, and hold delays.
    fn call(&mut self, name: Element<'a>, operands: Vec<Expr>, depth: usize) -> Result<Expr> {
        let (id, place) = (text(name.node), place(name.node));
        let function = self.hierarchy.survivor(self.hierarchy.find(name, &id)?).0;
        self.terms += function.node.range().len() / BYTES_PER_TERM;
        let is_function = tag(function.node) == "functionDefinition" && !self.hierarchy.is_deleted(function);
        let lambda = child(function.node, "math").filter(|_| is_function).and_then(|math| elements(math).next());
        let lambda = lambda.map(|node| without_semantics(function.beside(node)).node).filter(|&it| tag(it) == "lambda");
        let (variables, body): (Vec<_>, Vec<_>) =
            lambda.into_iter().flat_map(elements).partition(|&it| tag(it) == "bvar");
        let [body] = body[..] else {
            return Err(Unknown.at(place, format!("`{id}` is not a function with a formula")));
        };
        if variables.len() != operands.len() {
            return Err(
                Invalid.at(place, format!("`{id}` takes {} arguments, not {}", variables.len(), operands.len()))
            );
        }
        let names = variables.into_iter().map(|variable| Ok(text(only_child(function.beside(variable))?.node)));
        let arguments =
            names.zip(operands).map(|(name, value)| name.map(|name| (name, value))).collect::<Result<_>>()?;
        self.formula(function.beside(body), &Scope { arguments, ..Scope::default() }, depth)
    }
}

/// The rate of an identifier, which may stand over its conversion factor.
fn rate(value: &Expr) -> Option<Expr> {
    match (value.op(), value.operands()) {
        (&Op::Value(index), _) => Some(Op::Rate(index).leaf()),
        (Op::Divide, [value, divisor]) => {
            let (rate, growth) = (rate(value)?, rate(divisor)?.times(value.clone()).over(divisor.clone()));
            Some(rate.minus(growth).over(divisor.clone()))
        }
        _ => None,
    }
}

fn symbol<'a>(node: Node<'a, 'a>) -> Result<&'a str> {
    required(node, "definitionURL").map(|address| address.strip_prefix(SYMBOLS).unwrap_or(address))
}

fn number(node: Node) -> Result<Expr> {
    let mut parts = vec![String::new()];
    for part in node.children() {
        match parts.last_mut() {
            Some(last) if part.is_text() => *last += part.text().unwrap_or_default(),
            _ => parts.extend(part.is_element().then(String::new)),
        }
    }
    let parts: Vec<_> = parts.iter().map(|part| part.trim()).collect();
    if let Some(base) = attribute(node, "base").filter(|&base| base != "10") {
        return Err(Unsupported.at(place(node), format!("a number in base {base} is not supported")));
    }
    let kind = attribute(node, "type").unwrap_or("real");
    let value = match (kind, &parts[..]) {
        ("real" | "integer", [digits]) => Expr::decimal(digits),
        ("e-notation", [mantissa, exponent]) => Expr::decimal(&format!("{mantissa}e{exponent}")),
        ("rational", [above, below]) => Expr::decimal(above).zip(Expr::decimal(below)).map(|(a, b)| a.over(b)),
        _ => None,
    };
    value.ok_or_else(|| Invalid.at(place(node), format!("`{}` is not a number of the type {kind}", parts.join(" "))))
}

fn operation(head: Node, operands: Vec<Expr>, qualifier: Option<Expr>) -> Result<Expr> {
    let name = tag(head);
    let find = |table: &[(&str, &'static str)]| table.iter().find(|row| row.0 == name).map(|row| row.1);
    let (call, whole) = (|function, x: &Expr| Op::Call(function).of([x.clone()]), Expr::number);
    let conditions = || operands.iter().cloned().map(Expr::condition);
    let chain =
        |op: Op| Op::And.over(operands.windows(2).map(|pair| op.clone().of(pair)).collect(), Op::Truth(true).leaf());
    let quotient = |a: &Expr, b: &Expr| {
        let exact = a.clone().over(b.clone());
        Op::If.of([Op::Compare("<").of([exact.clone(), whole("0")]), call("ceil", &exact), call("floor", &exact)])
    };
    Ok(match (name, &operands[..]) {
        ("plus", _) => Op::Sum.over(operands, whole("0")),
        ("times", _) => Op::Product.over(operands, whole("1")),
        ("minus", [a]) => a.clone().negated(),
        ("minus", [a, b]) => a.clone().minus(b.clone()),
        ("divide", [_, _]) => Op::Divide.of(operands),
        ("power", [_, _]) => Op::Power.of(operands),
        ("quotient", [a, b]) => quotient(a, b),
        ("rem", [a, b]) => a.clone().minus(b.clone().times(quotient(a, b))),
        ("factorial", [_]) => Op::Factorial.of(operands),
        ("min", [_, ..]) => Op::Call("min").over(operands, whole("0")),
        ("max", [_, ..]) => Op::Call("max").over(operands, whole("0")),
        ("root", [x]) => match qualifier.filter(|degree| !degree.is("2")) {
            None => call("sqrt", x),
            Some(degree) if degree.is("3") => call("cbrt", x),
            Some(degree) => Op::Power.of([x.clone(), whole("1").over(degree)]),
        },
        ("log", [x]) => match qualifier.filter(|base| !base.is("10")) {
            None => call("log10", x),
            Some(base) => call("ln", x).over(call("ln", &base)),
        },
        ("and", _) => Op::And.over(conditions().collect(), Op::Truth(true).leaf()),
        ("or", _) => Op::Or.over(conditions().collect(), Op::Truth(false).leaf()),
        ("xor", _) => {
            let differ = |a, b: Expr| Op::If.of([a, Op::Not.of([b.clone()]), b]);
            conditions().reduce(differ).unwrap_or(Op::Truth(false).leaf())
        }
        ("not", [a]) => Op::Not.of([a.clone().condition()]),
        ("implies", [a, b]) => Op::Or.of([Op::Not.of([a.clone().condition()]), b.clone().condition()]),
        ("eq", [_, ..]) => chain(Op::Equal),
        ("neq", [_, _]) => Op::Not.of([chain(Op::Equal)]),
        (_, [_, ..]) if let Some(relation) = find(&RELATIONS) => chain(Op::Compare(relation)),
        (_, [x]) if let Some(function) = find(&FUNCTIONS) => call(function, x),
        (_, [x]) if let Some(function) = find(&OF_RECIPROCAL) => call(function, &whole("1").over(x.clone())),
        _ => {
            let message = format!("<{name}> with {} operands is not supported", operands.len());
            return Err(Unsupported.at(place(head), message));
        }
    })
}
