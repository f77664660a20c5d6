//! The batch solution lands, whatever the scenario and however the sensors sit, and is told of no mishap.

use kinegraph::Options;
use kinegraph::datasets::Scenario;
use kinegraph::evaluation::{evaluate, trajectories};
use kinegraph::models::Code;
use rayon::prelude::*;

/// What no clean recording may be told.
const MISHAPS: [Code; 12] = [
    Code::Mirrored,
    Code::ImpossiblePose,
    Code::NegatedAccelerometer,
    Code::JointMisfit,
    Code::WrongRate,
    Code::SensorKnocked,
    Code::WrongGain,
    Code::AmbiguousClock,
    Code::ClockCorrected,
    Code::NoData,
    Code::StuckSignal,
    Code::CameraCoverage,
];

/// What is wrong with one run.
fn fault(scenario: &Scenario, seed: u64) -> Option<String> {
    let (recording, truth) = scenario.simulator(seed).run(scenario.duration, seed).unwrap();
    let result = kinegraph::solve(&recording, &Options::default()).unwrap();
    let (solver, errors) = (&result.summary.solver, evaluate(&result, &trajectories(&truth), 0.0).unwrap());
    let limit = if scenario.name == "outdoors" { 50.0 } else { 2.0 };
    let is_placed = recording.camera().is_none() || errors.position.unwrap() < limit;
    let told: Vec<_> =
        result.summary.findings.iter().filter(|finding| MISHAPS.contains(&finding.code)).collect();
    (!solver.converged || !is_placed || !told.is_empty())
        .then(|| format!("{} {seed}: {}; {errors:?} {told:?}", scenario.name, solver.stop_reason))
}

#[test]
fn a_straight_path_whose_map_only_the_bounce_of_the_gait_levels() {
    for seed in [5, 10] {
        assert_eq!(fault(&Scenario::named("gait-straight").unwrap(), seed), None);
    }
}

#[test]
#[ignore = "takes minutes; .ci/run includes it"]
fn every_scenario_on_five_seeds() {
    let of_scenario = |scenario| (0..5).filter_map(move |seed| fault(scenario, seed));
    let faults: Vec<String> = Scenario::ALL.par_iter().flat_map_iter(of_scenario).collect();
    assert!(faults.is_empty(), "{faults:#?}");
}
