//! The keys of a recording file.

use std::collections::BTreeMap;

use kinegraph_models::{Camera, JointKind, Link, PoseConvention, Scale, Segment};
use nalgebra::{Isometry3, Quaternion, UnitQuaternion, Vector3};
use serde::Deserialize;
use toml::Spanned;

use super::chain::ChainEntry;
use crate::read::Layout;
use kinegraph_models::biomechanics::Zero;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Document {
    #[serde(rename = "format")]
    _format: i64,
    /// The file that describes the body for all takes, whose sensors are then this file's devices.
    pub visit: Option<Spanned<String>>,
    #[serde(default)]
    pub device: Vec<DeviceEntry>,
    pub start: Option<Spanned<f64>>,
    pub end: Option<Spanned<f64>>,
    pub zero: Option<Zero>,
    // Defaults for every segment.
    pub rate: Option<Spanned<f64>>,
    pub time_unit: Option<Spanned<String>>,
    pub gyr_unit: Option<Spanned<String>>,
    pub acc_unit: Option<Spanned<String>>,
    pub gyr_counts_per_dps: Option<Spanned<f64>>,
    pub acc_counts_per_g: Option<Spanned<f64>>,
    pub acc_sign: Option<Spanned<i64>>,
    pub magnetometer: Option<bool>,
    #[serde(default)]
    pub segment: Vec<SegmentEntry>,
    /// Another spelling of a first source.
    camera: Option<SourceEntry>,
    #[serde(default)]
    source: Vec<SourceEntry>,
    #[serde(default)]
    pub link: Vec<LinkEntry>,
    #[serde(default)]
    pub calibration: CalibrationEntry,
    pub chain: Option<ChainEntry>,
}

