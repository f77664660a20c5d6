use kinegraph_solvers::so3::{self, hat};
use kinegraph_solvers::{Evaluation, Factor, Key, Point, VariableId};
use nalgebra::{Matrix3, Vector3};

use crate::inertial::NavState;
use crate::inertial::pose::WorldPoint;

/// A point l of a segment stays at one place c.
///
/// r = p + R · l − c      [m, world]
pub(crate) struct FixedPoint {
    pub state: Key<NavState>,
    pub to_point: Key<Vector3<f64>>,
    pub place: Key<WorldPoint>,
}

impl Factor for FixedPoint {
    fn variables(&self) -> Vec<VariableId> {
        vec![self.state.id(), self.to_point.id(), self.place.id()]
    }

    fn dimension(&self) -> usize {
        3
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let state = at.get(self.state);
        let arm = state.rotation * at.get(self.to_point);
        out.residual((state.position + arm - at.get(self.place).0).as_slice());
        out.jacobian_block(self.state, (0, NavState::ROTATION), &-hat(&arm));
        out.jacobian_block(self.state, (0, NavState::POSITION), &Matrix3::identity());
        out.jacobian(self.to_point, &so3::matrix(&state.rotation));
        out.jacobian(self.place, &-Matrix3::identity());
    }
}
