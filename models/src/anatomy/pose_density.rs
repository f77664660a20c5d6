//! How much each moment counts as evidence on anatomy.
//!
//! Skin and habit put the same error into the same pose every time, so holding or repeating a pose says little
//! that is new. The weight of all the time spent near one pose therefore grows only with the logarithm of that
//! time. The weights are smooth in the poses and the times, so they do not depend on where the keyframes fall.

use std::f64::consts::{FRAC_PI_3, LOG2_E};

use nalgebra::{UnitQuaternion, Vector3};

use crate::body::Body;

/// The time in a new pose that counts as one independent observation, in s.
const OBSERVATION: f64 = 0.5;
/// The standard deviation of the Gaussian kernel that says how alike two poses are, in rad.
const BANDWIDTH: f64 = 16.0_f64.to_radians();

/// The rotation of a human segment's joint, or the tilt of one that has none. `rotation` gives world_from_sensor.
pub(crate) fn pose_of(
    body: &Body,
    segment: usize,
    rotation: impl Fn(usize) -> UnitQuaternion<f64>,
) -> UnitQuaternion<f64> {
    match body.jointed_anatomy(segment).and(body.parent(segment)) {
        Some(parent) => rotation(parent).inverse() * rotation(segment),
        // Turns of 60° about two nearby axes are as far apart as the axes, however the sensor's axes are named.
        None => {
            UnitQuaternion::from_axis_angle(&(rotation(segment).inverse() * Vector3::z_axis()), FRAC_PI_3)
        }
    }
}

/// In bandwidths. The chord stands in for the angle.
fn squared_distance(first: &UnitQuaternion<f64>, second: &UnitQuaternion<f64>) -> f64 {
    8.0 * (1.0 - first.dot(second).abs()) / BANDWIDTH.powi(2)
}

/// Poses within a quarter of a bandwidth of each other, stored as their mean.
#[derive(Clone)]
struct Cluster {
    pose: UnitQuaternion<f64>,
    /// s.
    duration: f64,
}

/// A kernel density estimate of the poses that one segment has been in: see [`pose_of`].
#[derive(Clone, Default)]
pub(crate) struct PoseDensity {
    clusters: Vec<Cluster>,
    /// Poses that are at least one and a half bandwidths apart.
    distinct: Vec<UnitQuaternion<f64>>,
}

impl PoseDensity {
    /// Of poses that each last `duration` seconds.
    pub fn of(poses: impl Iterator<Item = UnitQuaternion<f64>>, duration: f64) -> Self {
        let mut density = Self::default();
        poses.for_each(|pose| density.add(pose, duration));
        density
    }

    fn add(&mut self, pose: UnitQuaternion<f64>, duration: f64) {
        let is_within = |other: &UnitQuaternion<f64>, bandwidths: f64| {
            squared_distance(other, &pose) < bandwidths.powi(2)
        };
        if !self.distinct.iter().any(|other| is_within(other, 1.5)) {
            self.distinct.push(pose);
        }
        match self.clusters.iter_mut().rfind(|cluster| is_within(&cluster.pose, 0.25)) {
            Some(cluster) => {
                cluster.duration += duration;
                cluster.pose = cluster.pose.slerp(&pose, duration / cluster.duration);
            }
            None => self.clusters.push(Cluster { pose, duration }),
        }
    }

    /// How many different poses there have been.
    pub fn variety(&self) -> usize {
        self.distinct.len()
    }

    /// The observations that have been added near a pose.
    fn observations(&self, pose: &UnitQuaternion<f64>) -> f64 {
        let near =
            |cluster: &Cluster| cluster.duration * (-0.5 * squared_distance(&cluster.pose, pose)).exp();
        self.clusters.iter().map(near).sum::<f64>() / OBSERVATION
    }

    /// The weight of some seconds in a pose, once all of a take has been added. Equal poses weigh the same.
    pub fn weight(&self, pose: &UnitQuaternion<f64>, duration: f64) -> f64 {
        let observations = self.observations(pose).max(duration / OBSERVATION);
        independent(observations) / observations * duration / OBSERVATION
    }

    /// Adds some seconds in a pose, and gives what they add to the weight of all that came before.
    pub fn add_and_weigh(&mut self, pose: UnitQuaternion<f64>, duration: f64) -> f64 {
        let before = self.observations(&pose);
        self.add(pose, duration);
        independent(before + duration / OBSERVATION) - independent(before)
    }
}

/// What some observations of one pose are worth. Few count in full, and beyond that each doubling adds one.
fn independent(observations: f64) -> f64 {
    LOG2_E * (observations / LOG2_E).asinh()
}

/// Systematic resampling: it passes small weights on to a later moment, so that fewer factors carry the same total.
#[derive(Clone, Copy)]
pub(crate) struct Resampler {
    quantum: f64,
    carried: f64,
}

impl Resampler {
    /// One that gives no weight below `quantum`.
    pub fn new(quantum: f64) -> Self {
        Self { quantum, carried: 0.0 }
    }

    /// The weight to use in place of this one, or `None` to leave its moment out.
    pub fn take(&mut self, weight: f64) -> Option<f64> {
        if weight >= self.quantum {
            return Some(weight);
        }
        let taken = ((self.carried + weight) / self.quantum).round() * self.quantum;
        self.carried += weight - taken;
        (taken > 0.0).then_some(taken)
    }
}
