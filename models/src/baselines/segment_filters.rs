//! One attitude filter per segment, joined by forward kinematics.

use nalgebra::{Isometry3, UnitQuaternion, Vector3};

use crate::baselines::attitude::{AttitudeFilter, RestCalibration};
use crate::body::Body;
use crate::input::Reading;
use crate::signal::ImuSample;
use crate::signal::rotations::heading_between;

/// The sensors' poses from their orientations, with the root's sensor at the origin. `joints` holds,
/// per child segment, the vectors from the parent's sensor and from its own to their joint.
pub fn forward_kinematics(
    body: &Body,
    joints: &[[Vector3<f64>; 2]],
    rotations: &[UnitQuaternion<f64>],
) -> Vec<Isometry3<f64>> {
    let mut poses: Vec<Isometry3<f64>> =
        rotations.iter().map(|rotation| Isometry3::from_parts(Default::default(), *rotation)).collect();
    for (parent, child) in body.joints() {
        poses[child].translation.vector = poses[parent].translation.vector
            + rotations[parent] * joints[child][0]
            - rotations[child] * joints[child][1];
    }
    poses
}

/// Tracks a body of known geometry with attitude filters, one sample of every sensor at a time.
pub struct SegmentFilters {
    body: Body,
    joints: Vec<[Vector3<f64>; 2]>,
    filters: Vec<Box<dyn AttitudeFilter>>,
    start: Option<Vec<UnitQuaternion<f64>>>,
    /// The turn about the vertical that each filter's world needs.
    headings: Vec<UnitQuaternion<f64>>,
    compensates: bool,
    last: Option<Update>,
}

/// The samples of one update, and the poses that came of them.
struct Update {
    samples: Vec<ImuSample>,
    poses: Vec<Isometry3<f64>>,
}

impl SegmentFilters {
    /// `joints` is as for [`forward_kinematics`].
    pub fn new(
        body: Body,
        joints: Vec<[Vector3<f64>; 2]>,
        filter: impl Fn() -> Box<dyn AttitudeFilter>,
    ) -> Self {
        let filters: Vec<_> = body.segments().iter().map(|_| filter()).collect();
        Self {
            headings: vec![UnitQuaternion::identity(); filters.len()],
            body,
            joints,
            filters,
            start: None,
            compensates: false,
            last: None,
        }
    }

    /// Takes each sensor's first heading from a known first pose, as filters without a magnetometer must.
    #[must_use]
    pub fn starting_at(self, rotations: Vec<UnitQuaternion<f64>>) -> Self {
        Self { start: Some(rotations), ..self }
    }

    /// Tells each filter of the calibration that its samples will have been through.
    #[must_use]
    pub fn expecting(mut self, calibrations: &[RestCalibration]) -> Self {
        self.filters
            .iter_mut()
            .zip(calibrations)
            .for_each(|(filter, calibration)| filter.expect(calibration));
        self
    }

    /// Takes out of each accelerometer what the joints above it explain (Filippeschi et al., eq. 16).
    #[must_use]
    pub fn compensating(self) -> Self {
        Self { compensates: true, ..self }
    }

    /// Each sensor's acceleration in its own frame, with the root's taken as zero.
    fn accelerations(&self, readings: &[Reading]) -> Vec<Vector3<f64>> {
        let mut accelerations = vec![Vector3::zeros(); readings.len()];
        let Some(Update { samples: last, poses }) = self.last.as_ref().filter(|_| self.compensates) else {
            return accelerations;
        };
        let swing = |segment: usize, arm: &Vector3<f64>| {
            let ((now, _), before) = (&readings[segment], &last[segment]);
            ((now.gyr - before.gyr) / (now.time - before.time).max(1e-6)).cross(arm)
                + now.gyr.cross(&now.gyr.cross(arm))
        };
        for (parent, child) in self.body.joints() {
            let at_joint = accelerations[parent] + swing(parent, &self.joints[child][0]);
            accelerations[child] = poses[child].inv_mul(&poses[parent]).rotation * at_joint
                - swing(child, &self.joints[child][1]);
        }
        accelerations
    }

    /// Takes one reading per segment, all of one time, and gives world_from_sensor for each.
    ///
    /// # Panics
    /// If there is not one reading per segment.
    pub fn update(&mut self, readings: &[Reading]) -> Vec<Isometry3<f64>> {
        assert_eq!(readings.len(), self.filters.len(), "there must be one reading per segment");
        let accelerations = self.accelerations(readings);
        let inputs = readings
            .iter()
            .zip(accelerations)
            .map(|((sample, field), own)| (ImuSample { acc: sample.acc - own, ..*sample }, *field));
        let rotations: Vec<_> = self
            .filters
            .iter_mut()
            .zip(inputs)
            .map(|(filter, (sample, field))| filter.update(&sample, field))
            .collect();
        if let Some(start) = self.start.take() {
            self.headings =
                rotations.iter().zip(start).map(|(found, known)| heading_between(found, &known)).collect();
        }
        let rotations: Vec<_> =
            self.headings.iter().zip(rotations).map(|(heading, rotation)| heading * rotation).collect();
        let poses = forward_kinematics(&self.body, &self.joints, &rotations);
        self.last = Some(Update {
            samples: readings.iter().map(|(sample, _)| *sample).collect(),
            poses: poses.clone(),
        });
        poses
    }

    /// A sensor's gyroscope bias, if its filter estimates one.
    pub fn gyr_bias(&self, segment: usize) -> Option<Vector3<f64>> {
        self.filters[segment].gyr_bias()
    }
}
