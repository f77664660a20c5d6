//! Now and then, a look at the last minute for what `batch` finds in a whole recording: clocks that
//! differ, and a sensor that was knocked. Whatever is found is corrected in the sensors' buffers.

use super::background_job::{BackgroundJob, WorkerPool};
use super::pose_history::PoseHistory;
use super::sample_buffer::SampleBuffer;
use crate::body::Body;
use crate::faults::knocks::KnockSearch;
use crate::input::repair::Repair;
use crate::input::{Finding, Recording, clock_finding};
use crate::result::Reconstruction;
use crate::signal::ImuStream;
use crate::signal::clocks::{Correction, synchronise};
use crate::signal::episodes::Episode;

/// Clocks are first compared after this long, and then after twice as long each time, up to the second
/// figure, in s. An offset is plain after a few strides, and a skew takes minutes to add up.
const FIRST_CLOCKS: f64 = 7.0;
const CLOCKS_PERIOD: f64 = 30.0;
/// The most that clocks may differ by, in s. Poses of a sensor that comes so late are guesses anyway.
const LARGEST_OFFSET: f64 = 2.0;
/// An offset within a fraction of a stride, and the least change of one that is worth a new start-up, in s.
const SMALL_OFFSET: f64 = 0.1;
const LEAST_CHANGE: f64 = 0.007;
/// Over less than this, in s, a skew is fitted to soft tissue, and only the mean offset holds.
const SHOWS_SKEW: f64 = 20.0;
/// The time between searches for knocks, in s.
const KNOCKS_PERIOD: f64 = 5.0;
/// Clocks are judged only with this much motion, and a knock with this much on either side, in s.
const EVIDENCE: f64 = 5.0;
/// With so little to go on, a change of task can pass for a smaller turn and slide than these, in rad and m.
const LEAST_TURN: f64 = 15.0_f64.to_radians();
const LEAST_SHIFT: f64 = 0.05;
/// It is judged only until this long after it, in s, when the time before it begins to be forgotten.
pub(super) const KNOCK_IS_FRESH: f64 = 30.0;

/// The time that is allowed per sensor to compare the clocks, and to search for knocks, in s.
const CLOCKS_ALLOWANCE: f64 = 0.05;
const KNOCKS_ALLOWANCE: f64 = 0.02;

/// The corrections that are sure, and what they set each sensor's clock back by, in s.
struct Setting {
    corrections: Vec<Correction>,
    offsets: Vec<f64>,
}

/// `set_back` is what each sensor's clock has been set back by so far.
fn compare_clocks(body: &Body, streams: &[ImuStream], set_back: &[f64]) -> Option<Setting> {
    // What is left of a small offset would be too small to be found, so that one is estimated anew as a whole.
    let mut undone = vec![0.0; streams.len()];
    for (parent, child) in body.joints() {
        let own = set_back[child] - set_back[parent];
        undone[child] = undone[parent] + if own.abs() < SMALL_OFFSET { own } else { 0.0 };
    }
    let undo = |(stream, undone): (&ImuStream, &f64)| stream.retimed(|time| time + undone);
    let is_read = |stream: &ImuStream| stream.samples().len() >= 2;
    let found = streams
        .iter()
        .all(is_read)
        .then(|| synchronise(body, &streams.iter().zip(&undone).map(undo).collect::<Vec<_>>()))??;
    let ahead_by = |segment: usize| {
        let (own, corrected) = (&streams[segment], &found.streams[segment]);
        let (at_start, at_end) = (own.start() - corrected.start(), own.end() - corrected.end());
        if own.end() - own.start() < SHOWS_SKEW { at_start.midpoint(at_end) } else { at_end }
    };
    let change = |parent: usize, child: usize| ahead_by(child) - ahead_by(parent);
    // An ambiguous offset waits for more motion, and keeps no other from being corrected.
    let is_sure = |found: &Correction| found.rival.is_none() && found.offset.abs() < LARGEST_OFFSET;
    let is_new = |found: &Correction| change(found.parent, found.child).abs() > LEAST_CHANGE;
    let corrections: Vec<Correction> =
        found.corrections.iter().copied().filter(is_sure).filter(is_new).collect();
    let mut offsets = vec![0.0; streams.len()];
    for (parent, child) in body.joints() {
        let is_corrected = corrections.iter().any(|correction| correction.child == child);
        offsets[child] = offsets[parent] + if is_corrected { change(parent, child) } else { 0.0 };
    }
    (!corrections.is_empty()).then_some(Setting { corrections, offsets })
}

