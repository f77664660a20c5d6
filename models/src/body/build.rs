//! Where an adult's joint centres lie within a segment, as seen from a sensor anywhere on it.
//!
//! The sizes are round figures for the limbs of Rajagopal et al. (2016). Their deviations cover the
//! places where sensors are worn, and that skin moves the centres found by a centimetre or two.

use nalgebra::Vector3;

use crate::body::{Anatomy, Body, Part, Side};

/// A vector in a segment's frame, with a standard deviation along each axis, in m.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Expected {
    pub mean: Vector3<f64>,
    pub deviations: Vector3<f64>,
}

fn expected(mean: [f64; 3], deviations: [f64; 3]) -> Expected {
    Expected { mean: mean.into(), deviations: deviations.into() }
}

/// From a joint centre, or else from the sensor, to a joint centre. Joints are known by their child.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Landmark {
    pub from: Option<usize>,
    pub to: usize,
    pub expected: Expected,
}

impl Part {
    /// How far a sensor on a limb is from the bone's axis, in m.
    fn radius(self) -> f64 {
        match self {
            Self::Thigh => 0.08,
            Self::UpperArm | Self::Shank => 0.05,
            _ => 0.03,
        }
    }
}

/// From a segment's sensor to the joint that it hangs from.
pub(crate) fn to_own_joint(Anatomy { part, side }: Anatomy) -> Option<Expected> {
    match (part, part.usual_length()) {
        (_, Some(length)) => Some(along_limb(part, 0.5 * length)),
        (Part::Hand, _) => Some(expected([0.0, 0.06, 0.0], [0.025, 0.03, 0.025])),
        (Part::Foot, _) => Some(expected([-0.05, 0.01, 0.0], [0.08, 0.05, 0.05])),
        (Part::Head, _) => Some(expected([0.0, -0.14, 0.0], [0.1, 0.08, 0.08])),
        (Part::Scapula, _) => Some(expected([0.0, 0.0, -0.1 * side.sign()], [0.1, 0.1, 0.1])),
        _ => None,
    }
}

/// From a segment's sensor to the joint with one of its children.
pub(crate) fn to_child_joint(part: Part, child: Anatomy) -> Option<Expected> {
    match (part.usual_length(), part, child.part) {
        (Some(length), ..) => Some(along_limb(part, -0.5 * length)),
        // The sensor may be on the chest or on the back.
        (_, Part::Thorax, Part::UpperArm) => {
            Some(expected([0.0, 0.05, 0.17 * child.side.sign()], [0.5, 0.1, 0.03]))
        }
        (_, Part::Pelvis, Part::Thigh) => {
            Some(expected([0.05, -0.08, 0.09 * child.side.sign()], [0.12, 0.08, 0.08]))
        }
        _ => None,
    }
}

fn along_limb(part: Part, reach: f64) -> Expected {
    expected([0.0, reach, 0.0], [part.radius(), 0.6 * reach.abs(), part.radius()])
}

/// From a limb's lower joint to its upper one: the long axis, to about 5°. Its length is loose here.
fn long_axis(length: f64) -> Expected {
    let across = length * 5.0_f64.to_radians();
    expected([0.0, length, 0.0], [across, 0.5 * length, across])
}

/// From a girdle's left joint to its right one.
fn girdle(child: Part) -> Option<Expected> {
    let width = match child {
        Part::Thigh => 0.18,
        Part::UpperArm => 0.34,
        _ => return None,
    };
    Some(expected([0.0, 0.0, width], [0.025, 0.025, 0.5 * width]))
}

/// From the joint that a segment hangs from to that of the segment next below it, on the right side, in m. A
/// pelvis counts from between the hips.
fn step_to(child: Part) -> Vector3<f64> {
    let along = |limb: Part| [0.0, -limb.usual_length().unwrap_or_default(), 0.0];
    Vector3::from(match child {
        Part::Pelvis => [0.0; 3],
        Part::Lumbar => [-0.03, 0.09, 0.0],
        Part::Thorax => [0.0, 0.15, 0.0],
        Part::Head => [0.0, 0.28, 0.0],
        Part::Scapula => [0.0, 0.22, 0.03],
        Part::UpperArm => [0.0, 0.0, 0.14],
        Part::Thigh => [0.0, 0.0, 0.09],
        Part::Forearm => along(Part::UpperArm),
        Part::Hand => along(Part::Forearm),
        Part::Shank => along(Part::Thigh),
        Part::Foot => along(Part::Shank),
    })
}

