//! The tree of dense fronts in which a sparse matrix is eliminated, from the pattern of `A + Aᵀ`.
//!
//! Liu, "The multifrontal method for sparse matrix solution: theory and practice".

use crate::linalg::Pattern;

const ROOT: usize = usize::MAX;
/// A front absorbs a child if zeros then make up at most one part in this many of its factors,
const ZERO_SHARE: usize = 16;
/// or number at most this many, which cost less than handling another front.
const FREE_ZEROS: usize = 24;

/// One front. Fronts are listed children first.
pub(super) struct Node {
    /// The unknowns that are eliminated here, then those that this updates.
    pub unknowns: Vec<u32>,
    pub own: usize,
    pub children: usize,
    /// The `[slot, row, column]` of the matrix's entries that are added here, by their places in `unknowns`.
    pub entries: Vec<[u32; 3]>,
}

#[derive(Default)]
pub(super) struct Tree {
    pub nodes: Vec<Node>,
    pub dimension: usize,
    /// Whether the pattern is full. The one front then lists no entries.
    pub is_full: bool,
    /// Multiply-adds of a factorization, numbers in the factors and numbers in the largest front, with no pivot delayed.
    pub work: f64,
    pub entries: usize,
    pub largest_front: usize,
}

impl Tree {
    /// A single front.
    pub fn dense(pattern: &Pattern) -> Self {
        let n = pattern.dimension();
        let is_full = pattern.slots() == n * n;
        let listed = pattern.entries().zip(0..).take_while(|_| !is_full);
        let entries = listed.map(|((i, j), slot)| [slot, i as u32, j as u32]).collect();
        let mut tree = Self { dimension: n, is_full, ..Self::default() };
        tree.push(Node { unknowns: (0..n as u32).collect(), own: n, children: 0, entries });
        tree
    }

    pub fn new(pattern: &Pattern, order: &[usize]) -> Self {
        let n = order.len();
        let (parents, borders) = elimination_tree(pattern, order, u128::MAX).expect("there is no limit");
        let mut rank = vec![0; n];
        let mut fronts = amalgamate(&parents, &borders);
        fronts.iter_mut().flat_map(|(own, _)| own).for_each(|k| *k = order[*k as usize] as u32);
        fronts.iter().flat_map(|(own, _)| own).enumerate().for_each(|(k, &unknown)| rank[unknown as usize] = k);

        let mut front_of = vec![0; n];
        for (front, (own, _)) in fronts.iter().enumerate() {
            own.iter().for_each(|&unknown| front_of[unknown as usize] = front);
        }
        let mut entries = vec![Vec::new(); fronts.len()];
        for ((i, j), slot) in pattern.entries().zip(0..) {
            entries[front_of[i].min(front_of[j])].push([slot, i as u32, j as u32]);
        }
        let mut tree = Self { dimension: n, ..Self::default() };
        let mut waiting = Vec::new();
        let mut place_of = vec![ROOT; n];
        for ((unknowns, children), entries) in fronts.into_iter().zip(entries) {
            let mut node = Node { own: unknowns.len(), unknowns, children, entries };
            let children = waiting.drain(waiting.len() - children..).map(|child: usize| &tree.nodes[child]);
            node.find_border(children, &rank, &mut place_of);
            waiting.push(tree.nodes.len());
            tree.push(node);
        }
        tree
    }

    fn push(&mut self, node: Node) {
        let (size, border) = (node.unknowns.len(), node.unknowns.len() - node.own);
        self.work += ((size as f64).powi(3) - (border as f64).powi(3)) / 3.0;
        self.entries += size * size - border * border;
        self.largest_front = self.largest_front.max(size * size);
        self.nodes.push(node);
    }
}

