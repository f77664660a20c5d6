//! Segments that have no sensor, or whose sensor dies.

use kinegraph::models::simulator::Truth;
use kinegraph::models::{Code, ImuStream, PoseOrigin, Severity};
use kinegraph::{Options, Reconstruction, Recording};

use crate::common::{Sandbox, angle_error, cut, finding, simulator, warns, without};
use crate::tracking::method;

#[track_caller]
fn assert_knees(result: &Reconstruction, truth: &Truth, limit: f64) {
    for name in ["knee_r_flexion", "knee_l_flexion"] {
        let error = angle_error(result, truth, name);
        assert!(
            error.centred < limit && error.mean.hypot(error.centred) < 2.0 * error.deviation,
            "{error:?}"
        );
    }
}

#[test]
fn a_bias_on_a_long_bend_does_not_turn_the_legs_from_the_pelvis() {
    let (whole, truth) = simulator("walk", 1).run(60.0, 1).unwrap();
    assert_knees(&kinegraph::solve(&without(&whole, &["thigh"]), &method("batch")).unwrap(), &truth, 3.0);
}

#[test]
fn a_leg_is_filled_in_within_its_deviations() {
    let (whole, truth) = simulator("walk", 1).run(25.0, 1).unwrap();
    for (kind, name, limit) in [("thigh", "batch", 3.0), ("shank", "batch", 4.0), ("thigh", "window", 10.0)] {
        let result = kinegraph::solve(&without(&whole, &[kind]), &method(name)).unwrap();
        assert_knees(&result, &truth, limit);
        assert_eq!(finding(&result, Code::FilledIn).severity, Severity::Note);
        assert_eq!(result.summary.segments[&format!("{kind}_r")].gyr_bias, None);
    }
}

#[test]
fn a_calibration_with_all_sensors_serves_a_take_with_fewer_but_not_the_reverse() {
    let (whole, truth) = simulator("walk", 2).run(15.0, 1).unwrap();
    let full = kinegraph::solve(&whole, &Options::default()).unwrap().summary;
    let fewer = kinegraph::solve(&without(&whole, &["thigh"]), &Options::default().calibration(full.clone()))
        .unwrap();
    assert_knees(&fewer, &truth, 3.0);
    let [measured, kept] = [&full, &fewer.summary].map(|summary| summary.segments["thigh_r"].length.unwrap());
    assert!((measured - kept).abs() < 1e-9);
    let refusal = kinegraph::solve(&whole, &Options::default().calibration(fewer.summary)).unwrap_err();
    assert!(refusal.to_string().contains("without a sensor on \"thigh"), "{refusal}");
}

#[test]
fn a_thigh_whose_sensor_dies_is_filled_in_from_then_on() {
    let (whole, truth) = simulator("walk", 3).run(30.0, 1).unwrap();
    let (mut streams, thigh) = (whole.streams().to_vec(), whole.body().index("thigh_r").unwrap());
    streams[thigh] = ImuStream::new(streams[thigh].between(0.0, 14.0).to_vec()).unwrap();
    let recording = Recording::new(whole.body().clone(), streams).unwrap();
    for (name, limit) in [("batch", 2.0), ("window", 6.0)] {
        assert_knees(&kinegraph::solve(&recording, &method(name)).unwrap(), &truth, limit);
    }
}

#[test]
fn what_cannot_be_filled_in_names_the_sensor_to_add() {
    let sandbox = Sandbox::with("arm", 6.0);
    let text = sandbox.read("take/recording.toml");
    let lacking = |names: &[&str]| {
        let text = names.iter().fold(text.clone(), |text, name| {
            text.replace(&format!("imu = \"{name}.csv\""), "has_sensor = false")
        });
        sandbox.write("take/recording.toml", text);
    };
    lacking(&["thorax", "upper_arm_r", "forearm_r"]);
    sandbox.refuses("solve take --out out", &["recording.toml", "Add a sensor to thorax"]);
    lacking(&["forearm_r"]);
    sandbox.replace("take/recording.toml", "forearm_r", "stick");
    sandbox.refuses("solve take --out out", &["recording.toml, line", "Add a sensor to stick"]);
    lacking(&["upper_arm_r"]);
    for filter in ["mahony", "ekf", "srukf"] {
        sandbox.refuses(&format!("solve take --method {filter} --out out"), &["Add one to upper_arm_r"]);
    }
    assert!(sandbox.succeeds("check take").contains("no sensor"));
    sandbox.succeeds("solve take --out out");
    sandbox.succeeds("export out");
    assert!(sandbox.read("out/summary.json").contains("\"has_sensor\": false"));
    assert!(sandbox.path("out/upper_arm_r.tum").exists());
}

#[test]
fn an_arm_is_told_of_a_take_without_an_n_pose() {
    let (whole, _) = simulator("arm", 1).run(20.0, 1).unwrap();
    let takes = [[0.0, 10.0], [10.0, 20.0]].map(|span| without(&cut(&whole, span), &["upper_arm"]));
    let results = kinegraph::solve_session(&takes, &Options::default()).unwrap();
    assert_eq!(
        [0, 1].map(|take| warns(&results[take], &["no N-pose to follow", "upper_arm_r"])),
        [false, true]
    );
}

#[test]
fn six_sensors_give_a_whole_body_and_what_lies_beyond_them_is_marked_as_assumed() {
    let (whole, truth) = simulator("full-body", 1).run(12.0, 1).unwrap();
    let six = without(&whole, &["lumbar", "thorax", "scapula", "upper_arm", "hand", "thigh", "foot"]);
    let result = kinegraph::solve(&six, &Options::default()).unwrap();
    for name in
        ["knee_r_flexion", "hip_l_flexion", "elbow_r_flexion", "shoulder_l_flexion", "wrist_r_flexion"]
    {
        let error = angle_error(&result, &truth, name);
        assert!(error.centred < 15.0 && error.mean.hypot(error.centred) < 2.0 * error.deviation, "{error:?}");
    }
    let origins = ["head", "thorax", "hand_r"].map(|name| result.summary.segments[name].pose_origin);
    assert_eq!(origins, [PoseOrigin::Sensor, PoseOrigin::Neighbours, PoseOrigin::Assumed]);
    assert!(warns(&result, &["hand_r", "only assumed"]));
    let thigh = &result.summary.segments["thigh_r"];
    let exact = truth.length(whole.body(), whole.body().index("thigh_r").unwrap()).unwrap();
    assert!((thigh.length.unwrap() - exact).abs() < 2.0 * thigh.length_std.unwrap(), "{thigh:?}");
    assert!(thigh.length_is_assumed);
}

#[test]
fn a_root_may_lack_its_sensor() {
    let (whole, truth) = simulator("walk", 2).run(15.0, 2).unwrap();
    for name in ["batch", "window"] {
        let result = kinegraph::solve(&without(&whole, &["pelvis"]), &method(name)).unwrap();
        assert_knees(&result, &truth, 6.0);
        let hip = angle_error(&result, &truth, "hip_r_flexion");
        assert!(hip.centred < 10.0 && hip.mean.abs() < 2.0 * hip.deviation, "{hip:?}");
    }
}
