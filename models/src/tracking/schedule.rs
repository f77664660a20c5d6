//! When a start-up is made, and on how much data.

use super::fault_monitor::KNOCK_IS_FRESH;
use super::onset::Onset;
use super::reinitialization::Reinitialization;
use super::run::Run;
use super::sample_buffer::{MEMORY, SampleBuffer};
use crate::input::Postures;
use crate::signal::episodes::Episode;

/// The ages of the data at which a start-up is always made, in s.
const START_UPS: [f64; 6] = [1.0, 2.0, 3.5, 5.0, 7.0, 9.5];
pub(super) const FIRST_START_UP: f64 = START_UPS[0];
/// The least time between later start-ups, in s.
const RETRY: f64 = 4.0;
/// Soon after the motion has begun, it is this share of the time since, but no less than the second figure, in s.
const QUICK_SHARE: f64 = 0.5;
const QUICKEST: f64 = 0.5;
/// Start-ups that would only improve on a run may take this share of the time, and this once it has settled.
const BUSY_SHARE: f64 = 0.25;
const SETTLED_SHARE: f64 = 0.1;
/// How much of an opening stillness a start-up gets, in s.
const STILLNESS: f64 = 15.0;
/// What a start-up needs to find joint centres and headings, in s. Mountings and knocks get all there is.
pub(super) const RECENT: f64 = 12.0;

#[derive(Default)]
pub(super) struct Schedule {
    /// Since when every sensor has been sending without a break.
    pub unbroken_since: Option<f64>,
    /// When the body first moved after that.
    pub onset: Onset,
    /// The age of the data at the last start-up.
    pub started_at_age: f64,
    /// How long that start-up was allowed, in s.
    pub allowance: f64,
    /// Whether the run has come of data since the last break, as they are now.
    pub run_is_current: bool,
    /// Whether the data have been corrected since the last start-up.
    pub is_outdated: bool,
    /// What the last start-up is becoming.
    pub reinitialization: Reinitialization,
}

impl Schedule {
    /// Begins to count from a time at which every sensor is sending again, or waits for one.
    pub fn count_from(&mut self, since: Option<f64>) {
        *self = Self { unbroken_since: since, onset: Onset::after(since), ..Self::default() };
    }

    /// From when on the data are of use for finding the mountings.
    pub fn opening(&self, now: f64) -> f64 {
        (self.onset.at.unwrap_or(now) - STILLNESS).max(self.unbroken_since.unwrap_or(now))
    }

    /// The time that keeps a repeat of the last start-up within a settled run's share, in s.
    pub fn pause(&self) -> f64 {
        self.allowance / SETTLED_SHARE
    }

    fn retry(&self, now: f64, run: Option<&Run>) -> f64 {
        let usual =
            self.onset.at.map_or(RETRY, |moved_at| (QUICK_SHARE * (now - moved_at)).clamp(QUICKEST, RETRY));
        let share = |run: &Run| if run.is_settled { SETTLED_SHARE } else { BUSY_SHARE };
        // The first seconds of motion change the most, so those never wait.
        run.filter(|_| self.run_is_current && usual >= RETRY)
            .map_or(usual, |run| usual.max(self.allowance / share(run)))
    }

    /// Whether a start-up is due at a time. `postures` are on the clock.
    pub fn is_due(&self, now: f64, postures: &Postures, run: Option<&Run>, buffer: &SampleBuffer) -> bool {
        let Some(since) = self.unbroken_since.filter(|_| !self.reinitialization.is_under_way()) else {
            return false;
        };
        let has_just_passed = |age: f64| self.started_at_age < age && age <= now - since;
        let mut held = postures.n_pose.into_iter().chain(postures.t_pose);
        let has_news = self.is_outdated || held.any(|[_, end]| has_just_passed(end - since));
        START_UPS.into_iter().any(has_just_passed)
            || (has_news && now - since > FIRST_START_UP)
            || (now - since > self.started_at_age + self.retry(now, run)
                && (!self.run_is_current
                    || run.is_none_or(|run| run.wants_start_up(buffer, self.opening(now) > now - MEMORY))))
    }

    /// Notes a start-up, and gives the times that it is to solve: from `wanted` on, if that is in memory.
    pub fn begin(&mut self, now: f64, buffer: &SampleBuffer, wanted: f64) -> Episode {
        let since = self.unbroken_since.unwrap_or(now);
        (self.started_at_age, self.is_outdated) = (now - since, false);
        let mut knocks = buffer.sensors.iter().flat_map(|sensor| &sensor.repair.knocks);
        let is_knocked = knocks.any(|knock| knock.during.end > now - KNOCK_IS_FRESH);
        let start = if is_knocked { wanted.min(self.opening(now)) } else { wanted };
        Episode::new(start.clamp(now - MEMORY, now - RECENT).max(since), now)
    }
}
