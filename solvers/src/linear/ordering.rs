//! Minimum-degree elimination on the hypergraph of variables and factors.
//!
//! faer's AMD takes neither variable sizes nor variables that must wait until last. Both matter
//! here: constants touch every time step, and a cut in the middle gives two threads equal work.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use smallvec::SmallVec;

use super::Lists;

/// The outcome of eliminating nodes, step by step.
///
/// A *clique* is a set of nodes that are all coupled. The first cliques are the factors; each step
/// absorbs the cliques of its nodes and leaves one new clique of their neighbours.
pub(super) struct Elimination {
    /// The nodes of each step: one, and those of its neighbours that have no others.
    pub order: Lists<u32>,
    /// The given cliques, then the one left by each step.
    pub cliques: Lists<u32>,
    /// For each clique, the step that absorbed it. Empty cliques have none.
    pub absorbed_at: Vec<Option<u32>>,
}

/// The total width of some nodes.
pub(super) fn width_of(widths: &[u32], nodes: &[u32]) -> u32 {
    nodes.iter().map(|node| widths[*node as usize]).sum()
}

/// The stage of a node that is not eliminated.
pub(super) const KEPT: u8 = u8::MAX;

/// The stage of those that go just before.
pub(super) const LAST: u8 = KEPT - 1;

/// The nodes of the `groups` whose covariances will be wanted, if they are few enough to be eliminated last.
/// Those covariances then take the inverse of that last corner alone.
pub(super) fn few_wanted(widths: &[u32], groups: &Lists<u32>) -> Vec<u32> {
    /// Their total width at most. Beyond it, the dense corner costs more than it saves.
    const FEW: u32 = 400;
    let mut nodes: Vec<u32> = groups.iter().flatten().copied().collect();
    nodes.sort_unstable();
    nodes.dedup();
    if width_of(widths, &nodes) <= FEW { nodes } else { Vec::new() }
}

/// Whether each node is shared between parts, when the cliques are dealt in order into `parts`.
fn shared(nodes: usize, cliques: &Lists<u32>, parts: usize) -> Vec<bool> {
    let (mut homes, mut is_shared) = (vec![None; nodes], vec![false; nodes]);
    for (index, clique) in cliques.iter().enumerate() {
        let part = index * parts / cliques.len();
        clique
            .iter()
            .for_each(|node| is_shared[*node as usize] |= *homes[*node as usize].get_or_insert(part) != part);
    }
    is_shared
}

/// Ways to order the nodes in stages, which are worth trying: for each, the stage of every node.
///
/// A narrow cut between the halves of the factors goes last, so that two threads have equal work.
/// A problem that is both long and wide may gain from further cuts, a few widths apart.
pub(super) fn stagings(widths: &[u32], factors: &Lists<u32>) -> Vec<Vec<u8>> {
    /// The largest share of all unknowns that the middle cut may hold, and the least width that is wide.
    const LARGEST_SHARE: f64 = 0.02;
    const WIDE: u32 = 120;
    /// Further cuts are this many widths apart.
    const SPACING: f64 = 4.0;
    let (middle, total) =
        (shared(widths.len(), factors, 2), widths.iter().map(|width| f64::from(*width)).sum::<f64>());
    let width: u32 = widths.iter().zip(&middle).filter(|(_, is_cut)| **is_cut).map(|(width, _)| width).sum();
    if f64::from(width) > LARGEST_SHARE * total {
        return vec![vec![0; widths.len()]];
    }
    let staged = |parts: usize| {
        shared(widths.len(), factors, parts)
            .iter()
            .zip(&middle)
            .map(|(inner, middle)| if *middle { 2 } else { u8::from(*inner) })
            .collect()
    };
    let further = (width >= WIDE).then(|| 2 * (total / (2.0 * SPACING * f64::from(width))) as usize);
    [2].into_iter().chain(further).map(staged).collect()
}

/// A node's place in the queue: by stage, bound and index. As one number it compares without branches.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place(Reverse<u128>);

impl Place {
    fn new(stage: u8, bound: u32, node: u32) -> Self {
        Self(Reverse(u128::from(stage) << 64 | u128::from(bound) << 32 | u128::from(node)))
    }

    fn bound(self) -> u32 {
        (self.0.0 >> 32) as u32
    }

    fn node(self) -> u32 {
        self.0.0 as u32
    }
}

struct Quotient<'a> {
    widths: &'a [u32],
    elimination: Elimination,
    /// The cliques of each node, including absorbed ones that have not been swept out yet.
    memberships: Vec<SmallVec<[u32; 8]>>,
    seen_at: Vec<u64>,
    clock: u64,
    neighbours: Vec<u32>,
}

