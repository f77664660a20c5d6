//! A body as bones between joint centres, for drawing and for export.

use nalgebra::{Isometry3, Point3, Vector3};

use crate::body::{Body, Part};
use crate::input::calibration::Calibration;
use crate::result::Summary;

/// A bone of unknown length is drawn this long, and so is one shorter than this, in m.
const STUB: f64 = 0.1;
const SHORTEST: f64 = 0.01;

/// The segments' own frames, each with its origin at the joint with its parent.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Skeleton {
    /// The tree.
    pub body: Body,
    /// sensor_from_segment. The axes are anatomical where those are known, and else the sensor's.
    pub frames: Vec<Isometry3<f64>>,
    /// Each segment's origin in its parent's frame, in m. Zero for the root.
    pub offsets: Vec<Vector3<f64>>,
    /// For a segment without children, a guess at its far end in its own frame, in m.
    pub tips: Vec<Option<Vector3<f64>>>,
}

/// Where an average adult's segment ends, in its own frame, in m.
fn usual_tip(part: Part) -> Vector3<f64> {
    match part {
        Part::Foot => Vector3::new(0.17, -0.06, 0.0),
        Part::Hand => Vector3::y() * -0.14,
        Part::Head | Part::Thorax | Part::Lumbar | Part::Pelvis => Vector3::y() * 0.22,
        _ => Vector3::y() * -part.usual_length().unwrap_or(STUB),
    }
}

/// A sensor is usually about halfway along its link.
fn plain_tip(to_joint: Vector3<f64>) -> Vector3<f64> {
    let tip = to_joint * -2.0;
    if tip.norm() > SHORTEST { tip } else { Vector3::x() * STUB }
}

/// sensor_from_segment. A root has no joint of its own: a limb's origin is up its axis, and a
/// girdle's amid its joints.
fn frame(body: &Body, calibration: &Calibration, segment: usize, part: Option<Part>) -> Isometry3<f64> {
    let rotation = calibration.mounting(segment).unwrap_or_default();
    let ends: Vec<Vector3<f64>> = body
        .children(segment)
        .filter_map(|child| Some(calibration.segments[child].joint?.in_parent.value))
        .collect();
    let origin = match (calibration.segments[segment].joint, part.and_then(Part::usual_length), &ends[..]) {
        (Some(joint), ..) => joint.in_child.value,
        (_, Some(length), [end]) => end + rotation * Vector3::y() * length,
        (_, _, [] | [_]) => Vector3::zeros(),
        _ => ends.iter().sum::<Vector3<f64>>() / ends.len() as f64,
    };
    Isometry3::from_parts(origin.into(), rotation)
}

impl Skeleton {
    pub(crate) fn calibrated(body: Body, summary: &Summary) -> Self {
        let mut calibration = summary.calibration(&body);
        for (known, segment) in calibration.segments.iter_mut().zip(summary.segments.values()) {
            known
                .mounting
                .iter_mut()
                .for_each(|mounting| mounting.value *= segment.reference_turn.unwrap_or_default());
        }
        let calibration = &calibration;
        let segments = 0..body.segments().len();
        let part = |segment: usize| Some(calibration.mounting(segment).and(body.anatomy(segment))?.part);
        let frames: Vec<Isometry3<f64>> =
            segments.clone().map(|segment| frame(&body, calibration, segment, part(segment))).collect();
        let offset = |child: usize| {
            let centre = calibration.segments[child].joint?.in_parent.value;
            Some(frames[body.parent(child)?].inverse_transform_point(&centre.into()).coords)
        };
        let tip = |segment: usize| {
            let is_end = body.children(segment).next().is_none();
            is_end.then(|| {
                part(segment).map_or_else(|| plain_tip(frames[segment].translation.vector), usual_tip)
            })
        };
        let offsets = segments.clone().map(|segment| offset(segment).unwrap_or_default()).collect();
        let tips = segments.map(tip).collect();
        Self { body, frames, offsets, tips }
    }

    /// world_from_segment from every segment's world_from_sensor, with rigid bones.
    ///
    /// # Panics
    /// If a segment has no pose.
    pub fn posed(&self, sensors: impl Iterator<Item = Isometry3<f64>>) -> Vec<Isometry3<f64>> {
        let mut poses: Vec<Isometry3<f64>> =
            sensors.zip(&self.frames).map(|(sensor, frame)| sensor * frame).collect();
        for (parent, child) in self.body.joints() {
            poses[child].translation.vector = (poses[parent] * Point3::from(self.offsets[child])).coords;
        }
        poses
    }
}
