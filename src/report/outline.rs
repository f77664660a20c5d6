//! The solids that a body is drawn with. They are an adult's, stretched between the joints that were found.

use kinegraph_models::biomechanics::Skeleton;
use kinegraph_models::{Part, Side};
use nalgebra::{Isometry3, Point3, UnitQuaternion, Vector3};
use serde::Serialize;

use crate::outcome::side_word;

/// A pose is sent as three points: its origin, and those this far along its x and y axes, in m.
const ARM: f64 = 0.25;
/// A trunk that no joint ends is drawn this long, in m.
const TRUNK: f64 = 0.36;
const WAIST: f64 = 0.12;

/// A cross-section: the share of the way along its solid, and its half depth and half width in m.
type Ring = [f64; 3];

const PLAIN: &[Ring] = &[[0.0, 0.012, 0.022], [1.0, 0.012, 0.022]];
const NOSE: &[Ring] = &[[0.0, 0.025, 0.018], [1.0, 0.008, 0.008]];

fn rings(part: Part) -> &'static [Ring] {
    match part {
        Part::Pelvis => &[[0.0, 0.06, 0.11], [0.35, 0.1, 0.16], [1.0, 0.085, 0.135]],
        Part::Lumbar => &[[0.0, 0.085, 0.135], [1.0, 0.085, 0.13]],
        Part::Thorax => &[[0.0, 0.085, 0.125], [0.7, 0.1, 0.155], [0.92, 0.07, 0.15], [1.0, 0.045, 0.05]],
        Part::Head => &[
            [0.0, 0.045, 0.045],
            [0.22, 0.05, 0.048],
            [0.38, 0.085, 0.066],
            [0.75, 0.095, 0.075],
            [1.0, 0.045, 0.035],
        ],
        Part::UpperArm => &[[-0.08, 0.025, 0.025], [0.1, 0.05, 0.045], [1.0, 0.036, 0.036]],
        Part::Forearm => &[[0.0, 0.034, 0.038], [0.25, 0.035, 0.043], [1.0, 0.018, 0.028]],
        Part::Hand => &[[0.0, 0.016, 0.028], [0.5, 0.014, 0.045], [1.2, 0.007, 0.03]],
        Part::Thigh => &[[0.0, 0.078, 0.072], [0.3, 0.08, 0.072], [1.0, 0.052, 0.05]],
        Part::Shank => &[[0.0, 0.05, 0.048], [0.3, 0.058, 0.052], [1.0, 0.033, 0.03]],
        Part::Foot => &[[0.0, 0.022, 0.025], [0.25, 0.038, 0.036], [0.75, 0.02, 0.048], [1.0, 0.01, 0.03]],
        _ => &[[0.0, 0.035, 0.035], [1.0, 0.035, 0.035]],
    }
}

/// A tube through some rings, in the frame of its segment.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Solid {
    segment: usize,
    side: &'static str,
    from: Vector3<f32>,
    to: Vector3<f32>,
    /// The direction of its depth. That face is drawn lighter, which shows how it is turned.
    front: Vector3<f32>,
    rings: &'static [Ring],
}

impl Solid {
    fn new(
        segment: usize,
        [from, to]: [Vector3<f64>; 2],
        front: Vector3<f64>,
        rings: &'static [Ring],
    ) -> Self {
        let [from, to, front] =
            [from, to, front].map(|vector| vector.map(|part| ((part * 1e3).round() / 1e3) as f32));
        Self { segment, side: "", from, to, front, rings }
    }
}

/// Those of a segment whose axes are its sensor's: a flat bar to each of its joints and to its tip.
fn plain_solids(skeleton: &Skeleton, segment: usize) -> Vec<Solid> {
    let body = &skeleton.body;
    let mut ends: Vec<Vector3<f64>> =
        body.children(segment).map(|child| skeleton.offsets[child]).chain(skeleton.tips[segment]).collect();
    if let ([end], None) = (&ends[..], body.parent(segment)) {
        ends.push(-end);
    }
    let bar = |end: Vector3<f64>| {
        Solid::new(segment, [Vector3::zeros(), end], Vector3::ith(end.iamin(), 1.0), PLAIN)
    };
    ends.into_iter().map(bar).collect()
}

