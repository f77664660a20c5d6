//! A graph's linearisation: the whitened Jacobian, its factorisation and the step.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::cholesky::{Cholesky, SOLUTION_STRIDE, Share};
use super::inverse::{self, Selection};
use super::rows::{FactorRows, RowWriter, Weights};
use super::tree::{self, Tree};
use super::{Buffer, Lists, RIGHT_HAND_SIDES};
use crate::factor::Block;
use crate::graph::Entry;
use crate::marginal::Marginal;
use crate::values::Values;
use crate::{Graph, VariableId};

/// One prior's \[J | right-hand sides\]ᵀ \[J | right-hand sides\].
#[derive(Debug)]
pub(crate) struct PriorSquare {
    pub blocks: Vec<Block>,
    pub size: usize,
    pub entries: Buffer,
}

/// What a system is made of: all of a graph, or what has been taken out of it.
#[derive(Clone, Copy)]
pub(crate) struct Scope<'a> {
    pub graph: &'a Graph,
    pub entries: &'a [Entry],
    pub priors: &'a [Marginal],
}

impl Scope<'_> {
    /// Sorted.
    pub fn free_variables(self) -> Vec<VariableId> {
        let of_priors = self.priors.iter().flat_map(|prior| &prior.variables);
        let all = self.entries.iter().flat_map(|entry| &entry.variables).chain(of_priors);
        let mut free: Vec<VariableId> = all.copied().filter(|id| !self.graph.values.is_held(*id)).collect();
        free.sort_unstable();
        free.dedup();
        free
    }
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
    entries: Buffer,
    pub priors: Vec<PriorSquare>,
    /// Whether the last factorisation serves for covariances at the present estimate.
    pub is_factorized: bool,
    tree: Tree,
    cholesky: Cholesky,
    solution: Vec<f64>,
}

impl System {
    /// Factors per parallel task.
    pub const CHUNK: usize = 256;

    /// Analyses a graph, so that the joint covariance of each of `groups` is available too.
    pub fn new(graph: &Graph, groups: &[&[VariableId]]) -> Self {
        Self::analyse(graph.scope(), groups, &[])
    }

    /// Analyses a part of a graph for [`Self::factorize`], which leaves some of the free variables that its factors use.
    pub fn keeping(scope: Scope, kept: &[VariableId]) -> Self {
        Self::analyse(scope, &[], kept)
    }

    fn analyse(scope: Scope, groups: &[&[VariableId]], kept: &[VariableId]) -> Self {
        let values = &scope.graph.values;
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
        scope.entries.iter().for_each(|entry| clique(&entry.variables, &mut cliques));
        scope.priors.iter().for_each(|prior| clique(&prior.variables, &mut cliques));
        groups.iter().for_each(|group| clique(group, &mut extra));
        let widths: Vec<u32> = variables.iter().map(|id| values.chart(*id).dimension as u32).collect();
        let kept: Vec<u32> = kept.iter().filter_map(|id| nodes[id.index()]).collect();
        let tree = Tree::new(&widths, &cliques, &extra, &kept);

        // Columns in order of elimination let a factor be assembled just like a child front.
        let mut sorted = Vec::new();
        let mut lay_out = |clique: &[u32], blocks: &mut Vec<Block>| {
            clique.clone_into(&mut sorted);
            sorted.sort_unstable_by_key(|node| tree.offsets[*node as usize]);
            Block::lay_out(sorted.iter().map(|node| variables[*node as usize]), values, blocks)
        };
        let (mut factors, mut blocks, mut size) = (Vec::with_capacity(scope.entries.len()), Vec::new(), 0);
        for (index, entry) in scope.entries.iter().enumerate() {
            let first_block = blocks.len();
            let columns = lay_out(&cliques[index], &mut blocks);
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
        let square = |clique: &[u32]| {
            let mut blocks = Vec::new();
            let size = lay_out(clique, &mut blocks) + RIGHT_HAND_SIDES;
            PriorSquare { blocks, size, entries: Buffer::new(size * size) }
        };
        let priors = cliques.iter().skip(scope.entries.len()).map(square).collect();
        let solution = vec![0.0; widths.iter().map(|width| *width as usize * SOLUTION_STRIDE).sum()];
        let cholesky = Cholesky::new(&tree);
        Self {
            variables,
            nodes,
            widths,
            factors,
            blocks,
            entries: Buffer::new(size),
            priors,
            is_factorized: false,
            tree,
            cholesky,
            solution,
        }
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

    /// Writes the whitened, robustly weighted rows of every factor and the square of every prior. Returns the cost
    /// without the priors' [constants](Marginal::constant).
    pub fn linearize(&mut self, scope: Scope, weights: Weights) -> f64 {
        self.linearize_factors(scope, weights) + self.linearize_priors(scope)
    }

    pub fn linearize_priors(&mut self, scope: Scope) -> f64 {
        let priors = scope.priors.iter().zip(&mut self.priors);
        priors
            .map(|(prior, square)| prior.linearize(&scope.graph.values, &square.blocks, &mut square.entries))
            .sum()
    }

    pub fn linearize_factors(&mut self, scope: Scope, weights: Weights) -> f64 {
        self.is_factorized = false;
        let mut unassigned = &mut self.entries[..];
        let mut tasks = Vec::new();
        for chunk in self.factors.chunks_mut(Self::CHUNK) {
            let (entries, rest) =
                unassigned.split_at_mut(chunk[chunk.len() - 1].entries.end - chunk[0].entries.start);
            tasks.push((chunk, entries));
            unassigned = rest;
        }
        let blocks = &self.blocks;
        let linearize_chunk = |(chunk, entries): (&mut [FactorRows], &mut [f64])| -> f64 {
            let (base, mut writer) = (chunk[0].entries.start, RowWriter::new(scope, weights));
            let linearize = |factor: &mut FactorRows| {
                let rows = &mut entries[factor.entries.start - base..factor.entries.end - base];
                writer.write(factor, &blocks[factor.blocks.clone()], rows)
            };
            chunk.iter_mut().map(linearize).sum()
        };
        tasks.into_par_iter().map(linearize_chunk).collect::<Vec<_>>().iter().sum()
    }

    /// Factorises JᵀJ + `damping` · I. Gives the lower triangle of what remains for the kept variables and the
    /// right-hand sides, or `None` if the matrix is not positive definite.
    pub fn factorize(&mut self, damping: f64) -> Option<Buffer> {
        let (factors, entries, priors) = (&self.factors, &self.entries, &self.priors);
        self.cholesky.factorize(&self.tree, damping, &|clique| share(factors, entries, priors, clique))
    }

    /// The diagonal of JᵀJ, in order of elimination.
    pub fn diagonal(&self) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.unknowns()];
        let mut add = |blocks: &[Block], entry: &dyn Fn(usize) -> f64| {
            for block in blocks {
                let Some(node) = self.node(block.variable) else { continue };
                let sums = &mut diagonal[self.tree.offsets[node as usize]..];
                sums.iter_mut().zip(block.columns()).for_each(|(sum, column)| *sum += entry(column));
            }
        };
        for factor in &self.factors {
            add(self.blocks(factor), &|column| self.rows(factor).map(|row| row[column].powi(2)).sum());
        }
        for PriorSquare { blocks, size, entries } in &self.priors {
            add(blocks, &|column| entries[column * (size + 1)]);
        }
        diagonal
    }

