//! Strides, and bodies of several parts.

use std::f64::consts::{FRAC_PI_2, TAU};

use kinegraph::models::biomechanics::strides;
use kinegraph::models::simulator::{Link, Posture, Simulator, smooth_step};
use kinegraph::models::{Body, Code, Segment};
use kinegraph::nalgebra::{Isometry3, UnitQuaternion, Vector3};
use kinegraph::{Options, Recording};

use crate::common::{Sandbox, simulator};
use crate::tracking::method;

/// The simulated walk goes at 1.1 m/s and 0.9 strides a second.
const DURATION: f64 = 1.0 / 0.9;
const LENGTH: f64 = 1.1 * DURATION;

/// With only the segments whose names begin in one of some ways.
pub fn wearing(whole: &Recording, kinds: &[&str]) -> Recording {
    let is_worn = |name: &String| kinds.iter().any(|kind| name.starts_with(kind));
    let worn =
        whole.body().segments().iter().zip(whole.streams()).filter(|(segment, _)| is_worn(&segment.name));
    let (mut segments, streams): (Vec<Segment>, Vec<_>) =
        worn.map(|(segment, stream)| (segment.clone(), stream.clone())).unzip();
    segments.iter_mut().for_each(|segment| _ = segment.parent.take_if(|parent| !is_worn(parent)));
    Recording::new(Body::new(segments).unwrap(), streams).unwrap()
}

#[test]
fn feet_or_shanks_give_the_strides_and_stay_together() {
    let (whole, _) = simulator("walk", 1).run(30.0, 1).unwrap();
    for (kinds, name) in [
        (&[""][..], "batch"),
        (&["foot"], "batch"),
        (&["foot"], "window"),
        (&["foot", "pelvis"], "window"),
        (&["thigh", "shank"], "batch"),
        (&["thigh", "shank", "foot"], "batch"),
    ] {
        let result = kinegraph::solve(&wearing(&whole, kinds), &method(name)).unwrap();
        let (gait, strides) = (result.summary.gait.unwrap(), strides(&result).unwrap());
        assert!((40..=48).contains(&strides.len()) && strides[0].start > 3.0, "{kinds:?} {name} {gait:?}");
        assert!(
            (gait.duration.mean - DURATION).abs() < 0.02 && (gait.length.mean - LENGTH).abs() < 0.08,
            "{kinds:?} {name} {gait:?}"
        );
        let [right, left] = [0, result.tracks.len() - 1]
            .map(|segment| result.tracks[segment].poses[3000].translation.vector.xy());
        assert!((right - left).norm() < 1.2, "{kinds:?} {name}: {}", (right - left).norm());
    }
}

/// A leg on a crank, with the hip in its place.
fn cycling() -> Simulator {
    let chain = [
        Segment::new("thigh_r"),
        Segment::new("shank_r").with_parent("thigh_r"),
        Segment::new("foot_r").with_parent("shank_r"),
    ];
    let links = [0.0, -0.42, -0.41]
        .map(|drop| Link::new(Vector3::y() * drop, Isometry3::translation(0.05, -0.1, 0.0)));
    let motion = |time: f64| {
        let (phase, going) = (TAU * 1.1 * time, smooth_step(time / 2.0 - 1.0));
        let pitches =
            [0.85 + 0.38 * phase.cos(), -0.4 - 0.38 * (phase - 1.9).cos(), -0.3 + 0.25 * phase.sin()];
        let upright = UnitQuaternion::from_euler_angles(FRAC_PI_2, 0.0, 0.0);
        Posture::new(
            Vector3::z(),
            pitches.map(|pitch| upright * UnitQuaternion::from_euler_angles(0.0, 0.0, pitch * going)).into(),
        )
    };
    Simulator::new(Body::new(chain.into()).unwrap(), links.into(), motion)
}

#[test]
fn cycling_has_no_strides_and_no_contact() {
    let (whole, _) = cycling().run(25.0, 1).unwrap();
    for kinds in [&[""][..], &["foot"], &["thigh", "shank"]] {
        let summary = kinegraph::solve(&wearing(&whole, kinds), &Options::default()).unwrap().summary;
        assert_eq!(summary.gait, None, "{kinds:?}");
        let is_warned = summary.findings.iter().any(|finding| finding.code == Code::NoContact);
        assert_eq!(is_warned, summary.segments.contains_key("foot_r"), "{kinds:?}");
    }
}

#[test]
fn a_study_lists_its_takes_and_only_a_walk_has_strides() {
    let sandbox = Sandbox::with("walk", 12.0);
    sandbox.succeeds("simulate arm --duration 8 --out arm");
    sandbox.write("broken/recording.toml", "format = 1");
    sandbox.refuses("solve take arm broken --out out", &["1 of 3"]);
    let index = sandbox.read("out/index.csv");
    let rows: Vec<Vec<&str>> = index.lines().map(|line| line.split(',').collect()).collect();
    let count = (sandbox.read("out/take/strides.csv").lines().count() - 1).to_string();
    assert_eq!(
        [&rows[1][..3], &rows[2][..3], &rows[3][..3]],
        [["take", "solved", &count], ["arm", "solved", ""], ["broken", "failed", ""]]
    );
    sandbox.succeeds("solve arm --out out/take");
    assert!(!sandbox.path("out/take/strides.csv").exists());
}
