//! Candidate conditions in named groups, and how closely a table meets them.

use rug::Float;

use super::EXACT;
use super::graph::{Graph, Node, precision};
use crate::tables::number::log10_abs;

/// Entries smaller than this count as this large when their rounding is estimated: a printed zero may be 10⁻¹⁶.
const SMALL_ENTRY: f64 = 0.1;

/// log₁₀ of the miss beyond which a lone condition does not count as met. In a rough table, rounding can excuse so
/// much of one sensitive condition that it would be met by chance.
const LONE_MISS: f64 = -3.0;

/// log₁₀ of the sensitivity up to which it excuses an optional condition, unless the required ones miss by as much.
const LARGEST_EXCUSE: f64 = 4.0;

/// One equation: `residual = 0`.
#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub label: String,
    pub residual: Node,
}

/// When the conditions of a group are imposed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Always: the table claims them.
    Required,
    /// Each one that the table meets.
    EachIfMet,
    /// All of them, if the table meets all.
    AllIfMet,
    /// Those before the first that the table misses.
    WhileMet,
    /// Never: they compare the entries with what else the file says, such as its nodes.
    Stated,
}

/// Conditions that make up one property.
#[derive(Clone, Debug)]
pub(crate) struct Group {
    /// The part of the table that they are about, such as `b`.
    pub subject: &'static str,
    pub property: String,
    /// The order of the trees, if they are order conditions.
    pub order: Option<u32>,
    pub role: Role,
    /// Whether a small table may meet them without being designed to, so that a change of design may give them up.
    pub is_incidental: bool,
    pub conditions: Vec<Condition>,
}

impl Group {
    pub fn title(&self) -> String {
        let order = self.order.map(|order| format!(" of order {order}")).unwrap_or_default();
        format!("{}: {}{order}", self.subject, self.property)
    }
}

/// A quantity that can be pinned.
#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub name: String,
    pub node: Node,
    /// Which unknown it is, if it is one.
    pub unknown: Option<usize>,
}

/// Everything that a table might meet.
pub(crate) struct Conditions {
    pub graph: Graph,
    pub groups: Vec<Group>,
    /// The name of each unknown.
    pub names: Vec<String>,
    /// Unknowns come first, then other quantities such as row sums.
    pub parameters: Vec<Parameter>,
}

/// log₁₀ of a residual.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Miss {
    pub absolute: f64,
    /// Divided by the most that relative changes of 1 in the entries could do, to first order.
    pub relative: f64,
}

impl Miss {
    pub const NONE: Self = Self { absolute: f64::NEG_INFINITY, relative: f64::NEG_INFINITY };

    pub fn worst(misses: &[Self]) -> Self {
        misses.iter().fold(Self::NONE, |a, b| Self {
            absolute: a.absolute.max(b.absolute),
            relative: a.relative.max(b.relative),
        })
    }
}

impl Conditions {
    /// No conditions yet, on unknowns with these names.
    pub fn new(names: Vec<String>) -> Self {
        Self { graph: Graph::new(names.len()), groups: Vec::new(), names, parameters: Vec::new() }
    }

    /// Adds a property that is kept if the table has it.
    pub fn add_property(&mut self, subject: &'static str, property: String, residuals: Vec<Node>) {
        self.add(subject, property, (Role::AllIfMet, false), residuals);
    }

    /// Adds conditions that are kept as far as the table meets them, unless its design is changed.
    pub fn add_incidental(&mut self, subject: &'static str, property: &str, role: Role, residuals: Vec<Node>) {
        self.add(subject, property.to_owned(), (role, true), residuals);
    }

    pub fn add(
        &mut self,
        subject: &'static str,
        property: String,
        (role, is_incidental): (Role, bool),
        residuals: Vec<Node>,
    ) {
        if residuals.is_empty() {
            return;
        }
        let conditions = residuals.into_iter().map(|residual| Condition { label: property.clone(), residual });
        let conditions = conditions.collect();
        self.groups.push(Group { subject, property, order: None, role, is_incidental, conditions });
    }

    /// The conditions that the table claims.
    pub fn required(&self) -> Vec<Node> {
        let groups = self.groups.iter().filter(|group| group.role == Role::Required);
        groups.flat_map(|group| &group.conditions).map(|condition| condition.residual).collect()
    }

    /// The miss of each condition of each group.
    pub fn misses(&self, x: &[Float]) -> Vec<Vec<Miss>> {
        let all = self.groups.iter().flat_map(|group| &group.conditions).map(|condition| condition.residual);
        let mut misses = measure(&self.graph, all.collect(), x).into_iter().map(|(miss, _)| miss);
        self.groups.iter().map(|group| misses.by_ref().take(group.conditions.len()).collect()).collect()
    }

