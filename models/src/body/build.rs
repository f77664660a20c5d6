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

/// What the joint centres of a human segment say about its frame.
pub(crate) fn landmarks(body: &Body, segment: usize) -> Vec<Landmark> {
    let Some(anatomy) = body.anatomy(segment).filter(|_| body.has_sensor(segment)) else { return Vec::new() };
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
    landmarks
}
