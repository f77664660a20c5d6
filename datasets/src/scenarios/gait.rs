//! A pelvis that follows a path, and legs whose feet stand still while they are on the ground.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use kinegraph_models::Side;
use kinegraph_models::simulator::smooth_step;
use nalgebra::{Isometry3, Matrix3, Rotation3, UnitQuaternion, Vector3};

use super::gait_style::Style;

/// Lengths in m.
pub(super) const THIGH: f64 = 0.42;
pub(super) const SHANK: f64 = 0.41;
pub(super) const HALF_HIP_WIDTH: f64 = 0.09;
pub(super) const ANKLE_HEIGHT: f64 = 0.08;

/// The person stands still for this long, then takes as long again to get going, in s.
const STANDING: f64 = 3.0;

/// The rotation by angles about the ISB axes Z (right), X (forward) and Y (up), in that order.
pub(super) fn zxy(z: f64, x: f64, y: f64) -> UnitQuaternion<f64> {
    let about = |axis, angle| UnitQuaternion::from_axis_angle(&axis, angle);
    about(Vector3::z_axis(), z) * about(Vector3::x_axis(), x) * about(Vector3::y_axis(), y)
}

/// 0 while standing, 1 in full motion.
pub(super) fn activity(time: f64) -> f64 {
    smooth_step(time / STANDING - 1.0)
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Gait {
    /// m/s.
    pub speed: f64,
    /// Strides per second.
    pub cadence: f64,
    /// 1/m, positive to the left.
    pub curvature: f64,
    /// The direction at the start, in rad.
    pub heading: f64,
    pub style: Style,
}

impl Gait {
    /// The integral of speed × [`activity`].
    fn distance(&self, time: f64) -> f64 {
        let (x, beyond) = ((time / STANDING - 1.0).clamp(0.0, 1.0), (time - 2.0 * STANDING).max(0.0));
        self.speed * (STANDING * x.powi(5) * (7.0 - x * (14.0 - x * (10.0 - x * 2.5))) + beyond)
    }

    /// The upright frame on the ground, at a distance along the path.
    fn on_path(&self, distance: f64) -> Isometry3<f64> {
        let turn = self.curvature * distance;
        let chord = if turn == 0.0 { distance } else { 2.0 * (0.5 * turn).sin() / self.curvature };
        let direction = self.heading + 0.5 * turn;
        let upright = UnitQuaternion::from_euler_angles(FRAC_PI_2, 0.0, self.heading + turn);
        Isometry3::from_parts((Vector3::new(direction.cos(), direction.sin(), 0.0) * chord).into(), upright)
    }

    /// The angle within the stride, in rad.
    pub fn phase(&self, time: f64) -> f64 {
        TAU * self.cadence * time
    }

    /// The pelvis, with its origin between the hips.
    pub fn pelvis(&self, time: f64) -> Isometry3<f64> {
        let (phase, activity) = (self.phase(time), activity(time));
        // The legs must reach the feet, so the pelvis drops as the steps grow. The hundredth of a
        // millimetre keeps the knee off the singularity of the straight leg.
        let Style { swing, bounce, surge, crouch, flights, .. } = self.style;
        let in_step = 2.0 * phase - TAU * (swing - Style::FLAT.swing);
        let drop =
            1e-5 + activity * (0.02 + 0.07 * self.speed / self.cadence + crouch + bounce * in_step.cos());
        let ground = flights.smooth_height(2.0 * self.cadence * time - (1.0 + swing));
        let shift = Vector3::new(
            activity * surge * in_step.sin(),
            ground + ANKLE_HEIGHT + THIGH + SHANK - drop,
            activity * 0.025 * phase.sin(),
        );
        let sway = zxy(
            activity * 0.04 * (2.0 * phase).sin(),
            activity * 0.07 * phase.sin(),
            activity * 0.1 * phase.cos(),
        );
        self.on_path(self.distance(time)) * Isometry3::from_parts(shift.into(), sway)
    }

    /// The foot, with its origin at the ankle.
    fn foot(&self, time: f64, side: Side) -> Isometry3<f64> {
        let (style, lead) = (self.style, if side == Side::Left { 0.5 } else { 0.0 });
        let strides = self.cadence * time + lead;
        let (stride, phase) = (strides.floor() - lead, strides - strides.floor());
        // Each footprint lies where the pelvis is in the middle of that stance.
        let footprint = |stride: f64| self.distance((stride + 0.5 * (1.0 + style.swing)) / self.cadence);
        let swung = (phase / style.swing).min(1.0);
        let underway = |of: &dyn Fn(f64) -> f64| {
            of(stride - 1.0) + (of(stride) - of(stride - 1.0)) * (style.progress)(swung)
        };
        let lift = (PI * swung).sin().powi(4) * (footprint(stride) - footprint(stride - 1.0));
        let ground = underway(&|stride| style.flights.height(2.0 * stride));
        let shift =
            Vector3::new(0.0, ground + ANKLE_HEIGHT + style.lift * lift, side.sign() * HALF_HIP_WIDTH);
        let (waving, pitch) = (style.waving * lift, underway(&|stride| style.flights.pitch(2.0 * stride)));
        let roll = zxy(
            pitch - 0.7 * waving * (PI * swung).cos() - 0.2 * waving,
            0.1 * waving * side.sign(),
            0.08 * waving * side.sign(),
        );
        self.on_path(underway(&footprint))
            * Isometry3::from_parts(shift.into(), roll)
            * style.on_sole(phase, self.cadence.recip(), activity(time))
    }

    /// The rotations of thigh, shank and foot, with the knee as a hinge.
    pub fn leg(&self, time: f64, side: Side, pelvis: &Isometry3<f64>) -> [UnitQuaternion<f64>; 3] {
        let foot = self.foot(time, side);
        let hip = pelvis.translation.vector + pelvis.rotation * Vector3::z() * (side.sign() * HALF_HIP_WIDTH);
        let reach = hip - foot.translation.vector;
        let flexion =
            ((reach.norm_squared() - THIGH * THIGH - SHANK * SHANK) / (2.0 * THIGH * SHANK)).min(1.0).acos();
        let up = reach.normalize();
        let twist = zxy(0.0, 0.0, activity(time) * 0.12 * side.sign() * (1.3 * time).sin());
        let forward = up.cross(&(foot.rotation * twist * Vector3::z())).normalize();
        let straight =
            Rotation3::from_matrix_unchecked(Matrix3::from_columns(&[forward, up, forward.cross(&up)]));
        let thigh = UnitQuaternion::from(straight)
            * zxy((SHANK * flexion.sin()).atan2(THIGH + SHANK * flexion.cos()), 0.0, 0.0);
        [thigh, thigh * zxy(-flexion, 0.0, 0.0), foot.rotation]
    }
}
