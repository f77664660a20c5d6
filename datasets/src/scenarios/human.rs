//! What the simulated people do.

use kinegraph_models::simulator::{CameraRig, Simulator, Waves};
use kinegraph_models::{Anatomy, Part, Side};
use nalgebra::{Isometry3, UnitQuaternion, Vector3};

use super::gait::{Gait, activity, zxy};
use super::gait_style::{Flights, Style};
use super::person::Person;

/// One number for each of a joint's angles about Z, X and Y, in rad, on the right side.
type Angles = Vector3<f64>;
/// Each joint's turn away from the N-pose, by time.
type Gestures = Box<dyn Fn(Anatomy, f64) -> UnitQuaternion<f64> + Send + Sync>;

/// What one person does with one joint.
struct Manner {
    /// While standing still.
    standing: Angles,
    /// The mean in motion, from there, and the RMS about it.
    middle: Angles,
    spread: Angles,
    waves: Waves,
}

impl Manner {
    /// Stands at zero, as the papers' simulations do.
    fn ideal(seed: u64, part: Part, vigour: f64) -> Self {
        let [middle, spread] = match part {
            Part::UpperArm => [[0.4, -0.45, 0.2], [0.45, 0.22, 0.3]],
            Part::Forearm => [[1.1, 0.0, -0.2], [0.42, 0.0, 0.45]],
            Part::Hand => [[0.0; 3], [0.15, 0.3, 0.0]],
            Part::Head => [[0.0; 3], [0.15, 0.1, 0.3]],
            _ => [[0.0; 3], [0.07, 0.06, 0.08]],
        }
        .map(Angles::from);
        Self { standing: Angles::zeros(), middle, spread: spread * vigour, waves: Waves::new(seed, 0.1..0.9) }
    }

    /// An arm hangs a little out and turned in, with the elbow slightly bent, and no two people's alike.
    fn natural(seed: u64, part: Part) -> Self {
        let [usual, personal] = match part {
            Part::UpperArm => [[0.0, -0.17, 0.45], [0.05, 0.04, 0.15]],
            Part::Forearm => [[0.26, -0.14, 0.2], [0.08, 0.06, 0.2]],
            Part::Hand => [[0.0; 3], [0.08, 0.08, 0.0]],
            _ => [[0.0; 3], [0.02; 3]],
        }
        .map(Angles::from);
        let ideal = Self::ideal(seed, part, 1.0);
        let standing = usual + ideal.waves.at(-100.0).component_mul(&personal);
        Self { standing, middle: ideal.middle - Angles::x() * usual.x, ..ideal }
    }

    fn at(&self, time: f64) -> Angles {
        self.standing + (self.middle + self.waves.at(time).component_mul(&self.spread)) * activity(time)
    }
}

/// Random motion of the upper body, after standing still. `adjust` may change each joint's angles.
fn in_manner(
    seed: u64,
    manner: impl Fn(u64, Part) -> Manner,
    adjust: fn(Part, Angles) -> Angles,
) -> Gestures {
    let manners: Vec<_> = (0..)
        .zip(Anatomy::all())
        .map(|(index, segment)| (segment, manner(!seed ^ (index << 32), segment.part)))
        .collect();
    Box::new(move |segment, time| {
        let manner = manners.iter().find(|(other, _)| *other == segment);
        let angles = manner.map_or_else(Angles::zeros, |(_, manner)| adjust(segment.part, manner.at(time)));
        zxy(angles[0], angles[1] * segment.side.sign(), angles[2] * segment.side.sign())
    })
}

/// That of an ideal person, scaled by `vigour`.
pub(super) fn ideal_gestures(seed: u64, vigour: f64) -> Gestures {
    in_manner(seed, |seed, part| Manner::ideal(seed, part, vigour), as_usual)
}

fn gestures(seed: u64, adjust: fn(Part, Angles) -> Angles) -> Gestures {
    in_manner(seed, Manner::natural, adjust)
}

fn as_usual(_: Part, angles: Angles) -> Angles {
    angles
}

pub(super) fn stroll(seed: u64) -> Gait {
    Gait {
        speed: 1.1,
        cadence: 0.9,
        curvature: 1.0 / 3.0,
        heading: 2.4 * (seed % 1000) as f64,
        style: Style::FLAT,
    }
}

fn right_arm(seed: u64) -> Person {
    Person::new(seed, |segment| {
        segment.side != Side::Left && matches!(segment.part, Part::Thorax | Part::UpperArm | Part::Forearm)
    })
}

