//! Keyframes, and what a term sees of them.

use std::ops::Range;

use kinegraph_solvers::{FactorId, Graph, Key, Noise};
use nalgebra::Vector6;

use crate::Error;
use crate::body::Body;
use crate::factors::JointKeys;
use crate::factors::{Measurement, Moment};
use crate::inertial::NavState;
use crate::inertial::preintegration::Preintegration;
use crate::inertial::sensor_errors::{Bias, gyr_part};
use crate::priors::filled_in::{SOURCE_RATE, SWING_RADIUS};
use crate::problem::sensors::Sensors;
use crate::signal::ImuStream;
use crate::signal::episodes::Episode;

/// Whether a period is over after some time has elapsed.
pub(crate) fn has_passed(period: f64, elapsed: f64) -> bool {
    elapsed > period - Episode::ROUNDING
}

/// One sensor's variables at a keyframe.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub state: Key<NavState>,
    pub bias: Key<Bias>,
    /// The factor that leads here from the last keyframe.
    pub motion: Option<FactorId>,
}

#[derive(Clone, Debug)]
pub(crate) struct Keyframe {
    pub time: f64,
    /// Per segment.
    pub nodes: Vec<Node>,
}

impl Keyframe {
    pub fn states(&self, graph: &Graph) -> Vec<NavState> {
        self.nodes.iter().map(|node| graph.value(node.state)).collect()
    }
}

/// What a [`Term`](super::Term) sees when a keyframe is added. Segments are known by their index in
/// the [`Body`], and times are in s on the root sensor's clock.
pub struct Step<'a> {
    pub(crate) body: &'a Body,
    pub(crate) take: usize,
    pub(crate) streams: &'a [ImuStream],
    pub(crate) sensors: &'a Sensors,
    /// Per child segment.
    pub(crate) joints: &'a [Option<JointKeys>],
    /// Those that are still in the graph, oldest first.
    pub(crate) earlier: &'a [Keyframe],
    pub(crate) now: &'a Keyframe,
}

