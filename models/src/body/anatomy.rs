//! What the names of human segments mean.

use std::f64::consts::FRAC_PI_2;

use kinegraph_solvers::so3;
use nalgebra::{UnitQuaternion, Vector3};

use crate::body::JointKind;

/// A kind of human segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the names say it all")]
pub enum Part {
    Pelvis,
    Lumbar,
    Thorax,
    Head,
    Scapula,
    UpperArm,
    Forearm,
    Hand,
    Thigh,
    Shank,
    Foot,
}

/// The side of the body that a segment is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    /// On the midline: no suffix.
    Middle,
    /// `_r`.
    Right,
    /// `_l`.
    Left,
}

impl Side {
    /// The ending of names on this side.
    pub fn suffix(self) -> &'static str {
        match self {
            Self::Middle => "",
            Self::Right => "_r",
            Self::Left => "_l",
        }
    }

    /// −1 on the left, where motions mirror those on the right; else 1.
    pub fn sign(self) -> f64 {
        if self == Self::Left { -1.0 } else { 1.0 }
    }
}

const PARTS: [Part; 11] = {
    use Part::*;
    [Pelvis, Lumbar, Thorax, Head, Scapula, UpperArm, Forearm, Hand, Thigh, Shank, Foot]
};

/// A human segment, such as the right thigh.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Anatomy {
    /// The kind of segment.
    pub part: Part,
    /// Its side.
    pub side: Side,
}

impl Anatomy {
    /// How many human segments there are.
    pub(crate) const COUNT: usize = 18;

    /// Every human segment, parents first.
    pub fn all() -> impl Iterator<Item = Self> {
        PARTS.iter().flat_map(|part| part.sides().iter().map(|side| Self { part: *part, side: *side }))
    }

    /// The segment that a name such as `thigh_r` stands for.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::all().find(|segment| name.strip_suffix(segment.side.suffix()) == Some(segment.part.name()))
    }

    /// The name that switches this anatomy on.
    pub fn name(self) -> String {
        format!("{}{}", self.part.name(), self.side.suffix())
    }

    /// The segments between this one and the pelvis, nearest first.
    pub fn ancestors(self) -> impl Iterator<Item = Self> {
        let parent = |child: &Self| {
            let part = child.part.hangs_from()?;
            Some(Self { part, side: if part.sides().len() == 1 { Side::Middle } else { child.side } })
        };
        std::iter::successors(parent(&self), parent)
    }

    /// The index of the nearest of some segments that shares a joint with this one, towards the pelvis.
    pub fn parent_among(self, worn: &[Option<Self>]) -> Option<usize> {
        let mut jointed = self.ancestors().filter(|above| self.joint_with(*above).is_some());
        jointed.find_map(|above| worn.iter().position(|other| *other == Some(above)))
    }

    /// The segment's frame in the N-pose or the T-pose, relative to an upright frame.
    pub fn in_posture(self, is_t_pose: bool) -> UnitQuaternion<f64> {
        let quarter_turn = |axis: Vector3<f64>, applies: bool| {
            so3::exp(&(axis * (self.side.sign() * FRAC_PI_2 * f64::from(applies))))
        };
        let is_lower = matches!(self.part, Part::Forearm | Part::Hand);
        quarter_turn(-Vector3::x(), is_t_pose && (is_lower || self.part == Part::UpperArm))
            * quarter_turn(Vector3::y(), is_lower)
    }

    /// The name of the joint with its parent, such as `knee_r`, if the two share a joint.
    pub fn joint_with(self, parent: Self) -> Option<String> {
        use Part::*;
        let joint = match (parent.part, self.part) {
            (Pelvis, Lumbar) => "lumbar",
            (Pelvis | Lumbar, Thorax) => "trunk",
            (Thorax, Head) => "neck",
            (Thorax, Scapula) => "scapula",
            (Thorax | Scapula, UpperArm) => "shoulder",
            (UpperArm, Forearm) => "elbow",
            (Forearm, Hand) => "wrist",
            (Pelvis, Thigh) => "hip",
            (Thigh, Shank) => "knee",
            (Shank, Foot) => "ankle",
            _ => return None,
        };
        self.ancestors().any(|ancestor| ancestor == parent).then(|| format!("{joint}{}", self.side.suffix()))
    }
}

