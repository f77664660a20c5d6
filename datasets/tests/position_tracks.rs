//! Markers and satellite fixes as a camera's trajectory.

use std::fs;

use kinegraph_datasets::{Error, read_recording};
use kinegraph_models::{Camera, Code, Recording, Scale};
use nalgebra::{Isometry3, Vector3};

const TRC: &str = include_str!("../../fuzz/seeds/marker/head.trc");
const C3D: &[u8] = include_bytes!("../../fuzz/seeds/marker/head.c3d");
const GPX: &str = include_str!("../../fuzz/seeds/gpx/walk.gpx");
const FIXES: &str = include_str!("../../fuzz/seeds/trajectory/fixes.csv");
const HEAD: &str = "sensor = 'HEAD'";
/// The time of the first fix, in s since 1970.
const START: f64 = 1_741_946_390.0;
/// 0.001° north, 0.001° east and 10 m up at 48° north and 500 m, by the ellipsoid's radii of curvature, in m.
const PLACES: [[f64; 3]; 4] = [[0.0; 3], [0.0, 111.199, -0.001], [74.631, 0.0, 0.0], [0.0, 0.0, 10.0]];

fn load(track: impl AsRef<[u8]>, keys: &str) -> Result<Recording, Error> {
    let folder = tempfile::tempdir().unwrap();
    let description = format!(
        "format = 1\n[[segment]]\nname = 'a'\nimu = 'imu.csv'\n[camera]\nsegment = 'a'\ntrajectory = 'track'\n{keys}"
    );
    fs::write(folder.path().join("recording.toml"), description).unwrap();
    fs::write(folder.path().join("imu.csv"), include_bytes!("../../fuzz/seeds/sensor/plain.csv")).unwrap();
    fs::write(folder.path().join("track"), track).unwrap();
    read_recording(folder.path())
}

fn camera(recording: &Recording) -> &Camera {
    recording.camera().unwrap().0
}

fn says(recording: &Recording, words: &str) -> bool {
    recording.findings().iter().any(|finding| finding.to_string().contains(words))
}

#[track_caller]
fn assert_track(recording: &Recording, times: &[f64], places: &[[f64; 3]]) {
    let trajectory = recording.camera().unwrap().1;
    assert!(!trajectory.has_orientations());
    assert_eq!(trajectory.times(), times);
    assert_eq!(trajectory.poses().len(), places.len());
    for (pose, place) in trajectory.poses().iter().zip(places) {
        assert!(
            (pose.translation.vector - Vector3::from(*place)).norm() < 1e-3,
            "{pose} is not at {place:?}"
        );
    }
}

#[track_caller]
fn assert_refused(track: impl AsRef<[u8]>, keys: &str, line: Option<usize>, words: &str) {
    let error = load(track, keys).unwrap_err();
    assert!(error.path.ends_with("track") && error.line == line && error.cause.contains(words), "{error}");
}

fn seconds(offsets: &[u8]) -> Vec<f64> {
    offsets.iter().map(|offset| START + f64::from(*offset)).collect()
}

#[test]
fn a_marker_is_in_metres_without_its_gaps() {
    let spellings = [
        TRC.to_owned(),
        TRC.replace('\t', ";").replace('.', ",").replace('\n', "\r\n"),
        TRC.replace("30.5\t\t\t", "30.5\t0\t0\t0").replace('\t', " "),
    ];
    for file in spellings.iter().map(String::as_bytes).chain([C3D]) {
        let recording = load(file, HEAD).unwrap();
        let places = [0.1005, 0.2005, 0.4005, 0.5005].map(|x| [x, 1.7, -0.25]);
        assert_track(&recording, &[0.05, 0.1, 0.2, 0.25], &places);
        assert_eq!((camera(&recording).scale, camera(&recording).world_from_map), (Scale::Given(1.0), None));
    }
}

