//! The dense arithmetic within one front.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};

use super::small::{self, Store, Tall};
use super::tree::Front;

/// Up to so many entries in a panel, the [`small`] kernels are quicker.
const SMALL: usize = 30_000;

fn factorize_wide(front: &Front, panel: &mut [f64]) -> Option<()> {
    let (mut top, mut bottom) =
        MatMut::from_column_major_slice_mut(panel, front.size, front.pivots).split_at_row_mut(front.pivots);
    let mut scratch =
        MemBuffer::new(cholesky_in_place_scratch::<f64>(front.pivots, Par::Seq, Default::default()));
    let stack = MemStack::new(&mut scratch);
    cholesky_in_place(top.rb_mut(), Default::default(), Par::Seq, stack, Default::default()).ok()?;
    solve_lower_triangular_in_place(top.rb(), bottom.rb_mut().transpose_mut(), Par::Seq);
    Some(())
}

/// Factorises the pivot columns in place and writes the Schur complement's share, −L₂₁L₂₁ᵀ.
pub(super) fn eliminate(front: &Front, panel: &mut [f64], update: &mut [f64]) -> Option<()> {
    let Front { pivots, size, .. } = *front;
    if panel.len() <= SMALL {
        small::factorize(panel, size)?;
        small::outer_square(update, Tall { entries: panel, stride: size, top: pivots }, Store::Negated);
        return Some(());
    }
    factorize_wide(front, panel)?;
    let (rest, full) = (size - pivots, BlockStructure::Rectangular);
    let bottom = MatRef::from_column_major_slice(panel, size, pivots).subrows(pivots, rest);
    let update = MatMut::from_column_major_slice_mut(update, rest, rest);
    triangular::matmul(
        update,
        BlockStructure::TriangularLower,
        Accum::Replace,
        bottom,
        full,
        bottom.transpose(),
        full,
        -1.0,
        Par::Seq,
    );
    Some(())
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
