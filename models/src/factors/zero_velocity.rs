use kinegraph_solvers::so3::{self, hat};
use kinegraph_solvers::{Evaluation, Factor, Point, VariableId};
use nalgebra::Matrix3;

use crate::factors::Moment;
use crate::inertial::{GRAVITY, NavState};

/// A sensor stands still, a time T after a keyframe.
///
/// r = v + g T + R Δv      [m/s, world]
pub(crate) struct ZeroVelocity {
    pub moment: Moment,
}

impl Factor for ZeroVelocity {
    fn variables(&self) -> Vec<VariableId> {
        self.moment.variables()
    }

    fn dimension(&self) -> usize {
        3
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let Moment { state, bias, motion } = &self.moment;
        let (start, (increment, _)) = (at.get(*state), motion.corrected(&at.get(*bias), None, None));
        let gained = start.rotation * increment.velocity;
        out.residual((start.velocity + GRAVITY * increment.duration + gained).as_slice());
        out.jacobian_block(*state, (0, NavState::ROTATION), &-hat(&gained));
        out.jacobian_block(*state, (0, NavState::VELOCITY), &Matrix3::identity());
        out.jacobian(
            *bias,
            &(so3::matrix(&start.rotation) * motion.by_bias.fixed_rows::<3>(NavState::VELOCITY)),
        );
    }
}
