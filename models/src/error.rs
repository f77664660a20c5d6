//! What can be wrong with a model or its data.

/// A body, stream or recording that cannot be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The segments do not describe a body.
    #[error("{cause}")]
    Body {
        /// The index of the segment at fault.
        segment: usize,
        /// What is wrong with it.
        cause: String,
    },
    /// Samples or settings that cannot be used, with the reason.
    #[error("{0}")]
    Data(String),
    /// The optimiser lost the solution.
    #[error("{0}. Check the units of the sensor files.")]
    Diverged(kinegraph_solvers::StopReason),
    /// The engine refused a factor or a query.
    #[error(transparent)]
    Solver(#[from] kinegraph_solvers::Error),
}
