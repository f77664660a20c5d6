//! Posed skeletons fix every sign. Each pose is given by where an axis of the segment goes.

use nalgebra::{UnitQuaternion, Vector3};

use super::Goniometer;
use crate::body::{Anatomy, Body, Segment};
use crate::result::Reconstruction;

/// The angle after the segment's axis `from` has moved 30° towards `towards`, all else in the
/// anatomical position.
fn posed(parent: &str, child: &str, angle: &str, from: Vector3<f64>, towards: Vector3<f64>) -> f64 {
    let body = Body::new(vec![Segment::new(parent), Segment::new(child).with_parent(parent)]).unwrap();
    let mountings = [
        UnitQuaternion::from_euler_angles(0.3, -1.0, 2.0),
        UnitQuaternion::from_euler_angles(-2.0, 0.4, 0.9),
    ];
    let mut summary = Reconstruction::new(&body).summary;
    summary
        .segments
        .values_mut()
        .zip(mountings)
        .for_each(|(segment, mounting)| (segment.mounting, segment.landmark_tilt) = (Some(mounting), None));
    let facing = UnitQuaternion::from_euler_angles(1.2, 0.1, -2.2);
    let segments =
        [facing, facing * UnitQuaternion::from_scaled_axis(from.cross(&towards) * 30.0_f64.to_radians())];
    let readings =
        Goniometer::new(&summary).unwrap().read(|segment| segments[segment] * mountings[segment].inverse());
    let wanted = format!("{}_{angle}", body.joint_name(1));
    readings.into_iter().find_map(|(name, degrees)| (name == wanted).then_some(degrees)).unwrap()
}

#[test]
fn limbs_on_both_sides() {
    let (forward, up) = (Vector3::x(), Vector3::y());
    for (side, inward) in [("_r", -Vector3::z()), ("_l", Vector3::z())] {
        for (parent, child, flexes_towards) in [
            ("pelvis", "thigh", forward),
            ("thigh", "shank", -forward),
            ("shank", "foot", forward),
            ("thorax", "upper_arm", forward),
            ("upper_arm", "forearm", forward),
            ("forearm", "hand", forward),
        ] {
            let [parent, child] = [parent, child].map(|name| {
                if Anatomy::from_name(name).is_some() { name.to_owned() } else { format!("{name}{side}") }
            });
            for (angle, from, towards) in
                [("flexion", -up, flexes_towards), ("adduction", -up, inward), ("rotation", forward, inward)]
            {
                assert!(
                    (posed(&parent, &child, angle, from, towards) - 30.0).abs() < 1e-9,
                    "{child} {angle}"
                );
            }
        }
        // Raised sideways the plane of elevation is 0°, and raised forwards 90°.
        let shoulder = |angle, towards| posed("thorax", &format!("upper_arm{side}"), angle, -up, towards);
        let found = [
            shoulder("plane", -inward),
            shoulder("elevation", -inward),
            shoulder("plane", forward),
            shoulder("axial_rotation", forward),
            shoulder("singular", forward),
        ];
        assert!(
            found
                .iter()
                .zip([0.0, 30.0, 90.0, -90.0, 0.0])
                .all(|(found, expected)| (found - expected).abs() < 1e-9),
            "{found:?}"
        );
        assert!((shoulder("singular", Vector3::zeros()) - 1.0).abs() < 1e-9);
    }
}

#[test]
fn trunk_and_neck() {
    for (parent, child) in [("pelvis", "thorax"), ("thorax", "head")] {
        for (angle, from, towards) in [
            ("flexion", Vector3::y(), Vector3::x()),
            ("bending", Vector3::y(), Vector3::z()),
            ("rotation", Vector3::x(), -Vector3::z()),
        ] {
            assert!((posed(parent, child, angle, from, towards) - 30.0).abs() < 1e-9, "{child} {angle}");
        }
    }
}

#[test]
fn a_plain_link_is_unwrapped_through_whole_turns() {
    let body = Body::new(vec![Segment::new("frame"), Segment::new("wheel").with_parent("frame")]).unwrap();
    let mut goniometer = Goniometer::new(&Reconstruction::new(&body).summary).unwrap();
    let at = |step: u8| {
        goniometer.read(|segment| {
            UnitQuaternion::from_euler_angles(0.0, 0.0, (f64::from(step) * 7.0 * segment as f64).to_radians())
        })
    };
    let (name, degrees) = (0..=100).map(at).last().unwrap().remove(2);
    assert!(name == "wheel_z" && (degrees - 700.0).abs() < 1e-9);
}
