//! Every method against the truth, and `compare`.

use kinegraph::evaluation::{evaluate, trajectories};
use kinegraph::models::Body;
use kinegraph::{Error, Method, Options, Recording};
use serde_json::Value;

use crate::common::{Sandbox, simulator, warns};

fn options(method: &str) -> Options {
    Options::default().method(method.parse().unwrap())
}

/// What each method scores on joint orientation and on inclination, in degrees.
const SCORES: [(&str, f64, f64); 15] = [
    ("batch", 1.48, 0.08),
    ("window", 0.46, 0.09),
    ("ekf", 0.43, 0.11),
    ("srukf", 0.48, 0.11),
    ("smekf", 2.03, 0.48),
    ("mahony", 2.97, 0.67),
    ("madgwick", 1.24, 0.80),
    ("chain-ukf", 1.59, 0.45),
    ("chain-ekf", 1.63, 0.48),
    ("s2s1", 1.28, 0.44),
    ("s2s1s2", 1.15, 0.40),
    ("zhu", 0.60, 0.40),
    ("yun", 1.60, 0.99),
    ("young-pure", 2.48, 0.51),
    ("young-perfect", 2.31, 0.53),
];
const SLACK: f64 = 1.15;

#[test]
fn every_method_follows_an_arm() {
    let (recording, truth) = simulator("survey-elbow", 1).run(30.0, 1).unwrap();
    let reference = std::sync::Arc::new(kinegraph::solve(&recording, &Options::default()).unwrap());
    let mut worse = Vec::new();
    for method in Method::ALL {
        let result =
            kinegraph::solve(&recording, &Options::default().method(*method).reference(reference.clone()))
                .unwrap();
        let errors = evaluate(&result, &trajectories(&truth), 10.0).unwrap();

        let (_, joint, inclination) = SCORES.iter().find(|(name, ..)| *name == method.name()).unwrap();
        if !(errors.joint.unwrap() < SLACK * joint && errors.inclination < SLACK * inclination) {
            worse.push(format!("{method:?}: {errors:.2?}"));
        }
    }
    assert!(worse.is_empty(), "{worse:#?}");
}

#[test]
fn a_method_says_what_it_lacks_and_what_it_borrowed() {
    let (recording, _) = simulator("walk", 1).run(10.0, 1).unwrap();
    for (method, lack) in [("yun", "magnetometer"), ("chain-ukf", "arm")] {
        assert!(
            matches!(kinegraph::solve(&recording, &options(method)), Err(Error::NotApplicable(cause)) if cause.contains(lack))
        );
    }
    assert!(warns(&kinegraph::solve(&recording, &options("mahony")).unwrap(), &["batch", "joint centres"]));
}

#[test]
fn a_filter_without_a_magnetometer_starts_from_the_known_pose_in_the_middle_of_a_walk() {
    let recording = crate::common::cut(&simulator("walk", 1).run(20.0, 1).unwrap().0, [10.3, 20.0]);
    let batch = std::sync::Arc::new(kinegraph::solve(&recording, &Options::default()).unwrap());
    for method in ["smekf", "mahony", "madgwick"] {
        let result = kinegraph::solve(&recording, &options(method).reference(batch.clone())).unwrap();
        for (own, known) in result.tracks.iter().zip(&batch.tracks) {
            let miss = own.poses[0].rotation.angle_to(&known.poses[0].rotation);
            assert!(miss < 0.01, "{method}: {miss} rad");
        }
    }
}

/// A level link that swings about the vertical, with a camera 1 m below its axis.
#[test]
fn a_chain_of_one_s_own_is_held_by_a_wrist_camera() {
    let (sandbox, angle) = (Sandbox::new(), |time: f64| 0.8 * (1.0 - time.cos()));
    let (mut imu, mut wrist) =
        (String::from("time,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z\n"), String::from("time,u,v\n"));
    for time in (0..2000).map(|index| 0.01 * f64::from(index)) {
        let rate = 0.8 * time.sin();
        imu += &format!("{time},0,0,{},{},{},9.81\n", rate + 0.02, -0.3 * rate * rate, 0.24 * time.cos());
        wrist += &format!("{time},{},{}\n", 0.3 * angle(time).cos(), 0.3 * angle(time).sin());
    }
    sandbox.write("link.csv", imu);
    sandbox.write("wrist.csv", wrist);
    let chain = "format = 1\ngyr_unit = 'rad/s'\n[[segment]]\nname = 'link'\nimu = 'link.csv'\n[chain]\njoints = [{ a = 0.3, segment = 'link' }]\n";
    let last_error = |text: &str| {
        sandbox.write("recording.toml", text);
        let result = kinegraph::solve(
            &kinegraph::read_recording(sandbox.path("recording.toml")).unwrap(),
            &options("chain-ekf"),
        )
        .unwrap();
        (result.tracks[0].poses[1999].rotation.euler_angles().2 - angle(19.99)).abs()
    };
    let (alone, watched) = (
        last_error(chain),
        last_error(&format!("{chain}wrist = 'wrist.csv'\nwrist_camera = [0, 0, -1, 0, 0, 0, 1]")),
    );
    assert!((0.2..0.5).contains(&alone) && watched < 0.05, "{alone} {watched}");
}

#[test]
fn compare_scores_against_the_truth_or_else_against_batch() {
    let sandbox = Sandbox::with("arm", 20.0);
    let rows = || {
        assert!(
            sandbox
                .succeeds("compare take --methods batch,ekf,zhu --skip 10 --out out")
                .contains("not applicable")
        );
        serde_json::from_str::<Value>(&sandbox.read("out/compare.json")).unwrap()["rows"].clone()
    };
    let scored = rows();
    assert!(
        scored[1]["against"] == "truth"
            && scored[0]["joint"].as_f64().unwrap() < scored[1]["joint"].as_f64().unwrap()
    );
    assert!(scored[2]["joint"].is_null() && sandbox.read("out/compare.csv").lines().count() == 4);
    std::fs::remove_dir_all(sandbox.path("take/truth")).unwrap();
    assert_eq!(rows()[1]["against"], "batch");
}

#[test]
fn a_chain_filter_leaves_a_hand_to_an_attitude_filter() {
    let (whole, truth) = simulator("full-body", 1).run(20.0, 1).unwrap();
    let arm = ["thorax", "upper_arm_r", "forearm_r", "hand_r"].map(|name| whole.body().index(name).unwrap());
    let mut segments = arm.map(|segment| whole.body().segments()[segment].clone());
    (segments[0].parent, segments[1].parent) = (None, Some("thorax".into()));
    let streams = arm.map(|segment| whole.streams()[segment].clone());
    let recording = Recording::new(Body::new(segments.into()).unwrap(), streams.into()).unwrap();
    let result = kinegraph::solve(&recording, &options("chain-ekf")).unwrap();
    let errors = evaluate(&result, &arm.map(|segment| trajectories(&truth).remove(segment)), 10.0).unwrap();
    assert!(errors.joint.unwrap() < 15.0 && warns(&result, &["hand_r", "Mahony"]), "{errors:?}");
}
