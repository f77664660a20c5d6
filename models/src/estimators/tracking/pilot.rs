//! Keeps a tracker's run going: through breaks, backlogs and failures, and from start-up to start-up.

use super::Tracker;
use super::errand::Errand;
use super::inbox::MEMORY;
use super::review::Review;
use super::run::{Outset, Run};
use super::schedule::RECENT;
use super::start_up::StartUp;
use super::succession::Succession;
use crate::Error;
use crate::recording::Postures;
use crate::recording::calibration::{KnownJoint, KnownSegment};
use crate::signal::episodes::Episode;
use crate::terms::anatomy::survey::DOUBTFUL;

/// A joint's centre is worth keeping if it is known this well, in m.
const KNOWN_CENTRE: f64 = 0.06;
/// Less motion than this can leave mountings and centres wrong for all their deviations, in s.
const PROOF: f64 = 8.0;

impl Tracker {
    /// Does the work that has become due.
    pub(super) fn catch_up(&mut self, newest: f64) {
        self.note_breaks(newest);
        if let Some(behind) =
            self.run.as_ref().map(|run| newest - run.time()).filter(|behind| *behind > 0.5 * RECENT)
        {
            // Catching up would take longer than starting on the newest data.
            self.inbox.skipped.seconds += behind;
            self.schedule.succession = Succession::default();
            self.remember();
            self.drop_run();
        }
        if let Some(Err(error)) =
            self.run.as_mut().map(|run| run.advance(&mut self.inbox, &self.options, f64::INFINITY))
        {
            self.note_failure(error);
            self.drop_run();
        }
        self.schedule.onset.watch(&self.inbox.streams);
        self.review();
        if let Err(error) = self.start_up_if_due().and_then(|()| self.take_successor()) {
            self.note_failure(error);
        }
    }

    /// Begins afresh on a clock that has jumped.
    pub(super) fn begin_epoch(&mut self) {
        self.remember();
        self.drop_run();
        self.schedule.count_from(None);
        (self.review, self.options.postures) = (Review::default(), Postures::default());
    }

    fn note_breaks(&mut self, newest: f64) {
        let all_sending = (0..self.inbox.streams.len()).all(|segment| self.inbox.is_sending(segment));
        let is_broken = |since: &f64| !all_sending || self.inbox.resumed_at > *since;
        if let Some(since) = self.schedule.unbroken_since.filter(is_broken) {
            self.inbox.skipped.dropouts += u64::from(newest > since);
            self.remember();
            self.schedule.count_from(None);
        }
        if all_sending && self.schedule.unbroken_since.is_none() {
            self.schedule.count_from(Some(self.inbox.resumed_at));
        }
    }

    fn drop_run(&mut self) {
        (self.run, self.schedule.run_is_current, self.schedule.started_at_age) = (None, false, 0.0);
    }

    fn note_failure(&mut self, error: Error) {
        self.inbox.skipped.restarts += 1;
        self.failure = Some(error);
    }

    /// Keeps what the run has made sure of, for start-ups that will lack its data.
    fn remember(&mut self) {
        let has_moved_enough = |(run, moved_at): (&Run, f64)| run.time() > moved_at + PROOF;
        if !self.schedule.run_is_current
            || !self.run.as_ref().zip(self.schedule.onset.at).is_some_and(has_moved_enough)
        {
            return;
        }
        let learned = self.summary().calibration(&self.body);
        let is_known = |joint: &KnownJoint| {
            joint.in_parent.deviations.max().max(joint.in_child.deviations.max()) < KNOWN_CENTRE
        };
        for (known, learned) in self.known.segments.iter_mut().zip(learned.segments) {
            let is_mounted = learned.mounting.is_some_and(|mounting| mounting.deviations.max() < DOUBTFUL);
            let KnownSegment { mounting, habit, standing, .. } = if is_mounted { learned } else { *known };
            let joint = learned.joint.filter(is_known).or(known.joint);
            *known = KnownSegment { mounting, habit, standing, joint, ..learned };
        }
        if self.run.as_ref().is_some_and(Run::knows_world) {
            self.known.camera = learned.camera;
        }
    }

