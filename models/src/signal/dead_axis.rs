//! Finds an axis of an instrument that gives nothing but noise, or a constant.
//!
//! A hinge or a planar mechanism leaves axes quiet too. So the sensor must turn about two axes, which no body does
//! with exactly nothing about the third.

use nalgebra::{Matrix3, Vector3};

use super::ImuSample;

/// An axis has no signal if its variance is below this many times that of its white noise.
const NOISE_ALONE: f64 = 3.0;
/// The instrument's weaker other direction varies by this many times as much, in RMS.
const FAR_MORE: f64 = 20.0;
/// A sensor turns about an axis if it does so by this much, RMS in rad/s.
const TURNING: f64 = 0.05;

/// The instrument (0 for the gyroscope) and the axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct DeadAxis {
    pub instrument: usize,
    pub axis: usize,
}

/// How one instrument's readings vary.
struct Variation {
    covariance: Matrix3<f64>,
    /// The variance of each axis's white noise.
    noise: Vector3<f64>,
}

impl Variation {
    fn of(samples: &[ImuSample], read: fn(&ImuSample) -> Vector3<f64>) -> Self {
        let count = samples.len() as f64;
        let mean = samples.iter().map(read).sum::<Vector3<f64>>() / count;
        let outer = |sample: &ImuSample| (read(sample) - mean) * (read(sample) - mean).transpose();
        let change = |[earlier, later]: &[ImuSample; 2]| {
            (read(later) - read(earlier)).map(|change| 0.5 * change * change)
        };
        Self {
            covariance: samples.iter().map(outer).sum::<Matrix3<f64>>() / count,
            noise: samples.array_windows().map(change).sum::<Vector3<f64>>() / count,
        }
    }

    /// The RMS along the second principal direction.
    fn second(&self) -> f64 {
        let variances = self.covariance.symmetric_eigenvalues();
        (variances.sum() - variances.max() - variances.min()).max(0.0).sqrt()
    }

    fn silent_axis(&self) -> Option<usize> {
        let is_silent = |axis: &usize| {
            let variance = self.covariance[(*axis, *axis)];
            variance <= NOISE_ALONE * self.noise[*axis] + f64::EPSILON
                && FAR_MORE * variance.sqrt() < self.second()
        };
        (0..3).find(is_silent)
    }
}

pub(crate) fn find(samples: &[ImuSample]) -> Option<DeadAxis> {
    let gyr = Variation::of(samples, |sample| sample.gyr);
    if !(gyr.covariance.iter().all(|entry| entry.is_finite()) && gyr.second() > TURNING) {
        return None;
    }
    let acc = Variation::of(samples, |sample| sample.acc);
    [gyr, acc]
        .iter()
        .enumerate()
        .find_map(|(instrument, variation)| Some(DeadAxis { instrument, axis: variation.silent_axis()? }))
}
