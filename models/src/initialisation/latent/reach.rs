//! The vector along a limb, from the accelerations of its two ends: a Kalman smoother whose three axes share
//! one covariance. The limb keeps still while its neighbours do, and hangs on average while they move.

use nalgebra::{Matrix2, Matrix2x3, Vector2, Vector3};

/// What a first guess's tilt leaves in an acceleration, in m/s²·√s.
const ACC_NOISE: f64 = 0.1;
/// A limb's rate, as a multiple of its faster neighbour's and in rad/s beyond that, over a second.
const FOLLOWING: f64 = 1.5;
const CREEP: f64 = 0.01;

/// The time between two keyframes.
pub(super) struct IntervalMotion {
    /// Of the lower end against the upper one, in m/s².
    pub acceleration: Vector3<f64>,
    /// Of the faster neighbour, and of the lower one, in rad/s.
    pub fastest: f64,
    pub lower_rate: f64,
}

/// The rows are the vector and its rate.
#[derive(Clone, Copy)]
struct Gaussian {
    mean: Matrix2x3<f64>,
    covariance: Matrix2<f64>,
}

impl Gaussian {
    fn correct(&mut self, row: usize, value: Vector3<f64>, information: f64) {
        let column = self.covariance.column(row).into_owned();
        let gain = column * (information / (1.0 + information * column[row]));
        self.mean += gain * (value.transpose() - self.mean.row(row));
        self.covariance -= gain * column.transpose();
    }
}

/// From the upper end to the lower one at both ends of every lap, in m. The limb is `swing` rad from
/// hanging at times between which the segment below it turns by a radian.
pub(super) fn reaches(
    intervals: &[IntervalMotion],
    interval: f64,
    length: f64,
    swing: f64,
) -> Vec<Vector3<f64>> {
    let (hanging, transition) = (Vector3::z() * -length, Matrix2::new(1.0, interval, 0.0, 1.0));
    let push = Vector2::new(0.5 * interval, 1.0) * interval;
    let mut now = Gaussian {
        mean: Vector2::x() * hanging.transpose(),
        covariance: Matrix2::identity() * length.powi(2),
    };
    let (mut filtered, mut predicted) = (Vec::new(), Vec::new());
    for motion in intervals {
        filtered.push(now);
        now.mean = transition * now.mean + push * motion.acceleration.transpose();
        now.covariance = transition * now.covariance * transition.transpose()
            + push * push.transpose() * (ACC_NOISE.powi(2) / interval);
        predicted.push(now);
        now.correct(0, hanging, motion.lower_rate * interval / (swing * length).powi(2));
        now.correct(1, Vector3::zeros(), interval / ((CREEP + FOLLOWING * motion.fastest) * length).powi(2));
    }
    let mut means = vec![now.mean];
    for (before, after) in filtered.iter().zip(&predicted).rev() {
        let gain =
            before.covariance * transition.transpose() * after.covariance.try_inverse().unwrap_or_default();
        means.push(before.mean + gain * (means[means.len() - 1] - after.mean));
    }
    means.iter().rev().map(|mean| mean.row(0).transpose()).collect()
}
