//! Selected entries of (JᵀJ)⁻¹, by Takahashi's recursion down the tree.
//!
//! With a front's panel \[L₁₁; L₂₁\], G = L₂₁L₁₁⁻¹, and Σ₂₂ taken from its parent:
//!
//! Σ₂₁ = −Σ₂₂ G,   Σ₁₁ = L₁₁⁻ᵀL₁₁⁻¹ − Gᵀ Σ₂₁

use std::sync::OnceLock;

use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::linalg::triangular_solve::solve_upper_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};
use nalgebra::DMatrix;
use smallvec::SmallVec;

use super::RIGHT_HAND_SIDES;
use super::assembly::extract;
use super::buffers::Buffer;
use super::cholesky::{Cholesky, Share, Shares};
use super::kernels::{mirror, product};
use super::traversal::Walk;
use super::tree::{Run, Tree};

/// Up to this many pivots, a full product is quicker than its triangle.
const NARROW: usize = 48;

/// A block of the inverse: some rows, and the same columns, of one front.
pub(super) struct Selection {
    front: usize,
    rows: Vec<usize>,
}

impl Selection {
    /// The rows of `nodes`, in the given order, if one front holds them all.
    pub fn new(tree: &Tree, widths: &[u32], nodes: &[u32]) -> Option<Self> {
        let front = nodes.iter().map(|node| tree.homes[*node as usize]).min().unwrap_or(0);
        let mut rows = Vec::new();
        for node in nodes {
            let before = &tree.nodes[front][..tree.nodes[front].iter().position(|other| other == node)?];
            let start: usize = before.iter().map(|other| widths[*other as usize] as usize).sum();
            rows.extend(start..start + widths[*node as usize] as usize);
        }
        Some(Self { front, rows })
    }
}

/// Writes the covariance of a front's unknowns from the row `skipped` on, given its parent's.
fn front_covariance(
    tree: &Tree,
    cholesky: &Cholesky,
    index: usize,
    skipped: usize,
    above: &[f64],
    own: &mut [f64],
) {
    let front = &tree.fronts[index];
    let (pivots, size) = (front.pivots, front.size - RIGHT_HAND_SIDES);
    extract(above, &tree.front_runs[index], own, pivots);

    let panel = MatRef::from_column_major_slice(cholesky.panel(index), front.size, pivots)
        .get(skipped..size, skipped..);
    pivot_columns(panel, MatMut::from_column_major_slice_mut(own, size, size).get_mut(skipped.., skipped..));
    // Any asymmetry from rounding would grow from front to front.
    mirror(own, skipped..pivots, size, size);
}

/// Writes Σ₂₁ and the lower triangle of Σ₁₁ into a front's covariance that has its Σ₂₂.
fn pivot_columns(panel: MatRef<f64>, covariance: MatMut<f64>) {
    let (size, pivots) = panel.shape();
    let mut solved = Buffer::new(size * pivots);
    let (mut inverse, mut gain) =
        MatMut::from_column_major_slice_mut(&mut solved, size, pivots).split_at_row_mut(pivots);
    let (top, bottom) = panel.split_at_row(pivots);
    inverse.fill(0.0);
    invert_lower_triangular(inverse.rb_mut(), top, Par::Seq);
    gain.copy_from(bottom);
    solve_upper_triangular_in_place(top.transpose(), gain.rb_mut().transpose_mut(), Par::Seq);
    let (inverse, gain) = (inverse.rb(), gain.rb());

    let (mut first, _, mut cross, second) = covariance.split_at_mut(pivots, pivots);
    product(cross.rb_mut(), Accum::Replace, second.rb(), gain, -1.0);
    let full = BlockStructure::Rectangular;
    let lower = if pivots <= NARROW { full } else { BlockStructure::TriangularLower };
    let (upper, transposed) = (lower.transpose(), inverse.transpose());
    triangular::matmul(
        first.rb_mut(),
        lower,
        Accum::Replace,
        transposed,
        upper,
        inverse,
        lower,
        1.0,
        Par::Seq,
    );
    triangular::matmul(first, lower, Accum::Add, gain.transpose(), full, cross.rb(), full, -1.0, Par::Seq);
}

