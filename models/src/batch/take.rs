//! One take's part of a graph: building it, and reading it out.

use kinegraph_solvers::{Graph, VariableId};
use nalgebra::Isometry3;
use rayon::prelude::*;

use crate::Error;
use crate::analysis::diagnosis;
use crate::batch::handover::Handovers;
use crate::batch::plan::Plan;
use crate::body::Bridge;
use crate::inertial::NavState;
use crate::inertial::increment::states_between;
use crate::initialisation::Guess;
use crate::initialisation::joint_history::JointHistory;
use crate::input::Recording;
use crate::problem::camera::Place;
use crate::problem::heading_drift::{HeadingDrift, KeyframeInterval};
use crate::problem::model::{Model, NewKeyframe};
use crate::problem::sensors::Measured;
use crate::problem::shared_parameters::SharedParameters;
use crate::problem::step::Keyframe;
use crate::result::{Reconstruction, Track};
use crate::signal::ImuStream;
use crate::solve::readout::Marginals;

pub(crate) struct Take {
    pub model: Model,
    pub keyframes: Vec<Keyframe>,
    /// What neighbouring spans knew at its first and its last keyframe.
    handovers: Handovers,
    /// Per segment and keyframe, the variance of its joint's heading by [`HeadingDrift`], once the motion is noted.
    drifts: Vec<Vec<f64>>,
}

impl Take {
    /// Adds the take with this index in a plan.
    pub fn new(
        graph: &mut Graph,
        plan: &Plan,
        index: usize,
        shared: &SharedParameters,
    ) -> Result<Self, Error> {
        let (recording, guess) = (plan.takes[index], &plan.guesses[index]);
        let held = plan.anatomy.iter().flat_map(|fit| &fit.held).filter(|held| held.take == index);
        let model = Model::new(graph, recording, guess, shared, held.cloned().collect(), &plan.terms)?;
        model.recall(graph, &plan.known)?;
        let mut take =
            Self { model, keyframes: Vec::new(), handovers: plan.handovers.clone(), drifts: Vec::new() };
        take.add_keyframes(graph, recording.streams(), guess)?;
        plan.handovers.add_to(graph, plan.body(), &take.keyframes)?;
        Ok(take)
    }

    fn add_keyframes(
        &mut self,
        graph: &mut Graph,
        streams: &[ImuStream],
        guess: &Guess,
    ) -> Result<(), Error> {
        let Self { model, keyframes, .. } = self;
        let measure = |pair: &[f64]| model.sensors.measure(graph, streams, pair[0], pair[1]);
        let measured: Vec<Vec<Measured>> = guess.times.par_windows(2).map(measure).collect();
        let mut frames = guess.camera.iter().flat_map(|camera| &camera.frames).peekable();
        for (index, measured) in [Vec::new()].into_iter().chain(measured).enumerate() {
            let (time, states) =
                (guess.times[index], guess.states.iter().map(|states| states[index]).collect());
            let keyframe =
                model.add_keyframe(graph, streams, keyframes, NewKeyframe { time, states, measured })?;
            if let (Some(camera), Some(last)) = (&mut model.camera, keyframes.last()) {
                let place = Place {
                    sensors: &model.sensors,
                    stream: &streams[camera.segment],
                    keyframe: last,
                    now: time,
                };
                while let Some(frame) = frames.next_if(|frame| frame.time + camera.assumed_offset <= time) {
                    camera.attach(graph, &place, *frame)?;
                }
            }
            keyframes.push(keyframe);
        }
        Ok(())
    }

    /// Notes the motion as it is estimated now.
    pub fn note_motion(&mut self, graph: &Graph, streams: &[ImuStream]) {
        self.model.forget_motion();
        let mut shown = vec![Vec::new(); streams.len()];
        for pair in self.keyframes.windows(2) {
            let (before, after) = (&pair[0].states(graph), &pair[1].states(graph));
            let interval =
                KeyframeInterval { start: pair[0].time, end: pair[1].time, before, after, streams };
            for (shown, evidence) in shown.iter_mut().zip(self.model.note_motion(graph, &interval)) {
                shown.push(evidence);
            }
        }
        let smoothed = |(child, intervals): (usize, &Vec<_>)| {
            HeadingDrift::smoothed(intervals, self.handovers.drifts(child))
        };
        self.drifts = shown.iter().enumerate().map(smoothed).collect();
        if !self.handovers.is_empty() {
            self.model.histories.iter_mut().for_each(JointHistory::leave_heading_to_drift);
        }
    }

    /// The keyframe whose biases the summary gives.
    fn middle(&self) -> &Keyframe {
        &self.keyframes[self.keyframes.len() / 2]
    }

    /// The groups whose covariances [`Self::reconstruction`] needs.
    pub fn groups(&self) -> impl Iterator<Item = Vec<VariableId>> {
        let states = self.keyframes.iter().flat_map(|keyframe| self.model.state_groups(keyframe));
        states.chain(self.model.constant_groups(self.middle()))
    }

    /// The estimate at every sample, with no findings but on the magnetic field.
    pub fn reconstruction(
        &self,
        graph: &Graph,
        marginals: &Marginals,
        recording: &Recording,
    ) -> Reconstruction {
        let mut result = Reconstruction::new(recording.body());
        self.model.summarize(graph, marginals, self.middle(), &mut result.summary);
        result.times = recording.output_times();
        result.keyframe_times = self.keyframes.iter().map(|keyframe| keyframe.time).collect();
        let track = |(segment, stream): (usize, &ImuStream)| Track {
            poses: self.poses(graph, segment, stream, &result.times),
            keyframes: self
                .keyframes
                .iter()
                .zip(&self.drifts[segment])
                .map(|(keyframe, drift)| {
                    self.model.keyframe_state(graph, marginals, keyframe, segment, *drift)
                })
                .collect(),
        };
        result.tracks = recording.streams().par_iter().with_max_len(1).enumerate().map(track).collect();
        self.fill_in(graph, recording.streams(), &mut result);
        result.summary.add_findings(diagnosis::disturbances(&self.model, graph, result.times[0]));
        result
    }

    /// Poses the limbs at the times when they have no reading.
    fn fill_in(&self, graph: &Graph, streams: &[ImuStream], result: &mut Reconstruction) {
        for span in self.model.spans(graph) {
            let Bridge { parent, limb, child, .. } = span.bridge;
            for (row, _) in result.times.iter().enumerate().filter(|(_, time)| span.applies(streams, **time))
            {
                result.tracks[limb].poses[row] =
                    span.pose([parent, limb, child].map(|segment| result.tracks[segment].poses[row]));
            }
        }
    }

    fn poses(
        &self,
        graph: &Graph,
        segment: usize,
        stream: &ImuStream,
        mut times: &[f64],
    ) -> Vec<Isometry3<f64>> {
        let mut poses = Vec::with_capacity(times.len());
        for pair in self.keyframes.windows(2) {
            let inside;
            (inside, times) = times.split_at(times.partition_point(|time| *time <= pair[1].time));
            let ends = [0, 1].map(|end| (pair[end].time, graph.value(pair[end].nodes[segment].state)));
            let errors = self.model.sensors.errors(graph, segment, pair[1].nodes[segment].bias);
            poses.extend(states_between(stream, &errors, ends, inside).iter().map(NavState::pose));
        }
        poses
    }
}
