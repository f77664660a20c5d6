//! A graph that moves with time.

mod map_anchor;
mod output;
mod start_up_evidence;

use std::time::Instant;

use kinegraph_solvers::{Graph, Recursive};

use self::map_anchor::MapAnchor;
use self::start_up_evidence::StartUpEvidence;
use super::facing::UnknownFacing;
use super::frames::{self, FrameFeed};
use super::pose_history::{PoseHistory, entries_per};
use super::running_preintegration::RunningPreintegration;
use super::sample_buffer::SampleBuffer;
use super::start_up::StartUp;
use super::world_alignment::WorldAlignment;
use super::{Estimator, Skipped, TrackerOptions};
use crate::Error;
use crate::body::Body;
use crate::inertial::NavState;
use crate::inertial::increment::states_between;
use crate::problem::BlockVariables;
use crate::problem::Fixes;
use crate::problem::heading_drift::KeyframeInterval;
use crate::problem::model::{Model, NewKeyframe};
use crate::problem::step::Keyframe;
use crate::result::{KeyframeState, SolverSummary};

/// The least data that can settle it without a calibration, in s.
const SETTLING_TIME: f64 = 3.0;
/// A keyframe waits for this much more data, which interpolation and stance detection look at, in s.
const LOOK_AHEAD: f64 = 0.029;

pub(super) struct Run {
    graph: Graph,
    model: Model,
    recursive: Recursive,
    is_filter: bool,
    keyframes: Vec<Keyframe>,
    /// Per source of the tracker.
    feeds: Vec<FrameFeed>,
    /// The frames that it has had no use for since they were last [counted](Self::count_skipped).
    skipped: Skipped,
    /// Per segment. Those of parts that travel together differ only in what they hold back.
    alignments: Vec<WorldAlignment>,
    anchor: Option<MapAnchor>,
    /// At the newest keyframe.
    latest: Vec<KeyframeState>,
    /// From there on, per segment.
    running: Vec<RunningPreintegration>,
    pub is_settled: bool,
    has_settled: bool,
    /// Whether the body is well aligned with the sources' maps, or with the world of a term.
    world_is_known: bool,
    /// Whether a term gives the heading.
    has_term_heading: bool,
    /// When the data are old enough to settle.
    mature_at: f64,
    start_up: StartUpEvidence,
    unknown_facing: Option<UnknownFacing>,
    pub pose_history: PoseHistory,
    solver: SolverSummary,
}

/// Between keyframes, in s.
fn interval(body: &Body, buffer: &SampleBuffer, options: &TrackerOptions) -> f64 {
    buffer.streams.iter().map(|stream| stream.step()).fold(options.interval(body), f64::max)
}

/// What a new run needs to know of the stream.
pub(super) struct StreamState {
    interval: f64,
    feeds: Vec<FrameFeed>,
    /// When the body first moved.
    moved_at: Option<f64>,
}

impl StreamState {
    pub fn new(body: &Body, buffer: &SampleBuffer, options: &TrackerOptions, moved_at: Option<f64>) -> Self {
        Self {
            interval: interval(body, buffer, options),
            feeds: buffer.frames.iter().map(FrameFeed::after_start_up).collect(),
            moved_at,
        }
    }
}

impl Run {
    /// Goes on from the end of a start-up.
    pub fn start(
        start_up: StartUp,
        options: &TrackerOptions,
        StreamState { interval, feeds, moved_at }: StreamState,
    ) -> Result<Self, Error> {
        let StartUp {
            mut graph,
            block: BlockVariables { mut model, keyframes, .. },
            result,
            initial_cost,
            rms_accelerations,
        } = start_up;
        let (start, now) = (keyframes[0].time, keyframes[keyframes.len() - 1].time);
        let is_filter = options.estimator != Estimator::Window;
        model.go_on(&mut graph, is_filter, now, interval)?;
        if !is_filter {
            model.sources.iter_mut().try_for_each(|source| source.pull_scale(&mut graph, 1.0))?;
        }
        let mut recursive = options.recursive(&model.body);
        recursive.take_over(&mut graph, now)?;
        // Joints show in the motion alone.
        let evident_from =
            moved_at.filter(|_| model.body.joints().next().is_some()).map_or(start, |time| time.max(start));
        let mature_at = if options.calibration.is_some() { start } else { evident_from + SETTLING_TIME };
        let mut run = Self {
            unknown_facing: UnknownFacing::of(&result),
            alignments: vec![WorldAlignment::default(); result.tracks.len()],
            pose_history: PoseHistory::new(&result, interval),
            start_up: StartUpEvidence::new(&model, result.summary, rms_accelerations),
            graph,
            model,
            recursive,
            is_filter,
            keyframes,
            feeds,
            anchor: None,
            skipped: Skipped::default(),
            latest: Vec::new(),
            running: Vec::new(),
            is_settled: false,
            has_settled: false,
            world_is_known: false,
            has_term_heading: options.terms.fixes().heading,
            mature_at,
            solver: SolverSummary { initial_cost, ..SolverSummary::default() },
        };
        run.start_on_floor();
        run.read_out()?;
        run.start_up.knew_world = run.world_is_known;

        Ok(run)
    }

