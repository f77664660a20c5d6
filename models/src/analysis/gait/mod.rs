//! Strides, from the motion of each leg's lowest sensor. The [`leg`] gives its swings, whose [`events`] bound them, and
//! both legs together give the [`steps`].

mod events;
mod leg;
mod steps;
mod stride;
mod summary;

use nalgebra::{UnitQuaternion, Vector3};
use rayon::prelude::*;

use self::events::Swing;
use self::leg::Leg;
pub use self::stride::Stride;
use crate::Error;
use crate::body::{Body, Part, Side};
use crate::input::{Code, Finding};
use crate::result::Reconstruction;
use crate::result::StrideKind;
use crate::signal::rotations::best_rotation;

/// The durations that a stride can have, from a sprint to a very slow walk, in s.
const DURATIONS: std::ops::Range<f64> = 0.4..3.0;
/// A foot needs this long to settle, which the recording must still hold, in s.
const SETTLING: f64 = 0.15;
/// A shank that goes less far has not stepped, in m.
const SHORTEST: f64 = 0.12;
/// A stride is one of gait if it and those next to it get this far, in m, and by this share of their lengths.
/// Exercise on the spot goes to and fro.
const LEAST_PROGRESS: f64 = 0.3;
const DIRECTNESS: f64 = 0.5;
/// A stride is on stairs if it rises or falls by this much, in m, and by this share of its length.
const LEAST_RISE: f64 = 0.1;
const STEEP: f64 = 0.15;
/// With a shorter stance than this share, both feet are in the air at times. That is running from this speed on, in m/s.
const FLIGHT: f64 = 0.5;
const RUNNING: f64 = 1.2;
/// With a shorter stance than this share there is flight even by a shank's rough times. A slower stride is then a jump.
const HOP: f64 = 0.4;

/// Over this share of a stride in mid-stance, an ankle's velocity changes by less than the second figure's
/// share of the stride's speed. On a pedal it changes by all of it. A foot sensor there simply goes nowhere.
const FLAT_SHARE: f64 = 0.16;
const UNSTEADY: f64 = 0.6;

/// A stride, with its two flat-foot instants and the way that it went between them.
struct Found {
    stride: Stride,
    flats: [f64; 2],
    travel: Vector3<f64>,
}

struct LegGait<'a> {
    leg: Leg<'a>,
    swings: Vec<Swing>,
    found: Vec<Found>,
}

fn kind(leg: &Leg, stride: &Stride) -> StrideKind {
    let has_flight = stride.stance() < if leg.has_foot { FLIGHT } else { HOP };
    // With no contact to hold it, the rise of a shank is too rough to show stairs.
    match leg.has_foot && stride.rise.abs() > LEAST_RISE.max(STEEP * stride.length) {
        true if stride.rise > 0.0 => StrideKind::Up,
        true => StrideKind::Down,
        false if has_flight && stride.speed() > RUNNING => StrideKind::Run,
        false => StrideKind::Walk,
    }
}

/// `None` unless the leg stood on the ground after each of two swings.
fn between(leg: &Leg, [last, next]: [&Swing; 2]) -> Option<Found> {
    let duration = Some(next.contact - last.contact).filter(|duration| DURATIONS.contains(duration))?;
    let [from, to] = [last, next].map(|swing| leg.flat_after(swing.contact, duration));
    let path = leg.path(from, to);
    let travel = *path.last()?;
    let length = travel.xy().norm();
    let is_steady =
        |time: f64| leg.change_of_velocity(time, FLAT_SHARE * duration) < UNSTEADY * length / duration;
    let rise = |point: &Vector3<f64>| {
        point.z - travel.z * (point.xy().dot(&travel.xy()) / length.powi(2)).clamp(0.0, 1.0)
    };
    let mut stride = Stride {
        side: leg.side,
        start: last.contact,
        toe_off: next.toe_off,
        end: next.contact,
        length,
        clearance: path.iter().map(rise).fold(0.0, f64::max),
        turn: leg.turn(from, to).to_degrees(),
        rise: travel.z,
        kind: StrideKind::Walk,
        step_length: None,
        step_width: None,
        flight_time: None,
        double_support: None,
    };
    stride.kind = kind(leg, &stride);
    let is_whole =
        last.contact < next.toe_off && leg.is_measured(last.contact, to.max(next.contact + SETTLING));
    let is_jump = stride.kind == StrideKind::Walk && stride.stance() < HOP;
    let has_stepped = leg.has_foot || (length > SHORTEST && is_steady(from) && is_steady(to));
    (is_whole && !is_jump && has_stepped).then_some(Found { stride, flats: [from, to], travel })
}

