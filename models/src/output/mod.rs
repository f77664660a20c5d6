//! Joins the results of consecutive blocks.

pub(crate) mod stitch;