#[test]
fn a_marker_must_be_picked_from_those_that_are_listed() {
    for file in [TRC.as_bytes(), C3D] {
        assert_refused(file, "", None, r#"one of "LASI", "HEAD""#);
        assert_refused(file, "sensor = 'TOE'", None, r#"holds "LASI", "HEAD""#);
    }
    assert_refused(TRC.replace("LASI", "HEAD"), HEAD, None, "several markers are named");
}

#[test]
fn a_given_scale_replaces_a_marker_s_unit() {
    let with_scale = |scale: &str| load(TRC, &format!("{HEAD}\nscale = {scale}")).unwrap();
    let is_contradicted =
        |take: &Recording| take.findings().iter().any(|found| found.code == Code::WrongUnit);
    let given = with_scale("0.001");
    assert_eq!(given.camera().unwrap().1.poses()[0].translation.y, 1700.0);
    assert_eq!(camera(&given).scale, Scale::Given(0.001));
    assert!(!is_contradicted(&given) && is_contradicted(&with_scale("1")));
    assert_eq!(camera(&with_scale("'metric'")).scale, Scale::Metric);
}

#[test]
fn a_faulty_marker_file_is_refused_with_its_cause() {
    assert_refused(TRC.replace("mm", "yd"), HEAD, None, "Set `scale`");
    assert_refused(TRC.replace("200.5", "two"), HEAD, Some(9), "\"two\" in column 6");
    assert_refused(TRC.replace("1700.0", "NaN"), HEAD, None, "seen in 0 of 6 frames");
    assert_refused(TRC.replace("LASI\t\t\t", "L\tASI\t"), HEAD, Some(4), "`NumMarkers`");
    assert_refused(&C3D[..600], HEAD, None, "cut off");
}

#[test]
fn fixes_are_metres_east_north_and_up_of_the_first() {
    let one_long_line = GPX.replace('\n', &" ".repeat(1 << 18));
    let in_milliseconds = FIXES.replace("2025-03-14T09:59:5", "174194639").replace('Z', "000");
    for file in [GPX, &one_long_line, FIXES, &in_milliseconds] {
        let recording = load(file, "").unwrap();
        assert_track(&recording, &seconds(&[0, 1, 2, 3]), &PLACES);
        assert_eq!(camera(&recording).scale, Scale::Given(1.0));
        assert_eq!(camera(&recording).world_from_map, Some(Isometry3::identity()));
    }
    let placed = load(GPX, "map_origin = [1, 2, 3]").unwrap();
    assert_eq!(camera(&placed).world_from_map, Some(Isometry3::translation(1.0, 2.0, 3.0)));
}

#[test]
fn units_the_date_line_and_a_receiver_without_a_fix() {
    let table = "t,lat,lng,alt\ns,deg,deg,ft\n0,0,0,0\n1,0,179.9995,0\n2,0,-179.9995,100\n";
    assert_track(&load(table, "").unwrap(), &[1.0, 2.0], &[[0.0; 3], [111.320, 0.0, 30.479]]);
}

#[test]
fn columns_of_x_y_and_z_come_before_latitude_and_longitude() {
    let recording = load("time (s),lat,lon,x,y,z\n0,48,11,1,2,3\n1,49,11,4,5,6\n", "").unwrap();
    assert_track(&recording, &[0.0, 1.0], &[[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
    assert_eq!(camera(&recording).scale, Scale::Unknown);
}

#[test]
fn missing_heights_are_noted() {
    for file in [GPX.replace("<ele>510.0</ele>", ""), FIXES.replace("510.0", "")] {
        let recording = load(file, "").unwrap();
        assert_track(&recording, &seconds(&[0, 1, 2]), &PLACES[..3]);
        assert!(says(&recording, "missing in 1 of 4 fixes"));
    }
    let table = "date,lat,lon\n2025-03-14T09:59:50Z,48,11\n2025-03-14T09:59:51Z,48.001,11\n";
    let level = load(table, "").unwrap();
    assert_track(&level, &seconds(&[0, 1]), &[[0.0; 3], [0.0, 111.190, -0.001]]);
    assert!(says(&level, "taken as level"));
}

#[test]
fn a_gpx_file_that_breaks_off_is_read_as_far_as_it_goes() {
    let recording = load(&GPX[..GPX.find("510.0").unwrap()], "").unwrap();
    assert_track(&recording, &seconds(&[0, 1, 2]), &PLACES[..3]);
    assert!(says(&recording, "breaks off"));
}

#[test]
fn faulty_fixes_are_refused_with_line_and_cause() {
    assert_refused(GPX.replace("48.001", "4807.038"), "", Some(6), "decimal degrees");
    assert_refused(GPX.replace("48.001", "north"), "", Some(6), "\"north\" in `lat`");
    assert_refused(GPX.replace(" lon=\"11.001\"", ""), "", Some(7), "no `lon`");
    assert_refused(GPX.replace("2025-03-14T09:59:52Z", "noon"), "", Some(7), "\"noon\" in `time`");
    assert_refused(GPX.replace("time>", "when>"), "", Some(5), "no track point has a `time`");
    assert_refused(GPX.replace("trkpt", "rtept"), "", None, "not a route");
    assert_refused(GPX.replace("</name>", "</nam>"), "", Some(4), "the XML is damaged");
    assert_refused(FIXES.replace("Altitude (m)", "Altitude (hPa)"), "", Some(1), "\"hPa\", is unknown");
    assert_refused("n,lat,lon,alt\n1,48,11,0\n2,48,11,0\n", "", Some(1), "no column is headed `time`");
}
