//! Which variables and factors a body gets, one keyframe at a time.
//!
//! [`sensors`] adds each keyframe's states and ties them to the last. Every other kind of knowledge
//! is a [`Term`] in a file of its own, which [`model`] registers. What they assume is in [`priors`].

mod absence;
pub(crate) mod anatomy;
pub(crate) mod axes;
pub(crate) mod belief;
pub(crate) mod camera;
mod camera_noise;
pub(crate) mod compass;
pub(crate) mod drift;
pub(crate) mod joints;
pub(crate) mod magnetics;
pub(crate) mod model;
pub(crate) mod priors;
pub(crate) mod recall;
pub(crate) mod resting;
pub(crate) mod roaming;
pub(crate) mod sensors;
pub(crate) mod span;
pub(crate) mod stance;
pub(crate) mod step;
pub(crate) mod strapping;
mod term;

pub use step::{JointKeys, Step};
pub use term::{Constant, Fixes, Term, Terms};