impl Document {
    pub fn sources(&self) -> impl Iterator<Item = &SourceEntry> {
        self.camera.iter().chain(&self.source)
    }
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct LinkEntry {
    pub segment: Spanned<String>,
    pub other: Option<Spanned<String>>,
    #[serde(default)]
    spans: Vec<[f64; 2]>,
    in_segment: Option<[f64; 3]>,
    in_other: Option<[f64; 3]>,
}

impl LinkEntry {
    pub fn link(&self) -> Link {
        let mut link = Link::fixed(self.segment.get_ref());
        (link.other, link.spans) =
            (self.other.as_ref().map(|other| other.get_ref().clone()), self.spans.clone());
        (link.in_segment, link.in_other) =
            (self.in_segment.map(Vector3::from), self.in_other.map(Vector3::from));
        link
    }
}

/// Where one take has the data of one of its visit's devices.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct DeviceEntry {
    pub id: Spanned<String>,
    pub imu: Spanned<Files>,
    pub sensor: Option<String>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct CalibrationEntry {
    pub n_pose: Option<[f64; 2]>,
    pub t_pose: Option<[f64; 2]>,
    pub hands_together: Option<[f64; 2]>,
    pub reference: Option<Spanned<String>>,
    /// Degrees, by the name of the angle.
    #[serde(default)]
    pub measured: BTreeMap<String, Spanned<f64>>,
}

#[derive(Debug, Deserialize)]
#[serde(untagged, expecting = "expected a path, or a list of paths")]
pub(super) enum Files {
    One(String),
    Several(Vec<String>),
}

impl Files {
    pub fn names(&self) -> &[String] {
        match self {
            Self::One(name) => std::slice::from_ref(name),
            Self::Several(names) => names,
        }
    }
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SegmentEntry {
    pub name: Spanned<String>,
    pub parent: Option<Spanned<String>>,
    has_sensor: Option<bool>,
    #[serde(default)]
    pub left_out: bool,
    pub device: Option<Spanned<String>>,
    pub imu: Option<Spanned<Files>>,
    pub sensor: Option<String>,
    #[serde(default)]
    pub columns: Layout,
    pub rate: Option<Spanned<f64>>,
    pub time_unit: Option<Spanned<String>>,
    pub gyr_unit: Option<Spanned<String>>,
    pub acc_unit: Option<Spanned<String>>,
    pub gyr_counts_per_dps: Option<Spanned<f64>>,
    pub acc_counts_per_g: Option<Spanned<f64>>,
    pub acc_sign: Option<Spanned<i64>>,
    pub magnetometer: Option<bool>,
    joint: Option<JointKind>,
    in_parent: Option<[f64; 3]>,
    in_child: Option<[f64; 3]>,
    length: Option<f64>,
    joint_noise: Option<f64>,
    gyr_noise: Option<f64>,
    acc_noise: Option<f64>,
    forward: Option<Direction>,
    up: Option<Direction>,
    right: Option<Direction>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
enum Axis {
    #[serde(rename = "x", alias = "+x", alias = "X", alias = "+X")]
    X,
    #[serde(rename = "y", alias = "+y", alias = "Y", alias = "+Y")]
    Y,
    #[serde(rename = "z", alias = "+z", alias = "Z", alias = "+Z")]
    Z,
    #[serde(rename = "-x", alias = "-X")]
    MinusX,
    #[serde(rename = "-y", alias = "-Y")]
    MinusY,
    #[serde(rename = "-z", alias = "-Z")]
    MinusZ,
}

/// In a sensor's frame.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(untagged, expecting = "expected one of the sensor's axes, such as \"x\" or \"-z\", or three numbers")]
enum Direction {
    Axis(Axis),
    Vector([f64; 3]),
}

impl Direction {
    fn vector(self) -> Vector3<f64> {
        match self {
            Self::Axis(Axis::X) => Vector3::x(),
            Self::Axis(Axis::Y) => Vector3::y(),
            Self::Axis(Axis::Z) => Vector3::z(),
            Self::Axis(Axis::MinusX) => -Vector3::x(),
            Self::Axis(Axis::MinusY) => -Vector3::y(),
            Self::Axis(Axis::MinusZ) => -Vector3::z(),
            Self::Vector(parts) => parts.into(),
        }
    }
}

impl SegmentEntry {
    pub fn has_sensor(&self) -> bool {
        self.has_sensor != Some(false)
    }

    /// Makes it the root of a part of its own.
    pub fn detach(&mut self) {
        (self.parent, self.joint, self.joint_noise) = (None, None, None);
        (self.in_parent, self.in_child, self.length) = (None, None, None);
    }

    pub fn segment(&self) -> Segment {
        let mut segment = Segment::new(self.name.get_ref());
        segment.has_sensor = self.has_sensor();
        (segment.parent, segment.joint) =
            (self.parent.as_ref().map(|parent| parent.get_ref().clone()), self.joint);
        (segment.in_parent, segment.in_child) =
            (self.in_parent.map(Vector3::from), self.in_child.map(Vector3::from));
        (segment.length, segment.joint_noise) = (self.length, self.joint_noise);
        (segment.gyr_noise, segment.acc_noise) = (self.gyr_noise, self.acc_noise);
        [segment.forward, segment.up, segment.right] =
            [self.forward, self.up, self.right].map(|direction| direction.map(Direction::vector));
        segment
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
enum ScaleWord {
    #[serde(alias = "Unknown", alias = "UNKNOWN")]
    Unknown,
    #[serde(alias = "Metric", alias = "METRIC")]
    Metric,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(untagged, expecting = "`scale` must be \"unknown\", \"metric\", or a number of metres per unit")]
enum ScaleEntry {
    Word(ScaleWord),
    Number(f64),
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SourceEntry {
    pub segment: Spanned<String>,
    pub trajectory: Option<Spanned<String>>,
    pub sensor: Option<String>,
    frame: Option<String>,
    scale: Option<ScaleEntry>,
    pub time_unit: Option<Spanned<String>>,
    #[serde(default)]
    pub positions_only: bool,
    #[serde(default)]
    scalar_first: bool,
    #[serde(default)]
    inverted: bool,
    time_offset: Option<f64>,
    lever_arm: Option<[f64; 3]>,
    rotation: Option<[f64; 4]>,
    map_rotation: Option<[f64; 4]>,
    map_origin: Option<[f64; 3]>,
    position_noise: Option<f64>,
}

pub(super) fn rotation(xyzw: [f64; 4]) -> UnitQuaternion<f64> {
    UnitQuaternion::new_normalize(Quaternion::from(xyzw))
}

impl SourceEntry {
    pub fn camera(&self) -> Camera {
        let mut camera = Camera::new(self.segment.get_ref());
        camera.scale = match self.scale {
            None | Some(ScaleEntry::Word(ScaleWord::Unknown)) => Scale::Unknown,
            Some(ScaleEntry::Word(ScaleWord::Metric)) => Scale::Metric,
            Some(ScaleEntry::Number(scale)) => Scale::Given(scale),
        };
        (camera.frame, camera.positions_only) = (self.frame.clone(), self.positions_only);
        (camera.time_offset, camera.position_noise) = (self.time_offset, self.position_noise);
        (camera.lever_arm, camera.rotation) =
            (self.lever_arm.map(Vector3::from), self.rotation.map(rotation));
        if self.map_rotation.is_some() || self.map_origin.is_some() {
            camera.world_from_map = Some(Isometry3::from_parts(
                self.map_origin.unwrap_or_default().into(),
                self.map_rotation.map(rotation).unwrap_or_default(),
            ));
        }
        camera
    }

    pub fn convention(&self) -> PoseConvention {
        let mut convention = PoseConvention::default();
        (convention.scalar_first, convention.inverted) = (self.scalar_first, self.inverted);
        convention
    }
}
