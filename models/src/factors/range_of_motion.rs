use kinegraph_solvers::{Evaluation, Factor, Key, Point, VariableId};
use nalgebra::{Matrix3, Vector3};

use crate::body::joint_angle_prior::JointAnglePrior;
use crate::factors::JointFrames;

/// A joint stays within its range, which is wider by e at each end for a supple person.
///
/// r = θ − clamp(θ, lowest − e, highest + e)      \[rad\]
pub(crate) struct RangeOfMotion {
    pub joint: JointFrames,
    pub angle_prior: JointAnglePrior,
    pub laxity: Key<f64>,
}

impl Factor for RangeOfMotion {
    fn variables(&self) -> Vec<VariableId> {
        self.joint.variables().chain([self.laxity.id()]).collect()
    }

    fn dimension(&self) -> usize {
        3
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let (angles, laxity) = (self.joint.angles(at), at.get(self.laxity));
        let excess = Vector3::from_fn(|axis, _| self.angle_prior.freedoms[axis].excess(angles[axis], laxity));
        let side = excess.map(|excess| if excess == 0.0 { 0.0 } else { excess.signum() });
        out.residual(excess.as_slice());
        self.joint.write_jacobians(at, out, &Matrix3::from_diagonal(&side.abs()));
        out.jacobian(self.laxity, &-side);
    }
}
