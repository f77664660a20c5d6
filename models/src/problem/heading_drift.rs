//! How far a joint's heading drifts while nothing shows it.
//!
//! The graph takes the jitter of its own estimate for motion, and so claims to know a heading through
//! any amount of sitting. This follows the heading and its rate in a Kalman filter of their own, which
//! counts only evidence that stands clear of the noise.

use std::f64::consts::PI;

use kinegraph_solvers::Graph;
use nalgebra::{Matrix2, Vector2};

use crate::inertial::NavState;
use crate::initialisation::joint_history::excitation;
use crate::priors::imu::{GYR_BIAS, GYR_NOISE, GYR_WALK};
use crate::problem::model::Model;
use crate::problem::resting::rest_at;
use crate::signal::ImuStream;

/// The variance of an angle of which nothing is known, in rad².
const UNKNOWN: f64 = PI * PI / 3.0;
/// The noise of an acceleration that shows a heading, in m/s²·√s. It is below any sensor's, so that
/// this filter claims more than the graph wherever the graph is right.
const LEAST_NOISE: f64 = 1e-3;
/// How well a second of rest shows the heading's rate, in rad/s.
const RATE_AT_REST: f64 = 1e-3;

/// The motion between two keyframes.
pub(crate) struct KeyframeInterval<'a> {
    pub start: f64,
    pub end: f64,
    /// Per segment.
    pub before: &'a [NavState],
    pub after: &'a [NavState],
    pub streams: &'a [ImuStream],
}

/// What one keyframe interval shows of one joint.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Evidence {
    duration: f64,
    /// The information on the heading and on its rate.
    information: Vector2<f64>,
}

impl Evidence {
    pub fn of(model: &Model, graph: &Graph, interval: &KeyframeInterval, child: usize) -> Self {
        let Some(parent) = model.body.parent(child) else { return Self::default() };
        let KeyframeInterval { start, end, before, after, streams } = *interval;
        let (duration, states) = (end - start, |segment: usize| [before[segment], after[segment]]);
        let by_motion = excitation(duration, states(parent), states(child)) / LEAST_NOISE.powi(2);
        let by_axes = model.axes.constraints[child]
            .map_or(0.0, |axes| axes.heading_information(graph, &after[parent], &after[child]));
        let rests = by_motion == 0.0
            && [parent, child].iter().all(|segment| rest_at(&streams[*segment], end).is_some());
        let by_rest = if rests { RATE_AT_REST.powi(-2) } else { 0.0 };
        Self { duration, information: Vector2::new(by_motion + by_axes * duration, by_rest * duration) }
    }
}

/// The covariance of a joint's heading and of its rate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct HeadingDrift(Matrix2<f64>);

impl Default for HeadingDrift {
    fn default() -> Self {
        Self(Matrix2::new(UNKNOWN, 0.0, 0.0, 2.0 * GYR_BIAS.powi(2)))
    }
}

impl HeadingDrift {
    /// A heading of this variance, whose rate is known as from a second of rest.
    pub fn known(variance: f64) -> Self {
        Self(Matrix2::new(variance.min(UNKNOWN), 0.0, 0.0, RATE_AT_REST.powi(2)))
    }

    /// Goes through a keyframe interval, in either direction.
    pub fn pass(&mut self, Evidence { duration, information }: Evidence) {
        let transition = Matrix2::new(1.0, duration, 0.0, 1.0);
        // Both gyroscopes add their noise.
        let noise = Vector2::new(GYR_NOISE, GYR_WALK).map(|density| 2.0 * density * density * duration);
        self.0 = transition * self.0 * transition.transpose() + Matrix2::from_diagonal(&noise);
        for (index, information) in information.iter().enumerate() {
            let column = self.0.column(index).into_owned();
            self.0 -= column * column.transpose() * (information / (1.0 + information * column[index]));
        }
    }

    /// Of the heading, in rad².
    pub fn variance(&self) -> f64 {
        self.0.m11.min(UNKNOWN)
    }

    /// The same at both ends of each interval, from the evidence before and after, and from what is known
    /// at the very `ends`.
    pub fn smoothed(intervals: &[Evidence], ends: [Self; 2]) -> Vec<f64> {
        let follow = |start: Self, intervals: &mut dyn Iterator<Item = &Evidence>| {
            let mut drifts = vec![start];
            for evidence in intervals {
                let mut drift = drifts[drifts.len() - 1];
                drift.pass(*evidence);
                drifts.push(drift);
            }
            drifts
        };
        let (forward, backward) =
            (follow(ends[0], &mut intervals.iter()), follow(ends[1], &mut intervals.iter().rev()));
        let fused = |(past, future): (&Self, &Self)| {
            // Backwards, the rate has the other sign.
            let future = Matrix2::new(future.0.m11, -future.0.m12, -future.0.m21, future.0.m22);
            let gain = past.0 * (past.0 + future).try_inverse().unwrap_or_default();
            (gain * future).m11.clamp(0.0, UNKNOWN)
        };
        forward.iter().zip(backward.iter().rev()).map(fused).collect()
    }
}
