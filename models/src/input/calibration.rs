//! What is known of a strapping from before: the constants of an earlier result, by segment.

use nalgebra::{UnitQuaternion, Vector3};

use crate::body::{Body, Bridge, Hint, JointKind};
use crate::input::repair::Gains;

/// A value, and the standard deviation of each of its three freedoms.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Known<T> {
    pub value: T,
    pub deviations: Vector3<f64>,
}

impl<T> Known<T> {
    /// A value without deviations is taken as exact.
    pub fn new(value: T, deviations: Option<Vector3<f64>>) -> Self {
        Self { value, deviations: deviations.unwrap_or_default() }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct KnownJoint {
    pub kind: JointKind,
    pub in_parent: Known<Vector3<f64>>,
    pub in_child: Known<Vector3<f64>>,
    /// The axis that the parent carries and the one that the child carries, each in its sensor's frame.
    pub axes: Option<[Vector3<f64>; 2]>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct KnownSegment {
    pub gyr_bias: Option<Known<Vector3<f64>>>,
    pub gains: Gains,
    pub acc_bias: Option<Known<Vector3<f64>>>,
    /// sensor_from_segment, with deviations about the segment's axes.
    pub mounting: Option<Known<UnitQuaternion<f64>>>,
    /// The axis to the person's right in the sensor's frame, as walking has shown it.
    pub right: Option<Vector3<f64>>,
    /// In the magnetometer's own unit.
    pub hard_iron: Option<Known<Vector3<f64>>>,
    /// With its parent.
    pub joint: Option<KnownJoint>,
    /// The middle of what the person does with that joint, and its angles in the N-pose.
    pub usual_angles: Option<Known<Vector3<f64>>>,
    pub standing: Option<Vector3<f64>>,
}

#[derive(Clone, Debug)]
pub(crate) struct KnownCamera {
    pub segment: String,
    pub lever_arm: Known<Vector3<f64>>,
    pub rotation: Option<Known<UnitQuaternion<f64>>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Calibration {
    /// In the order of the body.
    pub segments: Vec<KnownSegment>,
    pub camera: Option<KnownCamera>,
}

impl Calibration {
    pub fn unknown(body: &Body) -> Self {
        Self { segments: vec![KnownSegment::default(); body.segments().len()], camera: None }
    }

    /// Puts the frames of a body's limbs without a sensor in place of any sensors' that they had.
    pub fn in_own_frames(mut self, body: &Body) -> Self {
        for Bridge { limb, child, length, .. } in body.sensorless() {
            let KnownSegment { joint, mounting, usual_angles, standing, .. } = self.segments[limb];
            let ends = joint.zip(self.segments[child].joint);
            let found = ends.map(|(upper, lower)| (upper.in_child.value - lower.in_parent.value).norm());
            let length = body.segments()[limb].length.or(found).unwrap_or(length);
            let joint = joint.map(|joint| KnownJoint { in_child: Known::default(), axes: None, ..joint });
            self.segments[limb] = KnownSegment {
                joint,
                mounting: mounting.map(|_| Known::default()),
                usual_angles,
                standing,
                ..Default::default()
            };
            if let Some(lower) = &mut self.segments[child].joint {
                (lower.in_parent, lower.axes) = (Known::new(Vector3::y() * -length, None), None);
            }
        }
        self
    }

    /// What is known of a camera on this segment.
    pub fn camera_on(&self, segment: &str) -> Option<&KnownCamera> {
        self.camera.as_ref().filter(|known| known.segment == segment)
    }

    /// Whether it has the mounting of every human segment, of which there is one at least.
    pub fn has_mountings(&self, body: &Body) -> bool {
        body.is_human()
            && body
                .sensors()
                .all(|segment| body.anatomy(segment).is_none() || self.mounting(segment).is_some())
    }

    /// What the user and walking say of how a sensor sits.
    pub fn hints(&self, body: &Body, segment: usize) -> Vec<Hint> {
        let of_walking =
            self.segments[segment].right.map(|in_sensor| Hint { in_sensor, in_segment: Vector3::z() });
        body.segments()[segment].hints().chain(of_walking).collect()
    }

    /// sensor_from_segment.
    pub fn mounting(&self, segment: usize) -> Option<UnitQuaternion<f64>> {
        Some(self.segments[segment].mounting?.value)
    }
}
