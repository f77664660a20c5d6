//! Which variables and factors a body gets, one keyframe at a time.
//!
//! [`sensors`] adds each keyframe's states and ties them to the last. Every other kind of knowledge
//! is a [`Term`] in a file of its own, which [`model`] registers. What they assume is in [`priors`].

pub(crate) mod absence;
pub(crate) mod anatomy_term;
pub(crate) mod axes;
pub(crate) mod camera;
pub(crate) mod camera_noise;
pub(crate) mod compass;
pub(crate) mod heading_drift;
pub(crate) mod joints;
pub(crate) mod limb_interpolation;
pub(crate) mod magnetics;
pub(crate) mod model;
pub(crate) mod position_prior;
pub(crate) mod recall;
pub(crate) mod resting;
pub(crate) mod sensors;
pub(crate) mod shared_parameters;
pub(crate) mod stance;
pub(crate) mod step;
pub(crate) mod term;

pub use step::Step;
pub use term::{Constant, Fixes, Term, Terms};
