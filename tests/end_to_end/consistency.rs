//! Honest uncertainty: the normalised estimation error squared (NEES) over seeded simulations.

use std::ops::RangeInclusive;

use kinegraph::models::simulator::{CameraRig, SensorGrade, Simulator, Truth};
use kinegraph::nalgebra::Vector3;
use kinegraph::solvers::so3;
use kinegraph::{Options, Reconstruction};
use rayon::prelude::*;

use crate::common::simulator;

const SEEDS: u64 = 30;
const QUANTITIES: [&str; 4] = ["joint orientation", "gyroscope bias", "accelerometer bias", "joint vectors"];

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.into_iter().collect();
    values.iter().sum::<f64>() / values.len() as f64
}

/// The NEES per degree of freedom of each quantity, from `skip` seconds on.
fn nees(result: &Reconstruction, truth: &Truth, skip: f64) -> [f64; 4] {
    let (body, summary) = (result.body().unwrap(), &result.summary);
    let scaled = |error: Vector3<f64>, deviation: Option<Vector3<f64>>| {
        error.component_div(&deviation.unwrap()).norm_squared() / 3.0
    };
    let (mut joints, mut vectors) = (Vec::new(), Vec::new());
    for (parent, child) in body.joints() {
        for (time, state) in result
            .keyframe_times
            .iter()
            .zip(&result.tracks[child].keyframes)
            .filter(|(time, _)| **time >= skip)
        {
            let row = result.times.partition_point(|other| *other < time - 1e-6);
            let found = result.tracks[parent].poses[row].inv_mul(&result.tracks[child].poses[row]).rotation;
            let error = so3::log(
                &(truth.poses[parent][row].inv_mul(&truth.poses[child][row]).rotation * found.inverse()),
            );
            joints.push(error.dot(&(state.joint_covariance.try_inverse().unwrap() * error)) / 3.0);
        }
        let (joint, [in_parent, in_child]) =
            (&summary.joints[body.name(child)], truth.joint_vectors[child].unwrap());
        // A shoulder is assumed to wander, which these do not. Its deviation need only be large enough.
        if body.name(child).starts_with("upper_arm") {
            assert!(scaled(joint.in_child - in_child, joint.in_child_std) < 8.0);
            continue;
        }
        vectors.extend([
            scaled(joint.in_parent - in_parent, joint.in_parent_std),
            scaled(joint.in_child - in_child, joint.in_child_std),
        ]);
    }
    let biases = |index: usize| {
        if summary.method == "batch" {
            [truth.gyr_biases[index], truth.acc_biases[index]]
        } else {
            truth.last_biases[index]
        }
    };
    let segments = || summary.segments.values().enumerate();
    [
        mean(joints),
        mean(segments().map(|(index, segment)| {
            scaled(segment.gyr_bias.unwrap() - biases(index)[0], segment.gyr_bias_std)
        })),
        mean(segments().map(|(index, segment)| {
            scaled(segment.acc_bias.unwrap() - biases(index)[1], segment.acc_bias_std)
        })),
        mean(vectors),
    ]
}

/// The 95% interval of χ²/n for 30 seeds of 3 degrees of freedom is 0.73 to 1.31. Up to a factor of
/// two on the cautious side is allowed.
const MATCHED: RangeInclusive<f64> = 0.5..=1.31;
/// Where the sensors are not what the model assumes, deviations must be right within a factor of two.
const MISMATCHED: RangeInclusive<f64> = 0.25..=4.0;

struct Trial {
    name: &'static str,
    method: &'static str,
    duration: f64,
    skip: f64,
    allowed: RangeInclusive<f64>,
    /// The centres of a leg's joints are assumed to wander, which these do not. Their deviations need only be large enough.
    is_on_legs: bool,
}

impl Trial {
    fn batch(name: &'static str, allowed: RangeInclusive<f64>) -> Self {
        Self { name, method: "batch", duration: 30.0, skip: 0.0, allowed, is_on_legs: false }
    }

    fn assert_consistent(&self, simulator: impl Fn(u64) -> Simulator + Sync) {
        let options = Options::default().method(self.method.parse().unwrap());
        let run = |seed| {
            let (recording, truth) = simulator(seed).run(self.duration, seed).unwrap();
            nees(&kinegraph::solve(&recording, &options).unwrap(), &truth, self.skip)
        };
        let runs: Vec<[f64; 4]> = (0..SEEDS).into_par_iter().map(run).collect();
        let means = [0, 1, 2, 3].map(|quantity| mean(runs.iter().map(|run| run[quantity])));
        println!(
            "NEES of {} on {}: {:.2?}",
            self.method,
            self.name,
            QUANTITIES.iter().zip(means).collect::<Vec<_>>()
        );
        let [.., vectors] = means;
        assert!(means[..3].iter().all(|mean| self.allowed.contains(mean)), "{means:.2?}");
        assert!(self.allowed.contains(&vectors) || (self.is_on_legs && vectors < 1.0), "{means:.2?}");
    }
}

/// A sensor whose noise and bias walks are `factor` times the usual ones.
fn graded(factor: f64, gyr_gain: f64, acc_gain: f64) -> SensorGrade {
    let mut grade = SensorGrade::default();
    for error in [&mut grade.gyr_noise, &mut grade.acc_noise, &mut grade.gyr_walk, &mut grade.acc_walk] {
        *error *= factor;
    }
    (grade.gyr_gain, grade.acc_gain) = (gyr_gain, acc_gain);
    grade
}

#[test]
fn batch_on_an_arm() {
    Trial::batch("an arm", MATCHED).assert_consistent(|seed| simulator("arm", seed));
}

#[test]
fn batch_on_a_walk() {
    Trial { duration: 20.0, is_on_legs: true, ..Trial::batch("a walk", MATCHED) }
        .assert_consistent(|seed| simulator("walk", seed));
}

#[test]
fn batch_with_a_camera() {
    Trial::batch("an arm with a camera", MATCHED)
        .assert_consistent(|seed| simulator("arm", seed).camera(CameraRig::new("thorax")));
}

#[test]
fn batch_on_worse_sensors() {
    Trial::batch("worse sensors", MISMATCHED)
        .assert_consistent(|seed| simulator("arm", seed).grade(graded(1.5, 0.002, 0.001)));
}

#[test]
fn batch_on_better_sensors() {
    Trial::batch("better sensors", MISMATCHED)
        .assert_consistent(|seed| simulator("arm", seed).grade(graded(0.7, 0.0005, 0.0005)));
}

#[test]
fn window_on_an_arm() {
    let trial = Trial { method: "window", duration: 40.0, skip: 15.0, ..Trial::batch("an arm", MATCHED) };
    trial.assert_consistent(|seed| simulator("arm", seed));
}
