//! Looks for a child's clock, and accepts one only beyond doubt.

use super::Clock;
use super::fit::{Comparison, Fit, Freedom, Lag};
use super::periods::{Peak, peaks};
use crate::signal::correlation::{Magnitude, best_lag};
use crate::signal::{ImuSample, ImuStream};

/// How far a search goes to either side of the middle, and the spacing of what it compares, in s.
const SEARCH: f64 = 30.0;
const PROFILE_STEP: f64 = 0.05;
/// An offset that is wrong for certain, and no whole number of usual strides, in s.
const ASTRAY: f64 = 1.37;
/// The steps of the walk downhill from zero, and how far it may lead, in s.
const DOWNHILL_STEPS: [f64; 2] = [0.02, 0.007];
const DOWNHILL_REACH: f64 = 0.3;
/// A start nearer to zero than this adds nothing to that walk, in s.
const NEAR_ZERO: f64 = 0.03;
/// Soft tissue alone delays a sensor by up to this much, in s.
pub(super) const NEGLIGIBLE: f64 = 0.015;
/// No crystal is off by more than this share.
const LARGEST_SKEW: f64 = 0.01;

/// Clocks are sound as given if they leave at most this share of the misfit of a wrong time.
const SOUND: f64 = 0.6;
/// A correction must leave at most this share of the misfit as given, and this of a wrong time's.
pub(super) const CONVINCING: f64 = 0.7;
pub(super) const STANDING_OUT: f64 = 0.55;
/// In periodic motion a match this far from a sound one, in s, must leave at most this share.
const FAR: f64 = 0.2;
const CONVINCING_FROM_AFAR: f64 = 0.5;
/// In a recording shorter than this, in s, two sensors wobble alike by chance, so the bar rises.
const LONG_ENOUGH: f64 = 25.0;
/// A skew is kept if it leaves at most this share of the misfit, and adds up to this much, in s.
const SKEW_GAIN: f64 = 0.95;
const LEAST_DRIFT: f64 = 0.003;

/// Another period replaces one that the clocks suggest if it leaves at most this share of its mismatch,
/// and the signals then correlate to within this of 1.
const BETTER_PERIOD: f64 = 0.6;
const GOOD_MATCH: f64 = 0.3;
/// Offsets are ambiguous if one leaves more than this share of the other's mismatch.
const AS_GOOD: f64 = 0.8;

/// A child's clock.
#[derive(Clone, Copy)]
pub(super) struct Found {
    pub clock: Clock,
    /// Another offset that fits about as well, in s.
    pub rival: Option<f64>,
}

/// The fit that is reached in steps of the lag that lower the misfit. Gauss–Newton alone creeps
/// where soft tissue fills the signals' slopes with noise.
fn downhill(comparison: &mut Comparison, mut best: Fit) -> Fit {
    let moves = |step: f64| [[step, 0.0], [-step, 0.0], [0.0, step], [0.0, -step]];
    for [offset, drift] in DOWNHILL_STEPS.into_iter().flat_map(moves) {
        loop {
            let next = Lag { offset: best.lag.offset + offset, drift: best.lag.drift + drift };
            match comparison.fit_nearby(next, &best) {
                Some(fit) if fit.misfit < best.misfit && next.offset.hypot(next.drift) < DOWNHILL_REACH => {
                    best = fit
                }
                _ => break,
            }
        }
    }
    best
}

/// The two sensors at a joint.
struct Pair<'a> {
    parent: &'a ImuStream,
    child: &'a ImuStream,
}

