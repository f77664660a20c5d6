//! The extended information filter: every factor adds JᵀJ.

use faer::linalg::solvers::{DenseSolveCore, Llt, Solve};
use faer::{Col, Mat, Side};

use super::dense::pick;
use super::filter::{Belief, Bound};
use crate::{Error, VariableId};

/// P⁻¹.
#[derive(Debug)]
pub(super) struct Information(Mat<f64>);

impl Default for Information {
    fn default() -> Self {
        Self(Mat::new())
    }
}

fn factorize(matrix: &Mat<f64>) -> Result<Llt<f64>, Error> {
    matrix.llt(Side::Lower).map_err(|_| Error::NotPositiveDefinite)
}

/// A matrix whose given columns are `part`, and whose others are zero.
fn widen(part: &Mat<f64>, columns: &[usize], width: usize) -> Mat<f64> {
    let mut whole = Mat::zeros(part.nrows(), width);
    columns.iter().enumerate().for_each(|(from, to)| whole.col_mut(*to).copy_from(part.col(from)));
    whole
}

impl Belief for Information {
    fn reset(&mut self, covariance: Mat<f64>) -> Result<(), Error> {
        self.0 = factorize(&covariance)?.inverse();
        Ok(())
    }

    fn predict(&mut self, factor: &mut Bound, new: VariableId) -> Result<Col<f64>, Error> {
        let by_new = factor.solve_for(new)?.partial_piv_lu().inverse();
        let (size, added) = (self.0.nrows(), by_new.nrows());
        let mut jacobian = widen(&factor.linearize().0, &factor.rows, size + added);
        jacobian.as_mut().subcols_mut(size, added).copy_from(&by_new);
        self.0.resize_with(size + added, size + added, |_, _| 0.0);
        self.0 += jacobian.transpose() * &jacobian;
        Ok(Col::zeros(added))
    }

    fn correct(&mut self, factor: &mut Bound) -> Result<(Col<f64>, f64), Error> {
        let (jacobian, residual) = factor.linearize();
        let jacobian = widen(&jacobian, &factor.rows, self.0.nrows());
        let with_weight = |weight: f64| {
            let information = &self.0 + jacobian.transpose() * &jacobian * weight;
            let step = -factorize(&information)?.solve(jacobian.transpose() * &residual * weight);
            let square = weight * (residual.transpose() * (&residual + &jacobian * &step));
            Ok::<_, Error>((information, step, square))
        };
        let (information, step, square) = with_weight(factor.weight(with_weight(1.0)?.2))?;
        self.0 = information;
        Ok((step, square))
    }

    /// The Schur complement.
    fn keep(&mut self, rows: &[usize]) -> Result<(), Error> {
        let others: Vec<usize> = (0..self.0.nrows()).filter(|row| !rows.contains(row)).collect();
        let coupling = pick(self.0.as_ref(), &others, rows);
        self.0 = pick(self.0.as_ref(), rows, rows)
            - coupling.transpose() * factorize(&pick(self.0.as_ref(), &others, &others))?.solve(&coupling);
        Ok(())
    }

    fn covariance(&self, rows: &[usize]) -> Result<Mat<f64>, Error> {
        Ok(pick(factorize(&self.0)?.inverse().as_ref(), rows, rows))
    }
}
