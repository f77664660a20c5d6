//! The first estimate of how each sensor sits on its segment.
//!
//! A [`search`] on a coarse grid finds the best of all the ways in which the sensors can sit. From there, the
//! [`calibration`] fits the anatomical factors to orientations that stay as they are.

pub(crate) mod calibration;
pub(crate) mod mirror;
pub(crate) mod orientation_track;
pub(crate) mod postures;
pub(crate) mod search;
pub(crate) mod single_frame_heading;
