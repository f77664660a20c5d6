//! Running, stairs, slopes and odd gaits, the bouts of a recording, and a trunk that no joint ties to the feet.

use std::f64::consts::{FRAC_PI_2, PI};

use kinegraph::models::biomechanics::{Bout, BoutKind, Stride, StrideKind, bouts, strides};
use kinegraph::models::simulator::{Link, Posture, Simulator, Truth, smooth_step};
use kinegraph::models::statistics::median;
use kinegraph::models::{Body, Code, Segment};
use kinegraph::nalgebra::{Isometry3, UnitQuaternion, Vector3};
use kinegraph::{Options, Reconstruction};

use crate::common::{Sandbox, simulator};
use crate::gait::wearing;
use crate::tracking::method;

/// The simulated people are at their full speed from this time on, and a tracker has settled, in s.
const STEADY: f64 = 9.0;
const SET_UPS: [(&str, &str); 4] = [("", "batch"), ("", "window"), ("foot", "batch"), ("foot", "window")];

struct Case {
    name: String,
    result: Reconstruction,
    truth: Truth,
    /// Those at full speed.
    strides: Vec<Stride>,
}

/// A scenario with all sensors and with the shoes' alone, offline and live.
fn cases(scenario: &str, duration: f64) -> impl Iterator<Item = Case> {
    let (whole, truth) = simulator(scenario, 1).run(duration, 1).unwrap();
    SET_UPS.into_iter().map(move |(worn, name)| {
        let result = kinegraph::solve(&wearing(&whole, &[worn]), &method(name)).unwrap();
        let strides = strides(&result).unwrap().into_iter().filter(|stride| stride.start > STEADY).collect();
        let mut truth = truth.clone();
        truth.poses = vec![truth.poses.swap_remove(whole.body().index("foot_r").unwrap())];
        Case { name: format!("{scenario} {worn} {name}"), result, truth, strides }
    })
}

impl Case {
    fn usual(&self, measure: impl Fn(&Stride) -> Option<f64>) -> f64 {
        median(self.strides.iter().filter_map(measure)).unwrap()
    }

    /// The median error of the right foot's height at full speed, against its error when that began, in m.
    fn height_error(&self) -> f64 {
        let found = &self.result.track("foot_r").unwrap().poses;
        let errors = found
            .iter()
            .zip(&self.truth.poses[0])
            .map(|(found, truth)| found.translation.z - truth.translation.z);
        let errors: Vec<f64> = errors.skip((100.0 * STEADY) as usize).collect();
        let first = median(errors[..100].iter().copied()).unwrap();
        median(errors.iter().map(|error| (error - first).abs())).unwrap()
    }

    /// Checks the count and length of the strides of a speed in m/s and a cadence in strides per second, and the height.
    fn check(&self, speed: f64, cadence: f64, height: f64) {
        let expected = 2.0 * cadence * (self.result.times.last().unwrap() - STEADY) - 2.0;
        assert!(
            (self.strides.len() as f64 - expected).abs() < 2.0,
            "{}: {} of {expected}",
            self.name,
            self.strides.len()
        );
        let length = self.usual(|stride| Some(stride.length));
        assert!((length * cadence / speed - 1.0).abs() < 0.03, "{}: {length} m", self.name);
        assert!(self.height_error() < height, "{}: {} m too high or low", self.name, self.height_error());
    }

    /// Those of gait, without the brief ones of setting off.
    fn bout_kinds(&self) -> Vec<BoutKind> {
        let is_gait = |bout: &&Bout| bout.kind != BoutKind::Standing && bout.end - bout.start > 2.0;
        let mut kinds: Vec<BoutKind> =
            bouts(&self.result).unwrap().iter().filter(is_gait).map(|bout| bout.kind).collect();
        kinds.dedup();
        kinds
    }
}

#[test]
fn a_run_has_flight_and_stays_on_the_floor() {
    for case in cases("run", 20.0) {
        case.check(3.0, 1.4, 0.03);
        assert!(
            case.strides
                .iter()
                .all(|stride| stride.kind == StrideKind::Run && stride.double_support.is_none()),
            "{}",
            case.name
        );
        let (stance, flight) =
            (case.usual(|stride| Some(stride.stance())), case.usual(|stride| stride.flight_time));
        assert!(
            (0.25..0.45).contains(&stance) && (flight - (0.5 - stance) / 1.4).abs() < 0.01,
            "{}: {stance} {flight}",
            case.name
        );
        assert_eq!(case.bout_kinds(), [BoutKind::Running], "{}", case.name);
    }
}

#[test]
fn stairs_have_their_rise_and_their_own_summary() {
    use BoutKind::{StairsDown, StairsUp, Walking};
    for case in cases("stairs", 36.0) {
        case.check(0.48, 0.8, 0.05);
        for (kind, rise) in [(StrideKind::Up, 0.35), (StrideKind::Down, -0.35), (StrideKind::Walk, 0.0)] {
            let found = case.usual(|stride| (stride.kind == kind).then_some(stride.rise));
            assert!((found - rise).abs() < 0.01, "{} {kind:?}: {found}", case.name);
            assert_eq!(case.result.summary.gait_by_kind[kind.name()].rise.is_some(), rise != 0.0);
        }
        assert_eq!(case.bout_kinds(), [Walking, StairsUp, Walking, StairsDown], "{}", case.name);
    }
}

