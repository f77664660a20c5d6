//! Why a job did not give a result.

/// Why a job did not give a result.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file cannot be read or written.
    #[error(transparent)]
    File(#[from] kinegraph_datasets::Error),
    /// The data or the options cannot be used.
    #[error("{0}")]
    Input(String),
    /// The method needs something that the recording lacks.
    #[error("the method does not apply: {0}")]
    NotApplicable(String),
    /// A stream cannot be written.
    #[error("cannot write: {0}")]
    Output(String),
    /// The estimator gave no usable result.
    #[error("the solve failed: {0}")]
    Solve(String),
}

impl From<kinegraph_models::Error> for Error {
    fn from(error: kinegraph_models::Error) -> Self {
        match error {
            kinegraph_models::Error::Solver(_) | kinegraph_models::Error::Diverged(_) => {
                Self::Solve(error.to_string())
            }
            _ => Self::Input(error.to_string()),
        }
    }
}
