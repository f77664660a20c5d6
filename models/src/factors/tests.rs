//! Every factor's Jacobians against numerical ones, at small and at large residuals.

use kinegraph_solvers::{Factor, Graph, Key, Manifold, assert_jacobians};
use nalgebra::Vector3;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::body::Anatomy;
use crate::body::chart::Chart;
use crate::body::joint_angle_prior::JointAnglePrior;
use crate::inertial::NavState;
use crate::inertial::preintegration::{ImuNoise, Preintegration};
use crate::inertial::sensor_errors::ImuErrors;
use crate::simulator::tumbling;

/// Draws variables around their defaults.
struct Draw {
    graph: Graph,
    random: ChaCha8Rng,
    size: f64,
}

impl Draw {
    fn near<T: Manifold>(&mut self, origin: T) -> T {
        origin.retract(
            &(0..T::DIMENSION).map(|_| self.size * self.random.random_range(-1.0..1.0)).collect::<Vec<_>>(),
        )
    }

    fn key<T: Manifold + Default>(&mut self) -> Key<T> {
        let value = self.near(T::default());
        self.graph.add_variable(value)
    }

    fn vector(&mut self) -> Vector3<f64> {
        self.near(Vector3::zeros())
    }

    fn side(&mut self) -> JointSide {
        let soft_tissue = Some(SoftTissue { wander: self.key(), pose: self.vector(), rate: self.vector() });
        JointSide { state: self.key(), to_joint: self.key(), soft_tissue }
    }

    fn turning(&mut self) -> TurningSide {
        TurningSide { side: self.side(), gyr: self.vector(), bias: self.key(), gain_error: Some(self.key()) }
    }

    fn preintegration(&mut self) -> Preintegration {
        let (recording, _) = tumbling(self.size).run(0.5, 0).unwrap();
        Preintegration::new(
            &recording.streams()[0],
            0.103,
            0.25,
            &ImuErrors::default(),
            ImuNoise { gyr: 1.0, acc: 1.0, aliasing: 0.0 },
        )
        .0
    }
}

#[track_caller]
fn check<F: Factor>(make: impl Fn(&mut Draw) -> F) {
    for (seed, size) in (0..12).zip([0.01, 0.3, 0.9].into_iter().cycle()) {
        let mut draw = Draw { graph: Graph::new(), random: ChaCha8Rng::seed_from_u64(seed), size };
        assert_jacobians(&make(&mut draw), &draw.graph);
    }
}

#[test]
fn inertial_factors() {
    check(|d| ImuMotion {
        from: d.key(),
        to: d.key(),
        bias: d.key(),
        intrinsics: Some(d.key()),
        gain_error: Some(d.key()),
        measured: d.preintegration(),
    });
    check(|d| Gravity { state: d.key(), bias: d.key(), acc: d.vector() * 10.0 });
    check(|d| RelativeRotation { from: d.key(), to: d.key(), expected: d.near(Default::default()) });
}

#[test]
fn joint_factors() {
    check(|d| JointPosition { parent: d.side(), child: d.side() });
    check(|d| JointVelocity { parent: d.turning(), child: d.turning() });
    check(|d| FixedPoint { state: d.key(), to_point: d.key(), place: d.key() });
    check(|d| Length { ends: [d.key(), d.key()], length: 0.4 });
}

#[test]
fn gauge_factors() {
    check(|d| Anchor { state: d.key(), at: d.near(NavState::default()) });
    check(|d| NearCentre { state: d.key(), centre: d.key() });
    check(|d| CentreStep { from: d.key(), to: d.key() });
}

#[test]
fn axis_factors() {
    let axis = |d: &mut Draw| {
        let direction = d.near(nalgebra::UnitVector3::new_normalize(Vector3::new(0.2, 0.5, 1.0)));
        Axis { state: d.key(), direction: d.graph.add_variable(direction) }
    };
    check(|d| Hinge { parent: axis(d), child: axis(d) });
    check(|d| TwoAxes { parent: axis(d), child: axis(d), cosine: d.key() });
}

#[test]
fn camera_factors() {
    let scale = |d: &mut Draw| MapScale { logarithm: d.key(), nominal: 2.0 };
    check(|d| CameraPosition { camera: d.key(), map: d.key(), scale: scale(d), measured: d.vector() });
    check(|d| CameraOrientation { camera: d.key(), map: d.key(), measured: d.near(Default::default()) });
    check(|d| NearValue { value: d.key(), mean: d.key() });
    check(|d| MapVertical { map: d.key(), up: d.key() });
    check(|d| CameraStep {
        from: d.key(),
        to: d.key(),
        scale: scale(d),
        measured: d.near(Default::default()),
    });
    check(|d| {
        let mounting = CameraMounting { rotation: d.key(), lever_arm: d.key(), time_offset: d.key() };
        CameraMount {
            state: d.key(),
            bias: d.key(),
            mounting,
            camera: d.key(),
            motion: d.preintegration(),
            rate: d.vector(),
            assumed_offset: 0.1,
        }
    });
}

#[test]
fn ground_and_field_factors() {
    let point = |d: &mut Draw| SolePoint {
        moment: Moment { state: d.key(), bias: d.key(), motion: d.preintegration() },
        pivot: d.key(),
    };
    check(|d| Rolling { point: point(d), rate: d.vector() * 3.0 });
    check(|d| OnSurface { point: point(d), height: d.key() });
    check(|d| Above { state: d.key(), others: vec![d.key(), d.key()], height: 0.9 });
    check(|d| NoSidestep { trunk: d.key(), right: d.vector() });
    check(|d| Risers { from: d.key(), to: d.key(), riser: d.key(), tie: d.key() });
    check(|d| {
        let reading = FieldReading {
            field: d.vector(),
            by_hard_iron: d.vector() * d.vector().transpose(),
            by_delay: d.vector(),
        };
        MagneticField {
            state: d.key(),
            level: d.key(),
            compass: CompassKeys { field: d.key(), hard_iron: d.key(), delay: d.key(), local: Some(d.key()) },
            reading,
        }
    });
}

#[test]
fn anatomical_factors() {
    let state = |d: &mut Draw| SegmentFrame { attitude: Attitude::State(d.key()), mounting: d.key() };
    let seen = |d: &mut Draw| SegmentFrame {
        attitude: Attitude::Seen { rotation: d.near(Default::default()), turn: Some(d.key()) },
        mounting: d.key(),
    };
    for anatomy in
        ["upper_arm_l", "forearm_r", "shank_l", "thorax"].map(|name| Anatomy::from_name(name).unwrap())
    {
        let angle_prior = JointAnglePrior::of(anatomy.part);
        let joint =
            |d: &mut Draw| JointFrames { parent: state(d), child: seen(d), chart: Chart::of(anatomy) };
        check(|d| UsualPose {
            joint: joint(d),
            angle_prior,
            middle: d.key(),
            sways: [None, Some(d.key()), Some(d.key())],
        });
        check(|d| RangeOfMotion { joint: joint(d), angle_prior, laxity: d.key() });
        check(|d| LikeAngles { first: joint(d), second: joint(d), middles: Some([d.key(), d.key()]) });
        check(|d| HeldAngle { joint: joint(d), axis: 2, angle: 0.4 });
    }
    check(|d| Balance { leg: [state(d), seen(d)] });
    check(|d| Upright { frame: state(d), up: d.vector() });
    check(|d| InSegment { mounting: d.key(), from: Some(d.key()), to: d.key(), expected: d.vector() });
}
