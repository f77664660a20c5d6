//! An IMU's increment between two times, with its covariance and its dependence on sensor errors.
//!
//! Write the error of the increment as a turn φ on the left, and
//!
//! ```text
//! ξ_v = δv + v × φ,        ξ_q = δp + p × φ − t ξ_v.
//! ```
//!
//! Unlike δv and δp, these do not feed each other. Errors δω and δa of the signal simply add up:
//!
//! ```text
//! d/dt (φ, ξ_v, ξ_q) = (I, [v]ₓ, [p − t v]ₓ) R δω + (0, I, −t I) R δa
//! ```
//!
//! so Jacobians and covariance are plain sums, with no 9 × 9 product per sample.

use kinegraph_solvers::so3::{self, hat};
use nalgebra::{Matrix3, SMatrix, Vector3, stack};

use crate::inertial::increment::Increment;
use crate::inertial::sensor_errors::{ACC_DELAY, Bias, ImuErrors, Intrinsics};
use crate::signal::stream::Piece;
use crate::signal::{ImuSample, ImuStream};

/// White noise densities, in rad/s/√Hz and m/s²/√Hz.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ImuNoise {
    pub gyr: f64,
    pub acc: f64,
    /// The share of the acceleration's third difference that its samples miss, beyond what interpolation does.
    pub aliasing: f64,
}

impl ImuNoise {
    /// The rate at which unmodelled errors of scale and timing match the white noise, in rad/s.
    const DOUBLING_RATE: f64 = 0.7;
    /// The share of a signal's third difference that interpolation gets wrong.
    const ROUGHNESS: f64 = 0.02;

    /// What a jolt adds to the squared densities: about 6° and 0.5 m/s in half a second.
    const JOLT: [f64; 2] = [0.02, 0.5];

    /// What a clipped axis adds, per squared reading: it may be a third higher, for a tenth of a second.
    const CLIPPED: f64 = 0.01;

    /// The squared densities of gyroscope and accelerometer within one piece.
    fn within(self, piece: &Piece, middle: &ImuSample, stream: &ImuStream) -> (f64, f64) {
        let usual_step = stream.step();
        let [gyr_jolt, acc_jolt] = if stream.is_jolted(middle.time) { Self::JOLT } else { [0.0; 2] };
        // Beyond either end, the hole is as if it were to last as long again.
        let outside = (middle.time - piece.end.time).max(piece.start.time - middle.time);
        let duration = piece.duration().max(2.0 * outside).max(usual_step);
        let third_difference = |of: fn(&ImuSample) -> Vector3<f64>| {
            of(piece.after) - of(piece.before) - (of(piece.end) - of(piece.start)) * 3.0
        };
        let unresolved = |of, curvature: f64, amplitude: f64| {
            // Across a hole the signal leaves the curve as the square of time, until it is unknown.
            let missed = (curvature * (duration * duration - usual_step * usual_step)).min(amplitude);
            (Self::ROUGHNESS.powi(2) * third_difference(of).norm_squared() + missed * missed) * duration
        };
        (
            self.gyr.powi(2) * (1.0 + middle.gyr.norm_squared() / Self::DOUBLING_RATE.powi(2))
                + unresolved(|sample| sample.gyr, 10.0, 1.5)
                + gyr_jolt,
            self.acc.powi(2)
                + unresolved(|sample| sample.acc, 60.0, 6.0)
                + self.aliasing.powi(2) * third_difference(|sample| sample.acc).norm_squared() * duration
                + acc_jolt,
        )
    }
}

/// Errors are ordered (φ, δv, δp), in the frame of the start.
#[derive(Clone, Debug)]
pub(crate) struct Preintegration {
    pub increment: Increment,
    /// The errors that were removed from the signal.
    errors: ImuErrors,
    pub by_bias: SMatrix<f64, 9, 6>,
    pub by_intrinsics: SMatrix<f64, 9, 7>,
}