impl Pair<'_> {
    fn fit(&self, start: Lag, freedom: Freedom) -> Option<Fit> {
        Comparison::new(self.parent, self.child, start)?.fit(freedom)
    }

    fn misfit(&self, lag: Lag) -> Option<f64> {
        Some(self.fit(lag, Freedom::Nothing)?.misfit)
    }

    fn duration(&self) -> f64 {
        self.parent.end() - self.parent.start()
    }

    /// What a clock's skew adds up to from the middle to the end, in s.
    fn drift(&self, clock: &Clock) -> f64 {
        clock.skew.abs() * 0.5 * self.duration()
    }

    /// The offset at which the strength of one instrument's signal matches best.
    fn matching_offset(&self, strength: fn(ImuSample) -> f64, do_overlap: bool) -> Option<f64> {
        let middle = 0.5 * (self.parent.start() + self.parent.end());
        let reach = (0.5 * self.duration()).min(SEARCH);
        let limit = if do_overlap { 2.0 * SEARCH } else { f64::INFINITY };
        let searched = self.child.start().max(middle - limit)..self.child.end().min(middle + limit);
        let profile: Vec<Magnitude> = (0..(2.0 * reach / PROFILE_STEP) as usize)
            .map(|index| middle - reach + PROFILE_STEP * index as f64)
            .map(|time| Magnitude { time, value: strength(self.parent.at(time)) })
            .collect();
        best_lag(&profile, searched, |index, lag| strength(self.child.at(profile[index].time + lag)))
    }

    /// The best fit from every start that suggests itself. `nearby` is what the walk from zero has led to.
    fn best_fit(&self, nearby: Option<Fit>, is_sound: bool) -> Option<Fit> {
        let strengths: [fn(ImuSample) -> f64; 2] = [|sample| sample.acc.norm(), |sample| sample.gyr.norm()];
        let matching = strengths
            .into_iter()
            .filter(|_| !is_sound)
            .filter_map(|strength| self.matching_offset(strength, nearby.is_some()));
        let starting_together = self.child.start() - self.parent.start();
        let far = matching.chain([starting_together]).filter(|offset| offset.abs() > NEAR_ZERO);
        let refined = |fit: Fit| {
            // The walk ends within one step of the best lag, so that one would be negligible too.
            let is_idle =
                is_sound && fit.lag.offset.abs() + fit.lag.drift.abs() + DOWNHILL_STEPS[1] < NEGLIGIBLE;
            if is_idle { Some(fit) } else { self.fit(fit.lag, Freedom::OffsetAndDrift) }
        };
        far.map(|offset| self.fit(Lag::steady(offset), Freedom::OffsetAndDrift))
            .chain(nearby.map(refined))
            .flatten()
            .min_by(|left, right| left.misfit.total_cmp(&right.misfit))
    }

    fn is_beyond_doubt(&self, found: &Fit, as_given: Option<f64>, is_sound: bool) -> bool {
        let Fit { clock, misfit, .. } = found;
        let share = if is_sound && clock.offset.abs() > FAR { CONVINCING_FROM_AFAR } else { CONVINCING };
        let share = share * (self.duration() / LONG_ENOUGH).min(1.0);
        as_given.is_none_or(|as_given| *misfit <= share * as_given)
            && clock.offset.abs() + self.drift(clock) >= NEGLIGIBLE
            && clock.skew.abs() <= LARGEST_SKEW
            && self
                .misfit(Lag::steady(clock.offset + ASTRAY))
                .is_some_and(|wrong| *misfit <= STANDING_OUT * wrong)
    }
}

impl Pair<'_> {
    /// A clock without its skew, unless that is needed.
    fn simplest(&self, skewed: Fit) -> Option<Fit> {
        let steady = self.fit(Lag::steady(skewed.clock.offset), Freedom::Offset)?;
        let has_skew = skewed.misfit < SKEW_GAIN * steady.misfit && self.drift(&skewed.clock) > LEAST_DRIFT;
        Some(if has_skew { skewed } else { Fit { clock: Clock { skew: 0.0, ..steady.clock }, ..steady } })
    }

    fn is_sound(&self, as_given: Option<f64>) -> bool {
        as_given.is_some_and(|as_given| {
            self.misfit(Lag::steady(ASTRAY)).is_some_and(|wrong| as_given < SOUND * wrong)
        })
    }

    /// The fit in another period, if the whole signal favours that by more than the given share.
    fn in_another_period(&self, fit: &Fit, peaks: &[Peak], share: f64) -> Option<Fit> {
        let is_own = |peak: &&Peak| (peak.offset - fit.clock.offset).abs() < FAR;
        let best = peaks.first().filter(|best| !is_own(best) && best.mismatch < GOOD_MATCH)?;
        let is_better = peaks.iter().find(is_own).is_none_or(|own| best.mismatch < share * own.mismatch);
        is_better.then(|| self.simplest(self.fit(Lag::steady(best.offset), Freedom::OffsetAndDrift)?))?
    }
}

/// The child's clock, if it differs from the parent's beyond doubt.
pub(super) fn clock(parent: &ImuStream, child: &ImuStream) -> Option<Found> {
    let pair = Pair { parent, child };
    let mut comparison = Comparison::new(parent, child, Lag::default());
    let as_given = comparison.as_mut().and_then(|comparison| comparison.fit(Freedom::Nothing));
    let nearby = comparison.as_mut().zip(as_given).map(|(comparison, fit)| downhill(comparison, fit));
    let misfit = as_given.map(|fit| fit.misfit);
    let is_sound = pair.is_sound(misfit);
    let best = pair.best_fit(nearby, is_sound)?;
    let near = pair.is_beyond_doubt(&best, misfit, is_sound).then(|| pair.simplest(best)).flatten();
    let start = near.or(as_given)?;
    let peaks = peaks(parent, child, &Fit { vectors: best.vectors, ..start });
    // Clocks that agree to a fraction of a stride hardly do so by chance.
    let is_suggested = start.clock.offset.abs() < FAR;
    let share = if is_suggested { BETTER_PERIOD * (pair.duration() / LONG_ENOUGH).min(1.0) } else { 1.0 };
    // The peaks rest on one pair of vectors. In a symmetric gait those can be the other hip's, which suit half a stride later.
    let is_no_worse = |other: &Fit| !is_suggested || other.misfit < start.misfit;
    let clock = pair.in_another_period(&start, &peaks, share).filter(is_no_worse).or(near)?.clock;
    if clock.offset.abs() + pair.drift(&clock) < NEGLIGIBLE {
        return None;
    }
    let (own, others): (Vec<Peak>, Vec<Peak>) =
        peaks.iter().partition(|peak| (peak.offset - clock.offset).abs() < FAR);
    let rival =
        own.first().zip(others.first()).filter(|(own, other)| own.mismatch > AS_GOOD * other.mismatch);
    Some(Found { clock, rival: rival.filter(|_| clock.offset.abs() > FAR).map(|(_, other)| other.offset) })
}
