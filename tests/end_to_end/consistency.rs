//! Honest uncertainty: the normalised estimation error squared (NEES) over seeded simulations.

use kinegraph::datasets::Scenario;
use kinegraph::models::simulator::Truth;
use kinegraph::nalgebra::Vector3;
use kinegraph::solvers::so3;
use kinegraph::{Options, Reconstruction};
use rayon::prelude::*;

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

fn assert_consistent(scenario: &str, method: &str, duration: f64, skip: f64) {
    let run = |seed| {
        let (recording, truth) =
            Scenario::named(scenario).unwrap().simulator(seed).run(duration, seed).unwrap();
        nees(
            &kinegraph::solve(&recording, &Options::default().method(method.parse().unwrap())).unwrap(),
            &truth,
            skip,
        )
    };
    let runs: Vec<[f64; 4]> = (0..SEEDS).into_par_iter().map(run).collect();
    let means = [0, 1, 2, 3].map(|quantity| mean(runs.iter().map(|run| run[quantity])));
    println!("NEES of {method} on {scenario}: {:.2?}", QUANTITIES.iter().zip(means).collect::<Vec<_>>());
    // The 95% interval of χ²/n for 30 seeds of 3 degrees of freedom is 0.73 to 1.31. Up to a factor
    // of two on the cautious side is allowed.
    assert!(means.iter().all(|mean| (0.5..=1.31).contains(mean)), "{means:.2?}");
}

#[test]
fn batch_on_an_arm() {
    assert_consistent("arm", "batch", 30.0, 0.0);
}

#[test]
fn batch_on_a_walk() {
    assert_consistent("walk", "batch", 20.0, 0.0);
}

#[test]
fn window_on_an_arm() {
    assert_consistent("arm", "window", 40.0, 15.0);
}
