use nalgebra::SMatrix;

use crate::{Evaluation, Factor, Key, LieGroup, Point, VariableId};

/// The motion from one group element to another was measured. On vectors it is a random walk.
///
/// r = Log(measured⁻¹ · from⁻¹ · to)
#[derive(Clone, Debug)]
pub struct Between<T, const N: usize> {
    from: Key<T>,
    to: Key<T>,
    measured_inverse: T,
}

impl<T: LieGroup<N>, const N: usize> Between<T, N> {
    /// States that `from`⁻¹ · `to` is `measured`.
    pub fn new(from: Key<T>, to: Key<T>, measured: T) -> Self {
        Self { from, to, measured_inverse: measured.invert() }
    }
}

impl<T: LieGroup<N>, const N: usize> Factor for Between<T, N> {
    fn variables(&self) -> Vec<VariableId> {
        vec![self.from.id(), self.to.id()]
    }

    fn dimension(&self) -> usize {
        N
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let motion = at.get(self.from).invert().compose(&at.get(self.to));
        let residual = self.measured_inverse.compose(&motion).to_tangent();
        out.residual(residual.as_slice());
        if out.wants_jacobians() {
            let by_to = T::right_jacobian_inverse(&residual);
            out.jacobian(self.to, &by_to);
            out.jacobian(self.from, &negated_product(&by_to, &motion.invert().adjoint_map()));
        }
    }
}

/// −A B, in loops that the compiler unrolls. It leaves nalgebra's own as they are from six rows on.
#[inline]
fn negated_product<const N: usize>(
    left: &SMatrix<f64, N, N>,
    right: &SMatrix<f64, N, N>,
) -> SMatrix<f64, N, N> {
    let mut product = SMatrix::<f64, N, N>::zeros();
    for (sums, weights) in product.data.0.iter_mut().zip(&right.data.0) {
        for (column, weight) in left.data.0.iter().zip(weights) {
            (0..N).for_each(|row| sums[row] -= column[row] * weight);
        }
    }
    product
}
