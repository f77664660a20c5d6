//! A humanoid avatar's bones, posed as a person's segments are.
//!
//! Everything here is in the frame of a person who stands upright: X forward, Y up and Z to the right. In the T-pose
//! every bone has that frame, as those of a normalised VRM avatar have.

use std::f64::consts::FRAC_PI_2;

use kinegraph_models::{Anatomy, Body, Part, Side};
use nalgebra::{Isometry3, UnitQuaternion, Vector3};

/// The height of the ankle of a foot that is on the floor, in m.
const ANKLE_HEIGHT: f64 = 0.08;
/// From the chest's origin up to the neck's, in m.
const NECK_OFFSET: Vector3<f64> = Vector3::new(0.0, 0.27, 0.0);

struct Bone {
    /// Among Unity's `HumanBodyBones`.
    name: String,
    /// The segment that turns it. A bone without one is stiff.
    anatomy: Option<Anatomy>,
    /// That segment's index in the body, if it is there.
    segment: Option<usize>,
    parent: Option<usize>,
    /// From the parent's origin to its own, in m.
    offset: Vector3<f64>,
}

/// Roughly an adult of 1.7 m: a segment's bone, and its offset on the right side in the T-pose.
fn bone_of(part: Part) -> Option<(&'static str, [f64; 3])> {
    Some(match part {
        Part::Pelvis => ("Hips", [0.0; 3]),
        Part::Lumbar => ("Spine", [0.0, 0.08, 0.0]),
        Part::Thorax => ("Chest", [0.0, 0.15, 0.0]),
        Part::Head => ("Head", [0.0, 0.1, 0.0]),
        Part::Scapula => ("Shoulder", [0.0, 0.22, 0.03]),
        Part::UpperArm => ("UpperArm", [0.0, 0.0, 0.14]),
        Part::Forearm => ("LowerArm", [0.0, 0.0, 0.29]),
        Part::Hand => ("Hand", [0.0, 0.0, 0.25]),
        Part::Thigh => ("UpperLeg", [0.0, -0.04, 0.09]),
        Part::Shank => ("LowerLeg", [0.0, -0.41, 0.0]),
        Part::Foot => ("Foot", [0.0, -0.4, 0.0]),
        _ => return None,
    })
}

/// The turn about the vertical that is nearest to a rotation.
fn heading(rotation: &UnitQuaternion<f64>) -> UnitQuaternion<f64> {
    UnitQuaternion::from_axis_angle(&Vector3::y_axis(), 2.0 * rotation.j.atan2(rotation.w))
}

/// A bone's turn from the T-pose to the N-pose.
fn hanging(anatomy: Anatomy) -> UnitQuaternion<f64> {
    anatomy.in_posture(false) * anatomy.in_posture(true).inverse()
}

/// The frame of someone who stands upright and faces the world's x.
fn upright_from_world() -> UnitQuaternion<f64> {
    UnitQuaternion::from_axis_angle(&Vector3::x_axis(), -FRAC_PI_2)
}

/// One bone at one time.
pub(super) struct BonePose<'a> {
    pub name: &'a str,
    pub parent_from_bone: Isometry3<f64>,
}

pub(super) struct Avatar {
    /// Parents first.
    bones: Vec<Bone>,
    /// The bone whose heading is the body's: the first in the trunk or a leg, or else any.
    leader: usize,
    /// Whether that is one of those, so that hips without a sensor turn with it.
    hips_follow_leader: bool,
    /// Puts the person at the origin, facing forward.
    stage_from_upright: Isometry3<f64>,
    has_settled: bool,
}

