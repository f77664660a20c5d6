//! The assembly tree: which dense fronts there are, and where each row of one goes in the next.

use rayon::prelude::*;

use super::ordering::{self, Elimination, width_of};
use super::{Lists, RIGHT_HAND_SIDES};

/// Consecutive rows of a small matrix that are also consecutive in the front it is added to.
#[derive(Clone, Copy, Debug)]
pub(super) struct Run {
    pub source: u32,
    pub target: u32,
    pub length: u32,
}

/// A dense matrix in which some unknowns, the pivots, are eliminated.
#[derive(Clone, Copy, Debug)]
pub(super) struct Front {
    pub pivots: usize,
    /// Pivots, the unknowns they are coupled to, and the right-hand sides.
    pub size: usize,
    /// The first front of this one's subtree.
    pub first_descendant: usize,
    pub parent: usize,
    /// The estimated cost of the whole subtree.
    pub work: f64,
}

/// Fronts in postorder, the costliest child first. The last is a root without pivots.
#[derive(Debug, Default)]
pub(super) struct Tree {
    pub fronts: Vec<Front>,
    pub children: Lists<usize>,
    /// The cliques that each front assembles.
    pub cliques: Lists<usize>,
    /// For each front, where its non-pivot rows are in its parent.
    pub front_runs: Lists<Run>,
    /// For each clique, with its nodes in order of elimination, where its rows are in its front.
    clique_runs: Lists<Run>,
    /// For each clique, its index in `clique_runs`.
    clique_ranks: Vec<usize>,
    /// The nodes of each front: pivots first, all in order of elimination.
    pub nodes: Lists<u32>,
    /// For each node, its first unknown in order of elimination.
    pub offsets: Vec<usize>,
    /// For each node, the front that eliminates it.
    pub homes: Vec<usize>,
}

/// Floating-point operations to eliminate `pivots` unknowns that are coupled to `rest` others.
pub(super) fn flops(pivots: usize, rest: usize) -> f64 {
    let (pivots, rest) = (pivots as f64, rest as f64);
    pivots * (pivots * pivots / 3.0 + pivots * rest + rest * rest)
}

/// The time a front takes, in units of one operation of a large matrix product.
fn cost(pivots: usize, rest: usize) -> f64 {
    /// Moving one entry to the parent, clearing and reading one of the panel, and calling the kernels at all.
    const PER_ENTRY: f64 = 20.0;
    const PER_PANEL_ENTRY: f64 = 40.0;
    const PER_FRONT: f64 = 5000.0;
    // Triangular solves run at about half the rate of products.
    let arithmetic = flops(pivots, rest) + (pivots * pivots * rest) as f64;
    arithmetic
        + PER_ENTRY * (rest * rest) as f64
        + PER_PANEL_ENTRY * (pivots * (pivots + rest)) as f64
        + PER_FRONT
}

/// Elimination steps that share a front.
#[derive(Clone, Default)]
struct Group {
    nodes: Vec<u32>,
    pivots: usize,
    rest: usize,
    children: Vec<usize>,
    work: f64,
}

/// Merges each step into its parent where one larger front is cheaper than two, zeros included.
fn amalgamate(widths: &[u32], elimination: &Elimination) -> Vec<Group> {
    let steps = elimination.order.len();
    let given = elimination.cliques.len() - steps;
    let mut groups = vec![Group::default(); steps + 1];
    for step in 0..=steps {
        let mut group = Group::default();
        let is_root = step == steps;
        let nodes = if is_root { &[] } else { &elimination.order[step] };
        if !is_root {
            group.pivots = width_of(widths, nodes) as usize;
            group.rest = width_of(widths, &elimination.cliques[given + step]) as usize;
        }
        let mut candidates = std::mem::take(&mut groups[step].children);
        candidates.sort_by_key(|child| std::cmp::Reverse(groups[*child].rest));
        for index in candidates {
            let child = &groups[index];
            let apart = cost(child.pivots, child.rest) + cost(group.pivots, group.rest);
            if !is_root && cost(child.pivots + group.pivots, group.rest) <= apart {
                let mut child = std::mem::take(&mut groups[index]);
                child.nodes.append(&mut group.nodes);
                group.nodes = child.nodes;
                group.pivots += child.pivots;
                group.children.append(&mut child.children);
            } else {
                group.children.push(index);
            }
        }
        group.nodes.extend(nodes);
        group.children.sort_by(|left, right| groups[*right].work.total_cmp(&groups[*left].work));
        group.work = cost(group.pivots, group.rest)
            + group.children.iter().map(|child| groups[*child].work).sum::<f64>();
        groups[step] = group;
        if !is_root {
            groups[elimination.absorbed_at[given + step].map_or(steps, |parent| parent as usize)]
                .children
                .push(step);
        }
    }
    groups
}

fn postorder(groups: &[Group]) -> Vec<usize> {
    let (mut order, mut pending) = (Vec::new(), vec![groups.len() - 1]);
    while let Some(group) = pending.pop() {
        order.push(group);
        pending.extend(&groups[group].children);
    }
    order.reverse();
    order
}

