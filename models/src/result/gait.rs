//! What the strides of a recording have in common.

use serde::{Deserialize, Serialize};

/// One measure over the [typical](crate::biomechanics::Stride::typical) strides.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct GaitMeasure {
    /// Of both legs.
    pub mean: f64,
    /// The standard deviation from stride to stride.
    pub spread: f64,
    /// The left leg's mean.
    pub left: Option<f64>,
    /// The right leg's mean.
    pub right: Option<f64>,
    /// Left less right, as a share of their mean. Zero is symmetric.
    pub asymmetry: Option<f64>,
}

/// A recording's gait.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct GaitSummary {
    /// Of both legs.
    pub strides: usize,
    /// How many of them are turns.
    pub turns: usize,
    /// Steps per minute.
    pub cadence: f64,
    /// s.
    pub duration: GaitMeasure,
    /// m.
    pub length: GaitMeasure,
    /// m/s.
    pub speed: GaitMeasure,
    /// As a share of the stride.
    pub stance: GaitMeasure,
    /// m.
    pub clearance: GaitMeasure,
}
