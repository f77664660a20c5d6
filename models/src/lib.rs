//! Bodies, sensors and their measurement models, for inertial motion capture.
//!
//! A [`Recording`] is a [`Body`] with one [`ImuStream`] per segment. [`BodyGraph`] turns it into a
//! factor graph and, once that is optimised, into a [`Reconstruction`]. The [`simulator`] makes
//! recordings with exact truth. Units are SI, and the world's z axis is up.

mod baselines;
pub mod biomechanics;
mod body;
mod error;
mod estimators;
mod factors;
mod first_guess;
mod inertial;
pub mod pose_graph;
mod recording;
mod result;
mod signal;
pub mod simulator;
mod terms;

pub use baselines::segment_filters::{SegmentFilters, SegmentFilters as BodyFilter, forward_kinematics};
pub use baselines::{attitude, chain};
pub use body::{Anatomy, Body, JointKind, Part, Segment, Side};
pub use error::Error;
pub use estimators::batch::{Batch, BodyGraph, LongRecording, reconstruct};
pub use estimators::tracking::{
    Estimate, Estimator, JointAngle, SegmentEstimate, SensorHealth, Skipped, Tracker, TrackerOptions,
};
pub use factors::Moment;
pub use inertial::{GRAVITY, NavState};
pub use recording::{Camera, Code, Event, Finding, PoseConvention, Reading, Recording, Scale, Severity};
pub use result::{
    CameraSummary, ConstantSummary, JointSummary, KeyframeState, MagnetometerSummary, Observed,
    Reconstruction, Remounting, SegmentSummary, SolverSummary, Summary, Track,
};
pub use signal::{FieldSample, ImuSample, ImuStream, Trajectory};
pub use terms::{Constant, Fixes, JointKeys, Step, Term, Terms};

/// Small numerical tools that the other crates share.
pub mod statistics {
    pub use crate::signal::averages::{median, quantile, rms};
    pub use crate::signal::episodes::{describe_spans, spans_above};
    pub use crate::signal::rotations::{best_rotation, mean_rotation};
    pub use crate::signal::sampling::usual_step;
}