#[test]
fn a_ramp_of_three_degrees_is_not_flattened() {
    // It is 45 cm high.
    for case in cases("ramp", 32.0) {
        case.check(1.1, 0.9, 0.05);
        assert!(case.strides.iter().all(|stride| stride.kind == StrideKind::Walk), "{}", case.name);
    }
}

#[test]
fn toe_walkers_and_shufflers_have_their_strides() {
    cases("toe-walk", 20.0).for_each(|case| case.check(0.9, 0.9, 0.02));
    cases("shuffle", 20.0).for_each(|case| case.check(0.3, 1.0, 0.02));
}

#[test]
fn only_joined_legs_have_steps() {
    for (case, (worn, _)) in cases("toe-walk", 16.0).zip(SET_UPS) {
        let support = case.usual(|stride| stride.double_support);
        assert!(
            (support - (2.0 * case.usual(|stride| Some(stride.stance())) - 1.0)).abs() < 0.02,
            "{}",
            case.name
        );
        if worn == "foot" {
            assert!(case.strides.iter().all(|stride| stride.step_length.or(stride.step_width).is_none()));
            continue;
        }
        let (length, width) =
            (case.usual(|stride| stride.step_length), case.usual(|stride| stride.step_width));
        assert!(
            (length - 0.5).abs() < 0.03 && (width - 0.18).abs() < 0.04,
            "{}: {length} {width}",
            case.name
        );
    }
}

#[test]
fn a_pelvis_without_thighs_stays_above_the_feet_and_faces_their_way() {
    let (whole, truth) = simulator("toe-walk", 2).run(25.0, 2).unwrap();
    for worn in [&["pelvis", "foot"][..], &["pelvis", "shank", "foot"]] {
        let result = kinegraph::solve(&wearing(&whole, worn), &Options::default()).unwrap();
        assert!(
            result.summary.findings.iter().all(|finding| finding.code != Code::UnknownFacing),
            "{worn:?}"
        );
        let place = |name: &str, row: usize| result.track(name).unwrap().poses[row].translation.vector;
        for row in (0..result.times.len()).step_by(100) {
            let offset = place("pelvis", row) - 0.5 * (place("foot_r", row) + place("foot_l", row));
            assert!(offset.xy().norm() < 0.25 && (0.7..1.1).contains(&offset.z), "{worn:?} {row}: {offset}");
        }
        let way = (place("foot_r", 2400) - place("foot_r", 2000)).normalize();
        let forward =
            truth.poses[0][2200].rotation.inverse() * truth.segment_rotations[0][2200] * Vector3::x();
        assert!((result.tracks[0].poses[2200].rotation * forward).dot(&way) > 0.9, "{worn:?}");
    }
}

/// One leg that stands, sits down at 4 s, gets up at 12 s, and squats briefly at 18 s.
fn chair() -> Simulator {
    let body =
        Body::new(vec![Segment::new("shank_r").with_parent("thigh_r"), Segment::new("thigh_r")]).unwrap();
    let links =
        [-0.42, 0.0].map(|drop| Link::new(Vector3::y() * drop, Isometry3::translation(0.05, -0.15, 0.0)));
    let motion = |time: f64| {
        let bent =
            |from: f64, until: f64| smooth_step((time - from) / 2.0) - smooth_step((time - until) / 2.0);
        let flexion = 0.47 * PI * (bent(4.0, 12.0) + bent(18.0, 19.5));
        let pitched = |pitch: f64| {
            UnitQuaternion::from_euler_angles(FRAC_PI_2, 0.0, 0.0)
                * UnitQuaternion::from_euler_angles(0.0, 0.0, pitch)
        };
        let (thigh, shank) = (pitched(flexion), pitched(-0.2 * flexion));
        Posture::new(thigh * Vector3::y() * 0.42 + shank * Vector3::y() * 0.41, vec![shank, thigh])
    };
    Simulator::new(body, links.into(), motion)
}

#[test]
fn sitting_and_getting_up_are_bouts_and_a_squat_is_none() {
    use BoutKind::{GettingUp, Sitting, Standing};
    let found =
        bouts(&kinegraph::solve(&chair().run(25.0, 1).unwrap().0, &Options::default()).unwrap()).unwrap();
    let kinds: Vec<BoutKind> = found.iter().map(|bout| bout.kind).collect();
    assert_eq!(kinds, [Standing, Sitting, GettingUp, Standing, Standing], "{found:?}");
    assert!((12.0..12.7).contains(&found[2].start) && (13.0..14.0).contains(&found[2].end), "{found:?}");
}

#[test]
fn chapters_give_the_bouts_of_the_whole() {
    let sandbox = Sandbox::with("toe-walk", 130.0);
    sandbox.succeeds("solve take --chapter 60 --keyframe-interval 0.3 --out out");
    let table = sandbox.read("out/bouts.csv");
    let kinds: Vec<&str> = table.lines().filter_map(|line| line.split(',').next()).collect();
    assert_eq!(kinds, ["kind", "standing", "walking"], "{table}");
}
