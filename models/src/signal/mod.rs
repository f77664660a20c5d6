//! Signals, and what can be read from them without a model of the body's motion.

pub(crate) mod averages;
pub(crate) mod clipping;
pub(crate) mod clocks;
pub(crate) mod correlation;
pub(crate) mod dead_axis;
pub(crate) mod episodes;
pub(crate) mod joint_acceleration;
pub(crate) mod least_squares;
pub(crate) mod rest;
pub(crate) mod rotations;
pub(crate) mod sampling;
pub(crate) mod stream;
pub(crate) mod stuck;
pub(crate) mod trajectory;

pub use stream::{FieldSample, ImuSample, ImuStream};
pub use trajectory::Trajectory;
