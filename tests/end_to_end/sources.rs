//! Several sources, sources on segments without an IMU, and satellite fixes.

use kinegraph::evaluation::{evaluate, trajectories};
use kinegraph::models::simulator::{CameraRig, Simulator};
use kinegraph::models::statistics::rms;
use kinegraph::models::{Code, PoseOrigin, Severity, Trajectory};
use kinegraph::nalgebra::{Isometry3, Vector3};
use kinegraph::{Options, Recording};

use crate::common::{Sandbox, angle_error, finding, simulator, warns, without};
use crate::tracking::method;

fn rig(segment: &str, frame: Option<&str>) -> CameraRig {
    let mut rig = CameraRig::new(segment);
    (rig.frame, rig.time_offset) = (frame.map(String::from), 0.04);
    rig
}

/// A headset's and its controllers' poses are smooth, and in metres.
fn tracked(segment: &str) -> CameraRig {
    let mut rig = rig(segment, Some("room"));
    (rig.rate, rig.position_noise, rig.is_scale_given) = (60.0, 0.001, true);
    rig
}

fn two_cameras(frame: Option<&str>) -> (Simulator, [CameraRig; 2]) {
    let mut rigs = [rig("thorax", frame), rig("forearm_r", frame)];
    rigs[1].mounting = Isometry3::new(Vector3::new(-0.05, 0.02, 0.08), Vector3::new(-1.1, 0.3, 0.5));
    (rigs.iter().cloned().fold(simulator("arm", 3), Simulator::source), rigs)
}

#[test]
fn two_cameras_each_get_their_mounting_and_those_of_one_frame_share_its_map_and_clock() {
    for frame in [None, Some("room")] {
        let (simulator, rigs) = two_cameras(frame);
        let (recording, truth) = simulator.run(20.0, 3).unwrap();
        let result = kinegraph::solve(&recording, &Options::default()).unwrap();
        let [first, second] = result.summary.all_sources() else { panic!("{:?}", result.summary.warnings) };
        for (found, rig) in [first, second].into_iter().zip(&rigs) {
            let miss = found.lever_arm - rig.mounting.translation.vector;
            assert!(miss.norm() < 0.01 && miss.component_div(&found.lever_arm_std).amax() < 4.0, "{found:?}");
            assert!(found.rotation.angle_to(&rig.mounting.rotation) < 0.005, "{found:?}");
            assert!((found.time_offset - rig.time_offset).abs() < 0.003, "{found:?}");
        }
        let is_shared = (first.map_origin, first.time_offset) == (second.map_origin, second.time_offset);
        assert_eq!((is_shared, result.summary.camera.as_ref()), (frame.is_some(), Some(first)));
        assert!(evaluate(&result, &trajectories(&truth), 0.0).unwrap().position.unwrap() < 0.6);
    }
}

#[test]
fn two_cameras_serve_the_window_and_both_filters() {
    let (recording, truth) = two_cameras(Some("room")).0.run(15.0, 3).unwrap();
    for name in ["window", "ekf", "srukf"] {
        let result = kinegraph::solve(&recording, &method(name)).unwrap();
        let position = evaluate(&result, &trajectories(&truth), 12.0).unwrap().position.unwrap();
        assert!(result.summary.sources.len() == 2 && position < 1.5, "{name}: {position}");
    }
}

#[test]
fn a_session_shares_each_mounting_and_spans_keep_every_source() {
    let takes = [1, 2].map(|seed| two_cameras(Some("room")).0.run(8.0, seed).unwrap().0);
    let results = kinegraph::solve_session(&takes, &Options::default()).unwrap();
    let lever_arms =
        |take: usize| results[take].summary.sources.iter().map(|source| source.lever_arm).collect::<Vec<_>>();
    assert!(lever_arms(0).len() == 2 && lever_arms(0) == lever_arms(1));

    let (long, truth) = two_cameras(Some("room")).0.run(90.0, 3).unwrap();
    let result = kinegraph::solve(&long, &Options::default().span_duration(64.0)).unwrap();
    let position = evaluate(&result, &trajectories(&truth), 0.0).unwrap().position.unwrap();
    assert!(
        warns(&result, &["overlapping spans"]) && result.summary.sources.len() == 2 && position < 1.0,
        "{position}"
    );
}

#[test]
fn ten_minutes_of_noisy_satellite_fixes_place_a_walk_far_better_than_they_are() {
    let (recording, truth) = simulator("outdoors", 1).run(600.0, 1).unwrap();
    let result = kinegraph::solve(&recording, &Options::default().keyframe_interval(0.2)).unwrap();
    let misses = result.tracks[0].poses.iter().zip(&truth.poses[0]);
    let error =
        rms(misses.map(|(found, exact)| (found.translation.vector - exact.translation.vector).norm()));
    assert!(error < 0.8 && result.summary.observed.position, "{error}");
    assert!(result.summary.findings.iter().all(|finding| finding.code != Code::CameraMisfit));
}

