use kinegraph_solvers::so3::{self, hat};
use kinegraph_solvers::{Evaluation, Factor, Key, Point, VariableId};
use nalgebra::{Matrix3, Vector3};

use super::SoftTissue;
use crate::inertial::NavState;

/// The variables of the vectors from a joint's two sensors to its centre, each in its sensor's frame, in m.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct JointKeys {
    /// From the parent's sensor.
    pub in_parent: Key<Vector3<f64>>,
    /// From the child's sensor.
    pub in_child: Key<Vector3<f64>>,
}

impl JointKeys {
    /// The vector from one of the joint's sensors.
    pub(crate) fn side(self, in_child: bool) -> Key<Vector3<f64>> {
        if in_child { self.in_child } else { self.in_parent }
    }
}

/// One of the two sensors at a joint.
#[derive(Clone, Copy, Debug)]
pub(crate) struct JointSide {
    pub state: Key<NavState>,
    /// From the sensor to the joint centre, in the sensor's frame.
    pub to_joint: Key<Vector3<f64>>,
    /// What moves the centre from there. At most one side of a joint has it.
    pub soft_tissue: Option<SoftTissue>,
}

impl JointSide {
    pub fn variables(&self) -> impl Iterator<Item = VariableId> + use<> {
        [self.state.id(), self.to_joint.id()]
            .into_iter()
            .chain(self.soft_tissue.map(|tissue| tissue.wander.id()))
    }

    /// From the sensor to where the centre is now.
    pub fn arm(&self, at: &Point) -> Vector3<f64> {
        at.get(self.to_joint)
            + self.soft_tissue.map(|tissue| tissue.matrix(at) * tissue.pose).unwrap_or_default()
    }
}

/// Two segments meet at their joint centre (Azarbeik et al., eq. 16–20).
///
/// r = (p_child + R_child · l_child) − (p_parent + R_parent · l_parent)      [m, world], where l includes any [`SoftTissue`]
pub(crate) struct JointPosition {
    pub parent: JointSide,
    pub child: JointSide,
}

impl Factor for JointPosition {
    fn variables(&self) -> Vec<VariableId> {
        [self.parent, self.child].iter().flat_map(JointSide::variables).collect()
    }

    fn dimension(&self) -> usize {
        3
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let mut centre = |side: JointSide, sign: f64| {
            let state = at.get(side.state);
            let arm = state.rotation * side.arm(at) * sign;
            if out.wants_jacobians() {
                out.jacobian_block(side.state, (0, NavState::ROTATION), &-hat(&arm));
                out.jacobian_block(side.state, (0, NavState::POSITION), &(Matrix3::identity() * sign));
                let rotation = so3::matrix(&state.rotation) * sign;
                out.jacobian(side.to_joint, &rotation);
                side.soft_tissue.inspect(|tissue| tissue.write_jacobian(out, &[(rotation, tissue.pose)]));
            }
            state.position * sign + arm
        };
        let gap = centre(self.child, 1.0) + centre(self.parent, -1.0);
        out.residual(gap.as_slice());
    }
}