impl Preintegration {
    /// Integrates from `start` to `end`, and gives the covariance too.
    pub fn new(
        stream: &ImuStream,
        start: f64,
        end: f64,
        errors: &ImuErrors,
        noise: ImuNoise,
    ) -> (Self, SMatrix<f64, 9, 9>) {
        let mut sum = Self {
            increment: Increment::default(),
            errors: *errors,
            by_bias: SMatrix::zeros(),
            by_intrinsics: SMatrix::zeros(),
        };
        let mut covariance = SMatrix::<f64, 9, 9>::zeros();
        let (identity, zero) = (Matrix3::<f64>::identity(), Matrix3::<f64>::zeros());
        for (from, until, piece) in stream.pieces(start, end) {
            let (step, readings) = (until - from, errors.readings(&piece, from, until));
            let Increment { duration: time, rotation, velocity, position } =
                sum.increment.advance(step, &readings);
            let rotation = so3::matrix(&rotation);
            let lever = stack![identity; hat(&velocity); hat(&(position - velocity * time))];
            let (by_gyr, by_acc) = (lever * rotation, stack![zero; rotation; rotation * -time]);
            sum.by_bias -= stack![by_gyr, by_acc] * step;
            let turn = readings[1].gyr * step;
            for axis in 0..3 {
                let (next, last) = ((axis + 1) % 3, (axis + 2) % 3);
                sum.by_intrinsics.column_mut(axis).axpy(turn[axis], &by_gyr.column(axis), 1.0);
                sum.by_intrinsics.column_mut(3 + axis).axpy(
                    1.0,
                    &(by_gyr.column(next) * turn[last] + by_gyr.column(last) * turn[next]),
                    1.0,
                );
            }
            sum.by_intrinsics.column_mut(ACC_DELAY).axpy(
                1.0,
                &(by_acc * (readings[2].acc - readings[0].acc)),
                1.0,
            );

            let (gyr_density, acc_density) = noise.within(&piece, &readings[1], stream);
            covariance += lever * (lever.transpose() * (gyr_density * step));
            for (instrument, axis, reading) in stream.clipped_axes(&piece.at(0.5 * (from + until))) {
                let effect = [&by_gyr, &by_acc][instrument].column(axis) * reading;
                covariance += effect * effect.transpose() * (ImuNoise::CLIPPED * step);
            }
            for (row, column, weight) in
                [(3, 3, 1.0), (3, 6, -time), (6, 3, -time), (6, 6, time * time + step * step / 12.0)]
            {
                (0..3)
                    .for_each(|axis| covariance[(row + axis, column + axis)] += acc_density * step * weight);
            }
        }
        let Increment { duration, velocity, position, .. } = sum.increment;
        let from_sums = stack![identity, zero, zero; -hat(&velocity), identity, zero; -hat(&position), identity * duration, identity];
        (sum.by_bias, sum.by_intrinsics) = (from_sums * sum.by_bias, from_sums * sum.by_intrinsics);
        (sum, from_sums * covariance * from_sums.transpose())
    }

    /// The derivative by the bias of the increment's velocity or position, which begins at `row`, plus a vector that
    /// its rotation has `turned`. `turn` is as [`Self::corrected`] gives it.
    pub fn carried_by_bias(
        &self,
        row: usize,
        turn: &Vector3<f64>,
        turned: &Vector3<f64>,
    ) -> SMatrix<f64, 3, 6> {
        self.by_bias.fixed_rows::<3>(row)
            - hat(turned) * so3::right_jacobian(&-turn) * self.by_bias.fixed_rows::<3>(0)
    }

    /// The derivative by a gain that all three axes of the gyroscope share.
    pub fn by_gain(&self) -> SMatrix<f64, 9, 1> {
        self.by_intrinsics.fixed_columns::<3>(0).column_sum()
    }

    /// The increment under other errors, to first order, and the turn that this adds.
    #[inline]
    pub fn corrected(
        &self,
        bias: &Bias,
        intrinsics: Option<Intrinsics>,
        gain_error: Option<f64>,
    ) -> (Increment, Vector3<f64>) {
        let mut change = self.by_bias * (bias - self.errors.bias);
        if let Some(intrinsics) = intrinsics {
            change += self.by_intrinsics * (intrinsics - self.errors.intrinsics);
        }
        if let Some(gain_error) = gain_error {
            change += self.by_gain() * gain_error;
        }
        let turn = change.fixed_rows::<3>(0).into();
        let Increment { duration, rotation, velocity, position } = self.increment;
        let (velocity, position) =
            (velocity + change.fixed_rows::<3>(3), position + change.fixed_rows::<3>(6));
        (Increment { duration, rotation: so3::exp(&turn) * rotation, velocity, position }, turn)
    }
}

