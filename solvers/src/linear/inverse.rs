//! Selected entries of (JᵀJ)⁻¹, by Takahashi's recursion down the tree.
//!
//! With a front's panel \[L₁₁; L₂₁\], G = L₂₁L₁₁⁻¹, and Σ₂₂ taken from its parent:
//!
//! Σ₂₁ = −Σ₂₂ G,   Σ₁₁ = L₁₁⁻ᵀL₁₁⁻¹ − Gᵀ Σ₂₁

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_upper_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};
use nalgebra::DMatrix;

use super::RIGHT_HAND_SIDES;
use super::buffers::at_least;
use super::cholesky::Cholesky;
use super::traversal::{Visit, Walk};
use super::tree::Tree;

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

/// Writes the full covariance of a front's unknowns, given its parent's.
fn front_covariance(
    tree: &Tree,
    cholesky: &Cholesky,
    index: usize,
    above: &[f64],
    own: &mut [f64],
    scratch: &mut Vec<f64>,
) {
    let front = &tree.fronts[index];
    let (pivots, size) = (front.pivots, front.size - RIGHT_HAND_SIDES);
    let (rest, above_size) = (size - pivots, tree.fronts[front.parent].size - RIGHT_HAND_SIDES);
    let spans = || {
        let spans = tree.front_runs[index]
            .iter()
            .map(|run| (run.source as usize, run.target as usize, run.length as usize));
        spans.map(|(source, target, length)| {
            (pivots + source, target, length.min(rest.saturating_sub(source)))
        })
    };
    for (own_column, above_column) in
        spans().flat_map(|(own, above, length)| (own..own + length).zip(above..))
    {
        for (own_row, above_row, length) in spans() {
            own[own_column * size + own_row..][..length]
                .copy_from_slice(&above[above_column * above_size + above_row..][..length]);
        }
    }

    // One triangular solve gives [L₁₁⁻ᵀ | Gᵀ].
    let panel = MatRef::from_column_major_slice(cholesky.panel(index), front.size, pivots);
    let mut solved = MatMut::from_column_major_slice_mut(at_least(scratch, size * pivots), size, pivots);
    solved.rb_mut().subrows_mut(0, pivots).fill(0.0);
    (0..pivots).for_each(|pivot| solved[(pivot, pivot)] = 1.0);
    solved.rb_mut().subrows_mut(pivots, rest).copy_from(panel.subrows(pivots, rest));
    solve_upper_triangular_in_place(
        panel.subrows(0, pivots).transpose(),
        solved.rb_mut().transpose_mut(),
        Par::Seq,
    );
    let (inverse, gain) = solved.rb().split_at_row(pivots);

    let (mut first, mut above_diagonal, mut cross, second) =
        MatMut::from_column_major_slice_mut(own, size, size).split_at_mut(pivots, pivots);
    matmul(cross.rb_mut(), Accum::Replace, second.rb(), gain, -1.0, Par::Seq);
    matmul(first.rb_mut(), Accum::Replace, inverse.transpose(), inverse, 1.0, Par::Seq);
    matmul(first.rb_mut(), Accum::Add, gain.transpose(), cross.rb(), -1.0, Par::Seq);
    above_diagonal.copy_from(cross.rb().transpose());
    // Any asymmetry from rounding would grow from front to front.
    for column in 0..pivots {
        (0..column).for_each(|row| first[(row, column)] = first[(column, row)]);
    }
}

/// The selected blocks of the inverse of the factorised matrix.
pub(super) fn select(tree: &Tree, cholesky: &Cholesky, selections: &[Selection]) -> Vec<DMatrix<f64>> {
    let mut by_front = vec![Vec::new(); tree.fronts.len()];
    selections.iter().for_each(|selection| by_front[selection.front].push(selection));
    // Only fronts on the way to a selection need their covariance.
    let mut needed: Vec<bool> = by_front.iter().map(|selections| !selections.is_empty()).collect();
    for (index, front) in tree.fronts.iter().enumerate() {
        needed[front.parent] |= needed[index];
    }

    let mut starts =
        tree.starts(|front, _| by_front[front].iter().map(|selection| selection.rows.len().pow(2)).sum());
    let mut entries = vec![0.0; starts[tree.fronts.len()]];
    Walk { tree, starts: &starts }.down(&mut entries, &|visit: Visit, above: &[f64]| {
        let size = tree.fronts[visit.front].size - RIGHT_HAND_SIDES;
        if !needed[visit.front] || size == 0 {
            return;
        }
        let own = at_least(visit.handed_on, size * size);
        front_covariance(tree, cholesky, visit.front, above, own, visit.scratch);
        let positions = by_front[visit.front].iter().flat_map(|Selection { rows, .. }| {
            rows.iter().flat_map(move |column| rows.iter().map(move |row| column * size + row))
        });
        visit.output.iter_mut().zip(positions).for_each(|(entry, position)| *entry = own[position]);
    });
    let block = |Selection { front, rows }: &Selection| {
        let start = starts[*front];
        starts[*front] += rows.len().pow(2);
        DMatrix::from_column_slice(rows.len(), rows.len(), &entries[start..starts[*front]])
    };
    selections.iter().map(block).collect()
}
