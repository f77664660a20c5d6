//! The one check that every hand-written Jacobian goes through.

use crate::factor::{self, Block};
use crate::{Factor, Graph};

/// The largest difference between a factor's Jacobians and numerical ones at the graph's values,
/// relative to the larger of one and the largest entry. NaN entries give infinity.
pub fn jacobian_error(factor: &impl Factor, graph: &Graph) -> f64 {
    let mut blocks = Vec::new();
    let stride = Block::lay_out(factor::distinct_variables(factor), &graph.values, &mut blocks) + 1;
    let mut written = vec![0.0; factor.dimension() * stride];
    factor::linearize(factor, &graph.values, &blocks, &mut written, stride);
    let mut numerical = written.clone();
    factor::differentiate(factor, &graph.point(), &blocks, &mut numerical, stride);

    let size = numerical.iter().fold(1.0, |size, entry| entry.abs().max(size));
    let errors =
        written.iter().zip(&numerical).map(|(written, numerical)| (written - numerical).abs() / size);
    errors.fold(0.0, |worst, error| if error.is_nan() { f64::INFINITY } else { error.max(worst) })
}

/// For tests: checks a factor's Jacobians at the graph's values.
///
/// # Panics
/// If [`jacobian_error`] exceeds 10⁻⁶.
#[track_caller]
pub fn assert_jacobians(factor: &impl Factor, graph: &Graph) {
    let error = jacobian_error(factor, graph);
    assert!(error < 1e-6, "the Jacobians differ from numerical ones by {error:e}");
}
