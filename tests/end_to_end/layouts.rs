//! Layouts of tables and logs, each of which must give the signals of the plain files.

use kinegraph::{Recording, read_recording};

use crate::common::Sandbox;

const SEGMENTS: [&str; 2] = ["upper_arm_r", "forearm_r"];

/// A simulated arm, and each of its two sensors' rows.
fn arm() -> (Sandbox, [Vec<Vec<f64>>; 2]) {
    let sandbox = Sandbox::with("arm", 8.0);
    let rows = SEGMENTS.map(|name| sandbox.rows(&format!("take/{name}.csv")));
    (sandbox, rows)
}

fn drafted(sandbox: &Sandbox, arguments: &str) -> Recording {
    sandbox.write("recording.toml", sandbox.succeeds(&format!("init {arguments}")));
    read_recording(sandbox.path("recording.toml")).unwrap()
}

#[track_caller]
fn assert_gives(recording: &Recording, segment: &str, rows: &[Vec<f64>]) {
    let samples = recording.streams()[recording.body().index(segment).unwrap()].samples();
    assert_eq!(samples.len(), rows.len());
    for (sample, row) in samples.iter().zip(rows) {
        let numbers = [sample.time].into_iter().chain(sample.gyr.iter().chain(&sample.acc).copied());
        assert!(numbers.zip(row).all(|(found, wanted)| (found - wanted).abs() < 1e-6), "{sample:?} {row:?}");
    }
}

fn cells(numbers: &[f64]) -> String {
    numbers.iter().map(f64::to_string).collect::<Vec<_>>().join(",")
}

#[test]
fn a_column_names_the_device_of_each_row() {
    let (sandbox, rows) = arm();
    let line = |device: usize, row: &Vec<f64>| format!("{},{}\n", device + 7, cells(&row[..7]));
    let in_turn: String =
        (0..rows[0].len()).flat_map(|row| [0, 1].map(|device| line(device, &rows[device][row]))).collect();
    let in_blocks: String =
        (0..2).flat_map(|device| rows[device].iter().map(move |row| line(device, row))).collect();
    for body in [in_turn, in_blocks] {
        sandbox.write("log.csv", format!("Sensor ID,time,gx,gy,gz,ax,ay,az\n{body}"));
        let recording = drafted(&sandbox, "log.csv --name 7=upper_arm_r --name 8=forearm_r");
        SEGMENTS.iter().zip(&rows).for_each(|(name, rows)| assert_gives(&recording, name, rows));
    }
}

#[test]
fn a_column_of_phases_names_no_device() {
    let (sandbox, [rows, _]) = arm();
    let body: String =
        rows.iter().map(|row| format!("{},{}\n", row[0] as u8 % 2, cells(&row[..7]))).collect();
    sandbox.write("log.csv", format!("segment,time,gx,gy,gz,ax,ay,az\n{body}"));
    assert_gives(&drafted(&sandbox, "log.csv"), "log", &rows);
}

#[test]
fn instruments_may_take_turns_in_the_rows() {
    let (sandbox, [rows, _]) = arm();
    let named =
        |row: &Vec<f64>| format!("{0},GYRO,{1}\n{0},ACC,{2}\n", row[0], cells(&row[1..4]), cells(&row[4..7]));
    let sparse =
        |row: &Vec<f64>| format!("{0},{1},,,\n{0},,,,{2}\n", row[0], cells(&row[1..4]), cells(&row[4..7]));
    sandbox.write("named.csv", format!("time,type,x,y,z\n{}", rows.iter().map(named).collect::<String>()));
    sandbox.write(
        "sparse.csv",
        format!("time,gx,gy,gz,ax,ay,az\n{}", rows.iter().map(sparse).collect::<String>()),
    );
    for name in ["named", "sparse"] {
        assert_gives(&drafted(&sandbox, &format!("{name}.csv")), name, &rows);
    }
}

