//! The joints of the OpenSim model of Rajagopal et al. (2016), and the coordinates that pose them.

use std::f64::consts::{PI, TAU};

use kinegraph_models::Body;
use kinegraph_models::biomechanics::zxy_angles;
use nalgebra::{UnitQuaternion, Vector3};

/// Within this of gimbal lock, the first and the last angle may trade places to fit their ranges, in rad.
const NEAR_LOCK: f64 = 20.0_f64.to_radians();
/// Of two ways to a pose, a radian of change since the last frame counts as this much of an error.
const STEADINESS: f64 = 0.01;

/// A coordinate's name, in which `*` stands for the side, and the range that the model clamps it to in degrees.
type Entry = Option<(&'static str, [f64; 2])>;

const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
const HALF_TURN: [f64; 2] = [-90.0, 90.0];

/// Proximal and distal segment, and the coordinate for each Z-X-Y angle.
#[rustfmt::skip]
const JOINTS: [(&str, &str, [Entry; 3]); 8] = [
    ("", "pelvis", [Some(("pelvis_tilt", FREE)), Some(("pelvis_list", FREE)), Some(("pelvis_rotation", HALF_TURN))]),
    ("pelvis", "thorax", [Some(("lumbar_extension", HALF_TURN)), Some(("lumbar_bending", HALF_TURN)), Some(("lumbar_rotation", HALF_TURN))]),
    ("pelvis", "thigh*", [Some(("hip_flexion*", [-30.0, 120.0])), Some(("hip_adduction*", [-50.0, 30.0])), Some(("hip_rotation*", [-40.0, 40.0]))]),
    ("thigh*", "shank*", [Some(("knee_angle*", [0.0, 120.0])), None, None]),
    ("shank*", "foot*", [Some(("ankle_angle*", [-40.0, 30.0])), None, None]),
    ("thorax", "upper_arm*", [Some(("arm_flex*", HALF_TURN)), Some(("arm_add*", [-120.0, 90.0])), Some(("arm_rot*", HALF_TURN))]),
    ("upper_arm*", "forearm*", [Some(("elbow_flex*", [0.0, 150.0])), None, Some(("pro_sup*", [0.0, 90.0]))]),
    ("forearm*", "hand*", [Some(("wrist_flex*", [-70.0, 70.0])), Some(("wrist_dev*", [-25.0, 35.0])), None]),
];

/// The pelvis's translations, with their ranges in m.
pub(super) const TRANSLATIONS: [(&str, [f64; 2]); 3] =
    [("pelvis_tx", [-5.0, 5.0]), ("pelvis_ty", [-1.0, 2.0]), ("pelvis_tz", [-3.0, 3.0])];

/// Where the model's pelvis has its joint with a segment, in m.
pub(super) fn on_the_pelvis(segment: &str) -> Option<Vector3<f64>> {
    match segment {
        "thigh_r" => Some(Vector3::new(-0.0563, -0.0785, 0.0773)),
        "thigh_l" => Some(Vector3::new(-0.0563, -0.0785, -0.0773)),
        "lumbar" | "thorax" => Some(Vector3::new(-0.1007, 0.0815, 0.0)),
        _ => None,
    }
}

pub(super) struct Coordinate {
    pub label: String,
    /// Which of the Z-X-Y angles it is, and with what sign.
    pub angle: usize,
    pub sign: f64,
    /// In degrees.
    pub range: [f64; 2],
}

impl Coordinate {
    /// Its angle in rad, as the model clamps it.
    fn clamped(&self, angle: f64) -> f64 {
        self.sign * (self.sign * angle).clamp(self.range[0].to_radians(), self.range[1].to_radians())
    }
}

pub(super) struct Joint {
    /// `None` for the ground.
    pub proximal: Option<usize>,
    pub distal: usize,
    pub coordinates: Vec<Coordinate>,
}

fn rotation([z, x, y]: [f64; 3]) -> UnitQuaternion<f64> {
    let about = |axis: Vector3<f64>, angle: f64| UnitQuaternion::from_scaled_axis(axis * angle);
    about(Vector3::z(), z) * about(Vector3::x(), x) * about(Vector3::y(), y)
}

/// The angles that come nearest to a rotation, with the first one given.
fn with_first(z: f64, wanted: &UnitQuaternion<f64>) -> [f64; 3] {
    let rest = (rotation([z, 0.0, 0.0]).inverse() * wanted).to_rotation_matrix().into_inner();
    [z, rest.m32.atan2(rest.m22), rest.m13.atan2(rest.m11)]
}

impl Joint {
    /// Those that a body has both segments of.
    pub fn all(body: &Body) -> Vec<Self> {
        let on_side = |(proximal, distal, entries): (&str, &str, [Entry; 3]), side: &str| {
            let find = |name: &str| body.index(&name.replace('*', side));
            // A scapula moves nearly as the thorax does, and may stand in for it.
            let above = find(proximal).or_else(|| find("scapula*").filter(|_| proximal == "thorax"));
            let coordinate = |(angle, entry): (usize, Entry)| {
                let (label, range) = entry?;
                let is_flipped = label == "knee_angle*" || (angle > 0 && side == "_l");
                Some(Coordinate {
                    label: label.replace('*', side),
                    angle,
                    sign: if is_flipped { -1.0 } else { 1.0 },
                    range,
                })
            };
            Some(Self {
                proximal: above,
                distal: find(distal).filter(|_| above.is_some() || proximal.is_empty())?,
                coordinates: entries.into_iter().enumerate().filter_map(coordinate).collect(),
            })
        };
        let sides = |distal: &str| if distal.ends_with('*') { &["_r", "_l"][..] } else { &[""] };
        JOINTS
            .into_iter()
            .flat_map(|joint| sides(joint.1).iter().filter_map(move |side| on_side(joint, side)))
            .collect()
    }

    /// How far the model's pose is from the wanted one, once it has clamped these angles, in rad.
    fn error(&self, mut angles: [f64; 3], wanted: &UnitQuaternion<f64>) -> f64 {
        self.coordinates
            .iter()
            .for_each(|coordinate| angles[coordinate.angle] = coordinate.clamped(angles[coordinate.angle]));
        rotation(angles).angle_to(wanted)
    }

    /// The Z-X-Y angles of a rotation that best fit the model's ranges, and then the `last` ones.
    pub fn angles(&self, wanted: &UnitQuaternion<f64>, last: [f64; 3]) -> [f64; 3] {
        let usual = zxy_angles(wanted);
        let is_free = self.proximal.is_none();
        let near = |angles: [f64; 3]| -> [f64; 3] {
            let centre = |index: usize| if is_free { last[index] } else { 0.0 };
            std::array::from_fn(|index| angles[index] + TAU * ((centre(index) - angles[index]) / TAU).round())
        };
        let mut ways = vec![near(usual)];
        if self.coordinates.len() == 3 {
            ways.push(near([usual[0] + PI, PI - usual[1], usual[2] + PI]));
            if usual[1].cos() < NEAR_LOCK.sin() && !is_free {
                let firsts = (-90..=90).map(|degrees| f64::from(degrees).to_radians());
                ways.extend(firsts.map(|first| with_first(first, wanted)));
            }
        }
        let cost = |angles: &[f64; 3]| {
            // A person who turns round is written as they turned, not as the model would clamp them least.
            let error = if is_free { 0.0 } else { self.error(*angles, wanted) };
            error + STEADINESS * (Vector3::from(*angles) - Vector3::from(last)).norm()
        };
        ways.into_iter().min_by(|left, right| cost(left).total_cmp(&cost(right))).unwrap_or(usual)
    }
}