/// The ends of a part of the trunk, which lie on the midline between its hips or shoulders.
fn trunk_ends(skeleton: &Skeleton, segment: usize, part: Part) -> [Vector3<f64>; 2] {
    let body = &skeleton.body;
    let joints = |is_wanted: &dyn Fn(Side) -> bool| -> Vec<(Side, Vector3<f64>)> {
        let children = body
            .children(segment)
            .filter_map(|child| Some((body.anatomy(child)?.side, skeleton.offsets[child])));
        children.filter(|(side, _)| is_wanted(*side)).collect()
    };
    let half_width = if part == Part::Pelvis { 0.085 } else { 0.17 };
    let between_limbs = match joints(&|side| side != Side::Middle)[..] {
        [(side, joint)] => Some(joint - Vector3::z() * side.sign() * half_width),
        [(_, first), (_, second), ..] => Some(first.lerp(&second, 0.5)),
        [] => None,
    };
    let spine = joints(&|side| side == Side::Middle).first().map(|(_, joint)| *joint);
    let up = Vector3::y();
    if part == Part::Pelvis {
        let hips = between_limbs.unwrap_or_default();
        return [hips - up * 0.06, spine.unwrap_or(hips + up * WAIST)];
    }
    let length = if part == Part::Thorax { TRUNK } else { WAIST };
    let top = spine.or(between_limbs.map(|shoulders| shoulders + up * 0.06));
    match (body.parent(segment), top) {
        (Some(_), _) => [Vector3::zeros(), top.unwrap_or(up * length)],
        (None, Some(top)) => [top - up * length, top],
        (None, None) => [up * -0.5 * length, up * 0.5 * length],
    }
}

fn human_solids(skeleton: &Skeleton, segment: usize, part: Part) -> Vec<Solid> {
    let solid = |ends, front| Solid::new(segment, ends, front, rings(part));
    let next = skeleton.body.children(segment).next().map(|child| skeleton.offsets[child]);
    let along = [Vector3::zeros(), next.or(skeleton.tips[segment]).unwrap_or_default()];
    match part {
        Part::Pelvis | Part::Lumbar | Part::Thorax => {
            vec![solid(trunk_ends(skeleton, segment, part), Vector3::x())]
        }
        Part::Foot => {
            vec![solid([Vector3::new(-0.06, -0.028, 0.0), Vector3::new(0.19, -0.058, 0.0)], Vector3::y())]
        }
        Part::Head => {
            let nose = [Vector3::new(0.09, 0.14, 0.0), Vector3::new(0.135, 0.125, 0.0)];
            vec![
                solid([Vector3::zeros(), Vector3::new(0.03, 0.26, 0.0)], Vector3::x()),
                Solid::new(segment, nose, Vector3::y(), NOSE),
            ]
        }
        _ => vec![solid(along, Vector3::x())],
    }
}

pub(crate) fn solids(skeleton: &Skeleton) -> Vec<Solid> {
    let of_segment = |segment: usize| {
        let anatomy = skeleton.body.anatomy(segment);
        let has_axes = skeleton.frames[segment].rotation != UnitQuaternion::identity()
            || !skeleton.body.has_sensor(segment);
        let solids = match anatomy.filter(|_| has_axes) {
            Some(anatomy) => human_solids(skeleton, segment, anatomy.part),
            None => plain_solids(skeleton, segment),
        };
        solids
            .into_iter()
            .map(move |solid| Solid { side: anatomy.map_or("", |anatomy| side_word(anatomy.side)), ..solid })
    };
    (0..skeleton.frames.len()).flat_map(of_segment).collect()
}

/// How many numbers a pose takes.
pub(crate) const POSE_NUMBERS: usize = 9;

/// The three points of each world_from_segment, relative to the root's origin.
pub(crate) fn pose_points(poses: &[Isometry3<f64>], root: usize) -> impl Iterator<Item = Vector3<f64>> {
    let points = [Point3::origin(), Point3::new(ARM, 0.0, 0.0), Point3::new(0.0, ARM, 0.0)];
    poses
        .iter()
        .flat_map(move |pose| points.map(|point| (pose * point).coords - poses[root].translation.vector))
}
