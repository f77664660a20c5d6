//! Every pair of features, solved together, against the plain solve of the same simulated walk.

use std::sync::Arc;

use kinegraph::datasets::{Export, OutputFolder};
use kinegraph::models::biomechanics::{AngleSeries, Measures, Postures, joint_angles};
use kinegraph::models::simulator::{CameraRig, Truth};
use kinegraph::models::statistics::rms;
use kinegraph::models::{
    Batch, Body, Code, Error, Finding, ImuSample, ImuStream, LongRecording, NavState, Summary, Terms,
};
use kinegraph::nalgebra::UnitQuaternion;
use kinegraph::solvers::{Graph, Noise};
use kinegraph::{Fixes, Options, Reconstruction, Recording, Step, Term};

use crate::common::{Sandbox, cut, simulator};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Feature {
    Session,
    Chapters,
    Parts,
    Camera,
    OwnTerm,
    Sensorless,
    Fault,
    Exports,
}

use Feature::*;

const FEATURES: [Feature; 8] = [Session, Chapters, Parts, Camera, OwnTerm, Sensorless, Fault, Exports];
/// What the faulty gyroscope reads for a true value of 1.
const GAIN: f64 = 0.85;
/// The heading that the term gives the first take's world, in rad.
const HEADING: f64 = 1.0;

/// The root's true heading in a world that is turned by [`HEADING`], in the first take alone.
#[derive(Clone)]
struct Compass(Arc<Truth>);

impl Compass {
    fn miss(&self, row: usize, rotation: &UnitQuaternion<f64>) -> f64 {
        let turn = UnitQuaternion::from_euler_angles(0.0, 0.0, HEADING);
        (rotation * (turn * self.0.poses[0][row].rotation).inverse()).scaled_axis().z
    }
}

impl Term for Compass {
    fn extend(&mut self, graph: &mut Graph, step: &Step) -> Result<(), Error> {
        let row = self.0.times.partition_point(|time| *time < step.interval().start);
        if step.take() == 0 && self.0.times.get(row).is_some_and(|time| step.interval().contains(time)) {
            let compass = self.clone();
            let residual = move |state: &NavState| [compass.miss(row, &state.rotation)];
            step.measure(graph, 0, self.0.times[row], Noise::isotropic(0.02), residual)?;
        }
        Ok(())
    }

    fn fixes(&self) -> Fixes {
        Fixes::HEADING
    }
}

/// A recording that is handed out a chapter at a time.
struct InChapters<'a>(&'a Recording);

impl InChapters<'_> {
    fn streams(&self) -> impl Iterator<Item = &ImuStream> {
        let pairs = self.0.body().segments().iter().zip(self.0.streams());
        pairs.filter(|(segment, _)| segment.has_sensor).map(|(_, stream)| stream)
    }
}

impl LongRecording for InChapters<'_> {
    type Error = Error;

    fn body(&self) -> &Body {
        self.0.body()
    }

    fn postures(&self) -> Postures {
        *self.0.postures()
    }

    fn findings(&self) -> Vec<Finding> {
        Vec::new()
    }

    fn spans(&self) -> Vec<(f64, f64)> {
        self.streams().map(ImuStream::span).collect()
    }

    fn read(&self, sensor: usize, start: f64, end: f64) -> Result<ImuStream, Self::Error> {
        let samples = self.streams().nth(sensor).unwrap().samples().iter();
        ImuStream::new(
            samples.filter(|sample| (start - 0.03..end + 0.03).contains(&sample.time)).copied().collect(),
        )
    }
}

/// The left leg is the part of its own, the right thigh lacks its sensor, and the left shank has the fault.
fn recording(features: &[Feature], duration: f64) -> (Recording, Truth) {
    let has = |feature| features.contains(&feature);
    let (whole, truth) = simulator("walk", 1).camera(CameraRig::new("pelvis")).run(duration, 1).unwrap();
    let index = |name| whole.body().index(name).unwrap();
    let (mut segments, mut streams) = (whole.body().segments().to_vec(), whole.streams().to_vec());
    segments[index("thigh_l")].parent.take_if(|_| has(Parts));
    segments[index("thigh_r")].has_sensor = !has(Sensorless);
    if has(Fault) {
        let faulty = |sample: &ImuSample| ImuSample::new(sample.time, sample.gyr * GAIN, sample.acc);
        streams[index("shank_l")] =
            ImuStream::new(streams[index("shank_l")].samples().iter().map(faulty).collect()).unwrap();
    }
    // Without a declared N-pose, the motion of a leg with no pelvis does not show which way it faces.
    let mut postures = Postures::default();
    postures.n_pose = Some([0.5, 2.5]);
    let recording =
        Recording::new(Body::new(segments).unwrap(), streams).unwrap().with_postures(postures).unwrap();
    match whole.camera().filter(|_| has(Camera)) {
        Some((camera, poses)) => (recording.with_camera(camera.clone(), poses.clone()).unwrap(), truth),
        None => (recording, truth),
    }
}

/// What a solve gives, however it was run.
struct Solved {
    angles: Vec<AngleSeries>,
    summary: Summary,
    /// The first stretch of the result, or all of it.
    opening: Reconstruction,
}