    /// Keeps the first foot at the height of zero, where every segment is before the first run. A later run goes on from
    /// the last instead.
    fn start_on_floor(&mut self) {
        let Model { body, given, sources, .. } = &self.model;
        if let Some(foot) = body.feet().next().filter(|_| !given.position && sources.is_empty()) {
            let height = self.graph.value(self.newest().nodes[foot].state).position.z;
            self.alignments
                .iter_mut()
                .for_each(|alignment| alignment.output_from_world.translation.z = -height);
        }
    }

    /// Continues an earlier run's output from a time on.
    pub fn continue_from(&mut self, previous: &mut Self, buffer: &SampleBuffer, now: f64) {
        self.alignments.fill(WorldAlignment::default());
        let [before, after] = [&mut *previous, self].map(|run| run.estimate(buffer, now, false).segments);
        let Model { body, given, sources, .. } = &self.model;
        let measured = given.union(if sources.is_empty() { Fixes::NOTHING } else { Fixes::POSITION });
        for roots in body.groups() {
            let mut alignment =
                WorldAlignment::between(&before[roots[0]], &after[roots[0]], *given, measured);
            // A new run has other lengths. They move the trunk, and not the foot that has the gauge.
            if let Some(foot) =
                body.feet().find(|foot| roots.contains(&body.root_of(*foot)) && !measured.position)
            {
                alignment.keep_in_place(&before[foot], &after[foot]);
            }
            for root in roots {
                let mut own = alignment.clone();
                let foot = body.feet().find(|foot| body.root_of(*foot) == root && !measured.position);
                foot.iter().for_each(|foot| own.hold_back_step(&before[*foot], &after[*foot]));
                body.part(root).for_each(|segment| self.alignments[segment] = own.clone());
            }
        }
        self.take_over_anchor(previous);
        self.model.ground.remember(&previous.model.ground);
        self.has_settled |= previous.has_settled;
        self.solver = previous.solver.clone();
        // The earlier run has counted the frames that this one caught up on.
        self.skipped = Skipped::default();
    }

    /// Adds the frames that it has had no use for to the tracker's counts.
    pub fn count_skipped(&mut self, total: &mut Skipped) {
        let Skipped { late, outliers, new_maps, .. } = std::mem::take(&mut self.skipped);
        total.late += late;
        total.outliers += outliers;
        total.new_maps += new_maps;
    }

    fn receive_frames(&mut self, buffer: &SampleBuffer) {
        self.skipped.outliers += frames::receive(&mut self.feeds, &self.graph, &mut self.model, buffer);
    }

    fn newest(&self) -> &Keyframe {
        &self.keyframes[self.keyframes.len() - 1]
    }

    /// Of the newest keyframe.
    pub fn time(&self) -> f64 {
        self.newest().time
    }

    pub fn knows_world(&self) -> bool {
        self.world_is_known
    }

    /// Adds every keyframe that is due, up to the time `reach`.
    pub fn advance(
        &mut self,
        buffer: &mut SampleBuffer,
        options: &TrackerOptions,
        reach: f64,
    ) -> Result<(), Error> {
        loop {
            let time = self.time() + interval(&self.model.body, buffer, options);
            if time > reach {
                return Ok(());
            }

            // A filter cannot go back for a late frame, so its keyframes wait for the sources too.
            let has_frames = self.model.sources.iter().filter(|_| self.is_filter).all(|source| {
                buffer.frames[source.index]
                    .last()
                    .is_some_and(|frame| frame.time + source.assumed_offset >= time)
            });
            let is_complete =
                has_frames && buffer.complete_until().is_some_and(|until| until >= time + LOOK_AHEAD);
            if !is_complete
                && buffer
                    .newest
                    .is_none_or(|newest| newest < time + LOOK_AHEAD + options.patience + buffer.spread())
            {
                return Ok(());
            }
            let began = Instant::now();
            self.add_keyframe(buffer, time)?;
            self.solver.iterations += 1;
            self.solver.seconds += began.elapsed().as_secs_f64();
        }
    }