#[cfg(test)]
mod tests {
    use kinegraph_solvers::Manifold;
    use nalgebra::SVector;

    use super::*;
    use crate::NavState;
    use crate::simulator::{SensorGrade, tumbling};

    const NOISE: ImuNoise = ImuNoise { gyr: 2e-3, acc: 1e-2, aliasing: 0.0 };

    fn difference(from: &Increment, to: &Increment) -> SVector<f64, 9> {
        let mut delta = SVector::<f64, 9>::zeros();
        from.apply(&NavState::default()).local(&to.apply(&NavState::default()), delta.as_mut_slice());
        delta
    }

    #[test]
    fn follows_the_true_motion_between_samples_at_forty_hertz() {
        let simulate = |rate| tumbling(1.0).grade(SensorGrade::PERFECT).rate(rate).run(3.0, 0).unwrap();
        let ((coarse, _), (_, truth)) = (simulate(40.0), simulate(1000.0));
        let pose = |index: usize| truth.poses[0][index];
        let velocity = (pose(1011).translation.vector - pose(1009).translation.vector) / 0.002;
        let start =
            NavState { rotation: pose(1010).rotation, velocity, position: pose(1010).translation.vector };
        let end =
            Increment::integrate(&coarse.streams()[0], 1.010, 2.004, &ImuErrors::default()).apply(&start);
        assert!(end.rotation.angle_to(&pose(2004).rotation) < 5e-5);
        assert!((end.position - pose(2004).translation.vector).norm() < 3e-4);
    }

    #[test]
    fn first_order_correction_matches_integrating_again() {
        let (recording, _) = tumbling(1.0).grade(SensorGrade::PERFECT).run(2.0, 0).unwrap();
        let stream = &recording.streams()[0];
        let (sum, _) = Preintegration::new(stream, 1.0, 1.2, &ImuErrors::default(), NOISE);
        for index in 0..13 {
            let change = SVector::<f64, 13>::from_fn(|row, _| if row == index { 1e-4 } else { 0.0 });
            let errors = ImuErrors {
                bias: change.fixed_rows::<6>(0).into(),
                intrinsics: change.fixed_rows::<7>(6).into(),
            };
            let again = Increment::integrate(stream, 1.0, 1.2, &errors);
            let miss =
                difference(&sum.corrected(&errors.bias, Some(errors.intrinsics), None).0, &again).norm();
            assert!(miss < 0.01 * difference(&sum.increment, &again).norm(), "parameter {index}");
        }
    }

    #[test]
    fn covariance_matches_sampled_noise() {
        // Slow motion, where white noise is all that the model expects.
        let run = |grade, seed| tumbling(0.02).grade(grade).run(1.0, seed).unwrap().0;
        let (exact, covariance) = Preintegration::new(
            &run(SensorGrade::PERFECT, 0).streams()[0],
            0.1,
            0.9,
            &ImuErrors::default(),
            NOISE,
        );
        let whitening = covariance.cholesky().unwrap().unpack().try_inverse().unwrap();
        let grade = SensorGrade { gyr_noise: NOISE.gyr, acc_noise: NOISE.acc, ..SensorGrade::PERFECT };
        let mut sampled = SMatrix::<f64, 9, 9>::zeros();
        for seed in 0..1000 {
            let noisy = Increment::integrate(&run(grade, seed).streams()[0], 0.1, 0.9, &ImuErrors::default());
            let error = whitening * difference(&exact.increment, &noisy);
            sampled += error * error.transpose() / 1000.0;
        }
        assert!((sampled - SMatrix::<f64, 9, 9>::identity()).amax() < 0.15, "{sampled:.2}");
    }
}
