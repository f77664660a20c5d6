//! The square-root unscented Kalman filter (van der Merwe and Wan 2001). The covariance is never
//! formed: its factor changes by QR decompositions and rank-one updates alone.

use faer::{Col, Mat, MatRef, Side};

use super::dense::pick_rows;
use super::filter::{Belief, Bound};
use super::unscented::{Transformed, transform};
use crate::{Error, VariableId};

/// With α = 1 and κ = 0, the centre point has no weight in the mean, and β in the covariance.
const BETA: f64 = 2.0;

/// The lower-triangular S with P = S Sᵀ.
#[derive(Debug)]
pub(super) struct SquareRoot(Mat<f64>);

impl Default for SquareRoot {
    fn default() -> Self {
        Self(Mat::new())
    }
}

/// The lower-triangular L with L Lᵀ = A Aᵀ, for an A that is at least as wide as it is high.
fn triangularize(wide: MatRef<f64>) -> Mat<f64> {
    wide.transpose().qr().thin_R().transpose().to_owned()
}

/// L Lᵀ ← L Lᵀ + sign · v vᵀ.
fn rank_one_update(lower: &mut Mat<f64>, mut vector: Vec<f64>, sign: f64) {
    /// A downdate leaves at least this share of a variance, where rounding would leave none.
    const LEAST: f64 = 1e-14;
    for index in 0..vector.len() {
        let (column, rest) = (&mut lower.col_as_slice_mut(index)[index..], &mut vector[index..]);
        let (diagonal, entry) = (column[0], rest[0]);
        if entry == 0.0 {
            continue;
        }
        let updated = (diagonal * diagonal + sign * entry * entry).max(LEAST * diagonal * diagonal).sqrt();
        let (keep, mix) = (diagonal / updated, entry / updated);
        let (shrink, shear) = (updated / diagonal, entry / diagonal);
        for (own, other) in column.iter_mut().zip(rest) {
            *own = keep * *own + sign * mix * *other;
            *other = shrink * *other - shear * *own;
        }
    }
}

impl Transformed {
    /// The triangular root of the covariance of `independent` · (standard normal) plus the parts of
    /// this that do not follow the state.
    fn root_with(&self, independent: MatRef<f64>) -> Mat<f64> {
        let mut root = triangularize(faer::concat![[independent, self.curvature]].as_ref());
        rank_one_update(&mut root, self.centre.iter().map(|entry| entry * BETA.sqrt()).collect(), 1.0);
        root
    }
}

impl Belief for SquareRoot {
    fn reset(&mut self, covariance: Mat<f64>) -> Result<(), Error> {
        self.0 = covariance.llt(Side::Lower).map_err(|_| Error::NotPositiveDefinite)?.L().to_owned();
        Ok(())
    }

    fn predict(&mut self, factor: &mut Bound, new: VariableId) -> Result<Col<f64>, Error> {
        let noise = factor.solve_for(new)?;
        let moved = transform(self.0.as_ref(), &factor.rows.clone(), |step| factor.outcome(step, new))?;
        let (size, added) = (self.0.nrows(), noise.nrows());
        self.0.resize_with(size + added, size + added, |_, _| 0.0);
        self.0.as_mut().submatrix_mut(size, 0, added, size).copy_from(&moved.slope);
        self.0.as_mut().submatrix_mut(size, size, added, added).copy_from(moved.root_with(noise.as_ref()));
        Ok(moved.mean)
    }

    fn correct(&mut self, factor: &mut Bound) -> Result<(Col<f64>, f64), Error> {
        let seen = transform(self.0.as_ref(), &factor.rows.clone(), |step| {
            Ok(factor.moved_by(step, |factor| factor.residual()))
        })?;
        let whiten = |weight: f64| {
            let noise = Mat::<f64>::identity(seen.mean.nrows(), seen.mean.nrows()) / weight.sqrt();
            let (root, mut innovation) =
                (seen.root_with(faer::concat![[noise, seen.slope]].as_ref()), seen.mean.clone());
            root.solve_lower_triangular_in_place(innovation.as_mat_mut());
            (root, innovation)
        };
        let (mut root, mut innovation) = whiten(1.0);
        let weight = factor.weight(innovation.squared_norm_l2());
        if weight < 1.0 {
            (root, innovation) = whiten(weight);
        }
        let mut gain = &self.0 * seen.slope.transpose();
        root.solve_lower_triangular_in_place(gain.as_mut().transpose_mut());
        (0..gain.ncols())
            .for_each(|column| rank_one_update(&mut self.0, gain.col_as_slice(column).to_vec(), -1.0));
        Ok((-(gain * &innovation), innovation.squared_norm_l2()))
    }

    fn keep(&mut self, rows: &[usize]) -> Result<(), Error> {
        self.0 = triangularize(pick_rows(self.0.as_ref(), rows).as_ref());
        Ok(())
    }

    fn covariance(&self, rows: &[usize]) -> Result<Mat<f64>, Error> {
        let root = pick_rows(self.0.as_ref(), rows);
        Ok(&root * root.transpose())
    }
}