#[test]
fn a_source_takes_the_place_of_a_sensor() {
    let with_sources = simulator("arm", 3).source(tracked("thorax")).source(tracked("forearm_r"));
    let (whole, truth) = with_sources.run(15.0, 3).unwrap();
    let calibration = kinegraph::solve(&without(&whole, &["forearm"]), &Options::default()).unwrap().summary;
    for (name, lacking, limit) in [
        ("batch", &["forearm"][..], 1.5),
        ("batch", &["forearm", "upper_arm"], 10.0),
        ("window", &["forearm"], 5.0),
        ("ekf", &["forearm"], 5.0),
    ] {
        let options =
            if name == "batch" { method(name) } else { method(name).calibration(calibration.clone()) };
        let mut result = kinegraph::solve(&without(&whole, lacking), &options).unwrap();
        let settled = result.times.partition_point(|time| *time < 5.0);
        result.times.drain(..settled);
        result.tracks.iter_mut().for_each(|track| _ = track.poses.drain(..settled));
        let error = angle_error(&result, &truth, "elbow_r_flexion");
        assert!(error.centred < limit, "{name} {lacking:?}: {error:?}");
        assert!(name != "batch" || error.mean.hypot(error.centred) < 2.0 * error.deviation, "{error:?}");
        assert_eq!(result.summary.segments["forearm_r"].pose_origin, PoseOrigin::Source);
    }
}

#[test]
fn wild_poses_of_a_segment_without_an_imu_are_left_out_and_a_hole_is_filled_in() {
    let (whole, truth) =
        simulator("arm", 3).source(tracked("thorax")).source(tracked("forearm_r")).run(15.0, 3).unwrap();
    let sources: Vec<_> = whole.sources().collect();
    let frames = sources[1].1.times().iter().zip(sources[1].1.poses()).enumerate();
    let frames = frames.filter(|(_, (time, _))| !(8.0..8.6).contains(*time)).map(|(row, (time, pose))| {
        (*time, Isometry3::translation(f64::from(row % 100 == 50), 0.0, 0.0) * pose)
    });
    let (times, poses) = frames.unzip();
    let recording =
        (whole.clone().with_camera(sources[0].0.clone(), sources[0].1.clone())).and_then(|recording| {
            recording.with_source(sources[1].0.clone(), Trajectory::new(times, poses).unwrap())
        });
    let result = kinegraph::solve(&without(&recording.unwrap(), &["forearm"]), &Options::default()).unwrap();
    assert_eq!(finding(&result, Code::CameraRepaired).subject, "forearm_r");
    let error = angle_error(&result, &truth, "elbow_r_flexion");
    assert!(error.centred < 5.0, "{error:?}");
}

#[test]
fn a_source_whose_map_nothing_shows_is_named_and_left_out() {
    let (whole, _) = simulator("arm", 3).source(tracked("forearm_r")).run(1.5, 3).unwrap();
    let still: Recording = without(&whole, &["forearm"]);
    let result = kinegraph::solve(&still, &Options::default()).unwrap();
    assert!(
        result.summary.camera.is_none() && finding(&result, Code::CameraMisfit).severity == Severity::Warning
    );
}

#[test]
fn sources_come_from_a_file_and_from_a_stream_by_name() {
    let sandbox = Sandbox::new();
    let (recording, truth) = two_cameras(Some("room")).0.run(8.0, 3).unwrap();
    let folder = kinegraph::datasets::OutputFolder::begin(sandbox.path("take"), &[]).unwrap();
    kinegraph::datasets::write_simulation(&recording, &truth, folder).unwrap();
    sandbox.succeeds("solve take --out out");
    assert!(["out/camera.tum", "out/camera-2.tum"].iter().all(|name| sandbox.path(name).exists()));

    let stream = sandbox.succeeds("replay take --fast");
    assert!(stream.contains(r#""source":"forearm_r""#));
    sandbox.write("stream.jsonl", stream + "{\"t\":9,\"camera\":[0,0,0]}\n");
    let input = std::fs::File::open(sandbox.path("stream.jsonl")).unwrap();
    let output = sandbox.command("track take --out live").stdin(input).output().unwrap();
    assert!(
        String::from_utf8(output.stderr)
            .unwrap()
            .contains("`source` must be one of \"thorax\", \"forearm_r\"")
    );
    assert_eq!(kinegraph::datasets::read_summary(sandbox.path("live")).unwrap().sources.len(), 2);

    sandbox.write("take/recording.toml", sandbox.read("take/recording.toml").replacen("\"metric\"", "2", 1));
    sandbox.refuses("solve take --out out", &["recording.toml, line", "\"room\" differ in their scale"]);
}
