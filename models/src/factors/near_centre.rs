use kinegraph_solvers::{Evaluation, Factor, Key, Point, VariableId};
use nalgebra::Matrix3;

use crate::inertial::NavState;
use crate::inertial::pose::WorldPoint;

/// A sensor moves about a centre that itself wanders only slowly. That a body does not keep
/// accelerating is what tells gravity from motion.
///
/// r = p − c       [m, world]
pub(crate) struct NearCentre {
    pub state: Key<NavState>,
    pub centre: Key<WorldPoint>,
}

impl Factor for NearCentre {
    fn variables(&self) -> Vec<VariableId> {
        vec![self.state.id(), self.centre.id()]
    }

    fn dimension(&self) -> usize {
        3
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        out.residual((at.get(self.state).position - at.get(self.centre).0).as_slice());
        out.jacobian_block(self.state, (0, NavState::POSITION), &Matrix3::identity());
        out.jacobian(self.centre, &-Matrix3::identity());
    }
}

/// That centre's step.
///
/// r = c₁ − c₀      [m, world]
pub(crate) struct CentreStep {
    pub from: Key<WorldPoint>,
    pub to: Key<WorldPoint>,
}

impl Factor for CentreStep {
    fn variables(&self) -> Vec<VariableId> {
        vec![self.from.id(), self.to.id()]
    }

    fn dimension(&self) -> usize {
        3
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        out.residual((at.get(self.to).0 - at.get(self.from).0).as_slice());
        out.jacobian(self.to, &Matrix3::identity());
        out.jacobian(self.from, &-Matrix3::identity());
    }
}
