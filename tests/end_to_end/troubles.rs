//! What goes wrong in real sensor files, each on a simulated arm.

use std::io::Write;

use kinegraph::datasets::TruthFolder;
use kinegraph::evaluation::evaluate;
use kinegraph::{Options, Reconstruction, Recording, read_recording};

use crate::common::{Sandbox, warns};

const FILE: &str = "take/forearm_r.csv";
const AXES: &str = "gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z";

type Rows = Vec<Vec<f64>>;

/// An arm whose forearm's rows have been edited, and put under another header.
fn edited(duration: f64, header: &str, edit: impl FnOnce(&mut Rows)) -> Sandbox {
    let sandbox = Sandbox::with("arm", duration);
    let mut rows = sandbox.rows(FILE);
    edit(&mut rows);
    sandbox.write_rows(FILE, header, &rows);
    sandbox
}

fn load(sandbox: &Sandbox) -> Recording {
    read_recording(sandbox.path("take")).unwrap()
}

fn notes(recording: &Recording, words: &str) -> bool {
    recording.warnings().iter().any(|warning| warning.contains(words))
}

#[track_caller]
fn assert_same(sandbox: &Sandbox) -> Recording {
    let (found, clean) = (load(sandbox), load(&Sandbox::with("arm", 12.0)));
    let [own, wanted] = [&found, &clean].map(|recording| recording.streams()[2].samples());
    assert_eq!(own.len(), wanted.len());
    for (sample, wanted_sample) in own.iter().zip(wanted) {
        let lag = sample.time - own[0].time - (wanted_sample.time - wanted[0].time);
        assert!(
            lag.abs() + (sample.gyr - wanted_sample.gyr).norm() + (sample.acc - wanted_sample.acc).norm()
                < 1e-6
        );
    }
    found
}

/// The result and its joint error in degrees.
fn solved(edit: impl FnOnce(&mut Rows)) -> (Reconstruction, f64) {
    let sandbox = edited(30.0, &format!("time,{AXES}"), edit);
    let recording = load(&sandbox);
    let result = kinegraph::solve(&recording, &Options::default()).unwrap();
    let truth =
        TruthFolder::read(sandbox.path("take/truth"), recording.body()).unwrap().trajectories.unwrap();
    let error = evaluate(&result, &truth, 1.0).unwrap().joint.unwrap();
    (result, error)
}

fn scaled(time: f64, gyr: f64, acc: f64) -> impl FnOnce(&mut Rows) {
    move |rows| {
        rows.iter_mut().for_each(|row| {
            row.iter_mut().zip([time, gyr, gyr, gyr, acc, acc, acc]).for_each(|(cell, scale)| *cell *= scale)
        })
    }
}

#[test]
fn units_are_read_from_the_header_or_inferred_and_said() {
    let header =
        "time [ns],gyr_x [deg/s],gyr_y [deg/s],gyr_z [deg/s],acc_x [mm/s²],acc_y [mm/s²],acc_z [mm/s²]";
    assert!(assert_same(&edited(12.0, header, scaled(1e9, 1.0_f64.to_degrees(), 1e3))).warnings().is_empty());
    let inferred =
        assert_same(&edited(12.0, &format!("time,{AXES}"), scaled(1e3, 1.0_f64.to_degrees(), 1.0 / 9.80665)));
    assert!(
        notes(&inferred, "in ms") && notes(&inferred, "deg/s") && notes(&inferred, "in g"),
        "{:?}",
        inferred.warnings()
    );
    edited(12.0, &format!("time,{AXES}"), scaled(1.0, 1.0, 417.0))
        .refuses("check take", &["forearm_r.csv", "acc_unit"]);
}

#[test]
fn other_spellings_of_a_file_read_the_same() {
    let spellings: [fn(String) -> Vec<u8>; 7] = [
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        |text| {
            format!("\u{feff}{}", text.replace(',', "\t")).encode_utf16().flat_map(u16::to_le_bytes).collect()
        },
        |text| [b"Messung f\xfcr Ren\xe9\n\n", text.as_bytes()].concat(),
        |text| text.replace(',', ";").replace('.', ",").into(),
        |text| text.to_uppercase().replace('\n', "\n,,,\n").into(),
        |text| {
            text.lines()
                .map(|line| line.rsplit(',').collect::<Vec<_>>().join(",") + "\n")
                .collect::<String>()
                .into()
        },
        |text| {
            let mut packer = flate2::write::GzEncoder::new(Vec::new(), Default::default());
            packer.write_all(text.as_bytes()).unwrap();
            packer.finish().unwrap()
        },
    ];
    for spelling in spellings {
        let sandbox = Sandbox::with("arm", 12.0);
        sandbox.write(FILE, spelling(sandbox.read(FILE)));
        assert!(assert_same(&sandbox).warnings().is_empty());
    }
}

