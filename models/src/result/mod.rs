//! What every method yields, how it is read out of a graph, and what it leaves undetermined.

pub(crate) mod angles;
mod arm_lengths;
pub(crate) mod diagnosis;
pub(crate) mod floor;
pub(crate) mod gait;
pub(crate) mod knocks;
pub(crate) mod measures;
pub(crate) mod mounting;
pub(crate) mod plausibility;
pub(crate) mod readout;
mod reconstruction;
pub(crate) mod repairs;
mod skeleton;
mod summary;

pub use reconstruction::{KeyframeState, Reconstruction, Track};
pub use summary::{
    CameraSummary, ConstantSummary, JointSummary, MagnetometerSummary, Observed, Remounting, SegmentSummary,
    SolverSummary, Summary,
};
