//! What gravity shows of the units of gyroscope and accelerometer.
//!
//! Turned by the integrated gyroscope, the specific force averages to one steady vector, whose length is gravity.
//! Degrees taken for radians turn it round many times a second, so that little is left of its mean. The reverse test
//! would not do: without any turning, the mean force on a running foot is steady too.

use std::f64::consts::PI;
use std::ops::AddAssign;

use kinegraph_models::ImuSample;
use kinegraph_models::statistics::{median, quantile, rms};
use nalgebra::{UnitQuaternion, Vector3};

use crate::units::{DEGREE, RADIAN, Unit};

/// Seconds per mean. That is two strides, whose accelerations then cancel.
const HALF_WINDOW: f64 = 2.0;
/// The most windows that are looked at.
const WINDOWS: usize = 60;
/// Above every gyroscope's range, in rad/s.
pub(super) const IMPOSSIBLE_RATE: f64 = 72.0;
/// A sensor moves if its force varies by this share, RMS. That of a standing person varies by a third of it.
const MOVING: f64 = 0.06;
/// Gravity is steady if it seems to swing by less than this between the halves of a window, and scrambled if by more than
/// the second, in rad. A bias of 5°/s gives 0.25.
const STEADY: f64 = 0.3;
const SCRAMBLED: f64 = 0.45;
/// Scrambling also leaves less than this share of the mean. A clipped gyroscope leaves more.
const KEPT: f64 = 0.7;
/// Steadiness shows something only if the sensor tilts by this much, RMS in rad/s.
const LEAST_TILTING: f64 = 0.1;
/// A faster spin about the vertical keeps gravity steady in any unit, unless this share of it is tilting.
const SPINNING: f64 = 5.0;
const TILTING_SHARE: f64 = 0.3;
/// A still gyroscope's reading departs from the mean of its neighbours by less than this in rad/s, and by more in deg/s, RMS.
const NOISE: f64 = 0.04;

fn windows(samples: &[ImuSample]) -> impl Iterator<Item = &[ImuSample]> {
    let step = median(samples.windows(2).take(1000).map(|pair| pair[1].time - pair[0].time)).unwrap_or(1.0);
    let half = ((HALF_WINDOW / step) as usize).clamp(1, (samples.len() / 2).max(1));
    let windows = samples.chunks_exact(2 * half);
    windows.clone().step_by(windows.len() / WINDOWS + 1)
}

/// The mean specific force over the two halves of a window, in the frame of its start, with Hann weights.
fn mean_forces(window: &[ImuSample], gyr_size: f64) -> [Vector3<f64>; 2] {
    let (half, mut rotation, mut sums) =
        (window.len() / 2, UnitQuaternion::identity(), [Vector3::zeros(); 2]);
    let weights: Vec<f64> =
        (0..half).map(|index| (PI * (index as f64 + 0.5) / half as f64).sin().powi(2)).collect();
    for (index, sample) in window.iter().enumerate() {
        let last = &window[index.saturating_sub(1)];
        rotation *= UnitQuaternion::from_scaled_axis(
            (last.gyr + sample.gyr) * (0.5 * gyr_size * (sample.time - last.time)),
        );
        sums[index / half] += rotation * sample.acc * weights[index % half];
    }
    sums.map(|sum| sum / weights.iter().sum::<f64>())
}

/// The length of the mean force in each window, for a gyroscope in rad/s.
pub(super) fn strengths(samples: &[ImuSample]) -> Vec<f64> {
    windows(samples).flat_map(|window| mean_forces(window, 1.0)).map(|force| force.norm()).collect()
}

/// The number of windows that speak for each unit of a gyroscope, in one file or in several.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Votes {
    radians: usize,
    degrees: usize,
    /// Of still windows: all, and those whose bias or noise would be absurd in rad/s.
    still: usize,
    still_in_degrees: usize,
}

impl AddAssign for Votes {
    fn add_assign(&mut self, other: Self) {
        self.radians += other.radians;
        self.degrees += other.degrees;
        self.still += other.still;
        self.still_in_degrees += other.still_in_degrees;
    }
}

/// The highest reading, glitches aside.
pub(super) fn peak(samples: &[ImuSample]) -> f64 {
    quantile(samples.iter().map(|sample| sample.gyr.amax()), 0.995).unwrap_or_default()
}

impl Votes {
    /// One file decides for itself with this many more votes for one unit than for the other.
    const DECISIVE: usize = 2;

    pub fn of(samples: &[ImuSample]) -> Self {
        if peak(samples) > IMPOSSIBLE_RATE {
            return Self { degrees: Self::DECISIVE.max(windows(samples).count()), ..Self::default() };
        }
        let mut votes = Self::default();
        windows(samples).for_each(|window| votes.add_window(window));
        votes
    }

    fn add_window(&mut self, window: &[ImuSample]) {
        let mean = window.iter().map(|sample| sample.acc).sum::<Vector3<f64>>() / window.len() as f64;
        let [first, second] = mean_forces(window, RADIAN.size);
        let swing = first.angle(&second);
        if rms(window.iter().map(|sample| (sample.acc - mean).norm())) <= MOVING * mean.norm() {
            let noise = rms(window
                .array_windows()
                .map(|[before, sample, after]| (before.gyr.lerp(&after.gyr, 0.5) - sample.gyr).amax()));
            self.still += 1;
            self.still_in_degrees += usize::from(swing > SCRAMBLED || noise > NOISE);
            return;
        }
        let in_degrees: f64 = mean_forces(window, DEGREE.size).iter().map(Vector3::norm).sum();
        let tilting = rms(window.iter().map(|sample| sample.gyr.cross(&mean).norm())) / mean.norm();
        let turning = rms(window.iter().map(|sample| sample.gyr.norm()));
        self.degrees += usize::from(swing > SCRAMBLED && first.norm() + second.norm() < KEPT * in_degrees);
        self.radians += usize::from(
            swing < STEADY
                && tilting > LEAST_TILTING
                && (turning < SPINNING || tilting > TILTING_SHARE * turning),
        );
    }

    /// The unit that motion shows, with a lead of at least this many votes.
    fn leading(&self, lead: usize) -> Option<Unit> {
        (self.radians.abs_diff(self.degrees) >= lead).then_some(if self.radians > self.degrees {
            RADIAN
        } else {
            DEGREE
        })
    }

    pub fn shown(&self) -> Option<Unit> {
        self.leading(1)
    }

    pub fn shown_beyond_doubt(&self) -> Option<Unit> {
        self.leading(Self::DECISIVE)
    }

    /// The unit that bias and noise suggest, where nothing moves.
    pub fn suggested(&self) -> Unit {
        if 2 * self.still_in_degrees > self.still { DEGREE } else { RADIAN }
    }
}
