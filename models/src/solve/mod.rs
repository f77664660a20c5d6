//! The solve stage: optimises a problem, and reads its estimates and covariances out.

pub(crate) mod readout;
pub(crate) mod rounds;