impl Node {
    /// Appends the unknowns that this front updates, and renumbers its entries. `place_of` is scratch, all [`ROOT`].
    fn find_border<'a>(&mut self, children: impl Iterator<Item = &'a Node>, rank: &[usize], place_of: &mut [usize]) {
        self.unknowns.iter().for_each(|&unknown| place_of[unknown as usize] = 0);
        let inherited = children.flat_map(|child| child.unknowns[child.own..].iter().copied());
        for unknown in inherited.chain(self.entries.iter().flat_map(|&[_, i, j]| [i, j])) {
            if std::mem::replace(&mut place_of[unknown as usize], 0) == ROOT {
                self.unknowns.push(unknown);
            }
        }
        self.unknowns[self.own..].sort_unstable_by_key(|&unknown| rank[unknown as usize]);
        self.unknowns.iter().enumerate().for_each(|(place, &unknown)| place_of[unknown as usize] = place);
        self.entries.iter_mut().flat_map(|entry| &mut entry[1..]).for_each(|k| *k = place_of[*k as usize] as u32);
        self.unknowns.iter().for_each(|&unknown| place_of[unknown as usize] = ROOT);
    }
}

/// For each pivot, the first later one that it updates, and how many it updates. `None` if the factors have more than
/// `most` entries.
pub(super) fn elimination_tree(pattern: &Pattern, order: &[usize], most: u128) -> Option<(Vec<usize>, Vec<usize>)> {
    let n = order.len();
    let (mut rank, mut entries) = (vec![0; n], n as u128);
    order.iter().enumerate().for_each(|(k, &unknown)| rank[unknown] = k);
    let lower = pattern.entries().map(|(i, j)| (rank[i].max(rank[j]), rank[i].min(rank[j])));
    let lower = Pattern::from_valid(n, lower.collect());
    let (mut parents, mut borders, mut last_row) = (vec![ROOT; n], vec![0; n], vec![ROOT; n]);
    for i in 0..n {
        last_row[i] = i;
        for mut k in lower.columns(i).iter().copied() {
            while std::mem::replace(&mut last_row[k], i) != i {
                borders[k] += 1;
                parents[k] = parents[k].min(i);
                (k, entries) = (parents[k], entries + 2);
            }
        }
        if entries > most {
            return None;
        }
    }
    Some((parents, borders))
}

/// Joins pivots into fronts, and lists each front's pivots and its number of children, children first.
fn amalgamate(parents: &[usize], borders: &[usize]) -> Vec<(Vec<u32>, usize)> {
    let n = parents.len();
    let (mut own, mut zeros, mut is_absorbed) = (vec![1; n], vec![0; n], vec![false; n]);
    // Each parent sees its children by falling border, as the first fit it best.
    let mut children: Vec<_> = (0..n).filter(|&k| parents[k] != ROOT).collect();
    children.sort_unstable_by_key(|&k| (parents[k], std::cmp::Reverse(borders[k]), k));
    for k in children {
        let parent = parents[k];
        let added = own[k] * (own[parent] + borders[parent] - borders[k]);
        let (joint_own, joint_zeros) = (own[k] + own[parent], zeros[k] + zeros[parent] + added);
        let joint_entries = joint_own * (joint_own + 1) / 2 + joint_own * borders[parent];
        if added == 0 || joint_zeros <= FREE_ZEROS.max(joint_entries / ZERO_SHARE) {
            (own[parent], zeros[parent], is_absorbed[k]) = (joint_own, joint_zeros, true);
        }
    }
    let mut top = vec![0; n];
    let (mut members, mut below, mut pending) = (vec![Vec::new(); n], vec![Vec::new(); n], Vec::new());
    for k in (0..n).rev() {
        top[k] = if is_absorbed[k] { top[parents[k]] } else { k };
        members[top[k]].push(k as u32);
        match parents[k] {
            ROOT => pending.push(k),
            parent if !is_absorbed[k] => below[top[parent]].push(k),
            _ => {}
        }
    }
    let mut fronts = Vec::new();
    while let Some(k) = pending.pop() {
        pending.extend(&below[k]);
        members[k].reverse();
        fronts.push((std::mem::take(&mut members[k]), below[k].len()));
    }
    fronts.reverse();
    fronts
}
