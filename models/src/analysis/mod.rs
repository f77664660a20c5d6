//! The analysis stage: joint angles, the skeleton, strides, and findings on what the data left open.

pub(crate) mod angles;
pub(crate) mod arm_lengths;
pub(crate) mod bouts;
pub(crate) mod closed_chain;
pub(crate) mod diagnosis;
pub(crate) mod findings;
pub(crate) mod floor;
pub(crate) mod gait;
pub(crate) mod goniometer;
pub(crate) mod joint_centres;
pub(crate) mod measures;
pub(crate) mod mounting;
pub(crate) mod plausibility;
pub(crate) mod reference;
pub(crate) mod segment_angles;
pub(crate) mod skeleton;

pub use goniometer::Goniometer;
pub use skeleton::Skeleton;
