//! The unscented transform, with α = 1 and κ = 0.
//!
//! Sigma points are drawn in the n variables that a function depends on. The rest of the state follows
//! them linearly, which is exact, and keeps the points √n rather than √(state size) deviations out.

use faer::{Col, Mat, MatRef};

use super::dense::pick_rows;
use crate::Error;

/// A function of the state as mean + slope · ξ + curvature · ε, where the state's error is S ξ, and
/// ξ and ε are independent and standard normal.
pub(super) struct Transformed {
    pub mean: Col<f64>,
    pub slope: Mat<f64>,
    pub curvature: Mat<f64>,
    /// The centre point's departure from the mean.
    pub centre: Col<f64>,
}

/// The unscented transform of a function of the given rows of a state with the root S.
pub(super) fn transform(
    root: MatRef<f64>,
    rows: &[usize],
    mut function: impl FnMut(&[f64]) -> Result<Col<f64>, Error>,
) -> Result<Transformed, Error> {
    let (count, centre) = (rows.len(), function(&vec![0.0; rows.len()])?);
    let (size, spread) = (centre.nrows(), (count as f64).sqrt());
    let (mut slope, mut middles) = (Mat::zeros(size, count), Mat::zeros(size, count));
    if count == 0 {
        return Ok(Transformed {
            slope: Mat::zeros(size, root.ncols()),
            curvature: middles,
            centre: Col::zeros(size),
            mean: centre,
        });
    }
    // These rows of S are Rᵀ Qᵀ: the columns of Rᵀ are the sigma directions.
    let marginal = pick_rows(root, rows).transpose().qr();
    for (index, direction) in marginal.thin_R().row_iter().enumerate() {
        let mut at =
            |sign: f64| function(&direction.iter().map(|entry| sign * spread * entry).collect::<Vec<_>>());
        let (ahead, behind) = (at(1.0)?, at(-1.0)?);
        slope.col_mut(index).copy_from((&ahead - &behind) / (2.0 * spread));
        middles.col_mut(index).copy_from((ahead + behind) * 0.5);
    }
    let mean = Col::from_fn(size, |row| middles.row(row).sum() / count as f64);
    let curvature = Mat::from_fn(size, count, |row, column| (middles[(row, column)] - mean[row]) / spread);
    Ok(Transformed {
        slope: slope * marginal.compute_thin_Q().transpose(),
        curvature,
        centre: centre - &mean,
        mean,
    })
}
