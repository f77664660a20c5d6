//! An accelerometer that lags its gyroscope, as behind a stronger low-pass filter. The acceleration of a joint's
//! centre is a sum of what the two instruments show, so it fits the other side only if both are read at one instant.

use nalgebra::{RowVector3, RowVector6, SVector, Vector1, Vector3, stack};
use rayon::prelude::*;

use super::fit::{LEAST_MISFIT, MARGIN, NUDGE, RIDGE, SHORTEST, SOFTNESS, lagged_kinematics};
use super::search::{CONVINCING, STANDING_OUT};
use crate::body::Body;
use crate::signal::averages::median;
use crate::signal::joint_acceleration::{JointAcceleration, JointVectors, Mismatch, PointAcceleration};
use crate::signal::least_squares::NormalEquations;
use crate::signal::{ImuSample, ImuStream};

/// The instants that are compared, and the Gauss–Newton steps: first without lags, and up to twice as many with them.
const POINTS: usize = 300;
const STEPS: usize = 5;
/// Soft tissue makes a sound accelerometer seem to lead or lag by up to this much, in s.
const NEGLIGIBLE: f64 = 0.02;
/// A step of the lags below this is the last, in s.
const SETTLED: f64 = 5e-4;

/// One side of a joint at one instant.
struct Side {
    acceleration: PointAcceleration,
    /// The same if the accelerometer is read a [`NUDGE`] later, and if both instruments are.
    accelerometer_later: PointAcceleration,
    both_later: PointAcceleration,
}

impl Side {
    fn read(stream: &ImuStream, time: f64, lag: f64) -> Self {
        let [acceleration, accelerometer_later] = lagged_kinematics(stream, time, [lag, lag + NUDGE]);
        let [both_later] = lagged_kinematics(stream, time + NUDGE, [lag]);
        Self { acceleration, accelerometer_later, both_later }
    }

    /// The derivative of the length of a point's acceleration by the time, from a `later` one.
    fn slope(&self, later: &PointAcceleration, point: &Vector3<f64>) -> f64 {
        (later.at(point).norm() - self.acceleration.at(point).norm()) / NUDGE
    }
}

/// Which lags a fit may have.
#[derive(Clone, Copy, PartialEq)]
enum Lags {
    None,
    /// One for both sensors, as equal devices have. That is the better determined.
    Common,
    Separate,
}

/// What is fitted at one joint, in m and s.
#[derive(Clone, Copy, Default)]
struct Fit {
    vectors: JointVectors,
    /// Of the parent's and the child's accelerometer, and what the child's clock is ahead by.
    lags: Vector3<f64>,
    misfit: f64,
}

impl Fit {
    fn sides(&self, [parent, child]: [&ImuStream; 2], time: f64) -> [Side; 2] {
        [Side::read(parent, time, self.lags.x), Side::read(child, time + self.lags.z, self.lags.y)]
    }

    /// One Gauss–Newton step.
    fn step(mut self, sides: &[[Side; 2]], lags: Lags) -> Option<Self> {
        let lag_weight = if lags == Lags::None { NormalEquations::<9>::HELD } else { RIDGE };
        let weights = stack![SVector::<f64, 6>::repeat(RIDGE); Vector3::repeat(lag_weight)];
        let mut normal = NormalEquations::<9>::with_prior(weights, stack![self.vectors.stacked(); self.lags]);
        if lags == Lags::Common {
            let difference = stack![RowVector6::zeros(), RowVector3::new(1.0, -1.0, 0.0)];
            normal.add(&difference, &Vector1::zeros(), NormalEquations::<9>::HELD.sqrt());
        }
        self.misfit = LEAST_MISFIT;
        for [parent, child] in sides {
            let joint = JointAcceleration { parent: parent.acceleration, child: child.acceleration };
            let Mismatch { residual, by_vectors } = joint.length_mismatch(&self.vectors);
            let by_lags = Vector3::new(
                parent.slope(&parent.accelerometer_later, &self.vectors.in_parent),
                -child.slope(&child.accelerometer_later, &self.vectors.in_child),
                -child.slope(&child.both_later, &self.vectors.in_child),
            );
            self.misfit +=
                (normal.add_softened(&stack![by_vectors, by_lags.transpose()], residual, SOFTNESS) - 1.0)
                    / POINTS as f64;
        }
        let change = normal.step()?;
        self.vectors.move_by(&change.fixed_rows::<6>(0).into());
        self.lags += change.fixed_rows::<3>(6);
        Some(self)
    }
}

