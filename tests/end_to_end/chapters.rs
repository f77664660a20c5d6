//! Recordings that are read, solved and written a chapter at a time.

use kinegraph::models::biomechanics::joint_angles;
use kinegraph::models::statistics::rms;
use kinegraph::models::{Code, Severity};
use kinegraph::nalgebra::{UnitQuaternion, Vector3};
use kinegraph::{Reconstruction, read_result};

use crate::common::{Sandbox, finding, warns};

fn solve(sandbox: &Sandbox, out: &str, options: &str) -> Reconstruction {
    sandbox.succeeds(&format!("solve take --out {out} {options}"));
    read_result(sandbox.path(out)).unwrap()
}

/// Changes each row of a sensor's file, which is its time, its gyroscope and its accelerometer, or leaves it out.
fn spoil(sandbox: &Sandbox, sensor: &str, change: impl Fn(Vec<f64>) -> Option<Vec<f64>>) {
    sandbox.edit_lines(&format!("take/{sensor}.csv"), |lines| {
        let rows = lines.split_off(1);
        let rows = rows
            .iter()
            .filter_map(|line| change(line.split(',').map(|cell| cell.parse().unwrap()).collect()));
        lines.extend(rows.map(|row| row.iter().map(f64::to_string).collect::<Vec<_>>().join(",")));
    });
}

/// How one angle of two results differs at each of the first one's rows from a time on, in degrees.
fn differences(own: &Reconstruction, other: &Reconstruction, name: &str, start: f64) -> Vec<f64> {
    let [own_angles, other_angles] = [own, other]
        .map(|result| joint_angles(result).unwrap().into_iter().find(|series| series.name == name).unwrap());
    let rows = own.times.partition_point(|time| *time < start)..own.times.len().min(other.times.len());
    rows.map(|row| own_angles.degrees[row] - other_angles.degrees[row]).collect()
}

#[test]
fn chapters_give_the_files_of_the_whole_without_a_seam() {
    let sandbox = Sandbox::with("walk", 180.0);
    let (whole, split) = (solve(&sandbox, "whole", ""), solve(&sandbox, "split", "--chapter 60"));
    assert!(warns(&split, &["3 overlapping chapters"]) && split.times == whole.times);
    assert!(
        split.keyframe_times.is_sorted()
            && split.summary.findings.iter().all(|finding| finding.severity == Severity::Note)
    );
    let [whole_files, split_files] = ["whole", "split"].map(|folder| sandbox.files(folder));
    assert!(whole_files.keys().eq(split_files.keys()));
    for name in ["angles.csv", "joint_centres.csv", "strides.csv", "foot_l.tum"] {
        let [own, other] = ["whole", "split"].map(|folder| sandbox.read(&format!("{folder}/{name}")));
        assert_eq!(own.lines().count(), other.lines().count(), "{name}");
    }
    assert!(rms(differences(&whole, &split, "knee_r_flexion", 0.0)) < 1.0);
    for (own, other) in split.tracks[3].poses.windows(2).zip(whole.tracks[3].poses.windows(2)) {
        let miss = own[0].inv_mul(&own[1]).inv_mul(&other[0].inv_mul(&other[1]));
        assert!(miss.rotation.angle() < 2e-3 && miss.translation.vector.norm() < 3e-3);
    }
    let [own, other] = [&split, &whole].map(|result| result.summary.gait.unwrap());
    assert!(own.strides == other.strides && (own.length.mean - other.length.mean).abs() < 0.01);
}

#[test]
fn later_chapters_keep_a_knock_and_a_clock_and_tell_times_from_the_start() {
    let sandbox = Sandbox::with("walk", 240.0);
    let sound = solve(&sandbox, "sound", "--chapter 60");
    spoil(&sandbox, "shank_r", |mut row| {
        let turn = UnitQuaternion::from_scaled_axis(Vector3::new(0.3, 0.4, 0.2) * f64::from(row[0] > 90.0));
        for axes in [1..4, 4..7] {
            let turned = turn * Vector3::from_column_slice(&row[axes.clone()]);
            row[axes].copy_from_slice(turned.as_slice());
        }
        Some(row)
    });
    for sensor in ["shank_l", "foot_l"] {
        spoil(&sandbox, sensor, |mut row| {
            row[0] *= 1.001;
            Some(row)
        });
    }
    spoil(&sandbox, "foot_r", |row| (!(150.0..175.0).contains(&row[0])).then_some(row));
    let spoilt = solve(&sandbox, "spoilt", "--chapter 60");

    let knock = finding(&spoilt, Code::SensorKnocked);
    assert!(knock.segments == ["shank_r"] && (knock.spans[0][0] - 90.0).abs() < 2.0, "{knock:?}");
    assert_eq!(spoilt.summary.segments["shank_r"].remountings.len(), 1);
    assert!(
        warns(&spoilt, &["foot_r", "hole in the data from 150.0 s to 175.0 s"]),
        "{:#?}",
        spoilt.summary.warnings
    );
    assert_eq!(finding(&spoilt, Code::ClockCorrected).segments, ["shank_l"]);
    for (knee, limit) in [("knee_r_flexion", 3.0), ("knee_l_flexion", 2.0)] {
        let difference = rms(differences(&sound, &spoilt, knee, 190.0));
        assert!(difference < limit, "{knee}: {difference}");
    }
}

#[test]
fn what_needs_the_whole_in_memory_is_still_solved_in_spans() {
    let sandbox = Sandbox::with("arm", 80.0);
    assert!(warns(&solve(&sandbox, "exported", "--chapter 60 --export mot"), &["2 overlapping spans"]));
    assert!(sandbox.path("exported/motion.mot").exists());
    sandbox.succeeds("solve take --out session --chapter 60 --session");
    assert!(warns(&read_result(sandbox.path("session/take")).unwrap(), &["2 overlapping spans"]));
    spoil(&sandbox, "forearm_r", |row| (row[0] < 40.0).then_some(row));
    assert!(warns(&solve(&sandbox, "silent", "--chapter 60"), &["2 overlapping spans"]));
}

#[test]
fn chapters_refuse_another_method_and_leave_nothing_after_bad_data() {
    let sandbox = Sandbox::with("arm", 40.0);
    sandbox.refuses("solve take --out out --chapter 60 --method window", &["--chapter", "batch"]);
    sandbox.write("take/forearm_r.csv", sandbox.read("take/thorax.csv"));
    sandbox.refuses("solve take --out out --chapter 60", &["recording.toml, line", "very same data"]);
    assert!(sandbox.files("").keys().eq(["take"]));
}