impl Avatar {
    /// `None` if the body has no human segment.
    pub fn new(body: &Body) -> Option<Self> {
        let mut bones: Vec<Bone> = Vec::new();
        for anatomy in Anatomy::all() {
            let Some((name, [x, y, z])) = bone_of(anatomy.part) else { continue };
            let index_of = |above: Anatomy| bones.iter().position(|bone| bone.anatomy == Some(above));
            let mut parent = anatomy.ancestors().find_map(index_of);
            // The neck stays stiff, so that an avatar without one loses no turn.
            if anatomy.part == Part::Head {
                let parent = parent.replace(bones.len());
                bones.push(Bone {
                    name: "Neck".into(),
                    anatomy: None,
                    segment: None,
                    parent,
                    offset: NECK_OFFSET,
                });
            }
            let side = match anatomy.side {
                Side::Middle => "",
                Side::Right => "Right",
                Side::Left => "Left",
            };
            bones.push(Bone {
                name: format!("{side}{name}"),
                anatomy: Some(anatomy),
                segment: body.index(&anatomy.name()),
                parent,
                offset: Vector3::new(x, y, z * anatomy.side.sign()),
            });
        }
        let carrier = bones.iter().position(|bone| bone.segment.is_some() && bone.is_in_trunk_or_leg());
        let leader = carrier.or(bones.iter().position(|bone| bone.segment.is_some()))?;
        Some(Self {
            bones,
            leader,
            hips_follow_leader: carrier.is_some(),
            stage_from_upright: Isometry3::identity(),
            has_settled: false,
        })
    }

    /// The body's segment that moves the avatar about.
    pub fn pelvis(&self) -> Option<usize> {
        self.bones[0].segment
    }

    /// Every bone, from each segment's world_from_segment. Until the estimate has first settled, its world may
    /// jump, so the avatar stays at the origin and faces forward.
    pub fn pose(&mut self, segments: &[Isometry3<f64>], is_settled: bool) -> Vec<BonePose<'_>> {
        let measured: Vec<_> = self.bones.iter().map(|bone| bone.measured(segments)).collect();
        let leader = measured[self.leader].unwrap_or_default();
        if !self.has_settled {
            self.stage_from_upright =
                Isometry3::from_parts(leader.translation, heading(&leader.rotation)).inverse();
            self.has_settled = is_settled;
        }
        let on_stage = |pose: Isometry3<f64>| self.stage_from_upright * pose;
        let hips = measured[0].map(on_stage).unwrap_or_else(|| {
            let turn = self.hips_follow_leader.then(|| heading(&on_stage(leader).rotation));
            Isometry3::from_parts(Vector3::zeros().into(), turn.unwrap_or_default())
        });
        let mut stage_from_bones = vec![hips];
        for (bone, measured) in self.bones.iter().zip(&measured) {
            let Some(parent) = bone.parent else { continue };
            let at_rest = stage_from_bones[parent] * bone.at_rest(&self.bones[parent]);
            let rotation = measured.map_or(at_rest.rotation, |pose| on_stage(pose).rotation);
            stage_from_bones.push(Isometry3::from_parts(at_rest.translation, rotation));
        }
        self.relative_to_parents(&stage_from_bones)
    }

    /// The hips' parent is the floor, on which the lower foot stands: an estimate's own height may drift.
    fn relative_to_parents(&self, stage_from_bones: &[Isometry3<f64>]) -> Vec<BonePose<'_>> {
        let posed = || self.bones.iter().zip(stage_from_bones);
        let feet = posed().filter(|(bone, _)| bone.anatomy.is_some_and(|anatomy| anatomy.part == Part::Foot));
        let lowest_ankle = feet.map(|(_, pose)| pose.translation.y).fold(f64::INFINITY, f64::min);
        let floor = Isometry3::translation(0.0, lowest_ankle - ANKLE_HEIGHT, 0.0);
        posed()
            .map(|(bone, pose)| BonePose {
                name: &bone.name,
                parent_from_bone: bone.parent.map_or(floor, |parent| stage_from_bones[parent]).inv_mul(pose),
            })
            .collect()
    }
}

impl Bone {
    fn is_in_trunk_or_leg(&self) -> bool {
        use Part::*;
        self.anatomy
            .is_some_and(|anatomy| matches!(anatomy.part, Pelvis | Lumbar | Thorax | Thigh | Shank | Foot))
    }

    /// upright_from_bone, if the body has its segment.
    fn measured(&self, segments: &[Isometry3<f64>]) -> Option<Isometry3<f64>> {
        Some(upright_from_world() * segments[self.segment?] * self.anatomy?.in_posture(true).inverse())
    }

    /// parent_from_bone in the N-pose, so that arms without sensors hang.
    fn at_rest(&self, parent: &Self) -> Isometry3<f64> {
        let [own, parent] = [self, parent].map(|bone| bone.anatomy.map(hanging).unwrap_or_default());
        Isometry3::from_parts(self.offset.into(), parent.inverse() * own)
    }
}
