//! The methods that solve the body's graph: all at once, or as the samples come.

pub(crate) mod batch;
pub(crate) mod spacing;
pub(crate) mod stitch;
pub(crate) mod tracking;
