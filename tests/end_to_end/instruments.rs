//! Faults of instruments and clocks, and time in which the sensors were not worn, each on a simulated walk.

use kinegraph::models::Code;
use kinegraph::models::statistics::rms;
use kinegraph::nalgebra::{UnitQuaternion, Vector3};
use kinegraph::{Options, Recording, read_recording};

use crate::common::{Sandbox, finding};

const SHANK: &str = "take/shank_r.csv";
const RECORDING: &str = "take/recording.toml";

fn walk() -> Sandbox {
    Sandbox::with("walk", 24.0)
}

fn load(sandbox: &Sandbox) -> Recording {
    read_recording(sandbox.path("take")).unwrap().synchronised().into_owned()
}

fn edit_all(sandbox: &Sandbox, edit: impl Fn(&mut Vec<Vec<f64>>)) {
    load(sandbox)
        .body()
        .segments()
        .iter()
        .for_each(|segment| sandbox.edit_rows(&format!("take/{}.csv", segment.name), &edit));
}

/// The RMS error of the right shank's gyroscope and accelerometer once it has been spoilt and read, and what was said.
fn repaired(spoil: impl FnOnce(&Sandbox)) -> ([f64; 2], String) {
    let sandbox = walk();
    let clean = load(&sandbox);
    spoil(&sandbox);
    let (found, shank) = (load(&sandbox), clean.body().index("shank_r").unwrap());
    let (stream, samples) = (&found.streams()[shank], clean.streams()[shank].between(1.0, 23.0));
    let shift = (stream.span().0 - clean.span().0).round();
    let misses = || samples.iter().map(|sample| (stream.at(sample.time + shift), sample));
    let gyr = rms(misses().map(|(found, wanted)| (found.gyr - wanted.gyr).norm()));
    ([gyr, rms(misses().map(|(found, wanted)| (found.acc - wanted.acc).norm()))], found.warnings().join("\n"))
}

#[test]
fn a_gyroscope_that_wraps_is_unwrapped() {
    let range = 125_f64.to_radians();
    let wrap = |row: &mut Vec<f64>| {
        row[1..4].iter_mut().for_each(|rate| *rate = (*rate + range).rem_euclid(2.0 * range) - range)
    };
    let ([error, _], said) =
        repaired(|sandbox| sandbox.edit_rows(SHANK, |rows| rows.iter_mut().for_each(wrap)));
    assert!(error < 1e-9 && said.contains("wraps round"), "{error} {said}");
}

#[test]
fn held_readings_are_interpolated() {
    let hold = |rows: &mut Vec<Vec<f64>>| {
        for row in 0..rows.len() {
            let held = rows[row / 3 * 3].clone();
            rows[row][1..].copy_from_slice(&held[1..]);
        }
    };
    let ([error, _], said) = repaired(|sandbox| sandbox.edit_rows(SHANK, hold));
    assert!(error < 0.05 && said.contains("only 33 Hz") && !said.contains("clipped"), "{error} {said}");
}

#[test]
fn a_step_of_the_clock_is_undone_and_a_hole_is_not() {
    for step in [0.1, -0.1, 3600.0, -3600.0] {
        let ([error, _], said) = repaired(|sandbox| {
            sandbox.edit_rows(SHANK, |rows| rows[1200..].iter_mut().for_each(|row| row[0] += step))
        });
        assert!(error < 1e-6 && said.contains("clock steps"), "{step}: {error} {said}");
    }
    let (_, said) = repaired(|sandbox| sandbox.edit_rows(SHANK, |rows| drop(rows.drain(1200..1210))));
    assert!(!said.contains("clock steps") && said.contains("10 samples lost"), "{said}");
    let ([error, _], said) =
        repaired(|sandbox| sandbox.edit_rows(SHANK, |rows| rows[1200..1220].rotate_left(10)));
    assert!(error < 1e-9 && !said.contains("clock steps"), "{error} {said}");
}

#[test]
fn whole_seconds_are_spread() {
    let ([error, _], said) = repaired(|sandbox| {
        edit_all(sandbox, |rows| rows.iter_mut().for_each(|row| row[0] = (row[0] + 1e-9).floor() + 1000.0))
    });
    assert!(error < 1e-6 && said.contains("too coarse"), "{error} {said}");
}