/// A trunk that sways by `vigour` times 6 cm and 14°, RMS per axis.
fn sway(seed: u64, vigour: f64) -> impl Fn(f64) -> Isometry3<f64> {
    let standing = stroll(seed).pelvis(0.0);
    let (shift, turn) = (Waves::new(seed, 0.2..1.0), Waves::new(seed.wrapping_add(1), 0.1..0.7));
    move |time| {
        let vigour = vigour * activity(time);
        standing * Isometry3::new(shift.at(time) * 0.06 * vigour, turn.at(time) * 0.25 * vigour)
    }
}

pub(super) fn arm(seed: u64) -> Simulator {
    right_arm(seed).moving(sway(seed, 1.0), gestures(seed, as_usual), None)
}

pub(super) fn reach(seed: u64) -> Simulator {
    right_arm(seed).with_loose_girdle().moving(sway(seed, 0.05), gestures(seed, as_usual), None)
}

/// The elbow hangs 30° more bent than the usual 15°, and never gets straighter than that.
pub(super) fn contracture(seed: u64) -> Simulator {
    let stiff = |part, angles: Angles| match part {
        Part::Forearm => Angles::new(0.75 + 0.45 * angles.x.powi(2), angles.y, angles.z),
        _ => angles,
    };
    right_arm(seed).with_loose_girdle().moving(sway(seed, 0.5), gestures(seed, stiff), None)
}

/// The elbow keeps going 20° past straight, and so past the end of its usual range.
pub(super) fn gymnast(seed: u64) -> Simulator {
    const FURTHEST: f64 = -20.0_f64.to_radians();
    let supple = |part, angles: Angles| match part {
        Part::Forearm => {
            Angles::new(FURTHEST + 1.2 * (1.0 - (3.0 * (angles.x - 0.6)).cos()), angles.y, angles.z)
        }
        _ => angles,
    };
    right_arm(seed).with_loose_girdle().moving(sway(seed, 0.5), gestures(seed, supple), None)
}

fn walking(seed: u64, gait: Gait, worn: impl Fn(Anatomy) -> bool) -> Simulator {
    Person::new(seed, worn).moving(move |time| gait.pelvis(time), gestures(seed, as_usual), Some(gait))
}

/// Pelvis and legs with a satellite receiver, on a circle of 200 m across.
pub(super) fn outdoors(seed: u64) -> Simulator {
    legs(seed, Gait { curvature: 0.01, ..stroll(seed) }).camera(CameraRig::satellite_receiver("pelvis"))
}

fn legs(seed: u64, gait: Gait) -> Simulator {
    walking(seed, gait, |segment| {
        matches!(segment.part, Part::Pelvis | Part::Thigh | Part::Shank | Part::Foot)
    })
}

pub(super) fn walk(seed: u64) -> Simulator {
    legs(seed, stroll(seed))
}

/// Pelvis and legs on a straight path, at a speed in m/s and a cadence in strides per second.
fn straight(seed: u64, speed: f64, cadence: f64, style: Style) -> Simulator {
    legs(seed, Gait { speed, cadence, curvature: 0.0, style, ..stroll(seed) })
}

pub(super) fn run(seed: u64) -> Simulator {
    straight(seed, 3.0, 1.4, Style::RUN)
}

pub(super) fn stairs(seed: u64) -> Simulator {
    let flights = Flights { rise: 0.175, grade: 0.0 };
    straight(
        seed,
        0.48,
        0.8,
        Style { flights, heel_strike: 0.0, push_off: 0.6, lift: 0.2, crouch: 0.13, ..Style::HEEL_TO_TOE },
    )
}

pub(super) fn ramp(seed: u64) -> Simulator {
    const GRADE: f64 = 3.0_f64.to_radians();
    let Gait { speed, cadence, .. } = stroll(seed);
    let flights = Flights { rise: GRADE.tan() * 0.5 * speed / cadence, grade: GRADE };
    straight(seed, speed, cadence, Style { flights, crouch: 0.02, ..Style::HEEL_TO_TOE })
}

pub(super) fn toe_walk(seed: u64) -> Simulator {
    straight(seed, 0.9, 0.9, Style::TOE_WALK)
}

pub(super) fn shuffle(seed: u64) -> Simulator {
    straight(seed, 0.3, 1.0, Style::SHUFFLE)
}

pub(super) fn full_body(seed: u64) -> Simulator {
    walking(seed, stroll(seed), |segment| segment.part != Part::Lumbar)
}
