//! The extended Kalman filter. With whitened factors, the measurement noise is the identity.

use faer::linalg::matmul::matmul;
use faer::{Accum, Col, Mat, Par, Side};

use super::dense::pick;
use super::filter::{Belief, Bound};
use crate::{Error, VariableId};

/// P.
#[derive(Debug)]
pub(super) struct Covariance(Mat<f64>);

impl Default for Covariance {
    fn default() -> Self {
        Self(Mat::new())
    }
}

impl Covariance {
    /// P Mᵀ and M P Mᵀ, for an M that is zero but in the given columns.
    fn project(&self, matrix: &Mat<f64>, columns: &[usize]) -> (Mat<f64>, Mat<f64>) {
        let (all, own): (Vec<usize>, Vec<usize>) =
            ((0..self.0.nrows()).collect(), (0..matrix.nrows()).collect());
        let cross = pick(self.0.as_ref(), &all, columns) * matrix.transpose();
        let square = matrix * pick(cross.as_ref(), columns, &own);
        (cross, (&square + square.transpose()) * 0.5)
    }
}

impl Belief for Covariance {
    fn reset(&mut self, covariance: Mat<f64>) -> Result<(), Error> {
        self.0 = covariance;
        Ok(())
    }

    /// P ← \[P, P Fᵀ; F P, F P Fᵀ + Q\]
    fn predict(&mut self, factor: &mut Bound, new: VariableId) -> Result<Col<f64>, Error> {
        let noise = factor.solve_for(new)?;
        let (cross, square) = self.project(&-(&noise * factor.linearize().0), &factor.rows);
        let (size, added) = (self.0.nrows(), noise.nrows());
        self.0.resize_with(size + added, size + added, |_, _| 0.0);
        let (_, mut right, mut below, mut corner) = self.0.as_mut().split_at_mut(size, size);
        right.copy_from(&cross);
        below.copy_from(cross.transpose());
        corner.copy_from(square + &noise * noise.transpose());
        Ok(Col::zeros(added))
    }

    /// With S = H P Hᵀ + I = L Lᵀ and U = P Hᵀ L⁻ᵀ: δ = −U L⁻¹ r, and P ← P − U Uᵀ.
    fn correct(&mut self, factor: &mut Bound) -> Result<(Col<f64>, f64), Error> {
        let (jacobian, residual) = factor.linearize();
        let (mut gain, square) = self.project(&jacobian, &factor.rows);
        let whiten = |weight: f64| {
            let root = (&square + Mat::<f64>::identity(square.nrows(), square.nrows()) / weight)
                .llt(Side::Lower)
                .map_err(|_| Error::NotPositiveDefinite)?;
            let mut innovation = residual.clone();
            root.L().solve_lower_triangular_in_place(innovation.as_mat_mut());
            Ok::<_, Error>((root, innovation))
        };
        let (root, innovation) = whiten(factor.weight(whiten(1.0)?.1.squared_norm_l2()))?;
        root.L().solve_lower_triangular_in_place(gain.as_mut().transpose_mut());
        matmul(self.0.as_mut(), Accum::Add, &gain, gain.transpose(), -1.0, Par::Seq);
        Ok((-(&gain * &innovation), innovation.squared_norm_l2()))
    }

    fn keep(&mut self, rows: &[usize]) -> Result<(), Error> {
        let kept = pick(self.0.as_ref(), rows, rows);
        self.0 = (&kept + kept.transpose()) * 0.5;
        Ok(())
    }

    fn covariance(&self, rows: &[usize]) -> Result<Mat<f64>, Error> {
        Ok(pick(self.0.as_ref(), rows, rows))
    }
}
