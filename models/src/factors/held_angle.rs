use kinegraph_solvers::{Evaluation, Factor, Point, VariableId};
use nalgebra::Vector3;

use crate::factors::JointFrames;
use crate::signal::rotations::wrapped;

/// One of a joint's angles is as a posture has it.
///
/// r = θ − θ₀      \[rad\]
pub(crate) struct HeldAngle {
    pub joint: JointFrames,
    pub axis: usize,
    pub angle: f64,
}

impl Factor for HeldAngle {
    fn variables(&self) -> Vec<VariableId> {
        self.joint.variables().collect()
    }

    fn dimension(&self) -> usize {
        1
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        out.residual(&[wrapped(self.joint.angles(at)[self.axis] - self.angle)]);
        self.joint.write_jacobians(at, out, &Vector3::ith(self.axis, 1.0).transpose());
    }
}
