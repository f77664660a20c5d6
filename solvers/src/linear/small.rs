//! Dense kernels for the many small fronts, where a blocked library spends longer on its set-up than on the sums.
//!
//! Matrices are column-major, and only their lower triangles count. Tiles are laid from the bottom up, so the
//! last one may reach into the unused upper triangle.

use pulp::{Simd, WithSimd};

/// A tile of so many columns and up to so many vectors of rows fills the registers of AVX2.
const COLUMNS: usize = 3;
const VECTORS: usize = 4;
/// With this many registers, as of AVX-512 and NEON, a square's tiles are twice as wide.
const MANY_REGISTERS: usize = 32;
const WIDE: usize = 2 * COLUMNS;

/// Columns that are `stride` apart, from the row `top` on.
#[derive(Clone, Copy)]
pub(super) struct Tall<'a> {
    entries: &'a [f64],
    stride: usize,
    top: usize,
}

impl<'a> Tall<'a> {
    #[inline]
    pub fn new(entries: &'a [f64], stride: usize, top: usize) -> Self {
        Self { entries, stride, top }
    }

    fn height(self) -> usize {
        self.stride - self.top
    }
}

/// What is done with a sum of products. They are numbers, so that each gets kernels of its own.
pub(super) const PLAIN: u8 = 0;
pub(super) const NEGATED: u8 = 1;
const SUBTRACTED: u8 = 2;

/// One tile of A Aᵀ, whose corner is at `row` and `column`. `target` begins with that column.
#[inline(always)]
fn tile<S: Simd, const STORE: u8, const V: usize, const C: usize>(
    simd: S,
    target: &mut [f64],
    tall: Tall,
    row: usize,
    column: usize,
) {
    let (mut sums, length) = ([[simd.splat_f64s(0.0); V]; C], V * S::F64_LANES);
    let mut rest = tall.entries;
    while let Some(source) = rest.split_off(..tall.stride) {
        let rows = S::as_simd_f64s(&source[tall.top + row..][..length]).0;
        let weights = &source[tall.top + column..][..C];
        // In this order, one row and all weights are in registers at a time, beside the sums.
        for row in 0..V {
            for column in 0..C {
                let weight = simd.splat_f64s(weights[column]);
                sums[column][row] = match STORE {
                    PLAIN => simd.mul_add_e_f64s(rows[row], weight, sums[column][row]),
                    _ => simd.negate_mul_add_e_f64s(rows[row], weight, sums[column][row]),
                };
            }
        }
    }
    for (column, sums) in sums.iter().enumerate() {
        let target = S::as_mut_simd_f64s(&mut target[column * tall.height() + row..][..length]).0;
        for row in 0..V {
            target[row] = if STORE == SUBTRACTED { simd.add_f64s(target[row], sums[row]) } else { sums[row] };
        }
    }
}

/// `C` columns of A Aᵀ from their diagonal down. `target` begins with the first, which is `column`.
#[inline(always)]
fn strip<S: Simd, const STORE: u8, const C: usize>(simd: S, target: &mut [f64], tall: Tall, column: usize) {
    let (mut end, lanes) = (tall.height(), S::F64_LANES);
    while end > column {
        // What is only stored may be stored twice.
        if STORE != SUBTRACTED && end < lanes && lanes <= tall.height() {
            end = lanes;
        }
        let vectors = (end - column).div_ceil(lanes).min(end / lanes).min(VECTORS);
        end -= (vectors * lanes).max(1);
        match vectors {
            0 => tile::<_, STORE, 1, C>(pulp::Scalar::new(), target, tall, end, column),
            1 => tile::<S, STORE, 1, C>(simd, target, tall, end, column),
            2 => tile::<S, STORE, 2, C>(simd, target, tall, end, column),
            3 => tile::<S, STORE, 3, C>(simd, target, tall, end, column),
            _ => tile::<S, STORE, VECTORS, C>(simd, target, tall, end, column),
        }
    }
}

struct OuterSquare<'a, const STORE: u8> {
    square: &'a mut [f64],
    tall: Tall<'a>,
}

impl<const STORE: u8> OuterSquare<'_, STORE> {
    /// Strips of `C` columns, of which the last overlaps the one before.
    #[inline(always)]
    fn strips<S: Simd, const C: usize>(self, simd: S) {
        let height = self.tall.height();
        for column in (0..height).step_by(C).map(|column| column.min(height - C)) {
            strip::<S, STORE, C>(simd, &mut self.square[column * height..], self.tall, column);
        }
    }
}

impl<const STORE: u8> WithSimd for OuterSquare<'_, STORE> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self.tall.height() {
            ..COLUMNS => self.strips::<S, 1>(simd),
            WIDE.. if S::REGISTER_COUNT >= MANY_REGISTERS => self.strips::<S, WIDE>(simd),
            _ => self.strips::<S, COLUMNS>(simd),
        }
    }
}

/// Stores the lower triangle of A Aᵀ, [`PLAIN`] or [`NEGATED`].
pub(super) fn outer_square<const STORE: u8>(square: &mut [f64], tall: Tall) {
    pulp::Arch::new().dispatch(OuterSquare::<STORE> { square, tall });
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
            strip::<S, SUBTRACTED, C>(simd, rest, Tall::new(done, self.size, 0), row);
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
