//! What angles count from: the landmarks, measured angles, a reference, or standing.

use std::collections::BTreeMap;

use kinegraph::models::Code;
use kinegraph::models::biomechanics::{Zero, joint_angles, segment_angles};
use kinegraph::{Reconstruction, read_result};

use crate::common::{Sandbox, finding};

const FILE: &str = "take/recording.toml";
/// The first second of the scenario `walk` is a stand.
const N_POSE: &str = "[calibration]\nn_pose = [0.1, 0.9]\n";

fn solved(sandbox: &Sandbox, flags: &str) -> Reconstruction {
    sandbox.succeeds(&format!("solve take --out out {flags}"));
    read_result(sandbox.path("out")).unwrap()
}

/// A walk whose recording file ends as `set_ending` says.
struct Walk {
    sandbox: Sandbox,
    text: String,
}

impl Walk {
    fn new() -> Self {
        let sandbox = Sandbox::with("walk", 10.0);
        Self { text: sandbox.read(FILE), sandbox }
    }

    fn set_ending(&self, ending: &str) {
        self.sandbox.write(FILE, format!("{}\n{ending}", self.text));
    }
}

fn angles(result: &Reconstruction) -> BTreeMap<String, Vec<f64>> {
    joint_angles(result).unwrap().into_iter().map(|series| (series.name, series.degrees)).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn a_standing_pelvis_leans_forward_and_a_standing_zero_takes_that_out() {
    let walk = Walk::new();
    walk.set_ending(N_POSE);
    let anatomical = solved(&walk.sandbox, "--export mot");
    let (own, segments) = (angles(&anatomical), segment_angles(&anatomical).unwrap());
    let of_segment = |name: &str| &segments.iter().find(|series| series.name == name).unwrap().degrees;
    assert!((of_segment("pelvis_tilt")[50] - 8.0).abs() < 3.0);
    assert!(
        mean(of_segment("pelvis_rotation")).abs() < 4.0
            && mean(of_segment("foot_r_progression")).abs() < 12.0
    );
    assert!(
        walk.sandbox
            .read("out/segment_angles.csv")
            .starts_with("time,pelvis_tilt,pelvis_obliquity,pelvis_rotation,")
    );
    let mot = walk.sandbox.read("out/motion.mot");
    let mut rows = mot
        .lines()
        .skip_while(|line| !line.starts_with("time"))
        .map(|line| line.split('\t').collect::<Vec<_>>());
    let column = rows.next().unwrap().iter().position(|label| *label == "hip_flexion_r").unwrap();
    let in_opensim: f64 = rows.nth(50).unwrap()[column].parse().unwrap();
    assert!((own["hip_r_flexion"][50] - in_opensim - 8.0).abs() < 0.2);
    for series in joint_angles(&anatomical).unwrap() {
        let (zero, course) = (series.zero_deviations[50], series.course_deviations[50]);
        assert!(
            (zero.hypot(course) - series.deviations[50]).abs() < 1e-9 && zero > course,
            "{}",
            series.name
        );
    }

    walk.sandbox.set(FILE, "zero = \"standing\"");
    for method in ["batch", "window"] {
        let standing = solved(&walk.sandbox, &format!("--method {method}"));
        assert_eq!(standing.summary.zero, Zero::Standing);
        assert!(walk.sandbox.read("out/report.html").contains("Zero: standing"));
        for (name, degrees) in angles(&standing) {
            let shift = degrees[900] - own[&name][900];
            assert!(
                (shift + own[&name][70]).abs() < if method == "batch" { 0.3 } else { 3.0 },
                "{method} {name} {shift}"
            );
        }
    }
    assert_eq!(solved(&walk.sandbox, "--zero anatomical").summary.zero, Zero::Anatomical);
}

#[test]
fn measured_angles_override_the_usual_posture_and_wrong_ones_are_refused() {
    let walk = Walk::new();
    let measure = |line: &str| walk.set_ending(&format!("{N_POSE}[calibration.measured]\n{line}\n"));
    measure("hip_r_flexion = 30\nhip_l_flexion = 30");
    let result = solved(&walk.sandbox, "");
    assert!((angles(&result)["hip_r_flexion"][70] - 30.0).abs() < 3.0);
    assert!(joint_angles(&result).unwrap()[0].zero_deviations[70] < 2.5);
    let line = format!("recording.toml, line {}", walk.text.lines().count() + 5);
    for (entry, cause) in [
        ("hip_flexion = 5", "hip_r_flexion"),
        ("elbow_r_flexion = 5", "no angle"),
        ("knee_r_flexion = -90", "from -20"),
        ("knee_r_flexion = nan", "NaN"),
    ] {
        measure(entry);
        walk.sandbox.refuses("check take", &[&line, cause]);
    }
}

/// Some angles as a laboratory would have them: shifted, from 2 s on, with a gap, and on a clock that is 100 s ahead.
fn laboratory(result: &Reconstruction, columns: &[(&str, f64)]) -> Vec<Vec<f64>> {
    let own = angles(result);
    let row = |row: usize| {
        let value = |(name, sign): &(&str, f64)| {
            if (400..450).contains(&row) { f64::NAN } else { sign * (own[*name][row] + 7.0) }
        };
        [result.times[row] + 100.0].into_iter().chain(columns.iter().map(value)).collect()
    };
    (200..result.times.len()).step_by(2).map(row).collect()
}

#[test]
fn a_reference_gives_its_zero_to_the_take_and_to_later_ones_under_any_of_its_names() {
    let walk = Walk::new();
    let plain = solved(&walk.sandbox, "");
    walk.set_ending("[calibration]\nreference = \"lab.txt\"\n");
    let shift =
        |result: &Reconstruction, name: &str| mean(&angles(result)[name]) - mean(&angles(&plain)[name]);
    for (header, knee_sign) in [
        ("time,hip_r_flexion,Knee R flexion (deg)", 1.0),
        ("Time (s),Subject:RHipAngles_X,Subject:RKneeAngles_X", 1.0),
        ("Coordinates\ninDegrees=yes\nendheader\ntime,hip_flexion_r,knee_angle_r", -1.0),
    ] {
        walk.sandbox.write_rows(
            "take/lab.txt",
            header,
            &laboratory(&plain, &[("hip_r_flexion", 1.0), ("knee_r_flexion", knee_sign)]),
        );
        let result = solved(&walk.sandbox, "");
        assert!((result.summary.reference.as_ref().unwrap().time_offset + 100.0).abs() < 0.003, "{header}");
        assert!(
            ["hip_r_flexion", "knee_r_flexion"].iter().all(|name| (shift(&result, name) - 7.0).abs() < 0.4),
            "{header}"
        );
        assert_eq!(result.tracks[1].poses, plain.tracks[1].poses);
    }
    assert!(walk.sandbox.read("out/report.html").contains("Agreement with the reference"));

    walk.sandbox.write("calibration.json", walk.sandbox.read("out/summary.json"));
    walk.set_ending("");
    for method in ["batch", "window"] {
        let later = solved(&walk.sandbox, &format!("--calibration calibration.json --method {method}"));
        assert!((shift(&later, "knee_r_flexion") - 7.0).abs() < 1.0, "{method}");
    }
}

#[test]
fn a_reference_that_does_not_fit_is_named_and_not_used() {
    let walk = Walk::new();
    let plain = solved(&walk.sandbox, "");
    walk.set_ending("[calibration]\nreference = \"lab.csv\"\n");
    let write = |ankle: f64, rest: f64| {
        let columns = [("hip_r_flexion", rest), ("knee_r_flexion", rest), ("ankle_r_flexion", ankle)];
        walk.sandbox.write_rows(
            "take/lab.csv",
            "time,hip_r_flexion,knee_r_flexion,ankle_r_flexion",
            &laboratory(&plain, &columns),
        );
    };
    write(-1.0, 1.0);
    assert!(
        finding(&solved(&walk.sandbox, ""), Code::ReferenceMisfit).message.contains("in ankle_r_flexion,")
    );
    let radians = 1.0_f64.to_radians();
    write(radians, radians);
    let result = solved(&walk.sandbox, "");
    assert!(finding(&result, Code::ReferenceMisfit).message.contains("lab.csv does not fit this take"));
    assert_eq!(angles(&result), angles(&plain));

    walk.sandbox.write("take/lab.csv", "time,knee\n0,1\n1,2\n");
    walk.sandbox.refuses("solve take --out out", &["lab.csv", "no angle of this body"]);
    walk.sandbox.write("take/lab.csv", "time,knee_r_flexion\n0,1\n1,x\n2,3\n");
    walk.sandbox.refuses("solve take --out out", &["lab.csv, line 3", "not a number"]);
}
