//! Simulations, and the binary in a scratch folder.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use kinegraph::datasets::Scenario;
use kinegraph::models::biomechanics::{AngleSeries, joint_angles};
use kinegraph::models::simulator::{Simulator, Truth};
use kinegraph::models::statistics::{median, rms};
use kinegraph::models::{Body, Code, Finding, ImuSample, ImuStream, Source, Trajectory};
use kinegraph::nalgebra::UnitQuaternion;
use kinegraph::{Reconstruction, Recording};
use tempfile::TempDir;

pub fn simulator(scenario: &str, seed: u64) -> Simulator {
    Scenario::named(scenario).unwrap().simulator(seed)
}

/// The same body with a sensor on just the segments whose names are accepted.
pub fn with_sensors(body: &Body, has_sensor: impl Fn(&str) -> bool) -> Body {
    let mut segments = body.segments().to_vec();
    segments.iter_mut().for_each(|segment| segment.has_sensor = has_sensor(&segment.name));
    Body::new(segments).unwrap()
}

/// A recording, with its sources, that lacks the sensors whose names begin with one of some words.
pub fn without(whole: &Recording, kinds: &[&str]) -> Recording {
    let body = with_sensors(whole.body(), |name| !kinds.iter().any(|kind| name.starts_with(kind)));
    let add = |recording: Recording, (source, poses): (&Source, &Trajectory)| {
        recording.with_source(source.clone(), poses.clone()).unwrap()
    };
    whole.sources().fold(Recording::new(body, whole.streams().to_vec()).unwrap(), add)
}

/// Whether one warning holds all of `words`.
pub fn warns(result: &Reconstruction, words: &[&str]) -> bool {
    result.summary.warnings.iter().any(|warning| words.iter().all(|word| warning.contains(word)))
}

/// The first finding of a kind.
#[track_caller]
pub fn finding(result: &Reconstruction, code: Code) -> &Finding {
    let found = result.summary.findings.iter().find(|finding| finding.code == code);
    found.unwrap_or_else(|| panic!("no {code:?} in {:#?}", result.summary.warnings))
}

/// How one angle departs from the truth, in degrees.
#[derive(Debug)]
pub struct AngleError {
    pub name: String,
    pub mean: f64,
    /// RMS about the mean.
    pub centred: f64,
    /// The median of those reported.
    pub deviation: f64,
}

/// Of every flexion, adduction, bending and rotation, at the times of `found`.
pub fn angle_errors(found: &Reconstruction, truth: &Truth) -> Vec<AngleError> {
    let exact = joint_angles(&truth.reconstruction(&with_sensors(&found.body().unwrap(), |_| true))).unwrap();
    let first = truth.times.partition_point(|time| *time < found.times[0] - 1e-6);
    let error = |(found, exact): (AngleSeries, &AngleSeries)| {
        let miss = |(found, exact): (&f64, &f64)| (found - exact + 180.0).rem_euclid(360.0) - 180.0;
        let misses: Vec<f64> = found.degrees.iter().zip(&exact.degrees[first..]).map(miss).collect();
        let mean = misses.iter().sum::<f64>() / misses.len() as f64;
        let deviation = median(found.deviations).unwrap_or_default();
        AngleError { name: found.name, mean, centred: rms(misses.iter().map(|miss| miss - mean)), deviation }
    };
    let is_cardan = |error: &AngleError| {
        !["plane", "elevation", "axial_rotation", "singular"].iter().any(|end| error.name.ends_with(end))
    };
    joint_angles(found).unwrap().into_iter().zip(&exact).map(error).filter(is_cardan).collect()
}

pub fn angle_error(found: &Reconstruction, truth: &Truth, name: &str) -> AngleError {
    angle_errors(found, truth).into_iter().find(|error| error.name == name).unwrap()
}

/// A span of a recording, with each sensor turned on its strap by `turn` of its segment.
pub fn restrapped(
    recording: &Recording,
    [start, end]: [f64; 2],
    turn: impl Fn(usize) -> UnitQuaternion<f64>,
) -> Recording {
    let stream = |(segment, stream): (usize, &ImuStream)| {
        let turned = |sample: &ImuSample| {
            ImuSample::new(sample.time, turn(segment) * sample.gyr, turn(segment) * sample.acc)
        };
        let within = stream.samples().iter().filter(|sample| (start..=end).contains(&sample.time));
        ImuStream::new(within.map(turned).collect()).unwrap()
    };
    Recording::new(recording.body().clone(), recording.streams().iter().enumerate().map(stream).collect())
        .unwrap()
}

pub fn cut(recording: &Recording, span: [f64; 2]) -> Recording {
    restrapped(recording, span, |_| UnitQuaternion::identity())
}

pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With a simulated recording in `take/`.
    pub fn with(scenario: &str, duration: f64) -> Self {
        let sandbox = Self::new();
        sandbox.succeeds(&format!("simulate {scenario} --seed 1 --duration {duration} --out take"));
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_kinegraph"));
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
    }

    #[track_caller]
    pub fn exits(&self, status: i32, arguments: &str) -> Output {
        let output = self.command(arguments).output().unwrap();
        assert_eq!(output.status.code(), Some(status), "{}", String::from_utf8_lossy(&output.stderr));
        output
    }

    /// Standard output.
    #[track_caller]
    pub fn succeeds(&self, arguments: &str) -> String {
        String::from_utf8(self.exits(0, arguments).stdout).unwrap()
    }

    /// Exits with status 2 and a message that holds each of `words`.
    #[track_caller]
    pub fn refuses(&self, arguments: &str, words: &[&str]) {
        let message = String::from_utf8(self.exits(2, arguments).stderr).unwrap();
        assert!(words.iter().all(|word| message.contains(word)), "{words:?} are not all in: {message}");
    }

    /// The numbers of a CSV file, without its headings.
    pub fn rows(&self, name: &str) -> Vec<Vec<f64>> {
        self.read(name)
            .lines()
            .skip(1)
            .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
            .collect()
    }

    pub fn write_rows(&self, name: &str, header: &str, rows: &[Vec<f64>]) {
        let lines: Vec<String> =
            rows.iter().map(|row| row.iter().map(f64::to_string).collect::<Vec<_>>().join(",")).collect();
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        self.write(name, format!("{header}\n{}\n", lines.join("\n")));
    }

    pub fn edit_rows(&self, name: &str, edit: impl FnOnce(&mut Vec<Vec<f64>>)) {
        let mut rows = self.rows(name);
        edit(&mut rows);
        self.write_rows(name, self.read(name).lines().next().unwrap(), &rows);
    }

    /// Adds keys at the top of a recording file.
    pub fn set(&self, name: &str, keys: &str) {
        self.write(name, self.read(name).replacen("format = 1\n", &format!("format = 1\n{keys}\n"), 1));
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    #[track_caller]
    pub fn replace(&self, name: &str, from: &str, to: &str) {
        assert!(self.read(name).contains(from));
        self.write(name, self.read(name).replace(from, to));
    }

    pub fn edit_lines(&self, name: &str, edit: impl FnOnce(&mut Vec<String>)) {
        let mut lines: Vec<String> = self.read(name).lines().map(String::from).collect();
        edit(&mut lines);
        self.write(name, lines.join("\n") + "\n");
    }

    /// The files directly in a folder.
    pub fn files(&self, folder: &str) -> BTreeMap<String, Vec<u8>> {
        let entries = fs::read_dir(self.path(folder)).unwrap().map(Result::unwrap);
        entries
            .map(|entry| {
                (entry.file_name().into_string().unwrap(), fs::read(entry.path()).unwrap_or_default())
            })
            .collect()
    }
}
