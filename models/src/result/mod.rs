//! What every method yields, as plain data.

mod convention;
mod gait;
mod reconstruction;
mod summary;

pub use gait::{GaitMeasure, GaitSummary, StrideKind};
pub use reconstruction::{KeyframeState, Reconstruction, Track};
pub use summary::{
    CameraSummary, ConstantSummary, JointSummary, MagnetometerSummary, Observed, Remounting, SegmentSummary,
    SolverSummary, Summary,
};

pub use convention::{Agreement, ReferenceSummary};
