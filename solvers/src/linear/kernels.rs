//! The dense arithmetic within one front.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef, Par};

use super::small::{self, NEGATED, Tall};
use super::tree::Front;

/// Up to so many entries in a panel, the [`small`] kernels are quicker.
const SMALL: usize = 30_000;
/// A larger panel is halved until its parts have at most so many columns.
const NARROW: usize = 24;
/// A product of so many multiplications is worth halving for a second thread. It is halved on any number of
/// threads, so that the result is the same.
const WORTH_A_THREAD: usize = 1_500_000;

/// Sets or adds `sign` · `left` `right`.
pub(super) fn product(target: MatMut<f64>, accum: Accum, left: MatRef<f64>, right: MatRef<f64>, sign: f64) {
    let part = |target: MatMut<f64>, left: MatRef<f64>| matmul(target, accum, left, right, sign, Par::Seq);
    if left.nrows() * left.ncols() * right.ncols() < WORTH_A_THREAD {
        return part(target, left);
    }
    let middle = left.nrows() / 2;
    let ((upper, lower), (upper_left, lower_left)) =
        (target.split_at_row_mut(middle), left.split_at_row(middle));
    rayon::join(|| part(upper, upper_left), || part(lower, lower_left));
}

/// Sets or adds −A Bᵀ on and below the diagonal, where B is as many of the first rows of A as `target` has columns.
fn subtract_trapezoid(target: MatMut<f64>, accum: Accum, tall: MatRef<f64>) {
    let (full, lower) = (BlockStructure::Rectangular, BlockStructure::TriangularLower);
    let width = target.ncols();
    let ((triangle, rectangle), (top, bottom)) = (target.split_at_row_mut(width), tall.split_at_row(width));
    triangular::matmul(triangle, lower, accum, top, full, top.transpose(), full, -1.0, Par::Seq);
    matmul(rectangle, accum, bottom, top.transpose(), -1.0, Par::Seq);
}

/// The same, in two parts of equal area if it is large.
fn subtract_square(target: MatMut<f64>, accum: Accum, tall: MatRef<f64>) {
    let (height, width) = target.shape();
    let area = width * (2 * height - width) / 2;
    if area * tall.ncols() < WORTH_A_THREAD {
        return subtract_trapezoid(target, accum, tall);
    }
    let middle = height - (height * height - area).isqrt();
    let (left, right) = target.split_at_col_mut(middle);
    rayon::join(
        || subtract_trapezoid(left, accum, tall),
        || subtract_trapezoid(right.get_mut(middle.., ..), accum, tall.get(middle.., ..)),
    );
}

/// As [`small::factorize`], for any number of columns.
fn factorize(panel: &mut [f64], size: usize, diagonal: usize) -> Option<()> {
    let width = panel.len() / size;
    if width <= NARROW {
        return small::factorize(panel, size, diagonal);
    }
    let first = (width / 2).next_multiple_of(NARROW);
    let (left, right) = panel.split_at_mut(first * size);
    factorize(left, size, diagonal)?;
    let below = diagonal + first..;
    subtract_square(
        MatMut::from_column_major_slice_mut(right, size, width - first).get_mut(below.clone(), ..),
        Accum::Add,
        MatRef::from_column_major_slice(left, size, first).get(below, ..),
    );
    factorize(right, size, diagonal + first)
}

/// Factorises the pivot columns in place and writes the Schur complement's share, −L₂₁L₂₁ᵀ.
pub(super) fn eliminate(front: &Front, panel: &mut [f64], update: &mut [f64]) -> Option<()> {
    let Front { pivots, size, .. } = *front;
    if panel.len() <= SMALL {
        small::factorize(panel, size, 0)?;
        small::outer_square::<NEGATED>(update, Tall::new(panel, size, pivots));
        return Some(());
    }
    factorize(panel, size, 0)?;
    let bottom = MatRef::from_column_major_slice(panel, size, pivots).get(pivots.., ..);
    subtract_square(
        MatMut::from_column_major_slice_mut(update, size - pivots, size - pivots),
        Accum::Replace,
        bottom,
    );
    Some(())
}

/// Copies some `columns` of a lower triangle of this `size` to their rows of the upper one. Columns are `height` apart.
pub(crate) fn mirror(square: &mut [f64], columns: Range<usize>, size: usize, height: usize) {
    /// So many numbers share a line of the cache.
    const STRIP: usize = 8;
    for first in (columns.start..size).step_by(STRIP) {
        let end = size.min(first + STRIP);
        for column in columns.start..end.min(columns.end) {
            (first.max(column + 1)..end)
                .for_each(|row| square[row * height + column] = square[column * height + row]);
        }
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

/// Brings numbers into the cache in one stream.
#[inline]
pub(super) fn fetch(numbers: &[f64]) {
    const CACHE_LINE: usize = 64 / size_of::<f64>();
    let lines = numbers.as_chunks::<CACHE_LINE>().0.iter();
    std::hint::black_box(lines.fold(0, |bits, line| bits ^ line[0].to_bits()));
}
