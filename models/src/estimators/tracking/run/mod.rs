//! A graph that moves with time.

mod basis;
mod output;

use std::time::Instant;

use kinegraph_solvers::{Graph, Recursive};

use self::basis::Basis;
use super::diary::Diary;
use super::facing::UnknownFacing;
use super::frames::Gate;
use super::handover::Handover;
use super::inbox::Inbox;
use super::lead::Lead;
use super::start_up::StartUp;
use super::{Estimator, TrackerOptions};
use crate::Error;
use crate::body::Body;
use crate::estimators::batch::take::Take;
use crate::inertial::NavState;
use crate::result::{KeyframeState, SolverSummary};
use crate::terms::Fixes;
use crate::terms::drift::Passage;
use crate::terms::model::{Arrival, Model};
use crate::terms::span::{Span, fill_in};
use crate::terms::step::Keyframe;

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
    gate: Gate,
    handover: Handover,
    /// At the newest keyframe.
    latest: Vec<KeyframeState>,
    /// From there on, per segment.
    leads: Vec<Lead>,
    spans: Vec<Span>,
    pub is_settled: bool,
    has_settled: bool,
    /// Whether the body is well aligned with a camera's map, or with the world of a term.
    world_is_known: bool,
    /// Whether a term gives the heading.
    has_term_heading: bool,
    /// When the data are old enough to settle.
    mature_at: f64,
    basis: Basis,
    unknown_facing: Option<UnknownFacing>,
    pub diary: Diary,
    solver: SolverSummary,
}

/// Between keyframes, in s.
fn interval(body: &Body, inbox: &Inbox, options: &TrackerOptions) -> f64 {
    inbox.streams.iter().map(|stream| stream.step()).fold(options.interval(body), f64::max)
}

/// What a new run needs to know of the stream.
pub(super) struct Outset {
    interval: f64,
    gate: Gate,
    /// When the body first moved.
    moved_at: Option<f64>,
}

impl Outset {
    pub fn new(body: &Body, inbox: &Inbox, options: &TrackerOptions, moved_at: Option<f64>) -> Self {
        Self { interval: interval(body, inbox, options), gate: Gate::after_start_up(inbox), moved_at }
    }
}

impl Run {
    /// Goes on from the end of a start-up.
    pub fn start(
        start_up: StartUp,
        options: &TrackerOptions,
        Outset { interval, gate, moved_at }: Outset,
    ) -> Result<Self, Error> {
        let StartUp { mut graph, take: Take { mut model, keyframes, .. }, result, initial_cost } = start_up;
        let (start, now) = (keyframes[0].time, keyframes[keyframes.len() - 1].time);
        let is_filter = options.estimator != Estimator::Window;
        model.go_on(&mut graph, is_filter, now, interval)?;
        let mut recursive = options.recursive(&model.body);
        recursive.take_over(&mut graph, now)?;
        // Joints show in the motion alone.
        let evident_from =
            moved_at.filter(|_| model.body.joints().next().is_some()).map_or(start, |time| time.max(start));
        let mature_at = if options.calibration.is_some() { start } else { evident_from + SETTLING_TIME };
        let mut run = Self {
            unknown_facing: UnknownFacing::of(&result),
            diary: Diary::new(&result, interval),
            basis: Basis::new(&model, result.summary),
            graph,
            model,
            recursive,
            is_filter,
            keyframes,
            gate,
            handover: Handover::default(),
            latest: Vec::new(),
            leads: Vec::new(),
            spans: Vec::new(),
            is_settled: false,
            has_settled: false,
            world_is_known: false,
            has_term_heading: options.terms.fixes().heading,
            mature_at,
            solver: SolverSummary { initial_cost, ..SolverSummary::default() },
        };
        run.read_out()?;
        run.basis.knew_world = run.world_is_known;

        Ok(run)
    }

    /// Continues an earlier run's output from a time on.
    pub fn succeed(&mut self, previous: &mut Self, inbox: &Inbox, now: f64) {
        let (root, given) = (self.model.body.root(), self.model.given);
        let [before, after] =
            [&mut *previous, self].map(|run| run.estimate(inbox, now, false).segments[root]);
        let by_camera = if self.model.camera.is_some() { Fixes::POSITION } else { Fixes::NOTHING };
        self.handover = Handover::between(&before, &after, given, given.and(by_camera));
        self.has_settled |= previous.has_settled;
        self.solver = previous.solver.clone();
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
    pub fn advance(&mut self, inbox: &mut Inbox, options: &TrackerOptions, reach: f64) -> Result<(), Error> {
        loop {
            let time = self.time() + interval(&self.model.body, inbox, options);
            if time > reach {
                return Ok(());
            }

            // A filter cannot go back for a late frame, so it waits for the camera too.
            let awaited = self.model.camera.as_ref().filter(|_| self.is_filter);
            let has_frames = awaited.is_none_or(|camera| {
                inbox.frames.back().is_some_and(|frame| frame.time + camera.assumed_offset >= time)
            });
            let is_complete =
                has_frames && inbox.complete_until().is_some_and(|until| until >= time + LOOK_AHEAD);
            if !is_complete
                && inbox
                    .newest
                    .is_none_or(|newest| newest < time + LOOK_AHEAD + options.patience + inbox.spread())
            {
                return Ok(());
            }
            let began = Instant::now();
            self.add_keyframe(inbox, time)?;
            self.solver.iterations += 1;
            self.solver.seconds += began.elapsed().as_secs_f64();
        }
    }

    fn add_keyframe(&mut self, inbox: &mut Inbox, time: f64) -> Result<(), Error> {
        inbox.renew_ranges();
        let last = self.newest();
        let (start, before) = (last.time, last.states(&self.graph));
        let measured = self.model.sensors.measure(&self.graph, &inbox.streams, last.time, time);
        let mut states: Vec<NavState> =
            measured.iter().zip(&before).map(|(measured, state)| measured.carry(state)).collect();
        fill_in(&self.spans, &inbox.streams, time, &mut states);
        let passage = Passage { start, end: time, before: &before, after: &states, streams: &inbox.streams };
        self.model.note_motion(&self.graph, &passage);
        let arrival = Arrival { time, states, measured };
        let keyframe = self.model.add_keyframe(&mut self.graph, &inbox.streams, &self.keyframes, arrival)?;
        self.keyframes.push(keyframe);
        self.model
            .compass
            .iter_mut()
            .chain(&mut self.model.limb_compasses)
            .for_each(|compass| compass.sightings.clear());
        self.gate.attach(&mut self.graph, &mut self.model, &self.keyframes, inbox)?;
        self.graph.expect_covariances(self.model.state_groups(self.newest()).collect());
        match self.is_filter {
            true => self.solver.final_cost = self.recursive.update(&mut self.graph, time)?,
            false => self.recursive.advance(&mut self.graph, time)?,
        }
        self.read_out()?;
        let poses = self.newest().states(&self.graph).into_iter().map(|state| state.pose());
        self.diary.add(time, poses.zip(self.latest.iter().copied()));
        Ok(())
    }
}