#[test]
fn a_counter_needs_a_rate_and_wraps_are_undone() {
    let counted = edited(12.0, &format!("counter,{AXES}"), |rows| {
        (65_000..).zip(rows).for_each(|(count, row)| row[0] = f64::from(count % 65_536))
    });
    counted.refuses("check take", &["forearm_r.csv", "`rate`"]);
    counted.replace("take/recording.toml", "format = 1", "format = 1\nrate = 100");
    assert!(notes(&assert_same(&counted), "wraps"));

    let wrapped = |rows: &mut Rows| {
        rows.iter_mut().for_each(|row| row[0] = (row[0] * 1e6 + 4_290e6).round() % 2.0_f64.powi(32))
    };
    assert!(notes(&assert_same(&edited(12.0, &format!("time_us,{AXES}"), wrapped)), "wraps"));
    assert!(notes(
        &assert_same(&edited(12.0, &format!("Sample rate: 60 Hz\ntime,{AXES}"), |_| {})),
        "stated rate is 60 Hz"
    ));
}

#[test]
fn bad_rows_are_dropped_or_sorted_and_counted() {
    let sandbox = edited(12.0, &format!("time,{AXES}"), |rows| {
        rows.swap(100, 101);
        rows.insert(200, rows[200].clone());
        rows.insert(300, vec![f64::NAN; 7]);
        rows.insert(400, [&[3e9], &rows[400][1..]].concat());
    });
    sandbox.write(FILE, sandbox.read(FILE) + "12.01,0.3");
    let recording = assert_same(&sandbox);
    for words in [
        "1 row out of order",
        "1 row with a repeated stamp",
        "1 row with missing",
        "1 row with a wild",
        "1 cut-off row",
    ] {
        assert!(notes(&recording, words), "{words}: {:?}", recording.warnings());
    }
    assert!(!notes(&recording, "wraps"));
}

#[test]
fn other_rates_starts_and_lost_packets_are_aligned_by_time() {
    let (half_rate, error) =
        solved(|rows| *rows = rows[20..rows.len() - 30].iter().step_by(2).cloned().collect());
    assert!(error < 1.0 && half_rate.times[0] > 0.19, "{error}");
    let (lossy, error) = solved(|rows| {
        rows.retain(|row| row[0] < 0.1 || (row[0] * row[0] * 7919.3).sin() > 0.0 || row[0] > 29.9)
    });
    assert!(error < 1.5 && warns(&lossy, &["forearm_r", "lost"]), "{error}");
}

#[test]
fn a_hole_is_reported_and_widens_the_uncertainty() {
    let (result, _) = solved(|rows| rows.retain(|row| !(15.0..16.0).contains(&row[0])));
    let variance = |keyframe: usize| result.tracks[2].keyframes[keyframe].joint_covariance.trace();
    assert!(warns(&result, &["forearm_r", "hole"]) && variance(155) > 25.0 * variance(100));
}

#[test]
fn clock_offsets_and_skew_are_found_from_the_joint() {
    for (offset, skew, words) in [(0.04, 0.0, "ms off"), (5000.0, 0.0, "ms"), (0.0, 2e-3, "ppm")] {
        let (result, error) = solved(|rows| rows.iter_mut().for_each(|row| row[0] += offset + skew * row[0]));
        assert!(
            error < 1.0 && warns(&result, &["forearm_r", "clock", words]),
            "{error} {:?}",
            result.summary.warnings
        );
    }
    assert!(!warns(&solved(|_| {}).0, &["clock"]));
}