#[test]
fn accelerometers_that_lag_are_read_later() {
    let lag = |rows: &mut Vec<Vec<f64>>| {
        for row in (4..rows.len()).rev() {
            let earlier = rows[row - 4].clone();
            rows[row][4..7].copy_from_slice(&earlier[4..7]);
        }
    };
    let ([_, error], said) = repaired(|sandbox| edit_all(sandbox, lag));
    assert!(error < 0.5 && said.contains("accelerometer lags"), "{error} {said}");
}

#[test]
fn a_dead_axis_is_named() {
    let (_, said) =
        repaired(|sandbox| sandbox.edit_rows(SHANK, |rows| rows.iter_mut().for_each(|row| row[2] = 0.01)));
    assert!(said.contains("shank_r: the gyroscope's y axis gives no signal"), "{said}");
}

#[test]
fn exchanged_neighbours_are_named() {
    let sandbox = walk();
    let segments = "[[segment]]\nname = \"thigh_r\"\nimu = \"shank_r.csv\"\n[[segment]]\nname = \"shank_r\"\nparent = \"thigh_r\"\nimu = \"thigh_r.csv\"";
    sandbox.write(RECORDING, format!("format = 1\n{segments}"));
    let result = kinegraph::solve(&load(&sandbox), &Options::default()).unwrap();
    assert_eq!(finding(&result, Code::Exchanged).subject, "knee_r");
}

/// Adds 6 s on a table and 2 s of turning into place before a sensor's rows.
fn lay_on_a_table(rows: &mut Vec<Vec<f64>>) {
    let up = Vector3::from_column_slice(&rows[0][4..7]);
    let face = Vector3::ith(up.iamin(), 1.0);
    let turn = UnitQuaternion::rotation_between(&up, &face).unwrap().scaled_axis();
    let row = |index: i32| {
        let time = 0.01 * f64::from(index);
        let (share, rate) = if time > -2.0 { (-time / 2.0, turn / 2.0) } else { (1.0, Vector3::zeros()) };
        let (noise, force) =
            (1e-4 * f64::from(index % 2), UnitQuaternion::from_scaled_axis(turn * share) * up);
        let readings = rate.iter().chain(&force).map(|value| value + noise);
        [time].into_iter().chain(readings).chain(rows[0][7..].iter().copied()).collect()
    };
    *rows = (-800..0).map(row).chain(rows.iter().cloned()).collect();
}

#[test]
fn time_on_a_table_is_left_out_unless_start_is_given() {
    let sandbox = walk();
    edit_all(&sandbox, lay_on_a_table);
    let found = load(&sandbox);
    assert!((0.0..=1.0).contains(&found.span().0), "{:?}", found.span());
    assert!(found.findings().iter().any(|finding| finding.code == Code::NotWorn));
    sandbox.succeeds("solve take --chapter 60 --out chapters");
    assert_eq!(sandbox.rows("chapters/angles.csv")[0][0], found.span().0);
    sandbox.set(RECORDING, "start = 0");
    assert_eq!(load(&sandbox).span().0, -8.0);
}

#[test]
fn start_and_end_cut_a_recording_and_leave_its_postures_in_place() {
    let sandbox = walk();
    let text = sandbox.read(RECORDING);
    sandbox.write(RECORDING, format!("{text}\n[calibration]\nn_pose = [1, 2.5]"));
    sandbox.set(RECORDING, "start = 0.5\nend = 15");
    let cut = load(&sandbox);
    assert_eq!((cut.span(), cut.postures().n_pose), ((0.5, 15.0), Some([0.5, 2.0])));
    sandbox.succeeds("solve take --chapter 60 --out chapters");
    let rows = sandbox.rows("chapters/angles.csv");
    assert_eq!([rows[0][0], rows[rows.len() - 1][0]], [0.5, 15.0]);
    sandbox.write(RECORDING, sandbox.read(RECORDING).replace("start = 0.5", "start = 5"));
    sandbox.refuses("check take", &["`n_pose` must be within the 5.0 s to 15.0 s"]);
    for (keys, words) in [
        ("start = 30", "leaves nothing"),
        ("start = 5\nend = 4", "must be the later"),
        ("start = nan", "seconds since"),
    ] {
        sandbox.write(RECORDING, &text);
        sandbox.set(RECORDING, keys);
        sandbox.refuses("check take", &["recording.toml, line", words]);
    }
}
