//! From sensors to anatomy: joint angles, the skeleton, strides, and lengths from joined hands.
//!
//! Segment frames are those of the ISB (Wu et al. 2002 and 2005): X forward, Y up and Z to the right,
//! in the anatomical position, which has the palms forward.

pub(crate) mod angles;
pub(crate) mod closed_chain;
mod skeleton;

pub use angles::Goniometer;
pub use skeleton::Skeleton;

// For users, what does the same to a whole result belongs here too.
pub use crate::body::chart::zxy_angles;
pub use crate::recording::Postures;
pub use crate::result::angles::{AngleSeries, joint_angles};
pub use crate::result::floor::stand_on_floor;
pub use crate::result::gait::{GaitMeasure, GaitSummary, Stride, strides};
pub use crate::result::measures::Measures;
pub use crate::result::mounting::{calibrate, calibrate_with};
