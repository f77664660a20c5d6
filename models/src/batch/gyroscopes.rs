//! Finds gyroscopes that read too high or too low.
//!
//! A wrong gain tilts a sensor as it turns, which lets gravity into the acceleration of its joints. A small
//! graph of a few seconds, with every gain free, shows that. Soft tissue that shakes does the same, so the
//! seconds are gentle ones, a gain counts as wrong only if it is far off, and only such gains are changed.

use kinegraph_solvers::{Key, VariableId};
use nalgebra::DMatrix;

use super::Batch;
use super::joint_graph::JointGraph;
use super::plan::{Anatomist, Plan};
use crate::Error;
use crate::inertial::GRAVITY;
use crate::inertial::sensor_errors::Intrinsics;
use crate::input::Recording;
use crate::input::calibration::Calibration;
use crate::problem::shared_parameters::FreeGains;
use crate::result::SolverSummary;
use crate::signal::ImuStream;
use crate::signal::averages::{median, rms};
use crate::solve::rounds::Round;

/// The length of the first trial, and of those that confirm what it suspects, in s.
const FIRST: usize = 15;
const CONFIRMING: usize = 60;
/// A second in which the acceleration departs from gravity by this counts half, RMS in m/s².
const VIOLENT: f64 = 2.0;
/// A gain is suspect from this share on, and wrong from this, with so many deviations more.
const SUSPECT: f64 = 0.03;
const WRONG: f64 = 0.05;
const DEVIATIONS: f64 = 3.0;
/// What a joint's play feigns of a gain, per m.
const PER_PLAY: f64 = 10.0;
/// A gain is known if its deviation is below this, and the same as another within this.
const KNOWN: f64 = 0.02;
const SAME: f64 = 0.04;
/// The trials end with a change below this share.
const SETTLED: f64 = 0.005;
const MOST_TRIALS: usize = 10;

/// The logarithm of what a gyroscope reads for a true value of 1.
#[derive(Clone, Copy, Debug)]
struct Estimate {
    value: f64,
    deviation: f64,
    /// What soft tissue may have added.
    feigned: f64,
}

impl Estimate {
    fn is_beyond(&self, limit: f64) -> bool {
        self.deviation < KNOWN && self.value.abs() > limit + DEVIATIONS * self.deviation
    }
}

/// How much a sensor tilts in one second, less the more violently it does.
fn gentle_tilting(stream: &ImuStream, start: f64) -> f64 {
    let samples = stream.between(start, start + 1.0);
    let tilting =
        rms(samples.iter().map(|sample| sample.gyr.cross(&sample.acc).norm() / sample.acc.norm().max(1.0)));
    let violence = rms(samples.iter().map(|sample| sample.acc.norm() - GRAVITY.norm()));
    tilting / (1.0 + (violence / VIOLENT).powi(2))
}

/// The seconds of any take that show the gains best, of the segments with a sensor alone.
fn best_part(takes: &[&Recording], seconds: usize) -> Result<Recording, Error> {
    let (mut best, mut highest) = ((takes[0], takes[0].extent().start), 0.0);
    for &take in takes {
        let (start, count) = (take.extent().start, take.duration() as usize);
        let of_sensor = |stream: &ImuStream| {
            (0..count).map(|second| gentle_tilting(stream, start + second as f64)).collect()
        };
        let tilting: Vec<Vec<f64>> = take.streams().iter().map(of_sensor).collect();
        for first in 0..=count.saturating_sub(seconds) {
            // Square roots favour the times in which all of them move.
            let merit = tilting
                .iter()
                .map(|own| own[first..count.min(first + seconds)].iter().sum::<f64>().sqrt())
                .sum();
            if merit > highest {
                (best, highest) = ((take, start + first as f64), merit);
            }
        }
    }
    let (take, start) = best;
    take.part(start, take.extent().end.min(start + seconds as f64))?.of_sensors()
}

