use kinegraph_solvers::so3::{self, hat};
use kinegraph_solvers::{Evaluation, Factor, Key, Point, VariableId};
use nalgebra::{Matrix3, Vector3};

use super::JointSide;
use crate::inertial::NavState;
use crate::inertial::sensor_errors::{Bias, gyr_part};

/// A side of a joint, with what its gyroscope read at that moment.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TurningSide {
    pub side: JointSide,
    pub gyr: Vector3<f64>,
    pub bias: Key<Bias>,
    pub gain_error: Option<Key<f64>>,
}

/// The joint centre has one velocity, seen from either segment (Azarbeik et al., eq. 21–25).
///
/// r = u_child − u_parent,   u = v + R · ((1 + g) ((ω − b) × l + dl/dt))      [m/s, world]
pub(crate) struct JointVelocity {
    pub parent: TurningSide,
    pub child: TurningSide,
}

impl Factor for JointVelocity {
    fn variables(&self) -> Vec<VariableId> {
        let of = |TurningSide { side, bias, gain_error, .. }: TurningSide| {
            side.variables().chain([bias.id()]).chain(gain_error.map(Key::id))
        };
        [self.parent, self.child].into_iter().flat_map(of).collect()
    }

    fn dimension(&self) -> usize {
        3
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let mut velocity = |TurningSide { side, gyr, bias, gain_error }: TurningSide, sign: f64| {
            let (state, to_joint) = (at.get(side.state), side.arm(at));
            let gain = 1.0 + gain_error.map_or(0.0, |key| at.get(key));
            let (rotation, rate) =
                (so3::matrix(&state.rotation) * (sign * gain), gyr - gyr_part(&at.get(bias)));
            let sliding = side.soft_tissue.map(|tissue| tissue.matrix(at) * tissue.rate).unwrap_or_default();
            let swing = rotation * (rate.cross(&to_joint) + sliding);
            if out.wants_jacobians() {
                out.jacobian_block(side.state, (0, NavState::ROTATION), &-hat(&swing));
                out.jacobian_block(side.state, (0, NavState::VELOCITY), &(Matrix3::identity() * sign));
                out.jacobian(side.to_joint, &(rotation * hat(&rate)));
                side.soft_tissue.inspect(|tissue| {
                    tissue
                        .write_jacobian(out, &[(rotation * hat(&rate), tissue.pose), (rotation, tissue.rate)])
                });
                out.jacobian(bias, &(rotation * hat(&to_joint)));
                gain_error.iter().for_each(|key| out.jacobian(*key, &(swing / gain)));
            }
            state.velocity * sign + swing
        };
        let gap = velocity(self.child, 1.0) + velocity(self.parent, -1.0);
        out.residual(gap.as_slice());
    }
}
