//! Constants that stay symbolic, so that a model can take new values without being read or compiled again.
//!
//! A parameter, and each constant that is computed from one, is a node of its own, whatever its value. The values live
//! in a second graph. Simplification may rely only on a value's [`Class`], and [`Graph::bind`] checks that each class
//! still holds. Anything that needs more, such as an index, calls [`Graph::fix`] first.
//!
//! A *variation* is a symbolic zero that is added to a constant, so that the graph can be differentiated by it. What is
//! computed from one never simplifies away.

use super::constants::MAX_EXACT_EXPONENT;
use super::graph::{Graph, Id, Node, ZERO};
use super::op::Op;
use crate::csv::Number;
use crate::model::{Map, Set};
use crate::real::Decimal;

/// The value of an override that can be a parameter: a decimal, or a quotient of two.
pub(crate) fn parameter_value(text: &str) -> Option<Number> {
    let decimal = |text: &str| {
        let is_plain = text.bytes().all(|c| c.is_ascii_digit() || b".eE+- ".contains(&c));
        text.parse::<Decimal>().ok().filter(|x| is_plain && x.exponent().abs() <= MAX_EXACT_EXPONENT)
    };
    let (numerator, denominator) = text.split_once('/').unwrap_or((text, "1"));
    Some(Number { numerator: decimal(numerator)?, denominator: Some(decimal(denominator).filter(|x| !x.is_zero())?) })
}

/// What the structure of a model may know about a value.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Class {
    /// −1, 0 or 1, which simplify away, and so are never symbolic.
    Unit(i32),
    Negative,
    Positive,
}

#[derive(Clone, Copy)]
enum Recipe {
    Parameter(usize),
    Variation(usize),
    Operation(Node),
}

#[derive(Clone, Default)]
pub(crate) struct Parameters {
    numbers: Vec<Option<Number>>,
    /// Each computation on parameters, in order, with its node and the class of its result.
    steps: Vec<(Recipe, Id, Class)>,
    /// The step of each symbolic node.
    symbolic: Map<Id, usize>,
    /// Symbolic exponents, which must not become whole numbers or 1/2.
    exponents: Set<Id>,
    /// The plain node that stands for a symbolic one whose value the structure depends on.
    fixed: Map<Id, Id>,
    fixed_numbers: Set<usize>,
    /// The variations, and the constants that are computed from them.
    varied: Set<Id>,
    /// A variation that the structure depends on, so that there is no derivative by it.
    pub fixed_variation: Option<usize>,
    values: Values,
}

/// The graph of the values, and the place in it of each constant that a step reads or gives.
#[derive(Clone, Default)]
struct Values {
    graph: Option<Box<Graph>>,
    places: Map<Id, Id>,
}

impl Values {
    /// `None` if the result is not a finite real number.
    fn compute(&mut self, model: &Graph, recipe: Recipe) -> Option<(Id, Class)> {
        let graph = self.graph.get_or_insert_with(|| Box::new(Graph::new()));
        let value = match recipe {
            Recipe::Parameter(k) => graph.number(model.parameters.numbers[k].as_ref()?),
            Recipe::Variation(_) => ZERO,
            Recipe::Operation(node) => {
                for id in model.reach(node.operands(), |id| !self.places.contains_key(&id)) {
                    let copy = graph.copy_constant(model, id, |operand| self.places[&operand]);
                    self.places.insert(id, copy);
                }
                graph.fold(node.map(|operand| self.places[&operand]))
            }
        };
        let class = match graph.small_integer(value) {
            Some(unit @ -1..=1) if unit == 0 || !model.parameters.varies(recipe) => Class::Unit(unit),
            _ if graph.sign(value).is_lt() => Class::Negative,
            _ => Class::Positive,
        };
        graph.constants.fault.take().is_none().then_some((value, class))
    }
}

impl Parameters {
    pub fn new(numbers: Vec<Option<Number>>) -> Self {
        Self { numbers, ..Self::default() }
    }

    /// Whether this one has a number, in whose place another may be bound.
    pub fn is_free(&self, k: usize) -> bool {
        self.is_number(k) && !self.fixed_numbers.contains(&k)
    }

    pub fn is_number(&self, k: usize) -> bool {
        self.numbers.get(k).is_some_and(Option::is_some)
    }

    pub fn is_symbolic(&self, id: Id) -> bool {
        !self.symbolic.is_empty() && self.symbolic.contains_key(&id)
    }

    pub fn is_varied(&self, id: Id) -> bool {
        !self.varied.is_empty() && self.varied.contains(&id)
    }

    fn varies(&self, recipe: Recipe) -> bool {
        match recipe {
            Recipe::Parameter(_) => false,
            Recipe::Variation(_) => true,
            Recipe::Operation(node) => node.operands().iter().any(|&operand| self.is_varied(operand)),
        }
    }

    /// The plain node that has taken the place of this one, or else the node itself.
    pub fn current(&self, id: Id) -> Id {
        if self.fixed.is_empty() { id } else { *self.fixed.get(&id).unwrap_or(&id) }
    }

    pub(super) fn presumes_zero(&self) -> bool {
        self.values.graph.as_ref().is_some_and(|graph| graph.presumes_zero())
    }

