//! Dense kernels for the many small fronts, where a blocked library spends longer on its set-up than on the sums.
//!
//! Matrices are column-major, and only their lower triangles count. Tiles are laid from the bottom up, so the
//! last one may reach into the unused upper triangle.

use pulp::{Simd, WithSimd};

/// A tile of so many columns and up to so many vectors of rows fills the registers of AVX2.
const COLUMNS: usize = 3;
const VECTORS: usize = 4;

/// Columns of `height` entries that are `stride` apart, from the row `top` on.
#[derive(Clone, Copy)]
pub(super) struct Tall<'a> {
    pub entries: &'a [f64],
    pub stride: usize,
    pub top: usize,
}

/// What is done with a sum of products.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Store {
    Plain,
    Negated,
    Subtracted,
}

/// One tile of A Aᵀ, whose corner is at `row` and `column`. `target` begins with that column.
#[inline(always)]
fn tile<S: Simd, const V: usize, const C: usize>(
    simd: S,
    target: &mut [f64],
    tall: Tall,
    row: usize,
    column: usize,
    store: Store,
) {
    let (mut sums, length) = ([[simd.splat_f64s(0.0); V]; C], V * S::F64_LANES);
    for source in tall.entries.chunks_exact(tall.stride) {
        let rows = S::as_simd_f64s(&source[tall.top + row..][..length]).0;
        let weights = &source[tall.top + column..][..C];
        for row in 0..V {
            for column in 0..C {
                sums[column][row] =
                    simd.mul_add_e_f64s(rows[row], simd.splat_f64s(weights[column]), sums[column][row]);
            }
        }
    }
    let height = tall.stride - tall.top;
    for (column, sums) in sums.iter().enumerate() {
        let target = S::as_mut_simd_f64s(&mut target[column * height + row..][..length]).0;
        for row in 0..V {
            target[row] = match store {
                Store::Plain => sums[row],
                Store::Negated => simd.neg_f64s(sums[row]),
                Store::Subtracted => simd.sub_f64s(target[row], sums[row]),
            };
        }
    }
}

/// `C` columns of A Aᵀ from their diagonal down. `target` begins with the first, which is `column`.
#[inline(always)]
fn strip<S: Simd, const C: usize>(simd: S, target: &mut [f64], tall: Tall, column: usize, store: Store) {
    let (mut end, lanes) = (tall.stride - tall.top, S::F64_LANES);
    while end > column {
        let vectors = (end - column).div_ceil(lanes).min(end / lanes).min(VECTORS);
        end -= (vectors * lanes).max(1);
        match vectors {
            0 => tile::<_, 1, C>(pulp::Scalar::new(), target, tall, end, column, store),
            1 => tile::<S, 1, C>(simd, target, tall, end, column, store),
            2 => tile::<S, 2, C>(simd, target, tall, end, column, store),
            3 => tile::<S, 3, C>(simd, target, tall, end, column, store),
            _ => tile::<S, VECTORS, C>(simd, target, tall, end, column, store),
        }
    }
}

struct OuterSquare<'a> {
    square: &'a mut [f64],
    tall: Tall<'a>,
    store: Store,
}

impl WithSimd for OuterSquare<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { square, tall, store } = self;
        let height = tall.stride - tall.top;
        let whole = height - height % COLUMNS;
        for column in (0..whole).step_by(COLUMNS) {
            strip::<S, COLUMNS>(simd, &mut square[column * height..], tall, column, store);
        }
        for column in whole..height {
            strip::<S, 1>(simd, &mut square[column * height..], tall, column, store);
        }
    }
}

/// Stores the lower triangle of A Aᵀ.
pub(super) fn outer_square(square: &mut [f64], tall: Tall, store: Store) {
    pulp::Arch::new().dispatch(OuterSquare { square, tall, store });
}

/// Factorises `C` columns, from which all earlier ones have been subtracted. The first has its diagonal in the row `first`.
#[inline(always)]
fn factorize_strip<const C: usize>(strip: &mut [f64], size: usize, first: usize) -> Option<()> {
    for index in 0..C {
        let (done, column) = strip.split_at_mut(index * size);
        let (column, pivot) = (&mut column[first + index..size], first + index);
        // A column that is not done yet takes no part.
        let earlier = |other: usize| done.get(other * size + pivot..(other + 1) * size);
        let weights = [0, 1].map(|other| earlier(other).map_or(0.0, |earlier| earlier[0]));
        let scale = (column[0] - weights[0] * weights[0] - weights[1] * weights[1]).sqrt().recip();
        if !scale.is_normal() {
            return None;
        }
        match (earlier(0), earlier(1)) {
            (Some(one), Some(two)) => {
                for ((entry, one), two) in column.iter_mut().zip(one).zip(two) {
                    *entry = (*entry - one * weights[0] - two * weights[1]) * scale;
                }
            }
            (Some(one), None) => column
                .iter_mut()
                .zip(one)
                .for_each(|(entry, one)| *entry = (*entry - one * weights[0]) * scale),
            _ => column.iter_mut().for_each(|entry| *entry *= scale),
        }
    }
    Some(())
}

struct Factorize<'a> {
    panel: &'a mut [f64],
    size: usize,
    diagonal: usize,
}

impl Factorize<'_> {
    #[inline(always)]
    fn columns<S: Simd, const C: usize>(&mut self, simd: S, first: usize) -> Option<()> {
        let ((done, rest), row) = (self.panel.split_at_mut(first * self.size), self.diagonal + first);
        if first > 0 {
            strip::<S, C>(
                simd,
                rest,
                Tall { entries: done, stride: self.size, top: 0 },
                row,
                Store::Subtracted,
            );
        }
        factorize_strip::<C>(rest, self.size, row)
    }
}

impl WithSimd for Factorize<'_> {
    type Output = Option<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Option<()> {
        let pivots = self.panel.len() / self.size;
        let whole = pivots - pivots % COLUMNS;
        for first in (0..whole).step_by(COLUMNS) {
            self.columns::<S, COLUMNS>(simd, first)?;
        }
        for first in whole..pivots {
            self.columns::<S, 1>(simd, first)?;
        }
        Some(())
    }
}

/// Replaces some columns of a symmetric matrix by those of its Cholesky factor, unless it is not positive definite.
/// They begin with the column `diagonal`, and all before that have been subtracted from them.
pub(super) fn factorize(panel: &mut [f64], size: usize, diagonal: usize) -> Option<()> {
    pulp::Arch::new().dispatch(Factorize { panel, size, diagonal })
}
