//! A graph that moves with time.

use std::time::Instant;

use kinegraph_solvers::{Graph, Recursive, VariableId};
use nalgebra::Matrix3;

use super::diary::Diary;
use super::estimate::{SETTLED_ANGLE, is_settled};
use super::facing::UnknownFacing;
use super::frames::Gate;
use super::handover::Handover;
use super::inbox::Inbox;
use super::lead::Lead;
use super::start_up::StartUp;
use super::{Estimate, Estimator, SegmentEstimate, TrackerOptions};
use crate::Error;
use crate::body::Body;
use crate::estimators::batch::take::Take;
use crate::inertial::NavState;
use crate::result::readout::Marginals;
use crate::result::{KeyframeState, SolverSummary, Summary, diagnosis};
use crate::terms::Fixes;
use crate::terms::anatomy::posing::Posing;
use crate::terms::anatomy::survey::doubt_warning;
use crate::terms::drift::{Drift, Passage};
use crate::terms::model::{Arrival, Model};
use crate::terms::span::{Span, fill_in};
use crate::terms::step::{Keyframe, Node};

/// The deviations below which a camera's scale, as a share, and its clock offset, in s, have settled.
const SETTLED_SCALE: f64 = 0.05;
const SETTLED_OFFSET: f64 = 0.02;
/// The least data that can settle it without a calibration, in s.
const SETTLING_TIME: f64 = 3.0;
/// A joint that has seen this much acceleration, in (m/s²)²·s, has nothing more to show a start-up.
const WELL_EXCITED: f64 = 2.0;
/// Another joint is worth a new start-up once it has seen this many times as much, and this much more.
const EXCITATION_GROWTH: f64 = 5.0;
const EXCITATION_GAIN: f64 = 0.3;
/// So is a joint whose mountings are not given, once it has been in this many times as many poses, and this many more.
const VARIETY_GROWTH: f64 = 1.3;
const VARIETY_GAIN: usize = 1;
/// So is a camera that was missing, once it has sent this many frames.
const ENOUGH_FRAMES: usize = 20;
/// A keyframe waits for this much more data, which interpolation and stance detection look at, in s.
const LOOK_AHEAD: f64 = 0.029;

/// What the last start-up had to go on.
struct Basis {
    /// Per joint.
    excitations: Vec<f64>,
    /// Per segment.
    varieties: Vec<usize>,
    knew_world: bool,
    summary: Summary,
}