impl Step<'_> {
    /// The body.
    pub fn body(&self) -> &Body {
        self.body
    }

    /// The index of the take within its session, and else zero. Each take has its own clock.
    pub fn take(&self) -> usize {
        self.take
    }

    /// The time of the new keyframe.
    pub fn time(&self) -> f64 {
        self.now.time
    }

    /// The times that this step adds: from the last keyframe to the new one. Every time of a graph lies
    /// in one step's interval. That of the first step is empty.
    pub fn interval(&self) -> Range<f64> {
        self.previous().unwrap_or(self.now).time..self.now.time
    }

    /// A sensor's samples. On a live stream, they are those of the last seconds.
    pub fn stream(&self, segment: usize) -> &ImuStream {
        &self.streams[segment]
    }

    /// A sensor's state at the new keyframe.
    pub fn state(&self, segment: usize) -> Key<NavState> {
        self.now.nodes[segment].state
    }

    /// A sensor's biases at the new keyframe: the gyroscope's in rad/s, then the accelerometer's in m/s².
    pub fn bias(&self, segment: usize) -> Key<Vector6<f64>> {
        self.now.nodes[segment].bias
    }

    /// The joint between a segment and its parent. The root has none.
    pub fn joint(&self, child: usize) -> Option<JointKeys> {
        self.joints[child]
    }

    /// A sensor's state at any time up to the new keyframe. `None` if the graph does not reach back
    /// so far: a window keeps its lag, and a filter only [`Self::interval`].
    pub fn moment(&self, graph: &Graph, segment: usize, time: f64) -> Option<Moment> {
        let keyframe = match time < self.now.time {
            true => self.earlier[..self.earlier.partition_point(|keyframe| keyframe.time <= time)].last()?,
            false => Some(self.now).filter(|now| now.time == time)?,
        };
        let Node { state, bias, .. } = keyframe.nodes[segment];
        let (errors, noise) = (self.sensors.errors(graph, segment, bias), self.sensors.noise(graph, segment));
        let (motion, _) = Preintegration::new(&self.streams[segment], keyframe.time, time, &errors, noise);
        Some(Moment { state, bias, motion })
    }

    /// Adds a factor whose residual is a function of one sensor's state at some time.
    ///
    /// # Errors
    /// If there is no such [`Self::moment`], or the noise does not suit the residual.
    pub fn measure<const N: usize>(
        &self,
        graph: &mut Graph,
        segment: usize,
        time: f64,
        noise: Noise,
        residual: impl Fn(&NavState) -> [f64; N] + Send + Sync + 'static,
    ) -> Result<FactorId, Error> {
        let moment = self.moment(graph, segment, time).ok_or_else(|| {
            let first = self.earlier.first().unwrap_or(self.now).time;
            Error::Data(format!(
                "a term measures at {time} s, but the graph runs from {first} s to {} s",
                self.time()
            ))
        })?;
        Ok(graph.add_factor(Measurement { moment, residual }, noise)?)
    }

    /// Whether a sensor was recording at the new keyframe.
    pub(crate) fn is_present(&self, segment: usize) -> bool {
        self.streams[segment].is_present(self.now.time)
    }

    /// See [`Body::is_inferred`].
    pub(crate) fn is_inferred(&self, segment: usize) -> bool {
        self.body.is_inferred(segment, |other| self.is_measured(other))
    }

    /// Whether a segment's joint with its parent has such a side.
    pub(crate) fn is_joint_inferred(&self, child: usize) -> bool {
        self.is_inferred(child) || self.body.parent(child).is_some_and(|parent| self.is_inferred(parent))
    }

    /// How fast a measured segment turns at the new keyframe, in rad/s.
    fn rate(&self, graph: &Graph, segment: usize) -> f64 {
        let Some(previous) = self.previous().filter(|_| self.body.follows_source(segment)) else {
            return (self.stream(segment).at(self.time()).gyr - gyr_part(&graph.value(self.bias(segment))))
                .norm();
        };
        let [before, now] = [previous, self.now].map(|keyframe| graph.value(keyframe.nodes[segment].state));
        let swing = (now.position - before.position).norm() / SWING_RADIUS;
        ((before.rotation.angle_to(&now.rotation) + swing) / (self.time() - previous.time)).max(SOURCE_RATE)
    }

    /// Whether a segment has a reading at the new keyframe, or follows a source.
    pub(crate) fn is_measured(&self, segment: usize) -> bool {
        self.is_present(segment) || self.body.follows_source(segment)
    }

    /// The measured segments that are next to one, or have only latent ones between.
    fn measured_neighbours(&self, segment: usize) -> Vec<usize> {
        self.body.nearest(segment, |other| self.is_measured(other), |other| self.body.is_latent(other))
    }

    /// Whether one of those follows a source.
    pub(crate) fn is_beside_source(&self, segment: usize) -> bool {
        self.measured_neighbours(segment).into_iter().any(|other| self.body.follows_source(other))
    }

    /// How fast the fastest of a segment's measured neighbours turns, in rad/s.
    pub(crate) fn neighbours_rate(&self, graph: &Graph, segment: usize) -> Option<f64> {
        self.measured_neighbours(segment).into_iter().map(|other| self.rate(graph, other)).reduce(f64::max)
    }

    /// The same for a segment itself, or else for the measured ones below it, or else for any neighbours.
    pub(crate) fn rate_below(&self, graph: &Graph, segment: usize) -> f64 {
        if self.is_measured(segment) {
            return self.rate(graph, segment);
        }
        let is_below = |other: &usize| self.body.lineage(*other).any(|link| link == segment);
        let below = self.measured_neighbours(segment).into_iter().filter(is_below);
        let fastest = below.map(|other| self.rate(graph, other)).reduce(f64::max);
        fastest.or_else(|| self.neighbours_rate(graph, segment)).unwrap_or_default()
    }

    pub(crate) fn previous(&self) -> Option<&Keyframe> {
        self.earlier.last()
    }
}
