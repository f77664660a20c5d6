//! What can go wrong in building or querying a graph.

/// A graph that cannot be built or queried as asked.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A standard deviation or loss threshold is zero, negative or not finite.
    #[error("a standard deviation or loss threshold must be positive and finite, not {0}")]
    NotPositive(f64),
    /// A covariance or information matrix has a direction of zero or negative variance.
    #[error("the covariance or information matrix is not positive definite")]
    NotPositiveDefinite,
    /// The noise model and the residual differ in size.
    #[error("the noise model has {noise} rows, but the residual has {residual}")]
    NoiseDimension {
        /// Rows of the noise model.
        noise: usize,
        /// Rows of the residual.
        residual: usize,
    },
    /// A key or noise scale belongs to another graph, or to a variable that has been removed.
    #[error("a key or noise scale does not belong to this graph")]
    UnknownKey,
    /// The factors leave some combination of the variables free.
    #[error("the factors do not determine every variable; add a prior or hold a variable")]
    Underdetermined,
    /// A residual, Jacobian or estimate is NaN or infinite.
    #[error("a residual or Jacobian is not finite")]
    NotFinite,
    /// A Kalman filter met a factor with several new variables, or one that it does not determine.
    #[error("a filter needs each new variable to come with one factor of its own dimension")]
    NotSequential,
}
