//! The problem stage: the variables and factors of a body, added one keyframe at a time.
//!
//! [`assembly`] builds the graph. [`sensors`] adds each keyframe's states and ties them to the last. Every other
//! kind of knowledge is a [`Term`] in a file of its own, which [`model`] lists. What they assume is in [`crate::priors`].

pub(crate) mod absence;
pub(crate) mod anatomy_term;
mod assembly;
pub(crate) mod axes;
pub(crate) mod boundary;
pub(crate) mod compass;
pub(crate) mod gain_errors;
pub(crate) mod ground;
pub(crate) mod heading_drift;
pub(crate) mod inferred_poses;
pub(crate) mod joints;
pub(crate) mod links;
mod loose_trunk;
pub(crate) mod magnetics;
pub(crate) mod model;
pub(crate) mod position_prior;
mod posterior;
pub(crate) mod resting;
pub(crate) mod sensors;
pub(crate) mod shared_parameters;
mod soft_tissue;
pub(crate) mod source;
pub(crate) mod step;
pub(crate) mod term;

pub(crate) use assembly::{BlockVariables, Problem};
pub(crate) use posterior::Posterior;
pub use step::Step;
pub use term::{Constant, Fixes, Term, Terms};