    /// The graph and the node that hold a symbolic constant's value.
    pub fn value(&self, id: Id) -> Option<(&Graph, Id)> {
        let graph = self.values.graph.as_deref().filter(|_| self.is_symbolic(id))?;
        Some((graph, self.values.places[&id]))
    }
}

impl Graph {
    /// The node of parameter number `k`, which must be asked for only once.
    pub fn parameter(&mut self, k: usize) -> Id {
        self.record(Recipe::Parameter(k)).expect("a quotient of two decimals is finite")
    }

    /// The node of variation number `k`, which must be asked for only once.
    pub fn variation(&mut self, k: usize) -> Id {
        self.record(Recipe::Variation(k)).expect("zero is finite")
    }

    /// A constant whose sign is to decide something. If it is a varied zero, the least change would decide otherwise.
    pub fn decisive(&mut self, id: Id) -> Id {
        if self.parameters.is_varied(id) && self.sign(id).is_eq() { self.fix(id) } else { id }
    }

    /// The result of an operation on constants, of which at least one is symbolic.
    pub(super) fn fold_symbolic(&mut self, node: Node) -> Id {
        if node.op == Op::Mul && node.operands().contains(&ZERO) {
            return ZERO;
        }
        let id = self.record(Recipe::Operation(node)).unwrap_or_else(|| {
            // With plain operands the operation fails again, and leaves its fault here.
            let plain = node.map(|operand| self.fix(operand));
            self.fold(plain)
        });
        self.index.folded.insert(node, id);
        id
    }

    fn record(&mut self, recipe: Recipe) -> Option<Id> {
        let mut values = std::mem::take(&mut self.parameters.values);
        let computed = values.compute(self, recipe);
        self.parameters.values = values;
        let (value, class) = computed?;
        let varies = self.parameters.varies(recipe);
        let id = match (class, recipe) {
            (Class::Unit(unit), _) if !varies => self.integer(unit),
            (_, Recipe::Parameter(_) | Recipe::Variation(_)) => self.new_fraction(Default::default()),
            (_, Recipe::Operation(node)) => self.push(node),
        };
        self.parameters.varied.extend(varies.then_some(id));
        if varies || !matches!(class, Class::Unit(_)) {
            self.parameters.symbolic.insert(id, self.parameters.steps.len());
            self.parameters.values.places.insert(id, value);
            self.show_parameter(recipe, id);
        }
        self.parameters.steps.push((recipe, id, class));
        Some(id)
    }

    /// A parameter's own node is a fraction, so the graph can be read with no knowledge of parameters.
    fn show_parameter(&mut self, recipe: Recipe, id: Id) {
        if let Recipe::Parameter(_) = recipe
            && let Some(value) = self.exact(id)
        {
            self.set_fraction(id, value);
        }
    }

    /// The plain node of a constant. The parameters in it can no longer take other values.
    pub fn fix(&mut self, root: Id) -> Id {
        if !self.parameters.is_symbolic(root) {
            return root;
        }
        let is_open = |id| self.parameters.is_symbolic(id) && self.parameters.current(id) == id;
        for id in self.reach(&[root], is_open) {
            let plain = match self.parameters.steps[self.parameters.symbolic[&id]].0 {
                Recipe::Operation(node) => self.fold(node),
                Recipe::Variation(k) => {
                    self.parameters.fixed_variation.get_or_insert(k);
                    ZERO
                }
                Recipe::Parameter(k) => {
                    self.parameters.fixed_numbers.insert(k);
                    self.parameters.numbers[k].clone().map_or(id, |number| self.number(&number))
                }
            };
            self.parameters.fixed.insert(id, plain);
        }
        self.parameters.current(root)
    }

    /// A constant as an exponent. It stays symbolic unless its value makes the power a product or a root.
    pub(super) fn exponent(&mut self, id: Id) -> Id {
        if self.parameters.is_varied(id) {
            return id;
        }
        if self.is_special_exponent(id) {
            return self.fix(id);
        }
        self.parameters.exponents.extend(self.parameters.is_symbolic(id).then_some(id));
        id
    }

    fn is_special_exponent(&self, id: Id) -> bool {
        let is_special = |(graph, id): (&Graph, Id)| graph.small_integer(id).is_some() || graph.is_half(id);
        self.parameters.value(id).is_some_and(is_special)
    }

    /// Gives the parameters new values, or returns `false` and spoils the graph if they need another structure.
    /// Those that are not free must keep theirs.
    #[must_use]
    pub fn bind(&mut self, numbers: Vec<Option<Number>>) -> bool {
        self.parameters.numbers = numbers;
        let mut values = Values::default();
        for &(recipe, id, class) in &self.parameters.steps {
            match values.compute(self, recipe) {
                Some((value, found)) if found == class => values.places.insert(id, value),
                _ => return false,
            };
        }
        self.parameters.values = values;
        for step in 0..self.parameters.steps.len() {
            let (recipe, id, _) = self.parameters.steps[step];
            if self.parameters.is_symbolic(id) {
                self.show_parameter(recipe, id);
            }
        }
        !self.parameters.exponents.iter().any(|&id| self.is_special_exponent(id))
    }
}
