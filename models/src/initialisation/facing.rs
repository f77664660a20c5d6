//! Which way each unjoined part of a walking person faces, where no knee or elbow shows it.
//!
//! A foot travels forwards. A trunk is fastest at its lowest in a walk, and at its highest in a run (Cavagna et al. 1977,
//! Am J Physiol 233), so its bounce shows its own forward axis.

use nalgebra::{Vector2, Vector3};

use super::Guess;
use super::attitude::Track;
use super::states::root_states;
use crate::body::{Body, Part};
use crate::inertial::NavState;
use crate::inertial::sensor_errors::gyr_part;
use crate::input::spacing::FINE;
use crate::signal::ImuStream;
use crate::signal::averages::smooth;
use crate::signal::rest::unrest;

/// Means are over this long to either side, which holds a stride, in s.
pub(super) const STRIDE: f64 = 1.0;
/// Below this unrest, in rad/s, a foot is as good as still.
const STILL: f64 = 0.3;
/// From this speed on a person counts as walking, in m/s. Beyond this grade that is on stairs, whose bounce differs.
const WALKING: f64 = 0.3;
const STAIRS: f64 = 0.15;
/// With a mean square of vertical acceleration above this, in (m/s²)², the trunk is in free fall at times: it runs.
const RUNNING: f64 = 30.0;
/// A facing needs this many seconds of walking one way.
const LEAST_WALK: f64 = 2.0;
/// A trunk's speed times its vertical acceleration is 0.05 to 0.2 m²/s³ in walking. Below this, it shows nothing.
const LEAST_SURGE: f64 = 0.025;

/// The foot of a root's part, if it has one.
fn foot_of(body: &Body, root: usize) -> Option<usize> {
    body.feet().find(|foot| body.root_of(*foot) == root)
}

/// Whether a root is of a trunk that no joint ties to a foot.
pub(crate) fn is_loose_trunk(body: &Body, root: usize) -> bool {
    let is_trunk = body.anatomy(root).is_some_and(|anatomy| {
        matches!(anatomy.part, Part::Pelvis | Part::Lumbar | Part::Thorax | Part::Head)
    });
    is_trunk && body.parent(root).is_none() && foot_of(body, root).is_none()
}

/// A trunk's surge in step with its bounce, as an axis to the right in its sensor's frame, every [`FINE`] seconds.
/// Wider keyframes would alias the steps.
fn surges(stream: &ImuStream, times: &[f64], gyr_bias: Vector3<f64>) -> Vec<Vector3<f64>> {
    let track = Track::new(stream, times, FINE, Some(gyr_bias));
    let states = root_states(&track, &track.rotations, FINE);
    let bounces: Vec<f64> =
        states.array_windows().map(|[start, end]| (end.velocity.z - start.velocity.z) / FINE).collect();
    let mut squares: Vec<f64> = bounces.iter().map(|bounce| bounce * bounce).collect();
    smooth(&mut squares, STRIDE / FINE);
    let surge = |(row, [start, end]): (usize, &[NavState; 2])| {
        let forward =
            0.5 * (start.velocity + end.velocity) * bounces[row] * (RUNNING - squares[row]).signum();
        start.rotation.inverse() * forward.cross(&Vector3::z())
    };
    states.array_windows().enumerate().map(surge).collect()
}

impl Guess {
    fn interval(&self) -> f64 {
        self.times[1] - self.times[0]
    }

    /// Per interval.
    fn accelerations(&self, segment: usize) -> impl Iterator<Item = Vector3<f64>> {
        self.states[segment]
            .array_windows()
            .map(|[start, end]| (end.velocity - start.velocity) / self.interval())
    }

    /// Per interval.
    fn velocities(&self, segment: usize) -> Vec<Vector3<f64>> {
        self.states[segment]
            .array_windows()
            .map(|[start, end]| 0.5 * (start.velocity + end.velocity))
            .collect()
    }

