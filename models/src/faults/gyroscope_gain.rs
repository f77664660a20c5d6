//! Tests the hypothesis that a gyroscope reads too high or too low, in the graph that has just been solved.
//!
//! A wrong gain tilts a sensor as it turns, which lets gravity into the acceleration of its joints. The graph has
//! a variable for each gain, held at zero. If the data pull one away, all are released and the graph is solved on.

use nalgebra::{DMatrix, DVector};

use super::WRONG;
use super::has_dead_axis;
use crate::Error;
use crate::inertial::GRAVITY;
use crate::input::Block;
use crate::priors::imu;
use crate::problem::Problem;
use crate::result::SolverSummary;
use crate::signal::ImuStream;
use crate::signal::averages::{median, rms};
use crate::solve::rounds::Round;

/// The motion shows a gain if its standard deviation is below this.
const OBSERVABLE: f64 = 0.02;
/// A gain explains the data clearly better if it raises the log-likelihood by this much per second of its sensor's
/// motion. The total would not do, as soft tissue errs in the same way in every stride. On sound recordings this figure
/// reaches 20, and for a gyroscope that is 10% off it is 80 or more.
const CLEAR: f64 = 40.0;
/// From this much on, a gain that is not corrected is named in a warning.
const DOUBTFUL: f64 = 10.0;

/// What a solved graph says of one gyroscope.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct GainEvidence {
    /// The logarithm of what it reads for a true value of 1. `None` if the motion does not show that.
    pub logarithm: Option<f64>,
    /// What that gain adds to the log-likelihood, per second of motion.
    support: f64,
}

impl GainEvidence {
    fn is_far_off(&self, share: f64) -> bool {
        self.logarithm.is_some_and(|logarithm| logarithm.abs() > share)
    }

    /// Whether the gain explains the data clearly better than a sound gyroscope does.
    pub fn is_clear(&self) -> bool {
        self.support > CLEAR
    }

    /// The gain, if it is far off but the evidence does not suffice to correct it.
    pub fn doubtful(&self) -> Option<f64> {
        self.logarithm
            .filter(|_| self.is_far_off(WRONG) && (DOUBTFUL..CLEAR).contains(&self.support))
            .map(f64::exp)
    }

    /// Per segment, the stronger evidence of two graphs. `earlier` may be empty.
    pub fn strongest(earlier: &[Self], mut later: Vec<Self>) -> Vec<Self> {
        later
            .iter_mut()
            .zip(earlier)
            .filter(|(later, earlier)| earlier.support > later.support)
            .for_each(|(later, earlier)| *later = *earlier);
        later
    }
}

/// Each segment's gain under a wide prior, to first order from the present estimate.
fn estimate(problem: &mut Problem, blocks: &[Block]) -> Result<Vec<GainEvidence>, Error> {
    let covariance = problem.graph.covariances(&[problem.gain_group()])?.remove(0);
    let (graph, gains, count) = (&problem.graph, &problem.gain_errors, covariance.nrows());
    let values = DVector::from_iterator(count, gains.keys.iter().flatten().map(|key| graph.value(*key)));
    // Exchanging one zero-mean prior for another changes the information matrix, but not the information vector.
    let information = covariance.try_inverse().unwrap_or_else(|| DMatrix::zeros(count, count));
    let exchange = imu::WRONG_GAIN.powi(-2) - gains.prior_deviation(graph).powi(-2);
    let widened = (&information + DMatrix::identity(count, count) * exchange).try_inverse();
    let mut evidence = vec![GainEvidence::default(); gains.keys.len()];
    let Some(covariance) = widened else { return Ok(evidence) };
    let errors = &covariance * information * values;
    for (row, segment) in (0..gains.keys.len()).filter(|segment| gains.keys[*segment].is_some()).enumerate() {
        let (error, deviation) = (errors[row], covariance[(row, row)].sqrt());
        if deviation < OBSERVABLE && !has_dead_axis(blocks) {
            let support = 0.5 * (error / deviation).powi(2) / moving_time(blocks, segment);
            evidence[segment] = GainEvidence { logarithm: Some(-error.max(-0.75).ln_1p()), support };
        }
    }
    Ok(evidence)
}

/// For how long a sensor turned, in s. It is (∫ω² dt)² / ∫ω⁴ dt, to which rest adds nothing.
fn moving_time(blocks: &[Block], segment: usize) -> f64 {
    let integral = |power: i32| -> f64 {
        let streams = blocks.iter().map(|block| &block.streams()[segment]);
        streams
            .map(|stream| {
                stream.step()
                    * stream.samples().iter().map(|sample| sample.gyr.norm_squared().powi(power)).sum::<f64>()
            })
            .sum()
    };
    integral(1).powi(2) / integral(2)
}

/// The evidence on each segment's gyroscope, from a solved problem and the blocks that it was built from.
pub(crate) fn test(mut problem: Problem, blocks: &[Block]) -> Result<Vec<GainEvidence>, Error> {
    let first = estimate(&mut problem, blocks)?;
    // The robust losses and the estimated noise levels hide a part of the error from a single step.
    if !first.iter().any(|gain| gain.is_far_off(0.5 * WRONG) && gain.support > 0.5 * CLEAR) {
        return Ok(first);
    }
    problem.gain_errors.release(&mut problem.graph)?;
    let solved = Round::HURRIED.run(&mut problem.graph, &mut SolverSummary::default(), &mut || {});
    // If that diverges, the first-order estimate is the best there is.
    Ok(solved.and_then(|_| estimate(&mut problem, blocks)).unwrap_or(first))
}

/// The gain that all gyroscopes share, as a wrong sampling rate would give them. Most of those that are `tested` must
/// show it. All are logarithms.
pub(super) fn common(gains: &[f64], tested: usize) -> Option<f64> {
    let middle = median(gains.iter().copied())?;
    let agree = gains.iter().all(|gain| (gain - middle).abs() < 0.5 * middle.abs());
    (gains.len() > 1 && 2 * gains.len() >= tested && agree).then_some(middle)
}

/// How much a sensor tilts in one second, less the more violently it does. Soft tissue shakes in violent motion.
fn gentle_tilting(stream: &ImuStream, start: f64) -> f64 {
    /// A second in which the acceleration departs from gravity by this counts half, RMS in m/s².
    const VIOLENT: f64 = 2.0;
    let samples = stream.between(start, start + 1.0);
    let tilting =
        rms(samples.iter().map(|sample| sample.gyr.cross(&sample.acc).norm() / sample.acc.norm().max(1.0)));
    let violence = rms(samples.iter().map(|sample| sample.acc.norm() - GRAVITY.norm()));
    tilting / (1.0 + (violence / VIOLENT).powi(2))
}

/// The 15 seconds of a block that show the gains best.
pub(crate) fn excerpt(block: &Block) -> Result<Block<'static>, Error> {
    const SECONDS: usize = 15;
    let (extent, count) = (block.extent(), block.duration() as usize);
    let of_sensor = |stream: &ImuStream| {
        (0..count).map(|second| gentle_tilting(stream, extent.start + second as f64)).collect()
    };
    let tilting: Vec<Vec<f64>> = block.streams().iter().map(of_sensor).collect();
    // Square roots favour the times in which all of them move.
    let merit = |first: &usize| -> f64 {
        tilting.iter().map(|own| own[*first..].iter().take(SECONDS).sum::<f64>().sqrt()).sum()
    };
    let best = (0..=count.saturating_sub(SECONDS)).max_by(|left, right| merit(left).total_cmp(&merit(right)));
    let start = extent.start + best.unwrap_or_default() as f64;
    block.within(start, extent.end.min(start + SECONDS as f64))
}
