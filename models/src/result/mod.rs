//! What every method yields, as plain data.

mod aids;
mod convention;
mod gait;
mod reconstruction;
mod summary;

pub use aids::{LinkSummary, SourceSummary};
pub use gait::{GaitMeasure, GaitSummary, StrideKind};
pub use reconstruction::{KeyframeState, Reconstruction, Track};
pub use summary::{
    ConstantSummary, JointSummary, MagnetometerSummary, Observed, Remounting, SegmentSummary, SolverSummary,
    Summary,
};

pub use convention::{Agreement, ReferenceSummary};
