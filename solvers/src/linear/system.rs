//! A graph's linearisation: the whitened Jacobian, its factorisation and the step.

use faer::{Mat, MatRef};
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::cholesky::{Cholesky, SOLUTION_STRIDE};
use super::inverse::{self, Selection};
use super::tree::{self, Tree};
use super::{Lists, RIGHT_HAND_SIDES, vectorized};
use crate::factor::Block;
use crate::noise::multiply;
use crate::noise_scale::probe_sign;
use crate::values::Values;
use crate::{Graph, VariableId};

/// Where one factor's rows \[J | right-hand sides\] are.
#[derive(Clone, Debug)]
pub(crate) struct FactorRows {
    /// Among the graph's entries.
    pub index: usize,
    /// The width of J.
    pub columns: usize,
    blocks: std::ops::Range<usize>,
    entries: std::ops::Range<usize>,
    /// What its loss weighed it by when the weights were last renewed.
    weight: f64,
}

impl FactorRows {
    fn stride(&self) -> usize {
        self.columns + RIGHT_HAND_SIDES
    }
}

/// Whether a linearisation judges anew which residuals are outliers.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Weights {
    Renewed,
    Kept,
}

/// Everything that is allocated and analysed once per structure of a graph.
#[derive(Debug)]
pub(crate) struct System {
    /// The free variables that some factor uses. The solver knows them as nodes, by this index.
    pub variables: Vec<VariableId>,
    nodes: Vec<Option<u32>>,
    widths: Vec<u32>,
    pub factors: Vec<FactorRows>,
    blocks: Vec<Block>,
    entries: Vec<f64>,
    tree: Tree,
    cholesky: Cholesky,
    solution: Vec<f64>,
}

impl System {
    /// Factors per parallel task.
    pub const CHUNK: usize = 256;

    /// Analyses a graph, so that the joint covariance of each of `groups` is available too.
    pub fn new(graph: &Graph, groups: &[&[VariableId]]) -> Self {
        Self::analyse(graph, groups, &[])
    }

    /// Analyses a graph for [`Self::reduced`], which leaves some of the free variables that its factors use.
    pub fn keeping(graph: &Graph, kept: &[VariableId]) -> Self {
        Self::analyse(graph, &[], kept)
    }

    fn analyse(graph: &Graph, groups: &[&[VariableId]], kept: &[VariableId]) -> Self {
        let values = &graph.values;
        let (mut variables, mut nodes) = (Vec::new(), vec![None; values.capacity()]);
        let mut clique = |members: &[VariableId], cliques: &mut Lists<u32>| {
            cliques.push(members.iter().filter(|id| !values.is_held(**id)).map(|id| {
                *nodes[id.index()].get_or_insert_with(|| {
                    variables.push(*id);
                    variables.len() as u32 - 1
                })
            }));
        };
        let (mut cliques, mut extra) = (Lists::default(), Lists::default());
        graph.entries().iter().for_each(|entry| clique(&entry.variables, &mut cliques));
        groups.iter().for_each(|group| clique(group, &mut extra));
        let widths: Vec<u32> = variables.iter().map(|id| values.chart(*id).dimension as u32).collect();
        let kept: Vec<u32> = kept.iter().filter_map(|id| nodes[id.index()]).collect();
        let tree = Tree::new(&widths, &cliques, &extra, &kept);

        // Columns in order of elimination let a factor be assembled just like a child front.
        let (mut factors, mut blocks, mut size, mut sorted) = (Vec::new(), Vec::new(), 0, Vec::new());
        for ((index, entry), clique) in graph.entries().iter().enumerate().zip(cliques.iter()) {
            clique.clone_into(&mut sorted);
            sorted.sort_unstable_by_key(|node| tree.offsets[*node as usize]);
            let first_block = blocks.len();
            let columns =
                Block::lay_out(sorted.iter().map(|node| variables[*node as usize]), values, &mut blocks);
            let end = size + entry.factor.dimension() * (columns + RIGHT_HAND_SIDES);
            factors.push(FactorRows {
                index,
                columns,
                blocks: first_block..blocks.len(),
                entries: size..end,
                weight: 1.0,
            });
            size = end;
        }
        let solution = vec![0.0; widths.iter().map(|width| *width as usize * SOLUTION_STRIDE).sum()];
        let cholesky = Cholesky::new(&tree);
        Self { variables, nodes, widths, factors, blocks, entries: vec![0.0; size], tree, cholesky, solution }
    }

