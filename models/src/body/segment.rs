//! One rigid segment, as the user describes it.

use nalgebra::Vector3;
use serde::{Deserialize, Serialize};

use crate::body::Anatomy;

/// A longer distance within a human segment was given in another unit, in m.
const LONGEST_IN_A_PERSON: f64 = 1.5;

/// Two directions whose cosine is beyond this were not meant to be square.
const FAR_FROM_SQUARE: f64 = 0.7;

/// One direction in two frames, as the user gave it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hint {
    pub in_sensor: Vector3<f64>,
    pub in_segment: Vector3<f64>,
}

/// The rotations that a joint allows. All are soft constraints, and their axes are estimated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum JointKind {
    /// Any.
    #[default]
    Ball,
    /// About one axis.
    Hinge,
    /// About one axis in the parent and one in the child.
    TwoAxis,
}

/// One rigid segment, which usually carries one IMU. What is left at `None` is estimated.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Segment {
    /// Any text. Names such as `thigh_r` switch on human [`Anatomy`].
    pub name: String,
    /// The name of the segment it is joined to.
    pub parent: Option<String>,
    /// False for one without an IMU. A source of its poses then takes the place of a sensor. Without that it is
    /// filled in from its neighbours, and its own frame does, with the origin at the joint with its parent.
    pub has_sensor: bool,
    /// The kind of the joint with its parent. By default a knee is a hinge, an elbow has two axes, and any other
    /// joint is a ball.
    pub joint: Option<JointKind>,
    /// From the parent's sensor to the joint centre, in that sensor's frame, in m.
    pub in_parent: Option<Vector3<f64>>,
    /// From this segment's sensor to the joint centre, in its frame, in m.
    pub in_child: Option<Vector3<f64>>,
    /// The distance between the segment's two joints, in m.
    pub length: Option<f64>,
    /// How far the two sides of the joint come apart, RMS per axis, in m.
    pub joint_noise: Option<f64>,
    /// The gyroscope's noise at rest, in rad/s/√Hz.
    pub gyr_noise: Option<f64>,
    /// The accelerometer's noise, in m/s²/√Hz.
    pub acc_noise: Option<f64>,
    /// The direction in the sensor's frame that points roughly forward in the N-pose.
    pub forward: Option<Vector3<f64>>,
    /// The one that points roughly up then, which on a limb is along it, towards the trunk.
    pub up: Option<Vector3<f64>>,
    /// The one that points roughly to the person's right.
    pub right: Option<Vector3<f64>>,
}

impl Default for Segment {
    fn default() -> Self {
        Self::new("")
    }
}

impl Segment {
    /// A segment without a parent.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            parent: None,
            has_sensor: true,
            joint: None,
            in_parent: None,
            in_child: None,
            length: None,
            joint_noise: None,
            gyr_noise: None,
            acc_noise: None,
            forward: None,
            up: None,
            right: None,
        }
    }

    /// Joins the segment to the one of the given name.
    #[must_use]
    pub fn with_parent(self, parent: impl Into<String>) -> Self {
        Self { parent: Some(parent.into()), ..self }
    }

    /// Each direction that the user gave, in the sensor's frame, with the segment's axis that it is.
    pub(crate) fn hints(&self) -> impl Iterator<Item = Hint> {
        let upright_from_segment =
            Anatomy::from_name(&self.name).map(|anatomy| anatomy.in_posture(false)).unwrap_or_default();
        [self.forward, self.up, self.right].into_iter().enumerate().filter_map(move |(axis, given)| {
            Some(Hint {
                in_sensor: given?.normalize(),
                in_segment: upright_from_segment.inverse() * Vector3::ith(axis, 1.0),
            })
        })
    }

    fn hint_fault(&self) -> Option<&'static str> {
        let hints: Vec<Hint> = self.hints().collect();
        if !hints.is_empty() && Anatomy::from_name(&self.name).is_none() {
            return Some("`forward`, `up` and `right` are for human segments, such as thigh_r");
        }
        if !hints.iter().all(|hint| hint.in_sensor.iter().all(|part| part.is_finite())) {
            return Some("`forward`, `up` and `right` must be finite, and not zero");
        }
        let are_square = hints.iter().enumerate().all(|(index, hint)| {
            hints[..index].iter().all(|other| other.in_sensor.dot(&hint.in_sensor).abs() < FAR_FROM_SQUARE)
        });
        let is_mirrored =
            matches!(&hints[..], [x, y, z] if x.in_sensor.cross(&y.in_sensor).dot(&z.in_sensor) < 0.0);
        (!are_square || is_mirrored).then_some("no sensor can sit so: `forward`, `up` and `right` must be square to each other, and right-handed in that order")
    }

    /// What is wrong with the values given, for a segment with this many joints.
    pub(super) fn fault(&self, joints: usize) -> Option<String> {
        if let Some(cause) = self.hint_fault() {
            return Some(cause.into());
        }
        let sizes = [
            ("length", self.length),
            ("joint_noise", self.joint_noise),
            ("gyr_noise", self.gyr_noise),
            ("acc_noise", self.acc_noise),
        ];
        if let Some((key, _)) =
            sizes.iter().find(|(_, size)| size.is_some_and(|size| !(1e-9..=100.0).contains(&size)))
        {
            return Some(format!("`{key}` must be positive and at most 100, in SI units"));
        }
        if [self.in_parent, self.in_child]
            .iter()
            .flatten()
            .flatten()
            .any(|part| !(-100.0..=100.0).contains(part))
        {
            return Some("`in_parent` and `in_child` must be in metres, and at most 100".into());
        }
        let longest = [self.in_parent, self.in_child]
            .iter()
            .flatten()
            .map(|vector| vector.norm())
            .chain(self.length)
            .fold(0.0, f64::max);
        if longest > LONGEST_IN_A_PERSON && Anatomy::from_name(&self.name).is_some() {
            return Some(format!("{longest} m is too long for a person. Lengths are in metres"));
        }
        if self.parent.is_none()
            && (self.in_parent.or(self.in_child).is_some()
                || self.joint_noise.is_some()
                || self.joint.is_some())
        {
            return Some("a joint is described, but there is no parent".into());
        }
        (self.length.is_some() && joints != 2)
            .then(|| format!("`length` is the distance between two joints, but there are {joints}"))
    }
}
