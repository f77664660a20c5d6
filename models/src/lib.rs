//! Bodies, sensors and their measurement models, for inertial motion capture.
//!
//! A [`Recording`] is a [`Body`] with one [`ImuStream`] per segment. [`BodyGraph`] turns it into a
//! factor graph and, once that is optimised, into a [`Reconstruction`]. The [`simulator`] makes
//! recordings with exact truth. Units are SI, and the world's z axis is up.
//!
//! Every solve passes blocks of signals through the same stages, each a folder of this crate: `input`,
//! `initialisation`, `problem`, `solve`, `faults`, `analysis` and `output`. `batch/pipeline.rs` says how they are run.

mod analysis;
mod anatomy;
pub mod assignment;
mod baselines;
mod batch;
mod body;
mod error;
mod factors;
mod faults;
mod inertial;
mod initialisation;
mod input;
mod output;
pub mod pose_graph;
mod priors;
mod problem;
mod result;
mod signal;
pub mod simulator;
mod solve;
mod tracking;

pub use baselines::segment_filters::{SegmentFilters, SegmentFilters as BodyFilter, forward_kinematics};
pub use baselines::{attitude, chain};
pub use batch::{Batch, BodyGraph, reconstruct};
pub use body::{Anatomy, Body, JointKind, Part, PoseOrigin, Segment, Side};
pub use error::Error;
pub use factors::{JointKeys, Moment};
pub use inertial::{GRAVITY, NavState};
pub use input::long_recording::LongRecording;
pub use input::{
    Code, Event, Finding, Link, PoseConvention, Reading, Recording, Scale, Severity, Source, Source as Camera,
};
pub use problem::{Constant, Fixes, Step, Term, Terms};
pub use result::{
    ConstantSummary, JointSummary, KeyframeState, LinkSummary, MagnetometerSummary, Observed, Reconstruction,
    Remounting, SegmentSummary, SolverSummary, SourceSummary, SourceSummary as CameraSummary, Summary, Track,
};
pub use signal::{FieldSample, ImuSample, ImuStream, Trajectory};
pub use tracking::{
    Estimate, Estimator, JointAngle, SegmentEstimate, SensorHealth, Skipped, Tracker, TrackerOptions,
};

/// From sensors to anatomy: joint angles, the skeleton, strides, and lengths from joined hands.
///
/// Segment frames are those of the ISB (Wu et al. 2002 and 2005): X forward, Y up and Z to the right,
/// in the anatomical position, which has the palms forward.
pub mod biomechanics {
    pub use crate::analysis::angles::{AngleSeries, joint_angles};
    pub use crate::analysis::bouts::{Bout, BoutKind, bouts};
    pub use crate::analysis::floor::stand_on_floor;
    pub use crate::analysis::gait::{Stride, strides};
    pub use crate::analysis::measures::Measures;
    pub use crate::analysis::mounting::{calibrate, calibrate_with};
    pub use crate::analysis::reference::fit_reference;
    pub use crate::analysis::segment_angles::segment_angles;
    pub use crate::analysis::{Goniometer, Skeleton};
    pub use crate::body::chart::zxy_angles;
    pub use crate::input::{Postures, ReferenceAngles, Zero};
    pub use crate::result::{Agreement, GaitMeasure, GaitSummary, ReferenceSummary, StrideKind};
}

/// Small numerical tools that the other crates share.
pub mod statistics {
    pub use crate::signal::averages::{median, quantile, rms};
    pub use crate::signal::episodes::{describe_spans, spans_above};
    pub use crate::signal::rotations::{best_rotation, mean_rotation};
    pub use crate::signal::sampling::usual_step;
}