/// What one joint says.
struct Evidence {
    /// The segments, and their accelerometers' lags in s.
    lags: [(usize, f64); 2],
    /// The share of the misfit that they leave.
    left: f64,
}

/// With a common lag, and with separate ones.
fn at_joint(streams: &[ImuStream], parent: usize, child: usize) -> Option<[Evidence; 2]> {
    let streams = [&streams[parent], &streams[child]];
    let (start, end) = (
        streams[0].start().max(streams[1].start()) + MARGIN,
        streams[0].end().min(streams[1].end()) - MARGIN,
    );
    if end - start < SHORTEST {
        return None;
    }
    let read = |fit: &Fit| -> Vec<[Side; 2]> {
        (0..POINTS)
            .map(|point| fit.sides(streams, start + (end - start) * point as f64 / POINTS as f64))
            .collect()
    };
    let sides = read(&Fit::default());
    let as_given = (0..STEPS).try_fold(Fit::default(), |fit, _| fit.step(&sides, Lags::None))?;
    let evidence = |lags: Lags| {
        let mut fit = as_given.step(&sides, lags)?;
        for _ in 0..2 * STEPS {
            if fit.lags.xy().amax() < 0.25 * NEGLIGIBLE {
                break;
            }
            let last = fit;
            fit = last.step(&read(&last), lags)?;
            if (fit.lags - last.lags).amax() < SETTLED {
                break;
            }
        }
        Some(Evidence {
            lags: [(parent, fit.lags.x), (child, fit.lags.y)],
            left: fit.misfit / as_given.misfit,
        })
    };
    Some([evidence(Lags::Common)?, evidence(Lags::Separate)?])
}

/// The median lag of some segments by their joints, if it is not negligible and leaves at most a share of their misfit.
fn clear_lag(joints: &[Evidence], is_wanted: impl Fn(usize) -> bool, most_left: f64) -> Option<f64> {
    let joints = || joints.iter().filter(|joint| joint.lags.iter().any(|(segment, _)| is_wanted(*segment)));
    let lag = median(
        joints().flat_map(|joint| joint.lags).filter(|(segment, _)| is_wanted(*segment)).map(|(_, lag)| lag),
    )?;
    let left = joints().map(|joint| joint.left).sum::<f64>() / joints().count() as f64;
    (lag.abs() > NEGLIGIBLE && left < most_left).then_some(lag)
}

/// Each segment's lag in s, or zero. Equal devices have the same. `streams` are on one clock.
pub(super) fn lags(body: &Body, streams: &[ImuStream]) -> Vec<f64> {
    let joints: Vec<(usize, usize)> = body.joints().filter(|(_, child)| !body.is_filled_in(*child)).collect();
    let evidence = joints.par_iter().filter_map(|(parent, child)| at_joint(streams, *parent, *child));
    let (common, separate): (Vec<Evidence>, Vec<Evidence>) =
        evidence.map(|[common, separate]| (common, separate)).unzip();
    let common = clear_lag(&common, |_| true, CONVINCING);
    let lag =
        |segment: usize| common.or_else(|| clear_lag(&separate, |other| other == segment, STANDING_OUT));
    (0..streams.len())
        .map(|segment| lag(segment).filter(|_| body.has_sensor(segment)).unwrap_or_default())
        .collect()
}

/// The stream with its accelerometer read that much later.
pub(super) fn undo(stream: &ImuStream, lag: f64) -> ImuStream {
    stream.mapped(
        |sample| ImuSample::new(sample.time, sample.gyr, stream.at(sample.time + lag).acc),
        |field| *field,
    )
}
