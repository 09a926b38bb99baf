//! A table of coefficients in memory.

use rug::Float;

use super::number::Number;
use super::solver::{Pin, Start};

/// The formula that a table's coefficients go into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Rosenbrock,
    /// Novikov's (4,2)-method.
    Mk42,
    /// Limonov's complex scheme, with a Jacobian for each stage.
    Cros21,
    /// Shirkov's complex scheme, with a second Jacobian on the right-hand side.
    Cros2Optimal,
    /// A Runge–Kutta method.
    Butcher,
    /// An implicit and an explicit Runge–Kutta method, each for its part of `f`.
    Imex,
}

/// The keys of a table's standard form, or of one half of a pair.
pub(crate) struct Half {
    pub a: &'static str,
    pub c: &'static str,
    /// In the order of [`Weights::ALL`].
    pub weights: [&'static str; 4],
    /// The step's weights less the embedded ones, which may stand in place of those.
    pub error: &'static str,
}

pub(super) const WHOLE: Half = Half { a: "a", c: "c", weights: ["b", "b_embedded", "b_low", "dense"], error: "e" };
pub(super) const PAIR: [Half; 2] = [
    Half {
        a: "a_implicit",
        c: "c_implicit",
        weights: ["b_implicit", "b_embedded_implicit", "b_low_implicit", "dense_implicit"],
        error: "e_implicit",
    },
    Half {
        a: "a_explicit",
        c: "c_explicit",
        weights: ["b_explicit", "b_embedded_explicit", "b_low_explicit", "dense_explicit"],
        error: "e_explicit",
    },
];

impl Half {
    pub fn key(&self, weights: Weights) -> &'static str {
        self.weights[weights as usize]
    }
}

/// The ways in which a table combines its stages. Each has its own order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Weights {
    Step,
    Embedded,
    /// A second embedded solution of lower order, as in Dormand and Prince's 8(5,3).
    Low,
    Dense,
}

impl Weights {
    pub const ALL: [Self; 4] = [Self::Step, Self::Embedded, Self::Low, Self::Dense];
}

impl Kind {
    pub const ALL: [Self; 6] =
        [Self::Rosenbrock, Self::Butcher, Self::Imex, Self::Mk42, Self::Cros21, Self::Cros2Optimal];

