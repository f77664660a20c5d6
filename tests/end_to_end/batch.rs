//! The batch estimator against simulated truth.

use crate::common::{simulator, warns};
use kinegraph::evaluation::{evaluate, trajectories};
use kinegraph::models::simulator::{Link, Posture, Simulator, Truth};
use kinegraph::models::{Body, BodyGraph, ImuSample, ImuStream, Segment};
use kinegraph::nalgebra::{Isometry3, UnitQuaternion, Vector3};
use kinegraph::{Options, Reconstruction, Recording};

fn simulate(scenario: &str, duration: f64) -> (Recording, Truth) {
    simulator(scenario, 2).run(duration, 2).unwrap()
}

fn solve(recording: &Recording) -> Reconstruction {
    kinegraph::solve(recording, &Options::default()).unwrap()
}

#[test]
fn needs_no_rest_and_bears_a_bias_of_five_degrees_per_second() {
    let (recording, truth) = simulate("arm", 40.0);
    let biased = |(index, stream): (usize, &ImuStream)| {
        let bias = Vector3::ith(index, 5.0_f64.to_radians());
        ImuStream::new(
            stream
                .between(8.0, 40.0)
                .iter()
                .map(|sample| ImuSample::new(sample.time, sample.gyr + bias, sample.acc))
                .collect(),
        )
        .unwrap()
    };
    let result = solve(
        &Recording::new(
            recording.body().clone(),
            recording.streams().iter().enumerate().map(biased).collect(),
        )
        .unwrap(),
    );
    let errors = evaluate(&result, &trajectories(&truth), 8.1).unwrap();
    assert!(
        result.summary.solver.converged && errors.joint.unwrap() < 0.3 && errors.inclination < 0.3,
        "{errors:?}"
    );
}

#[test]
fn a_large_body_refined_from_wide_keyframes_is_as_one_solved_at_close_ones() {
    let (recording, truth) = simulate("full-body", 12.1);
    let refined = kinegraph::solve(&recording, &Options::default().keyframe_interval(0.1)).unwrap();
    let mut graph = BodyGraph::new(&recording, 0.1).unwrap();
    let iterations = graph.optimize(|| {}).unwrap().iterations;
    let direct = graph.reconstruction().unwrap();
    assert_eq!(refined.keyframe_times, direct.keyframe_times);
    assert!(refined.summary.solver.converged && refined.summary.solver.iterations < iterations);
    let [refined, direct] =
        [refined, direct].map(|result| evaluate(&result, &trajectories(&truth), 0.0).unwrap().joint.unwrap());
    assert!(refined < 1.1 * direct, "{refined}° against {direct}°");
}

#[test]
fn wide_keyframes_are_evenly_spaced_and_keep_a_posture_that_lies_between_two() {
    let (recording, _) = simulate("walk", 12.3);
    let mut postures = *recording.postures();
    postures.n_pose = Some([1.2, 1.8]);
    let recording = recording.with_postures(postures).unwrap();
    let result = kinegraph::solve(&recording, &Options::default().keyframe_interval(1.0)).unwrap();
    assert_eq!(result.keyframe_times.len(), 13);
    assert!(result.keyframe_times.windows(2).all(|pair| (pair[1] - pair[0] - 1.025).abs() < 0.01));
    assert!(result.summary.joints.values().all(|joint| joint.standing_angles.is_some()));
}

#[test]
fn poses_are_as_smooth_across_keyframes_as_the_truth() {
    let (recording, truth) = simulate("walk", 12.0);
    let result = kinegraph::solve(&recording, &Options::default().keyframe_interval(0.25)).unwrap();
    for (track, truth) in result.tracks.iter().zip(&truth.poses) {
        let bend = |poses: &[Isometry3<f64>]| {
            poses[1].inv_mul(&poses[0]).translation.vector + poses[1].inv_mul(&poses[2]).translation.vector
        };
        for (found, truth) in track.poses.windows(3).zip(truth.windows(3)) {
            assert!(
                found[0].inv_mul(&found[1]).rotation.angle_to(&truth[0].inv_mul(&truth[1]).rotation) < 4e-4
            );
            assert!((bend(found) - bend(truth)).norm() < 1e-4);
        }
    }
}

#[test]
fn a_body_that_never_moves_is_solved_and_its_unknowns_are_named() {
    let body =
        Body::new(vec![Segment::new("thigh_r"), Segment::new("shank_r").with_parent("thigh_r")]).unwrap();
    let links = vec![Link::new(Vector3::x() * 0.4, Isometry3::translation(0.2, 0.0, 0.05)); 2];
    let still =
        Simulator::new(body, links, |_| Posture::new(Vector3::zeros(), vec![UnitQuaternion::identity(); 2]));
    let (recording, truth) = still.rate(50.0).run(1800.0, 0).unwrap();
    let result = solve(&recording);
    assert!(warns(&result, &["knee_r", "heading is uncertain"]), "{:#?}", result.summary.warnings);
    assert!(
        warns(&result, &["knee_r", "centre"])
            && warns(&result, &["accelerometer bias"])
            && warns(&result, &["unobserved"])
    );
    assert!((result.summary.segments["shank_r"].gyr_bias.unwrap() - truth.gyr_biases[1]).norm() < 5e-4);
}

#[test]
fn given_geometry_is_kept() {
    let (recording, truth) = simulate("arm", 10.0);
    let mut segments = recording.body().segments().to_vec();
    segments[2].in_child = Some(truth.joint_vectors[2].unwrap()[1]);
    segments[2].joint_noise = Some(0.004);
    let result =
        solve(&Recording::new(Body::new(segments.clone()).unwrap(), recording.streams().to_vec()).unwrap());
    let joint = &result.summary.joints["forearm_r"];
    assert_eq!(
        (Some(joint.in_child), joint.in_child_std, joint.noise),
        (segments[2].in_child, Some(Vector3::zeros()), Some(0.004))
    );
}
