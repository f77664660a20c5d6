//! A person of average build, with sensors strapped on at random.

use kinegraph_models::simulator::{Link, Posture, Simulator, Waves};
use kinegraph_models::{Anatomy, Body, Part, Segment, Side};
use nalgebra::{Isometry3, UnitQuaternion, Vector3};

use super::gait::{Gait, HALF_HIP_WIDTH, SHANK, THIGH, activity, zxy};

/// RMS per axis, in m.
const WOBBLE: f64 = 0.001;

/// A right segment's joint in its anatomical parent, and its sensor's place, in ISB axes and m.
fn proportions(part: Part) -> ([f64; 3], [f64; 3]) {
    match part {
        Part::Lumbar => ([-0.02, 0.1, 0.0], [-0.08, 0.08, 0.0]),
        Part::Thorax => ([0.0, 0.18, 0.0], [0.1, 0.15, 0.0]),
        Part::Head => ([0.0, 0.28, 0.0], [0.08, 0.12, 0.0]),
        Part::Scapula => ([0.02, 0.22, 0.03], [-0.05, 0.03, 0.09]),
        Part::UpperArm => ([0.0, 0.0, 0.15], [0.0, -0.17, 0.05]),
        Part::Forearm => ([0.0, -0.3, 0.0], [0.0, -0.18, 0.03]),
        Part::Hand => ([0.0, -0.26, 0.0], [0.0, -0.06, 0.02]),
        Part::Thigh => ([0.0, 0.0, HALF_HIP_WIDTH], [0.03, -0.22, 0.07]),
        Part::Shank => ([0.0, -THIGH, 0.0], [0.04, -0.18, 0.03]),
        Part::Foot => ([0.0, -SHANK, 0.0], [0.08, -0.03, 0.0]),
        _ => ([0.0; 3], [-0.11, 0.06, 0.0]),
    }
}

fn on_side([x, y, z]: [f64; 3], side: Side) -> Vector3<f64> {
    Vector3::new(x, y, z * side.sign())
}

/// A person of whom some segments carry sensors. The others move rigidly with their parents.
pub(super) struct Person {
    segments: Vec<Anatomy>,
    body: Body,
    links: Vec<Link>,
}

impl Person {
    pub fn new(seed: u64, worn: impl Fn(Anatomy) -> bool) -> Self {
        let segments: Vec<Anatomy> = Anatomy::all().filter(|segment| worn(*segment)).collect();
        let (mut named, mut links) = (Vec::new(), Vec::new());
        for (index, segment) in segments.iter().enumerate() {
            let bare = segment.ancestors().take_while(|ancestor| !worn(*ancestor));
            let origin =
                bare.chain([*segment]).map(|link| on_side(proportions(link.part).0, link.side)).sum();
            let chance = Waves::new(seed.wrapping_mul(64).wrapping_add(index as u64), 0.1..1.0);
            let place = on_side(proportions(segment.part).1, segment.side) + chance.at(0.0) * 0.01;
            let mut link = Link::new(origin, Isometry3::new(place, chance.at(100.0) * 1.5));
            // A shoe is firm.
            link.wobble = if segment.part == Part::Foot { 0.05 * WOBBLE } else { WOBBLE };
            links.push(link);
            named.push(match segment.ancestors().find(|ancestor| worn(*ancestor)) {
                Some(parent) => Segment::new(segment.name()).with_parent(parent.name()),
                None => Segment::new(segment.name()),
            });
        }
        Self { segments, body: Body::new(named).expect("the scenarios wear connected segments"), links }
    }