    fn node(&self, id: VariableId) -> Option<u32> {
        self.nodes.get(id.index())?.filter(|node| self.variables[*node as usize] == id)
    }

    /// Finds the step and returns the decrease in cost that the linearisation predicts for it.
    pub fn solve(&mut self, damping: f64) -> Option<f64> {
        self.factorize(damping)?;
        self.substitute_back(damping)
    }

    /// The same by the last factorisation, which may be of an earlier linearisation.
    pub fn solve_again(&mut self, damping: f64) -> Option<f64> {
        let (factors, entries, priors) = (&self.factors, &self.entries, &self.priors);
        self.cholesky.substitute(&self.tree, &|clique| share(factors, entries, priors, clique));
        self.substitute_back(damping)
    }

    fn substitute_back(&mut self, damping: f64) -> Option<f64> {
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
            let nodes: Option<Vec<u32>> = group.iter().map(|id| self.node(*id)).collect();
            Selection::new(&self.tree, &self.widths, &nodes?)
        };
        groups.iter().map(select).collect()
    }

    /// Whether [`Self::covariances`] can give these groups of free variables.
    pub fn covers(&self, groups: &[&[VariableId]]) -> bool {
        self.selections(groups).is_some()
    }

    /// Gives `visit` each factor that `is_wanted`, with its rows' diagonal entries of J (JᵀJ)⁻¹ Jᵀ by the last factorisation.
    pub fn visit_leverages(
        &self,
        is_wanted: impl Fn(&FactorRows) -> bool + Sync,
        mut visit: impl FnMut(&FactorRows, &[f64]),
    ) {
        let (factors, entries, priors) = (&self.factors, &self.entries, &self.priors);
        let rows = |clique: usize| {
            factors.get(clique).filter(|factor| is_wanted(factor)).map_or(0, |factor| self.rows(factor).len())
        };
        let leverages = inverse::leverages(
            &self.tree,
            &self.cholesky,
            &|clique| share(factors, entries, priors, clique),
            &rows,
        );
        let mut rest = &leverages[..];
        for &clique in self.tree.cliques.iter().flatten().filter(|clique| rows(**clique) > 0) {
            visit(&factors[clique], rest.split_off(..rows(clique)).unwrap_or_default());
        }
    }

    /// Blocks of the inverse of the matrix that was factorised last.
    pub fn covariances(&self, groups: &[&[VariableId]]) -> Option<Vec<DMatrix<f64>>> {
        Some(inverse::select(&self.tree, &self.cholesky, &self.selections(groups)?))
    }
}

fn share<'a>(
    factors: &[FactorRows],
    entries: &'a [f64],
    priors: &'a [PriorSquare],
    clique: usize,
) -> Share<'a> {
    match factors.get(clique) {
        Some(factor) => {
            Share { entries: &entries[factor.entries.clone()], is_squared: false, size: factor.stride() }
        }
        None => {
            let prior = &priors[clique - factors.len()];
            Share { entries: &prior.entries, is_squared: true, size: prior.size }
        }
    }
}
