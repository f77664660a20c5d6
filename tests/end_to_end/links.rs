//! Closed chains.

use std::f64::consts::FRAC_PI_2;

use kinegraph::evaluation::{evaluate, trajectories};
use kinegraph::models::biomechanics::Postures;
use kinegraph::models::simulator::{self, Posture, Simulator, Waves};
use kinegraph::models::{Body, Link, Segment};
use kinegraph::nalgebra::{Isometry3, UnitQuaternion, Vector2, Vector3};
use kinegraph::{Options, Reconstruction};

use crate::common::{Sandbox, simulator, warns};
use crate::tracking::method;

/// Of the crank, the coupler and the rocker, and the distance between the two fixed pivots, in m.
const LENGTHS: [f64; 3] = [0.15, 0.45, 0.35];
const BASE: f64 = 0.4;

/// The directions of the three bars in their plane, for an angle of the crank.
fn bars(crank: f64) -> [f64; 3] {
    let gap = Vector2::new(BASE, 0.0) - Vector2::new(crank.cos(), crank.sin()) * LENGTHS[0];
    let opening = ((LENGTHS[1].powi(2) + gap.norm_squared() - LENGTHS[2].powi(2))
        / (2.0 * LENGTHS[1] * gap.norm()))
    .acos();
    let coupler = gap.y.atan2(gap.x) + opening;
    let rocker = gap - Vector2::new(coupler.cos(), coupler.sin()) * LENGTHS[1];
    [crank, coupler, rocker.y.atan2(rocker.x)]
}

fn mounting(bar: usize) -> Isometry3<f64> {
    Isometry3::new(
        Vector3::new(0.5 * LENGTHS[bar], 0.02, 0.0),
        Vector3::new(0.4, -0.9, 0.3) * (bar as f64 + 1.0),
    )
}

/// A crank and rocker in a vertical plane, driven unevenly. Each bar lies along its x axis.
fn four_bar() -> Simulator {
    let segments = vec![
        Segment::new("crank"),
        Segment::new("coupler").with_parent("crank"),
        Segment::new("rocker").with_parent("coupler"),
    ];
    let link = |bar: usize| {
        simulator::Link::new(
            Vector3::x() * bar.checked_sub(1).map_or(0.0, |parent| LENGTHS[parent]),
            mounting(bar),
        )
    };
    let (drive, plane) = (Waves::new(1, 0.1..0.5), UnitQuaternion::from_euler_angles(FRAC_PI_2, 0.0, 0.7));
    let motion = move |time: f64| {
        let turns = bars(3.0 * time + drive.at(time).x)
            .map(|angle| plane * UnitQuaternion::from_euler_angles(0.0, 0.0, angle));
        Posture::new(Vector3::zeros(), turns.to_vec())
    };
    Simulator::new(Body::new(segments).unwrap(), (0..3).map(link).collect(), motion)
}

/// The distance between two points in a bar's sensor's frame, across the axis of its hinges.
fn across(bar: usize, from: Vector3<f64>, to: Vector3<f64>) -> f64 {
    (mounting(bar).rotation * (to - from)).xy().norm()
}

fn lengths(result: &Reconstruction) -> [f64; 3] {
    let (joints, links) = (&result.summary.joints, &result.summary.links);
    [
        across(0, links[0].points[0], joints["coupler"].in_parent),
        across(1, joints["coupler"].in_child, joints["rocker"].in_parent),
        across(2, joints["rocker"].in_child, links[1].points[0]),
    ]
}

#[test]
fn a_four_bar_linkage_gets_every_length_and_stays_in_place() {
    let (open, truth) = four_bar().run(20.0, 1).unwrap();
    let closed = ["crank", "rocker"]
        .into_iter()
        .fold(open.clone(), |take, bar| take.with_link(Link::fixed(bar)).unwrap());
    let position =
        |result: &Reconstruction| evaluate(result, &trajectories(&truth), 10.0).unwrap().position.unwrap();
    let adrift = position(&kinegraph::solve(&open, &Options::default()).unwrap());
    for (name, limit) in [("batch", 0.003), ("window", 0.01), ("ekf", 0.01)] {
        let result = kinegraph::solve(&closed, &method(name)).unwrap();
        let found = lengths(&result);
        assert!(
            found.iter().zip(LENGTHS).all(|(found, exact)| (found - exact).abs() < limit),
            "{name}: {found:?}"
        );
        assert!(position(&result) < 0.5 * adrift, "{name}: {} against {adrift}", position(&result));
    }
}

/// Of an upper arm, and from the elbow to the palm, in m.
const ARM: [f64; 2] = [0.3, 0.34];

fn shoulder(sign: f64) -> Vector3<f64> {
    Vector3::new(0.0, 0.22, 0.18 * sign)
}

