//! The factor trait, and the buffer into which a factor writes its residual and Jacobians.

use nalgebra::{Dim, Matrix, RawStorage};
use smallvec::{SmallVec, smallvec};

use crate::values::Values;
use crate::{Key, Manifold, Point, VariableId};

/// A residual r(x₁, …, xₙ) over any number of variables, which the solver drives towards zero.
///
/// Each variable for which a factor writes no Jacobian is differentiated automatically, by central
/// differences through its retraction (about nine correct digits for variables of order one).
/// Check hand-written Jacobians with [`assert_jacobians`](crate::assert_jacobians).
pub trait Factor: Send + Sync + 'static {
    /// Every variable that the residual depends on.
    fn variables(&self) -> Vec<VariableId>;
    /// The length of the residual.
    fn dimension(&self) -> usize;
    /// Writes the residual at `at`, and optionally its Jacobians. Both are before whitening.
    fn evaluate(&self, at: &Point, out: &mut Evaluation);
}

/// Where one variable's columns are in a factor's Jacobian.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Block {
    pub variable: VariableId,
    pub column: u32,
    pub width: u32,
}

impl Block {
    /// Consecutive blocks for the given variables, and their total width.
    pub fn lay_out(
        variables: impl IntoIterator<Item = VariableId>,
        values: &Values,
        blocks: &mut Vec<Self>,
    ) -> usize {
        let mut column = 0;
        for variable in variables {
            let width = values.chart(variable).dimension as u32;
            blocks.push(Self { variable, column, width });
            column += width;
        }
        column as usize
    }

    pub fn columns(&self) -> std::ops::Range<usize> {
        self.column as usize..(self.column + self.width) as usize
    }
}

/// The rows \[J | r | …\] of one factor, row-major.
#[derive(Debug)]
pub struct Evaluation<'a> {
    rows: &'a mut [f64],
    stride: usize,
    /// The width of J, and so the column of r.
    columns: usize,
    blocks: &'a [Block],
    /// Per block, whether the factor has written any of it.
    written: &'a mut [bool],
}

impl Evaluation<'_> {
    /// Sets the whole residual.
    ///
    /// # Panics
    /// If its length is not the factor's [`dimension`](Factor::dimension).
    #[inline]
    pub fn residual(&mut self, residual: &[f64]) {
        assert_eq!(
            residual.len() * self.stride,
            self.rows.len(),
            "the residual's length is not the factor's dimension"
        );
        for (row, value) in residual.iter().enumerate() {
            self.rows[row * self.stride + self.columns] = *value;
        }
    }

    /// False when only the residual is needed, so that a factor may return early.
    #[inline]
    pub fn wants_jacobians(&self) -> bool {
        self.columns > 0
    }

    /// Adds ∂r/∂δ for one variable, where the variable moves as x ⊕ δ.
    #[inline]
    pub fn jacobian<T: Manifold, R: Dim, C: Dim>(
        &mut self,
        key: Key<T>,
        block: &Matrix<f64, R, C, impl RawStorage<f64, R, C>>,
    ) {
        self.jacobian_block(key, (0, 0), block);
    }

    /// Adds a part of ∂r/∂δ whose top left corner is at (`row`, `column`). The rest of that
    /// variable's Jacobian stays zero.
    ///
    /// # Panics
    /// If the part does not fit.
    #[inline]
    pub fn jacobian_block<T: Manifold, R: Dim, C: Dim>(
        &mut self,
        key: Key<T>,
        (row, column): (usize, usize),
        block: &Matrix<f64, R, C, impl RawStorage<f64, R, C>>,
    ) {
        assert!(column + block.ncols() <= T::DIMENSION, "the Jacobian is wider than its variable");
        self.add_block(key.id(), (row, column), block);
    }

    /// A variable's block, which from now on counts as written. A held variable has none.
    #[inline]
    fn claim(&mut self, variable: VariableId) -> Option<Block> {
        let index = self.blocks.iter().position(|block| block.variable == variable)?;
        self.written[index] = true;
        Some(self.blocks[index])
    }

    #[inline(always)]
    fn add_block<R: Dim, C: Dim>(
        &mut self,
        variable: VariableId,
        (row, column): (usize, usize),
        block: &Matrix<f64, R, C, impl RawStorage<f64, R, C>>,
    ) {
        let Some(target) = self.claim(variable) else { return };
        for i in 0..block.nrows() {
            let start = (row + i) * self.stride + target.column as usize + column;
            let entries = &mut self.rows[start..][..block.ncols()];
            (0..block.ncols()).for_each(|j| entries[j] += block[(i, j)]);
        }
    }
}

/// Writes a factor's residual alone.
pub(crate) fn residual(factor: &dyn Factor, at: &Point, residual: &mut [f64]) {
    factor.evaluate(
        at,
        &mut Evaluation { rows: residual, stride: 1, columns: 0, blocks: &[], written: &mut [] },
    );
}

/// Writes \[J | r\] into the start of each row of length `stride`, and zeros after it.
/// J is taken at the frozen linearisation points, and r at the current values.
pub(crate) fn linearize(
    factor: &dyn Factor,
    values: &Values,
    blocks: &[Block],
    rows: &mut [f64],
    stride: usize,
) {
    rows.fill(0.0);
    let columns = blocks.last().map_or(0, |block| block.columns().end);
    let mut written: SmallVec<[bool; 16]> = smallvec![false; blocks.len()];
    let at =
        Point { is_frozen: values.any_frozen(blocks.iter().map(|block| block.variable)), ..values.point() };
    factor.evaluate(&at, &mut Evaluation { rows, stride, columns, blocks, written: &mut written });
    for (block, _) in blocks.iter().zip(&written).filter(|(_, is_written)| !**is_written) {
        differentiate(factor, &at, &[*block], rows, stride);
    }
    if at.is_frozen {
        let mut current: SmallVec<[f64; 16]> = smallvec![0.0; factor.dimension()];
        residual(factor, &values.point(), &mut current);
        rows.chunks_exact_mut(stride).zip(current).for_each(|(row, value)| row[columns] = value);
    }
}

/// Writes J by central differences.
pub(crate) fn differentiate(
    factor: &dyn Factor,
    at: &Point,
    blocks: &[Block],
    rows: &mut [f64],
    stride: usize,
) {
    /// Near the cube root of the machine precision, which balances rounding against curvature.
    const STEP: f64 = 4e-6;
    type Buffer = SmallVec<[f64; 16]>;
    for block in blocks {
        for (direction, column) in block.columns().enumerate() {
            let [ahead, behind] = [STEP, -STEP].map(|step| {
                let mut delta: Buffer = smallvec![0.0; block.width as usize];
                delta[direction] = step;
                let mut moved = Buffer::from_slice(at.storage(block.variable));
                (at.values.chart(block.variable).retract)(&mut moved, &delta);
                let mut result: Buffer = smallvec![0.0; factor.dimension()];
                residual(factor, &Point { replaced: Some((block.variable, &moved)), ..*at }, &mut result);
                result
            });
            for (row, (ahead, behind)) in ahead.iter().zip(&behind).enumerate() {
                rows[row * stride + column] = (ahead - behind) / (2.0 * STEP);
            }
        }
    }
}

/// A factor's variables, each once.
pub(crate) fn distinct_variables(factor: &dyn Factor) -> Vec<VariableId> {
    let mut variables = factor.variables();
    variables.sort_unstable();
    variables.dedup();
    variables
}
