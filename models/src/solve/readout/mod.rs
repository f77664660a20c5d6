//! Turns a graph's values and covariances into the terms of a [`Reconstruction`](crate::Reconstruction).

mod aids;
mod block;
mod constants;
mod solution;
mod states;

pub(crate) use solution::{Solution, share_constants};

use std::collections::HashMap;

use kinegraph_solvers::{Key, VariableId};
use nalgebra::{DMatrix, Matrix3, Vector3};

/// Joint covariances of groups of variables.
pub(crate) type Marginals = HashMap<Vec<VariableId>, DMatrix<f64>>;

fn own<T>(marginals: &Marginals, key: Key<T>) -> &DMatrix<f64> {
    &marginals[&[key.id()][..]]
}

fn block(covariance: &DMatrix<f64>, row: usize, column: usize) -> Matrix3<f64> {
    covariance.fixed_view::<3, 3>(row, column).into()
}

/// The covariance of the difference between the vectors at rows 0 and `second`.
fn of_difference(covariance: &DMatrix<f64>, second: usize) -> Matrix3<f64> {
    block(covariance, 0, 0) + block(covariance, second, second)
        - block(covariance, 0, second)
        - block(covariance, second, 0)
}

fn deviations(covariance: &Matrix3<f64>) -> Vector3<f64> {
    covariance.diagonal().map(|variance| variance.max(0.0).sqrt())
}

/// Those of the first three freedoms of one variable.
fn own_deviations<T>(marginals: &Marginals, key: Key<T>) -> Vector3<f64> {
    deviations(&block(own(marginals, key), 0, 0))
}
