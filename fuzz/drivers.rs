//! Feeds any bytes to one parser, through the public interface. The fuzz targets and the property
//! tests share these. Each gives whether the bytes were accepted, and checks what was read.

use std::fs;

use kinegraph_datasets::{G2oFile, RecordingFile, draft_recording_file};
use tempfile::TempDir;

const SEGMENT: &str = "format = 1\n[[segment]]\nname = \"a\"\n";

/// A folder with the recording file, the bytes as `input`, and a sound `imu.csv`.
fn folder(recording_file: &[u8], input: &[u8]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in [
        ("recording.toml", recording_file),
        ("input", input),
        ("imu.csv", include_bytes!("seeds/sensor/plain.csv")),
    ] {
        fs::write(folder.path().join(name), content).unwrap();
    }
    folder
}

fn load(folder: &TempDir) -> bool {
    let loaded = RecordingFile::open(folder.path()).and_then(|file| file.load());
    match &loaded {
        Ok(recording) => assert!(
            recording
                .streams()
                .iter()
                .flat_map(|stream| stream.samples())
                .all(|sample| sample.is_plausible())
        ),
        Err(error) => assert!(error.to_string().contains(folder.path().to_str().unwrap()), "{error}"),
    }
    loaded.is_ok()
}

pub fn sensor(bytes: &[u8]) -> bool {
    let folder = folder(format!("{SEGMENT}imu = \"input\"").as_bytes(), bytes);
    if let Ok(draft) = draft_recording_file(&[folder.path().join("input")], None) {
        fs::write(folder.path().join("draft.toml"), &draft).unwrap();
        assert!(RecordingFile::open(folder.path().join("draft.toml")).is_ok(), "{draft}");
    }
    load(&folder)
}

/// With each block's checksum set right, as nearly any change would otherwise only get the block dropped.
pub fn cwa(bytes: &[u8]) -> bool {
    let mut bytes = bytes.to_vec();
    for block in bytes.as_chunks_mut::<512>().0.iter_mut().skip(2) {
        let sum = block[..510]
            .as_chunks()
            .0
            .iter()
            .fold(0_u16, |sum, word| sum.wrapping_sub(u16::from_le_bytes(*word)));
        block[510..].copy_from_slice(&sum.to_le_bytes());
    }
    sensor(&bytes)
}

/// As a sensor, and as a camera.
pub fn bag(bytes: &[u8]) -> bool {
    trajectory(bytes);
    sensor(bytes)
}

/// The files of a phone's export, one after another with a form feed between them.
pub fn export_folder(bytes: &[u8]) -> bool {
    let folder = folder(format!("{SEGMENT}imu = \"phone\"").as_bytes(), &[]);
    fs::create_dir_all(folder.path().join("phone/meta")).unwrap();
    let names =
        ["Gyroscope", "Accelerometer", "meta/time", "Gravity", "Metadata", "AccelerometerUncalibrated"];
    for (name, content) in names.iter().zip(bytes.split(|byte| *byte == b'\x0c')) {
        fs::write(folder.path().join(format!("phone/{name}.csv")), content).unwrap();
    }
    load(&folder)
}

pub fn matlab(bytes: &[u8]) -> bool {
    let columns = r#"columns = { time = "imu.t", gyr = "imu.all:1-3", acc = "imu.all:4-6" }"#;
    load(&folder(format!("{SEGMENT}imu = \"input\"\n{columns}").as_bytes(), bytes))
}

fn camera(keys: &str, bytes: &[u8]) -> bool {
    let camera = format!("[camera]\nsegment = \"a\"\ntrajectory = \"input\"\n{keys}");
    load(&folder(format!("{SEGMENT}imu = \"imu.csv\"\n{camera}").as_bytes(), bytes))
}

pub fn trajectory(bytes: &[u8]) -> bool {
    camera("", bytes)
}

/// One of several in a C3D or TRC file.
pub fn marker(bytes: &[u8]) -> bool {
    camera("sensor = \"HEAD\"", bytes)
}

/// The files that it names are not read, so that nothing outside the folder is.
pub fn recording_file(bytes: &[u8]) -> bool {
    RecordingFile::open(folder(bytes, &[]).path()).is_ok()
}

pub fn stream(bytes: &[u8]) -> bool {
    let folder = folder(format!("{SEGMENT}[camera]\nsegment = \"a\"").as_bytes(), &[]);
    let reader = RecordingFile::open(folder.path()).unwrap().stream_reader();
    bytes.split(|byte| *byte == b'\n').filter(|line| reader.parse(line).is_err()).count() == 0
}

pub fn g2o(bytes: &[u8]) -> bool {
    G2oFile::read(folder(&[], bytes).path().join("input"))
        .is_ok_and(|mut file| file.optimize(Default::default()).is_ok())
}
