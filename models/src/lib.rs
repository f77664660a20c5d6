//! Bodies, sensors and their measurement models, for inertial motion capture.
//!
//! A [`Recording`] is a [`Body`] with one [`ImuStream`] per segment. [`BodyGraph`] turns it into a
//! factor graph and, once that is optimised, into a [`Reconstruction`]. The [`simulator`] makes
//! recordings with exact truth. Units are SI, and the world's z axis is up.

mod anatomy;
mod body;
mod body_graph;
mod diagnosis;
mod error;
mod factors;
mod imu;
mod increment;
mod initial;
mod model;
mod nav_state;
mod preintegration;
mod reconstruction;
mod recording;
mod rest;
mod sensor_errors;
pub mod simulator;
pub mod statistics;
mod summary;
mod trajectory;

pub use anatomy::{Anatomy, Part, Side};
pub use body::{Body, Segment};
pub use body_graph::BodyGraph;
pub use error::Error;
pub use imu::{ImuSample, ImuStream};
pub use nav_state::{GRAVITY, NavState};
pub use reconstruction::{KeyframeState, Reconstruction, Track};
pub use recording::Recording;
pub use summary::{JointSummary, Observed, SegmentSummary, SolverSummary, Summary};
pub use trajectory::Trajectory;
