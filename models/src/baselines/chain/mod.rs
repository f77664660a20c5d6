//! Filters that estimate the joints of a serial chain directly.

mod arm;
mod factors;
mod filter;

use nalgebra::{Isometry3, Vector3};

pub use arm::fit_arm;
pub use filter::{ChainFilter, ChainMethod};

pub use crate::input::chain::{Chain, DhRow, WristCamera};

/// The motion of a frame. All vectors are in the world frame.
#[derive(Clone, Copy, Debug, Default)]
struct Motion {
    pose: Isometry3<f64>,
    rate: Vector3<f64>,
    angular_acceleration: Vector3<f64>,
    /// Acceleration less gravity, so that gravity enters once, at the base.
    specific_force: Vector3<f64>,
}

impl Motion {
    /// Of a frame that is fixed to this one.
    fn carried(&self, offset: &Isometry3<f64>) -> Self {
        let arm = self.pose.rotation * offset.translation.vector;
        let specific_force = self.specific_force
            + self.angular_acceleration.cross(&arm)
            + self.rate.cross(&self.rate.cross(&arm));
        Self { pose: self.pose * offset, specific_force, ..*self }
    }

    /// The Newton–Euler recursion over one joint, whose state is its angle, rate and acceleration.
    fn through(&self, row: &DhRow, joint: &Vector3<f64>) -> Self {
        let axis = self.pose.rotation * Vector3::z();
        let angular_acceleration =
            self.angular_acceleration + axis * joint.z + self.rate.cross(&axis) * joint.y;
        Self { rate: self.rate + axis * joint.y, angular_acceleration, ..*self }
            .carried(&row.transform(joint.x))
    }
}