/// For each front, the first row that a selection in it or below it needs.
fn first_rows_needed(tree: &Tree, selections: &[Selection]) -> Vec<Option<usize>> {
    let mut first_rows = vec![None; tree.fronts.len()];
    let lower =
        |first: &mut Option<usize>, row: usize| *first = Some(first.map_or(row, |first| first.min(row)));
    for Selection { front, rows } in selections {
        rows.iter().for_each(|row| lower(&mut first_rows[*front], *row));
    }
    for (index, front) in tree.fronts.iter().enumerate() {
        let row = tree.front_runs[index].first().map(|run| run.target as usize);
        let is_coupled = front.size > front.pivots + RIGHT_HAND_SIDES;
        if let Some(row) = row.filter(|_| is_coupled && first_rows[index].is_some()) {
            lower(&mut first_rows[front.parent], row);
        }
    }
    first_rows
}

/// The selected blocks of the inverse of the factorised matrix.
pub(super) fn select(tree: &Tree, cholesky: &Cholesky, selections: &[Selection]) -> Vec<DMatrix<f64>> {
    let blocks = vec![OnceLock::new(); selections.len()];
    let mut by_front = vec![Vec::new(); tree.fronts.len()];
    selections
        .iter()
        .zip(&blocks)
        .for_each(|(selection, block)| by_front[selection.front].push((selection, block)));
    let first_rows = first_rows_needed(tree, selections);
    Walk { tree, starts: &tree.starts(|_, _| 0) }.down(&mut [], &|index, _, above| {
        let Some(first) = first_rows[index] else { return Buffer::default() };
        let (front, size) = (&tree.fronts[index], tree.fronts[index].size - RIGHT_HAND_SIDES);
        let mut own = Buffer::new(size * size);
        front_covariance(tree, cholesky, index, first.min(front.pivots), above, &mut own);
        let square = &own[..];
        for (Selection { rows, .. }, block) in &by_front[index] {
            let entry = |row: usize, column: usize| square[rows[column] * size + rows[row]];
            block.get_or_init(|| DMatrix::from_fn(rows.len(), rows.len(), entry));
        }
        own
    });
    // A selection of no rows is never visited.
    blocks.into_iter().map(|block| block.into_inner().unwrap_or_default()).collect()
}

/// Writes the leverage jᵀ (JᵀJ)⁻¹ j of each row j of a clique. `covariance` is that of its front, of this `size`.
fn clique_leverages(share: Share, runs: &[Run], covariance: &[f64], size: usize, leverages: &mut [f64]) {
    // Most entries of a row are zero. These are the others, each with its row in the front.
    let mut entries: SmallVec<[(usize, f64); 64]> = SmallVec::new();
    for (leverage, row) in leverages.iter_mut().zip(share.entries.chunks_exact(share.size)) {
        entries.clear();
        for run in runs {
            let values = row[..share.size - RIGHT_HAND_SIDES]
                .iter()
                .skip(run.source as usize)
                .take(run.length as usize);
            entries.extend((run.target as usize..).zip(values.copied()).filter(|(_, value)| *value != 0.0));
        }
        for (index, (target, value)) in entries.iter().enumerate() {
            let column = &covariance[target * size..][..size];
            let above: f64 = entries[..index].iter().map(|(other, value)| column[*other] * value).sum();
            *leverage += value * (2.0 * above + value * column[*target]);
        }
    }
}

/// The leverages of the first `rows(clique)` rows of every clique, in the order of the fronts and of their cliques.
pub(super) fn leverages(
    tree: &Tree,
    cholesky: &Cholesky,
    shares: Shares,
    rows: &(dyn Fn(usize) -> usize + Sync),
) -> Vec<f64> {
    let starts = tree.starts(|index, _| tree.cliques[index].iter().map(|clique| rows(*clique)).sum());
    let mut leverages = vec![0.0; starts[tree.fronts.len()]];
    Walk { tree, starts: &starts }.down(&mut leverages, &|index, mut output, above| {
        let size = tree.fronts[index].size - RIGHT_HAND_SIDES;
        let mut own = Buffer::new(size * size);
        front_covariance(tree, cholesky, index, 0, above, &mut own);
        for &clique in tree.cliques[index].iter().filter(|clique| rows(**clique) > 0) {
            let leverages = output.split_off_mut(..rows(clique)).unwrap_or_default();
            clique_leverages(shares(clique), tree.runs_of(clique), &own, size, leverages);
        }
        own
    });
    leverages
}
