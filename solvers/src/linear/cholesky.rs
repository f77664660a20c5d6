//! The numerical factorisation and back substitution, on faer's dense kernels.

use std::mem::MaybeUninit;

use faer::dyn_stack::MemStack;
use faer::linalg::cholesky::llt::factor::cholesky_in_place;
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};

use super::buffers::at_least;
use super::traversal::{Visit, Walk};
use super::tree::{Front, Run, Tree};
use super::{RIGHT_HAND_SIDES, vectorized};

/// Entries of the solution array per unknown: one per right-hand side, then L⁻¹Jᵀr.
pub(super) const SOLUTION_STRIDE: usize = RIGHT_HAND_SIDES + 1;

/// Up to this size, a full product is quicker than the triangle, and a plain loop than a blocked one.
const SMALL: usize = 64;

/// The factor L of JᵀJ + λI, as one column-major panel of size × pivots per front.
#[derive(Debug)]
pub(super) struct Cholesky {
    panels: Vec<f64>,
    panel_starts: Vec<usize>,
    solution_starts: Vec<usize>,
}

/// Adds the lower triangle of `source` to those columns of a front that lie in `columns`.
/// `target` is column-major and holds the front's rows and columns from `columns.start` on.
#[inline]
fn extend_add(
    source: &[f64],
    runs: &[Run],
    target: &mut [f64],
    front: &Front,
    columns: std::ops::Range<usize>,
) {
    let height = front.size - columns.start;
    let source_height = runs.last().map_or(0, |run| (run.source + run.length) as usize);
    let add = |target: &mut [f64], source: &[f64]| {
        target.iter_mut().zip(source).for_each(|(sum, term)| *sum += term)
    };
    vectorized(
        #[inline(always)]
        || {
            for (index, run) in runs.iter().enumerate() {
                let (start, end) = (run.target as usize, (run.target + run.length) as usize);
                for column in start.max(columns.start)..end.min(columns.end) {
                    let diagonal = run.source as usize + column - start;
                    let source = &source[diagonal * source_height..][..source_height];
                    let target = &mut target[(column - columns.start) * height..][..height];
                    add(&mut target[column - columns.start..end - columns.start], &source[diagonal..]);
                    for below in &runs[index + 1..] {
                        add(
                            &mut target[below.target as usize - columns.start..][..below.length as usize],
                            &source[below.source as usize..],
                        );
                    }
                }
            }
        },
    );
}

/// Writes the lower triangle of `sign` · A Aᵀ.
fn outer_square(square: MatMut<f64>, tall: MatRef<f64>, sign: f64) {
    if tall.nrows() <= SMALL {
        return matmul(square, Accum::Replace, tall, tall.transpose(), sign, Par::Seq);
    }
    let full = BlockStructure::Rectangular;
    triangular::matmul(
        square,
        BlockStructure::TriangularLower,
        Accum::Replace,
        tall,
        full,
        tall.transpose(),
        full,
        sign,
        Par::Seq,
    );
}

/// Factorises a narrow panel column by column. Each group of rows stays in registers while all
/// earlier columns are subtracted from it.
#[inline(always)]
fn factorize_narrow(panel: &mut [f64], size: usize) -> Option<()> {
    const ROWS: usize = 16;
    for pivot in 0..panel.len() / size {
        let (done, column) = panel[..(pivot + 1) * size].split_at_mut(pivot * size);
        // Groups are counted from the bottom, and may reach into the unused upper triangle.
        let (mut end, mut below) = (size, size);
        while end > pivot {
            end = end.max(ROWS);
            let mut sums = [0.0; ROWS];
            for earlier in done.chunks_exact(size) {
                let (rows, weight) = (earlier[..end].last_chunk::<ROWS>()?, earlier[pivot]);
                (0..ROWS).for_each(|row| sums[row] += rows[row] * weight);
            }
            let start = (end - ROWS).max(pivot);
            column[start..below]
                .iter_mut()
                .zip(&sums[start + ROWS - end..])
                .for_each(|(entry, sum)| *entry -= sum);
            (end, below) = (start, start);
        }
        let scale = Some(column[pivot].sqrt().recip()).filter(|scale| scale.is_normal())?;
        column[pivot..].iter_mut().for_each(|entry| *entry *= scale);
    }
    Some(())
}

fn factorize_wide(front: &Front, panel: &mut [f64]) -> Option<()> {
    let (mut top, mut bottom) =
        MatMut::from_column_major_slice_mut(panel, front.size, front.pivots).split_at_row_mut(front.pivots);
    let (mut small, mut large) = ([MaybeUninit::uninit(); 4096], Vec::new());
    let bytes = 8 * front.pivots + 256;
    if bytes > small.len() {
        large.resize(bytes, MaybeUninit::uninit());
    }
    let stack = MemStack::new(if large.is_empty() { &mut small } else { &mut large });
    cholesky_in_place(top.rb_mut(), Default::default(), Par::Seq, stack, Default::default()).ok()?;
    solve_lower_triangular_in_place(top.rb(), bottom.rb_mut().transpose_mut(), Par::Seq);
    Some(())
}

/// Factorises the pivot columns in place and writes the Schur complement's share, −L₂₁L₂₁ᵀ.
fn eliminate(front: &Front, panel: &mut [f64], update: &mut [f64]) -> Option<()> {
    let Front { pivots, size, .. } = *front;
    match pivots <= SMALL && (16..=2 * SMALL).contains(&size) {
        true => vectorized(
            #[inline(always)]
            || factorize_narrow(panel, size),
        )?,
        false => factorize_wide(front, panel)?,
    }
    let bottom = MatRef::from_column_major_slice(panel, size, pivots).subrows(pivots, size - pivots);
    outer_square(MatMut::from_column_major_slice_mut(update, size - pivots, size - pivots), bottom, -1.0);
    Some(())
}

