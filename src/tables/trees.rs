//! Rooted trees, which index the order conditions (Hairer and Wanner, *Solving ODEs II*, §IV.7 and §VI.4).

/// A tree whose vertices stand for the differential (y) or the algebraic (z) part of an index-1 system.
#[derive(Clone, Debug)]
pub(crate) struct Tree {
    pub family: Family,
    /// Positions of the subtrees in the list that holds this tree; all come before it.
    pub children: Vec<usize>,
    pub order: u32,
    /// The exact solution's coefficient on this tree is `1 / density`.
    pub density: u64,
    /// Tells apart trees of one shape: see [`two_coloured`] and [`words`].
    pub colour: usize,
}

/// Which equations a tree's condition matters for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    /// No z-vertex.
    Ode,
    /// A y-vertex at the root and a z-vertex above it.
    Differential,
    /// A z-vertex at the root.
    Algebraic,
    /// No z-vertex, and a matrix other than the Jacobian in a Rosenbrock scheme's linear systems.
    Inexact,
}

/// The trees of `y' = f(y)` up to `order`, by rising order.
pub(crate) fn ode_trees(order: u32) -> Vec<Tree> {
    grow(order, 0)
}

/// The trees up to `order` by rising order, with z-vertices in those up to `dae_order`.
pub(crate) fn grow(order: u32, dae_order: u32) -> Vec<Tree> {
    let mut trees: Vec<Tree> = Vec::new();
    for order in 1..=order {
        let density = |children: &[usize]| children.iter().map(|&child| trees[child].density).product::<u64>();
        let mut new = Vec::new();
        for children in forests(&trees, 0, order - 1) {
            let is_ode = children.iter().all(|&child| trees[child].family == Family::Ode);
            // The linear system of a stage solves for a lone z-child, so it gives no condition.
            let lone_z = matches!(children[..], [child] if trees[child].family == Family::Algebraic);
            if is_ode || (order <= dae_order && !lone_z) {
                let family = if is_ode { Family::Ode } else { Family::Differential };
                new.push(Tree { family, order, density: u64::from(order) * density(&children), children, colour: 0 });
            }
        }
        if order <= dae_order {
            for children in forests(&trees, 0, order) {
                new.push(Tree { family: Family::Algebraic, order, density: density(&children), children, colour: 0 });
            }
        }
        trees.append(&mut new);
    }
    trees
}

/// The trees of `y' = f(y) + g(y)` up to `order`: each vertex has colour 0 or 1.
pub(crate) fn two_coloured(order: u32) -> Vec<Tree> {
    with_colours(order, &|_| 2)
}

/// The trees of up to `size` vertices, in which a vertex with one child has one of `colours`.
pub(crate) fn words(size: u32, colours: usize) -> Vec<Tree> {
    with_colours(size, &|children| if children == 1 { colours } else { 1 })
}

/// `colours` gives the number of colours of a vertex from that of its children.
fn with_colours(order: u32, colours: &dyn Fn(usize) -> usize) -> Vec<Tree> {
    let mut trees: Vec<Tree> = Vec::new();
    for order in 1..=order {
        for children in forests(&trees, 0, order - 1) {
            let density = u64::from(order) * children.iter().map(|&child| trees[child].density).product::<u64>();
            let tree = |colour| Tree { family: Family::Ode, children: children.clone(), order, density, colour };
            trees.extend((0..colours(children.len())).map(tree));
        }
    }
    trees
}

/// The order of a tree's group of symmetries.
pub(crate) fn symmetry(trees: &[Tree], index: usize) -> u64 {
    let of_equals =
        |equals: &[usize]| (1..=equals.len() as u64).map(|k| k * symmetry(trees, equals[0])).product::<u64>();
    trees[index].children.chunk_by(|a, b| a == b).map(of_equals).product()
}

/// Every multiset of `trees[first..]` whose orders sum to `total`.
fn forests(trees: &[Tree], first: usize, total: u32) -> Vec<Vec<usize>> {
    if total == 0 {
        return vec![Vec::new()];
    }
    (first..trees.len())
        .take_while(|&index| trees[index].order <= total)
        .flat_map(|index| {
            forests(trees, index, total - trees[index].order).into_iter().map(move |rest| [vec![index], rest].concat())
        })
        .collect()
}

/// The elementary differential of an ODE tree, such as `f''(f, f'f)`.
pub(crate) fn differential(trees: &[Tree], index: usize) -> String {
    let arguments: Vec<_> = trees[index].children.iter().map(|&child| differential(trees, child)).collect();
    match &arguments[..] {
        [] => "f".to_owned(),
        [only] => format!("f'{only}"),
        _ => format!("f{}({})", "'".repeat(arguments.len()), arguments.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counts(trees: &[Tree], keep: fn(Family) -> bool) -> Vec<usize> {
        let orders = 1..=trees.last().unwrap().order;
        orders.map(|order| trees.iter().filter(|tree| tree.order == order && keep(tree.family)).count()).collect()
    }

    #[test]
    fn the_counts_are_the_known_ones() {
        assert_eq!(counts(&ode_trees(8), |_| true), [1, 1, 2, 4, 9, 20, 48, 115]);
        assert_eq!(counts(&grow(6, 6), |family| family != Family::Algebraic), [1, 1, 2, 5, 16, 53]);
        assert_eq!(counts(&grow(5, 5), |family| family == Family::Algebraic), [0, 1, 3, 11, 37]);
        assert_eq!(counts(&two_coloured(5), |_| true), [2, 4, 14, 52, 214]);
        // Hairer and Wanner's table 7.3, for W-methods, has the running sums of these.
        assert_eq!(counts(&words(6, 2), |_| true), [1, 2, 5, 13, 37, 108]);
    }

    #[test]
    fn densities_and_symmetries_count_the_labelled_trees() {
        let trees = ode_trees(8);
        let labellings = |index: usize| 40320 / (trees[index].density * symmetry(&trees, index));
        assert_eq!((0..trees.len()).filter(|&index| trees[index].order == 8).map(labellings).sum::<u64>(), 5040);
    }
}