/// Whether a swing and the next are part of going somewhere, together with those next to them.
fn make_progress(leg: &Leg, swings: &[Swing], index: usize) -> bool {
    let (start, end) = (swings[index].contact, swings[index + 1].contact);
    let is_near = |swing: &&Swing| (start - DURATIONS.end..end + DURATIONS.end).contains(&swing.contact);
    let near = swings[index.saturating_sub(1)..swings.len().min(index + 3)].iter().filter(is_near);
    let advances: Vec<Vector3<f64>> = near.map(|swing| leg.advance(swing.toe_off, swing.contact)).collect();
    let length: f64 = advances.iter().map(Vector3::norm).sum();
    advances.iter().sum::<Vector3<f64>>().norm() > LEAST_PROGRESS.max(DIRECTNESS * length)
}

impl<'a> LegGait<'a> {
    fn new(leg: Leg<'a>) -> Self {
        let swings = events::swings(&leg);
        let pairs = swings
            .array_windows()
            .enumerate()
            .filter(|(index, _)| !leg.has_foot || make_progress(&leg, &swings, *index));
        let found = pairs.filter_map(|(_, [last, next])| between(&leg, [last, next])).collect();
        Self { leg, swings, found }
    }
}

/// The right leg and the left, as far as they have sensors.
fn legs<'a>(body: &'a Body, result: &'a Reconstruction) -> Vec<LegGait<'a>> {
    // A method without keyframes has no travel.
    let sides = [Side::Right, Side::Left].into_par_iter().filter(|_| !result.keyframe_times.is_empty());
    let mut legs: Vec<LegGait> =
        sides.filter_map(|side| Leg::new(body, result, side)).map(LegGait::new).collect();
    if let [right, left] = &mut legs[..] {
        let are_joined = right.leg.has_foot
            && left.leg.has_foot
            && body.root_of(right.leg.segment) == body.root_of(left.leg.segment);
        steps::add_steps(right, left, are_joined);
        steps::add_steps(left, right, are_joined);
    }
    drop_isolated(&mut legs);
    legs
}

/// One stride by itself is a change of stance. Gait has another, of either leg, that overlaps it or follows on.
fn drop_isolated(legs: &mut [LegGait]) {
    let mut all: Vec<Stride> = legs.iter().flat_map(|leg| &leg.found).map(|found| found.stride).collect();
    all.sort_by(|left, right| left.start.total_cmp(&right.start));
    let is_in_gait = |found: &Found| {
        let index = all.partition_point(|other| other.start < found.stride.start);
        all[index.saturating_sub(1)..all.len().min(index + 2)]
            .array_windows()
            .any(|[last, next]| next.start <= last.end)
    };
    legs.iter_mut().for_each(|leg| leg.found.retain(is_in_gait));
}

/// The strides of both legs, by their start. There are none without a sensor on a foot or a shank, or from a
/// method whose positions are forward kinematics.
///
/// # Errors
/// If the result's segments do not form a body.
pub fn strides(result: &Reconstruction) -> Result<Vec<Stride>, Error> {
    let body = result.body()?;
    let mut strides: Vec<Stride> =
        legs(&body, result).into_iter().flat_map(|leg| leg.found).map(|found| found.stride).collect();
    strides.sort_by(|left, right| left.start.total_cmp(&right.start));
    Ok(strides)
}

/// Gives the summary its gait. A foot or shank that has no joint gets its mounting from the way that it walks.
pub(crate) fn summarize(body: &Body, result: &mut Reconstruction) {
    let (mut strides, mut mountings) = (Vec::new(), Vec::<(usize, UnitQuaternion<f64>)>::new());
    for LegGait { leg, found, .. } in legs(body, result) {
        let directions = found
            .iter()
            .filter(|found| !found.stride.is_turn() && found.stride.length > SHORTEST)
            .flat_map(|found| {
                let to_sensor = leg.rotation(found.flats[0]).inverse();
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
    result.summary.set_gait(&strides);
    if !strides.is_empty() && body.feet().next().is_none() && result.summary.camera.is_none() {
        let message = "No sensor is on a foot, so no contact holds the travel. A stride's length and speed take the ankle as still in mid-stance, and the segments' positions do not follow them.";
        result.summary.add_findings([Finding::new(Code::Unobserved, message)]);
    }
}

/// The lowest segment of a leg that can show its strides.
fn lowest(body: &Body, side: Side) -> Option<usize> {
    [Part::Foot, Part::Shank]
        .into_iter()
        .filter_map(|part| body.find(part, side))
        .find(|segment| body.has_sensor(*segment))
}