/// The repairs with a knock found, refined or withdrawn, if any was.
fn revise_knocks(take: &Recording, pose_history: &Reconstruction, in_view: Episode) -> Option<Vec<Repair>> {
    let mut repairs = take.repairs().to_vec();
    let is_revised =
        KnockSearch::new(take, pose_history).revise(&mut repairs, |during| in_view.contains(during.end));
    for repair in &mut repairs {
        repair.knocks.retain(|knock| knock.rotation.angle() > LEAST_TURN || knock.shift.norm() > LEAST_SHIFT);
    }
    (is_revised && repairs != take.repairs()).then_some(repairs)
}

#[derive(Default)]
pub(super) struct FaultMonitor {
    /// When each was last looked for, in s since the first sample.
    clocks_at: f64,
    knocks_at: f64,
    clocks: Option<BackgroundJob<Option<Setting>>>,
    knocks: Option<BackgroundJob<Option<Vec<Repair>>>>,
    /// The sum of those made, per sensor.
    corrections: Vec<Correction>,
}

impl FaultMonitor {
    /// Gives whether a clock was set. The motion began at `moved_at`.
    pub fn set_clocks(
        &mut self,
        body: &Body,
        buffer: &mut SampleBuffer,
        moved_at: Option<f64>,
        workers: &WorkerPool,
    ) -> bool {
        let Some((now, first)) = buffer.complete_until().zip(buffer.first) else { return false };
        // Any offset that moves the first step out of view would seem to fit.
        let has_just_moved = moved_at.is_some_and(|moved_at| now - moved_at < EVIDENCE);
        if !has_just_moved
            && now - first >= self.clocks_at + self.clocks_at.clamp(FIRST_CLOCKS, CLOCKS_PERIOD)
        {
            self.clocks_at = now - first;
            let (body, streams) = (body.clone(), buffer.streams.clone());
            let set_back: Vec<f64> = buffer.sensors.iter().map(|sensor| sensor.offset).collect();
            let allowance = CLOCKS_ALLOWANCE * streams.len() as f64;
            self.clocks =
                Some(workers.begin(now, allowance, move || compare_clocks(&body, &streams, &set_back)));
        }
        let is_small = |setting: &Setting| {
            buffer
                .sensors
                .iter()
                .zip(&setting.offsets)
                .all(|(sensor, more)| (sensor.offset + more).abs() < LARGEST_OFFSET)
        };
        let Some(Setting { corrections, offsets }) =
            BackgroundJob::collect(&mut self.clocks, now).flatten().filter(is_small)
        else {
            return false;
        };
        buffer.sensors.iter_mut().zip(offsets).for_each(|(sensor, offset)| sensor.set_back(offset));
        buffer.rebuild_streams();
        for correction in corrections {
            let Correction { parent, child, .. } = correction;
            let offset = buffer.sensors[child].offset - buffer.sensors[parent].offset;
            self.corrections.retain(|earlier| earlier.child != child);
            self.corrections.push(Correction { offset, skew: 0.0, ..correction });
        }
        true
    }

    pub fn are_knocks_due(&self, buffer: &SampleBuffer, pose_history: &PoseHistory) -> bool {
        let span = pose_history.span();
        buffer.sensors.len() > 1
            && span.duration() > 2.0 * EVIDENCE
            && buffer.first.is_some_and(|first| span.end - first >= self.knocks_at + KNOCKS_PERIOD)
    }

    /// Begins a search. The motion began at `moved_at`.
    pub fn look_for_knocks(
        &mut self,
        body: &Body,
        buffer: &SampleBuffer,
        pose_history: &PoseHistory,
        moved_at: f64,
        workers: &WorkerPool,
    ) {
        let span = pose_history.span();
        self.knocks_at = span.end - buffer.first.unwrap_or(span.start);
        let Ok(take) = buffer.signals(body, span) else { return };
        let in_view = Episode::new(
            (span.start.max(moved_at) + EVIDENCE).max(span.end - KNOCK_IS_FRESH),
            span.end - EVIDENCE,
        );
        let (pose_history, allowance) =
            (pose_history.0.clone(), KNOCKS_ALLOWANCE * buffer.sensors.len() as f64);
        self.knocks =
            Some(workers.begin(span.end, allowance, move || revise_knocks(&take, &pose_history, in_view)));
    }

    /// Gives whether a search has found, refined or withdrawn a knock. That takes a start-up, and so may the next
    /// search, which therefore waits for `pause` seconds at least.
    pub fn undo_knocks(&mut self, buffer: &mut SampleBuffer, pause: f64) -> bool {
        let Some(repairs) = buffer.newest.and_then(|now| BackgroundJob::collect(&mut self.knocks, now)?)
        else {
            return false;
        };
        buffer.sensors.iter_mut().zip(repairs).for_each(|(sensor, repair)| sensor.repair = repair);
        self.knocks_at += (pause - KNOCKS_PERIOD).max(0.0);
        buffer.rebuild_streams();
        true
    }

    pub fn findings(&self, body: &Body) -> Vec<Finding> {
        self.corrections.iter().map(|correction| clock_finding(body, correction)).collect()
    }
}
