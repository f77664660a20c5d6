//! The numerical factorisation and the substitutions, front by front.

use super::assembly::{add_runs, extend_add};
use super::buffers::Buffer;
use super::kernels::{dot, eliminate, fetch};
use super::small::{PLAIN, Tall, outer_square};
use super::traversal::Walk;
use super::tree::{Front, Tree};
use super::{RIGHT_HAND_SIDES, vectorized};

/// Entries of the solution array per unknown: one per right-hand side, then L⁻¹Jᵀr.
pub(super) const SOLUTION_STRIDE: usize = RIGHT_HAND_SIDES + 1;

/// What one clique adds to the normal equations, with its columns in order of elimination.
#[derive(Clone, Copy)]
pub(super) struct Share<'a> {
    /// The rows \[J | right-hand sides\], or their product with themselves.
    pub entries: &'a [f64],
    pub is_squared: bool,
    /// The length of a row.
    pub size: usize,
}

impl Share<'_> {
    /// Writes Jᵀr.
    #[inline(always)]
    fn gradient(self, gradient: &mut [f64]) {
        let (residual, rows) = (self.size - RIGHT_HAND_SIDES, self.entries.chunks_exact(self.size));
        if self.is_squared {
            return gradient.iter_mut().zip(rows).for_each(|(entry, row)| *entry = row[residual]);
        }
        gradient[..self.size].fill(0.0);
        rows.for_each(|row| {
            gradient.iter_mut().zip(row).for_each(|(sum, entry)| *sum += entry * row[residual])
        });
    }
}

/// Gives the share of each clique.
pub(super) type Shares<'a> = &'a (dyn Fn(usize) -> Share<'a> + Sync);

/// The factor L of JᵀJ + λI, as one column-major panel of size × pivots per front.
#[derive(Debug)]
pub(super) struct Cholesky {
    panels: Buffer,
    panel_starts: Vec<usize>,
    solution_starts: Vec<usize>,
}

impl Cholesky {
    pub fn new(tree: &Tree) -> Self {
        let panel_starts = tree.starts(|_, front| front.size * front.pivots);
        let solution_starts = tree.starts(|_, front| front.pivots * SOLUTION_STRIDE);
        Self { panels: Buffer::new(panel_starts[tree.fronts.len()]), panel_starts, solution_starts }
    }

    pub fn panel(&self, front: usize) -> &[f64] {
        &self.panels[self.panel_starts[front]..self.panel_starts[front + 1]]
    }

    /// Factorises JᵀJ + `damping` · I. Gives what is left in the root, column-major, or `None` if the matrix
    /// is not positive definite.
    pub fn factorize(&mut self, tree: &Tree, damping: f64, shares: Shares) -> Option<Buffer> {
        Walk { tree, starts: &self.panel_starts }.up(&mut self.panels, &|index, panel, updates| {
            let front = &tree.fronts[index];
            let squares = squares(&tree.cliques[index], shares);
            let assemble = |target: &mut [f64], columns: std::ops::Range<usize>| {
                let mut squares = &squares[..];
                for &clique in &tree.cliques[index] {
                    let share = shares(clique);
                    let square = if share.is_squared {
                        share.entries
                    } else {
                        squares.split_off(..share.size.pow(2))?
                    };
                    extend_add(square, tree.runs_of(clique), target, front, columns.clone());
                }
                for (&child, update) in tree.children[index].iter().zip(updates) {
                    extend_add(update, &tree.front_runs[child], target, front, columns.clone());
                }
                Some(())
            };

            panel.fill(0.0);
            panel.iter_mut().step_by(front.size + 1).for_each(|diagonal| *diagonal = damping);
            assemble(panel, 0..front.pivots)?;
            // The product overwrites the update, so that it never has to be cleared.
            let mut update = Buffer::new((front.size - front.pivots).pow(2));
            match front.pivots {
                0 => update.fill(0.0),
                _ => eliminate(front, panel, &mut update)?,
            }
            assemble(&mut update, front.pivots..front.size - RIGHT_HAND_SIDES)?;
            Some(update)
        })
    }

    /// Puts L⁻¹Jᵀr of other shares in the place of that which was factorised.
    pub fn substitute(&mut self, tree: &Tree, shares: Shares) {
        Walk { tree, starts: &self.panel_starts }.up(&mut self.panels, &|index, panel, from_children| {
            let Front { pivots, size, .. } = tree.fronts[index];
            fetch(panel);
            let (mut local, mut gradient) = (Buffer::zeros(size), Buffer::new(size));
            vectorized(
                #[inline(always)]
                || {
                    for &clique in &tree.cliques[index] {
                        shares(clique).gradient(&mut gradient);
                        add_runs(&gradient, tree.runs_of(clique), &mut local);
                    }
                    for (&child, rest) in tree.children[index].iter().zip(from_children) {
                        add_runs(&rest[tree.fronts[child].pivots..], &tree.front_runs[child], &mut local);
                    }
                    for (pivot, column) in (0..pivots).zip(panel.chunks_exact_mut(size)) {
                        let solved = local[pivot] / column[pivot];
                        let below = local[pivot + 1..].iter_mut().zip(&column[pivot + 1..]);
                        below.for_each(|(rest, entry)| *rest -= entry * solved);
                        column[size - RIGHT_HAND_SIDES] = solved;
                    }
                },
            );
            Some(local)
        });
    }

    /// Writes x = −(JᵀJ + λI)⁻¹ Jᵀb for each right-hand side b, in order of elimination.
    pub fn solve(&self, tree: &Tree, solution: &mut [f64]) {
        Walk { tree, starts: &self.solution_starts }.down(solution, &|index, solution, above| {
            let Front { pivots, size, parent, .. } = tree.fronts[index];
            // The processor does not foresee reads that go backwards in short pieces.
            fetch(self.panel(index));
            let mut local = Buffer::new(size * RIGHT_HAND_SIDES);
            for (side, local) in local.chunks_exact_mut(size).enumerate() {
                // With a one at its own right-hand side, the solution is a null vector of the panel.
                local[size - RIGHT_HAND_SIDES..].fill(0.0);
                local[size - RIGHT_HAND_SIDES + side] = 1.0;
                for run in &tree.front_runs[index] {
                    let source = &above[side * tree.fronts[parent].size + run.target as usize..]
                        [..run.length as usize];
                    local[pivots + run.source as usize..][..source.len()].copy_from_slice(source);
                }
            }
            vectorized(
                #[inline(always)]
                || {
                    for (pivot, column) in self.panel(index).chunks_exact(size).enumerate().rev() {
                        let output = &mut solution[pivot * SOLUTION_STRIDE..][..SOLUTION_STRIDE];
                        for (side, local) in local.chunks_exact_mut(size).enumerate() {
                            local[pivot] = -dot(&column[pivot + 1..], &local[pivot + 1..]) / column[pivot];
                            output[side] = local[pivot];
                        }
                        output[RIGHT_HAND_SIDES] = column[size - RIGHT_HAND_SIDES];
                    }
                },
            );
            local
        });
    }
}

/// The squares of those cliques that come as rows, one after the other.
fn squares(cliques: &[usize], shares: Shares) -> Buffer {
    let unsquared = || cliques.iter().map(|clique| shares(*clique)).filter(|share| !share.is_squared);
    let mut squares = Buffer::new(unsquared().map(|share| share.size.pow(2)).sum());
    let mut start = 0;
    for Share { entries, size, .. } in unsquared() {
        outer_square::<PLAIN>(&mut squares[start..][..size * size], Tall::new(entries, size, 0));
        start += size * size;
    }
    squares
}
