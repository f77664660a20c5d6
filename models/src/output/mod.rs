//! The output stage: joins the results of overlapping blocks into one.

pub(crate) mod blend;
pub(crate) mod overlap_blender;
pub(crate) mod stitch;
pub(crate) mod summary_accumulator;
