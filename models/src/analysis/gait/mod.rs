//! Strides, from the motion of each leg's lowest sensor. The [`leg`] gives its swing, whose [`events`] bound them.

mod events;
mod leg;
mod summary;

use nalgebra::{UnitQuaternion, Vector3};
use rayon::prelude::*;

use self::events::Swing;
use self::leg::Leg;
use crate::Error;
use crate::body::{Body, Part, Side};
use crate::result::GaitSummary;
use crate::result::Reconstruction;
use crate::signal::rotations::{best_rotation, heading_between};

/// The durations that a stride can have, from a sprint to a very slow walk, in s.
const DURATIONS: std::ops::Range<f64> = 0.4..3.0;
/// A shorter move is a shuffle, in m.
const SHORTEST: f64 = 0.12;
/// With a shorter stance than this share, both feet are in the air at times. That is running only from this
/// speed on, in m/s, and else a jump.
const FLIGHT: f64 = 0.45;
const RUNNING: f64 = 1.2;
/// A foot that turns further than this in one stride is in a turn, in degrees.
const TURN: f64 = 20.0;
/// Over this share of a stride in mid-stance, an ankle's velocity changes by less than the second figure's
/// share of the stride's speed. On a pedal it changes by all of it. A foot sensor there simply goes nowhere.
const FLAT_SHARE: f64 = 0.16;
const UNSTEADY: f64 = 0.6;

/// From one initial contact to the same foot's next. Times are in s, on the result's clock.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stride {
    /// Of the leg.
    pub side: Side,
    /// The initial contact.
    pub start: f64,
    /// When the foot leaves the ground.
    pub toe_off: f64,
    /// The next initial contact.
    pub end: f64,
    /// Over the ground or the belt, between the flat-foot instants that follow `start` and `end`, in m.
    pub length: f64,
    /// How far the foot's sensor, or else the ankle, rises above the line between those places, in m.
    pub clearance: f64,
    /// How far the foot turns between them, to the left, in degrees.
    pub turn: f64,
}

impl Stride {
    /// s.
    pub fn duration(&self) -> f64 {
        self.end - self.start
    }

    /// m/s.
    pub fn speed(&self) -> f64 {
        self.length / self.duration()
    }

    /// The share of it with the foot on the ground.
    pub fn stance(&self) -> f64 {
        (self.toe_off - self.start) / self.duration()
    }

    /// Whether the foot turns by over 20°.
    pub fn is_turn(&self) -> bool {
        self.turn.abs() > TURN
    }
}

/// A stride, with the way that it went from its first flat-foot instant.
struct Found {
    stride: Stride,
    flat: f64,
    travel: Vector3<f64>,
}

/// `None` unless the leg stood on the ground after each of two swings, and went somewhere.
fn between(leg: &Leg, [last, next]: [&Swing; 2]) -> Option<Found> {
    let duration = Some(next.contact - last.contact).filter(|duration| DURATIONS.contains(duration))?;
    let [from, to] = [last, next].map(|swing| leg.flat_after(swing.contact, duration));
    let path = leg.path(from, to);
    let travel = *path.last()?;
    let length = travel.xy().norm();
    let is_steady = |time: f64| {
        leg.has_foot || leg.change_of_velocity(time, FLAT_SHARE * duration) < UNSTEADY * length / duration
    };
    let rise = |point: &Vector3<f64>| {
        point.z - travel.z * (point.xy().dot(&travel.xy()) / length.powi(2)).clamp(0.0, 1.0)
    };
    let stride = Stride {
        side: leg.side,
        start: last.contact,
        toe_off: next.toe_off,
        end: next.contact,
        length,
        clearance: path.iter().map(rise).fold(0.0, f64::max),
        turn: heading_between(&leg.rotation(from), &leg.rotation(to)).scaled_axis().z.to_degrees(),
    };
    let is_whole = last.contact < next.toe_off && leg.is_recorded(last.contact, to);
    let is_jump = stride.stance() < FLIGHT && stride.speed() < RUNNING;
    (is_whole && !is_jump && length > SHORTEST && is_steady(from) && is_steady(to)).then_some(Found {
        stride,
        flat: from,
        travel,
    })
}

/// Each leg, with its strides.
fn legs<'a>(body: &'a Body, result: &'a Reconstruction) -> Vec<(Leg<'a>, Vec<Found>)> {
    // A method without keyframes has no travel.
    let sides = [Side::Right, Side::Left].into_par_iter().filter(|_| !result.keyframe_times.is_empty());
    let with_strides = |leg: Leg<'a>| {
        let found = events::swings(&leg)
            .array_windows()
            .filter_map(|[last, next]| between(&leg, [last, next]))
            .collect();
        (leg, found)
    };
    sides.filter_map(|side| Leg::new(body, result, side)).map(with_strides).collect()
}

/// The strides of both legs, by their start. There are none without a sensor on a foot or a shank, or from a
/// method whose positions are forward kinematics.
///
/// # Errors
/// If the result's segments do not form a body.
pub fn strides(result: &Reconstruction) -> Result<Vec<Stride>, Error> {
    let body = result.body()?;
    let mut strides: Vec<Stride> =
        legs(&body, result).into_iter().flat_map(|(_, found)| found).map(|found| found.stride).collect();
    strides.sort_by(|left, right| left.start.total_cmp(&right.start));
    Ok(strides)
}

/// Gives the summary its gait. A foot or shank that has no joint gets its mounting from the way that it walks.
pub(crate) fn summarize(body: &Body, result: &mut Reconstruction) {
    let (mut strides, mut mountings) = (Vec::new(), Vec::<(usize, UnitQuaternion<f64>)>::new());
    for (leg, found) in legs(body, result) {
        let directions = found.iter().filter(|found| !found.stride.is_turn()).flat_map(|found| {
            let to_sensor = leg.rotation(found.flat).inverse();
            let forward = found.travel.xy().normalize().push(0.0);
            [(to_sensor * forward, Vector3::x()), (to_sensor * Vector3::z(), Vector3::y())]
        });
        let directions: Vec<_> = directions.collect();
        if !directions.is_empty() && !body.has_joints(leg.segment) {
            mountings.push((leg.segment, best_rotation(directions)));
        }
        strides.extend(found.iter().map(|found| found.stride));
    }
    mountings
        .into_iter()
        .for_each(|(segment, mounting)| result.summary.segments[segment].mounting = Some(mounting));
    result.summary.gait = GaitSummary::of(&strides);
}

/// The lowest segment of a leg that can show its strides.
fn lowest(body: &Body, side: Side) -> Option<usize> {
    body.find(Part::Foot, side).or(body.find(Part::Shank, side))
}