#[test]
fn free_acceleration_and_a_missing_gyroscope_are_refused() {
    edited(12.0, &format!("time,{}", AXES.replace("acc", "FreeAcc")), |_| {})
        .refuses("check take", &["gravity", "Export"]);
    edited(12.0, &format!("time,{AXES}"), |rows| {
        (0..).zip(rows).for_each(|(index, row)| row[4..].fill(0.1 * f64::from(index).sin() + 0.01))
    })
    .refuses("check take", &["gravity"]);
    edited(12.0, "time,acc_x,acc_y,acc_z", |rows| rows.iter_mut().for_each(|row| drop(row.drain(1..4))))
        .refuses("check take", &["no gyroscope", "Export"]);
}

#[test]
fn clipping_is_reported_and_trusted_less() {
    let (result, error) = solved(|rows| {
        rows.iter_mut().flat_map(|row| &mut row[1..4]).for_each(|rate| *rate = rate.clamp(-3.5, 3.5))
    });
    assert!(
        warns(&result, &["forearm_r", "gyroscope is clipped"]) && error < 2.0,
        "{error} {:?}",
        result.summary.warnings
    );
}

#[test]
fn a_negated_axis_or_swapped_files_name_the_joint() {
    let (result, _) = solved(|rows| rows.iter_mut().for_each(|row| (row[1], row[4]) = (-row[1], -row[4])));
    assert!(
        warns(&result, &["elbow_r", "do not fit"]) && !warns(&result, &["shoulder_r", "do not fit"]),
        "{:#?}",
        result.summary.warnings
    );
    assert!(!warns(&result, &["knocked"]) && !warns(&result, &["gain"]));

    let sandbox = Sandbox::with("arm", 30.0);
    let [upper, lower] = ["take/upper_arm_r.csv", FILE].map(|name| sandbox.read(name));
    sandbox.write("take/upper_arm_r.csv", lower);
    sandbox.write(FILE, upper);
    assert!(warns(
        &kinegraph::solve(&load(&sandbox), &Options::default()).unwrap(),
        &["shoulder_r", "do not fit"]
    ));
}

#[test]
fn columns_can_be_named_and_split_over_files() {
    let sandbox = edited(12.0, "when,a,b,c,d,e,f", |_| {});
    sandbox.replace(
        "take/recording.toml",
        "\"forearm_r.csv\"",
        "\"forearm_r.csv\"\ncolumns = { time = \"when\", gyr = [2, 3, 4], acc = [\"d\", \"e\", \"f\"] }",
    );
    assert_same(&sandbox);

    let sandbox = Sandbox::with("arm", 12.0);
    for (name, columns) in [("gyroscope", [0, 1, 2, 3]), ("accelerometer", [0, 4, 5, 6])] {
        let pick = |line: &str| columns.map(|column| line.split(',').nth(column).unwrap()).join(",") + "\n";
        sandbox.write(
            &format!("take/forearm_r_{name}.csv"),
            sandbox.read(FILE).lines().map(pick).collect::<String>(),
        );
    }
    std::fs::remove_file(sandbox.path(FILE)).unwrap();
    sandbox.write("take/recording.toml", sandbox.succeeds("init take"));
    let recording = load(&sandbox);
    assert_eq!(
        recording.body().parent(recording.body().index("forearm_r").unwrap()),
        recording.body().index("upper_arm_r")
    );
    assert!(sandbox.succeeds("check take").contains("100.0"));
}

#[test]
fn input_past_the_limits_is_refused() {
    let sandbox = Sandbox::with("arm", 12.0);
    sandbox.write(FILE, "1".repeat(3 << 20));
    sandbox.refuses("check take", &["forearm_r.csv", "limit"]);
    edited(12.0, &format!("time,{AXES}"), |rows| rows[600..].iter_mut().for_each(|row| row[0] += 1e8))
        .refuses("solve take --out out", &["forearm_r.csv, line 602"]);
}

#[test]
fn slips_in_the_recording_file_are_caught() {
    let slip = |from: &str, to: &str| {
        let sandbox = Sandbox::with("arm", 12.0);
        sandbox.replace("take/recording.toml", from, to);
        sandbox
    };
    slip("forearm_r.csv", "upper_arm_r.csv").refuses("check take", &["same data as upper_arm_r"]);
    slip("imu = \"upper", "length = 30\nimu = \"upper").refuses("check take", &["in metres"]);
    assert!(notes(&load(&slip("name = \"forearm_r", "name = \"Forearm R")), "write forearm_r"));
}