impl Cholesky {
    pub fn new(tree: &Tree) -> Self {
        let panel_starts = tree.starts(|_, front| front.size * front.pivots);
        let solution_starts = tree.starts(|_, front| front.pivots * SOLUTION_STRIDE);
        Self { panels: vec![0.0; panel_starts[tree.fronts.len()]], panel_starts, solution_starts }
    }

    pub fn panel(&self, front: usize) -> &[f64] {
        &self.panels[self.panel_starts[front]..self.panel_starts[front + 1]]
    }

    /// Factorises JᵀJ + `damping` · I, given each factor's transposed rows \[J | right-hand sides\]ᵀ.
    /// Gives what is left in the root, column-major, or `None` if the matrix is not positive definite.
    pub fn factorize<'a>(
        &mut self,
        tree: &Tree,
        damping: f64,
        transposed_rows: impl Fn(usize) -> MatRef<'a, f64> + Sync,
    ) -> Option<Vec<f64>> {
        Walk { tree, starts: &self.panel_starts }.up(
            &mut self.panels,
            &|visit: Visit, updates: &[Vec<f64>]| {
                let front = &tree.fronts[visit.front];

                let squares =
                    tree.cliques[visit.front].iter().map(|factor| transposed_rows(*factor).nrows().pow(2));
                let mut unused = at_least(visit.scratch, squares.sum());
                for &factor in &tree.cliques[visit.front] {
                    let rows = transposed_rows(factor);
                    let size = rows.nrows();
                    let square;
                    (square, unused) = unused.split_at_mut(size * size);
                    outer_square(MatMut::from_column_major_slice_mut(square, size, size), rows, 1.0);
                }
                let assemble = |target: &mut [f64], columns: std::ops::Range<usize>| {
                    let mut squares = visit.scratch.as_slice();
                    for &factor in &tree.cliques[visit.front] {
                        extend_add(
                            squares,
                            &tree.clique_runs[tree.clique_ranks[factor]],
                            target,
                            front,
                            columns.clone(),
                        );
                        squares = &squares[transposed_rows(factor).nrows().pow(2)..];
                    }
                    for (&child, update) in tree.children[visit.front].iter().zip(updates) {
                        extend_add(update, &tree.front_runs[child], target, front, columns.clone());
                    }
                };

                visit.output.fill(0.0);
                visit.output.iter_mut().step_by(front.size + 1).for_each(|diagonal| *diagonal = damping);
                assemble(visit.output, 0..front.pivots);
                // The product overwrites the update, so that it never has to be cleared.
                let update = at_least(visit.handed_on, (front.size - front.pivots).pow(2));
                match front.pivots {
                    0 => update.fill(0.0),
                    _ => eliminate(front, visit.output, update)?,
                }
                assemble(update, front.pivots..front.size - RIGHT_HAND_SIDES);
                Some(())
            },
        )
    }

    /// Writes x = −(JᵀJ + λI)⁻¹ Jᵀb for each right-hand side b, in order of elimination.
    pub fn solve(&self, tree: &Tree, solution: &mut [f64]) {
        Walk { tree, starts: &self.solution_starts }.down(solution, &|visit: Visit, above: &[f64]| {
            let Front { pivots, size, parent, .. } = tree.fronts[visit.front];
            let local = at_least(visit.handed_on, size * RIGHT_HAND_SIDES);
            for (side, local) in local.chunks_exact_mut(size).enumerate() {
                // With a one at its own right-hand side, the solution is a null vector of the panel.
                local[size - RIGHT_HAND_SIDES..].fill(0.0);
                local[size - RIGHT_HAND_SIDES + side] = 1.0;
                for run in &tree.front_runs[visit.front] {
                    let source = &above[side * tree.fronts[parent].size + run.target as usize..]
                        [..run.length as usize];
                    local[pivots + run.source as usize..][..source.len()].copy_from_slice(source);
                }
            }
            vectorized(
                #[inline(always)]
                || {
                    for (pivot, column) in self.panel(visit.front).chunks_exact(size).enumerate().rev() {
                        let output = &mut visit.output[pivot * SOLUTION_STRIDE..][..SOLUTION_STRIDE];
                        for (side, local) in local.chunks_exact_mut(size).enumerate() {
                            local[pivot] = -dot(&column[pivot + 1..], &local[pivot + 1..]) / column[pivot];
                            output[side] = local[pivot];
                        }
                        output[RIGHT_HAND_SIDES] = column[size - RIGHT_HAND_SIDES];
                    }
                },
            );
        });
    }
}

/// A dot product in independent lanes, which the compiler vectorises.
#[inline(always)]
pub(crate) fn dot(left: &[f64], right: &[f64]) -> f64 {
    let ((left, left_tail), (right, right_tail)) = (left.as_chunks::<8>(), right.as_chunks::<8>());
    let mut lanes = [0.0; 8];
    for (left, right) in left.iter().zip(right) {
        (0..8).for_each(|lane| lanes[lane] += left[lane] * right[lane]);
    }
    lanes.iter().sum::<f64>()
        + left_tail.iter().zip(right_tail).map(|(left, right)| left * right).sum::<f64>()
}