    /// A foot's mean velocity over the ground, per interval: against what it has where it is stillest.
    fn travel(&self, foot: usize) -> Vec<Vector3<f64>> {
        let turns = self.states[foot]
            .array_windows()
            .map(|[start, end]| (start.rotation.inverse() * end.rotation).scaled_axis());
        let stillness = |(turn, acceleration): (Vector3<f64>, Vector3<f64>)| {
            unrest(&(turn / self.interval()), acceleration.norm()).hypot(STILL).powi(-4)
        };
        let mut weights: Vec<f64> = turns.zip(self.accelerations(foot)).map(stillness).collect();
        let mut means = self.velocities(foot);
        let mut ground: Vec<Vector3<f64>> =
            means.iter().zip(&weights).map(|(velocity, weight)| velocity * *weight).collect();
        let reach = STRIDE / self.interval();
        smooth(&mut weights, reach);
        smooth(&mut ground, reach);
        smooth(&mut means, reach);
        means.iter().zip(ground).zip(weights).map(|((mean, ground), weight)| mean - ground / weight).collect()
    }

    /// Per interval, the way that a foot travels, with a length of one in a level walk and of nothing in standing.
    fn walking(&self, foot: usize) -> Vec<Vector2<f64>> {
        let direction = |travel: &Vector3<f64>| {
            let speed = travel.xy().norm();
            (travel.xy() * (speed / WALKING.powi(2))).cap_magnitude(1.0)
                / (1.0 + (travel.z / (STAIRS * speed.max(WALKING))).powi(4))
        };
        self.travel(foot).iter().map(direction).collect()
    }

    /// The sum of the axes to the right of some level directions, one per interval, in a sensor's frame.
    fn right_of(&self, segment: usize, forwards: impl Iterator<Item = Vector2<f64>>) -> Vector3<f64> {
        let right = |forward: Vector2<f64>| forward.push(0.0).cross(&Vector3::z());
        self.rotations(segment)
            .zip(forwards)
            .map(|(rotation, forward)| rotation.inverse() * right(forward))
            .sum()
    }

    /// The axis to the person's right in the frame of a root's sensor, if that root is a shank or a loose trunk, and the
    /// person walks for long enough.
    pub(super) fn find_right(&self, body: &Body, root: usize, stream: &ImuStream) -> Option<Vector3<f64>> {
        let is_shank = body.anatomy(root)?.part == Part::Shank;
        let foot = if is_loose_trunk(body, root) {
            body.feet().next()
        } else {
            foot_of(body, root).filter(|_| is_shank)
        }?;
        let walking = self.walking(foot);
        let of_leg = self.right_of(if is_shank { root } else { foot }, walking.iter().copied());
        if of_leg.norm() * self.interval() < LEAST_WALK {
            return None;
        }
        if is_shank {
            return Some(of_leg.normalize());
        }
        let (start, end) = (self.times[0], self.times[self.times.len() - 1]);
        let times: Vec<f64> =
            (0..).map(|row| start + FINE * f64::from(row)).take_while(|time| *time <= end).collect();
        let weight =
            |time: &f64| walking.get(((time - start) / self.interval()) as usize).map_or(0.0, Vector2::norm);
        let surges = surges(stream, &times, gyr_part(&self.errors[root].bias));
        let sum: Vector3<f64> = surges.iter().zip(&times).map(|(surge, time)| surge * weight(time)).sum();
        (sum * FINE).try_normalize(LEAST_SURGE * of_leg.norm() * self.interval())
    }

    /// Per interval, the way that a part goes, in the world that it has so far. It is as long as in [`Self::walking`].
    pub(super) fn course(&self, body: &Body, root: usize) -> Option<Vec<Vector2<f64>>> {
        if let Some(foot) = foot_of(body, root) {
            return Some(self.walking(foot));
        }
        let (right, walking) = (self.rights[root]?, self.walking(body.feet().next()?));
        Some(
            self.rotations(root)
                .zip(walking)
                .map(|(rotation, walking)| Vector3::z().cross(&(rotation * right)).xy() * walking.norm())
                .collect(),
        )
    }
}
