//! The anatomical variables and factors of a person. Both the mounting calibration and the main graph use them.

pub(crate) mod parameters;
pub(crate) mod pose_density;
pub(crate) mod posture;
