//! How a person with sensors is built, and how much likelier that makes what the motion shows.
//!
//! Each cost is a negative log-likelihood ratio, in nats: of a person's segment against any link of a rig. Lengths
//! are an adult's. Their spreads cover other statures, and where on its segment a sensor may be strapped.

use std::f64::consts::TAU;

use super::evidence::{Evidence, Lever, unit};
use crate::body::Part;

/// The share of people and placements that the usual values do not describe. It limits what one value can decide.
const UNUSUAL: f64 = 0.03;
/// The values of any link of a rig: a centre's height above its sensor and its distance, and a length, in m.
const ANY_HEIGHT: Usual = usual(0.0, 0.15);
const ANY_DISTANCE: Usual = usual(0.15, 0.11);
const ANY_LENGTH: Usual = usual(0.3, 0.15);
/// The same for its tilt, in rad.
const ANY_TILT: Usual = usual(0.5, 0.4);

/// A normal distribution.
#[derive(Clone, Copy)]
pub(super) struct Usual {
    pub mean: f64,
    pub spread: f64,
}

pub(super) const fn usual(mean: f64, spread: f64) -> Usual {
    Usual { mean, spread }
}

impl Usual {
    /// The density at a value that was measured with a variance.
    pub fn density(self, value: f64, variance: f64) -> f64 {
        let variance = variance + self.spread.powi(2);
        (-0.5 * (value - self.mean).powi(2) / variance).exp() / (TAU * variance).sqrt()
    }

    fn cost(self, value: f64, variance: f64, any: Self) -> f64 {
        let ratio = self.density(value, variance) / any.density(value, variance).max(f64::MIN_POSITIVE);
        -((1.0 - UNUSUAL) * ratio.min(UNUSUAL.recip()) + UNUSUAL).ln()
    }
}

/// Where a joint's centre lies from a sensor, in m.
struct UsualLever {
    /// Above the sensor, on average over the motion.
    height: Usual,
    distance: Usual,
}

const fn lever(height: Usual, distance: Usual) -> UsualLever {
    UsualLever { height, distance }
}

impl UsualLever {
    fn cost(&self, evidence: &Evidence, sensor: usize, lever: &Lever) -> f64 {
        let up = evidence.up(sensor);
        self.height.cost(lever.vector.dot(&up), lever.variance_along(&up), ANY_HEIGHT)
            + self.distance.cost(lever.vector.norm(), lever.variance_along(&unit(lever.vector)), ANY_DISTANCE)
    }
}

/// The joint that a part hangs from, as its parent's sensor and its own see it.
fn usual_joint(parent: Part, child: Part) -> [UsualLever; 2] {
    match (parent, child) {
        (_, Part::Thigh) => {
            [lever(usual(-0.10, 0.05), usual(0.18, 0.05)), lever(usual(0.19, 0.08), usual(0.22, 0.08))]
        }
        (_, Part::Shank) => {
            [lever(usual(-0.21, 0.08), usual(0.23, 0.08)), lever(usual(0.17, 0.08), usual(0.19, 0.08))]
        }
        (_, Part::Foot) => {
            [lever(usual(-0.22, 0.08), usual(0.24, 0.08)), lever(usual(0.0, 0.04), usual(0.10, 0.04))]
        }
        (_, Part::Lumbar | Part::Pelvis) => {
            [lever(usual(0.02, 0.06), usual(0.09, 0.05)), lever(usual(-0.06, 0.06), usual(0.10, 0.05))]
        }
        (_, Part::Thorax) => {
            [lever(usual(0.10, 0.07), usual(0.14, 0.07)), lever(usual(-0.18, 0.08), usual(0.21, 0.08))]
        }
        (_, Part::Head) => {
            [lever(usual(0.10, 0.07), usual(0.15, 0.07)), lever(usual(-0.10, 0.06), usual(0.13, 0.06))]
        }
        (_, Part::Scapula) => {
            [lever(usual(0.03, 0.06), usual(0.11, 0.06)), lever(usual(0.0, 0.06), usual(0.10, 0.06))]
        }
        (Part::Scapula, _) => {
            [lever(usual(-0.02, 0.05), usual(0.10, 0.05)), lever(usual(0.13, 0.07), usual(0.17, 0.06))]
        }
        (_, Part::UpperArm) => {
            [lever(usual(0.04, 0.08), usual(0.18, 0.06)), lever(usual(0.13, 0.07), usual(0.17, 0.06))]
        }
        (_, Part::Forearm) => {
            [lever(usual(-0.11, 0.07), usual(0.15, 0.05)), lever(usual(0.10, 0.12), usual(0.20, 0.06))]
        }
        (_, Part::Hand) => {
            [lever(usual(-0.03, 0.06), usual(0.07, 0.05)), lever(usual(0.02, 0.04), usual(0.06, 0.03))]
        }
    }
}

/// How far a part tilts from its mean direction, RMS, in rad.
fn usual_tilt(part: Part) -> Usual {
    match part {
        Part::Pelvis | Part::Lumbar => usual(0.1, 0.13),
        Part::Thorax | Part::Head | Part::Scapula => usual(0.12, 0.18),
        Part::Thigh => usual(0.33, 0.18),
        Part::Shank | Part::Foot => usual(0.45, 0.22),
        Part::UpperArm => usual(0.4, 0.35),
        Part::Forearm | Part::Hand => usual(0.65, 0.4),
    }
}

/// That a sensor tilts as much as it does, if it is on this part.
pub(super) fn tilt_cost(evidence: &Evidence, part: Part, sensor: usize) -> f64 {
    usual_tilt(part).cost(evidence.mean_ups[sensor].norm().min(1.0).acos(), 0.0, ANY_TILT)
}

/// That the centre between two sensors lies where it does, if they are on these parts.
pub(super) fn joint_cost(evidence: &Evidence, parts: [Part; 2], [parent, child]: [usize; 2]) -> f64 {
    let ([in_parent, in_child], pair) = (usual_joint(parts[0], parts[1]), evidence.pair(parent, child));
    in_parent.cost(evidence, parent, &pair.in_parent) + in_child.cost(evidence, child, &pair.in_child)
}

/// That the middle one of three sensors has its two joints as far apart as it does, if it is on this part.
pub(super) fn length_cost(evidence: &Evidence, part: Part, [above, own, below]: [usize; 3]) -> f64 {
    /// Of a limb's length: people's statures, and the error of two centres.
    const SPREAD: f64 = 0.13;
    let Some(length) = part.usual_length() else { return 0.0 };
    let (upper, lower) = (&evidence.pair(above, own).in_child, &evidence.pair(own, below).in_parent);
    let line = upper.vector - lower.vector;
    let variance = upper.variance_along(&unit(line)) + lower.variance_along(&unit(line));
    usual(length, SPREAD * length).cost(line.norm(), variance, ANY_LENGTH)
}
