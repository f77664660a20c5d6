use kinegraph_solvers::so3::hat;
use kinegraph_solvers::{Evaluation, Factor, Key, Point, VariableId};
use nalgebra::{Matrix3, Vector3};

use crate::inertial::NavState;

/// A sensor is a height h above the middle of n others.
///
/// r = p − Σ pᵢ / n − h e_z      [m, world]
pub(crate) struct Above {
    pub state: Key<NavState>,
    pub others: Vec<Key<NavState>>,
    pub height: f64,
}

impl Factor for Above {
    fn variables(&self) -> Vec<VariableId> {
        self.others.iter().chain([&self.state]).map(|key| key.id()).collect()
    }

    fn dimension(&self) -> usize {
        3
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let share = (self.others.len() as f64).recip();
        let middle = self.others.iter().map(|other| at.get(*other).position).sum::<Vector3<f64>>() * share;
        out.residual((at.get(self.state).position - middle - Vector3::z() * self.height).as_slice());
        out.jacobian_block(self.state, (0, NavState::POSITION), &Matrix3::identity());
        for other in &self.others {
            out.jacobian_block(*other, (0, NavState::POSITION), &(Matrix3::identity() * -share));
        }
    }
}

/// A trunk does not travel sideways. u is the axis to its right, in its sensor's frame.
///
/// r = (R u) · v      [m/s]
pub(crate) struct NoSidestep {
    pub trunk: Key<NavState>,
    pub right: Vector3<f64>,
}

impl Factor for NoSidestep {
    fn variables(&self) -> Vec<VariableId> {
        vec![self.trunk.id()]
    }

    fn dimension(&self) -> usize {
        1
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let NavState { rotation, velocity, .. } = at.get(self.trunk);
        let right = rotation * self.right;
        out.residual(&[right.dot(&velocity)]);
        out.jacobian_block(self.trunk, (0, NavState::ROTATION), &(velocity.transpose() * -hat(&right)));
        out.jacobian_block(self.trunk, (0, NavState::VELOCITY), &right.transpose());
    }
}