    fn review(&mut self) {
        self.schedule.is_outdated |= self.review.set_clocks(&self.body, &mut self.inbox, &self.runners);
        let is_steady = self.schedule.run_is_current
            && !self.schedule.is_outdated
            && !self.schedule.succession.is_under_way();
        let is_due = self.run.as_ref().is_some_and(|run| self.review.are_knocks_due(&self.inbox, &run.diary));
        if let Some(moved_at) = self.schedule.onset.at.filter(|_| is_steady && is_due) {
            let summary = self.summary();
            if let Some(run) = &mut self.run {
                run.diary.0.summary = summary;
                self.review.look_for_knocks(&self.body, &self.inbox, &run.diary, moved_at, &self.runners);
            }
        }
        self.schedule.is_outdated |= self.review.undo_knocks(&mut self.inbox);
    }

    /// From when on a start-up needs the data, beside the recent ones. Once those that the mountings were
    /// found by are being forgotten, the mountings are kept instead.
    fn wanted_from(&mut self, now: f64, postures: &Postures) -> f64 {
        let declared = postures.n_pose.into_iter().chain(postures.t_pose).map(|[start, _]| start);
        let declared = declared.filter(|start| (now - MEMORY..now).contains(start)).reduce(f64::min);
        let opening = self.schedule.opening(now);
        let lacks_mountings =
            |tracker: &Self| tracker.body.is_human() && !tracker.known.has_mountings(&tracker.body);
        if lacks_mountings(self) && declared.is_none() && opening < now - MEMORY {
            self.remember();
        }
        if lacks_mountings(self) { opening.min(declared.unwrap_or(now)) } else { now }
    }

    fn start_up_if_due(&mut self) -> Result<(), Error> {
        let (Some(origin), Some(now)) = (self.inbox.first, self.inbox.complete_until()) else {
            return Ok(());
        };
        let postures = self.options.postures.later_by(origin);
        if !self.schedule.is_due(now, &postures, self.run.as_ref(), &self.inbox) {
            return Ok(());
        }
        let wanted = self.wanted_from(now, &postures);
        let span = self.schedule.begin(now, &self.inbox, wanted);
        self.schedule.succession = Succession::of(self.start_up(span, origin)?);
        Ok(())
    }

    fn start_up(&mut self, span: Episode, origin: f64) -> Result<Errand<Result<Run, Error>>, Error> {
        self.inbox.renew_ranges();
        let postures = self.options.postures.later_by(origin - span.start).within(span.duration());
        let recording =
            self.inbox.recording(&self.body, self.camera.as_ref(), span)?.with_postures(postures)?;
        // Only one run can have a camera's frames.
        let allowance =
            if self.camera.is_some() { 0.0 } else { StartUp::allowance(&recording, &self.options) };
        self.schedule.allowance = allowance;
        let (known, options) = (self.known.clone(), self.options.clone());
        let outset = Outset::new(&self.body, &self.inbox, &options, self.schedule.onset.at);
        let job = move || Run::start(StartUp::solve(&recording, known, &options, origin)?, &options, outset);
        Ok(self.runners.begin(span.end, allowance, job))
    }

    fn take_successor(&mut self) -> Result<(), Error> {
        let Some(now) = self.inbox.complete_until() else { return Ok(()) };
        if let Some(mut run) = self.schedule.succession.go_on(now, &mut self.inbox, &self.options)? {
            self.run.iter_mut().for_each(|previous| run.succeed(previous, &self.inbox, now));
            self.goniometer.recalibrate(&self.body, &run.diary.0.summary.calibration(&self.body));
            (self.run, self.schedule.run_is_current) = (Some(run), true);
        }
        Ok(())
    }
}