impl Part {
    /// The name of its segments, without their side.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pelvis => "pelvis",
            Self::Lumbar => "lumbar",
            Self::Thorax => "thorax",
            Self::Head => "head",
            Self::Scapula => "scapula",
            Self::UpperArm => "upper_arm",
            Self::Forearm => "forearm",
            Self::Hand => "hand",
            Self::Thigh => "thigh",
            Self::Shank => "shank",
            Self::Foot => "foot",
        }
    }

    fn hangs_from(self) -> Option<Self> {
        match self {
            Self::Pelvis => None,
            Self::Lumbar | Self::Thigh => Some(Self::Pelvis),
            Self::Thorax => Some(Self::Lumbar),
            Self::Head | Self::Scapula => Some(Self::Thorax),
            Self::UpperArm => Some(Self::Scapula),
            Self::Forearm => Some(Self::UpperArm),
            Self::Hand => Some(Self::Forearm),
            Self::Shank => Some(Self::Thigh),
            Self::Foot => Some(Self::Shank),
        }
    }

    /// A positive turn about Z extends a knee, and the spine.
    pub(crate) fn flexion_sign(self) -> f64 {
        if matches!(self, Self::Shank | Self::Lumbar | Self::Thorax | Self::Head) { -1.0 } else { 1.0 }
    }

    /// Those of the joint that it hangs from, about Z, X and Y.
    pub(crate) fn angle_names(self) -> [&'static str; 3] {
        let is_spine = matches!(self, Self::Lumbar | Self::Thorax | Self::Head);
        ["flexion", if is_spine { "bending" } else { "adduction" }, "rotation"]
    }

    pub(crate) fn is_in_arm(self) -> bool {
        matches!(self, Self::UpperArm | Self::Forearm | Self::Hand)
    }

    /// The kind of the joint that it hangs from.
    pub(crate) fn joint_kind(self) -> JointKind {
        match self {
            Self::Shank => JointKind::Hinge,
            Self::Forearm => JointKind::TwoAxis,
            _ => JointKind::Ball,
        }
    }

    /// A limb's usual length between joint centres, in m: that of the generic adult of Rajagopal et
    /// al. (2016), "Full-body musculoskeletal model for muscle-driven simulation of human gait".
    pub(crate) fn usual_length(self) -> Option<f64> {
        match self {
            Self::Thigh => Some(0.41),
            Self::Shank => Some(0.40),
            Self::UpperArm => Some(0.29),
            Self::Forearm => Some(0.25),
            _ => None,
        }
    }

    pub(crate) fn is_in_leg(self) -> bool {
        matches!(self, Self::Thigh | Self::Shank | Self::Foot)
    }

    /// Roughly where a sensor on it is above the floor, on an adult who stands, in m.
    pub(crate) fn usual_height(self) -> f64 {
        match self {
            Self::Foot => 0.07,
            Self::Shank => 0.3,
            Self::Thigh | Self::Hand => 0.75,
            Self::Pelvis | Self::Forearm | Self::Lumbar => 1.0,
            Self::UpperArm | Self::Thorax | Self::Scapula => 1.3,
            Self::Head => 1.65,
        }
    }

    pub(crate) fn sides(self) -> &'static [Side] {
        match self {
            Self::Pelvis | Self::Lumbar | Self::Thorax | Self::Head => &[Side::Middle],
            _ => &[Side::Right, Side::Left],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_round_trip_and_others_are_plain_links() {
        assert_eq!(
            Anatomy::all().filter(|segment| Anatomy::from_name(&segment.name()) == Some(*segment)).count(),
            Anatomy::COUNT
        );
        assert!(
            ["thigh", "pelvis_r", "link1", "Thigh_r"].iter().all(|name| Anatomy::from_name(name).is_none())
        );
    }

    #[test]
    fn a_joint_needs_neighbours_on_one_side() {
        let joint = |child, parent| {
            Anatomy::from_name(child).unwrap().joint_with(Anatomy::from_name(parent).unwrap())
        };
        assert_eq!(joint("shank_l", "thigh_l").as_deref(), Some("knee_l"));
        assert_eq!(joint("upper_arm_r", "thorax").as_deref(), Some("shoulder_r"));
        assert_eq!((joint("shank_l", "thigh_r"), joint("foot_r", "thigh_r")), (None, None));
    }
}
