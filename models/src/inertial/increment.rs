//! Strapdown integration.

use kinegraph_solvers::{LieGroup, so3};
use nalgebra::{UnitQuaternion, Vector3};

use crate::inertial::sensor_errors::ImuErrors;
use crate::inertial::{GRAVITY, NavState};
use crate::signal::{ImuSample, ImuStream};

/// Rotation, and the velocity and position that specific force alone adds, in the first frame.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Increment {
    pub duration: f64,
    pub rotation: UnitQuaternion<f64>,
    pub velocity: Vector3<f64>,
    pub position: Vector3<f64>,
}

impl Increment {
    /// Appends one step, given the corrected signal at its start, middle and end, and returns the
    /// increment at its middle. Simpson's rule with a coning term is of fourth order.
    #[inline(always)]
    pub fn advance(&mut self, step: f64, [start, middle, end]: &[ImuSample; 3]) -> Self {
        let coning = start.gyr.cross(&end.gyr) * (step * step / 12.0);
        let half_turn = (start.gyr * 5.0 + middle.gyr * 8.0 - end.gyr) * (step / 24.0) + coning * 0.125;
        let turn = (start.gyr + middle.gyr * 4.0 + end.gyr) * (step / 6.0) + coning;
        let (halfway, rotation) = (self.rotation * so3::exp(&half_turn), self.rotation * so3::exp(&turn));
        let (first, second, third) = (self.rotation * start.acc, halfway * middle.acc, rotation * end.acc);
        let at_middle = Self {
            duration: self.duration + 0.5 * step,
            rotation: halfway,
            velocity: self.velocity + (first + second) * (0.25 * step),
            position: self.position + self.velocity * (0.5 * step) + first * (0.125 * step * step),
        };
        self.position += self.velocity * step + (first + second * 2.0) * (step * step / 6.0);
        self.velocity += (first + second * 4.0 + third) * (step / 6.0);
        (self.rotation, self.duration) = (rotation, self.duration + step);
        at_middle
    }

    /// The state that follows `start`.
    pub fn apply(&self, start: &NavState) -> NavState {
        let fall = GRAVITY * self.duration;
        NavState {
            rotation: start.rotation.compose(&self.rotation),
            velocity: start.velocity + fall + start.rotation * self.velocity,
            position: start.position
                + (start.velocity + fall * 0.5) * self.duration
                + start.rotation * self.position,
        }
    }

    /// Appends a part of a stream.
    pub fn extend(&mut self, stream: &ImuStream, start: f64, end: f64, errors: &ImuErrors) {
        for (from, until, piece) in stream.pieces(start, end) {
            self.advance(until - from, &errors.readings(&piece, from, until));
        }
    }

    /// The increment over a part of a stream.
    pub fn integrate(stream: &ImuStream, start: f64, end: f64, errors: &ImuErrors) -> Self {
        let mut increment = Self::default();
        increment.extend(stream, start, end, errors);
        increment
    }
}

/// The states at rising `times` between two known ones. The IMU gives the shape of the motion, and
/// what it misses at the end is spread so that rotation, velocity and position stay continuous.
pub(crate) fn states_between(
    stream: &ImuStream,
    errors: &ImuErrors,
    [(start, first), (end, last)]: [(f64, NavState); 2],
    times: &[f64],
) -> Vec<NavState> {
    let (mut increment, mut reached) = (Increment::default(), start);
    let mut advance_to = |time: f64| {
        increment.extend(stream, std::mem::replace(&mut reached, time), time, errors);
        increment.apply(&first)
    };
    let mut states: Vec<NavState> = times.iter().map(|time| advance_to(*time)).collect();
    let predicted = advance_to(end);
    let turn = so3::log(&(last.rotation * predicted.rotation.inverse()));
    let (shift, gain, duration) =
        (last.position - predicted.position, last.velocity - predicted.velocity, end - start);
    for (state, time) in states.iter_mut().zip(times) {
        let part = (time - start) / duration;
        state.rotation = so3::exp(&(turn * part)) * state.rotation;
        state.position +=
            shift * (part * part * (3.0 - 2.0 * part)) + gain * (duration * part * part * (part - 1.0));
        state.velocity += shift * (6.0 * part * (1.0 - part) / duration) + gain * (part * (3.0 * part - 2.0));
    }
    states
}