/// Each sensor's gain in a part, starting from the logarithms in `assumed`.
fn trial(part: &Recording, assumed: &[f64], round: Round) -> Result<Vec<Estimate>, Error> {
    let corrected =
        part.streams().iter().zip(assumed).map(|(stream, gain)| stream.scaled((-gain).exp(), 1.0));
    let (part, body) = (part.with_streams(corrected.collect()), part.body());
    let plan = Plan::new(&[&part], &Batch::default(), Calibration::unknown(body), Anatomist::Never)?;
    let JointGraph { mut graph, takes } = JointGraph::new(&Plan { gains: FreeGains::Suspect, ..plan })?;
    let model = &takes[0].model;
    let keys: Vec<Key<Intrinsics>> = model.sensors.intrinsics().collect();
    let groups: Vec<Vec<VariableId>> = keys.iter().map(|key| vec![key.id()]).collect();
    graph.expect_covariances(groups.clone());
    Round::approach(&mut graph, &mut SolverSummary::default(), &mut || {})?;
    round.run(&mut graph, &mut SolverSummary::default(), &mut || {})?;
    let covariances = graph.covariances(&groups)?;
    let estimate = |(segment, covariance): (usize, &DMatrix<f64>)| {
        let correction = graph.value(keys[segment]).fixed_rows::<3>(0).mean();
        let plays = body.joints_of(segment).filter_map(|child| {
            Some(model.joints.by_child[child]?.excess_play(&graph, model.joints.interval))
        });
        Estimate {
            value: assumed[segment] - correction.clamp(-0.5, 1.0).ln_1p(),
            deviation: covariance.view((0, 0), (3, 3)).mean().sqrt(),
            feigned: PER_PLAY * plays.fold(0.0, f64::max),
        }
    };
    Ok(covariances.iter().enumerate().map(estimate).collect())
}

/// The gain that all known ones share, as a wrong rate would give them.
fn common(estimates: &[Estimate]) -> Option<f64> {
    let known: Vec<&Estimate> = estimates.iter().filter(|estimate| estimate.deviation < KNOWN).collect();
    let middle = median(known.iter().map(|estimate| estimate.value))?;
    let agree = known
        .iter()
        .all(|estimate| (estimate.value - middle).abs() < SAME + estimate.feigned + 0.2 * middle.abs());
    (known.len() > 1 && agree && known.iter().all(|estimate| estimate.is_beyond(0.5 * SUSPECT)))
        .then_some(middle)
}

/// The logarithm of each gain that is beyond a limit, and zero for the others.
fn beyond(estimates: &[Estimate], limit: f64, counts_soft_tissue: bool) -> Vec<f64> {
    let own = |estimate: &Estimate| {
        let limit = limit + if counts_soft_tissue { estimate.feigned } else { 0.0 };
        if estimate.is_beyond(limit) { estimate.value } else { 0.0 }
    };
    match common(estimates).filter(|gain| gain.abs() > limit) {
        Some(gain) => vec![gain; estimates.len()],
        None => estimates.iter().map(own).collect(),
    }
}

/// What each segment's gyroscope reads for a true value of 1. It is exactly 1 unless that is plainly wrong.
pub(super) fn gains(takes: &[&Recording]) -> Result<Vec<f64>, Error> {
    let body = takes[0].body();
    let count = body.sensors().count();
    let mut assumed = vec![0.0; count];
    if count > 1 {
        assumed = beyond(&trial(&best_part(takes, FIRST)?, &assumed, Round::ROUGH)?, SUSPECT, false);
    }
    if assumed.iter().any(|gain| *gain != 0.0) {
        let (part, mut estimates) = (best_part(takes, CONFIRMING)?, Vec::new());
        for _ in 0..MOST_TRIALS {
            estimates = trial(&part, &assumed, Round::HURRIED)?;
            let last = std::mem::replace(&mut assumed, beyond(&estimates, SUSPECT, false));
            if last.iter().zip(&assumed).all(|(last, now)| (last - now).abs() < SETTLED)
                || assumed.iter().all(|gain| *gain == 0.0)
            {
                break;
            }
        }
        assumed = beyond(&estimates, WRONG, true);
    }
    let mut gains = vec![1.0; body.segments().len()];
    body.sensors().zip(assumed).for_each(|(segment, logarithm)| gains[segment] = logarithm.exp());
    Ok(gains)
}