impl Tree {
    /// Analyses nodes of the given widths that `factors` couple. Each of the `extra` cliques is
    /// made to lie within one front too. The `kept` nodes are not eliminated, and make up the root.
    pub fn new(widths: &[u32], factors: &Lists<u32>, extra: &Lists<u32>, kept: &[u32]) -> Self {
        let mut cliques = factors.clone();
        extra.iter().for_each(|clique| cliques.push(clique.iter().copied()));
        let given = cliques.len();
        let wanted = ordering::few_wanted(widths, extra);
        let plan = |mut stages: Vec<u8>| {
            wanted.iter().for_each(|node| stages[*node as usize] = ordering::LAST);
            kept.iter().for_each(|node| stages[*node as usize] = ordering::KEPT);
            let elimination = ordering::eliminate(widths, cliques.clone(), &stages);
            (amalgamate(widths, &elimination), elimination)
        };
        let work = |groups: &[Group]| groups[groups.len() - 1].work;
        let plans: Vec<_> = ordering::stagings(widths, factors).into_par_iter().map(plan).collect();
        let (mut groups, elimination) = plans
            .into_iter()
            .min_by(|left, right| work(&left.0).total_cmp(&work(&right.0)))
            .expect("there is always one staging");
        let root = elimination.order.len();
        (groups[root].nodes, groups[root].rest) = (kept.to_vec(), width_of(widths, kept) as usize);
        let order = postorder(&groups);

        let mut tree =
            Self { offsets: vec![0; widths.len()], homes: vec![0; widths.len()], ..Self::default() };
        let (mut ranks, mut unknowns) = (vec![0; groups.len()], 0);
        for (front, &index) in order.iter().enumerate() {
            let group = &groups[index];
            ranks[index] = front;
            for node in group.nodes.iter().map(|node| *node as usize) {
                (tree.offsets[node], tree.homes[node]) = (unknowns, front);
                unknowns += widths[node] as usize;
            }
            tree.children.push(group.children.iter().map(|child| ranks[*child]));
            tree.children[front].iter().for_each(|child| tree.fronts[*child].parent = front);
            let first_descendant =
                tree.children[front].first().map_or(front, |child| tree.fronts[*child].first_descendant);
            let size = group.pivots + group.rest + RIGHT_HAND_SIDES;
            tree.fronts.push(Front {
                pivots: group.pivots,
                size,
                first_descendant,
                parent: front,
                work: group.work,
            });
        }
        for &index in &order {
            let rest =
                if index < root { tree.sorted(&elimination.cliques[given + index]) } else { Vec::new() };
            tree.nodes.push(groups[index].nodes.iter().copied().chain(rest));
        }

        let mut assembled = vec![Vec::new(); order.len()];
        for (clique, step) in elimination.absorbed_at[..factors.len()].iter().enumerate() {
            assembled[step
                .map_or(order.len() - 1, |step| tree.homes[elimination.order[step as usize][0] as usize])]
            .push(clique);
        }
        assembled.into_iter().for_each(|cliques| tree.cliques.push(cliques));
        tree.map_rows(widths, factors);
        tree
    }

    /// Where a clique's rows are in its front.
    pub fn runs_of(&self, clique: usize) -> &[Run] {
        &self.clique_runs[self.clique_ranks[clique]]
    }

    fn sorted(&self, nodes: &[u32]) -> Vec<u32> {
        let mut nodes = nodes.to_vec();
        nodes.sort_unstable_by_key(|node| self.offsets[*node as usize]);
        nodes
    }

    /// Fills in the runs.
    fn map_rows(&mut self, widths: &[u32], factors: &Lists<u32>) {
        let mut front_runs = vec![Vec::new(); self.fronts.len()];
        let mut rows = vec![0; widths.len()];
        self.clique_ranks = vec![0; factors.len()];
        for front in 0..self.fronts.len() {
            let mut size = 0;
            for node in self.nodes[front].iter().map(|node| *node as usize) {
                rows[node] = size;
                size += widths[node];
            }
            let runs = |nodes: &[u32]| {
                let pieces = nodes.iter().map(|node| (rows[*node as usize], widths[*node as usize]));
                join_runs(pieces.chain([(size, RIGHT_HAND_SIDES as u32)]))
            };
            for &child in &self.children[front] {
                let nodes = &self.nodes[child];
                front_runs[child] =
                    runs(&nodes[nodes.partition_point(|node| self.homes[*node as usize] == child)..]);
            }
            for &clique in &self.cliques[front] {
                self.clique_ranks[clique] = self.clique_runs.len();
                self.clique_runs.push(runs(&self.sorted(&factors[clique])));
            }
        }
        front_runs.into_iter().for_each(|runs| self.front_runs.push(runs));
    }

    /// Where each front's share starts in an array of shares of the given sizes; last, the total.
    pub fn starts(&self, size: impl Fn(usize, &Front) -> usize) -> Vec<usize> {
        let mut starts = vec![0];
        for (index, front) in self.fronts.iter().enumerate() {
            starts.push(starts[index] + size(index, front));
        }
        starts
    }
}

/// Runs from consecutive source pieces, each given by its target row and length.
fn join_runs(pieces: impl Iterator<Item = (u32, u32)>) -> Vec<Run> {
    let (mut runs, mut source) = (Vec::<Run>::new(), 0);
    for (target, length) in pieces {
        match runs.last_mut() {
            Some(last) if last.target + last.length == target => last.length += length,
            _ => runs.push(Run { source, target, length }),
        }
        source += length;
    }
    runs
}
