use std::f64::consts::FRAC_PI_2;

use kinegraph_models::{Anatomy, Segment};
use nalgebra::{Quaternion, UnitQuaternion};

use super::*;

/// A person in the T-pose, who faces the world's y.
struct Person {
    avatar: Avatar,
    names: Vec<&'static str>,
    segments: Vec<Isometry3<f64>>,
}

impl Person {
    /// The segments are not joined.
    fn new(names: &[&'static str]) -> Self {
        let body = Body::new(names.iter().copied().map(Segment::new).collect()).unwrap();
        let world_from_upright = Isometry3::new(Vector3::new(5.0, 6.0, 7.0), Vector3::z() * FRAC_PI_2)
            * Isometry3::rotation(Vector3::x() * FRAC_PI_2);
        let pose = |name: &&str| world_from_upright * Anatomy::from_name(name).unwrap().in_posture(true);
        Self {
            avatar: Avatar::new(&body).unwrap(),
            names: names.to_vec(),
            segments: names.iter().map(pose).collect(),
        }
    }

    /// By a quarter, about an axis of the world.
    fn turn(&mut self, segment: &str, axis: Vector3<f64>) {
        let index = self.names.iter().position(|name| *name == segment).unwrap();
        self.segments[index].append_rotation_wrt_center_mut(&UnitQuaternion::new(axis * FRAC_PI_2));
    }

    /// The numbers that are sent for a bone.
    fn sent(&mut self, bone: &str, is_settled: bool) -> Isometry3<f64> {
        let messages = messages(0.0, &self.avatar.pose(&self.segments, is_settled));
        let args = &messages.iter().find(|message| message.args[0] == bone.into()).unwrap().args;
        let [x, y, z, turn @ ..]: [f64; 7] =
            std::array::from_fn(|index| args[1 + index].clone().float().unwrap().into());
        Isometry3::from_parts([x, y, z].into(), UnitQuaternion::new_normalize(Quaternion::from(turn)))
    }
}

#[track_caller]
fn assert_near(found: Vector3<f64>, wanted: [f64; 3]) {
    assert!((found - Vector3::from(wanted)).norm() < 1e-5, "{found}");
}

#[test]
fn the_t_pose_turns_no_bone_and_has_the_right_arm_along_x() {
    let mut person = Person::new(&["pelvis", "head", "upper_arm_r", "forearm_r", "hand_r", "thigh_l"]);
    for bone in ["Hips", "Neck", "Head", "RightUpperArm", "RightLowerArm", "RightHand", "LeftUpperLeg"] {
        assert_near(person.sent(bone, true).rotation.scaled_axis(), [0.0; 3]);
    }
    assert_near(person.sent("RightHand", true).translation.vector, [0.25, 0.0, 0.0]);
    assert_near(person.sent("Hips", true).translation.vector, [0.0, 0.93, 0.0]);
}

#[test]
fn a_limb_that_points_forward_does_so_along_z_and_a_bare_arm_hangs() {
    let mut person = Person::new(&["thorax", "upper_arm_r", "thigh_l"]);
    person.turn("upper_arm_r", Vector3::z());
    person.turn("thigh_l", Vector3::x());
    assert_near(person.sent("RightUpperArm", true) * Vector3::x(), [0.0, 0.0, 1.0]);
    assert_near(person.sent("LeftUpperLeg", true) * -Vector3::y(), [0.0, 0.0, 1.0]);
    assert_near(person.sent("LeftUpperArm", true) * -Vector3::x(), [0.0, -1.0, 0.0]);
}

#[test]
fn hips_without_a_sensor_turn_with_the_trunk_but_not_with_the_head() {
    for (segment, facing) in [("thorax", [-1.0, 0.0, 0.0]), ("head", [0.0, 0.0, 1.0])] {
        let mut person = Person::new(&[segment]);
        person.sent("Hips", true);
        person.turn(segment, Vector3::z());
        assert_near(person.sent("Hips", true) * Vector3::z(), facing);
    }
}

#[test]
fn the_avatar_travels_once_the_estimate_has_settled() {
    let mut person = Person::new(&["pelvis"]);
    for (is_settled, travelled) in [(false, 0.0), (true, 0.0), (true, 1.0), (false, 2.0)] {
        person.segments[0].translation.y += 1.0;
        assert_near(person.sent("Hips", is_settled).translation.vector, [0.0, 0.93, travelled]);
    }
}
