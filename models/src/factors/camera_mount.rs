use kinegraph_solvers::so3::{self, hat};
use kinegraph_solvers::{Evaluation, Factor, Key, Point, VariableId};
use nalgebra::{Matrix3, UnitQuaternion, Vector3, stack};

use crate::inertial::NavState;
use crate::inertial::pose::WorldPose;
use crate::inertial::preintegration::Preintegration;
use crate::inertial::sensor_errors::Bias;

/// The variables that place a camera on its sensor, in space and time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CameraMounting {
    /// sensor_from_camera.
    pub rotation: Key<UnitQuaternion<f64>>,
    pub lever_arm: Key<Vector3<f64>>,
    pub time_offset: Key<f64>,
}

/// A camera is fixed to its sensor (Azarbeik et al., eq. 26–29), at a time between keyframes.
///
/// The IMU carries the keyframe's state to (R, v, p) at the frame's time under an assumed clock
/// offset. What the true offset adds to that, d, is bridged at constant rates:
///
/// ```text
/// R' = R · Exp(ω d)
/// r_R = Log(R_camera · (R' · R_mount)ᵀ)        [rad, world]
/// r_p = p_camera − (p + v d + R' · l)          [m, world]
/// ```
pub(crate) struct CameraMount {
    pub state: Key<NavState>,
    pub bias: Key<Bias>,
    pub mounting: CameraMounting,
    /// world_from_camera.
    pub camera: Key<WorldPose>,
    /// From the keyframe to the frame.
    pub motion: Preintegration,
    pub rate: Vector3<f64>,
    pub assumed_offset: f64,
}

impl Factor for CameraMount {
    fn variables(&self) -> Vec<VariableId> {
        let CameraMounting { rotation, lever_arm, time_offset } = self.mounting;
        vec![
            self.state.id(),
            self.bias.id(),
            self.camera.id(),
            rotation.id(),
            lever_arm.id(),
            time_offset.id(),
        ]
    }

    fn dimension(&self) -> usize {
        6
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let (start, camera, delay) = (
            at.get(self.state),
            at.get(self.camera),
            at.get(self.mounting.time_offset) - self.assumed_offset,
        );
        let (motion, correction) = self.motion.corrected(&at.get(self.bias), None, None);
        let sensor = motion.apply(&start);
        let world_from_sensor = sensor.rotation * so3::exp(&(self.rate * delay));
        let (mounted, arm) = (
            world_from_sensor * at.get(self.mounting.rotation),
            world_from_sensor * at.get(self.mounting.lever_arm),
        );
        let turn = so3::log(&(camera.rotation * mounted.inverse()));
        out.residual(
            stack![turn; camera.position - sensor.position - sensor.velocity * delay - arm].as_slice(),
        );
        if !out.wants_jacobians() {
            return;
        }

        let (log_jacobian, zero) = (so3::right_jacobian_inverse(&turn), Matrix3::<f64>::zeros());
        let world_from_start = so3::matrix(&start.rotation);
        // The derivative by a turn of the sensor at the frame, in the world frame.
        let by_turn = stack![-log_jacobian; hat(&arm)];
        let pushed = world_from_start * (motion.position + motion.velocity * delay);
        out.jacobian(self.camera, &stack![log_jacobian.transpose(), zero; zero, Matrix3::<f64>::identity()]);
        out.jacobian_block(self.state, (0, NavState::ROTATION), &(by_turn + stack![zero; hat(&pushed)]));
        out.jacobian_block(
            self.state,
            (3, NavState::VELOCITY),
            &(Matrix3::identity() * -(motion.duration + delay)),
        );
        out.jacobian_block(self.state, (3, NavState::POSITION), &-Matrix3::identity());
        out.jacobian(self.mounting.rotation, &(-log_jacobian * so3::matrix(&mounted)));
        out.jacobian_block(self.mounting.lever_arm, (3, 0), &-so3::matrix(&world_from_sensor));
        out.jacobian(self.mounting.time_offset, &(by_turn * (world_from_sensor * self.rate)));
        out.jacobian_block(self.mounting.time_offset, (3, 0), &-sensor.velocity);
        let by_bias = &self.motion.by_bias;
        out.jacobian(
            self.bias,
            &(by_turn * world_from_start * so3::right_jacobian(&-correction) * by_bias.fixed_rows::<3>(0)),
        );
        out.jacobian_block(
            self.bias,
            (3, 0),
            &(-world_from_start * (by_bias.fixed_rows::<3>(6) + by_bias.fixed_rows::<3>(3) * delay)),
        );
    }
}