/// From a segment's origin to one of its human joints, which is known by its child. The origin is at the joint that
/// it hangs from. A limb's bone is its long axis, and a trunk's joints may be anywhere near their usual places.
fn from_origin(body: &Body, segment: usize, joint: usize) -> Option<Expected> {
    /// Of a limb's length as a share, which covers most adults; across a limb, and in the trunk, in m.
    const STATURE: f64 = 0.07;
    const ACROSS: f64 = 1e-3;
    const IN_TRUNK: f64 = 0.035;

    let (own, child) = (body.anatomy(segment)?, body.jointed_anatomy(joint)?);
    if joint == segment {
        return Some(expected([0.0; 3], [ACROSS; 3]));
    }
    let between = child.ancestors().take_while(|ancestor| *ancestor != own);
    let mut mean: Vector3<f64> = between.chain([child]).map(|step| step_to(step.part)).sum();
    mean.z *= child.side.sign();
    let given = body.segments()[segment].length.filter(|_| body.parent(segment).is_some());
    let deviations = match own.part.usual_length() {
        Some(length) => Vector3::new(ACROSS, STATURE * length, ACROSS),
        None => Vector3::repeat(IN_TRUNK),
    };
    Some(Expected { mean: given.map_or(mean, |length| mean.normalize() * length), deviations })
}

/// From a sensor on a human segment to that segment's origin, where no joint shows more.
fn to_origin(anatomy: Anatomy) -> Expected {
    to_own_joint(anatomy).unwrap_or_else(|| match anatomy.part {
        Part::Thorax => expected([0.0, -0.17, 0.0], [0.12, 0.1, 0.08]),
        _ => expected([0.05, -0.08, 0.0], [0.12, 0.08, 0.08]),
    })
}

/// From a segment's sensor, or from the origin of a latent one, to one of its human joints, in the segment's frame.
pub(crate) fn to_joint(body: &Body, segment: usize, joint: usize) -> Option<Expected> {
    let within = from_origin(body, segment, joint)?;
    if body.is_latent(segment) {
        return Some(within);
    }
    let Expected { mean, deviations } = to_origin(body.anatomy(segment)?);
    Some(Expected { mean: mean + within.mean, deviations })
}

/// Where the joints of a measured segment are that have no sensor on their other side. Motion shows little of those.
fn filled_in_landmarks(body: &Body, segment: usize, usual: &[Landmark]) -> Vec<Landmark> {
    let joints = || body.joints_of(segment).filter(|joint| body.jointed_anatomy(*joint).is_some());
    let from_sensor = |to: usize| {
        let is_new = !usual.iter().any(|other| other.from.is_none() && other.to == to);
        Some(Landmark { from: None, to, expected: to_joint(body, segment, to).filter(|_| is_new)? })
    };
    let is_trunk = body.anatomy(segment).is_some_and(|anatomy| anatomy.part.usual_length().is_none());
    let from_first = |to: usize| {
        let from = joints().next().filter(|from| is_trunk && *from != to)?;
        let [start, end] = [from, to].map(|joint| from_origin(body, segment, joint));
        let expected = Expected { mean: end?.mean - start?.mean, deviations: end?.deviations * 2.0 };
        (body.is_filled_in(from) || body.is_filled_in(to)).then_some(Landmark {
            from: Some(from),
            to,
            expected,
        })
    };
    let filled_in = joints().filter(|joint| body.is_filled_in(*joint));
    filled_in.filter_map(from_sensor).chain(joints().filter_map(from_first)).collect()
}

/// What the joint centres of a human segment say about its frame.
pub(crate) fn landmarks(body: &Body, segment: usize) -> Vec<Landmark> {
    let Some(anatomy) = body.anatomy(segment).filter(|_| !body.is_latent(segment)) else { return Vec::new() };
    let mut landmarks = Vec::new();
    let mut add = |from, to, expected: Option<Expected>| {
        landmarks.extend(expected.map(|expected| Landmark { from, to, expected }))
    };
    let is_jointed = body.jointed_anatomy(segment).is_some();
    add(None, segment, to_own_joint(anatomy).filter(|_| is_jointed));
    for (child, below) in
        body.children(segment).filter_map(|child| Some((child, body.jointed_anatomy(child)?)))
    {
        add(None, child, to_child_joint(anatomy.part, below));
        add(Some(child), segment, anatomy.part.usual_length().filter(|_| is_jointed).map(long_axis));
        let left = body
            .children(segment)
            .find(|other| body.anatomy(*other) == Some(Anatomy { side: Side::Left, ..below }));
        add(left, child, girdle(below.part).filter(|_| below.side == Side::Right && left.is_some()));
    }
    landmarks.extend(filled_in_landmarks(body, segment, &landmarks));
    landmarks
}
