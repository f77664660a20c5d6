//! Keeps a tracker's run going: through breaks, backlogs and failures, and from start-up to start-up.

use super::Tracker;
use super::background_job::BackgroundJob;
use super::fault_monitor::FaultMonitor;
use super::reinitialization::Reinitialization;
use super::run::{Run, StreamState};
use super::sample_buffer::MEMORY;
use super::schedule::RECENT;
use super::start_up::StartUp;
use crate::Error;
use crate::initialisation::mountings::calibration::DOUBTFUL;
use crate::input::Postures;
use crate::input::calibration::{KnownJoint, KnownSegment};
use crate::signal::episodes::Episode;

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
            self.buffer.skipped.seconds += behind;
            self.schedule.reinitialization = Reinitialization::default();
            self.keep_calibration();
            self.drop_run();
        }
        if let Some(Err(error)) =
            self.run.as_mut().map(|run| run.advance(&mut self.buffer, &self.options, f64::INFINITY))
        {
            self.note_failure(error);
            self.drop_run();
        }
        self.run.iter_mut().for_each(|run| run.count_skipped(&mut self.buffer.skipped));
        self.schedule.onset.watch(&self.buffer.streams);
        self.look_for_faults();
        if let Err(error) = self.start_up_if_due().and_then(|()| self.adopt_new_run()) {
            self.note_failure(error);
        }
    }

    /// Begins afresh on a clock that has jumped.
    pub(super) fn begin_epoch(&mut self) {
        self.keep_calibration();
        self.drop_run();
        self.schedule.count_from(None);
        (self.fault_monitor, self.options.postures) =
            (FaultMonitor::default(), self.options.postures.without_spans());
        self.options.links.retain(|link| link.spans.is_empty());
    }

    fn note_breaks(&mut self, newest: f64) {
        let all_sending = (0..self.buffer.streams.len()).all(|segment| self.buffer.is_sending(segment));
        let is_broken = |since: &f64| !all_sending || self.buffer.resumed_at > *since;
        if let Some(since) = self.schedule.unbroken_since.filter(is_broken) {
            self.buffer.skipped.dropouts += u64::from(newest > since);
            self.keep_calibration();
            self.schedule.count_from(None);
        }
        if all_sending && self.schedule.unbroken_since.is_none() {
            self.schedule.count_from(Some(self.buffer.resumed_at));
        }
    }

    fn drop_run(&mut self) {
        (self.run, self.schedule.run_is_current, self.schedule.started_at_age) = (None, false, 0.0);
    }

    fn note_failure(&mut self, error: Error) {
        self.buffer.skipped.restarts += 1;
        self.failure = Some(error);
    }

    /// Keeps what the run has made sure of, for start-ups that will lack its data.
    fn keep_calibration(&mut self) {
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
            let KnownSegment { mounting, usual_angles, standing, .. } =
                if is_mounted { learned } else { *known };
            let joint = learned.joint.filter(is_known).or(known.joint);
            *known = KnownSegment { mounting, usual_angles, standing, joint, ..learned };
        }
        if self.run.as_ref().is_some_and(Run::knows_world) {
            self.known.sources = learned.sources;
        }
    }

    fn look_for_faults(&mut self) {
        self.schedule.is_outdated |= self.fault_monitor.set_clocks(
            &self.body,
            &mut self.buffer,
            self.schedule.onset.at,
            &self.workers,
        );
        let is_steady = self.schedule.run_is_current
            && !self.schedule.is_outdated
            && !self.schedule.reinitialization.is_under_way();
        let is_due = self
            .run
            .as_ref()
            .is_some_and(|run| self.fault_monitor.are_knocks_due(&self.buffer, &run.pose_history));
        if let Some(moved_at) = self.schedule.onset.at.filter(|_| is_steady && is_due) {
            let summary = self.summary();
            if let Some(run) = &mut self.run {
                run.pose_history.0.summary = summary;
                self.fault_monitor.look_for_knocks(
                    &self.body,
                    &self.buffer,
                    &run.pose_history,
                    moved_at,
                    &self.workers,
                );
            }
        }
        self.schedule.is_outdated |= self.fault_monitor.undo_knocks(&mut self.buffer, self.schedule.pause());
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
            self.keep_calibration();
        }
        if lacks_mountings(self) { opening.min(declared.unwrap_or(now)) } else { now }
    }

    fn start_up_if_due(&mut self) -> Result<(), Error> {
        let (Some(origin), Some(now)) = (self.buffer.first, self.buffer.complete_until()) else {
            return Ok(());
        };
        let postures = self.options.postures.later_by(origin);
        if !self.schedule.is_due(now, &postures, self.run.as_ref(), &self.buffer) {
            return Ok(());
        }
        let wanted = self.wanted_from(now, &postures);
        let span = self.schedule.begin(now, &self.buffer, wanted);
        self.schedule.reinitialization = Reinitialization::of(self.start_up(span, origin)?);
        Ok(())
    }

    fn start_up(&mut self, span: Episode, origin: f64) -> Result<BackgroundJob<Result<Run, Error>>, Error> {
        self.buffer.renew_ranges();
        let postures = self.options.postures.later_by(origin - span.start).within(span.duration());
        let recording = (self.buffer.recording(&self.body, &self.sources, span)?)
            .with_timed_links(self.options.links_from(&self.body, origin))
            .with_postures(Postures { hands_together: None, ..postures })?;
        let allowance = StartUp::allowance(&recording, &self.options);
        self.schedule.allowance = allowance;
        let (known, options) = (self.known.clone(), self.options.clone());
        let stream_state = StreamState::new(&self.body, &self.buffer, &options, self.schedule.onset.at);
        let job =
            move || Run::start(StartUp::solve(&recording, known, &options, origin)?, &options, stream_state);
        Ok(self.workers.begin(span.end, allowance, job))
    }

    fn adopt_new_run(&mut self) -> Result<(), Error> {
        let Some(now) = self.buffer.complete_until() else { return Ok(()) };
        if let Some(mut run) = self.schedule.reinitialization.go_on(now, &mut self.buffer, &self.options)? {
            self.run.iter_mut().for_each(|previous| run.continue_from(previous, &self.buffer, now));
            let mut summary = run.pose_history.0.summary.clone();
            self.options.apply_convention(&mut summary);
            self.goniometer.recalibrate(&self.body, &summary);
            (self.run, self.schedule.run_is_current) = (Some(run), true);
        }
        Ok(())
    }
}
