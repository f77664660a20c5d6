//! Bodies, sensors and their measurement models, for inertial motion capture.
//!
//! A [`Recording`] is a [`Body`] with one [`ImuStream`] per segment. [`BodyGraph`] turns it into a
//! factor graph and, once that is optimised, into a [`Reconstruction`]. The [`simulator`] makes
//! recordings with exact truth. Units are SI, and the world's z axis is up.

mod anatomy;
pub mod attitude;
pub mod biomechanics;
mod body;
mod body_filter;
mod body_graph;
mod camera;
pub mod chain;
mod clipping;
mod diagnosis;
mod error;
mod factors;
mod imu;
mod increment;
mod initial;
mod joint_history;
mod lag;
mod model;
mod nav_state;
pub mod pose_graph;
mod preintegration;
mod reconstruction;
mod recording;
mod rest;
mod sensor_errors;
pub mod simulator;
mod spans;
pub mod statistics;
mod summary;
mod synchronise;
mod tracking;
mod trajectory;

pub use anatomy::{Anatomy, Part, Side};
pub use body::{Body, JointKind, Segment};
pub use body_filter::{BodyFilter, Reading, forward_kinematics};
pub use body_graph::BodyGraph;
pub use camera::{Camera, PoseConvention, Scale};
pub use error::Error;
pub use imu::{FieldSample, ImuSample, ImuStream};
pub(crate) use nav_state::about_vertical;
pub use nav_state::{GRAVITY, NavState};
pub use reconstruction::{KeyframeState, Reconstruction, Track};
pub use recording::{Event, Recording};
pub use spans::reconstruct;
pub use summary::{
    CameraSummary, JointSummary, MagnetometerSummary, Observed, SegmentSummary, SolverSummary, Summary,
};
pub use tracking::{Estimate, Estimator, SegmentEstimate, Skipped, Tracker, TrackerOptions};
pub use trajectory::Trajectory;
