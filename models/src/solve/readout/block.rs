//! The result of one block.

use kinegraph_solvers::{Graph, VariableId};
use rayon::prelude::*;

use super::Marginals;
use super::aids::disturbances;
use crate::inertial::NavState;
use crate::inertial::increment::states_between;
use crate::initialisation::joint_history::JointHistory;
use crate::input::Recording;
use crate::problem::BlockVariables;
use crate::problem::heading_drift::{HeadingDrift, KeyframeInterval};
use crate::problem::step::Keyframe;
use crate::result::{Reconstruction, Track};
use crate::signal::ImuStream;

impl BlockVariables {
    /// Notes the motion as it is estimated now. Gives the variance of each joint's heading by [`HeadingDrift`],
    /// per segment and keyframe.
    pub fn record_motion(&mut self, graph: &Graph, streams: &[ImuStream]) -> Vec<Vec<f64>> {
        self.model.forget_motion();
        let mut shown = vec![Vec::new(); streams.len()];
        for pair in self.keyframes.windows(2) {
            let (before, after) = (&pair[0].states(graph), &pair[1].states(graph));
            let interval =
                KeyframeInterval { start: pair[0].time, end: pair[1].time, before, after, streams };
            for (shown, evidence) in shown.iter_mut().zip(self.model.record_motion(graph, &interval)) {
                shown.push(evidence);
            }
        }
        let smoothed = |(child, intervals): (usize, &Vec<_>)| {
            HeadingDrift::smoothed(intervals, self.boundary.drifts(child))
        };
        if !self.boundary.is_empty() {
            self.model.histories.iter_mut().for_each(JointHistory::leave_heading_to_drift);
        }
        shown.iter().enumerate().map(smoothed).collect()
    }

    /// The keyframe whose biases the summary gives.
    pub fn middle(&self) -> &Keyframe {
        &self.keyframes[self.keyframes.len() / 2]
    }

    /// The groups whose covariances [`Self::reconstruction`] needs.
    pub fn groups(&self) -> impl Iterator<Item = Vec<VariableId>> {
        let states = self.keyframes.iter().flat_map(|keyframe| self.model.state_groups(keyframe));
        states.chain(self.model.constant_groups(self.middle()))
    }

    /// The estimate at every sample, with no findings but on the magnetic field and the ground.
    pub fn reconstruction(
        &self,
        graph: &Graph,
        marginals: &Marginals,
        recording: &Recording,
        drifts: &[Vec<f64>],
    ) -> Reconstruction {
        let mut result = Reconstruction::new(recording.body());
        self.model.summarize(graph, marginals, self.middle(), &mut result.summary);
        result.times = recording.output_times();
        result.keyframe_times = self.keyframes.iter().map(|keyframe| keyframe.time).collect();
        let track = |(segment, stream): (usize, &ImuStream)| Track {
            poses: self.states_at(graph, segment, stream, &result.times).iter().map(NavState::pose).collect(),
            keyframes: self
                .keyframes
                .iter()
                .zip(&drifts[segment])
                .map(|(keyframe, drift)| {
                    self.model.keyframe_state(graph, marginals, keyframe, segment, *drift)
                })
                .collect(),
        };
        result.tracks = recording.streams().par_iter().with_max_len(1).enumerate().map(track).collect();
        self.fill_in(graph, recording.streams(), &mut result);
        result.summary.add_findings(disturbances(&self.model, graph, result.times[0]));
        result.summary.add_findings(self.model.unheld_travel(result.times[0]));
        result
    }

    /// Poses the segments at the times when they have no reading.
    fn fill_in(&self, graph: &Graph, streams: &[ImuStream], result: &mut Reconstruction) {
        let mut poses = Vec::new();
        for (row, time) in result.times.iter().enumerate() {
            poses.splice(.., result.tracks.iter().map(|track| track.poses[row]));
            if self.model.fill_in(graph, streams, *time, &mut poses) {
                result.tracks.iter_mut().zip(&poses).for_each(|(track, pose)| track.poses[row] = *pose);
            }
        }
    }

    /// A sensor's states at rising times up to the last keyframe.
    pub fn states_at(
        &self,
        graph: &Graph,
        segment: usize,
        stream: &ImuStream,
        mut times: &[f64],
    ) -> Vec<NavState> {
        let mut states = Vec::with_capacity(times.len());
        for pair in self.keyframes.windows(2) {
            let inside;
            (inside, times) = times.split_at(times.partition_point(|time| *time <= pair[1].time));
            let ends = [0, 1].map(|end| (pair[end].time, graph.value(pair[end].nodes[segment].state)));
            let errors = self.model.sensors.errors(graph, segment, pair[1].nodes[segment].bias);
            states.extend(states_between(stream, &errors, ends, inside));
        }
        states
    }
}