impl Quotient<'_> {
    /// Collects a node's neighbours and returns their total width.
    fn degree(&mut self, node: usize) -> u32 {
        let Elimination { cliques, absorbed_at, .. } = &self.elimination;
        self.memberships[node].retain(|clique| absorbed_at[*clique as usize].is_none());
        self.clock += 1;
        self.seen_at[node] = self.clock;
        self.neighbours.clear();
        let mut degree = 0;
        for clique in &self.memberships[node] {
            for &other in &cliques[*clique as usize] {
                if std::mem::replace(&mut self.seen_at[other as usize], self.clock) != self.clock {
                    self.neighbours.push(other);
                    degree += self.widths[other as usize];
                }
            }
        }
        degree
    }

    /// Whether all of a node's neighbours are among those that were collected last.
    fn is_enclosed(&self, node: u32) -> bool {
        let Elimination { cliques, absorbed_at, .. } = &self.elimination;
        self.memberships[node as usize].iter().all(|clique| {
            absorbed_at[*clique as usize].is_some()
                || cliques[*clique as usize].iter().all(|other| self.seen_at[*other as usize] == self.clock)
        })
    }

    fn absorb(&mut self, node: u32) {
        let Elimination { order, absorbed_at, .. } = &mut self.elimination;
        for clique in std::mem::take(&mut self.memberships[node as usize]) {
            absorbed_at[clique as usize].get_or_insert(order.len() as u32);
        }
    }

    /// Eliminates the node whose neighbours were collected last, and those of them that it encloses and that are due.
    fn eliminate(&mut self, node: u32, is_due: impl Fn(u32) -> bool) {
        self.absorb(node);
        let (mut nodes, mut neighbours) = (vec![node], std::mem::take(&mut self.neighbours));
        nodes.extend(neighbours.extract_if(.., |other| is_due(*other) && self.is_enclosed(*other)));
        nodes[1..].iter().for_each(|other| self.absorb(*other));
        let Elimination { order, cliques, absorbed_at } = &mut self.elimination;
        for other in &neighbours {
            self.memberships[*other as usize].push(cliques.len() as u32);
        }
        order.push(nodes);
        cliques.push(neighbours.iter().copied());
        absorbed_at.push(None);
        self.neighbours = neighbours;
    }
}

/// Eliminates nodes of the given widths, stage by stage, and always one whose neighbours have the
/// least total width.
pub(super) fn eliminate(widths: &[u32], cliques: Lists<u32>, stages: &[u8]) -> Elimination {
    let mut memberships = vec![SmallVec::new(); widths.len()];
    for (index, clique) in cliques.iter().enumerate() {
        clique.iter().for_each(|node| memberships[*node as usize].push(index as u32));
    }
    let elimination =
        Elimination { order: Lists::default(), absorbed_at: vec![None; cliques.len()], cliques };
    let mut graph = Quotient {
        widths,
        elimination,
        memberships,
        seen_at: vec![0; widths.len()],
        clock: 0,
        neighbours: Vec::new(),
    };

    // The queue holds lower bounds. The exact degree is computed only when a bound comes first.
    let mut bounds: Vec<u32> = (0..widths.len()).map(|node| graph.degree(node)).collect();
    let mut queued: Vec<Option<u32>> = bounds.iter().copied().map(Some).collect();
    let mut queue: BinaryHeap<_> = (0..widths.len())
        .filter(|node| stages[*node] != KEPT)
        .map(|node| Place::new(stages[node], bounds[node], node as u32))
        .collect();
    while let Some(place) = queue.pop() {
        let (node, bound) = (place.node(), place.bound());
        let (index, stage) = (node as usize, stages[node as usize]);
        if queued[index] != Some(bound) {
            continue;
        }
        let degree = graph.degree(index);
        bounds[index] = degree;
        if degree > bound {
            queued[index] = Some(degree);
            queue.push(Place::new(stage, degree, node));
            continue;
        }
        graph.eliminate(node, |other| stages[other as usize] == stage);
        let gone = &graph.elimination.order[graph.elimination.order.len() - 1];
        gone.iter().for_each(|node| queued[*node as usize] = None);
        let (pivots, rest) = (width_of(widths, gone), width_of(widths, &graph.neighbours));
        for &other in graph.neighbours.iter().filter(|other| stages[**other as usize] == stage) {
            let at = other as usize;
            bounds[at] = bounds[at].saturating_sub(pivots).max(rest - widths[at]);
            if queued[at].is_some_and(|queued| bounds[at] < queued) {
                queued[at] = Some(bounds[at]);
                queue.push(Place::new(stage, bounds[at], other));
            }
        }
    }
    graph.elimination
}