    /// Each stance of a lone foot revises its whole past path a little, which would move it as it stands and spoil its
    /// strides. Unless position is measured, the output holds back what an update moved the window's `oldest` keyframe by.
    fn keep_feet_in_place(&mut self, oldest: &Keyframe, before: &[NavState]) {
        if self.is_filter || self.model.given.position || !self.model.sources.is_empty() {
            return;
        }
        for foot in self.model.body.roots().filter(|root| self.model.body.is_lone_foot(*root)) {
            let state = oldest.nodes[foot].state;
            if self.graph.contains(state) {
                let shift = self.graph.value(state).position - before[foot].position;
                self.alignments[foot].hold_back(shift.xy());
            }
        }
    }

    /// Lets each part's output catch up a little, as its foot moves from one keyframe's states to the next.
    fn follow_feet(&mut self, before: &[NavState], after: &[NavState]) {
        let body = &self.model.body;
        for foot in body.feet() {
            let distance = (after[foot].position - before[foot].position).norm();
            body.part(body.root_of(foot)).for_each(|segment| self.alignments[segment].follow(distance));
        }
    }

    fn advance_window(&mut self, time: f64) -> Result<(), Error> {
        self.recursive.advance(&mut self.graph, time)?;
        let intervals =
            self.keyframes.iter().filter(|keyframe| self.graph.contains(keyframe.nodes[0].state)).count() - 1;
        let share = 1.0 / intervals.max(1) as f64;
        self.model.sources.iter_mut().try_for_each(|source| source.pull_scale(&mut self.graph, share))
    }

    fn add_keyframe(&mut self, buffer: &mut SampleBuffer, time: f64) -> Result<(), Error> {
        buffer.renew_ranges();
        let last = self.newest();
        let (start, before) = (last.time, last.states(&self.graph));
        let measured = self.model.sensors.measure(&self.graph, &buffer.streams, last.time, time);
        let mut states: Vec<NavState> =
            measured.iter().zip(&before).map(|(measured, state)| measured.carry(state)).collect();
        self.receive_frames(buffer);
        self.model.fill_in_states(&self.graph, &buffer.streams, time, &mut states);
        let interval =
            KeyframeInterval { start, end: time, before: &before, after: &states, streams: &buffer.streams };
        self.model.record_motion(&self.graph, &interval);
        self.follow_feet(&before, &states);
        let new_keyframe = NewKeyframe { time, states, measured };
        let keyframe =
            self.model.add_keyframe(&mut self.graph, &buffer.streams, &self.keyframes, new_keyframe)?;
        self.keyframes.push(keyframe);
        self.model
            .compass
            .iter_mut()
            .chain(&mut self.model.limb_compasses)
            .for_each(|compass| compass.observations.clear());
        frames::attach(
            &mut self.feeds,
            &mut self.graph,
            &mut self.model,
            &self.keyframes,
            buffer,
            &mut self.skipped,
        )?;
        self.graph.expect_covariances(self.model.state_groups(self.newest()).collect());
        // The update drops the first keyframe.
        let oldest = self.keyframes[1].clone();
        let before_update = oldest.states(&self.graph);
        match self.is_filter {
            true => self.solver.final_cost = self.recursive.update(&mut self.graph, time)?,
            false => self.advance_window(time)?,
        }

        self.keep_feet_in_place(&oldest, &before_update);
        self.read_out()?;
        self.extend_history(buffer, start, &before);
        Ok(())
    }

    /// Adds the poses since the time `start`, when the states were `before`.
    fn extend_history(&mut self, buffer: &SampleBuffer, start: f64, before: &[NavState]) {
        let (newest, end) = (self.newest(), self.time());
        let (after, parts) = (newest.states(&self.graph), entries_per(end - start));
        let times: Vec<f64> =
            (1..parts).map(|part| start + (end - start) * part as f64 / parts as f64).collect();
        let path = |segment: usize| {
            let errors = self.model.sensors.errors(&self.graph, segment, newest.nodes[segment].bias);
            let ends = [(start, before[segment]), (end, after[segment])];
            [states_between(&buffer.streams[segment], &errors, ends, &times), vec![after[segment]]].concat()
        };
        let paths: Vec<Vec<NavState>> = (0..after.len()).map(path).collect();
        for (row, time) in times.into_iter().chain([end]).enumerate() {
            let poses = paths.iter().map(|path| path[row].pose());
            self.pose_history.add(time, poses.zip(self.latest.iter().copied()));
        }
    }
}
