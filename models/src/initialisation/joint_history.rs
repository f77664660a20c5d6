//! What a joint has been through, to correct what its linearised covariance gets wrong.
//!
//! Where the true motion says nothing about some direction, the *estimated* motion still jitters,
//! and the graph mistakes that jitter for information. Given enough time, it would claim to know
//! the heading of a body that never moved.

use nalgebra::{Matrix3, UnitQuaternion};

use crate::inertial::NavState;

/// ∫ a² dt of the horizontal acceleration that both sides of a joint have clear of the noise, over an
/// interval with these states at its ends.
pub(crate) fn excitation(interval: f64, parent: [NavState; 2], child: [NavState; 2]) -> f64 {
    /// In m/s²·√s: ten times an accelerometer's usual noise.
    const CLEAR: f64 = 0.04;
    let acceleration = |[start, end]: [NavState; 2]| (end.velocity - start.velocity).xy().norm() / interval;
    (acceleration(parent).min(acceleration(child)).powi(2) * interval - CLEAR * CLEAR).max(0.0)
}

/// How far a centre may be from where the sensors suggest, in m.
const OFFSET: f64 = 0.05;
/// A joint's play becomes an angle over this distance, in m.
pub(crate) const LEVER: f64 = 0.2;

/// Sums over the keyframes so far.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct JointHistory {
    duration: f64,
    /// ∫ Q dt, with Q = parent_from_child.
    rotation: Matrix3<f64>,
    /// The sum of [`excitation`].
    pub excitation: f64,
}

impl JointHistory {
    /// Adds an interval, given the parent's and the child's state at its start and end.
    pub fn add(&mut self, interval: f64, parent: [NavState; 2], child: [NavState; 2]) {
        let rotation: UnitQuaternion<f64> = parent[1].rotation.inverse() * child[1].rotation;
        self.duration += interval;
        self.rotation += rotation.to_rotation_matrix().matrix() * interval;
        self.excitation += excitation(interval, parent, child);
    }

    /// Adds the rotations that the joint went through in another block.
    pub fn join(&mut self, other: &Self) {
        self.duration += other.duration;
        self.rotation += other.rotation;
    }

    /// Takes over another history's rotations, and keeps its own excitation.
    pub fn adopt_rotations(&mut self, other: &Self) {
        (self.duration, self.rotation) = (other.duration, other.rotation);
    }

    /// Takes the joint as moved before, as in another span.
    pub fn leave_heading_to_drift(&mut self) {
        self.excitation = f64::INFINITY;
    }

    /// The variance to add to the relative heading, in rad²: that of a uniform angle, until the
    /// joint has been moved.
    pub fn heading_variance(&self) -> f64 {
        /// The excitation that takes all but 1/e of it away, in (m/s²)²·s.
        const MOVED: f64 = 0.01;
        std::f64::consts::PI.powi(2) / 3.0 * (-self.excitation / MOVED).exp()
    }

    /// The spread of the rotations, I − Q̄ᵀQ̄, with each eigenvalue mapped to a variance. It is given in the parent's
    /// and in the child's frame. A shift d of the centre shows only through dᵀ(I − Q̄ᵀQ̄)d.
    fn covariances(&self, variance: impl Fn(f64) -> f64) -> [Matrix3<f64>; 2] {
        let mean = if self.duration > 0.0 { self.rotation / self.duration } else { Matrix3::identity() };
        let mut spread = (Matrix3::identity() - mean.tr_mul(&mean)).symmetric_eigen();
        spread.eigenvalues.apply(|spread| *spread = variance(*spread));
        let in_child = spread.recompose();
        [mean * in_child * mean.transpose(), in_child]
    }

    /// The covariance to add to the centre, in the parent's and the child's frame, in m². Along a hinge's axis,
    /// the spread of the rotations is all wobble.
    pub fn centre_covariances(&self, joint_noise: f64) -> [Matrix3<f64>; 2] {
        /// The wobble that sensor noise alone produces, in rad.
        const LEAST_WOBBLE: f64 = 0.005;
        let wobble = (joint_noise / LEVER).powi(2) + LEAST_WOBBLE.powi(2);
        self.covariances(|spread| (OFFSET * wobble / spread.max(wobble)).powi(2))
    }

    /// The same for a play that repeats with the pose, as that of soft tissue does. It never averages out, and
    /// passes for a shift of the centre by the play over the RMS turn.
    pub fn soft_tissue_covariances(&self, play: f64) -> [Matrix3<f64>; 2] {
        self.covariances(|spread| (play * play / spread.abs()).min(OFFSET * OFFSET))
    }
}