/// thorax_from_segment of an upper arm and its forearm whose palm is at a place, with the elbow down and out.
fn reaching(sign: f64, palm: Vector3<f64>) -> [UnitQuaternion<f64>; 2] {
    let (reach, down) = (palm - shoulder(sign), Vector3::new(0.0, -1.0, 0.5 * sign));
    let axis = down.cross(&reach).normalize();
    let opening =
        ((ARM[0].powi(2) + reach.norm_squared() - ARM[1].powi(2)) / (2.0 * ARM[0] * reach.norm())).acos();
    let upper = UnitQuaternion::from_scaled_axis(axis * -opening) * reach.normalize() * ARM[0];
    let frame = |along: Vector3<f64>| UnitQuaternion::face_towards(&axis, &-along);
    [frame(upper), frame(reach - upper) * UnitQuaternion::from_euler_angles(0.0, sign * FRAC_PI_2, 0.0)]
}

/// A thorax that sways, and two arms that move about with the palms together.
fn joined_hands() -> Simulator {
    let (mut segments, mut links) = (
        vec![Segment::new("thorax")],
        vec![simulator::Link::new(Vector3::zeros(), Isometry3::translation(0.1, 0.15, 0.0))],
    );
    for (side, sign) in [("r", 1.0), ("l", -1.0)] {
        segments.push(Segment::new(format!("upper_arm_{side}")).with_parent("thorax"));
        segments.push(Segment::new(format!("forearm_{side}")).with_parent(format!("upper_arm_{side}")));
        let sensor = Isometry3::new(Vector3::new(0.0, -0.17, 0.04 * sign), Vector3::new(0.5, sign, -0.8));
        links.extend(
            [shoulder(sign), Vector3::y() * -ARM[0]].map(|origin| simulator::Link::new(origin, sensor)),
        );
    }
    let [path, sway] = [1, 2].map(|seed| Waves::new(seed, 0.2..0.9));
    let motion = move |time: f64| {
        let thorax = UnitQuaternion::from_euler_angles(FRAC_PI_2, 0.0, 0.0)
            * UnitQuaternion::from_scaled_axis(sway.at(time) * 0.15);
        let palm = Vector3::new(0.35, 0.05, 0.0)
            + path.at(time).map(f64::tanh).component_mul(&Vector3::new(0.12, 0.2, 0.12));
        let arms = [1.0, -1.0].into_iter().flat_map(|sign| reaching(sign, palm)).map(|arm| thorax * arm);
        Posture::new(sway.at(time + 50.0) * 0.05, [thorax].into_iter().chain(arms).collect())
    };
    Simulator::new(Body::new(segments).unwrap(), links, motion)
}

#[test]
fn joined_hands_are_a_link_that_gives_the_length_from_elbow_to_palm() {
    let mut postures = Postures::default();
    postures.hands_together = Some([0.0, 20.0]);
    let recording = joined_hands().run(20.0, 1).unwrap().0.with_postures(postures).unwrap();
    let summary = kinegraph::solve(&recording, &Options::default()).unwrap().summary;
    assert_eq!(summary.links[0].segments, ["forearm_r", "forearm_l"]);
    for name in ["forearm_r", "forearm_l"] {
        let (length, deviation) =
            (summary.segments[name].closed_chain_length, summary.segments[name].closed_chain_length_std);
        assert!(
            (length.unwrap() - ARM[1]).abs() < (2.0 * deviation.unwrap()).min(0.03),
            "{length:?} {deviation:?}"
        );
    }
}

#[test]
fn hands_that_were_not_together_are_named() {
    let (recording, _) = simulator("full-body", 4).run(12.0, 4).unwrap();
    let mut postures = Postures::default();
    postures.hands_together = Some([5.0, 11.0]);
    let result = kinegraph::solve(&recording.with_postures(postures).unwrap(), &Options::default()).unwrap();
    assert_eq!(result.summary.links[0].segments, ["hand_r", "hand_l"]);
    assert!(warns(&result, &["hand_r, hand_l", "did not hold"]), "{:?}", result.summary.links);
    assert_eq!(result.summary.segments["hand_r"].closed_chain_length, None);
}

#[test]
fn a_file_declares_links_and_a_wrong_one_is_refused_at_its_line() {
    let sandbox = Sandbox::with("arm", 4.0);
    let text = sandbox.read("take/recording.toml");
    let declare = |keys: &str| {
        sandbox.write("take/recording.toml", format!("{text}\n[[link]]\nsegment = \"forearm_r\"\n{keys}\n"))
    };
    declare("spans = [[0, 1]]");
    sandbox.succeeds("solve take --out out");
    assert_eq!(kinegraph::read_result(sandbox.path("out")).unwrap().summary.links.len(), 1);
    for (keys, cause) in [
        ("other = \"thorx\"", "thorax"),
        ("other = \"forearm_r\"", "two different segments"),
        ("spans = [[2, 1]]", "[start, end]"),
        ("spans = [[9, 10]]", "lasts 4.0 s"),
    ] {
        declare(keys);
        sandbox.refuses("solve take --out out", &["recording.toml, line", cause]);
    }
}
