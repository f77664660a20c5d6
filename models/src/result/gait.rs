//! What the strides of a recording have in common.

use serde::{Deserialize, Serialize};

/// How a stride was taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum StrideKind {
    /// On the level, or on a slope of under 15%.
    #[default]
    Walk,
    /// The same with flight.
    Run,
    /// Up stairs, or a steeper slope.
    Up,
    /// Down them.
    Down,
}

impl StrideKind {
    pub(crate) fn is_on_stairs(self) -> bool {
        matches!(self, Self::Up | Self::Down)
    }

    /// As in `strides.csv`.
    pub fn name(self) -> &'static str {
        ["walk", "run", "up", "down"][self as usize]
    }
}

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

/// A recording's gait. Its measures are those of one kind of stride.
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
    /// Of the strides that the measures are over.
    pub kind: StrideKind,
    /// On stairs, in m.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rise: Option<GaitMeasure>,
    /// With joined legs, in m.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step_length: Option<GaitMeasure>,
    /// With joined legs, in m.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step_width: Option<GaitMeasure>,
    /// In running, in s.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub contact_time: Option<GaitMeasure>,
    /// In running with both legs, in s.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub flight_time: Option<GaitMeasure>,
    /// With both legs, as a share of the stride.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub double_support: Option<GaitMeasure>,
}
