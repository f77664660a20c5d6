//! The information filter: every factor adds JᵀJ.

use faer::linalg::solvers::{DenseSolveCore, Llt, Solve};
use faer::{Col, Mat, Side};

use super::dense::pick;
use super::filter::{Belief, Bound};
use super::unscented::transform;
use crate::{Error, VariableId};

#[derive(Debug)]
pub(super) struct Information {
    /// P⁻¹.
    matrix: Mat<f64>,
    is_unscented: bool,
}

impl Information {
    pub fn new(is_unscented: bool) -> Self {
        Self { matrix: Mat::new(), is_unscented }
    }

    /// The factor's mean under the marginal of its variables, and its regression on them, P_zx P⁻¹.
    fn regress(&self, factor: &mut Bound) -> Result<(Mat<f64>, Col<f64>), Error> {
        let root = factorize(&self.covariance(&factor.rows)?)?.L().to_owned();
        let rows: Vec<usize> = (0..root.nrows()).collect();
        let mut seen =
            transform(root.as_ref(), &rows, |step| Ok(factor.moved_by(step, |factor| factor.residual())))?;
        root.transpose().solve_upper_triangular_in_place(seen.slope.as_mut().transpose_mut());
        Ok((seen.slope, seen.mean))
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
        self.matrix = factorize(&covariance)?.inverse();
        Ok(())
    }

    fn predict(&mut self, factor: &mut Bound, new: VariableId) -> Result<Col<f64>, Error> {
        let by_new = factor.solve_for(new)?.partial_piv_lu().inverse();
        let (size, added) = (self.matrix.nrows(), by_new.nrows());
        let mut jacobian = widen(&factor.linearize().0, &factor.rows, size + added);
        jacobian.as_mut().subcols_mut(size, added).copy_from(&by_new);
        self.matrix.resize_with(size + added, size + added, |_, _| 0.0);
        self.matrix += jacobian.transpose() * &jacobian;
        Ok(Col::zeros(added))
    }

    fn correct(&mut self, factor: &mut Bound) -> Result<(Col<f64>, f64), Error> {
        let (jacobian, residual) = if self.is_unscented { self.regress(factor)? } else { factor.linearize() };
        let jacobian = widen(&jacobian, &factor.rows, self.matrix.nrows());
        let with_weight = |weight: f64| {
            let information = &self.matrix + jacobian.transpose() * &jacobian * weight;
            let step = -factorize(&information)?.solve(jacobian.transpose() * &residual * weight);
            let square = weight * (residual.transpose() * (&residual + &jacobian * &step));
            Ok::<_, Error>((information, step, square))
        };
        let (information, step, square) = with_weight(factor.weight(with_weight(1.0)?.2))?;
        self.matrix = information;
        Ok((step, square))
    }

    /// The Schur complement.
    fn keep(&mut self, rows: &[usize]) -> Result<(), Error> {
        let others: Vec<usize> = (0..self.matrix.nrows()).filter(|row| !rows.contains(row)).collect();
        let coupling = pick(self.matrix.as_ref(), &others, rows);
        self.matrix = pick(self.matrix.as_ref(), rows, rows)
            - coupling.transpose()
                * factorize(&pick(self.matrix.as_ref(), &others, &others))?.solve(&coupling);
        Ok(())
    }

    fn covariance(&self, rows: &[usize]) -> Result<Mat<f64>, Error> {
        Ok(pick(factorize(&self.matrix)?.inverse().as_ref(), rows, rows))
    }
}