    pub fn unknowns(&self) -> usize {
        self.solution.len() / SOLUTION_STRIDE
    }

    /// Floating-point operations of one factorisation.
    pub fn flops(&self) -> f64 {
        self.tree.fronts.iter().map(|front| tree::flops(front.pivots, front.size - front.pivots)).sum()
    }

    pub fn blocks(&self, factor: &FactorRows) -> &[Block] {
        &self.blocks[factor.blocks.clone()]
    }

    pub fn rows(&self, factor: &FactorRows) -> std::slice::ChunksExact<'_, f64> {
        self.entries[factor.entries.clone()].chunks_exact(factor.stride())
    }

    /// Writes the whitened, robustly weighted rows of every factor, and returns the cost.
    pub fn linearize(&mut self, graph: &Graph) -> f64 {
        self.linearize_with(graph, Weights::Renewed)
    }

    pub fn linearize_with(&mut self, graph: &Graph, weights: Weights) -> f64 {
        let mut unassigned = self.entries.as_mut_slice();
        let mut tasks = Vec::new();
        for chunk in self.factors.chunks_mut(Self::CHUNK) {
            let (entries, rest) =
                unassigned.split_at_mut(chunk[chunk.len() - 1].entries.end - chunk[0].entries.start);
            tasks.push((chunk, entries));
            unassigned = rest;
        }
        let blocks = &self.blocks;
        let linearize_chunk = |(chunk, entries): (&mut [FactorRows], &mut [f64])| -> f64 {
            let base = chunk[0].entries.start;
            let linearize = |factor: &mut FactorRows| {
                let rows = &mut entries[factor.entries.start - base..factor.entries.end - base];
                linearize_factor(graph, factor, &blocks[factor.blocks.clone()], rows, weights)
            };
            chunk.iter_mut().map(linearize).sum()
        };
        tasks.into_par_iter().map(linearize_chunk).collect::<Vec<_>>().iter().sum()
    }

    /// Factorises JᵀJ + `damping` · I. Gives `None` if that is not positive definite.
    pub fn factorize(&mut self, damping: f64) -> Option<()> {
        self.eliminate(damping).map(drop)
    }

    /// The lower triangle of \[J r\]ᵀ\[J r\] over the kept variables, once the others are eliminated. Its last
    /// diagonal entry is not formed.
    pub fn reduced(&mut self, damping: f64) -> Option<Mat<f64>> {
        let (root, size) = (self.eliminate(damping)?, self.tree.fronts.last()?.size);
        let wanted = size - RIGHT_HAND_SIDES + 1;
        Some(
            MatRef::from_column_major_slice(&root[..size * size], size, size)
                .submatrix(0, 0, wanted, wanted)
                .to_owned(),
        )
    }

    /// The diagonal of JᵀJ, in order of elimination.
    pub fn diagonal(&self) -> Vec<f64> {
        let (mut diagonal, mut squares) = (vec![0.0; self.unknowns()], Vec::new());
        for factor in &self.factors {
            squares.clear();
            squares.resize(factor.columns, 0.0);
            self.rows(factor)
                .for_each(|row| squares.iter_mut().zip(row).for_each(|(sum, entry)| *sum += entry * entry));
            for block in self.blocks(factor) {
                let Some(node) = self.nodes[block.variable.index()] else { continue };
                let sums = &mut diagonal[self.tree.offsets[node as usize]..];
                sums.iter_mut().zip(&squares[block.columns()]).for_each(|(sum, square)| *sum += square);
            }
        }
        diagonal
    }

    fn eliminate(&mut self, damping: f64) -> Option<Vec<f64>> {
        let (factors, entries) = (&self.factors, &self.entries);
        self.cholesky.factorize(&self.tree, damping, |index| {
            let factor = &factors[index];
            MatRef::from_column_major_slice(
                &entries[factor.entries.clone()],
                factor.stride(),
                factor.entries.len() / factor.stride(),
            )
        })
    }

    /// Finds the step and returns the decrease in cost that the linearisation predicts for it.
    pub fn solve(&mut self, damping: f64) -> Option<f64> {
        self.factorize(damping)?;
        self.cholesky.solve(&self.tree, &mut self.solution);
        let unknowns = self.solution.chunks_exact(SOLUTION_STRIDE);
        let decrease: f64 =
            unknowns.map(|unknown| unknown[RIGHT_HAND_SIDES].powi(2) + damping * unknown[0].powi(2)).sum();
        decrease.is_finite().then_some(0.5 * decrease)
    }

    fn solution_of(&self, node: usize) -> std::slice::ChunksExact<'_, f64> {
        self.solution[self.tree.offsets[node] * SOLUTION_STRIDE..]
            [..self.widths[node] as usize * SOLUTION_STRIDE]
            .chunks_exact(SOLUTION_STRIDE)
    }

    /// The solution for every right-hand side, at each of a factor's columns.
    pub fn gather_solution(&self, factor: &FactorRows, gathered: &mut [Vec<f64>; RIGHT_HAND_SIDES]) {
        for (side, gathered) in gathered.iter_mut().enumerate() {
            gathered.clear();
            for node in self.blocks(factor).iter().filter_map(|block| self.nodes[block.variable.index()]) {
                gathered.extend(self.solution_of(node as usize).map(|unknown| unknown[side]));
            }
        }
    }

    /// Moves the values by a fraction of the step.
    pub fn step(&self, values: &mut Values, fraction: f64) {
        let mut delta = Vec::new();
        for (node, variable) in self.variables.iter().enumerate() {
            delta.clear();
            delta.extend(self.solution_of(node).map(|unknown| fraction * unknown[0]));
            values.retract(*variable, &delta);
        }
    }

    fn selections(&self, groups: &[&[VariableId]]) -> Option<Vec<Selection>> {
        let select = |group: &&[VariableId]| {
            let nodes: Option<Vec<u32>> = group.iter().map(|id| *self.nodes.get(id.index())?).collect();
            Selection::new(&self.tree, &self.widths, &nodes?)
        };
        groups.iter().map(select).collect()
    }

    /// Whether [`Self::covariances`] can give these groups of free variables.
    pub fn covers(&self, groups: &[&[VariableId]]) -> bool {
        self.selections(groups).is_some()
    }

    /// Blocks of the inverse of the matrix that was factorised last.
    pub fn covariances(&self, groups: &[&[VariableId]]) -> Option<Vec<DMatrix<f64>>> {
        Some(inverse::select(&self.tree, &self.cholesky, &self.selections(groups)?))
    }
}

fn linearize_factor(
    graph: &Graph,
    layout: &mut FactorRows,
    blocks: &[Block],
    rows: &mut [f64],
    weights: Weights,
) -> f64 {
    let (entry, stride) = (&graph.entries()[layout.index], layout.stride());
    vectorized(
        #[inline(always)]
        || entry.linearize(graph, blocks, rows, stride),
    );
    let square = rows.chunks_exact(stride).map(|row| row[layout.columns].powi(2)).sum();
    let (cost, weight) = entry.noise.loss(graph.losses_are_off).cost_and_weight(square);
    if weights == Weights::Renewed {
        layout.weight = weight;
    }
    if layout.weight != 1.0 {
        multiply(rows, layout.weight.sqrt());
    }
    for (index, row) in rows.chunks_exact_mut(stride).enumerate() {
        row[layout.columns + 1] = probe_sign(entry.id.number, index);
    }
    cost
}
