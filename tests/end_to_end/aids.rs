//! Magnetometer, joint axes and foot contact against simulated truth.

use crate::common::{simulator, warns};
use kinegraph::evaluation::{Errors, evaluate, trajectories};
use kinegraph::models::{FieldSample, JointKind};
use kinegraph::nalgebra::{UnitQuaternion, Vector3};
use kinegraph::{Options, Reconstruction, Recording};

/// Solves an arm whose magnetometers read `edit(time, world_from_sensor, field)`.
fn with_fields(
    edit: impl Fn(f64, UnitQuaternion<f64>, Vector3<f64>) -> Vector3<f64>,
) -> (Reconstruction, Errors) {
    let (recording, truth) = simulator("arm", 4).with_magnetometers().run(40.0, 4).unwrap();
    let streams = recording.streams().iter().zip(&truth.poses).map(|(stream, poses)| {
        let fields = stream.fields().iter().zip(poses).map(|(sample, pose)| {
            FieldSample::new(sample.time, edit(sample.time, pose.rotation, sample.field))
        });
        stream.clone().with_fields(fields.collect())
    });
    let result = kinegraph::solve(
        &Recording::new(recording.body().clone(), streams.collect()).unwrap(),
        &Options::default(),
    )
    .unwrap();
    let errors = evaluate(&result, &trajectories(&truth), 0.0).unwrap();
    (result, errors)
}

#[test]
fn a_magnetometer_turns_the_world_east_north_up_despite_hard_iron() {
    let iron = Vector3::new(15.0, -20.0, 8.0);
    let (result, errors) = with_fields(|_, _, field| field + iron);
    let found = result.summary.magnetometer.unwrap();
    assert!(errors.total < 1.5 && result.summary.observed.heading, "{errors:?}");
    assert!(
        (found.hard_iron - iron).norm() < 1.0 && (found.field - Vector3::new(0.0, 20.0, -44.0)).norm() < 1.0,
        "{found:?}"
    );
}

#[test]
fn a_disturbance_is_named_and_spoils_nothing() {
    let (_, clean) = with_fields(|_, _, field| field);
    let (result, errors) = with_fields(|time, rotation, field| {
        field + rotation.inverse() * Vector3::new(25.0, 5.0, 15.0) * f64::from((15.0..27.0).contains(&time))
    });
    assert!(warns(&result, &["thorax", "disturbed from 15.1 s to 27.0 s"]), "{:?}", result.summary.warnings);
    assert!(clean.total < 0.5 && errors.total < 1.0, "{clean:?} {errors:?}");
    assert!(
        (errors.inclination - clean.inclination).abs() < 0.01
            && (errors.joint.unwrap() - clean.joint.unwrap()).abs() < 0.01
    );
}

#[test]
fn human_names_choose_joint_kinds_whose_axes_are_found() {
    let (recording, truth) = simulator("full-body", 5).run(20.0, 5).unwrap();
    let summary = kinegraph::solve(&recording, &Options::default()).unwrap().summary;
    for (child, kind, axis) in
        [("shank_l", JointKind::Hinge, Vector3::z()), ("forearm_r", JointKind::TwoAxis, Vector3::y())]
    {
        let (index, joint) = (recording.body().index(child).unwrap(), &summary.joints[child]);
        let expected = truth.poses[index][0].rotation.inverse() * truth.segment_rotations[index][0] * axis;
        assert_eq!(joint.kind, kind);
        assert!(joint.axis_in_child.unwrap().cross(&expected).norm() < 0.02, "{joint:?}");
    }
    assert_eq!(summary.joints["thigh_l"].axis_in_child, None);
}

#[test]
fn a_walk_travels_without_a_camera() {
    let (recording, truth) = simulator("walk", 6).run(40.0, 6).unwrap();
    let result = kinegraph::solve(&recording, &Options::default()).unwrap();
    let errors = evaluate(&result, &trajectories(&truth), 0.0).unwrap();
    assert!(result.summary.observed.travel && errors.position.unwrap() < 5.0, "{errors:?}");
}
