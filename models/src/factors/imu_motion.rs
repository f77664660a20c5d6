use kinegraph_solvers::so3::{self, hat};
use kinegraph_solvers::{Evaluation, Factor, Key, Point, VariableId};
use nalgebra::{Matrix3, SMatrix, stack};

use crate::inertial::preintegration::Preintegration;
use crate::inertial::sensor_errors::{Bias, Intrinsics};
use crate::inertial::{GRAVITY, NavState};

/// A sensor moved as its IMU measured (Forster et al. 2017), over a time T from state i to j.
///
/// ```text
/// r_R = Log(Rᵢᵀ Rⱼ ΔRᵀ)                          [rad, frame i]
/// r_v = Rᵢᵀ (vⱼ − vᵢ − g T) − Δv                 [m/s]
/// r_p = Rᵢᵀ (pⱼ − pᵢ − vᵢ T − ½ g T²) − Δp       [m]
/// ```
pub(crate) struct ImuMotion {
    pub from: Key<NavState>,
    pub to: Key<NavState>,
    pub bias: Key<Bias>,
    pub intrinsics: Option<Key<Intrinsics>>,
    /// What is added to the gain of all three axes of the gyroscope.
    pub gain_error: Option<Key<f64>>,
    pub measured: Preintegration,
}

impl Factor for ImuMotion {
    fn variables(&self) -> Vec<VariableId> {
        [self.from.id(), self.to.id(), self.bias.id()]
            .into_iter()
            .chain(self.intrinsics.map(Key::id))
            .chain(self.gain_error.map(Key::id))
            .collect()
    }

    fn dimension(&self) -> usize {
        9
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let (from, to) = (at.get(self.from), at.get(self.to));
        let (intrinsics, gain_error) =
            (self.intrinsics.map(|key| at.get(key)), self.gain_error.map(|key| at.get(key)));
        let (measured, correction) = self.measured.corrected(&at.get(self.bias), intrinsics, gain_error);
        let sensor_from_world = so3::matrix(&from.rotation).transpose();
        let fall = GRAVITY * measured.duration;
        let gained = to.velocity - from.velocity - fall;
        let moved = to.position - from.position - (from.velocity + fall * 0.5) * measured.duration;
        let turn = so3::log(&(from.rotation.inverse() * to.rotation * measured.rotation.inverse()));
        let (velocity, position) =
            (sensor_from_world * gained - measured.velocity, sensor_from_world * moved - measured.position);
        out.residual(stack![turn; velocity; position].as_slice());
        if !out.wants_jacobians() {
            return;
        }

        let log_jacobian = so3::right_jacobian_inverse(&turn);
        let by_rotation = log_jacobian.transpose() * sensor_from_world;
        out.jacobian_block(self.to, (0, NavState::ROTATION), &by_rotation);
        out.jacobian_block(self.to, (3, NavState::VELOCITY), &sensor_from_world);
        out.jacobian_block(self.to, (6, NavState::POSITION), &sensor_from_world);
        out.jacobian_block(self.from, (0, NavState::ROTATION), &-by_rotation);
        out.jacobian_block(self.from, (3, NavState::ROTATION), &(sensor_from_world * hat(&gained)));
        out.jacobian_block(self.from, (6, NavState::ROTATION), &(sensor_from_world * hat(&moved)));
        out.jacobian_block(self.from, (3, NavState::VELOCITY), &-sensor_from_world);
        out.jacobian_block(self.from, (6, NavState::VELOCITY), &(sensor_from_world * -measured.duration));
        out.jacobian_block(self.from, (6, NavState::POSITION), &-sensor_from_world);
        let by_correction = log_jacobian * so3::right_jacobian(&-correction);
        out.jacobian(self.bias, &through_increment(&self.measured.by_bias, &by_correction));
        if let Some(gain_error) = self.gain_error {
            out.jacobian(gain_error, &through_increment(&self.measured.by_gain(), &by_correction));
        }
        if let Some(intrinsics) = self.intrinsics {
            out.jacobian(intrinsics, &through_increment(&self.measured.by_intrinsics, &by_correction));
        }
    }
}

/// The residual's derivative from the increment's.
fn through_increment<const N: usize>(
    increment: &SMatrix<f64, 9, N>,
    by_turn: &Matrix3<f64>,
) -> SMatrix<f64, 9, N> {
    let mut jacobian = -increment;
    let turned = by_turn * jacobian.fixed_rows::<3>(0);
    jacobian.fixed_rows_mut::<3>(0).copy_from(&turned);
    jacobian
}
