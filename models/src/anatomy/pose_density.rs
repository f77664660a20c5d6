//! Which moments count as evidence on anatomy.
//!
//! Skin and habit put the same error into the same pose every time, so holding or repeating a pose
//! says little that is new. Of the visits to each pose, only the 1st, 2nd, 4th, 8th and so on are used.
//! What anatomy weighs then grows with the variety of the motion, and hardly with its length.

use nalgebra::{UnitQuaternion, Vector3};

use crate::problem::step::has_passed;
use crate::signal::rotations::levelling;

/// The time between visits, in s.
const SPACING: f64 = 0.5;
/// Keyframes further apart than this are all visits, as every other one would be further from that, in s.
const WIDE: f64 = SPACING * 2.0 / 3.0;
/// Poses nearer than this are the same, in rad.
const SAME_POSE: f64 = 25.0_f64.to_radians();

#[derive(Clone)]
struct Visited {
    pose: UnitQuaternion<f64>,
    count: u32,
}

/// The poses that one joint, or one root, has been in.
#[derive(Clone, Default)]
pub(crate) struct Visits {
    poses: Vec<Visited>,
    /// When the last visit was, and the last keyframe, in s.
    last: Option<f64>,
    seen: f64,
}

impl Visits {
    /// Notes a pose, and says whether it is to be used.
    pub fn counts(&mut self, time: f64, pose: UnitQuaternion<f64>) -> bool {
        let is_wide = time - std::mem::replace(&mut self.seen, time) > WIDE;
        if !is_wide && self.last.is_some_and(|last| !has_passed(SPACING, time - last)) {
            return false;
        }
        self.last = Some(time);
        let nearest = (0.5 * SAME_POSE).cos();
        match self.poses.iter_mut().find(|visited| visited.pose.dot(&pose).abs() > nearest) {
            Some(visited) => {
                visited.count += 1;
                visited.count.is_power_of_two()
            }
            None => {
                self.poses.push(Visited { pose, count: 1 });
                true
            }
        }
    }

    /// How many different poses there have been.
    pub fn variety(&self) -> usize {
        self.poses.len()
    }

    /// As [`Self::counts`] for a root, whose pose is its lean.
    pub fn counts_lean(&mut self, time: f64, world_from_sensor: &UnitQuaternion<f64>) -> bool {
        self.counts(time, levelling(&(world_from_sensor.inverse() * Vector3::z())))
    }
}