pub(super) struct Run {
    graph: Graph,
    model: Model,
    recursive: Recursive,
    keyframes: Vec<Keyframe>,
    gate: Gate,
    handover: Handover,
    /// At the newest keyframe.
    latest: Vec<KeyframeState>,
    /// From there on, per segment.
    leads: Vec<Lead>,
    spans: Vec<Span>,
    is_settled: bool,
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

/// Empty unless there are mountings to be found.
fn varieties(model: &Model) -> Vec<usize> {
    let is_learning = |posing: &&Posing| !posing.person.known.has_mountings(&model.body);
    model.posing.as_ref().filter(is_learning).map(Posing::varieties).unwrap_or_default()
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

        model.go_on(&mut graph, options.estimator != Estimator::Window, now, interval)?;
        let mut recursive = options.recursive(&model.body);
        recursive.take_over(&mut graph, now)?;
        // Joints show in the motion alone.
        let evident_from =
            moved_at.filter(|_| model.body.joints().next().is_some()).map_or(start, |time| time.max(start));
        let mature_at = if options.calibration.is_some() { start } else { evident_from + SETTLING_TIME };
        let mut run = Self {
            unknown_facing: UnknownFacing::of(&result),
            diary: Diary::new(&result, interval),
            basis: Basis {
                excitations: model.excitations(),
                varieties: varieties(&model),
                knew_world: false,
                summary: result.summary,
            },
            graph,
            model,
            recursive,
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

    /// Whether the data now show much that the last start-up lacked. `has_opening` says that a new one would
    /// still have the data that the motion began with.
    pub fn wants_start_up(&self, inbox: &Inbox, has_opening: bool) -> bool {
        let has_moved = |(then, now): (&f64, f64)| {
            *then < WELL_EXCITED && now > EXCITATION_GROWTH * then + EXCITATION_GAIN
        };
        let camera_has_come = self.model.camera.is_none() && inbox.frames.len() > ENOUGH_FRAMES;
        let world_is_new = !self.basis.knew_world && (self.world_is_known || camera_has_come);
        let has_explored = |(then, now): (&usize, usize)| {
            now >= then + VARIETY_GAIN && now as f64 >= VARIETY_GROWTH * *then as f64
        };
        // A start-up would lose what the run knows from forgotten data, or across the camera's jumps.
        let is_worth_keeping = self.is_settled && (self.gate.has_rejected || !has_opening);
        world_is_new
            || (!is_worth_keeping
                && self.basis.varieties.iter().zip(varieties(&self.model)).any(has_explored))
            || self.basis.excitations.iter().zip(self.model.excitations()).any(has_moved)
    }

    /// Adds every keyframe that is due, up to the time `reach`.
    pub fn advance(&mut self, inbox: &mut Inbox, options: &TrackerOptions, reach: f64) -> Result<(), Error> {
        loop {
            let time = self.time() + interval(&self.model.body, inbox, options);
            if time > reach {
                return Ok(());
            }

            // A filter cannot go back for a late frame, so it waits for the camera too.
            let awaited = self.model.camera.as_ref().filter(|_| options.estimator != Estimator::Window);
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
        self.solver.final_cost = self.recursive.update(&mut self.graph, time)?;
        self.read_out()?;
        let poses = self.newest().states(&self.graph).into_iter().map(|state| state.pose());
        self.diary.add(time, poses.zip(self.latest.iter().copied()));
        Ok(())
    }

    fn marginals(&mut self, groups: Vec<Vec<VariableId>>) -> Result<Marginals, Error> {
        let covariances = self.recursive.covariances(&mut self.graph, &groups)?;
        Ok(groups.into_iter().zip(covariances).collect())
    }

    fn keyframe_states(&self, marginals: &Marginals, keyframe: &Keyframe) -> Vec<KeyframeState> {
        let state = |(segment, drift): (usize, &Drift)| {
            self.model.keyframe_state(&self.graph, marginals, keyframe, segment, drift.variance())
        };
        self.model.drifts.iter().enumerate().map(state).collect()
    }

    fn read_out(&mut self) -> Result<(), Error> {
        self.keyframes.retain(|keyframe| self.graph.contains(keyframe.nodes[0].state));
        let limits: Vec<(Vec<VariableId>, f64)> = self
            .model
            .camera
            .iter()
            .flat_map(|camera| {
                let (scale, mounting) = (camera.maps[camera.main_map].scale.logarithm, camera.mounting);
                [
                    (vec![scale.id()], SETTLED_SCALE),
                    (vec![mounting.rotation.id()], SETTLED_ANGLE),
                    (vec![mounting.time_offset.id()], SETTLED_OFFSET),
                ]
            })
            .collect();
        let marginals = self.marginals(
            self.model
                .state_groups(self.newest())
                .chain(limits.iter().map(|(group, _)| group.clone()))
                .collect(),
        )?;
        self.latest = self.keyframe_states(&marginals, self.newest());
        self.leads = vec![Lead::default(); self.latest.len()];
        self.spans = self.model.spans(&self.graph);
        if let Some(facing) = &self.unknown_facing {
            facing.widen(&self.model.body, &self.newest().states(&self.graph), &mut self.latest);
        }
        let heading_variance = self.latest[self.model.body.root()].orientation_covariance.m33;
        self.handover.note_heading(heading_variance);
        self.world_is_known = (self.has_term_heading || !limits.is_empty())
            && (!self.has_term_heading || heading_variance < SETTLED_ANGLE.powi(2))
            && limits.iter().all(|(group, limit)| marginals[group].trace() < limit * limit);
        self.is_settled = self.time() >= self.mature_at
            && self.unknown_facing.is_none()
            && self
                .latest
                .iter()
                .enumerate()
                .all(|(segment, state)| is_settled(state, self.model.body.is_filled_in(segment)));
        self.has_settled |= self.is_settled;
        Ok(())
    }

    fn output(
        &self,
        time: f64,
        settled: bool,
        states: impl Iterator<Item = NavState>,
        keyframes: &[KeyframeState],
    ) -> Estimate {
        let segment = |(segment, (state, keyframe)): (usize, (NavState, &KeyframeState))| {
            let has_axes = self.unknown_facing.is_none() || keyframe.angle_covariance == Matrix3::zeros();
            self.handover.apply(SegmentEstimate {
                state,
                settled: is_settled(keyframe, self.model.body.is_filled_in(segment)) && has_axes,
                keyframe: *keyframe,
            })
        };
        Estimate {
            time,
            settled: settled && self.is_settled,
            segments: states.zip(keyframes).enumerate().map(segment).collect(),
        }
    }

    pub fn estimate(&mut self, inbox: &Inbox, time: f64, is_current: bool) -> Estimate {
        let keyframe = &self.keyframes[self.keyframes.len() - 1];
        let state = |(segment, node): (usize, &Node)| {
            let errors = self.model.sensors.errors(&self.graph, segment, node.bias);
            self.leads[segment]
                .until(&inbox.streams[segment], keyframe.time, time, &errors)
                .apply(&self.graph.value(node.state))
        };
        let world_is_ready = self.world_is_known || (inbox.frames.is_empty() && !self.has_term_heading);
        let mut states: Vec<NavState> = keyframe.nodes.iter().enumerate().map(state).collect();
        fill_in(&self.spans, &inbox.streams, time, &mut states);
        self.output(time, is_current && world_is_ready, states.into_iter(), &self.latest)
    }

    pub fn smoothed(&mut self, is_current: bool) -> Option<Estimate> {
        let oldest = self.keyframes.first()?.clone();
        let marginals = self.marginals(self.model.state_groups(&oldest).collect()).ok()?;
        Some(self.output(
            oldest.time,
            is_current,
            oldest.states(&self.graph).into_iter(),
            &self.keyframe_states(&marginals, &oldest),
        ))
    }

    pub fn summarize(&mut self, summary: &mut Summary) {
        let Ok(marginals) = self.marginals(self.model.constant_groups(self.newest())) else {
            return;
        };
        self.model.summarize(&self.graph, &marginals, self.newest(), summary);
        summary.camera.iter_mut().for_each(|camera| camera.move_by(&self.handover.output_from_world));
        let stop_reason = if self.has_settled {
            "tracked to the end of the data"
        } else {
            "the data ended before the tracker had settled"
        };
        summary.solver = SolverSummary {
            converged: self.has_settled,
            stop_reason: stop_reason.into(),
            ..self.solver.clone()
        };
        self.add_basis(summary);
        let doubt = doubt_warning(&self.model.body, |segment| summary.segments[segment].mounting_std);
        summary.set_findings(self.basis.summary.findings.clone());
        summary.add_findings(doubt.into_iter().chain(diagnosis::of_constants(&self.model.body, summary)));
    }

    /// Adds what only the start-up has estimated.
    fn add_basis(&self, summary: &mut Summary) {
        for (segment, first) in summary.segments.values_mut().zip(self.basis.summary.segments.values()) {
            (segment.gyr_gain, segment.acc_gain) = (first.gyr_gain, first.acc_gain);
            segment.remountings.clone_from(&first.remountings);
        }
        for (joint, first) in summary.joints.values_mut().zip(self.basis.summary.joints.values()) {
            (joint.usual_angles_std, joint.standing_angles) = (first.usual_angles_std, first.standing_angles);
            joint.axis_in_parent = joint.axis_in_parent.or(first.axis_in_parent);
            joint.axis_in_child = joint.axis_in_child.or(first.axis_in_child);
        }
    }
}
