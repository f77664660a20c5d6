//! What is known of a strapping from before: the constants of an earlier result, by segment.

use nalgebra::{UnitQuaternion, Vector3};

use crate::body::build::to_joint;
use crate::body::{Body, Hint, JointKind};
use crate::input::SourceId;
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
pub(crate) struct KnownSource {
    pub id: SourceId,
    /// The name of its frame, and the direction that is up in that frame's map.
    pub up: Option<(String, Vector3<f64>)>,
    pub lever_arm: Known<Vector3<f64>>,
    pub rotation: Option<Known<UnitQuaternion<f64>>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Calibration {
    /// In the order of the body.
    pub segments: Vec<KnownSegment>,
    pub sources: Vec<KnownSource>,
}

impl Calibration {
    pub fn unknown(body: &Body) -> Self {
        let mut segments = vec![KnownSegment::default(); body.segments().len()];
        body.latents().for_each(|latent| segments[latent].mounting = Some(Known::default()));
        Self { segments, sources: Vec::new() }
    }

    /// Puts a latent segment's own frame in place of that of the sensor or source that it had.
    pub fn move_to_own_frame(&mut self, body: &Body, latent: usize) {
        let KnownSegment { joint, mounting, usual_angles, standing, .. } = self.segments[latent];
        let origin = joint.map(|joint| joint.in_child.value);
        for child in body.children(latent) {
            let Some((below, usual)) = self.segments[child].joint.as_mut().zip(to_joint(body, latent, child))
            else {
                continue;
            };
            let seen = origin.map(|origin| below.in_parent.value - origin);
            let is_limb = body.anatomy(latent).is_some_and(|anatomy| anatomy.part.usual_length().is_some());
            below.in_parent = match seen.zip(mounting).filter(|_| body.segments()[latent].length.is_none()) {
                Some((seen, _)) if is_limb => Known::new(usual.mean.normalize() * seen.norm(), None),
                Some((seen, mounting)) => Known::new(mounting.value.inverse() * seen, None),
                None => Known::new(usual.mean, Some(usual.deviations)),
            };
            below.axes = None;
        }
        self.segments[latent] = KnownSegment {
            joint: joint.map(|joint| KnownJoint { in_child: Known::default(), axes: None, ..joint }),
            mounting: Some(Known::default()),
            usual_angles,
            standing,
            ..Default::default()
        };
    }

    /// Forgets how a segment's sensor or source sits.
    pub fn forget_mounting(&mut self, body: &Body, segment: usize) {
        self.segments[segment].mounting = None;
        body.joints_of(segment).for_each(|child| self.segments[child].joint = None);
    }

    pub fn source(&self, id: SourceId) -> Option<&KnownSource> {
        self.sources.iter().find(|known| known.id == id)
    }

    /// The direction that is up in the map of a frame.
    pub fn up_in(&self, frame: &str) -> Option<Vector3<f64>> {
        let mut ups = self.sources.iter().filter_map(|known| known.up.as_ref());
        ups.find(|(name, _)| name == frame).map(|(_, up)| *up)
    }

    /// Whether it has the mounting of every human segment, of which there is one at least.
    pub fn has_mountings(&self, body: &Body) -> bool {
        body.is_human()
            && body
                .outward()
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
