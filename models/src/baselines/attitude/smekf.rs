use std::collections::VecDeque;

use kinegraph_solvers::{LieGroup, so3};
use nalgebra::{Matrix3, Matrix6, SVector, UnitQuaternion, Vector3, Vector6, stack};

use super::{AttitudeFilter, RestCalibration, Stopwatch, first_orientation};
use crate::inertial::GRAVITY;
use crate::signal::ImuSample;

/// The paper's α and β, and its γ₁ and γ₂.
const VARIANCE_RATIO: f64 = 2.0;
const NORM_TOLERANCE: f64 = 0.01;
/// The paper leaves the window open. The calibration takes the longer one. In s.
const WINDOW: f64 = 0.25;
const CALIBRATION: f64 = 1.0;
/// The most noise that a sensor lying still can have: g, then rad/s.
const LOUDEST: [f64; 2] = [0.015, 0.015];
/// Keeps a noiseless sensor's update regular.
const LEAST_VARIANCE: f64 = 1e-10;
/// How far off the tilt of the first reading may be, in rad.
const FIRST_TILT: f64 = 0.1;
/// A gyroscope's bias, and what a calibration leaves of it, in rad/s.
const UNKNOWN_BIAS: f64 = 0.03;
const CALIBRATED_BIAS: f64 = 1e-3;
/// The bias's random walk, in rad/s/√s.
const BIAS_WALK: f64 = 1e-4;

/// Acceleration in g, rate, and the acceleration's norm.
type Reading = SVector<f64, 7>;

/// The multiplicative EKF of Lisini Baldi et al., which corrects only in static phases and uses no
/// magnetometer.
///
/// The paper measures the sensor's noise while it lies still beforehand. Unless it is told that by
/// [`AttitudeFilter::expect`], the quietest second so far serves.
#[derive(Clone, Debug)]
pub struct Smekf {
    /// Multiplies the rate's noise in the prediction.
    gain: f64,
    orientation: UnitQuaternion<f64>,
    bias: Vector3<f64>,
    covariance: Matrix6<f64>,
    /// The variances of acceleration and rate at rest.
    noise: Vector6<f64>,
    recent: VecDeque<(f64, Reading)>,
    calibrated_at: f64,
    clock: Stopwatch,
}

impl Smekf {
    /// With the paper's constants. `gain` multiplies the process noise.
    pub fn new(gain: f64) -> Self {
        Self {
            gain,
            orientation: UnitQuaternion::identity(),
            bias: Vector3::zeros(),
            covariance: stack![Matrix3::zeros(), 0; 0, Matrix3::identity() * UNKNOWN_BIAS.powi(2)],
            noise: Vector6::from_fn(|row, _| LOUDEST[row / 3].powi(2)),
            recent: VecDeque::new(),
            calibrated_at: f64::NEG_INFINITY,
            clock: Stopwatch::default(),
        }
    }

    /// The first heading defines the world's, so it has no variance. Any would let corrections of the tilt turn it.
    fn start(&mut self, acc: &Vector3<f64>) -> UnitQuaternion<f64> {
        self.orientation = first_orientation(acc, None);
        let up = self.orientation.inverse() * Vector3::z();
        let tilt = (Matrix3::identity() - up * up.transpose()) * FIRST_TILT.powi(2);
        self.covariance.fixed_view_mut::<3, 3>(0, 0).copy_from(&tilt);
        self.orientation
    }

    /// The mean and variance over the last `span` seconds, once there is that much.
    fn moments(&self, span: f64) -> Option<(Reading, Reading)> {
        let since = Some(self.recent.back()?.0 - span).filter(|since| self.recent[0].0 <= *since)?;
        let readings =
            || self.recent.iter().rev().take_while(|(time, _)| *time >= since).map(|(_, reading)| reading);
        let count = Some(readings().count() as f64).filter(|count| *count > 2.0)?;
        let mean = readings().sum::<Reading>() / count;
        Some((
            mean,
            readings().map(|reading| (reading - mean).map(|part| part * part)).sum::<Reading>()
                / (count - 1.0),
        ))
    }

    /// Conditions (4) to (7).
    fn is_static(&self) -> bool {
        self.moments(WINDOW).is_some_and(|(mean, variance)| {
            (0..6).all(|row| variance[row] <= VARIANCE_RATIO * self.noise[row])
                && (mean[6] - 1.0).abs() <= NORM_TOLERANCE
                && variance[6] <= NORM_TOLERANCE
        })
    }

    fn calibrate(&mut self, time: f64) {
        if time - self.calibrated_at >= CALIBRATION {
            self.calibrated_at = time;
            let variances = self
                .moments(CALIBRATION)
                .map(|(_, variance)| variance.fixed_rows::<6>(0).map(|part| part.max(LEAST_VARIANCE)));
            self.noise =
                variances.filter(|variances| variances.sum() < 0.5 * self.noise.sum()).unwrap_or(self.noise);
        }
    }
}

impl AttitudeFilter for Smekf {
    fn expect(&mut self, calibration: &RestCalibration) {
        if let Some(mut noise) = calibration.noise {
            noise.fixed_rows_mut::<3>(0).unscale_mut(GRAVITY.norm_squared());
            (self.noise, self.calibrated_at) =
                (noise.map(|variance| variance.max(LEAST_VARIANCE)), f64::INFINITY);
        }
        self.covariance.fixed_view_mut::<3, 3>(3, 3).fill_diagonal(CALIBRATED_BIAS.powi(2));
    }

    fn update(&mut self, sample: &ImuSample, _: Option<Vector3<f64>>) -> UnitQuaternion<f64> {
        let acc = sample.acc / -GRAVITY.z;
        self.recent.push_back((sample.time, stack![acc; sample.gyr; nalgebra::Vector1::new(acc.norm())]));
        while self.recent.get(1).is_some_and(|(time, _)| *time <= sample.time - CALIBRATION) {
            self.recent.pop_front();
        }
        self.calibrate(sample.time);
        let Some(step) = self.clock.lap(sample.time) else {
            return self.start(&sample.acc);
        };

        let (turn, identity) = (so3::exp(&((sample.gyr - self.bias) * step)), Matrix3::<f64>::identity());
        self.orientation = self.orientation.compose(&turn);
        let transition = stack![so3::matrix(&turn).transpose(), identity * -step; 0, identity];
        let process = Vector6::from_fn(|row, _| {
            if row < 3 { self.noise[3 + row] * (self.gain * step).powi(2) } else { BIAS_WALK.powi(2) * step }
        });
        self.covariance =
            transition * self.covariance * transition.transpose() + Matrix6::from_diagonal(&process);
        if self.is_static() {
            let up = self.orientation.inverse() * Vector3::z();
            let observation = stack![so3::hat(&up), 0; 0, identity];
            let innovation =
                observation * self.covariance * observation.transpose() + Matrix6::from_diagonal(&self.noise);
            let gain = self.covariance
                * observation.transpose()
                * innovation.try_inverse().unwrap_or_else(Matrix6::zeros);
            let change = gain * stack![acc - up; sample.gyr - self.bias];
            let updated = (Matrix6::identity() - gain * observation) * self.covariance;
            self.covariance = (updated + updated.transpose()) * 0.5;
            self.orientation = self.orientation.compose(&so3::exp(&change.fixed_rows::<3>(0).into()));
            self.bias += change.fixed_rows::<3>(3);
        }
        self.orientation
    }

    fn gyr_bias(&self) -> Option<Vector3<f64>> {
        Some(self.bias)
    }
}