    /// Moves the root as `root` says, and each segment by `joint` away from the N-pose, unless
    /// `legs` places it.
    pub fn moving(
        self,
        root: impl Fn(f64) -> Isometry3<f64> + Send + Sync + 'static,
        joint: impl Fn(Anatomy, f64) -> UnitQuaternion<f64> + Send + Sync + 'static,
        legs: Option<Gait>,
    ) -> Simulator {
        let Self { segments, body, links } = self;
        let tree = body.clone();
        let motion = move |time: f64| {
            let root = root(time);
            let legs = legs.map(|gait| [Side::Right, Side::Left].map(|side| gait.leg(time, side, &root)));
            let mut rotations = vec![root.rotation; segments.len()];
            for (parent, child) in tree.joints() {
                let in_leg = [Part::Thigh, Part::Shank, Part::Foot]
                    .iter()
                    .position(|part| *part == segments[child].part);
                rotations[child] = match legs.zip(in_leg) {
                    Some((legs, index)) => legs[usize::from(segments[child].side == Side::Left)][index],
                    None => {
                        rotations[parent]
                            * segments[parent].in_posture(false).inverse()
                            * joint(segments[child], time)
                            * segments[child].in_posture(false)
                    }
                };
            }
            let mut posture = Posture::new(root.translation.vector, rotations);
            posture.activity = activity(time);
            posture
        };
        Simulator::new(body, links, motion)
    }
}

/// Random motion of the upper body within its natural range, scaled by `vigour`.
pub(super) fn gestures(seed: u64, vigour: f64) -> impl Fn(Anatomy, f64) -> UnitQuaternion<f64> {
    let waves: Vec<_> = (0..)
        .zip(Anatomy::all())
        .map(|(index, segment)| (segment, Waves::new(!seed ^ (index << 32), 0.1..0.9)))
        .collect();
    move |segment, time| {
        // Mean and RMS of the angles about Z, X and Y, in rad, on the right side.
        let (mean, spread) = match segment.part {
            Part::UpperArm => ([0.4, -0.45, 0.2], [0.45, 0.22, 0.3]),
            Part::Forearm => ([1.1, 0.0, -0.2], [0.42, 0.0, 0.45]),
            Part::Hand => ([0.0; 3], [0.15, 0.3, 0.0]),
            Part::Head => ([0.0; 3], [0.15, 0.1, 0.3]),
            _ => ([0.0; 3], [0.07, 0.06, 0.08]),
        };
        let wave = waves
            .iter()
            .find(|(other, _)| *other == segment)
            .map_or_else(Vector3::zeros, |(_, waves)| waves.at(time));
        let angles =
            (Vector3::from(mean) + wave.component_mul(&Vector3::from(spread)) * vigour) * activity(time);
        zxy(angles[0], angles[1] * segment.side.sign(), angles[2] * segment.side.sign())
    }
}

pub(super) fn stroll(seed: u64) -> Gait {
    Gait { speed: 1.1, cadence: 0.9, curvature: 1.0 / 3.0, heading: 2.4 * (seed % 1000) as f64 }
}

pub(super) fn arm(seed: u64) -> Simulator {
    let worn = |segment: Anatomy| {
        segment.side != Side::Left && matches!(segment.part, Part::Thorax | Part::UpperArm | Part::Forearm)
    };
    let (standing, shift, turn) =
        (stroll(seed).pelvis(0.0), Waves::new(seed, 0.2..1.0), Waves::new(seed.wrapping_add(1), 0.1..0.7));
    let sway = move |time: f64| {
        standing
            * Isometry3::new(shift.at(time) * 0.06 * activity(time), turn.at(time) * 0.25 * activity(time))
    };
    Person::new(seed, worn).moving(sway, gestures(seed, 1.0), None)
}

fn walking(seed: u64, worn: impl Fn(Anatomy) -> bool) -> Simulator {
    let gait = stroll(seed);
    Person::new(seed, worn).moving(move |time| gait.pelvis(time), gestures(seed, 1.0), Some(gait))
}

pub(super) fn walk(seed: u64) -> Simulator {
    walking(seed, |segment| matches!(segment.part, Part::Pelvis | Part::Thigh | Part::Shank | Part::Foot))
}

pub(super) fn full_body(seed: u64) -> Simulator {
    walking(seed, |segment| segment.part != Part::Lumbar)
}