    /// The value of `kind` in a file.
    pub fn key(self) -> &'static str {
        match self {
            Self::Rosenbrock => "rosenbrock",
            Self::Mk42 => "mk42",
            Self::Cros21 => "cros2_1",
            Self::Cros2Optimal => "cros2_optimal",
            Self::Butcher => "butcher",
            Self::Imex => "imex",
        }
    }

    pub fn is_runge_kutta(self) -> bool {
        matches!(self, Self::Butcher | Self::Imex)
    }

    pub fn halves(self) -> &'static [Half] {
        if self == Self::Imex { &PAIR } else { &[WHOLE] }
    }

    /// The highest order that a table may claim. The conditions of index 1 and those of a pair grow more than
    /// fourfold in number with each order, and the formulas of the last three kinds allow no more.
    pub fn most_order(self) -> u32 {
        match self {
            Self::Butcher => 10,
            Self::Rosenbrock | Self::Imex => 7,
            Self::Mk42 | Self::Cros21 | Self::Cros2Optimal => 4,
        }
    }

    /// The keys that hold one number each.
    pub fn scalars(self) -> &'static [&'static str] {
        match self {
            Self::Rosenbrock => &["gamma"],
            Self::Mk42 => &["a", "beta31", "beta32", "alpha32", "alpha42"],
            Self::Cros21 => &["alpha1", "alpha2", "c", "a"],
            Self::Cros2Optimal => &["alpha1", "alpha2", "gamma21", "delta21", "pi21"],
            Self::Butcher | Self::Imex => &[],
        }
    }

    /// Real numbers in each coefficient: 2 where they are complex.
    pub fn width(self) -> usize {
        if matches!(self, Self::Cros21 | Self::Cros2Optimal) { 2 } else { 1 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    Scalar,
    Vector,
    /// A square matrix whose rows end before the diagonal, on it, or at the last column.
    Triangle,
    Rectangle,
}

/// The numbers under one key. A scalar or vector is one row, and a complex number is two neighbours in a row.
#[derive(Clone, Debug)]
pub(crate) struct Block<T> {
    pub key: &'static str,
    pub shape: Shape,
    pub rows: Vec<Vec<T>>,
}

impl<T> Block<T> {
    pub fn scalar(key: &'static str, value: T) -> Self {
        Self::vector(key, vec![value]).shaped(Shape::Scalar)
    }

    pub fn vector(key: &'static str, entries: Vec<T>) -> Self {
        Self { key, shape: Shape::Vector, rows: vec![entries] }
    }

    pub fn triangle(key: &'static str, rows: Vec<Vec<T>>) -> Self {
        Self { key, shape: Shape::Triangle, rows }
    }

    pub fn rectangle(key: &'static str, rows: Vec<Vec<T>>) -> Self {
        Self { key, shape: Shape::Rectangle, rows }
    }

    pub fn shaped(self, shape: Shape) -> Self {
        Self { shape, ..self }
    }
}

/// All the numbers of a table, or something for each of them.
#[derive(Clone, Debug)]
pub(crate) struct Blocks<T>(pub Vec<Block<T>>);

impl<T> Blocks<T> {
    /// The rows under a key; none if the table lacks it.
    pub fn rows(&self, key: &str) -> &[Vec<T>] {
        self.0.iter().find(|block| block.key == key).map_or(&[], |block| &block.rows)
    }

    /// The entries of a scalar or vector; none if the table lacks it.
    pub fn row(&self, key: &str) -> &[T] {
        self.rows(key).first().map_or(&[], Vec::as_slice)
    }

    pub fn has(&self, key: &str) -> bool {
        self.0.iter().any(|block| block.key == key)
    }

    pub fn entries(&self) -> impl Iterator<Item = &T> {
        self.0.iter().flat_map(|block| &block.rows).flatten()
    }

    /// The same layout, from each entry and its position among [`Self::entries`].
    pub fn map<U>(&self, mut convert: impl FnMut(usize, &T) -> U) -> Blocks<U> {
        let mut positions = 0..;
        let mut row = |row: &Vec<T>| row.iter().zip(&mut positions).map(|(x, position)| convert(position, x)).collect();
        let blocks =
            self.0.iter().map(|b| Block { key: b.key, shape: b.shape, rows: b.rows.iter().map(&mut row).collect() });
        Blocks(blocks.collect())
    }

    /// The name of each entry, such as `gamma`, `b_2`, `alpha_3_1` or `dense_1_2_im`.
    pub fn names(&self, width: usize) -> Vec<String> {
        let mut names = Vec::new();
        for Block { key, shape, rows } in &self.0 {
            for (i, row) in rows.iter().enumerate() {
                names.extend((0..row.len()).map(|at| {
                    let part = if width == 1 { "" } else { ["_re", "_im"][at % 2] };
                    match shape {
                        Shape::Scalar => format!("{key}{part}"),
                        Shape::Vector => format!("{key}_{}{part}", at / width + 1),
                        Shape::Triangle | Shape::Rectangle => format!("{key}_{}_{}{part}", i + 1, at / width + 1),
                    }
                }));
            }
        }
        names
    }
}

/// The coefficients of a Runge–Kutta method or a Rosenbrock-type scheme, with the orders that it claims.
///
/// ```
/// use superstiff::tables::{RefineOptions, Table};
///
/// let typed = r#"
///     order = 2
///     gamma = "0.29289322"
///     alpha = [[], ["1"]]
///     beta = [[], ["0.41421356"]]
///     b = ["1/2", "1/2"]
/// "#;
/// let refined = Table::parse(typed)?.refine(&RefineOptions::new(30))?;
/// // The table is L-stable to eight digits, so that property is kept: gamma = 1 − 1/√2.
/// assert!(refined.table.to_toml().contains("gamma = \"0.292893218813452475599155637895"));
/// assert!(refined.table.stability().angle() == Some(90.0));
/// # Ok::<(), superstiff::tables::TableError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Table {
    pub(super) name: String,
    pub(super) source: Option<String>,
    pub(super) kind: Kind,
    /// For each of [`Weights::ALL`]. One may be set without its weights, to ask for them.
    pub(super) orders: [Option<u32>; 4],
    /// The entries, in the form that they were given in.
    pub(super) blocks: Blocks<Float>,
    /// The stage, from 0, whose row of `a` gives the weights of a transformed table that has no `m`.
    pub(super) solution_stage: Option<usize>,
    /// Each entry as it was written; empty once the entries have been computed.
    pub(super) typed: Vec<Number>,
    /// What the file gave although the entries determine it, such as the nodes.
    pub(super) stated: Blocks<Number>,
    pub(super) pins: Vec<Pin>,
    pub(super) accuracy: Accuracy,
    /// The conditions that were imposed, in words; empty unless this table came from a refinement.
    pub(super) conditions: Vec<String>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Accuracy {
    /// The decimal places to which the conditions are claimed to hold.
    pub claimed: Option<u32>,
    /// The significant digits that can be trusted, going by how the entries are written.
    pub trusted: u32,
    /// The significant digits of a new pin: enough to keep an entry as it is written.
    pub pin_digits: u32,
    /// The decimal places to write.
    pub places: u32,
}

impl Accuracy {
    /// Of a table between two steps of a refinement.
    pub const COMPUTED: Self = Self { claimed: Some(super::MIN_DIGITS), trusted: 26, pin_digits: 17, places: 26 };
}

impl Table {
    /// The scheme's name; `custom` if its file gave none.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Where the scheme was published.
    pub fn source(&self) -> Option<&str> {
        self.source.as_deref()
    }

    /// Whether this is a Rosenbrock table, rather than a Butcher table or one of the (4,2)-method or a complex scheme.
    pub fn is_rosenbrock(&self) -> bool {
        self.kind == Kind::Rosenbrock
    }

    /// The order on ordinary differential equations: the one that its file claims, or else the one that it has.
    pub fn order(&self) -> u32 {
        self.orders[0].unwrap_or(1)
    }

    /// The order of the embedded solution, if there is one.
    pub fn embedded_order(&self) -> Option<u32> {
        self.claim(Weights::Embedded)
    }

    /// The order of the continuous output, if there is one: its local error falls as `h^(order + 1)`.
    pub fn dense_order(&self) -> Option<u32> {
        self.orders[Weights::Dense as usize]
    }

    /// The number of stages.
    pub fn stages(&self) -> usize {
        let lengths = self.blocks.0.iter().map(|block| match block.shape {
            Shape::Triangle => block.rows.len(),
            Shape::Vector => block.rows[0].len() / self.kind.width(),
            Shape::Rectangle if block.key != "h" => block.rows.len(),
            _ => 0,
        });
        lengths.max().unwrap_or(0)
    }

    /// The decimal places to which a refined table meets its conditions.
    pub fn digits(&self) -> Option<u32> {
        self.accuracy.claimed
    }

    /// This table with every entry of its standard form rounded to a double, to show what refinement gains.
    pub fn rounded_to_doubles(&self) -> Self {
        let standard = self.standardized();
        let blocks = standard.blocks.map(|_, x| Float::with_val(x.prec(), x.to_f64()));
        let accuracy = Accuracy { claimed: None, trusted: 15, pin_digits: 17, ..self.accuracy };
        Self { blocks, accuracy, conditions: Vec::new(), ..standard }
    }

    pub(crate) fn kind(&self) -> Kind {
        self.kind
    }

    /// The key under which the table has these weights, if it has them. A pair's is that of its implicit half.
    pub(super) fn key_of(&self, weights: Weights) -> Option<&'static str> {
        let others: &[&str] = match weights {
            Weights::Step => &["m"],
            Weights::Embedded => &["m_embedded", WHOLE.error, PAIR[0].error],
            Weights::Low => &[],
            Weights::Dense => &["h"],
        };
        let key =
            [WHOLE.key(weights), PAIR[0].key(weights)].iter().chain(others).copied().find(|key| self.blocks.has(key));
        let implied = ["solution", "estimate"].get(weights as usize).filter(|_| self.solution_stage.is_some());
        key.or(implied.copied())
    }

    /// What a message calls these weights.
    pub(super) fn subject(&self, weights: Weights) -> &'static str {
        let key = self.key_of(weights).unwrap_or(WHOLE.key(weights));
        key.strip_suffix("_implicit").unwrap_or(key)
    }

    /// The order of these weights, if the table has them.
    pub(crate) fn claim(&self, weights: Weights) -> Option<u32> {
        self.key_of(weights).and(self.orders[weights as usize])
    }

    pub(super) fn values(&self) -> Vec<Float> {
        self.blocks.entries().cloned().collect()
    }

    /// The same table with other numbers, which were computed.
    pub(super) fn with_values(&self, values: &[Float]) -> Self {
        self.with_blocks(self.blocks.map(|position, _| values[position].clone()))
    }

    pub(super) fn with_blocks(&self, blocks: Blocks<Float>) -> Self {
        Self { blocks, typed: Vec::new(), stated: Blocks(Vec::new()), ..self.clone() }
    }

    pub(super) fn start(&self) -> Start<'_> {
        let Accuracy { claimed, trusted, pin_digits, .. } = self.accuracy;
        let (digits, is_refined) = (trusted.max(claimed.unwrap_or(0)), claimed.is_some());
        Start { values: self.values(), typed: &self.typed, digits, is_refined, pin_digits, pins: &self.pins }
    }

    pub(super) fn entry_names(&self) -> Vec<String> {
        self.blocks.names(self.kind.width())
    }
}