#[test]
fn headings_may_stand_in_several_rows() {
    let (sandbox, rows) = arm();
    let body: String = rows[0]
        .iter()
        .zip(&rows[1])
        .map(|(upper, lower)| format!("{},{}\n", cells(&upper[..7]), cells(&lower[1..7])))
        .collect();
    let headings = ",Right upper arm,,,,,,Right forearm,,,,,\n,Gyroscope (rad/s),,,Accelerometer,,,Gyroscope (rad/s),,,Accelerometer,,\ntime,X,Y,Z,X,Y,Z,X,Y,Z,X,Y,Z";
    sandbox.write("log.csv", format!("{headings}\n{body}"));
    let recording = drafted(&sandbox, "log.csv");
    SEGMENTS.iter().zip(&rows).for_each(|(name, rows)| assert_gives(&recording, name, rows));
}

#[test]
fn json_is_read_whole_by_lines_or_as_far_as_it_goes() {
    let (sandbox, [rows, _]) = arm();
    let object = |row: &Vec<f64>| {
        format!(
            r#"{{"t":{},"gyro":[{}],"accel":{{"x":{},"y":{},"z":"{}"}}}}"#,
            row[0],
            cells(&row[1..4]),
            row[4],
            row[5],
            row[6]
        )
    };
    let objects: Vec<String> = rows.iter().map(object).collect();
    let whole = format!(r#"{{"by":"a \"logger\" ]","samples":[{}]}}"#, objects.join(","));
    for (text, count) in [
        (&objects.join("\n")[..], rows.len()),
        (&whole, rows.len()),
        (&whole[..whole.len() - 20], rows.len() - 1),
    ] {
        sandbox.write("log.json", text);
        assert_gives(&drafted(&sandbox, "log.json"), "log", &rows[..count]);
    }
    sandbox.write("log.json", format!("[\n{},\n{{]", objects[0]));
    sandbox.refuses("init log.json", &["log.json, line 3", "not JSON"]);
}

#[test]
fn raw_counts_take_a_scale() {
    let (sandbox, [rows, _]) = arm();
    let scales = [1.0, 16.384_f64.to_degrees(), 2048.0 / 9.80665];
    let counts =
        |row: &Vec<f64>| (0..7_usize).map(|column| row[column] * scales[column.div_ceil(3)]).collect();
    sandbox.write_rows("log.csv", "time,gx,gy,gz,ax,ay,az", &rows.iter().map(counts).collect::<Vec<_>>());
    sandbox.write("recording.toml", sandbox.succeeds("init log.csv"));
    sandbox.refuses("check .", &["raw counts", "gyr_counts_per_dps", "acc_counts_per_g"]);
    sandbox.set("recording.toml", "gyr_counts_per_dps = 16.384\nacc_counts_per_g = 2048");
    assert_gives(&read_recording(sandbox.path("recording.toml")).unwrap(), "log", &rows);
}

#[test]
fn a_format_that_is_not_read_is_named() {
    let sandbox = Sandbox::new();
    let files: [(&str, &[u8], &str); 3] = [
        ("WIT1.TXT", b"\x55\x61\x03\x00\x12", "WitMotion"),
        ("take.mvnx", b"<mvnx/>", "MT Manager"),
        ("a.mtb", b"\xfa\xff\x0d\0", "Rate of Turn"),
    ];
    for (name, content, words) in files {
        sandbox.write(name, content);
        sandbox.refuses(&format!("init {name}"), &[name, "which is not read", words]);
    }
}

#[test]
fn a_brisk_foot_is_in_radians_per_second() {
    let sandbox = Sandbox::new();
    // A foot that swings about y, 5 cm from its axis, with up to 35 rad/s.
    let row = |index: i32| {
        let (time, frequency) = (0.002 * f64::from(index), 25.0_f64);
        let (sine, cosine) = (frequency * time).sin_cos();
        let (angle, rate, turning) = (1.4 * sine, 1.4 * frequency * cosine, -1.4 * frequency.powi(2) * sine);
        vec![
            time,
            0.0,
            rate,
            0.0,
            -9.81 * angle.sin() - 0.05 * turning,
            0.0,
            9.81 * angle.cos() + 0.05 * rate * rate,
        ]
    };
    let rows: Vec<Vec<f64>> = (0..5000).map(row).collect();
    sandbox.write_rows("log.csv", "time,gx,gy,gz,ax,ay,az", &rows);
    assert_gives(&drafted(&sandbox, "log.csv"), "log", &rows);
}