fn solve_in_chapters(recording: &Recording, terms: Terms) -> Solved {
    let (mut angles, mut opening) = (Vec::<AngleSeries>::new(), None);
    let mut take = |stretch: &Reconstruction, measures: &Measures| {
        for (whole, later) in angles.iter_mut().zip(&measures.angles) {
            whole.degrees.extend(&later.degrees);
            whole.deviations.extend(&later.deviations);
        }
        if opening.is_none() {
            (angles, opening) = (measures.angles.clone(), Some(stretch.clone()));
        }
        Ok::<(), Error>(())
    };
    let summary = Batch::default()
        .terms(terms)
        .solve_in_chapters(&InChapters(recording), 60.0, &mut take, &|_| {})
        .unwrap();
    Solved { angles, summary, opening: opening.unwrap() }
}

/// Writes every export, and reads the result back.
fn exported(result: &Reconstruction) -> Reconstruction {
    let sandbox = Sandbox::new();
    // A BVH file has one root, so that format alone refuses several parts.
    let suited: Vec<Export> =
        Export::ALL.iter().copied().filter(|export| export.check(&result.body().unwrap()).is_ok()).collect();
    assert!(suited.len() + 1 >= Export::ALL.len());
    kinegraph::save(result, "walk", &suited, OutputFolder::begin(sandbox.path("out"), &[]).unwrap()).unwrap();
    assert!(
        ["motion.mot", "markers.trc"]
            .iter()
            .all(|name| sandbox.read(&format!("out/{name}")).lines().count() > 1000)
    );
    kinegraph::read_result(sandbox.path("out")).unwrap()
}

fn solve(features: &[Feature], recording: Recording, compass: &Compass) -> Solved {
    let has = |feature| features.contains(&feature);
    // As on the command line, these three keep the samples in memory, and cut up only the graph.
    if has(Chapters) && !has(Session) && !has(Camera) && !has(Exports) {
        let terms = if has(OwnTerm) { Terms::default().with(compass.clone()) } else { Terms::default() };
        return solve_in_chapters(&recording, terms);
    }
    let options = Options::default().span_duration(if has(Chapters) { 60.0 } else { f64::INFINITY });
    let options = if has(OwnTerm) { options.term(compass.clone()) } else { options };
    let result = match has(Session) {
        true => kinegraph::solve_session(&[recording.clone(), second_take(&recording)], &options)
            .map(assert_shared),
        false => kinegraph::solve(&recording, &options),
    };
    let result = if has(Exports) { exported(&result.unwrap()) } else { result.unwrap() };
    Solved { angles: joint_angles(&result).unwrap(), summary: result.summary.clone(), opening: result }
}

fn second_take(first: &Recording) -> Recording {
    let take = cut(first, [8.0, 24.0]);
    match first.camera() {
        Some((camera, poses)) => take.with_camera(camera.clone(), poses.clone()).unwrap(),
        None => take,
    }
}

/// The first result of a session, whose constants must be those of the second.
fn assert_shared(mut results: Vec<Reconstruction>) -> Reconstruction {
    let constants = |summary: &Summary| {
        (
            summary.segments["shank_l"].mounting,
            summary.joints["foot_l"].in_child,
            summary.camera.as_ref().map(|camera| camera.lever_arm),
        )
    };
    assert_eq!(constants(&results[0].summary), constants(&results[1].summary));
    results.remove(0)
}

/// Checks that each feature has left its mark, and no other has.
fn assert_effects(features: &[Feature], solved: &Solved, compass: &Compass) {
    let (has, summary) = (|feature| features.contains(&feature), &solved.summary);
    let says = |code| summary.findings.iter().any(|finding| finding.code == code);
    assert_eq!(
        [says(Code::Method), says(Code::FilledIn), says(Code::WrongGain)],
        [Chapters, Sensorless, Fault].map(has),
        "{features:?}: {:#?}",
        summary.warnings
    );
    assert!(summary.solver.converged && summary.camera.is_some() == has(Camera), "{features:?}");
    assert_eq!(summary.joints.contains_key("thigh_l"), !has(Parts));
    let gain = summary.segments["shank_l"].gyr_gain;
    assert!(!has(Fault) || (gain.unwrap() - GAIN).abs() < 0.01, "{features:?}: {gain:?}");
    let miss = compass.miss(1000, &solved.opening.tracks[0].poses[1000].rotation);
    assert!(!has(OwnTerm) || miss.abs() < 0.02, "{features:?}: {miss} rad");
}

fn assert_agrees(features: &[Feature], solved: &Solved, plain: &Solved) {
    for series in solved.angles.iter().filter(|series| {
        series.name.ends_with("flexion")
            || series.name.ends_with("rotation")
            || series.name.ends_with("adduction")
    }) {
        let other = plain.angles.iter().find(|other| other.name == series.name).unwrap();
        assert_eq!(series.degrees.len(), other.degrees.len());
        let difference = rms(series.degrees.iter().zip(&other.degrees).map(|(own, other)| own - other));
        let deviation = rms(series.deviations.iter().copied());
        assert!(difference < deviation, "{features:?} {}: {difference}° of ±{deviation}°", series.name);
    }
}

#[test]
fn every_pair_of_features_agrees_with_the_plain_solve() {
    let run = |features: &[Feature], is_long: bool| {
        let (recording, truth) = recording(features, if is_long { 100.0 } else { 30.0 });
        let compass = Compass(Arc::new(truth));
        let solved = solve(features, recording, &compass);
        assert_effects(features, &solved, &compass);
        solved
    };
    let plain = [false, true].map(|is_long| run(&[], is_long));
    for (index, first) in FEATURES.into_iter().enumerate() {
        for pair in FEATURES[index + 1..].iter().map(|second| [first, *second]) {
            let is_long = pair.contains(&Chapters);
            assert_agrees(&pair, &run(&pair, is_long), &plain[usize::from(is_long)]);
        }
    }
}
