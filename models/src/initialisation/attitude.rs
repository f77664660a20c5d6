//! One sensor's tilt and gyroscope bias, from its own signals.
//!
//! In the frame that the integrated gyroscope holds nearly still, the accelerations of a motion
//! average out and gravity remains (the idea of VQF: Laidig and Seel 2023). The rate at which that
//! mean turns shows the bias.

use std::ops::Range;

use kinegraph_solvers::{LieGroup, so3};
use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use super::gaps::{hold_between, stretches};
use crate::inertial::GRAVITY;
use crate::inertial::increment::Increment;
use crate::inertial::sensor_errors::ImuErrors;
use crate::signal::ImuStream;
use crate::signal::averages::{median, smooth};
use crate::signal::least_squares::NormalEquations;
use crate::signal::rest::{REST_WINDOW, rest_until};
use crate::signal::rotations::{heading_between, levelling};

/// The reach of each of the two smoothing passes, in s.
const SMOOTHING: f64 = 1.5;
/// Gauss–Newton steps for the bias of a sensor that never rests.
const BIAS_STEPS: usize = 4;

/// A sensor's motion at the keyframes, in a level frame with a heading of its own.
pub(crate) struct Track {
    pub rotations: Vec<UnitQuaternion<f64>>,
    /// Angular rate in the sensor's frame.
    pub rates: Vec<Vector3<f64>>,
    /// The change of velocity over each interval.
    pub velocity_gains: Vec<Vector3<f64>>,
    pub gyr_bias: Vector3<f64>,
    /// Whether the sensor was recording. Where it was not, the track stands still.
    pub present: Vec<bool>,
}

/// The median rate over all periods of rest, if there are any.
fn bias_at_rest(stream: &ImuStream, times: &[f64]) -> Option<Vector3<f64>> {
    let ends = (2..)
        .map(|half| times[0] + 0.5 * REST_WINDOW * f64::from(half))
        .take_while(|end| *end <= times[times.len() - 1]);
    let rates: Vec<_> = ends.filter_map(|end| Some(rest_until(stream, end)?.gyr)).collect();
    let middle = |axis: usize| median(rates.iter().map(|rate| rate[axis]));
    Some(Vector3::new(middle(0)?, middle(1)?, middle(2)?))
}

impl Track {
    /// `earlier_bias` is from a calibration, and serves where there is no rest.
    pub fn new(stream: &ImuStream, times: &[f64], interval: f64, earlier_bias: Option<Vector3<f64>>) -> Self {
        let at_rest = bias_at_rest(stream, times).or(earlier_bias);
        let start = at_rest.unwrap_or_default();
        let errors = ImuErrors::with_gyr_bias(start);
        let increments: Vec<_> =
            times.windows(2).map(|pair| Increment::integrate(stream, pair[0], pair[1], &errors)).collect();

        let present: Vec<bool> = times.iter().map(|time| stream.is_present(*time)).collect();
        let stretches = stretches(&present);
        let within = |stretch: &Range<usize>| &increments[stretch.start..stretch.end - 1];
        let mut gyr_bias = start;
        if let Some(longest) =
            stretches.iter().max_by_key(|stretch| stretch.len()).filter(|_| at_rest.is_none())
        {
            (0..BIAS_STEPS).for_each(|_| gyr_bias += level(within(longest), &(gyr_bias - start), interval).1);
        }

        let mut track = Self {
            rotations: vec![UnitQuaternion::identity(); times.len()],
            rates: vec![Vector3::zeros(); times.len()],
            velocity_gains: vec![Vector3::zeros(); increments.len()],
            gyr_bias,
            present,
        };
        let mut last = None;
        for stretch in &stretches {
            let (rotations, _) = level(within(stretch), &(gyr_bias - start), interval);
            let carried = last.map(|last| heading_between(&rotations[0], &last)).unwrap_or_default();
            for (frame, rotation) in stretch.clone().zip(rotations) {
                track.rotations[frame] = carried * rotation;
                track.rates[frame] = stream.at(times[frame]).gyr - gyr_bias;
            }
            for (frame, increment) in stretch.clone().zip(within(stretch)) {
                track.velocity_gains[frame] =
                    track.rotations[frame] * increment.velocity + GRAVITY * increment.duration;
            }
            last = Some(track.rotations[stretch.end - 1]);
        }
        hold_between(&mut track.rotations, &stretches);
        track
    }

    /// The track of a sensor whose rotations have been solved for.
    pub fn along(
        stream: &ImuStream,
        times: &[f64],
        rotations: Vec<UnitQuaternion<f64>>,
        gyr_bias: Vector3<f64>,
    ) -> Self {
        let errors = ImuErrors::with_gyr_bias(gyr_bias);
        let gain = |([start, end], rotation): (&[f64; 2], &UnitQuaternion<f64>)| {
            rotation * Increment::integrate(stream, *start, *end, &errors).velocity + GRAVITY * (end - start)
        };
        Self {
            velocity_gains: times.array_windows().zip(&rotations).map(gain).collect(),
            rotations,
            rates: times.iter().map(|time| stream.at(*time).gyr - gyr_bias).collect(),
            gyr_bias,
            present: times.iter().map(|time| stream.is_present(*time)).collect(),
        }
    }

    /// The mean of the upward direction, in the sensor's frame.
    pub fn mean_up(&self) -> Vector3<f64> {
        let ups = self.rotations.iter().map(|rotation| rotation.inverse() * Vector3::z());
        ups.sum::<Vector3<f64>>() / self.rotations.len() as f64
    }

    /// The runs of keyframes at which both of two sensors were recording.
    pub fn stretches_with(&self, other: &Self) -> Vec<Range<usize>> {
        stretches(
            &self.present.iter().zip(&other.present).map(|(own, other)| *own && *other).collect::<Vec<_>>(),
        )
    }
}

/// The level rotations under a further bias, and the change of bias that their corrections suggest.
fn level(
    increments: &[Increment],
    bias: &Vector3<f64>,
    interval: f64,
) -> (Vec<UnitQuaternion<f64>>, Vector3<f64>) {
    /// The information of a zero prior, in s of observation. It holds the axis that stays vertical.
    const RIDGE: f64 = 0.3;
    let mut rotations = vec![UnitQuaternion::identity()];
    let mut ups = Vec::new();
    for increment in increments {
        let (last, half_drift) =
            (rotations[rotations.len() - 1], so3::exp(&(bias * (-0.5 * increment.duration))));
        ups.push(last * half_drift * increment.velocity / increment.duration);
        rotations.push(last.compose(&(half_drift * increment.rotation * half_drift)));
    }
    ups.push(ups[ups.len() - 1]);
    let mut axes: Vec<Matrix3<f64>> = rotations.iter().map(so3::matrix).collect();
    for _ in 0..2 {
        smooth(&mut ups, SMOOTHING / interval);
        smooth(&mut axes, SMOOTHING / interval);
    }

    let mut correction = levelling(&ups[0]);
    let mut normal = NormalEquations::with_ridge(Vector3::repeat(RIDGE));
    for ((rotation, up), axes) in rotations.iter_mut().zip(&ups).zip(&axes) {
        let turn = levelling(&(correction * up));
        correction = turn.compose(&correction);
        *rotation = correction * *rotation;
        let horizontal = (so3::matrix(&correction) * axes).fixed_rows::<2>(0).into_owned();
        normal.add(&horizontal, &(so3::log(&turn).xy() / interval), interval);
    }
    (rotations, normal.step().unwrap_or_default())
}