    /// The required condition with the largest relative miss, in words.
    pub fn worst_required(&self, misses: &[Vec<Miss>]) -> (String, Miss) {
        let required = self.groups.iter().zip(misses).filter(|(group, _)| group.role == Role::Required);
        required
            .flat_map(|(group, misses)| group.conditions.iter().zip(misses).map(move |(c, miss)| (group, c, *miss)))
            .max_by(|a, b| a.2.relative.total_cmp(&b.2.relative))
            .map_or((String::new(), Miss::NONE), |(group, condition, miss)| {
                (format!("{} ({})", condition.label, group.title()), miss)
            })
    }

    /// For each group, the conditions to impose: those required, and those whose relative miss is within `slack`.
    /// Unless the table is `precise`, single conditions could be met by chance, so only whole groups count.
    pub fn met(&self, misses: &[Vec<Miss>], slack: f64, precise: bool) -> Vec<Vec<Node>> {
        let required = self.groups.iter().zip(misses).filter(|(group, _)| group.role == Role::Required);
        let most =
            required.map(|(_, misses)| Miss::worst(misses).absolute + 2.0).fold(slack + LARGEST_EXCUSE, f64::max);
        let within = |miss: &Miss, slack: f64| miss.relative <= slack && miss.absolute <= most;
        let choose = |(group, misses): (&Group, &Vec<Miss>)| {
            let worst = Miss::worst(misses);
            let all = within(&worst, slack) && (misses.len() > 1 || worst.absolute <= LONE_MISS);
            let leading = misses.iter().take_while(|miss| within(miss, slack) && miss.absolute <= LONE_MISS).count();
            let is_met = |&index: &usize| match group.role {
                Role::Required => true,
                Role::EachIfMet => all || within(&misses[index], if precise { slack } else { EXACT }),
                Role::AllIfMet => all,
                Role::WhileMet => index < leading,
                Role::Stated => false,
            };
            (0..misses.len()).filter(is_met).map(|index| group.conditions[index].residual).collect()
        };
        self.groups.iter().zip(misses).map(choose).collect()
    }
}

/// The miss of each residual at `x`, with its gradient.
pub(crate) fn measure(graph: &Graph, residuals: Vec<Node>, x: &[Float]) -> Vec<(Miss, Vec<f64>)> {
    let equations = graph.equations(residuals);
    let point = equations.at(x, precision(x));
    let sizes: Vec<f64> = x.iter().map(|entry| entry.to_f64().abs().max(SMALL_ENTRY)).collect();
    let miss = |(value, row): (Float, Vec<f64>)| {
        let absolute = log10_abs(&value);
        // Huge entries could explain any miss, yet a condition that is off by 1 is not met.
        let excuse = if absolute < 0.0 { reach(&row, &sizes).log10() } else { 0.0 };
        (Miss { absolute, relative: absolute - excuse }, row)
    };
    equations.values(&point).into_iter().zip(equations.jacobian(&point)).map(miss).collect()
}

/// The most that relative changes of 1 in the entries `x` could do to a condition with this gradient.
pub(super) fn reach(gradient: &[f64], x: &[f64]) -> f64 {
    let reach: f64 = gradient.iter().zip(x).map(|(slope, x)| slope.abs() * x.abs().max(SMALL_ENTRY)).sum();
    if reach.is_finite() { reach.max(SMALL_ENTRY) } else { 1.0 }
}

/// The imposed conditions in words, a line for each property. `rename` gives each subject's key.
pub(crate) fn summarize(
    groups: &[Group],
    imposed: &[Vec<Node>],
    rename: &dyn Fn(&'static str) -> &'static str,
) -> Vec<String> {
    let counted: Vec<(&Group, usize)> = groups.iter().zip(imposed.iter().map(Vec::len)).collect();
    let runs = counted.chunk_by(|(a, _), (b, _)| a.subject == b.subject && a.property == b.property);
    let describe = |run: &[(&Group, usize)]| {
        let count = |run: &[(&Group, usize)]| run.iter().map(|(_, count)| count).sum::<usize>();
        let (first, mut parts) = (run[0].0, Vec::new());
        if first.order.is_none() {
            parts.extend((count(run) > 0 && !first.property.is_empty()).then(|| format!("({})", count(run))));
        } else {
            let (whole, rest) = run.split_at(run.iter().take_while(|(group, n)| *n == group.conditions.len()).count());
            let order = |group: &Group| group.order.unwrap_or_default();
            parts.extend(whole.last().map(|(last, _)| format!("to order {} ({})", order(last), count(whole))));
            for (group, count) in rest.iter().filter(|(_, count)| *count > 0) {
                parts.push(format!("of order {} ({count} of {})", order(group), group.conditions.len()));
            }
        }
        (!parts.is_empty()).then(|| format!("{}: {} {}", rename(first.subject), first.property, parts.join(", ")))
    };
    runs.filter_map(describe).collect()
}
