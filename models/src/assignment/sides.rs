//! Left and right. Knees and elbows bend one way only, so the axis of their mean flexion points to the right.
//! A hip or a shoulder then lies to the right of the trunk's sensor, or to its left.

use nalgebra::Vector3;

use super::build::{Usual, usual};
use super::evidence::{Evidence, unit};
use super::hypothesis::Hypothesis;
use crate::body::{Anatomy, Part, Side};

/// How far a hip's and a shoulder's centre lie from the midline, in m. The spread is that of a sensor's place,
/// and of an axis that is turned with its limb.
const HIP: Usual = usual(0.085, 0.055);
const SHOULDER: Usual = usual(0.16, 0.11);
/// The error of a mean flexion, in rad, from centres that are some cm off. Where the lower segment has one
/// centre alone, its sensor stands in for the other, though it lies on the skin.
const BETWEEN_CENTRES: f64 = 0.1;
const FROM_A_SENSOR: f64 = 0.25;
/// The least probability that the axis points the wrong way, however plain the flexion.
const DOUBT: f64 = 0.002;

struct Limb {
    parts: [Part; 3],
    /// Of its first joint.
    offset: Usual,
}

const LIMBS: [Limb; 2] = [
    Limb { parts: [Part::Thigh, Part::Shank, Part::Foot], offset: HIP },
    Limb { parts: [Part::UpperArm, Part::Forearm, Part::Hand], offset: SHOULDER },
];

/// The axis of a limb's middle joint, to the right, in the frame of its upper sensor. Its length is the mean
/// flexion over the error of that.
fn flexion_axis(
    evidence: &Evidence,
    hypothesis: &Hypothesis,
    limb: &Limb,
    side: Side,
) -> Option<Vector3<f64>> {
    let [upper, lower, end] = limb.parts.map(|part| hypothesis.sensor_on(Anatomy { part, side }));
    let (upper, lower) = (upper?, lower?);
    let middle = evidence.pair(upper, lower);
    let first = evidence.pair(hypothesis.parent_of(upper)?, upper);
    let last = end.map(|end| evidence.pair(lower, end).in_parent.vector);
    let up_the_upper = unit(first.in_child.vector - middle.in_parent.vector);
    let up_the_lower = middle.parent_from_child * unit(middle.in_child.vector - last.unwrap_or_default());
    let error = if last.is_some() { BETWEEN_CENTRES } else { FROM_A_SENSOR };
    Some(up_the_upper.cross(&up_the_lower) * (limb.parts[1].flexion_sign() / error))
}

/// A vector in the frame of a sensor, as the first sensor of its tree sees it on average, and that sensor.
fn in_root(
    evidence: &Evidence,
    hypothesis: &Hypothesis,
    sensor: usize,
    vector: Vector3<f64>,
) -> (usize, Vector3<f64>) {
    match hypothesis.parent_of(sensor) {
        Some(parent) => {
            in_root(evidence, hypothesis, parent, evidence.pair(parent, sensor).parent_from_child * vector)
        }
        None => (sensor, vector),
    }
}

/// What one limb shows, in the frame of its tree's first sensor.
struct LimbEvidence {
    root: usize,
    axis: Vector3<f64>,
    /// From the trunk's sensor to the limb's first joint, mirrored for a left limb, in m.
    outwards: Vector3<f64>,
    offset: Usual,
}

fn limb_evidence(
    evidence: &Evidence,
    hypothesis: &Hypothesis,
    limb: &Limb,
    side: Side,
) -> Option<LimbEvidence> {
    let upper = hypothesis.sensor_on(Anatomy { part: limb.parts[0], side })?;
    let axis = flexion_axis(evidence, hypothesis, limb, side).unwrap_or_default();
    let (root, axis) = in_root(evidence, hypothesis, upper, axis);
    let parent = hypothesis.parent_of(upper)?;
    let mut lever = evidence.pair(parent, upper).in_parent.vector;
    let mut trunk = parent;
    if hypothesis.segment_of(parent)?.part == Part::Scapula {
        trunk = hypothesis.parent_of(parent)?;
        let girdle = evidence.pair(trunk, parent);
        lever = girdle.in_parent.vector + girdle.parent_from_child * (lever - girdle.in_child.vector);
    }
    let outwards = in_root(evidence, hypothesis, trunk, lever * side.sign()).1;
    Some(LimbEvidence { root, axis, outwards, offset: limb.offset })
}

/// That the limbs of one tree lie on their sides, against their lying on either.
fn cost_of_tree(evidence: &Evidence, limbs: &[LimbEvidence]) -> f64 {
    let up = evidence.up(limbs[0].root);
    let axes: Vector3<f64> = limbs.iter().map(|limb| limb.axis).sum();
    let right = (axes - up * up.dot(&axes)) / (limbs.len() as f64).sqrt();
    // The logistic function that is closest to the normal distribution's integral.
    let is_reversed = (1.0 + (1.7 * right.norm()).exp()).recip().max(DOUBT);
    let ratio = |direction: Vector3<f64>| {
        let of_limb = |limb: &LimbEvidence| {
            let [own, other] =
                [1.0, -1.0].map(|sign| limb.offset.density(sign * limb.outwards.dot(&direction), 0.0));
            2.0 * own / (own + other).max(f64::MIN_POSITIVE)
        };
        limbs.iter().map(of_limb).product::<f64>()
    };
    let likelihood = (1.0 - is_reversed) * ratio(unit(right)) + is_reversed * ratio(-unit(right));
    -likelihood.max(f64::MIN_POSITIVE).ln()
}

/// That each limb lies on the side that a hypothesis gives it, in nats.
pub(super) fn cost(evidence: &Evidence, hypothesis: &Hypothesis) -> f64 {
    let sides = LIMBS.iter().flat_map(|limb| [Side::Right, Side::Left].map(|side| (limb, side)));
    let limbs: Vec<LimbEvidence> =
        sides.filter_map(|(limb, side)| limb_evidence(evidence, hypothesis, limb, side)).collect();
    limbs.chunk_by(|left, right| left.root == right.root).map(|tree| cost_of_tree(evidence, tree)).sum()
}
